//! Every way in which a file can be refused.

use std::io;

use gridseal_control::{Digest, LawError, Ruling};
use gridseal_proofs::VerifyError;

use super::in_words;
use crate::{CheckpointError, EntryError, EvidenceError, Mismatch, VerifierKey, WindowId};

/// Why a file shows nothing, or not what was demanded.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    /// The file could not be read, so no check ran.
    #[error("cannot read the file: {0}")]
    Unreadable(io::Error),
    /// It is some other file.
    #[error(
        "this is not a gridseal proof, evidence file, archive or disclosure, or its first bytes are damaged"
    )]
    Unknown,
    /// The proof does not hold.
    #[error(transparent)]
    Proof(#[from] VerifyError),
    /// The evidence file cannot be decoded.
    #[error(transparent)]
    Evidence(#[from] EvidenceError),
    /// The checkpoint is not the key's.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// An entry's body is not the one in its header.
    #[error(transparent)]
    Entry(#[from] EntryError),
    /// Seal, closing, law, proof and signed blocks do not belong together.
    #[error(transparent)]
    Mismatch(#[from] Mismatch),
    /// The logged law does not compile.
    #[error("the logged law is faulty: {0}")]
    Law(#[from] LawError),
    /// An inclusion proof does not hold.
    #[error("entry {0} is not under the signed checkpoint")]
    NotIncluded(u64),
    /// The file is for a law that the caller did not name.
    #[error("the file is for another law: expected {expected}, found {found}")]
    OtherLaw {
        /// The first of the caller's laws.
        expected: Digest,
        /// The file's.
        found: Digest,
    },
    /// A signature was demanded of a file that has none.
    #[error(
        "a proof file alone has no signer, witness or cosigner to check; verify the window's evidence file"
    )]
    Unsigned,
    /// Too few of the caller's witnesses have cosigned.
    #[error("{found} of the given witnesses cosigned the checkpoint, and {needed} must")]
    Quorum {
        /// How many must.
        needed: usize,
        /// How many did.
        found: usize,
    },
    /// A logged cosignature is not a valid one of this seal.
    #[error("entry {0} is not a valid cosignature of this seal")]
    Cosignature(u64),
    /// A demanded cosignature is not there.
    #[error("{0} has no cosignature by {1}")]
    NotCosigned(WindowId, VerifierKey),
    /// The archive is not as its manifest says.
    #[error("the archive is damaged: {0}")]
    Archive(String),
    /// The disclosure cannot be decoded, or its steps are not those of any proof.
    #[error("the disclosure is damaged: {0}")]
    Disclosure(String),
    /// The proved values do not bear out what the statement says of a step.
    #[error(
        "the proof says that step {step} of {controller:?} is {}, but by its values it is {}",
        in_words(*declared),
        in_words(*derived)
    )]
    Misjudged {
        /// The step's controller.
        controller: String,
        /// Its unwrapped number.
        step: u64,
        /// What the statement says.
        declared: Ruling,
        /// What the law says.
        derived: Ruling,
    },
    /// One step is in the file twice.
    #[error("step {step} of {controller:?} is proved more than once")]
    Repeated {
        /// The step's controller.
        controller: String,
        /// Its unwrapped number.
        step: u64,
    },
    /// A link or a carried row is not what the step before left.
    #[error(
        "the proof judges step {step} of {controller:?} from other values than those of the step before it: \
         its link or carried row is not that step's"
    )]
    Carried {
        /// The step's controller.
        controller: String,
        /// Its unwrapped number.
        step: u64,
    },
    /// A file in an archive was refused.
    #[error("{0:?} in the archive: {1}")]
    Member(String, Box<Refusal>),
}
