//! Offline verification of proof files, evidence files, archives and disclosures.
//!
//! Read it in this order: `demands` (what is trusted), `evidence` (one window), `archive` (a period),
//! `disclosure` (a window's values), `signed` (the source's word), `claim` and `joins` (from one
//! stretch of steps to the next), `seams` (the same, by the source's order), `count`, and
//! `report` (what passes).

mod archive;
mod claim;
mod count;
mod demands;
#[cfg(feature = "disclosure")]
mod disclosure;
mod evidence;
mod joins;
mod refusal;
mod report;
mod seams;
mod signed;
mod sources;
mod words;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use gridseal_proofs::VerifyError;

use crate::binding::Shown;
use crate::{Disclosure, Evidence, EvidenceError};
#[cfg(feature = "auditor")]
pub(crate) use claim::Claim;
pub(crate) use count::{Checked, Scope};
pub use demands::{Demands, Expectations};
#[cfg(feature = "disclosure")]
pub(crate) use evidence::check_evidence;
#[cfg(feature = "auditor")]
pub(crate) use joins::{join, needless_rows};
pub use refusal::Refusal;
pub use report::{
    ControllerCoverage, Disclosed, FileKind, LogReport, Missing, Report, WindowReport,
};
pub use sources::{Sources, SourcesError};
pub(crate) use words::in_words;

/// Enough of a file to tell what it is.
const SNIFF_LEN: u64 = 512;

impl FileKind {
    /// What a file that starts with these bytes presents itself as.
    pub fn of(start: &[u8]) -> Option<Self> {
        if gridseal_proofs::is_proof(start) {
            Some(Self::Proof)
        } else if Evidence::begins(start) {
            Some(Self::Evidence)
        } else if Disclosure::begins(start) {
            Some(Self::Disclosure)
        } else {
            (start.get(257..262) == Some(b"ustar")).then_some(Self::Archive)
        }
    }
}

/// Verifies a proof, an evidence file, an archive or a disclosure, and says what it shows.
///
/// A valid file may still show that something is wrong: see [`Report::passed`].
pub fn verify(bytes: &[u8], expected: &Expectations) -> Result<Report, Refusal> {
    Demands::from(expected.clone()).verify(bytes)
}

/// Like [`verify`], but streams an archive, and refuses a file past the size limit unread.
pub fn verify_file(path: &Path, expected: &Expectations) -> Result<Report, Refusal> {
    Demands::from(expected.clone()).verify_file(path)
}

impl Demands {
    /// [`verify`], under these demands.
    pub fn verify(&self, bytes: &[u8]) -> Result<Report, Refusal> {
        match FileKind::of(bytes).ok_or(Refusal::Unknown)? {
            FileKind::Proof => proof(bytes, self),
            FileKind::Evidence => evidence::verify(bytes, self),
            FileKind::Archive => archive::verify(bytes, self),
            #[cfg(feature = "disclosure")]
            FileKind::Disclosure => disclosure::verify(bytes, self),
            #[cfg(not(feature = "disclosure"))]
            FileKind::Disclosure => Err(Refusal::Unreadable(std::io::Error::other(
                "it is a disclosure, and this program was built without the feature `disclosure`",
            ))),
        }
    }

    /// [`verify_file`], under these demands.
    pub fn verify_file(&self, path: &Path) -> Result<Report, Refusal> {
        let mut file = File::open(path).map_err(Refusal::Unreadable)?;
        let len = file.metadata().map_err(Refusal::Unreadable)?.len();
        let mut bytes = Vec::new();
        (&mut file)
            .take(SNIFF_LEN)
            .read_to_end(&mut bytes)
            .map_err(Refusal::Unreadable)?;
        let (limit, too_large) = match FileKind::of(&bytes).ok_or(Refusal::Unknown)? {
            FileKind::Proof => (
                gridseal_proofs::MAX_PROOF_BYTES,
                VerifyError::TooLarge.into(),
            ),
            FileKind::Evidence => (Evidence::MAX_LEN, EvidenceError::TooLarge.into()),
            FileKind::Disclosure => (
                Disclosure::MAX_LEN,
                Refusal::Disclosure(format!(
                    "it is past the limit of {} bytes",
                    Disclosure::MAX_LEN
                )),
            ),
            FileKind::Archive => return archive::verify(bytes.chain(BufReader::new(file)), self),
        };
        if len > limit as u64 {
            return Err(too_large);
        }
        file.take(limit as u64)
            .read_to_end(&mut bytes)
            .map_err(Refusal::Unreadable)?;
        self.verify(&bytes)
    }
}

fn proof(bytes: &[u8], demands: &Demands) -> Result<Report, Refusal> {
    let (Shown { law, windows, .. }, expected) = (Shown::by(bytes)?, &demands.expected);
    expected.check_law(law.digest())?;
    if expected.key.is_some() || !expected.witnesses.is_empty() || !expected.cosigners.is_empty() {
        return Err(Refusal::Unsigned);
    }
    let windows = windows
        .into_iter()
        .map(|(id, stated)| Checked::new(id, law.clone(), stated));
    Report::new(
        FileKind::Proof,
        demands,
        None,
        windows.collect(),
        &Scope::default(),
    )
}
