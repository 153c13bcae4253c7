//! The signed blocks of a window.

use gridseal_control::Digest;
use gridseal_control::order::StepId;
use serde::{Deserialize, Serialize};

use super::{ControllerState, Effects};
use crate::encoding::encode;
use crate::error::{Error, Result};
use crate::store::{Order, Staged, Tables, keys, parse};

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

    /// Adds the block to its window's digest, as [`fold_step`](super::fold_step) adds a step.
    pub fn fold(&self, digest: Digest) -> Digest {
        Digest::of(&[b"block", &digest.0, &encode(self)])
    }
}

impl ControllerState {
    pub(super) fn attest(&mut self, block: &Attested, fx: &mut Effects) -> Result<()> {
        let mut open = self.open.iter_mut().flatten();
        let open = (open.find(|open| open.info.number == block.window))
            .ok_or_else(|| Error::bad_entry(fx.entry, "it signs a window that is not open"))?;
        open.digest = block.fold(open.digest);
        (open.info.last_entry, self.last_entry) = (fx.entry, fx.entry);
        let key = keys::attested(self.id).number(block.window);
        fx.staged.put(key.number(block.place), block);
        (fx.staged).put(keys::block_digests(self.id).digest(block.digest), &fx.entry);
        Ok(())
    }

    pub(super) fn drop_blocks(&self, window: u64, staged: &mut Staged) -> Result<()> {
        let all = keys::attested(self.id).number(window).all();
        let blocks = staged.walk(all, Order::Ascending);
        for (key, value) in blocks.collect::<Result<Vec<_>>>()? {
            let mut block: Attested = parse(&key, &value)?;
            block.bytes.clear();
            staged.put(key, &block);
        }
        Ok(())
    }
}
