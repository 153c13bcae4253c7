//! Everything that the recorder remembers, and how each journal entry changes it.
//!
//! Nothing here decides anything, reads a clock or knows the configuration. Live recording and
//! replay run the same functions, so they end in the same state and the same trace ledger.

mod blocks;
mod findings;
mod incidents;
mod laws;
mod links;
mod pruning;
mod steps;
mod windows;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use gridseal_control::order::Sequencer;
use gridseal_control::{AnchorCause, Assessment, Digest};
use serde::{Deserialize, Serialize};

use crate::encoding::{decode, encode, take};
use crate::error::{Error, Result};
use crate::event::{ControllerId, Event};
use crate::model::{
    Controller, Counts, Finding, Incident, JobId, LastStep, LawChange, Terms, WindowInfo,
};
use crate::store::steps::{Lane, Tail};
use crate::store::{Staged, keys};
use findings::FindingLog;
pub(crate) use laws::{Laws, law_in};
use links::Additions;
pub(crate) use links::{Marks, unless_pruned};
pub(crate) use pruning::{covers, overlaps, unite};
pub(crate) use windows::{Filling, Gathered, PendingJob, fold_step, job_digest, window_seed};

/// The entry being applied, and where its effects go.
pub(crate) struct Effects<'a> {
    pub entry: u64,
    pub time: i64,
    pub staged: &'a mut Staged,
    pub news: &'a mut News,
    /// What the law made of the event's step, if that is at hand. It only saves time.
    pub assessment: Option<&'a Assessment>,
}

/// What has changed since readers were last told.
#[derive(Default)]
pub(crate) struct News {
    pub controllers: Vec<ControllerId>,
    pub findings: Vec<Finding>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ControllerState {
    pub id: ControllerId,
    pub name: Arc<str>,
    /// The entry that enrolled it.
    pub enrolled: u64,
    /// The last entry in which it sent anything.
    pub last_entry: u64,
    pub terms: Terms,
    pub sequencer: Sequencer,
    pub counts: Counts,
    pub last_step: Option<LastStep>,
    /// The open window of each lane: steps in order, then late steps.
    pub open: [Option<Filling>; 2],
    /// Finished windows that have no proved seal yet.
    pub unsealed: BTreeMap<u64, WindowInfo>,
    /// The lowest window with neither seal nor placeholder.
    pub next_seal: u64,
    /// The entry of the latest seal or placeholder.
    pub last_seal: Option<u64>,
    /// The entries in which retention has dropped its values.
    pub pruned: Vec<Range<u64>>,
    /// The ongoing incident of each lane.
    incidents: [Option<Incident>; 2],
    /// A snapshot finishes every block, so these are empty in it.
    #[serde(skip)]
    tails: [Tail; 2],
    #[serde(skip)]
    pub additions: Additions,
    /// For the step whose event comes next.
    #[serde(skip)]
    pub marks: Marks,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    pub controllers: Vec<ControllerState>,
    #[serde(skip)]
    ids: HashMap<Arc<str>, ControllerId>,
    pub laws: Laws,
    /// Finished windows that no closing names yet.
    pub gathered: BTreeMap<(ControllerId, u64), Gathered>,
    /// Closings with a window that has no proved seal yet.
    pub jobs: BTreeMap<JobId, PendingJob>,
    pub findings: FindingLog,
    pub settings: Option<Digest>,
    /// Rejected messages of controllers that the ledger does not know.
    pub strays: u64,
    /// The last entry that keeps one.
    pub last_stray: Option<u64>,
    /// The entries in which retention has dropped those.
    pub strays_pruned: Vec<Range<u64>>,
}

impl State {
    pub fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        let mut state: Self = take(&mut bytes)?;
        if !bytes.is_empty() {
            for (id, additions) in decode::<Vec<(ControllerId, Additions)>>(bytes)? {
                state.controllers.get_mut(id.index())?.additions = additions;
            }
        }
        let controllers = state.controllers.iter();
        state.ids = controllers.map(|c| (c.name.clone(), c.id)).collect();
        Some(state)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let additions = self.controllers.iter().map(|c| (c.id, &c.additions));
        let additions = Vec::from_iter(additions.filter(|(_, own)| **own != Additions::default()));
        match additions.is_empty() {
            true => encode(self),
            false => encode(&(self, additions)),
        }
    }

    pub fn id_of(&self, name: &str) -> Option<ControllerId> {
        self.ids.get(name).copied()
    }

    /// A controller whose id came from this state.
    pub fn controller(&self, id: ControllerId) -> &ControllerState {
        &self.controllers[id.index()]
    }

    /// What readers get to see of a controller.
    pub fn summary(&self, id: ControllerId) -> Option<Controller> {
        let controller = self.controllers.get(id.index())?;
        Some(Controller {
            name: controller.name.clone(),
            law: self.laws.at(controller.terms.law)?.clone(),
            enrolled: controller.enrolled,
            terms: controller.terms.clone(),
            counts: controller.counts,
            last_step: controller.last_step,
            held: controller.sequencer.held().len(),
            open: (controller.open.each_ref()).map(|open| open.as_ref().map(|open| open.info)),
        })
    }

