//! Control laws, fixed-point values, online checks and step ordering.
//!
//! A [`Law`] is compiled from TOML at run time and judges one [`Step`] at a time. The proof is built
//! from the same [`graph`], so both agree on every step. Nothing here does I/O or reads a clock.
//!
//! ```
//! use gridseal_control::{AnchorCause, Law, Memory, Ruling, Sample};
//!
//! let law = Law::parse(
//!     r#"name = "ramp"
//!        decimals = 1
//!        inputs = { p = [0, 100] }
//!        require = [{ name = "ramp", that = "p - prev(p) <= 10" }]"#,
//! )?;
//! // Values are whole numbers of the last decimal place: 400 is 40.0.
//! let mut memory = Memory::anchor(AnchorCause::First);
//! let first = law.assess(&memory, Sample::new(0, None, &[400]));
//! memory.advance(&first);
//! let second = law.assess(&memory, Sample::new(1, None, &[525]));
//! assert!(matches!(second.ruling(), Ruling::Violation(_)));
//! assert!(law.broken_names(second.broken()).eq(["ramp"]));
//! # Ok::<(), gridseal_control::LawError>(())
//! ```
//!
//! For outside use are [`Law`] and the types that it takes and gives, [`parse_fixed`] and [`format_fixed`], and
//! [`order::Transcript`], which also puts steps in order and finds their gaps. [`graph`], [`compiled`], [`wording`]
//! and the rest of [`order`] are public for gridseal's other crates.

mod digest;
mod fixed;
mod law;
pub mod order;
mod ruling;
mod step;
mod window;
pub mod wording;

pub use digest::{Digest, DigestError};
pub use fixed::{NumberError, format_fixed, parse_fixed, push_fixed};
pub use law::{
    Assessment, Band, Drift, Grace, Law, LawError, MAX_LAW_BYTES, Memory, Position, Reading,
    Recall, Requirement, Sample, Standing, WarmUp, compiled, graph, millis,
};
pub use ruling::{AnchorCause, Before, Broken, Judgement, Ruling, ViolationCause};
pub use step::{Slack, Step};
pub use window::{Detail, Line, Row, Salt, Window, link_salt};
