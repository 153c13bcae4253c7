//! The public bodies: laws, closings, seals and cosignatures. None holds a control value.

use std::fmt;

use gridseal_control::Digest;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Header, Kind, SignerKey, VerifierKey};

/// A typed body, stored as JSON in an entry's first part. Further parts are the writer's own.
pub trait Body: Serialize + DeserializeOwned {
    /// The kind of the entries that hold it.
    const KIND: Kind;

    /// The bytes of the part.
    fn to_part(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a body has only string keys and no fallible field")
    }
}

/// Names one entry and pins its content.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EntryRef {
    /// The entry's index.
    pub index: u64,
    /// The hash of its header.
    pub hash: Digest,
}

impl From<&Header> for EntryRef {
    fn from(header: &Header) -> Self {
        Self {
            index: header.index,
            hash: header.hash(),
        }
    }
}

/// One window of one controller.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WindowId {
    /// The controller's name.
    pub controller: String,
    /// The window's number, from 0.
    pub window: u64,
}

impl fmt::Display for WindowId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "window {} of {}",
            self.window,
            self.controller.escape_debug()
        )
    }
}

/// A law, as its author wrote it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LawText {
    /// The law file.
    pub text: String,
}

/// The end of the windows that one proof will cover. Its header's hash is that proof's `chain`.
///
/// It is a public promise: an auditor expects a seal for every window named here.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Closing {
    /// The digest of the law that governs the windows.
    pub law: Digest,
    /// The index of the entry that holds that law's text.
    pub law_entry: u64,
    /// The windows; several make a shared proof.
    pub windows: Vec<WindowId>,
}

/// How a window's steps were judged. A step carried over from the window before is not counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Counts {
    /// Steps that obey the law.
    pub accepted: u64,
    /// Steps with no predecessor to judge them from.
    pub anchors: u64,
    /// Steps that break the law.
    pub violations: u64,
}

impl Counts {
    /// All steps.
    pub fn steps(&self) -> u64 {
        self.accepted
            .saturating_add(self.anchors)
            .saturating_add(self.violations)
    }

    /// Adds another window's counts.
    pub fn add(&mut self, other: Self) {
        self.accepted = self.accepted.saturating_add(other.accepted);
        self.anchors = self.anchors.saturating_add(other.anchors);
        self.violations = self.violations.saturating_add(other.violations);
    }
}

/// A stretch of time with both ends included, in microseconds since the epoch.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    /// The earliest moment.
    pub from: i64,
    /// The latest moment.
    pub to: i64,
}

impl Span {
    /// Whether the two have a moment in common.
    pub fn overlaps(self, other: Self) -> bool {
        self.from <= other.to && other.from <= self.to
    }

    /// Whether all of `inner` lies in it.
    pub fn contains(self, inner: Self) -> bool {
        self.from <= inner.from && inner.to <= self.to
    }

    /// The shortest span that holds both.
    pub fn joined(self, other: Self) -> Self {
        Self {
            from: self.from.min(other.from),
            to: self.to.max(other.to),
        }
    }
}

/// The log's word on one window.
///
/// A controller's windows are sealed in order of their numbers, with none left out. The only
/// other seal allowed is one that supersedes a placeholder.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Seal {
    /// The controller's name.
    pub controller: String,
    /// The window's number.
    pub window: u64,
    /// The times of the window's steps.
    pub span: Span,
    /// How they were judged.
    pub counts: Counts,
    /// The digest of the law.
    pub law: Digest,
    /// The entry that closed the window.
    pub closing: EntryRef,
    /// The index of this controller's latest seal entry before this one, placeholders included.
    pub previous: Option<u64>,
    /// The proof, or why there is none.
    pub outcome: Outcome,
}

impl Seal {
    /// The window that is sealed.
    pub fn id(&self) -> WindowId {
        WindowId {
            controller: self.controller.clone(),
            window: self.window,
        }
    }

    /// The proof, unless this is a placeholder.
    pub fn proof(&self) -> Option<&ProofRef> {
        match &self.outcome {
            Outcome::Proved(proof) => Some(proof),
            Outcome::Failed { .. } => None,
        }
    }
}

/// What came of proving a window.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Outcome {
    /// A proof was made and verified.
    Proved(ProofRef),
    /// A placeholder, which keeps the chain whole until a later seal supersedes it.
    Failed {
        /// What went wrong, without any value.
        reason: String,
    },
}

/// What a seal pins of its proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProofRef {
    /// The index of the earlier entry that holds the proof file.
    pub entry: u64,
    /// The SHA3-256 of the proof file.
    pub digest: Digest,
    /// The digest of its statement.
    pub statement: Digest,
    /// Its commitment to the trace.
    pub commitment: Digest,
}

/// A gateway owner's word that a seal commits to the steps which their gateway sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cosignature {
    /// The seal's entry.
    pub seal: EntryRef,
    /// Who signed.
    pub key: VerifierKey,
    /// The Ed25519 signature.
    #[serde(with = "crate::base64_text")]
    pub signature: Vec<u8>,
}

impl Cosignature {
    /// Signs the seal entry `seal`.
    pub fn sign(seal: EntryRef, signer: &SignerKey) -> Self {
        let signature = signer.sign(Self::message(seal).as_bytes());
        Self {
            seal,
            key: signer.verifier(),
            signature,
        }
    }

    /// Whether the holder of `key` made this signature. Whose key it is, is for the caller to know.
    pub fn is_valid(&self) -> bool {
        self.key
            .verifies(Self::message(self.seal).as_bytes(), &self.signature)
    }

    fn message(seal: EntryRef) -> String {
        format!(
            "gridseal cosignature 1\nentry {}\n{}\n",
            seal.index, seal.hash
        )
    }
}

impl Body for LawText {
    const KIND: Kind = Kind::LAW;
}

impl Body for Closing {
    const KIND: Kind = Kind::CLOSING;
}

impl Body for Seal {
    const KIND: Kind = Kind::SEAL;
}

impl Body for Cosignature {
    const KIND: Kind = Kind::COSIGNATURE;
}
