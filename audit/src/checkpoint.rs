//! Signed checkpoints, in C2SP's `tlog-checkpoint` and `signed-note` formats.

use std::fmt;
use std::str::FromStr;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use signed_note::{Note, Signature};

use crate::key::ED25519;
use crate::{SignerKey, TreeHash, TreeHead, VerifierKey};

/// Why a checkpoint was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CheckpointError {
    /// The text is not a signed note that holds a checkpoint.
    #[error("not a signed checkpoint")]
    Malformed,
    /// It names another log.
    #[error("the checkpoint is of another log: expected {expected:?}, found {found:?}")]
    Origin {
        /// The key's name.
        expected: String,
        /// The checkpoint's first line.
        found: String,
    },
    /// The key did not sign it.
    #[error("the checkpoint bears no valid signature of {0}")]
    Signature(VerifierKey),
}

/// A log's signed word on its size and root, with any witnesses' cosignatures.
///
/// Parsing checks the form alone; [`Checkpoint::verify`] checks the signature.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Checkpoint {
    origin: String,
    head: TreeHead,
    /// The lines that are signed.
    pub(crate) text: String,
    pub(crate) signatures: Vec<Signature>,
}

impl Checkpoint {
    /// Signs `head` for the log that `signer` is named after.
    pub fn sign(head: TreeHead, signer: &SignerKey) -> Self {
        let key = signer.verifier();
        let origin = key.name().to_owned();
        let text = format!("{origin}\n{}\n{}\n", head.size, head.root);
        let signature = Signature::new(
            origin.clone(),
            key.id(ED25519),
            signer.sign(text.as_bytes()),
        )
        .expect("a key's name is checked when the key is made");
        Self {
            origin,
            head,
            text,
            signatures: vec![signature],
        }
    }

    /// The size and root that are signed.
    pub fn head(&self) -> TreeHead {
        self.head
    }

    /// The number of entries covered.
    pub fn size(&self) -> u64 {
        self.head.size
    }

    /// Checks that this is a checkpoint of `key`'s log, signed by `key`.
    pub fn verify(&self, key: &VerifierKey) -> Result<(), CheckpointError> {
        if self.origin != key.name() {
            let (expected, found) = (key.name().to_owned(), self.origin.clone());
            return Err(CheckpointError::Origin { expected, found });
        }
        self.signature_of(key, ED25519)
            .filter(|signature| key.verifies(self.text.as_bytes(), signature))
            .map(drop)
            .ok_or_else(|| CheckpointError::Signature(key.clone()))
    }

    /// Takes over the signatures that `other` has on the same text and this one lacks.
    pub fn merge(&mut self, other: &Self) {
        if self.text == other.text {
            other
                .signatures
                .iter()
                .for_each(|signature| self.add(signature));
        }
    }

    pub(crate) fn add(&mut self, new: &Signature) {
        if !self
            .signatures
            .iter()
            .any(|old| (old.name(), old.id()) == (new.name(), new.id()))
        {
            self.signatures.push(new.clone());
        }
    }

    pub(crate) fn signature_of(&self, key: &VerifierKey, algorithm: u8) -> Option<&[u8]> {
        let signer = (key.name(), key.id(algorithm));
        let line = self
            .signatures
            .iter()
            .find(|line| (line.name(), line.id()) == signer)?;
        Some(line.signature())
    }
}

impl FromStr for Checkpoint {
    type Err = CheckpointError;

    fn from_str(note: &str) -> Result<Self, CheckpointError> {
        let parse = || {
            let text =
                String::from_utf8(Note::from_bytes(note.as_bytes()).ok()?.text().into()).ok()?;
            let (origin, head) = read_body(&text)?;
            let lines = note.get(text.len() + 1..)?.split_terminator('\n');
            let signatures = lines.map(|line| Signature::from_bytes(line.as_bytes()).ok());
            Some(Self {
                origin,
                head,
                signatures: signatures.collect::<Option<_>>()?,
                text,
            })
        };
        parse().ok_or(CheckpointError::Malformed)
    }
}

/// The origin, the size and the root, each in its one spelling. Any further lines are extensions.
fn read_body(text: &str) -> Option<(String, TreeHead)> {
    let lines = Vec::from_iter(text.strip_suffix('\n')?.split('\n'));
    let [origin, digits, root, ..] = lines[..] else {
        return None;
    };
    let size = digits
        .parse()
        .ok()
        .filter(|size: &u64| size.to_string() == digits)?;
    let root = TreeHash(BASE64_STANDARD.decode(root).ok()?.try_into().ok()?);
    (!lines.contains(&"")).then(|| (origin.into(), TreeHead { size, root }))
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.text)?;
        let mut lines = self.signatures.iter().map(Signature::to_bytes);
        lines.try_for_each(|line| f.write_str(&String::from_utf8_lossy(&line)))
    }
}

impl From<Checkpoint> for String {
    fn from(checkpoint: Checkpoint) -> Self {
        checkpoint.to_string()
    }
}

impl TryFrom<String> for Checkpoint {
    type Error = CheckpointError;

    fn try_from(note: String) -> Result<Self, CheckpointError> {
        note.parse()
    }
}
