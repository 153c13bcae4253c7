//! One controller's place in its stream.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::clock::ClockWatch;
use super::footing::{Ends, Footing};
use super::timeline::{Timeline, waiting_at};
use super::{Event, Incoming, Recorded, StepId};
use crate::{AnchorCause, Assessment, Before, Law, Memory, millis};

/// Steps of older runs are no longer recognised when they are sent again.
const RUNS_REMEMBERED: usize = 256;

/// One life of a device's step counter.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Run {
    pub ordinal: u32,
    pub name: Option<String>,
    /// The step that began the run, and its time.
    pub first: u64,
    pub first_time: Option<i64>,
    /// The awaited step.
    pub next: u64,
    /// The highest step recorded or held.
    pub front: u64,
    /// What wraps have added to the counter by the time of `front`.
    pub base: u64,
    /// The size of the counter, once it has wrapped.
    pub modulus: Option<u64>,
    /// The earliest and latest time of any step.
    pub times: Option<(i64, i64)>,
}

impl Run {
    pub fn id(&self, step: u64) -> StepId {
        let run = self.ordinal;
        StepId { run, step }
    }

    /// Every step that `number` could mean without a further wrap, the latest first.
    pub fn readings(&self, number: u64) -> impl Iterator<Item = StepId> {
        let modulus = self.modulus.filter(|&modulus| number < modulus);
        let latest = self.base.saturating_add(number);
        std::iter::successors(Some(latest), move |step| step.checked_sub(modulus?))
            .map(|step| self.id(step))
    }

    pub fn spans(&self, time: i64) -> bool {
        self.times
            .is_some_and(|(earliest, latest)| (earliest..=latest).contains(&time))
    }

    fn admit(&mut self, id: StepId, incoming: &Incoming) {
        let base = id.step.saturating_sub(incoming.step.number);
        if base > self.base {
            self.modulus = Some(base - self.base);
            self.base = base;
        }
        self.front = self.front.max(id.step);
        if let Some(time) = incoming.step.time {
            let (earliest, latest) = self.times.unwrap_or((time, time));
            self.times = Some((earliest.min(time), latest.max(time)));
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Held {
    pub incoming: Incoming,
    /// Not stored: after a restart the wait begins anew.
    #[serde(skip)]
    pub waited: Duration,
}

/// The ordering state of one controller.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sequencer {
    /// The latest runs, the current one last.
    pub(super) runs: Vec<Run>,
    ends: Ends,
    /// The time of the last step recorded in order.
    pub(super) last_time: Option<i64>,
    pub(super) held: BTreeMap<StepId, Held>,
    /// The step that the latest arrival repeated: redelivery goes on from there.
    pub(super) echo: Option<StepId>,
    pub(super) clock: ClockWatch,
}

impl Sequencer {
    /// Brings the state up to date with a decision under an [affine](Law::is_affine) law.
    pub fn apply(&mut self, event: &Event) {
        self.take(event, None, None);
    }

    /// The same under any law. A recorded step's `assessment` saves making that again.
    pub fn apply_under(&mut self, law: &Law, event: &Event, assessment: Option<&Assessment>) {
        self.take(event, Some(law), assessment);
    }

    fn take(&mut self, event: &Event, law: Option<&Law>, assessment: Option<&Assessment>) {
        self.echo = None;
        match event {
            Event::Started { first, name, time } => {
                self.retime(
                    first.run,
                    law.is_some_and(|law| law.max_interval().is_some()),
                );
                self.start(*first, name.clone(), *time);
            }
            Event::Held { id, incoming } => {
                if let Some(run) = self.run_mut(id.run) {
                    run.admit(*id, incoming);
                }
                let (incoming, waited) = (incoming.clone(), Duration::ZERO);
                self.held.insert(*id, Held { incoming, waited });
            }
            Event::Gap { run, last, .. } => {
                if let Some(run) = self.run_mut(*run) {
                    run.next = last.saturating_add(1);
                }
                self.ends.awaited = Footing::of(Err(AnchorCause::Gap));
            }
            Event::Recorded(step) => {
                self.record(step);
                self.advance(step, law, assessment);
            }
            Event::Redo { attempt, .. } => {
                self.held.remove(&self.key_of(attempt));
                if let Some(run) = self.run_mut(attempt.id.run) {
                    run.admit(attempt.id, &attempt.incoming);
                }
            }
            Event::Duplicate { of, .. } => self.echo = *of,
            Event::Conflict { .. }
            | Event::Stale
            | Event::Unplaceable { .. }
            | Event::Clock { .. } => {}
        }
    }

    /// Makes the awaited step an anchor, unless it is one already.
    pub fn interrupt(&mut self, cause: AnchorCause) {
        self.ends.awaited.interrupt(cause);
        if cause == AnchorCause::LawChange {
            self.forget_late();
        }
    }

    /// Has the awaited step judged from a memory with these [values](Memory::values).
    pub fn resume(&mut self, memory: Vec<i64>) {
        self.ends.awaited = Footing::of(Ok(memory));
    }

    /// Drops what the latest late step left. The next one takes its memory from the history.
    pub fn forget_late(&mut self) {
        self.ends.late = None;
    }

    /// Counts `listened` towards the wait of every held step.
    pub fn wait(&mut self, listened: Duration) {
        for held in self.held.values_mut() {
            held.waited = held.waited.saturating_add(listened);
        }
    }

    /// The steps that wait for those before them.
    pub fn held(&self) -> impl ExactSizeIterator<Item = &Incoming> {
        self.held.values().map(|held| &held.incoming)
    }

    /// The step that would come next in order.
    pub fn awaited(&self) -> Option<StepId> {
        self.runs.last().map(|run| run.id(run.next))
    }

    /// What the awaited step will be judged from under an [affine](Law::is_affine) law.
    pub fn before(&self) -> Before<'_> {
        self.ends.awaited.before()
    }

    /// The memory for the step `id`, if that is awaited or follows the latest late step, and if retention
    /// has not dropped what the memory came from.
    pub fn memory(&self, law: &Law, id: StepId) -> Option<Cow<'_, Memory>> {
        match &self.ends.late {
            _ if self.awaited() == Some(id) => self.ends.awaited.memory(law),
            Some((last, footing)) if id.predecessor() == Some(*last) => footing.memory(law),
            _ => None,
        }
    }

