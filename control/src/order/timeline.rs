//! Where the steps of a sampled law lie in time. All times here are in milliseconds.

use serde::{Deserialize, Serialize};

use super::{History, Known, Recorded, StepId};
use crate::millis;

/// Steps of older runs are no longer recognised when they are sent again.
const RUNS_REMEMBERED: usize = 1024;

/// How many of the latest intervals say what is usual.
const INTERVALS: usize = 8;

/// A run's steps are numbered from 0, and their times rise.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct TimedRun {
    pub ordinal: u32,
    pub steps: u64,
    pub first: i64,
    pub last: i64,
}

/// A recorded step at or before some time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Neighbour {
    pub id: StepId,
    pub time: i64,
    /// Whether it ends a run other than the current one, which a late step may therefore continue.
    pub is_open_end: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Timeline {
    /// The run that steps in order join.
    pub current: TimedRun,
    /// When its last step was received, in microseconds.
    pub received: i64,
    /// Backlogs, strays, and the runs that a clock was set back from.
    others: Vec<TimedRun>,
    /// The latest time in any of those.
    others_end: i64,
    /// The lowest ordinal that no run has.
    pub next_run: u32,
    intervals: Vec<i64>,
}

/// The key under which a step waits. Its place is not known until it stops waiting.
pub(super) fn waiting_at(time: i64) -> StepId {
    StepId {
        run: u32::MAX,
        step: time.cast_unsigned() ^ (1 << 63),
    }
}

/// The time of the step that waits under `key`.
pub(super) fn time_of(key: StepId) -> i64 {
    (key.step ^ (1 << 63)).cast_signed()
}

impl TimedRun {
    fn empty(ordinal: u32) -> Self {
        Self {
            ordinal,
            steps: 0,
            first: i64::MAX,
            last: i64::MIN,
        }
    }

    pub fn id(&self, step: u64) -> StepId {
        let run = self.ordinal;
        StepId { run, step }
    }

    fn push(&mut self, time: i64) {
        self.steps += 1;
        (self.first, self.last) = (self.first.min(time), time);
    }

    /// Its last step at or before `time`, and that step's time. The search spreads from `hint`.
    fn up_to<H: History>(
        &self,
        time: i64,
        hint: Option<StepId>,
        history: &mut H,
    ) -> Result<Option<(u64, i64)>, H::Error> {
        if time < self.first {
            return Ok(None);
        }
        if time >= self.last {
            return Ok(Some((self.steps - 1, self.last)));
        }
        let (mut low, mut high) = ((0, self.first), self.steps - 1);
        let hint = hint.filter(|hint| hint.run == self.ordinal && hint.step < high);
        let (mut probe, mut stride) = (hint.map_or(high - 1, |hint| hint.step), 1);
        while high - low.0 > 1 && low.1 < time {
            if !(low.0 + 1..high).contains(&probe) {
                probe = low.0.midpoint(high);
            }
            let known = history.recorded(self.id(probe))?;
            match known.as_ref().and_then(Known::millis) {
                Some(found) if found > time => {
                    high = probe;
                    probe = probe.saturating_sub(stride);
                }
                // A history that forgets does so from the oldest step on.
                found => {
                    low = (probe, found.unwrap_or(low.1));
                    probe = probe.saturating_add(stride);
                }
            }
            stride = stride.saturating_mul(2);
        }
        Ok(Some(low))
    }
}

impl Timeline {
    pub fn new(ordinal: u32) -> Self {
        Self {
            current: TimedRun::empty(ordinal),
            received: 0,
            others: Vec::new(),
            others_end: i64::MIN,
            next_run: ordinal.saturating_add(1),
            intervals: Vec::new(),
        }
    }

    /// Lets steps in order join a new run.
    pub fn restart(&mut self, ordinal: u32) {
        let ended = std::mem::replace(&mut self.current, TimedRun::empty(ordinal));
        self.remember(ended);
        self.next_run = ordinal.saturating_add(1);
    }

    pub fn record(&mut self, step: &Recorded) {
        let time = step.incoming.step.time.map_or(0, millis);
        if !step.late {
            if step.anchor.is_none() {
                if self.intervals.len() == INTERVALS {
                    self.intervals.remove(0);
                }
                self.intervals.push(time.saturating_sub(self.current.last));
            }
            self.current.push(time);
            self.received = step.incoming.received;
            return;
        }
        let known = (self.others.iter()).rposition(|run| run.ordinal == step.id.run);
        let mut run = known.map_or(TimedRun::empty(step.id.run), |at| self.others.remove(at));
        run.push(time);
        self.remember(run);
        self.next_run = self.next_run.max(run.ordinal.saturating_add(1));
    }

    fn remember(&mut self, run: TimedRun) {
        if self.others.len() == RUNS_REMEMBERED {
            self.others.remove(0);
        }
        self.others_end = self.others_end.max(run.last);
        self.others.push(run);
    }

    /// The longest interval that gives no reason to think that a step is still on its way.
    pub fn usual(&self, longest: i64) -> i64 {
        let mut sorted = [0; INTERVALS];
        let sorted = &mut sorted[..self.intervals.len().min(INTERVALS)];
        (sorted.iter_mut().zip(&self.intervals)).for_each(|(slot, interval)| *slot = *interval);
        sorted.sort_unstable();
        let Some(median) = sorted.get(sorted.len() / 2) else {
            return longest;
        };
        // An interval that came twice lately is this source's habit, as when it reports by exception.
        let habit = sorted[sorted.len().saturating_sub(2)];
        longest.min(habit.max(median.saturating_add(median / 2)))
    }

    /// Whether any step lies at or after `time`.
    pub fn reaches(&self, time: i64) -> bool {
        time <= self.current.last.max(self.others_end)
    }

    /// The steps that are nearest to `time` and not after it: one, unless runs share that time.
    pub fn nearest<H: History>(
        &self,
        time: i64,
        hint: Option<StepId>,
        history: &mut H,
    ) -> Result<Vec<Neighbour>, H::Error> {
        let mut nearest: Vec<Neighbour> = Vec::new();
        for run in std::iter::once(&self.current).chain(self.others.iter().rev()) {
            let Some((step, time)) = run.up_to(time, hint, history)? else {
                continue;
            };
            nearest.retain(|other| other.time >= time);
            if nearest.first().is_none_or(|other| other.time == time) {
                nearest.push(Neighbour {
                    id: run.id(step),
                    time,
                    is_open_end: run.ordinal != self.current.ordinal && step + 1 == run.steps,
                });
            }
        }
        Ok(nearest)
    }
}
