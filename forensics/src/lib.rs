//! What an investigator and a compliance analyst get from a ledger. Nothing here writes to it.
//!
//! - A [`Replay`] re-judges recorded steps, under their own law or a [`WhatIf`], and shows them as
//!   a table, JSON, CSV or a plot.
//! - A [`Picture`] shows each requirement's value inside its band, and violations as [`Episodes`].
//! - [`disclose`] opens one sealed window to a third party.
//! - A [`Report`] accounts for every step of a period, without a control value, and
//!   [`write_archive`] packs it with that period's evidence.

mod disclose;
mod error;
mod period;
mod picture;
mod plot;
mod replay;
mod report;
mod sheet;
mod words;

pub use disclose::disclose;
pub use error::Error;
pub use period::parse_period;
pub use picture::{Episode, Episodes, Picture};
pub use replay::{JsonOptions, Replay, ReplayedStep, ReplayedWindow, Scope, Table, WhatIf};
pub use report::{
    Compliance, ControllerCompliance, ControllerReport, IncidentReport, LawChangeReport, LawName,
    LogReport, Progress, Report, Standing, StepCounts, WindowCounts, write_archive,
};
