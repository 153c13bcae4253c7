//! The JSON of `GET /v1/entries/{i}`, shared by the daemon that serves it and the auditor.

use gridseal_control::Digest;
use gridseal_control::wording::rfc3339;
use serde::{Deserialize, Serialize};

use crate::{Checkpoint, Entry, Header, Included, Part, TreeHash};

/// What is public about one entry. The fields before `header` spell it out for a human reader.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct EntryReply {
    /// The entry's place in the chain.
    pub index: u64,
    /// The name of its kind.
    pub kind: String,
    /// When it was written, in RFC 3339.
    pub time: String,
    /// The hash of its header.
    pub hash: Digest,
    /// The hash of the header before it.
    pub previous: Digest,
    /// The digest of its body.
    pub body: Digest,
    /// The header's bytes in base64: the leaf of the tree.
    #[serde(with = "crate::base64_text")]
    pub header: [u8; Header::LEN],
    /// Its parts, the private ones as digests.
    pub parts: Vec<PublicPart>,
    /// The proof that the header is under `checkpoint`.
    pub inclusion: Vec<TreeHash>,
    /// The signed note that `inclusion` was made for.
    pub checkpoint: Checkpoint,
}

/// A part as anyone may see it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PublicPart {
    /// A public part's bytes, in base64.
    Public(#[serde(with = "crate::base64_text")] Vec<u8>),
    /// A private part's digest.
    Withheld(Digest),
}

impl EntryReply {
    /// The reply for an entry that is included under `checkpoint`.
    pub fn new(Included { entry, path }: Included, checkpoint: Checkpoint) -> Self {
        let header = entry.header;
        let parts = entry.parts.into_iter().map(|part| match part {
            Part::Public(bytes) => PublicPart::Public(bytes),
            private => PublicPart::Withheld(private.digest()),
        });
        Self {
            index: header.index,
            kind: header.kind.to_string(),
            time: rfc3339(header.time),
            hash: header.hash(),
            previous: header.previous,
            body: header.body,
            header: header.to_bytes(),
            parts: parts.collect(),
            inclusion: path,
            checkpoint,
        }
    }

    /// The entry that the reply claims, unchecked; `None` for a header of another format.
    pub fn into_entry(self) -> Option<Entry> {
        let parts = self.parts.into_iter().map(|part| match part {
            PublicPart::Public(bytes) => Part::Public(bytes),
            PublicPart::Withheld(digest) => Part::Withheld(digest),
        });
        Some(Entry {
            header: Header::from_bytes(&self.header)?,
            parts: parts.collect(),
        })
    }
}
