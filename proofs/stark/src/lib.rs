//! The STARK of proof format 1: circuits given as data, on Plonky3. It is frozen, since stored proofs must verify,
//! and their commitments rebuild, for good. New proofs are made by `gridseal-prover`.
//!
//! This crate knows nothing of laws. Describe a [`Circuit`], prove a [`Job`], and [`verify`] the bytes. Without the
//! default feature `prover`, only verification is compiled. What this page lists is for outside use.
//!
//! ```
//! use gridseal_stark::{Circuit, Job, Linear, MIN_ROWS, Operand, verify};
//!
//! // Each cell is a bit: x·(x − 1) = 0.
//! let x = Linear::from(Operand::Cell(0));
//! let products = vec![(x.clone(), x.plus(-1, Linear::constant(1)))];
//! let circuit = Circuit { rows: MIN_ROWS, columns: 1, products, ..Circuit::default() };
//!
//! let job = Job { circuit: circuit.clone(), trace: vec![1; MIN_ROWS], context: [1; 32], seed: [2; 32] };
//! assert_eq!(verify(&circuit, &[1; 32], &job.clone().prove()?)?, job.commit()?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod air;
mod circuit;
#[cfg(feature = "prover")]
mod job;
#[cfg_attr(not(feature = "prover"), expect(dead_code))]
mod parameters;
#[cfg(feature = "prover")]
mod prover;
mod security;
#[cfg(feature = "prover")]
mod serve;
#[cfg(feature = "prover")]
mod vector;
mod verifier;

pub use circuit::{Circuit, Linear, Lookup, Operand, Source};
#[cfg(feature = "prover")]
pub use job::Job;
pub use parameters::{MIN_ROWS, MODULUS};
pub use security::{Security, security};
#[cfg(feature = "prover")]
pub use serve::serve_one_job;
#[cfg(feature = "prover")]
pub use vector::{VectorPath, vector_path};
pub use verifier::{VerifierError, verify};

/// The root of the salted Merkle tree over a masked trace.
pub type Commitment = [u8; 32];

/// The prover could not finish.
#[derive(Debug, thiserror::Error)]
#[error("the STARK prover failed: {0}")]
pub struct ProverError(String);
