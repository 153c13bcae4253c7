//! From windows to a proof file.

#[cfg(feature = "prover")]
use gridseal_control::{Digest, Law, Window};
use gridseal_stark::ProverError;

use crate::{CircuitError, StatementError, StretchError};
#[cfg(feature = "prover")]
use crate::{Seed, format1, format2};

/// Why windows could not be proved. No message holds a control value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProveError {
    /// The steps make no statement.
    #[error(transparent)]
    Statement(#[from] StatementError),
    /// A step does not have the law's fields.
    #[error("a step has {found} values, but the law has {expected}")]
    Fields {
        /// How many the law has.
        expected: usize,
        /// How many the step has.
        found: usize,
    },
    /// A step's values do not bear out its ruling.
    #[error("row {row} is not declared a violation, but its {variable:?} breaks the law")]
    Unlawful {
        /// The row, from 0. Format 1 counts carried rows too.
        row: usize,
        /// The input, signal or requirement at fault.
        variable: String,
    },
    /// A step is ruled a violation, and its values pass every check of that cause.
    #[error("row {row} is called a violation, but its values do not break the law in that way")]
    Obedient {
        /// The row, from 0.
        row: usize,
    },
    /// The steps make a stretch that no verifier would take.
    #[error(transparent)]
    Stretch(#[from] StretchError),
    /// The law has no circuit.
    #[error(transparent)]
    Circuit(#[from] CircuitError),
    /// The STARK prover failed.
    #[error(transparent)]
    Stark(#[from] ProverError),
}

/// Proves that `windows` obey `law` but for their declared exemptions, and returns the proof file.
///
/// The file has format 1 if the law is [affine](Law::is_affine) and no window is [linked](Window::linked), and
/// else format 2. `chain` is the hash of the ledger entry that closed them. The work runs on as many threads as the
/// current rayon pool has.
#[cfg(feature = "prover")]
pub fn prove(
    law: &Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
) -> Result<Vec<u8>, ProveError> {
    match format2::serves(law, windows) {
        true => format2::prove(law, chain, windows, seed),
        false => format1::prove(law, chain, windows, seed),
    }
}

/// The commitment that [`prove`] makes with the same arguments. If it equals a proof's, that proof is about
/// exactly these values.
#[cfg(feature = "prover")]
pub fn commit(
    law: &Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
) -> Result<Digest, ProveError> {
    match format2::serves(law, windows) {
        true => format2::commit(law, chain, windows, seed),
        false => format1::commit(law, chain, windows, seed),
    }
}

/// A length that no file from [`prove`] with these arguments exceeds, whatever its seed.
#[cfg(feature = "prover")]
pub fn max_proof_len(law: &Law, chain: Digest, windows: &[Window]) -> Result<usize, ProveError> {
    match format2::serves(law, windows) {
        true => format2::max_proof_len(law, chain, windows),
        false => format1::max_proof_len(law, chain, windows),
    }
}
