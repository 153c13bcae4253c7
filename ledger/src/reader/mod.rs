//! Reading the ledger from any thread. Every call blocks, and sees every commit that has returned.
//!
//! Lists come from the trace ledger. Proofs, evidence, messages and replays come from the journal.

mod access;
mod contents;
mod coverage;
mod findings;
mod job;
mod lead_in;
mod page;
mod replay;
mod steps;
mod windows;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::ops::Bound;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use gridseal_control::Law;

use crate::error::Result;
use crate::event::ControllerId;
use crate::journal;
use crate::model::{Controller, Counts, LawChange};
use crate::state::{Laws, State};
use crate::store::{Order, Staged, Store, Tables, keys};

pub(crate) use findings::read_incident;
pub use job::Job;
pub(crate) use page::partition_point;
pub use page::{Page, Query};
pub use replay::{Binding, Opening, Replay, ReplayedStep};

/// A handle on a ledger. Clones share it.
#[derive(Clone)]
pub struct Reader(Arc<Shared>);

struct Shared {
    journal: journal::Reader,
    store: Arc<Store>,
    fleet: RwLock<Fleet>,
    outlines: coverage::Outlines,
    anchored: lead_in::Anchored,
}

#[derive(Default)]
struct Fleet {
    controllers: Vec<Controller>,
    ids: BTreeMap<Arc<str>, ControllerId>,
    laws: Laws,
    findings: u64,
    strays: u64,
    jobs: usize,
}

impl Reader {
    pub(crate) fn new(journal: journal::Reader, store: Arc<Store>) -> Self {
        Self(Arc::new(Shared {
            journal,
            store,
            fleet: RwLock::default(),
            outlines: coverage::Outlines::default(),
            anchored: lead_in::Anchored::default(),
        }))
    }

    pub(crate) fn publish(
        &self,
        state: &State,
        changed: Vec<(ControllerId, Controller)>,
        staged: &mut Staged,
    ) {
        // Under this lock, so that no step is seen before its law and its controller's counts.
        let mut fleet = self.0.fleet.write().unwrap_or_else(PoisonError::into_inner);
        staged.publish();
        for (id, controller) in changed {
            if let Some(known) = fleet.controllers.get_mut(id.index()) {
                *known = controller;
            } else {
                fleet.ids.insert(controller.name.clone(), id);
                fleet.controllers.push(controller);
            }
        }
        fleet.laws = state.laws.clone();
        (fleet.findings, fleet.strays) = (state.findings.next, state.strays);
        fleet.jobs = state.jobs.len();
    }

    /// The journal: entries, checkpoints, tiles and the log's key.
    pub fn journal(&self) -> &journal::Reader {
        &self.0.journal
    }

    /// Every controller's id, in order.
    pub fn controller_names(&self) -> Vec<Arc<str>> {
        self.fleet().ids.keys().cloned().collect()
    }

    /// How many controllers there are.
    pub fn controller_count(&self) -> usize {
        self.fleet().controllers.len()
    }

    /// One controller.
    pub fn controller(&self, name: &str) -> Option<Controller> {
        self.lookup(name).map(|(_, controller)| controller)
    }

    /// Controllers by id, from the one `after` a cursor on.
    pub fn controllers(&self, after: Option<&str>, limit: usize) -> Page<Controller, Arc<str>> {
        let fleet = self.fleet();
        let start = after.map_or(Bound::Unbounded, Bound::Excluded);
        let ids = fleet.ids.range::<str, _>((start, Bound::Unbounded));
        let found = ids.map(|(_, id)| fleet.controllers[id.index()].clone());
        let found = found.take(limit.saturating_add(1)).collect();
        Page::of(found, limit, |controller| controller.name.clone())
    }

    /// The controllers that `wanted` picks, those most in need of attention first.
    pub fn worst_first(
        &self,
        wanted: impl Fn(&Controller) -> bool,
        silent: &HashSet<Arc<str>>,
        skip: usize,
        limit: usize,
    ) -> Vec<Controller> {
        let fleet = self.fleet();
        let by_name = fleet.ids.values().map(|id| &fleet.controllers[id.index()]);
        let mut ranked: Vec<&Controller> = by_name.filter(|c| wanted(c)).collect();
        ranked.sort_by_cached_key(|Controller { name, counts, .. }| {
            Reverse([
                counts.unacknowledged,
                counts.failed_windows,
                silent.contains(name).into(),
                counts.violations + counts.redos,
                counts.missing,
                counts.findings,
            ])
        });
        ranked.into_iter().skip(skip).take(limit).cloned().collect()
    }

    /// The counts of all controllers together, with messages and findings that belong to none.
    pub fn totals(&self) -> Counts {
        let fleet = self.fleet();
        let strays = Counts {
            rejected: fleet.strays,
            ..Counts::default()
        };
        let controllers = fleet.controllers.iter();
        Counts {
            findings: fleet.findings,
            ..controllers.fold(strays, |sum, controller| sum.plus(&controller.counts))
        }
    }

    /// How many closings have a window without a proved seal.
    pub fn open_jobs(&self) -> usize {
        self.fleet().jobs
    }

    /// The law that an entry holds, as named by steps, windows and law changes.
    pub fn law(&self, entry: u64) -> Option<Law> {
        self.fleet().laws.at(entry).cloned()
    }

    /// The laws that a controller has been under, oldest first.
    pub fn law_history(&self, controller: &str) -> Result<Vec<LawChange>> {
        let changes = self.id_of(controller).map(|id| keys::law_changes(id).all());
        let read = |changes| self.store().values(changes, Order::Ascending);
        changes.into_iter().flat_map(read).collect()
    }

    fn store(&self) -> &Store {
        &self.0.store
    }

    fn fleet(&self) -> RwLockReadGuard<'_, Fleet> {
        self.0.fleet.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn id_of(&self, name: &str) -> Option<ControllerId> {
        self.fleet().ids.get(name).copied()
    }

    fn lookup(&self, name: &str) -> Option<(ControllerId, Controller)> {
        let fleet = self.fleet();
        let id = *fleet.ids.get(name)?;
        Some((id, fleet.controllers[id.index()].clone()))
    }
}
