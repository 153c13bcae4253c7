//! Retention: deciding which values go, and taking them out of the journal's files.
//!
//! The unit is one controller's part of one entry. A part stays while any window with a step or
//! a message in it is young, unsealed or held, and the windows of a shared proof stay together,
//! since its commitment can be rebuilt only from all of them.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use gridseal_audit::{Header, Kind};

use super::commit::Commit;
use crate::error::{Error, Result};
use crate::event::{ControllerId, Event, owner_of, window_of};
use crate::journal::Pruner;
use crate::model::{JobId, WindowInfo};
use crate::reader::{partition_point, read_incident};
use crate::state::{ControllerState, covers, overlaps, unite};
use crate::store::{Order, Store, Tables, keys};

/// A controller counts as live for this long after its last step, or for its law's longest interval.
const LIVE: Duration = Duration::from_hours(24);

/// All that retention has dropped so far, and so may not be in the journal's files.
#[derive(Default)]
pub(super) struct Doomed {
    values: HashMap<ControllerId, Vec<Range<u64>>>,
    /// Closings and proofs of pruned windows, whose private parts are a digest and a seed.
    secrets: HashSet<u64>,
    /// The pruned windows, whose salts and signed blocks go with them.
    windows: HashSet<(ControllerId, u64)>,
    /// The first entry that this commit added to the above.
    newly_from: Option<u64>,
}

impl Doomed {
    pub fn is_news(&self) -> bool {
        self.newly_from.is_some()
    }

    fn add_from(&mut self, entry: u64) {
        self.newly_from = Some(self.newly_from.map_or(entry, |from| from.min(entry)));
    }

    fn includes(&self, header: &Header, part: usize, bytes: &[u8]) -> bool {
        match header.kind {
            Kind::EVENTS if part > 0 => match window_of(bytes) {
                Some(window) => self.windows.contains(&window),
                None => owner_of(bytes)
                    .and_then(|owner| self.values.get(&owner))
                    .is_some_and(|entries| covers(entries, header.index)),
            },
            Kind::CLOSING | Kind::PROOF => self.secrets.contains(&header.index),
            _ => false,
        }
    }

    fn end(&self) -> u64 {
        let values = self.values.values().flatten().map(|entries| entries.end);
        let secrets = self.secrets.iter().map(|entry| entry + 1);
        values.chain(secrets).max().unwrap_or(0)
    }
}

