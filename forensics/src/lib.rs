//! What an investigator and a compliance analyst get from a ledger. Nothing here writes to it.
//!
//! - A [`Replay`] re-judges recorded steps, under their own law or a [`WhatIf`], and shows them as
//!   a table, JSON, CSV or a plot.
//! - A [`Picture`] shows each requirement's value inside its band, and violations as [`Episodes`].
//! - [`disclose`] opens one sealed window to a third party.
//! - A [`Report`] accounts for every step of a period, without a control value, and
//!   [`write_archive`] packs it with that period's evidence.
//!
//! All that is exported is meant for outside use. A picture needs no ledger:
//!
//! ```
//! use gridseal_control::{AnchorCause, Law, Memory, Sample};
//! use gridseal_forensics::Picture;
//!
//! let law = Law::parse(
//!     "name = 'cap'\ndecimals = 0\ninputs = { p = [0, 200] }\n[[require]]\nname = 'cap'\nthat = 'p <= 100'",
//! )?;
//! let (mut picture, mut memory) = (Picture::new(&law), Memory::anchor(AnchorCause::First));
//! for (number, p) in (0..).zip([90, 120, 130, 95]) {
//!     let step = law.assess(&memory, Sample::new(number, None, &[p]));
//!     picture.add(number, None, &step);
//!     memory.advance(&step);
//! }
//! assert_eq!(picture.episodes().list()[0].violations, 2);
//! assert!(picture.to_html("a plant")?.contains("p was 130, above 100"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod columns;
mod disclose;
mod document;
mod error;
mod period;
mod picture;
mod plot;
mod replay;
mod report;
mod sheet;

pub use disclose::disclose;
pub use error::Error;
pub use period::parse_period;
pub use picture::{Episode, Episodes, Picture};
pub use replay::{JsonOptions, Replay, ReplayedStep, ReplayedWindow, Scope, Table, WhatIf};
pub use report::{
    Compliance, ControllerCompliance, ControllerReport, IncidentReport, LawChangeReport, LawName,
    LogReport, Progress, Report, Standing, StepCounts, WindowCounts, write_archive,
};
