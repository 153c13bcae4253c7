//! From a proof file to what it shows.

use gridseal_control::{Digest, Law, LawError};
use gridseal_stark::{Security, VerifierError};

use crate::{CircuitError, Statement, StatementError, Stretch, StretchError, format1, format2};

/// What every proof file starts with. The next byte is its format.
pub(crate) const MAGIC: &[u8] = b"gridseal proof\n";

/// The largest proof that [`verify`] reads.
pub const MAX_PROOF_BYTES: usize = 1 << 30;

/// What the law and the statement may take once decoded: about half of the memory. A window of a million
/// steps that are each a run of their own fits.
pub(crate) const MAX_HEAD_BYTES: usize = 128 << 20;

/// A proof that holds. The file chose its own law and statement: compare them with what you expect.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    /// The file's format: 1 or 2.
    pub format: u8,
    /// The law that the steps obey.
    pub law: Law,
    /// Which steps, and which are exempt.
    pub statement: Statement,
    /// The same steps in the same order, with what each stretch of them starts from.
    pub stretches: Vec<Stretch>,
    /// The commitment to their values.
    pub commitment: Digest,
    pub(crate) shape: Shape,
}

/// What a proof's soundness depends on.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// The rows of the first part, which is the largest.
    Format1(format1::Part),
    /// The least soundness of any part.
    Format2(Security),
}

/// Why a proof file was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum VerifyError {
    /// It is some other file.
    #[error("this is not a gridseal proof, or its first bytes are damaged")]
    NotAProof,
    /// Its format is unknown.
    #[error(
        "the proof has format {0}, which this release does not know; it is damaged, or needs a newer gridseal"
    )]
    Version(u8),
    /// It is past the size limit.
    #[error("the proof is larger than the limit of {MAX_PROOF_BYTES} bytes")]
    TooLarge,
    /// What it claims to hold would take too much memory.
    #[error("the proof is damaged, or its statement is past the limit of {MAX_HEAD_BYTES} bytes")]
    HeadTooLarge,
    /// It cannot be decoded.
    #[error("the proof is damaged: bytes are changed, missing or added")]
    Damaged,
    /// Its law does not compile.
    #[error("the law in the proof is faulty: {0}")]
    Law(#[from] LawError),
    /// Its law is not the one that its statement names.
    #[error("the statement names law {named}, but the law in the proof is {found}")]
    OtherLaw {
        /// The digest in the statement.
        named: Digest,
        /// The digest of the law's text.
        found: Digest,
    },
    /// Its law's sums could wrap around the field.
    #[error("the law in the proof has sums too large for the field")]
    Wraps,
    /// Its statement is impossible.
    #[error("the statement is malformed: {0}")]
    Statement(#[from] StatementError),
    /// Its STARKs do not cover its statement.
    #[error("the statement needs {needed} STARKs, but the proof has {found}")]
    Parts {
        /// How many the statement's rows need.
        needed: u128,
        /// How many there are.
        found: usize,
    },
    /// A STARK is invalid.
    #[error("the proof is invalid: {0}")]
    Stark(#[from] VerifierError),
    /// A part of format 2 says more than one may.
    #[error(
        "the proof is damaged, or a part of it has more steps, stretches or signed blocks than the limits allow"
    )]
    PartTooLarge,
    /// A stretch of format 2 is impossible, or its link is not its neighbour's.
    #[error("the statement is malformed: {0}")]
    Stretch(#[from] StretchError),
    /// Its law has no circuit in format 2.
    #[error("the proof cannot be right: {0}")]
    Circuit(#[from] CircuitError),
    /// A STARK of format 2 is invalid.
    #[error("the proof is invalid: {0}")]
    Protocol(#[from] gridseal_protocol::VerifyError),
}

/// Whether `bytes` start as a proof file does.
pub fn is_proof(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// Verifies a proof file of either format. The circuit is rebuilt from the law and the statement, and every
/// parameter of the proof system is this program's own.
pub fn verify(bytes: &[u8]) -> Result<Verified, VerifyError> {
    match bytes.strip_prefix(MAGIC) {
        _ if bytes.len() > MAX_PROOF_BYTES => Err(VerifyError::TooLarge),
        Some([format2::VERSION, ..]) => format2::verify(bytes),
        _ => format1::verify(bytes),
    }
}

impl Verified {
    /// The proof's bits of soundness.
    pub fn security(&self) -> Security {
        match &self.shape {
            Shape::Format1(part) => format1::security(&self.law, part),
            Shape::Format2(security) => *security,
        }
    }
}
