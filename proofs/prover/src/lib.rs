//! Makes the zero-knowledge proofs that `gridseal-protocol` verifies. [`prove`] and [`commit`] are all that it offers.
//!
//! Soundness does not rest on this crate, but hiding does. `prover` reads as the protocol, `columns` and `quotient`
//! put the masks in, and `lanes` chooses vector instructions at run time. Work runs on the current rayon pool.
//!
//! ```
//! use gridseal_protocol::{Expr, System, TableBuilder, Trace, Val, verify};
//!
//! let mut table = TableBuilder::new("root", 1);
//! let x = Expr::cell(table.column());
//! table.require("squares to 49", &x * &x - 49);
//! let system = System::new(vec![table.finish()])?;
//! let mut trace = Trace::new(&system.tables()[0]);
//! trace.row_mut(0)[0] = Val::new(7);
//!
//! let (context, seed) = ([1; 32], [2; 32]); // A real seed is secret, random and used for one proof.
//! let commitment = gridseal_prover::commit(&system, &[trace.clone()], &seed)?;
//! let proof = gridseal_prover::prove(&system, vec![trace], &context, &seed)?;
//! assert_eq!(verify(&system, &context, &proof)?, commitment);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod claims;
mod columns;
mod commitment;
mod domain;
mod extended;
mod fft;
mod fri;
mod hash;
mod lanes;
mod lookups;
mod masks;
mod merkle;
mod program;
mod prover;
mod quotient;
#[cfg(test)]
mod tests;

use gridseal_protocol::{Commitment, System, Trace};
use gridseal_vector::threads::both;

use crate::commitment::Committed;
use crate::prover::Prover;

/// The prover could not start.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProverError {
    /// A trace is missing, or has other rows or columns than its table.
    #[error("the traces do not have the shapes of the tables")]
    Shape,
}

/// Proves that `traces` satisfy `system`. It does not check that they do: if not, the proof is invalid.
///
/// `context` says what the proof is about. All masks and salts come from the secret `seed`, and the same arguments
/// give the same bytes. Two *different* proofs under one seed would unmask each other.
pub fn prove(
    system: &System,
    traces: Vec<Trace>,
    context: &[u8; 32],
    seed: &[u8; 32],
) -> Result<Vec<u8>, ProverError> {
    if !system.fits(&traces) {
        return Err(ProverError::Shape);
    }
    let prove = || {
        Prover::new(system, seed)
            .prove(traces, context, &mut |_| {})
            .to_bytes()
    };
    // From outside the pool, each of a hundred parallel steps would wait for a thread to wake.
    Ok(both(prove, || ()).0)
}

/// The commitment that a proof of these traces under this seed has. Of the system, only the tables' shapes matter.
pub fn commit(
    system: &System,
    traces: &[Trace],
    seed: &[u8; 32],
) -> Result<Commitment, ProverError> {
    if !system.fits(traces) {
        return Err(ProverError::Shape);
    }
    let masked = Prover::new(system, seed).mask_traces(traces);
    Ok(Committed::new(masked).tree.root())
}
