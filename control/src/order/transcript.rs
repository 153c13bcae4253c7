//! One controller's history in memory.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::convert::Infallible;
use std::time::Duration;

use super::{
    Book, Channel, Comparability, Event, History, Incoming, Known, Origin, Recorded, Rules,
    Sequencer, StepId, Walk, fingerprint, flush, offer, release_overdue,
};
use crate::{
    Assessment, Detail, Digest, Law, Memory, Ruling, Salt, Step, Window, link_salt, millis,
};

const BUFFER: usize = 4096;

/// The steps that a streaming transcript keeps: more than can wait, so that it knows them when they repeat.
const RECENT: usize = 2 * BUFFER;

/// Orders and judges the steps of a file or a test as the daemon would, and keeps them.
pub struct Transcript {
    law: Law,
    redo: bool,
    sequencer: Sequencer,
    past: Past,
    /// A file's steps under a sampled law, which are taken in order of time once all are known.
    unsorted: Vec<Incoming>,
}

/// An event, just before it takes effect.
#[non_exhaustive]
pub struct Seen<'a> {
    /// The event.
    pub event: &'a Event,
    /// All that the law made of its step, if it records or refuses one.
    pub assessment: Option<&'a Assessment>,
    law: &'a Law,
    sequencer: &'a Sequencer,
}

impl<'a> Seen<'a> {
    /// The memory that the event's step was judged from, if it records or refuses one.
    pub fn memory(&self) -> Option<Cow<'a, Memory>> {
        let (Event::Recorded(step) | Event::Redo { attempt: step, .. }) = self.event else {
            return None;
        };
        match step.anchor {
            Some(cause) => Some(Cow::Owned(Memory::anchor(cause))),
            None => (self.sequencer.memory(self.law, step.id))
                .or_else(|| Memory::resume(self.law, step.before.as_ref()?).map(Cow::Owned)),
        }
    }
}

impl Transcript {
    /// An empty history under `law`. With `redo`, violations that are not imported are refused.
    ///
    /// Under a sampled law, the steps of a file get their events at its [end](Transcript::finish).
    pub fn new(law: Law, redo: bool) -> Self {
        Self {
            law,
            redo,
            sequencer: Sequencer::default(),
            past: Past::default(),
            unsorted: Vec::new(),
        }
    }

    /// One that keeps only the latest steps, for a file that is in order. See [`Transcript::is_exact`].
    pub fn streaming(law: Law) -> Self {
        let mut transcript = Self::new(law, false);
        transcript.past.is_streaming = true;
        transcript
    }

    /// Whether its events so far are those that [`Transcript::new`] would give. They are not once a
    /// streaming transcript has met a step too far out of order.
    pub fn is_exact(&self) -> bool {
        !self.past.fell_short
    }

    /// Takes the next step of a file, and returns what came of it.
    pub fn push(&mut self, step: Step) -> Vec<Event> {
        self.offer(Incoming {
            step,
            received: 0,
            source: Channel::Imported,
            origin: Origin::default(),
        })
    }

    /// Takes a step from any source, and returns what came of it.
    pub fn offer(&mut self, incoming: Incoming) -> Vec<Event> {
        self.offer_with(incoming, |_| {})
    }

    /// The same, and shows each event to `see`.
    pub fn offer_with(&mut self, incoming: Incoming, mut see: impl FnMut(Seen)) -> Vec<Event> {
        let is_sampled = self.law.max_interval().is_some();
        if is_sampled && incoming.source == Channel::Imported && !self.past.is_streaming {
            self.unsorted.push(incoming);
            return Vec::new();
        }
        self.run(&mut see, |book, rules| offer(book, rules, incoming))
    }

    /// Lets time pass for the steps that wait.
    pub fn wait(&mut self, listened: Duration) -> Vec<Event> {
        self.sequencer.wait(listened);
        self.run(&mut |_| {}, |book, rules| release_overdue(book, rules))
    }

    /// Ends every wait, as at the end of a file.
    pub fn finish(&mut self) -> Vec<Event> {
        self.finish_with(|_| {})
    }

    /// The same, and shows each event to `see`.
    pub fn finish_with(&mut self, mut see: impl FnMut(Seen)) -> Vec<Event> {
        let mut steps = std::mem::take(&mut self.unsorted);
        steps.sort_by_key(|incoming| incoming.step.time.map(millis));
        self.run(&mut see, |book, rules| {
            (steps.into_iter()).try_for_each(|incoming| offer(book, rules, incoming))?;
            flush(book, rules)
        })
    }

    /// All recorded steps, in the order of their identities, as window 0 of `controller`, without links.
    pub fn window(&self, controller: &str) -> Window {
        let mut window = Window::new(controller, 0);
        for (id, row) in &self.past.rows {
            window.record(id.run, id.step, row.ruling, row.detail, &row.values);
        }
        window
    }

    /// All recorded steps as linked windows of `controller`, divided as a ledger would divide them:
    /// window 0, and window 1 if any came late. `salt` is random, and serves nothing else.
    pub fn linked_windows(&self, controller: &str, salt: Salt) -> Vec<Window> {
        let salts = [salt, link_salt(&salt, u32::MAX, u64::MAX)];
        let mut windows = [0, 1].map(|lane| Window::linked(controller, lane as u64, salts[lane]));
        let mut rows = Vec::from_iter(&self.past.rows);
        rows.sort_by_key(|(_, row)| row.arrival);
        let mut latest = [None; 2];
        for (id, row) in rows {
            let (window, before) = (&mut windows[usize::from(row.late)], id.predecessor());
            if latest[usize::from(row.late)].replace(*id) != before
                && let (Some(memory), Some(before)) = (&row.resumed, before)
            {
                let is_late = self.past.rows.get(&before).is_some_and(|row| row.late);
                let salt = &salts[usize::from(is_late)];
                window.resume(memory, link_salt(salt, before.run, before.step));
            }
            window.record(id.run, id.step, row.ruling, row.detail, &row.values);
        }
        let is_needed = |window: &Window| window.number() == 0 || window.rows().next().is_some();
        windows.into_iter().filter(is_needed).collect()
    }

