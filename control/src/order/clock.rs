//! Watching a device's clock, with one finding per episode.
//!
//! Being behind proves nothing: a backlog or a replayed file is behind too. It counts only when
//! the lag holds steady while time passes, as it does for a live device with a wrong clock.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Channel, Incoming, StepId};

const SECOND: i64 = 1_000_000;

/// 2001-01-01. Clocks that were never set start in 1970, 1980 or 2000.
const EARLIEST_PLAUSIBLE: i64 = 978_307_200 * SECOND;

/// How far a clock may be off, or leap forward, without remark.
const ALLOWANCE: i64 = 30 * SECOND;

/// Lag is compared between spells of this length.
const SPELL: i64 = 60 * SECOND;

/// An episode is over after this many unremarkable steps.
const CALM_STEPS: u8 = 16;

/// When a step happened, as well as can be told: by the device's clock if it has one that is set.
pub fn moment(time: Option<i64>, received: i64) -> i64 {
    time.filter(|&time| time >= EARLIEST_PLAUSIBLE)
        .unwrap_or(received)
}

/// What is wrong with a device's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ClockFault {
    /// It shows a time before 2001.
    Unset,
    /// It moved by this many seconds between two steps.
    Jumped(i64),
    /// It is this many seconds ahead of the receiver's, or behind if negative.
    Off(i64),
}

impl fmt::Display for ClockFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the device's clock ")?;
        match *self {
            Self::Unset => f.write_str("is not set"),
            Self::Jumped(by) if by < 0 => write!(f, "jumped back by {} s", -by),
            Self::Jumped(by) => write!(f, "jumped forward by {by} s"),
            Self::Off(by) if by < 0 => write!(f, "is {} s behind", -by),
            Self::Off(by) => write!(f, "is {by} s ahead"),
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Reading {
    id: StepId,
    time: i64,
    received: i64,
}

impl Reading {
    fn lag(self) -> i64 {
        self.received.saturating_sub(self.time)
    }
}

/// The least lag seen since `since`, which is the part that queueing does not explain.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct LeastLag {
    since: i64,
    least_lag: i64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct ClockWatch {
    last: Option<Reading>,
    /// The time that a step usually takes.
    period: Option<i64>,
    spell: Option<LeastLag>,
    earlier_spell: Option<LeastLag>,
    /// The lag, while it is known to be steady and too large.
    behind: Option<i64>,
    /// Unremarkable steps still needed to end the episode.
    unsettled: u8,
}

impl ClockWatch {
    /// Keeps the next step from being compared with the last: a sampled law's silence is no jump.
    pub fn skip_silence(&mut self) {
        self.last = None;
    }

    /// Takes in a step recorded in order, and returns the fault if it begins an episode.
    pub fn observe(&mut self, id: StepId, incoming: &Incoming) -> Option<ClockFault> {
        let now = Reading {
            id,
            time: incoming.step.time?,
            received: incoming.received,
        };
        if incoming.source == Channel::Imported {
            return None;
        }
        let fault = if now.time < EARLIEST_PLAUSIBLE {
            self.last = None;
            Some(ClockFault::Unset)
        } else {
            let last = self.last.replace(now);
            let jump = last.and_then(|last| self.jump(last, now));
            if jump.is_some() && last.is_some_and(|last| last.lag() < ALLOWANCE) {
                // The lag that a jump leaves a punctual device with belongs to the same episode.
                self.behind = Some(now.lag());
            }
            jump.or(self.offset(now))
        };
        let settled = self.unsettled == 0;
        self.unsettled = match fault {
            Some(_) => CALM_STEPS,
            None => self.unsettled.saturating_sub(1),
        };
        fault.filter(|_| settled)
    }

    fn jump(&mut self, last: Reading, now: Reading) -> Option<ClockFault> {
        let moved = now.time.saturating_sub(last.time);
        let jumped = Some(ClockFault::Jumped(moved / SECOND));
        if moved < -SECOND {
            return jumped;
        }
        if now.id.run != last.id.run {
            return None;
        }
        let steps = i64::try_from(now.id.step.saturating_sub(last.id.step)).ok()?;
        let usual = self.period.replace(moved / steps.max(1))?;
        let passed = now.received.saturating_sub(last.received).max(0);
        let explained = passed.max(usual.saturating_mul(steps).saturating_mul(10));
        jumped.filter(|_| moved > explained.saturating_add(ALLOWANCE))
    }

    fn offset(&mut self, now: Reading) -> Option<ClockFault> {
        let lag = now.lag();
        self.follow_lag(now.received, lag);
        // Half the allowance ends an episode, so that jitter at the limit does not begin many.
        let limit = ALLOWANCE / if self.unsettled > 0 { 2 } else { 1 };
        if lag < limit {
            self.behind = None;
        }
        let off = self.behind.or((lag < -limit).then_some(lag))?;
        Some(ClockFault::Off(-(off / SECOND)))
    }

    fn follow_lag(&mut self, received: i64, lag: i64) {
        let fresh = LeastLag {
            since: received,
            least_lag: lag,
        };
        let spell = self.spell.get_or_insert(fresh);
        if received.abs_diff(spell.since) < SPELL.unsigned_abs() {
            spell.least_lag = spell.least_lag.min(lag);
            return;
        }
        let ended = std::mem::replace(spell, fresh);
        let steady = self.earlier_spell.replace(ended).is_some_and(|earlier| {
            earlier.least_lag.abs_diff(ended.least_lag) < earlier.since.abs_diff(ended.since) / 20
        });
        if steady && ended.least_lag > ALLOWANCE {
            self.behind = Some(ended.least_lag);
        }
    }
}
