//! Whether a file's rows are in the order of their steps.
//!
//! A step that comes before its predecessor in the file would be judged as an anchor, which excuses it.
//! So rows are sorted wherever their numbers and times show the right order. Restarts and wraps show
//! none, and are left to ordering.

use crate::draft::Draft;
use crate::time::DAY;

/// How far out of place a row may be for ordering to put it right by waiting.
const NEAR: u64 = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Kept,
    /// The newest row is first.
    Reversed,
    Sorted,
}

/// The order of rows: by time, which outlasts a counter's wraps and restarts.
pub(super) fn sort_key(draft: &Draft) -> (Option<i64>, Option<u64>) {
    (draft.time, draft.number)
}

#[derive(Clone, Copy)]
struct Mark {
    number: u64,
    time: Option<i64>,
}

/// How the numbers of a file with a row to a step run.
#[derive(Default)]
pub(super) struct Course {
    ends: Option<(Mark, Mark)>,
    highest: u64,
    /// The time from the first row to the second.
    stride: i64,
    rises: usize,
    falls: usize,
    /// How often a row belongs before the one above it.
    setbacks: usize,
    /// Whether one of those belongs far back, or before the first.
    far: bool,
    /// Whether one of those may as well be a restart, a wrap or a clock that was set.
    doubtful: bool,
    /// Whether runs have names, or only some rows have times.
    unsortable: bool,
}

impl Course {
    pub(super) fn see(&mut self, draft: &Draft) {
        let mark = Mark {
            number: draft.number.unwrap_or_default(),
            time: draft.time,
        };
        let (first, last) = self.ends.unwrap_or((mark, mark));
        self.ends = Some((first, mark));
        self.highest = self.highest.max(mark.number);
        if self.stride == 0 {
            self.stride = mark
                .time
                .zip(first.time)
                .map_or(0, |(time, start)| time - start);
        }
        let falls = mark.number < last.number;
        self.rises += usize::from(mark.number > last.number);
        self.falls += usize::from(falls);
        self.unsortable |= mark.time.is_some() != first.time.is_some()
            || (falls && mark.time.is_none() && draft.run.is_some());
        if (mark.time, mark.number) < (last.time, last.number) {
            let wraps = [1 << 16, 1 << 32].iter().any(|&size: &u64| {
                last.number < size && mark.number.saturating_add(size - last.number) <= 256
            });
            self.setbacks += 1;
            self.far |= mark.number < first.number || self.highest - mark.number > NEAR;
            self.doubtful |= !falls || wraps || mark.number <= 1;
        }
    }

    /// Whether the log has overwritten its start: its last row leads up to its first.
    fn is_circular(&self) -> bool {
        let Some((first, last)) = self.ends.filter(|_| self.setbacks == 1) else {
            return false;
        };
        let joins = last.number.checked_add(1) == Some(first.number);
        match first.time.zip(last.time) {
            Some((start, end)) => {
                (0..DAY).contains(&(start - end)) && last.number < first.number && start > 365 * DAY
                    || (joins && start >= end)
            }
            None => joins,
        }
    }

    /// Whether the times are a circular log's, while the numbers rise throughout, as those of its slots would.
    pub(super) fn numbers_slots(&self) -> bool {
        let times = self
            .ends
            .and_then(|(first, last)| first.time.zip(last.time));
        let leads_up = |(start, end): (i64, i64)| {
            (1..=self.stride.saturating_mul(3) / 2).contains(&(start - end))
        };
        self.setbacks == 1 && self.falls == 0 && times.is_some_and(leads_up)
    }

    pub(super) fn order(&self) -> Order {
        let moves = self.rises + self.falls;
        if self.rises.min(self.falls) >= (moves / 5).max(5) {
            Order::Sorted
        } else if self.falls > self.rises {
            Order::Reversed
        } else if !self.unsortable && (self.is_circular() || (self.far && !self.doubtful)) {
            Order::Sorted
        } else {
            Order::Kept
        }
    }
}