    fn run(
        &mut self,
        see: &mut dyn FnMut(Seen),
        action: impl FnOnce(&mut MemoryBook, Rules) -> Result<(), Infallible>,
    ) -> Vec<Event> {
        let rules = Rules {
            law: &self.law,
            redo: self.redo,
            buffer: BUFFER,
        };
        let mut book = MemoryBook {
            law: &self.law,
            sequencer: &mut self.sequencer,
            past: &mut self.past,
            see,
            fresh: Vec::new(),
        };
        let Ok(()) = action(&mut book, rules);
        book.fresh
    }
}

struct Row {
    number: u64,
    values: Vec<i64>,
    ruling: Ruling,
    detail: Detail,
    late: bool,
    /// How many steps were kept before it.
    arrival: usize,
    /// The memory of a late step that does not follow the latest late one.
    resumed: Option<Vec<i64>>,
}

#[derive(Default)]
struct Past {
    rows: BTreeMap<StepId, Row>,
    set_aside: HashSet<Digest>,
    is_streaming: bool,
    /// The first and last of each span of steps that streaming has dropped.
    forgotten: BTreeMap<StepId, StepId>,
    fell_short: bool,
}

impl Past {
    fn row(&mut self, id: StepId) -> Option<&Row> {
        self.fell_short |= self.has_forgotten(id);
        self.rows.get(&id)
    }

    fn has_forgotten(&self, id: StepId) -> bool {
        let before = self.forgotten.range(..=id).next_back();
        before.is_some_and(|(_, &last)| id <= last)
    }

    fn forget(&mut self, id: StepId) {
        match self.forgotten.range_mut(..id).next_back() {
            Some((_, last)) if last.successor() == id => *last = id,
            _ => drop(self.forgotten.insert(id, id)),
        }
    }

    fn keep(&mut self, step: &Recorded, assessment: &Assessment) {
        let sent = &step.incoming.step;
        let row = Row {
            number: sent.number,
            values: sent.values.clone(),
            ruling: step.ruling,
            detail: Detail::new(sent.time, step.anchor, assessment.broken()),
            late: step.late,
            arrival: self.rows.len(),
            resumed: step.before.as_ref().filter(|_| step.late).cloned(),
        };
        self.rows.insert(step.id, row);
        if self.is_streaming
            && self.rows.len() > RECENT
            && let Some((id, _)) = self.rows.pop_first()
        {
            self.forget(id);
        }
    }
}

impl History for Past {
    type Error = Infallible;

    fn recorded(&mut self, id: StepId) -> Result<Option<Known>, Infallible> {
        Ok(self.row(id).map(|row| Known {
            number: row.number,
            time: row.detail.time,
            values: row.values.clone(),
            kinship: Comparability::SameLaw,
        }))
    }

    fn is_recorded(&mut self, id: StepId) -> Result<bool, Infallible> {
        Ok(self.rows.contains_key(&id) || self.has_forgotten(id))
    }

    fn set_aside(&mut self, fingerprint: Digest) -> Result<bool, Infallible> {
        Ok(self.set_aside.contains(&fingerprint))
    }

    fn memory_after(&mut self, law: &Law, id: StepId) -> Result<Option<Memory>, Infallible> {
        let mut back = std::iter::successors(Some(id), |id| id.predecessor());
        let first = back.find(|&id| self.row(id).is_none_or(|row| row.detail.anchor.is_some()));
        let Some(first) = first.filter(|first| self.rows.contains_key(first)) else {
            return Ok(None);
        };
        let mut walk = Walk::new(law, true);
        for (&id, row) in self.rows.range(first..=id) {
            let step = Step {
                time: row.detail.time,
                values: row.values.clone(),
                ..Step::default()
            };
            walk.step(id, row.detail.anchor, &step);
        }
        Ok(Some(walk.memory().clone()))
    }
}

struct MemoryBook<'a> {
    law: &'a Law,
    sequencer: &'a mut Sequencer,
    past: &'a mut Past,
    see: &'a mut dyn FnMut(Seen),
    fresh: Vec<Event>,
}

impl MemoryBook<'_> {
    fn take(&mut self, event: Event, assessment: Option<&Assessment>) {
        (self.see)(Seen {
            event: &event,
            assessment,
            law: self.law,
            sequencer: self.sequencer,
        });
        self.sequencer.apply_under(self.law, &event, assessment);
        match (&event, assessment) {
            (Event::Recorded(step), Some(assessment)) => {
                // Sorting would have put it among the others.
                let is_unsorted = step.late && self.law.max_interval().is_some();
                self.past.fell_short |= self.past.is_streaming && is_unsorted;
                self.past.keep(step, assessment);
            }
            (
                Event::Redo {
                    attempt: Recorded { incoming, .. },
                    ..
                }
                | Event::Conflict { incoming, .. },
                _,
            ) => {
                self.past.set_aside.insert(fingerprint(&incoming.step));
            }
            _ => {}
        }
        self.fresh.push(event);
    }
}

impl Book for MemoryBook<'_> {
    type History = Past;

    fn open(&mut self) -> (&Sequencer, &mut Past) {
        (self.sequencer, self.past)
    }

    fn enter(&mut self, event: Event) {
        self.take(event, None);
    }

    fn enter_judged(&mut self, event: Event, assessment: &Assessment) {
        self.take(event, Some(assessment));
    }
}
