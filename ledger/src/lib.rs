//! The journal, its hash chain and Merkle log, and the sled trace ledger.
//!
//! The [`Recorder`] turns each [`Input`] into events (`event`), which change its memory (`state`)
//! and the trace ledger (`store`), and commits them to the [`journal`]. `trace` makes the same
//! changes from the journal alone, after a crash or for [`fsck()`]. A [`Reader`] sees what is durable.
//!
//! What this page lists is for outside use. [`journal`] and [`disk`] are public for replication and for tests.
//!
//! ```
//! use std::{sync::Arc, time::Duration};
//!
//! use gridseal_control::order::{Channel, Verdict};
//! use gridseal_control::{Law, Step};
//! use gridseal_ledger::{Arrival, Input, Limits, Policy, Recorder};
//!
//! let law = Law::parse(
//!     r#"name = "ceiling"
//!        decimals = 0
//!        inputs = { p = [0, 100] }
//!        require = [{ name = "limit", that = "p <= 50" }]"#,
//! )?;
//! let max_age = Duration::from_secs(3600);
//! let policy = Policy { law, redo: false, window_steps: 1000, max_age, shared: None };
//! let arrival = Arrival {
//!     controller: "pv-1".into(),
//!     policy: Some(Arc::new(policy)),
//!     topic: "gridseal/pv-1/step".into(),
//!     raw: r#"{"step":0,"values":{"p":60}}"#.into(),
//!     signed: false,
//!     received: 0,
//!     source: Channel::Live,
//!     steps: vec![Ok(Step { values: vec![60], ..Step::default() })],
//! };
//! let dir = tempfile::tempdir()?;
//! let mut recorder = Recorder::open(dir.path(), Limits::default())?;
//! let committed = recorder.commit(0, vec![Input::Arrival(arrival)])?;
//! assert_eq!(committed.verdicts[0].verdict, Verdict::Violation);
//! assert_eq!(committed.findings[0].summary, r#"the requirement "limit" is broken"#);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod disk;
mod encoding;
mod error;
mod event;
mod fsck;
mod input;
pub mod journal;
mod log;
mod model;
mod reader;
mod recorder;
mod state;
mod store;
mod trace;

pub use error::Error;
pub use fsck::{FsckReport, KeptMessage, fsck, rebuild};
pub use gridseal_audit::{Span, WindowId};
pub use input::{Arrival, Input, Limits, Observation, Policy, Proved, Rejection};
pub use model::{
    Access, Breach, Controller, Counts, Finding, FindingKind, Incident, JobId, LastStep, LawChange,
    Message, Note, NoteAction, StepRecord, Terms, WindowInfo, WindowState,
};
pub use reader::{Binding, Job, Opening, Page, Query, Reader, Replay, ReplayedStep};
pub use recorder::{Committed, Notice, Particulars, Recorder, SourcePolicy};
pub use store::Order;
