//! From named, timed, qualified values to steps, whichever source yields them.
//!
//! A [`Scaling`] says which of a source's values stand for a law's fields, and in what units. A
//! `Scaler` applies it to one controller's values as they enter a draft.

mod factor;
mod ratings;
mod scaler;
mod scaling;

pub use ratings::Ratings;
pub(crate) use scaler::{Scaler, Target};
pub(crate) use scaling::Signals;
pub use scaling::{Scaling, ScalingError};
