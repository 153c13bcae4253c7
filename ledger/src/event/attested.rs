//! A signed block as the journal and the trace ledger keep it.

use gridseal_control::Digest;
use gridseal_control::order::StepId;
use serde::{Deserialize, Serialize};

use crate::encoding::encode;

/// A source's block, and the steps of a window that it signs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Attested {
    pub window: u64,
    pub first: StepId,
    /// The first step's place in the window.
    pub place: u64,
    pub count: u64,
    /// How many steps the window had when the block came.
    pub taken: u64,
    /// The digest in its header.
    pub digest: Digest,
    /// The [`OpenBlock`](gridseal_source::OpenBlock), with its salt and values; empty once it is pruned.
    pub bytes: Vec<u8>,
}

impl Attested {
    /// The place after its last step.
    pub fn end(&self) -> u64 {
        self.place + self.count
    }

    /// Adds the block to its window's digest, as `fold_step` adds a step.
    pub fn fold(&self, digest: Digest) -> Digest {
        Digest::of(&[b"block", &digest.0, &encode(self)])
    }
}
