//! Steps that are stamped on receipt.
//!
//! Such a step says nothing of when it was taken, or of whether it has come before. All that shows
//! a loss, a repeat or a backlog is the beat at which steps come. Off the beat, a step is left out
//! or made an anchor, so that the network's faults are not laid to the device.

use std::collections::VecDeque;

use gridseal_control::Step;

use super::rules::{Mode, Numbering, Partial};
use super::{Mark, SECOND};
use crate::draft::Draft;
use crate::reception::Reception;
use crate::rejection::Rejection;

/// A faster beat is lost in the network's jitter.
const FASTEST_BEAT: i64 = SECOND / 5;
/// How many spacings show the beat.
const SPACINGS: usize = 5;
/// A beat is forgotten when so many steps have missed it, over a minute or more.
const MAX_MISSES: u32 = 8;
/// How many steps are known again when they are repeated.
const RECENT: usize = 64;

/// Gives a part its time of receipt. False if it is old news that makes no step.
pub(super) fn stamp(
    part: &mut Draft,
    reception: Option<Reception>,
    mode: Mode,
    last: Option<Mark>,
) -> Result<bool, &'static str> {
    let reception =
        reception.ok_or("`clock = \"arrival\"` needs the time of receipt, which is not known")?;
    part.time = Some(reception.time);
    let is_counted = mode.numbering == Numbering::Counter
        && mode.max_interval.is_none()
        && part.number.is_some();
    // Whole steps in order lose nothing by coming late but the truth of their stamps.
    let is_timeless =
        is_counted || (mode.numbering == Numbering::Order && mode.partial == Partial::Reject);
    match reception {
        Reception { retained: true, .. } => Ok(false),
        Reception {
            redelivered: true, ..
        } if is_counted => Ok(part.number > last.map(|last| last.number)),
        Reception {
            redelivered: true, ..
        } => Err("the broker has delivered it again, and it has no time or number to be known by"),
        Reception { queued: true, .. } if !is_timeless => {
            Err("it waited at the broker, so its time of receipt is not its time")
        }
        _ => Ok(true),
    }
}

#[derive(Debug, Default)]
pub(super) struct Cadence {
    /// The number of the next step in order.
    next: u64,
    /// Whether a step may be missing before it.
    broken: bool,
    heard: Option<i64>,
    spacings: VecDeque<i64>,
    beat: Option<i64>,
    /// How many steps have missed the beat, and since when.
    misses: Option<(u32, i64)>,
    values: Vec<i64>,
    repeats: u32,
    /// Whether the device has been seen to stand still, so that a repeat is no surprise.
    is_steady: bool,
    recent: VecDeque<Step>,
}

impl Cadence {
    pub(super) fn after(last: Option<Mark>) -> Self {
        Self {
            next: last.map_or(0, |last| last.number.saturating_add(1)),
            broken: last.is_some(),
            ..Self::default()
        }
    }

    /// A step may have been lost.
    pub(super) fn interrupt(&mut self) {
        self.broken = self.next > 0;
    }

    pub(super) fn admit(&mut self, step: &mut Step, mode: Mode) -> Result<(), Rejection> {
        if mode.numbering == Numbering::Counter && mode.max_interval.is_none() {
            self.keep_first_stamp(step);
            return Ok(());
        }
        let time = step.time.unwrap_or_default();
        let spacing = self
            .heard
            .replace(time)
            .map(|before| time.saturating_sub(before));
        // In quarters of a beat, so 4 is on time.
        let lag = spacing
            .zip(self.beat)
            .map(|(spacing, beat)| spacing.saturating_add(beat / 8) / (beat / 4));
        spacing
            .into_iter()
            .for_each(|spacing| self.learn(spacing, time));
        self.repeats = if self.values == step.values {
            self.repeats.saturating_add(1)
        } else {
            0
        };
        self.is_steady |= self.repeats > 1;
        self.values.clone_from(&step.values);

        if let Some(longest) = mode.max_interval {
            let least = (longest / 100).clamp(SECOND / 500, SECOND / 20);
            if matches!(lag, Some(..=1 | 8..)) || spacing.is_some_and(|spacing| spacing < least) {
                return Err(Rejection::unreadable(
                    "it came far off the usual beat, as a backlog does, so its time of receipt is not its time",
                ));
            }
            return Ok(());
        }
        let is_repeat = match lag {
            Some(3..=5) => false,
            Some(_) => self.recent.iter().any(|seen| seen.values == step.values),
            None => self.repeats > 0 && !self.is_steady,
        };
        self.remember(step);
        if is_repeat {
            return Err(Rejection::unreadable(
                "it repeats a recent step off the usual beat, and may be that step delivered again",
            ));
        }
        if mode.numbering == Numbering::Order {
            let skips = std::mem::take(&mut self.broken) || lag.is_some_and(|lag| lag >= 6);
            step.number = self.next.saturating_add(skips.into());
            self.next = step.number.saturating_add(1);
        }
        Ok(())
    }

    /// A lower number with a later time would be read as a restart, and the same number as a conflict.
    fn keep_first_stamp(&mut self, step: &mut Step) {
        let same = |seen: &&Step| {
            (seen.number, &seen.values, &seen.run) == (step.number, &step.values, &step.run)
        };
        if let Some(seen) = self.recent.iter().find(same) {
            step.time = seen.time;
            return;
        }
        if step.number > 1 && step.number < self.next {
            step.time = None;
        } else {
            self.next = step.number.saturating_add(1);
        }
        self.remember(step);
    }

    fn remember(&mut self, step: &Step) {
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(step.clone());
    }

    fn learn(&mut self, spacing: i64, now: i64) {
        let is_near = |spacing: i64, beat: i64| spacing.abs_diff(beat) <= beat.unsigned_abs() / 4;
        if self.spacings.len() == SPACINGS {
            self.spacings.pop_front();
        }
        self.spacings.push_back(spacing);
        let agreed = |&beat: &i64| {
            self.spacings
                .iter()
                .filter(|&&other| is_near(other, beat))
                .count()
                >= 3
        };
        if spacing >= FASTEST_BEAT && agreed(&spacing) {
            (self.beat, self.misses) = (Some(spacing), None);
            return;
        }
        let (misses, since) = self.misses.get_or_insert((0, now));
        *misses = misses.saturating_add(1);
        // A backlog is over in less than a minute; a new rate is not.
        if *misses >= MAX_MISSES && now.saturating_sub(*since) >= 60 * SECOND {
            self.beat = None;
        }
    }
}
