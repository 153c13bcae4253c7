//! Proof format 1, frozen: stored proofs must verify, and their commitments rebuild, for good.
//!
//! A law becomes a choice among linear inequalities (`cases`), which are range-checked in small limbs
//! (`limbs`, `layout`) under the constraints of `circuit`. The public statement fixes what each row is
//! held to (`schedule`), `trace` fills the cells, and `prover` and `verifier` run the STARK on them.

mod cases;
mod circuit;
mod file;
mod layout;
mod limbs;
#[cfg(feature = "prover")]
mod prover;
mod schedule;
mod stretches;
#[cfg(test)]
pub(crate) mod tests;
#[cfg(feature = "prover")]
mod trace;
mod verifier;

pub(crate) use file::encode;
#[cfg(feature = "prover")]
pub use prover::traces;
#[cfg(feature = "prover")]
pub(crate) use prover::{commit, max_proof_len, prove};
pub use schedule::StatementError;
pub(crate) use schedule::{Part, Schedule};
pub(crate) use verifier::{security, verify};
