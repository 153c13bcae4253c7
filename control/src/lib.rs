//! Control laws, fixed-point values, online checks and step ordering.
//!
//! A [`Law`] is compiled from TOML at run time and judges one [`Step`] at a time. The proof is built
//! from the same [`graph`], so both agree on every step. Nothing here does I/O or reads a clock.

mod digest;
mod fixed;
mod law;
pub mod order;
mod ruling;
mod step;
mod window;
pub mod wording;

pub use digest::{Digest, DigestError};
pub use fixed::{NumberError, format_fixed, parse_fixed};
pub use law::{
    Assessment, Band, Drift, Grace, Law, LawError, MAX_LAW_BYTES, Memory, Position, Reading,
    Requirement, Sample, Standing, WarmUp, compiled, graph, millis,
};
pub use ruling::{AnchorCause, Before, Broken, Judgement, Ruling, ViolationCause};
pub use step::{Slack, Step};
pub use window::{Detail, Line, Row, Salt, Window, link_salt};
