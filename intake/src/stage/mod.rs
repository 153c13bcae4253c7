//! From named, timed, qualified values to steps, whichever source yields them.
//!
//! A [`Scaling`] says which of a source's values stand for a law's fields, and in what units. A
//! `Scaler` applies it to one controller's values as they enter a draft. That is all that a file
//! needs, since it can be sorted first.
//!
//! Messages cannot, so each controller has a `Stream` that gathers drafts into steps: `joined` waits
//! for the rest of a step, `held` fills in what was not reported, and `arrival` guards steps that
//! have no clock of their own.

mod arrival;
mod factor;
mod feed;
mod held;
mod idle;
mod joined;
mod outlet;
mod ratings;
mod rules;
mod scaler;
mod scaling;
mod stream;
mod streams;
mod track;
mod values;

pub(crate) use crate::draft::Target;
pub(crate) use feed::Feed;
use idle::Idle;
pub(crate) use idle::Unclaimed;
pub(crate) use outlet::Mark;
pub use ratings::Ratings;
pub(crate) use rules::{Clock, Partial, Rules};
pub(crate) use scaler::Scaler;
pub(crate) use scaling::Signals;
pub use scaling::{Scaling, ScalingError};
pub(crate) use stream::{Age, Stream};
pub(crate) use streams::Streams;

/// Times and spans here are in microseconds.
const SECOND: i64 = 1_000_000;
