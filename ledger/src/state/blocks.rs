//! The signed blocks of a window.

use super::{ControllerState, Effects};
use crate::error::{Error, Result};
use crate::event::Attested;
use crate::store::{Order, Staged, Tables, keys, parse};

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
