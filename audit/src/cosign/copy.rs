//! The owner's own copy of a controller's steps, in the order that the ledger's rules give them.

use std::collections::BTreeMap;

use gridseal_control::order::{
    Channel, Event, Incoming, Origin, Rejudged, StepId, Transcript, Walk,
};
use gridseal_control::{AnchorCause, Law, Memory, Ruling, Step, millis};

use super::Objection;
use super::holding::Held;

/// Counters wrap at 2¹⁶ or 2³², so a step's number and its unwrapped number differ by a multiple of this.
const WRAP: u64 = 1 << 16;

/// A memory is kept for one step in this many. The others' are found by walking on from there.
const STRIDE: usize = 128;

/// Takes steps in the order that the gateway sent them.
pub struct Copyist {
    law: Law,
    source: Channel,
    transcript: Transcript,
    steps: BTreeMap<StepId, Step>,
}

impl Copyist {
    /// With `redo`, a violation that the gateway sent again is left out, as the ledger leaves it out.
    pub fn new(law: Law, redo: bool) -> Self {
        Self {
            transcript: Transcript::new(law.clone(), redo),
            source: if redo {
                Channel::Live
            } else {
                Channel::Imported
            },
            steps: BTreeMap::new(),
            law,
        }
    }

    /// Takes the next step. Of two with one number, the first stands.
    pub fn push(&mut self, step: Step) {
        let events = self.transcript.offer(Incoming {
            received: step.time.unwrap_or_default(),
            source: self.source,
            origin: Origin::default(),
            step,
        });
        self.keep(events);
    }

    fn keep(&mut self, events: Vec<Event>) {
        for event in events {
            if let Event::Recorded(recorded) = event {
                self.steps.insert(recorded.id, recorded.incoming.step);
            }
        }
    }

    /// The copy. One that begins after a restart or a wrap needs `begins`, the ledger's identity of
    /// its first step. Under a sampled law it does not, since steps are matched by their times.
    pub fn finish(mut self, begins: Option<StepId>) -> Result<OwnCopy, Objection> {
        let events = self.transcript.finish();
        self.keep(events);
        let first = self.steps.keys().next().copied().unwrap_or_default();
        let is_sampled = self.law.max_interval().is_some();
        let begins = begins.filter(|_| !is_sampled).unwrap_or(first);
        let turns = (begins.step.checked_sub(first.step)).filter(|turns| turns % WRAP == 0);
        let turns = turns.ok_or(Objection::Beginning(first.step))?;
        let place = |(id, step): (StepId, Step)| {
            let id = StepId {
                run: id.run.saturating_add(begins.run),
                step: id.step.saturating_add(if id.run == 0 { turns } else { 0 }),
            };
            let own = OwnStep {
                step,
                held: None,
                repeated: false,
                breaks_law: false,
                broke_released_rules: false,
            };
            (id, own)
        };
        let steps: BTreeMap<_, _> = self.steps.into_iter().map(place).collect();
        let timed = |(id, own): (&StepId, &OwnStep)| Some((millis(own.step.time?), *id));
        Ok(OwnCopy {
            law: self.law,
            by_time: (steps.iter().filter(|_| is_sampled).filter_map(timed)).collect(),
            steps,
            law_changes: Vec::new(),
            walks: BTreeMap::new(),
        })
    }
}

/// What a gateway sent, and the law that its owner holds it to.
pub struct OwnCopy {
    pub(super) law: Law,
    /// Under a sampled law, by their places in the copy, which need not be the ledger's.
    pub(super) steps: BTreeMap<StepId, OwnStep>,
    /// Under a sampled law, each step by its time in milliseconds.
    pub(super) by_time: BTreeMap<i64, StepId>,
    /// Where state, grace and history begin anew.
    law_changes: Vec<StepId>,
    /// The walk through the copy, as it stood before some of its steps.
    walks: BTreeMap<StepId, Walk>,
}

pub(super) struct OwnStep {
    pub step: Step,
    /// A window whose proof holds it, among those seen so far.
    pub held: Option<Held>,
    /// Whether proofs hold it more than once.
    pub repeated: bool,
    /// What a ledger that had received the whole copy would find.
    pub breaks_law: bool,
    /// The same in format 1, which asked less of an anchor.
    pub broke_released_rules: bool,
}

impl OwnCopy {
    /// Judges every step, as a ledger would that had received the whole copy.
    pub(super) fn judge(&mut self, law_changes: &[StepId]) {
        // An affine law forgets all but the step before, so its change needs no warm-up.
        self.law_changes = Vec::from_iter(
            law_changes
                .iter()
                .copied()
                .filter(|_| !self.law.is_affine()),
        );
        let is_violation = |now: Rejudged| matches!(now.ruling, Ruling::Violation(_));
        let (mut walk, ids) = (
            Walk::new(&self.law, true),
            Vec::from_iter(self.steps.keys().copied()),
        );
        for (count, id) in ids.into_iter().enumerate() {
            if count % STRIDE == 0 {
                self.walks.insert(id, walk.clone());
            }
            let now = self.walk_on(&mut walk, id);
            let Some(own) = self.steps.get_mut(&id) else {
                continue;
            };
            let anchor = now.assessment.anchor().map(Memory::anchor);
            own.breaks_law = is_violation(now);
            own.broke_released_rules = anchor.map_or(own.breaks_law, |anchor| {
                is_violation(Rejudged::of(&self.law, false, &anchor, id.step, &own.step))
            });
        }
    }

    /// The steps before `id`, the nearest first.
    pub(super) fn earlier(&self, id: StepId) -> impl Iterator<Item = (StepId, &OwnStep)> {
        self.steps.range(..id).rev().map(|(id, step)| (*id, step))
    }

    /// What a ledger that had received the whole copy would judge one of its steps from.
    pub(super) fn memory_for(&self, id: StepId) -> Memory {
        let kept = self.walks.range(..=id).next_back();
        let (None, Some((&from, walk))) = (self.break_before(id), kept) else {
            return Memory::anchor(self.break_before(id).unwrap_or(AnchorCause::First));
        };
        let mut walk = walk.clone();
        for (&between, _) in self.steps.range(from..id) {
            self.walk_on(&mut walk, between);
        }
        walk.memory().clone()
    }

    fn walk_on(&self, walk: &mut Walk, id: StepId) -> Rejudged {
        if let Some(cause) = self.break_before(id) {
            walk.resume(Memory::anchor(cause));
        }
        walk.step(id, None, &self.steps[&id].step)
    }

    /// Why a step does not go on from the one before it in the copy, if it does not.
    fn break_before(&self, id: StepId) -> Option<AnchorCause> {
        match self.earlier(id).next() {
            None => Some(AnchorCause::First),
            Some((last, _)) if last.run != id.run => Some(AnchorCause::Restart),
            Some((last, _)) if last.successor() != id => Some(AnchorCause::Gap),
            Some(_) => self
                .law_changes
                .contains(&id)
                .then_some(AnchorCause::LawChange),
        }
    }
}