    pub(super) fn timeline(&self) -> Option<&Timeline> {
        self.ends.timeline.as_deref()
    }

    /// The ordinal for a new run.
    pub(super) fn next_run(&self) -> u32 {
        let after_current = self.awaited().map_or(0, |id| id.run.saturating_add(1));
        (self.timeline()).map_or(after_current, |timeline| timeline.next_run)
    }

    /// The clock's watch, as it will take in a step that is recorded in order.
    pub(super) fn clock_for(&self, step: &Recorded) -> ClockWatch {
        let mut clock = self.clock;
        if self.timeline().is_some() && step.anchor == Some(AnchorCause::Gap) {
            clock.skip_silence();
        }
        clock
    }

    /// The key under which a step would have been held.
    fn key_of(&self, step: &Recorded) -> StepId {
        let time = step
            .incoming
            .step
            .time
            .filter(|_| self.timeline().is_some());
        time.map_or(step.id, |time| waiting_at(millis(time)))
    }

    /// Readies the timeline for a new run. Numbers say nothing of a sampled law's steps, nor the reverse.
    fn retime(&mut self, run: u32, sampled: bool) {
        if !self.runs.is_empty() {
            self.ends.awaited = Footing::of(Err(AnchorCause::Restart));
        }
        match (&mut self.ends.timeline, sampled) {
            (None, false) => return,
            (Some(timeline), true) => timeline.restart(run),
            (timeline, _) => *timeline = sampled.then(|| Box::new(Timeline::new(run))),
        }
        self.runs.clear();
    }

    /// Whether `id` lies in a declared gap, given that no step is recorded there.
    pub fn was_missed(&self, id: StepId) -> bool {
        let run = self.runs.iter().rev().find(|run| run.ordinal == id.run);
        run.is_some_and(|run| (run.first..run.next).contains(&id.step))
    }

    fn run_mut(&mut self, ordinal: u32) -> Option<&mut Run> {
        self.runs.iter_mut().rfind(|run| run.ordinal == ordinal)
    }

    fn start(&mut self, first: StepId, name: Option<String>, first_time: Option<i64>) {
        if self.runs.len() == RUNS_REMEMBERED {
            self.runs.remove(0);
        }
        self.runs.push(Run {
            ordinal: first.run,
            name,
            first: first.step,
            first_time,
            next: first.step,
            front: first.step,
            base: 0,
            modulus: None,
            times: None,
        });
    }

    fn record(&mut self, step: &Recorded) {
        self.held.remove(&self.key_of(step));
        if let Some(timeline) = &mut self.ends.timeline {
            timeline.record(step);
        }
        let Some(run) = self.run_mut(step.id.run) else {
            return;
        };
        run.admit(step.id, &step.incoming);
        if step.late {
            return;
        }
        run.next = step.id.successor().step;
        self.last_time = step.incoming.step.time;
        self.clock = self.clock_for(step);
        self.clock.observe(step.id, &step.incoming);
    }

    fn advance(&mut self, step: &Recorded, law: Option<&Law>, assessment: Option<&Assessment>) {
        match (law, step.late) {
            (None, false) => self.ends.awaited.replace(step),
            (Some(law), false) => self.ends.awaited.advance(law, step, assessment),
            (Some(law), true) if !law.is_affine() => {
                let before = (self.ends.late).take_if(|(last, _)| last.successor() == step.id);
                let mut footing = before.map(|(_, footing)| footing).unwrap_or_default();
                footing.advance(law, step, assessment);
                self.ends.late = Some((step.id, footing));
            }
            (_, true) => {}
        }
    }
}
