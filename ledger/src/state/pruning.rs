//! Dropping values from the trace ledger, exactly where the journal is about to lose them.

use std::ops::Range;

use gridseal_control::AnchorCause;

use super::{ControllerState, Effects, State, touch};
use crate::error::Result;
use crate::event::ControllerId;
use crate::model::{Finding, FindingKind, WindowInfo};
use crate::store::steps::{ALL_STEPS, Lane};
use crate::store::{Order, Staged, Tables, block, keys, parse};

/// Whether any of the sorted, disjoint `ranges` shares an entry with `other`.
pub(crate) fn overlaps(ranges: &[Range<u64>], other: &Range<u64>) -> bool {
    let candidate = ranges.partition_point(|range| range.end <= other.start);
    (ranges.get(candidate)).is_some_and(|range| range.start < other.end)
}

pub(crate) fn covers(ranges: &[Range<u64>], entry: u64) -> bool {
    overlaps(ranges, &(entry..entry.saturating_add(1)))
}

/// Adds `more` to sorted, disjoint `ranges`, which stay so.
pub(crate) fn unite(ranges: &mut Vec<Range<u64>>, more: &[Range<u64>]) {
    ranges.extend_from_slice(more);
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|later, earlier| {
        let touching = later.start <= earlier.end;
        if touching {
            earlier.end = earlier.end.max(later.end);
        }
        touching
    });
}

impl State {
    pub(super) fn prune(
        &mut self,
        id: ControllerId,
        entries: &[Range<u64>],
        fx: &mut Effects,
    ) -> Result<()> {
        if id == ControllerId::NOBODY {
            unite(&mut self.strays_pruned, entries);
            let index = keys::findings_of(None, FindingKind::Rejected);
            let is_stray = |finding: &Finding| {
                let named = (finding.controller.as_ref()).and_then(|name| self.id_of(name));
                named.is_none_or(|id| self.controller(id).enrolled > finding.entry)
            };
            return drop_details(index, entries, is_stray, fx.staged);
        }
        let controller = touch(&mut self.controllers, id, fx)?;
        unite(&mut controller.pruned, entries);
        let is_memory_lost = match &controller.additions.link {
            Some(link) => overlaps(entries, &link.entries),
            None => (controller.last_step).is_some_and(|last| covers(entries, last.entry)),
        };
        if is_memory_lost {
            controller.additions.link = None;
            controller.sequencer.interrupt(AnchorCause::Gap);
        }
        controller.finish_blocks(fx.staged);
        controller.drop_values(entries, fx.staged)?;
        controller.mark_windows(entries, fx.staged)?;
        controller.drop_links(entries, fx.staged)?;
        controller.forget_set_aside(entries, fx.staged)?;
        for kind in [FindingKind::Violation, FindingKind::Rejected] {
            let index = keys::findings_of(Some(&controller.name), kind);
            drop_details(index, entries, |_| true, fx.staged)?;
        }
        Ok(())
    }
}

impl ControllerState {
    fn drop_values(&self, entries: &[Range<u64>], staged: &mut Staged) -> Result<()> {
        for lane in Lane::both(self.id) {
            let extents = lane.extents(staged, ALL_STEPS, Order::Ascending)?;
            for extent in extents.collect::<Result<Vec<_>>>()? {
                if overlaps(entries, &extent.entries) {
                    let mut steps = lane.block(staged, extent.first)?;
                    for step in steps.iter_mut().filter(|step| covers(entries, step.entry)) {
                        (step.values, step.carried) = (Vec::new(), None);
                    }
                    staged.put_bytes(lane.block_key(extent.first), block::write(&steps));
                }
            }
        }
        Ok(())
    }

    fn mark_windows(&self, entries: &[Range<u64>], staged: &mut Staged) -> Result<()> {
        let windows = staged.values(keys::windows(self.id).all(), Order::Ascending);
        for mut window in windows.collect::<Result<Vec<WindowInfo>>>()? {
            if !window.pruned && overlaps(entries, &window.entries()) {
                window.pruned = true;
                self.drop_salt(window.number, staged)?;
                self.drop_blocks(window.number, staged)?;
                staged.put(keys::windows(self.id).number(window.number), &window);
            }
        }
        Ok(())
    }

    fn forget_set_aside(&self, entries: &[Range<u64>], staged: &mut Staged) -> Result<()> {
        for key in within(keys::set_aside(self.id), entries, staged)? {
            staged.delete(key);
        }
        Ok(())
    }
}

fn drop_details(
    index: keys::Key,
    entries: &[Range<u64>],
    is_own: impl Fn(&Finding) -> bool,
    staged: &mut Staged,
) -> Result<()> {
    for indexed in within(index, entries, staged)? {
        let key = keys::findings().number(indexed.last_number());
        if let Some(mut finding) = staged.value(&key)?.filter(&is_own) {
            finding.detail = None;
            staged.put(key, &finding);
        }
    }
    Ok(())
}

/// The keys of a table of entry indexes whose entry is among `entries`.
fn within(table: keys::Key, entries: &[Range<u64>], staged: &Staged) -> Result<Vec<keys::Key>> {
    let mut found = Vec::new();
    for pair in staged.walk(table.all(), Order::Ascending) {
        let (key, value) = pair?;
        if covers(entries, parse(&key, &value)?) {
            found.push(key);
        }
    }
    Ok(found)
}
