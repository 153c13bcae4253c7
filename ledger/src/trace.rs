//! The state and the trace ledger, kept level with the journal.

use std::path::Path;
use std::sync::Arc;

use gridseal_audit::{Entry, Kind};
use gridseal_control::Digest;

use crate::error::{Error, Result};
use crate::event::{ControllerId, Event, unpack};
use crate::input::Limits;
use crate::journal;
use crate::model::Finding;
use crate::reader::Reader;
use crate::state::{Effects, News, State, law_in};
use crate::store::{Directory, Flusher, Snapshot, Staged, Store};

/// Reading an entry back costs about as much as applying this many events.
pub(crate) const ENTRY_WEIGHT: u64 = 2;
/// The same for an entry that holds a proof.
pub(crate) const PROOF_WEIGHT: u64 = 200;

/// Events between snapshots for each controller, so that its blocks are not tiny.
const EVENTS_PER_CONTROLLER: u64 = 100;

pub(crate) struct Trace {
    pub flusher: Flusher,
    pub state: State,
    pub staged: Staged,
    pub news: News,
    pub reader: Reader,
    /// The index of the next entry to apply.
    pub applied: u64,
    /// The work that replaying from the last snapshot would take, in events.
    pub backlog: u64,
}

impl Trace {
    /// Stands at the directory's snapshot, which must be the one that the journal vouches for.
    pub fn open(directory: Directory, journal: journal::Reader) -> Result<Self> {
        let store = Arc::new(Store::open(directory)?);
        let (state, applied) = match store.snapshot()? {
            Some(snapshot) => (restore(&snapshot, &journal)?, snapshot.entry + 1),
            None => (State::default(), 0),
        };
        let mut news = News::default();
        (news.controllers).extend(state.controllers.iter().map(|controller| controller.id));
        let mut trace = Self {
            flusher: Flusher::default(),
            state,
            staged: Staged::new(store.clone()),
            news,
            reader: Reader::new(journal, store),
            applied,
            backlog: 0,
        };
        trace.publish();
        Ok(trace)
    }

    /// Applies the entries that the journal has beyond ours, and shows readers the result.
    pub fn catch_up(&mut self) -> Result<()> {
        for entry in self.reader.journal().scan(self.applied) {
            let entry = entry?;
            let events = match entry.header.kind.is_public() {
                true => Vec::new(),
                false => unpack(&entry)?.events,
            };
            self.apply(&entry, &events, &mut |_, _, _| Ok(()))?;
        }
        self.publish();
        self.flusher.wait()
    }

    /// Applies one entry with its events. `inspect` sees each event just before it is applied.
    pub fn apply(
        &mut self,
        entry: &Entry,
        events: &[Event],
        inspect: &mut dyn FnMut(&Event, &State, &Staged) -> Result<()>,
    ) -> Result<()> {
        let index = entry.header.index;
        let fx = &mut Effects {
            entry: index,
            time: entry.header.time,
            staged: &mut self.staged,
            news: &mut self.news,
            assessment: None,
        };
        match entry.header.kind {
            Kind::LAW => self.state.laws.insert(index, law_in(entry)?),
            Kind::CLOSING => self.state.close(&entry.body()?, fx)?,
            Kind::SEAL => self.state.seal(&entry.body()?, fx)?,
            Kind::COSIGNATURE => self.state.cosign(&entry.body()?, fx),
            Kind::PROOF => self.backlog += PROOF_WEIGHT,
            _ => {}
        }
        for event in events {
            inspect(event, &self.state, fx.staged)?;
            self.state.apply(event, fx)?;
        }
        self.applied = index + 1;
        self.backlog += ENTRY_WEIGHT + events.len() as u64;
        if let Some(Event::Snapshot(_)) = events.last() {
            self.publish();
            self.write_out(self.state.to_bytes())?;
        }
        Ok(())
    }

    /// How much backlog calls for a snapshot.
    pub fn snapshot_interval(&self, limits: &Limits) -> u64 {
        let (fleet, limit) = (self.state.controllers.len() as u64, limits.snapshot_events);
        limit.max(fleet * EVENTS_PER_CONTROLLER.min(limit / 100))
    }

    /// Shows readers all that has been applied, and returns the findings among it.
    pub fn publish(&mut self) -> Vec<Finding> {
        let News {
            mut controllers,
            findings,
        } = std::mem::take(&mut self.news);
        controllers.sort_unstable();
        controllers.dedup();
        let summarise = |id: ControllerId| Some((id, self.state.summary(id)?));
        let summaries = controllers.into_iter().filter_map(summarise).collect();
        (self.reader).publish(&self.state, summaries, &mut self.staged);
        findings
    }

    /// Starts to move what is published to sled. The last entry applied must end with a snapshot.
    pub fn write_out(&mut self, state: Vec<u8>) -> Result<()> {
        let entry = self.applied - 1;
        self.backlog = 0;
        (self.flusher).start(self.staged.store.clone(), Snapshot { entry, state })
    }
}

impl Reader {
    /// Reads a data directory as it is now, without locking or changing it: a daemon may be
    /// running, or it may be a copy. The whole journal is replayed into a scratch trace ledger.
    pub fn from_journal(data_dir: &Path) -> Result<Self> {
        let mut trace = Trace::open(Directory::scratch()?, journal::Reader::open(data_dir)?)?;
        trace.catch_up()?;
        Ok(trace.reader)
    }
}

pub(crate) fn state_digest(state: &[u8]) -> Digest {
    Digest::of(&[b"state", state])
}

fn restore(snapshot: &Snapshot, journal: &journal::Reader) -> Result<State> {
    let index = snapshot.entry;
    let wrong = |problem: &str| Error::Derived(format!("its snapshot at entry {index} {problem}"));
    if index >= journal.len() {
        return Err(wrong("is past the end of the journal"));
    }
    let entry = journal.entry(index)?;
    let vouched = entry.header.kind == Kind::EVENTS
        && matches!(unpack(&entry)?.events.last(),
            Some(Event::Snapshot(digest)) if *digest == state_digest(&snapshot.state));
    if !vouched {
        return Err(wrong("is not the one that the journal recorded"));
    }
    State::from_bytes(&snapshot.state).ok_or_else(|| wrong("is malformed"))
}
