//! Windows, and their seals, proofs and evidence.

use gridseal_audit::{EntryRef, Evidence, Seal};
use gridseal_control::Digest;

use super::{Page, Query, Reader};
use crate::error::{Error, Result};
use crate::model::{Controller, WindowInfo, WindowState};
use crate::store::{Order, Tables, keys, parse};

/// An open window is stored as it began; its controller's summary has it as it is.
fn freshened(stored: WindowInfo, controller: &Controller) -> WindowInfo {
    let mut open = controller.open.into_iter().flatten();
    let same = |open: &WindowInfo| open.number == stored.number;
    let fresh = open
        .find(same)
        .filter(|_| stored.state == WindowState::Open);
    fresh.unwrap_or(stored)
}

impl Reader {
    /// A controller's windows by number. Times go by their spans.
    pub fn windows(&self, controller: &str, query: &Query<u64>) -> Result<Page<WindowInfo, u64>> {
        let Some((id, controller)) = self.lookup(controller) else {
            return Ok(Page::default());
        };
        let open = controller.open.iter().flatten();
        let open = open.map(|window| window.number.into()).collect();
        let windows = query.search(self.store(), keys::windows(id), open, |key, value| {
            let window = freshened(parse(key, value)?, &controller);
            Ok(query.touches(window.span).then_some(window))
        })?;
        Ok(Page::of(windows, query.limit, |window| window.number))
    }

    /// One window.
    pub fn window(&self, controller: &str, window: u64) -> Result<Option<WindowInfo>> {
        let Some((id, controller)) = self.lookup(controller) else {
            return Ok(None);
        };
        let stored = self.store().value(&keys::windows(id).number(window))?;
        Ok(stored.map(|stored| freshened(stored, &controller)))
    }

    /// The format of a window and of its proof: 2 if it has links, and otherwise 1.
    pub fn window_format(&self, controller: &str, window: u64) -> Result<u8> {
        let key = self
            .id_of(controller)
            .map(|id| keys::salts(id).number(window));
        let salt = key.map_or(Ok(None), |key| self.store().get(&key))?;
        Ok(1 + u8::from(salt.is_some()))
    }

    /// A window's latest seal or placeholder, from the journal, with its entry.
    pub fn seal(&self, controller: &str, window: u64) -> Result<Option<(EntryRef, Seal)>> {
        let Some(index) = self.window(controller, window)?.and_then(|info| info.seal) else {
            return Ok(None);
        };
        let entry = self.journal().entry(index)?;
        let seal = entry.body::<Seal>().ok();
        let seal = seal.filter(|seal| seal.controller == controller && seal.window == window);
        let seal = seal.ok_or_else(|| {
            Error::Derived(format!("entry {index} is not the seal of window {window}"))
        })?;
        Ok(Some((EntryRef::from(&entry.header), seal)))
    }

    /// The proof file of a sealed window.
    pub fn proof(&self, controller: &str, window: u64) -> Result<Option<Vec<u8>>> {
        let seal = self.seal(controller, window)?;
        let Some(pinned) = seal.and_then(|(_, seal)| seal.proof().copied()) else {
            return Ok(None);
        };
        let file = self.journal().part(pinned.entry, 0)?.unwrap_or_default();
        match Digest::of(&[&file]) {
            found if found == pinned.digest => Ok(Some(file)),
            found => {
                let problem = format!("proof digest: expected {}, found {found}", pinned.digest);
                Err(Error::bad_entry(pinned.entry, problem))
            }
        }
    }

    /// The entries of the cosignatures on the seal in entry `seal`.
    pub fn cosignatures(&self, seal: u64) -> Result<Vec<u64>> {
        let logged = keys::cosignatures(seal).all();
        let pairs = self.store().walk(logged, Order::Ascending);
        pairs.map(|pair| Ok(pair?.0.last_number())).collect()
    }

    /// The evidence for a window that has a seal or a placeholder. It may sign a checkpoint.
    pub fn evidence(&self, controller: &str, window: u64) -> Result<Option<Evidence>> {
        let Some((entry, _)) = self.seal(controller, window)? else {
            return Ok(None);
        };
        let cosignatures = self.cosignatures(entry.index)?;
        Ok(Some(self.journal().evidence(entry.index, &cosignatures)?))
    }
}
