//! The journal, its hash chain and Merkle log, and the sled trace ledger.
//!
//! The [`Recorder`] turns each [`Input`] into events (`event`), which change its memory (`state`)
//! and the trace ledger (`store`), and commits them to the [`journal`]. `trace` makes the same
//! changes from the journal alone, after a crash or for [`fsck()`]. A [`Reader`] sees what is durable.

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
pub use recorder::{Committed, Notice, Particulars, Recorder};
pub use store::Order;