    pub fn apply(&mut self, event: &Event, fx: &mut Effects) -> Result<()> {
        match event {
            Event::Ordered {
                controller,
                window,
                kept,
                event,
            } => {
                let controller = touch(&mut self.controllers, *controller, fx)?;
                controller.last_entry = fx.entry;
                let law = self.laws.require(controller.terms.law, fx.entry)?;
                controller.apply(event, (*window, *kept), law, &mut self.findings, fx);
            }
            Event::Enrolled { name, terms } => self.enrol(name, terms, fx)?,
            Event::Governed { controller, terms } => {
                self.laws.require(terms.law, fx.entry)?;
                touch(&mut self.controllers, *controller, fx)?.govern(terms, fx);
            }
            Event::Rejected { controller, kept } => self.reject(*controller, kept.as_ref(), fx)?,
            Event::Finished { controller, window } => self.finish(*controller, *window, fx)?,
            Event::Proved { job, outcome } => self.conclude(*job, outcome, fx)?,
            Event::Observed {
                kind,
                controller,
                summary,
            } => self.observe(*kind, controller.as_deref(), summary, fx)?,
            Event::Settings(text) => self.settings = Some(Digest::of(&[text.as_bytes()])),
            Event::Noted { .. } => self.note(event, fx)?,
            Event::Access { who, what, granted } => findings::log_access(who, what, *granted, fx)?,
            Event::Heard(controller) => {
                touch(&mut self.controllers, *controller, fx)?.last_entry = fx.entry;
            }
            Event::Pruned {
                controller,
                entries,
            } => self.prune(*controller, entries, fx)?,
            Event::Opened {
                controller,
                window,
                late,
                salt,
            } => {
                touch(&mut self.controllers, *controller, fx)?
                    .open_window(*window, *late, *salt, fx);
            }
            Event::Linked { controller, salt } => {
                touch(&mut self.controllers, *controller, fx)?.marks.link = unless_pruned(*salt);
            }
            Event::Broke { controller, broken } => {
                touch(&mut self.controllers, *controller, fx)?.marks.broken = *broken;
            }
            Event::Remembered {
                controller,
                memory,
                salt,
            } => {
                touch(&mut self.controllers, *controller, fx)?.remember(memory, *salt, fx);
            }
            Event::Attested { controller, block } => {
                touch(&mut self.controllers, *controller, fx)?.attest(block, fx)?;
            }
            Event::Snapshot(_) => {
                for controller in &mut self.controllers {
                    controller.finish_blocks(fx.staged);
                }
            }
        }
        Ok(())
    }

    fn enrol(&mut self, name: &str, terms: &Terms, fx: &mut Effects) -> Result<()> {
        self.laws.require(terms.law, fx.entry)?;
        let (id, name) = (ControllerId(self.controllers.len() as u32), Arc::from(name));
        if self.ids.insert(Arc::clone(&name), id).is_some() {
            return Err(Error::bad_entry(fx.entry, "a controller is enrolled twice"));
        }
        let controller = ControllerState {
            id,
            name,
            enrolled: fx.entry,
            last_entry: fx.entry,
            terms: terms.clone(),
            sequencer: Sequencer::default(),
            counts: Counts::default(),
            last_step: None,
            open: Default::default(),
            unsealed: BTreeMap::new(),
            next_seal: 0,
            last_seal: None,
            pruned: Vec::new(),
            incidents: Default::default(),
            tails: Default::default(),
            additions: Additions::default(),
            marks: Marks::default(),
        };
        controller.log_law(fx);
        self.controllers.push(controller);
        fx.news.controllers.push(id);
        Ok(())
    }
}

/// The controller that an event names, noted as changed.
fn touch<'a>(
    controllers: &'a mut [ControllerState],
    id: ControllerId,
    fx: &mut Effects,
) -> Result<&'a mut ControllerState> {
    let controller = controllers.get_mut(id.index());
    if fx.news.controllers.last() != Some(&id) {
        fx.news.controllers.push(id);
    }
    controller.ok_or_else(|| Error::bad_entry(fx.entry, "it names a controller that is not known"))
}

impl ControllerState {
    fn govern(&mut self, terms: &Terms, fx: &mut Effects) {
        if std::mem::replace(&mut self.terms, terms.clone()).law != terms.law {
            self.sequencer.interrupt(AnchorCause::LawChange);
            self.log_law(fx);
        }
    }

    fn log_law(&self, fx: &mut Effects) {
        let change = LawChange {
            time: fx.time,
            law: self.terms.law,
            first_window: self.counts.windows,
        };
        let key = keys::law_changes(self.id).number(fx.entry);
        fx.staged.put(key.number(change.first_window), &change);
    }

    fn finish_blocks(&mut self, staged: &mut Staged) {
        for (tail, lane) in self.tails.iter_mut().zip(Lane::both(self.id)) {
            tail.finish(lane, staged);
        }
    }
}