impl Commit<'_> {
    pub fn prune(&mut self, before: i64) -> Result<()> {
        if !std::mem::take(&mut self.may_prune) {
            return Ok(());
        }
        let journal = self.reader.journal();
        let horizon = partition_point(journal.len(), |i| Ok(journal.header(i)?.time < before))?;
        let held = self.held_closings()?;
        let mut doomed = Doomed::default();
        for index in 0..self.state.controllers.len() {
            let controller = &self.state.controllers[index];
            let windows = self.windows_of(controller)?;
            let is_free = |job: JobId| {
                job.0 < horizon && !self.state.jobs.contains_key(&job) && !held.contains(&job)
            };
            let needed = windows.iter().filter(|w| !w.closing.is_some_and(is_free));
            let waiting = controller.sequencer.held().map(|step| step.origin.entry);
            let spared = (needed.map(WindowInfo::entries))
                .chain(waiting.map(|entry| entry..entry + 1))
                .chain(self.remembered_in(controller))
                .chain(controller.pruned.iter().cloned());
            let end = horizon.min(controller.last_entry + 1);
            let (id, entries) = (controller.id, without(controller.enrolled..end, spared));
            self.remember(id, &entries)?;
            self.drop_entries(id, entries, &mut doomed)?;
            let pruned = &self.state.controller(id).pruned;
            for window in windows.iter().filter(|w| overlaps(pruned, &w.entries())) {
                doomed.secrets.extend(window.closing.map(|job| job.0));
                doomed.secrets.extend(window.proof);
                doomed.windows.insert((id, window.number));
                if !window.pruned {
                    doomed.add_from(window.first_entry);
                }
            }
            doomed.values.insert(id, pruned.clone());
        }
        let end = (self.state.last_stray).map_or(0, |last| horizon.min(last + 1));
        let entries = without(0..end, self.state.strays_pruned.iter().cloned());
        self.drop_entries(ControllerId::NOBODY, entries, &mut doomed)?;
        (doomed.values).insert(ControllerId::NOBODY, self.state.strays_pruned.clone());
        self.doomed = Some(doomed);
        Ok(())
    }

    /// What a live controller's next step is judged from, if an anchor would cost it more than that step.
    fn live_memory(&self, controller: &ControllerState) -> Option<Vec<i64>> {
        let law = (self.state.laws.at(controller.terms.law)).filter(|law| !law.is_affine())?;
        let silence = self
            .now
            .saturating_sub(controller.last_step?.received)
            .max(0);
        let is_live = Duration::from_micros(silence.unsigned_abs())
            <= LIVE.max(law.max_interval().unwrap_or_default());
        let memory = (controller.sequencer).memory(law, controller.sequencer.awaited()?)?;
        (is_live && memory.anchor_cause().is_none()).then(|| memory.values())
    }

    /// The entry in which an earlier pruning kept a controller's memory, for as long as that is needed.
    fn remembered_in(&self, controller: &ControllerState) -> Option<Range<u64>> {
        let entries = controller.additions.link.as_ref()?.entries.clone();
        let is_copy = entries.start > controller.last_step?.entry;
        (is_copy && self.live_memory(controller).is_some()).then_some(entries)
    }

    /// Keeps a live controller's memory, if it comes from `entries`, so that its state and grace run on.
    fn remember(&mut self, controller: ControllerId, entries: &[Range<u64>]) -> Result<()> {
        let state = self.state.controller(controller);
        let link = (state.additions.link.as_ref()).filter(|link| overlaps(entries, &link.entries));
        match link.and_then(|link| Some((self.live_memory(state)?, link.salt))) {
            Some((memory, salt)) => self.log(Event::Remembered {
                controller,
                memory,
                salt,
            }),
            None => Ok(()),
        }
    }

    fn drop_entries(
        &mut self,
        controller: ControllerId,
        entries: Vec<Range<u64>>,
        doomed: &mut Doomed,
    ) -> Result<()> {
        let Some(first) = entries.first().map(|entries| entries.start) else {
            return Ok(());
        };
        doomed.add_from(first);
        self.log(Event::Pruned {
            controller,
            entries,
        })
    }

    /// A controller's windows as they are now, open ones included.
    fn windows_of(&self, controller: &ControllerState) -> Result<Vec<WindowInfo>> {
        let all = keys::windows(controller.id).all();
        let stored = self.past.staged.values(all, Order::Ascending);
        let open = controller.open.iter().flatten().map(|open| Ok(open.info));
        stored.chain(open).collect()
    }

    fn held_closings(&self) -> Result<HashSet<JobId>> {
        let tables = &*self.past.staged;
        let mut held = HashSet::new();
        for pair in tables.walk(keys::incidents().all(), Order::Ascending) {
            let incident = read_incident(tables, pair?.0.last_number())?;
            if let Some(incident) = incident.filter(|incident| incident.is_held())
                && let Some(id) = self.state.id_of(&incident.controller)
            {
                for number in incident.first_window..=incident.last_window {
                    let window: Option<WindowInfo> =
                        tables.value(&keys::windows(id).number(number))?;
                    held.extend(window.and_then(|window| window.closing));
                }
            }
        }
        Ok(held)
    }
}

/// What is left of `whole` when `holes` are taken out.
fn without(whole: Range<u64>, holes: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut holes: Vec<Range<u64>> = holes.collect();
    unite(&mut holes, std::slice::from_ref(&(whole.end..u64::MAX)));
    let (mut left, mut from) = (Vec::new(), whole.start);
    for hole in holes {
        if from < hole.start {
            left.push(from..hole.start);
        }
        from = from.max(hole.end);
    }
    left
}

/// Rewrites journal segments and sled on a thread of its own, so that no verdict waits for it.
#[derive(Default)]
pub(super) struct Sweeper {
    running: Option<JoinHandle<Result<()>>>,
    /// Whether the last sweep ran to its end. At a start that is not known, so all is gone over.
    level: bool,
}

impl Sweeper {
    pub fn is_idle(&mut self) -> bool {
        if self.running.as_ref().is_some_and(JoinHandle::is_finished)
            && let Err(error) = self.wait()
        {
            tracing::warn!(%error, "pruning did not finish; the next one will");
        }
        self.running.is_none()
    }

    /// Has the next sweep go over everything.
    pub fn start_over(&mut self) -> Result<()> {
        self.wait()?;
        self.level = false;
        Ok(())
    }

    pub fn has_work(&self, doomed: &Doomed) -> bool {
        doomed.is_news() || (!self.level && doomed.end() > 0)
    }

    pub fn start(&mut self, doomed: Doomed, pruner: Pruner, store: Arc<Store>) {
        let from = doomed.newly_from.filter(|_| self.level).unwrap_or(0);
        self.level = false;
        self.running = Some(std::thread::spawn(move || {
            let includes =
                |header: &Header, part, bytes: &[u8]| doomed.includes(header, part, bytes);
            let pruned = pruner.prune(from..doomed.end(), includes)?;
            tracing::info!(parts = pruned.parts, bytes = pruned.bytes, "pruned");
            store.compact()
        }));
    }

    pub fn wait(&mut self) -> Result<()> {
        if let Some(running) = self.running.take() {
            running.join().unwrap_or(Err(Error::Stopped))?;
            self.level = true;
        }
        Ok(())
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        if let Err(error) = self.wait() {
            tracing::warn!(%error, "pruning did not finish");
        }
    }
}
