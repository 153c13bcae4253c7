//! Values that are reported by exception, along one line of time.
//!
//! A step stays open until all its values have been reported, or until something later shows that
//! no more will be. Only then does it take the rest from earlier steps.

use std::collections::VecDeque;

use super::SECOND;
use super::joined::apart;
use super::outlet::{Mark, Outlet};
use super::rules::Numbering;
use crate::draft::Draft;

/// The time from count to count, until it has been seen.
const FIRST_CYCLE: i64 = SECOND / 5;
/// How many parts wait for their counter one by one. Older ones are merged.
const MAX_EARLY: usize = 1024;

#[derive(Debug, Default)]
pub(super) struct Track {
    /// The latest of each value, up to the open step.
    pub held: Option<Draft>,
    open: Option<Open>,
    /// Parts that have come before their counter, by time, and whether each is of the present message.
    early: VecDeque<(Draft, bool)>,
    /// The latest step, open or not.
    pub last: Option<Mark>,
    /// The last two times from one step to the next.
    cycles: [Option<i64>; 2],
    /// Whether a step has ever gone on in a later message, or shared one with the next.
    is_batched: bool,
    steps: u32,
    has_begun_in_this_message: bool,
}

#[derive(Debug)]
struct Open {
    draft: Draft,
    in_this_message: bool,
    /// Whether only a birth has spoken of it.
    is_birth: bool,
}

impl Track {
    pub(super) fn after(last: Option<Mark>) -> Self {
        Self {
            last,
            ..Self::default()
        }
    }

    /// The track as it stands, for history to go on from.
    pub(super) fn branch(&self) -> Self {
        Self {
            held: self.held.clone(),
            early: self.early.clone(),
            cycles: self.cycles,
            ..Self::after(self.last)
        }
    }

    pub(super) fn cycle(&self) -> i64 {
        let [latest, before] = self.cycles;
        latest.max(before).unwrap_or(FIRST_CYCLE)
    }

    pub(super) fn open_step(&self) -> Option<&Draft> {
        self.open.as_ref().map(|open| &open.draft)
    }

    pub(super) fn awaits_counter(&self) -> bool {
        !self.early.is_empty()
    }

    /// The latest of every value that is known.
    pub(super) fn known(&self) -> Option<Draft> {
        let early = self.early.iter().map(|(part, _)| part);
        let mut parts = self.held.iter().chain(self.open_step()).chain(early);
        let mut known = parts.next()?.clone();
        parts.for_each(|part| known.update(part));
        Some(known)
    }

    /// Whether a part begins a step, rather than adding to the last or waiting for its counter.
    pub(super) fn is_new_step(&self, part: &Draft, outlet: &Outlet) -> bool {
        let mode = outlet.mode;
        let moment = Some(mode.moment.unsigned_abs());
        match (mode.numbering, self.last) {
            (Numbering::Counter, _) if part.number.is_none() => false,
            (_, None) => true,
            (Numbering::Counter | Numbering::Period(_), Some(last)) => {
                part.number != Some(last.number)
            }
            (Numbering::Time, Some(last)) if part.time <= last.time => {
                apart(part.time, last.time) > moment
            }
            (_, Some(last)) => {
                apart(part.time, last.time) > moment
                    || self.open_step().is_none_or(|open| open.overlaps(part))
            }
        }
    }

    /// Opens a step. The one before it has been closed.
    pub(super) fn begin(&mut self, mut part: Draft, is_birth: bool, outlet: &Outlet) {
        let mark = Mark::of(&part);
        if let Some(last) = self.last {
            let steps = match outlet.mode.numbering {
                Numbering::Time | Numbering::Order => 1,
                _ => mark.number.wrapping_sub(last.number).cast_signed(),
            };
            let cycle = mark
                .time
                .zip(last.time)
                .and_then(|(now, then)| (now - then).checked_div(steps));
            if cycle > Some(0) {
                self.cycles = [cycle, self.cycles[0]];
            }
        }
        self.last = Some(mark);
        self.steps = self.steps.saturating_add(1);
        self.is_batched |= std::mem::replace(&mut self.has_begun_in_this_message, true);
        // What was stamped with the counter is the step's own. What is older may yet be superseded.
        let moment = outlet.mode.moment.min(self.cycle() / 4);
        let mut own = part.heading();
        while let Some((early, _)) = self.early.front() {
            let lead = mark.time.zip(early.time).map(|(now, then)| now - then);
            match lead {
                Some(lead) if lead < -moment => break,
                Some(lead) if lead <= moment => own.update(early),
                _ => self
                    .held
                    .get_or_insert_with(|| early.heading())
                    .update(early),
            }
            self.early.pop_front();
        }
        part.hold(&own);
        self.open = Some(Open {
            draft: part,
            in_this_message: true,
            is_birth,
        });
    }

