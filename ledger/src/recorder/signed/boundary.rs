//! Windows close between blocks, since a proof can open a block's digest only with all of its steps.

use std::time::Duration;

use gridseal_control::Law;
use gridseal_control::wording::{counted, grouped};
use gridseal_source::{Header, MAX_STEPS};

use super::matching::position;
use crate::error::Result;
use crate::event::{Attested, ControllerId, Event};
use crate::model::{FindingKind, WindowInfo};
use crate::recorder::commit::Commit;
use crate::store::{Order, Tables, keys};

/// The longest wait of a window that an operator has asked to close. `attest` signs sooner.
const ASKED: Duration = Duration::from_secs(40);
/// The same, if the source has never sent a block.
const ASKED_UNHEARD: Duration = Duration::from_secs(10);

/// A full window takes this many more steps at most: a block that was lost, and the next.
const OVERRUN: u64 = 2 * MAX_STEPS as u64;

/// Windows that are due to close.
pub(super) struct Wait {
    /// The highest of them.
    last: u64,
    left: Duration,
}

impl Commit<'_> {
    /// Whether `window` must stay open for a block. If so, it and all up to `last` close when that has come.
    pub fn wait_for_block(
        &mut self,
        id: ControllerId,
        window: &WindowInfo,
        last: u64,
    ) -> Result<bool> {
        let controller = self.state.controller(id);
        let Some(source) = self.sources.of(&controller.name) else {
            return Ok(false);
        };
        let steps = window.counts.steps();
        if window.imported == steps
            || steps >= u64::from(controller.terms.window_steps) + OVERRUN
            || self.sources.settled.get(&(id, window.number)) == Some(&steps)
            || (!self.sources.is_waiting(id) && self.ends_with_block(id, window)?)
        {
            return Ok(false);
        }
        let (last, left) = (last.min(controller.counts.windows - 1), source.block_wait);
        let wait = self.sources.waits.entry(id).or_insert(Wait { last, left });
        wait.last = wait.last.max(last);
        Ok(true)
    }

    fn ends_with_block(&self, id: ControllerId, window: &WindowInfo) -> Result<bool> {
        let blocks = keys::attested(id).number(window.number).all();
        let latest = self
            .past
            .staged
            .values::<Attested>(blocks, Order::Descending)
            .next();
        Ok(latest
            .transpose()?
            .is_some_and(|block| block.end() == window.counts.steps()))
    }

    /// Shortens the wait of windows that an operator has asked to close.
    pub fn urge(&mut self, id: ControllerId) -> Result<()> {
        if let Some(wait) = self.sources.waits.get_mut(&id) {
            let heard =
                (self.past.staged).scan(&keys::block_digests(id).all(), Order::Ascending, 1)?;
            wait.left = (wait.left).min(if heard.is_empty() {
                ASKED_UNHEARD
            } else {
                ASKED
            });
        }
        Ok(())
    }

    /// Notes that no later block will sign the steps up to this one's last, and closes what is due.
    pub(super) fn settle(&mut self, id: ControllerId, law: &Law, block: &Header) -> Result<()> {
        let controller = self.state.controller(id);
        let is_passed = (controller.last_step)
            .is_some_and(|last| position(law, block, last.number, last.time).is_gt());
        // Late steps are older than the latest, so a block of later ones says that theirs is not coming.
        for open in controller.open.iter().flatten().filter(|_| !is_passed) {
            (self.sources.settled).insert((id, open.info.number), open.info.counts.steps());
        }
        self.finish_due(id)
    }

    pub(super) fn finish_due(&mut self, id: ControllerId) -> Result<()> {
        let due = self.sources.waits.get(&id).map(|wait| wait.last);
        due.map_or(Ok(()), |last| self.finish_through(id, last))
    }

    /// Closes the windows whose block has been waited out.
    pub fn give_up_blocks(&mut self, listened: Duration) -> Result<()> {
        let mut over = Vec::new();
        for (id, wait) in &mut self.sources.waits {
            wait.left = wait.left.saturating_sub(listened);
            over.extend(wait.left.is_zero().then_some((*id, wait.last)));
        }
        (over.into_iter()).try_for_each(|(id, last)| self.finish_at_once(id, last))
    }

    /// Ends a closing window's wait, and reports the steps in it that its source has not signed.
    pub fn account_for_blocks(&mut self, id: ControllerId, window: &WindowInfo) -> Result<()> {
        let (controller, sources) = (self.state.controller(id), &mut *self.sources);
        sources.settled.remove(&(id, window.number));
        let is_last = |wait: &Wait| {
            let mut open = controller.open.iter().flatten();
            !open.any(|open| (window.number + 1..=wait.last).contains(&open.info.number))
        };
        if sources.waits.get(&id).is_some_and(is_last) {
            sources.waits.remove(&id);
        }
        if sources.of(&controller.name).is_none() {
            return Ok(());
        }
        let blocks = keys::attested(id).number(window.number).all();
        let blocks = self
            .past
            .staged
            .values::<Attested>(blocks, Order::Ascending);
        let signed: u64 = blocks.map(|block| Ok(block?.count)).sum::<Result<_>>()?;
        let steps = window.counts.steps();
        if signed == steps {
            return Ok(());
        }
        self.log(Event::Observed {
            kind: FindingKind::Rejected,
            controller: Some(controller.name.to_string()),
            summary: format!(
                "window {} closed without the source's signature on {} of its {}",
                window.number,
                grouped(steps - signed),
                counted(steps, "step"),
            ),
        })
    }
}
