//! Proof format 2: any law, linked windows and signed steps. `docs/design/proof.md` is its specification.
//!
//! | stage | modules |
//! |---|---|
//! | what a part of a proof says in public, and how much it may say | `piece`, `limits`, `file` |
//! | the tables that hold the steps to it | `circuit` |
//! | what the parts say together | `statement` |
//! | making and checking a file | `prover`, `verifier` |

mod circuit;
mod cost;
pub mod export;
mod file;
mod limits;
mod piece;
#[cfg(feature = "prover")]
mod prover;
mod statement;
#[cfg(test)]
mod tests;
mod verifier;

use gridseal_control::{Law, Window};

pub use circuit::CircuitError;
pub use cost::{Cost, cost};
pub(crate) use file::VERSION;
pub use piece::{StretchError, StretchFault};
#[cfg(feature = "prover")]
pub use prover::Prover;
#[cfg(feature = "prover")]
pub(crate) use prover::{commit, max_proof_len, prove};
pub(crate) use statement::statement_of;
pub(crate) use verifier::verify;

/// Whether the proof of these windows has format 2.
pub(crate) fn serves(law: &Law, windows: &[Window]) -> bool {
    !law.is_affine() || windows.iter().any(|window| window.salt().is_some())
}
