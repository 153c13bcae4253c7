//! What the writer learns from the passing of time.

use std::time::{Duration, Instant};

/// The wall clock may slip this far, in microseconds, without remark.
const SLIP: i64 = 2_000_000;
/// The most that one tick can count for. After a longer pause, what we waited for may well be
/// sitting unread in a socket.
const LONGEST_TICK: Duration = Duration::from_millis(500);

/// The time between two ticks.
#[derive(Debug, PartialEq)]
pub struct Lapse {
    /// How much of it counts against steps that wait for those before them.
    pub listened: Duration,
    /// How far the wall clock stepped back.
    pub stepped_back: Option<Duration>,
}

pub struct Pace {
    tick: Instant,
    wall: i64,
    idle: Duration,
}

impl Pace {
    pub fn new(tick: Instant, wall: i64) -> Self {
        Self {
            tick,
            wall,
            idle: Duration::ZERO,
        }
    }

    /// The writer had nothing to do for this long.
    pub fn idled(&mut self, time: Duration) {
        self.idle += time;
    }

    pub fn tick(&mut self, tick: Instant, wall: i64, subscribed: bool) -> Lapse {
        let last = std::mem::replace(self, Self::new(tick, wall));
        let elapsed = tick - last.tick;
        // No broker says how much it has queued, but one with a backlog leaves the writer hardly any
        // rest. So time counts in full only if a fifth of it was idle.
        let caught_up = elapsed.min(last.idle * 5).min(LONGEST_TICK);
        let slip = last
            .wall
            .saturating_add(crate::clock::micros(elapsed))
            .saturating_sub(wall);
        Lapse {
            listened: if subscribed {
                caught_up
            } else {
                Duration::ZERO
            },
            stepped_back: (slip > SLIP).then(|| Duration::from_micros(slip.unsigned_abs())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Duration = Duration::from_millis(100);

    fn lapse(idle_ms: u64, wall: i64, subscribed: bool) -> Lapse {
        let start = Instant::now();
        let mut pace = Pace::new(start, 0);
        pace.idled(Duration::from_millis(idle_ms));
        pace.tick(start + TICK, wall, subscribed)
    }

    #[test]
    fn time_counts_only_while_connected_and_caught_up() {
        assert_eq!(lapse(60, 100_000, true).listened, TICK);
        assert_eq!(lapse(0, 100_000, true).listened, Duration::ZERO);
        assert_eq!(lapse(100, 100_000, false).listened, Duration::ZERO);
    }

    #[test]
    fn a_step_of_the_wall_clock_is_noticed_and_does_not_move_the_wait() {
        let back = lapse(100, -59_900_000, true);
        assert_eq!(
            (back.stepped_back, back.listened),
            (Some(Duration::from_secs(60)), TICK)
        );
        let forward = lapse(100, 60_000_000, true);
        assert_eq!((forward.stepped_back, forward.listened), (None, TICK));
    }
}
