//! One commit in the making. Each decision is applied at once, so that the next one sees it.

use gridseal_audit::Kind;
use gridseal_control::Assessment;

use super::arrears::Arrears;
use super::arrivals::InHand;
use super::junk::JunkMeter;
use super::past::Past;
use super::retention::Doomed;
use super::signed::Sources;
use super::windows::Group;
use super::{Committed, Particulars, Volatile};
use crate::error::Result;
use crate::event::{Batch, Event};
use crate::input::{Input, Limits};
use crate::journal::Draft;
use crate::reader::Reader;
use crate::state::{Effects, News, State};
use crate::trace::{ENTRY_WEIGHT, Trace, state_digest};

/// An entry is ended once its messages are this large.
const ENTRY_BYTES: usize = 8 << 20;

pub(super) struct Commit<'a> {
    pub now: i64,
    pub limits: Limits,
    pub state: &'a mut State,
    pub past: Past<'a>,
    /// What was durable before this commit.
    pub reader: &'a Reader,
    pub junk: &'a mut JunkMeter,
    pub held: &'a mut usize,
    pub backlog: &'a mut u64,
    pub batch: Batch,
    pub in_hand: InHand,
    /// Groups whose finished windows are not to wait for more.
    pub hurried: Vec<Group>,
    pub arrears: &'a mut Arrears,
    pub sources: &'a mut Sources,
    /// How many more windows this commit may end by age or seal.
    pub ration: usize,
    snapshot_interval: u64,
    pub may_prune: bool,
    pub doomed: Option<Doomed>,
    pub committed: Committed,
    pub particulars: &'a mut Vec<Particulars>,
    news: &'a mut News,
    first_entry: u64,
    drafts: Vec<Draft>,
}

/// A commit that is ready for the journal.
pub(super) struct Prepared {
    pub drafts: Vec<Draft>,
    pub committed: Committed,
    /// The state, if the commit ends with a snapshot.
    pub snapshot: Option<Vec<u8>>,
    pub doomed: Option<Doomed>,
}

impl<'a> Commit<'a> {
    pub fn new(trace: &'a mut Trace, volatile: &'a mut Volatile, limits: Limits, now: i64) -> Self {
        volatile.particulars.clear();
        Self {
            now,
            limits,
            snapshot_interval: trace.snapshot_interval(&limits),
            arrears: &mut volatile.arrears,
            sources: &mut volatile.sources,
            ration: usize::MAX,
            state: &mut trace.state,
            past: Past::new(&mut trace.staged, &mut volatile.finder),
            reader: &trace.reader,
            junk: &mut volatile.junk,
            held: &mut volatile.held,
            backlog: &mut trace.backlog,
            batch: Batch::default(),
            in_hand: InHand::default(),
            hurried: Vec::new(),
            may_prune: false,
            doomed: None,
            committed: Committed::default(),
            particulars: &mut volatile.particulars,
            news: &mut trace.news,
            first_entry: trace.applied,
            drafts: Vec::new(),
        }
    }

    pub fn take(&mut self, input: Input) -> Result<()> {
        match input {
            Input::Arrival(arrival) => self.receive(arrival),
            Input::Tick { listened } => {
                self.release_overdue(listened)?;
                self.give_up_blocks(listened)?;
                self.finish_old_windows()
            }
            Input::Flush { controller } => {
                (self.state.id_of(&controller)).map_or(Ok(()), |id| self.flush(id))
            }
            Input::Seal { controller } => {
                (self.state.id_of(&controller)).map_or(Ok(()), |id| self.finish_with_group(id))
            }
            Input::Govern { controller, policy } => {
                (self.state.id_of(&controller)).map_or(Ok(()), |id| self.govern(id, &policy))
            }
            Input::Settings(text) => self.log_settings(text),
            Input::Proved { job, result } => self.conclude(job, result),
            Input::Finding(observation) => self.observe(observation),
            Input::Note {
                incident,
                action,
                author,
                text,
            } => self.note(incident, action, author, text),
            Input::Access { who, what, granted } => self.log_access(who, what, granted),
            Input::Cosignature(cosignature) => self.cosign(&cosignature),
            Input::Prune { before } => self.prune(before),
        }
    }

    pub fn finish(mut self, snapshot: bool) -> Result<Prepared> {
        self.end_old_windows()?;
        self.write_seals()?;
        self.close_windows()?;
        let due = *self.backlog >= self.snapshot_interval && !self.past.staged.store.is_busy();
        // The journal may lose values only once sled no longer needs them to catch up.
        let pruned = self.doomed.as_ref().is_some_and(Doomed::is_news);
        let snapshot = (snapshot || due || pruned).then(|| self.state.to_bytes());
        if let Some(state) = &snapshot {
            self.log(Event::Snapshot(state_digest(state)))?;
        }
        self.end_entry();
        Ok(Prepared {
            drafts: self.drafts,
            committed: self.committed,
            snapshot,
            doomed: self.doomed,
        })
    }

    /// The index of the entry being written.
    pub fn entry(&self) -> u64 {
        self.first_entry + self.drafts.len() as u64
    }

    /// Makes sure that the entry being written can take a message and all that comes of it.
    pub fn make_room(&mut self) {
        if self.batch.kind() != Some(Kind::EVENTS) || self.batch.message_bytes() > ENTRY_BYTES {
            self.end_entry();
        }
    }

    /// Applies an event, and adds it to a private entry.
    pub fn log(&mut self, event: Event) -> Result<()> {
        self.log_judged(event, None)
    }

    /// The same, with what the law made of the event's step.
    pub fn log_judged(&mut self, event: Event, assessment: Option<&Assessment>) -> Result<()> {
        let kind = event.kind();
        if self.batch.kind() != Some(kind) || kind == Kind::NOTE {
            self.end_entry();
        }
        self.with_effects(assessment, |state, fx| state.apply(&event, fx))?;
        *self.backlog += 1;
        self.batch.push(event);
        Ok(())
    }

    /// Adds a public entry, applies it with `apply`, and returns its index.
    pub fn publish(
        &mut self,
        draft: Draft,
        apply: impl FnOnce(&mut State, &mut Effects) -> Result<()>,
    ) -> Result<u64> {
        self.end_entry();
        let index = self.entry();
        self.with_effects(None, apply)?;
        self.push(draft);
        Ok(index)
    }

    fn with_effects(
        &mut self,
        assessment: Option<&Assessment>,
        apply: impl FnOnce(&mut State, &mut Effects) -> Result<()>,
    ) -> Result<()> {
        let mut fx = Effects {
            entry: self.entry(),
            time: self.now,
            staged: self.past.staged,
            news: self.news,
            assessment,
        };
        apply(self.state, &mut fx)
    }

    fn end_entry(&mut self) {
        if let Some(draft) = std::mem::take(&mut self.batch).into_draft(self.entry(), self.now) {
            self.push(draft);
        }
    }

    fn push(&mut self, draft: Draft) {
        *self.backlog += ENTRY_WEIGHT;
        self.drafts.push(draft);
    }
}

/// `text`, cut to at most `limit` bytes.
pub(super) fn clipped(mut text: String, limit: usize) -> String {
    text.truncate(text.floor_char_boundary(limit));
    text
}