    /// Takes a part that begins no step. True if it is so much later that the open step is over.
    pub(super) fn add(&mut self, part: Draft, outlet: &Outlet) -> bool {
        let by_counter = outlet.mode.numbering == Numbering::Counter;
        let since = part
            .time
            .zip(self.last.and_then(|last| last.time))
            .map(|(now, then)| now - then);
        let cycle = self.cycle();
        let belongs = |open: &Open| match since {
            _ if !by_counter => true,
            Some(..=0) => true,
            _ if open.draft.overlaps(&part) => false,
            _ if part.number.is_some() => true,
            // Sent with a counter, a value is the nearest count's. Sent apart, it must follow closely.
            Some(since) => since < cycle / if open.in_this_message { 2 } else { 4 },
            None => open.in_this_message,
        };
        match &mut self.open {
            Some(open) if belongs(open) => {
                self.is_batched |= !open.in_this_message;
                if std::mem::take(&mut open.is_birth) {
                    open.draft.time = part.time;
                    self.last = Some(Mark::of(&open.draft));
                }
                open.draft.update(&part);
                false
            }
            None if !by_counter || since.is_some_and(|since| since <= 0) => {
                self.keep(&part);
                false
            }
            _ => {
                self.queue(part);
                since.is_some_and(|since| since >= cycle / 2)
            }
        }
    }

    fn queue(&mut self, part: Draft) {
        let place = self
            .early
            .partition_point(|(early, _)| early.time <= part.time || part.time.is_none());
        self.early.insert(place, (part, true));
        if self.early.len() > MAX_EARLY
            && let Some((oldest, is_fresh)) = self.early.pop_front()
            && let Some((next, is_next_fresh)) = self.early.front_mut()
        {
            next.hold(&oldest);
            *is_next_fresh &= is_fresh;
        }
    }

    /// Remembers values for later steps.
    pub(super) fn keep(&mut self, part: &Draft) {
        self.held.get_or_insert_with(|| part.heading()).update(part);
    }

    /// Ends the open step, and gives it with whether only a birth has spoken of it.
    pub(super) fn close(&mut self) -> Option<(Draft, bool)> {
        let Open {
            mut draft,
            is_birth,
            ..
        } = self.open.take()?;
        self.held.iter().for_each(|held| draft.hold(held));
        self.held = Some(draft.clone());
        Some((draft, is_birth))
    }

    /// Whether there is an open step that a lost message may have had more values for.
    pub(super) fn is_unsettled(&self) -> bool {
        self.open.as_ref().is_some_and(|open| !open.is_birth)
    }

    /// Drops all that is known from before the present message.
    pub(super) fn forget(&mut self) {
        self.held = None;
        self.early.retain(|(_, in_this_message)| *in_this_message);
    }

    /// Drops the values that a part of doubtful age mentions.
    pub(super) fn doubt(&mut self, part: &Draft) {
        self.held.iter_mut().for_each(|held| held.remove(part));
    }

    /// Whether each step, of at least so many, has had a message of its own.
    pub(super) fn is_unbatched(&self, steps: u32) -> bool {
        !self.is_batched && self.steps >= steps
    }

    pub(super) fn end_message(&mut self) {
        self.has_begun_in_this_message = false;
        self.open
            .iter_mut()
            .for_each(|open| open.in_this_message = false);
        self.early.iter_mut().for_each(|early| early.1 = false);
    }
}
