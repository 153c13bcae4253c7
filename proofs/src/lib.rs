//! Proofs that windows of steps obey their law, and their verification.
//!
//! [`prove`] makes a proof file, and [`verify`] gives what one shows: a [`Statement`] and its [`Stretch`]es.
//! [`Prover`] proves more steps than fit in memory, [`commit`] ties a proof to known values, and [`cost`] says what
//! a law's proofs will take. All that is public here is meant for outside use, but [`export`] may change.
//! Without the default feature `prover` the crate only verifies.
//!
//! ```
//! use gridseal_control::{AnchorCause, Digest, Law, Ruling, Window};
//! use gridseal_proofs::{Seed, prove, verify};
//!
//! let law = Law::parse(
//!     r#"name = "ramp"
//!        decimals = 0
//!        inputs = { p = [0, 100] }
//!        require = [{ name = "ramp", that = "p - prev(p) <= 10" }]"#,
//! )?;
//! let mut window = Window::linked("inverter-7", 0, Seed::fresh().0);
//! window.push(0, 0, Ruling::Anchor(AnchorCause::First), &[40]);
//! window.push(0, 1, Ruling::Accepted, &[50]);
//!
//! let proof = prove(&law, Digest::default(), &[window], &Seed::fresh())?;
//! let verified = verify(&proof)?;
//! assert_eq!(verified.law.digest(), law.digest());
//! assert!(verified.stretches[0].violations.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(
    not(feature = "prover"),
    allow(dead_code, reason = "circuits also say how to fill their cells")
)]

mod format1;
mod format2;
mod prover;
mod seed;
mod sponge;
mod statement;
mod stretch;
mod verifier;

pub use format1::StatementError;
#[cfg(feature = "prover")]
pub use format1::traces;
#[cfg(feature = "prover")]
pub use format2::Prover;
pub use format2::{CircuitError, Cost, StretchError, StretchFault, cost, export};
pub use gridseal_stark::Security;
pub use prover::ProveError;
#[cfg(feature = "prover")]
pub use prover::{commit, max_proof_len, prove};
pub use seed::Seed;
pub use statement::{Exempt, Exemption, Gap, Segment, Statement, Tally};
pub use stretch::{Link, Signed, Start, Stretch, StretchTimes, Violations};
pub use verifier::{MAX_PROOF_BYTES, Verified, VerifyError, is_proof, verify};
