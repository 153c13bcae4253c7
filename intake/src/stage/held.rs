//! Report by exception: the present, and history that comes after it.
//!
//! A value is held only while nothing can have been missed. A stale one would make an honest
//! controller look like a violator, so in doubt the value is missing.

use super::Age;
use super::joined::apart;
use super::outlet::{Mark, Outlet};
use super::rules::Numbering;
use super::track::Track;
use crate::draft::Draft;

#[derive(Debug)]
pub(super) struct Held {
    live: Track,
    /// History goes on from where the present was last broken off, and never touches it.
    past: Track,
    /// Whether history has begun since then.
    past_has_begun: bool,
    /// What the present has reported since then. History may have later news of the other values.
    fresh: Option<Draft>,
    /// Whether the present message holds history, and when one last did.
    has_history: bool,
    pub history_heard: i64,
    /// Values are held over a leap of at most so many steps.
    pub reach: Option<u64>,
}

impl Held {
    pub(super) fn after(last: Option<Mark>) -> Self {
        Self {
            live: Track::after(last),
            past: Track::after(None),
            past_has_begun: false,
            fresh: None,
            has_history: false,
            history_heard: 0,
            reach: None,
        }
    }

    pub(super) fn open_steps(&self) -> impl Iterator<Item = &Draft> {
        self.past
            .open_step()
            .into_iter()
            .chain(self.live.open_step())
    }

    pub(super) fn awaits_counter(&self) -> bool {
        self.live.awaits_counter()
    }

    /// The latest of every value that is known of the present.
    pub(super) fn known(&self) -> Option<Draft> {
        self.live.known()
    }

    pub(super) fn push(&mut self, part: Draft, age: Age, outlet: &mut Outlet) {
        match age {
            Age::Standing => self.stand(&part),
            Age::Birth => self.birth(part, outlet),
            _ if self.is_past(&part, age, outlet) => self.history(part, age, outlet),
            _ if self.live.is_new_step(&part, outlet) => {
                let leap = leap(&self.live, &part, outlet);
                let reach = self.reach_under(outlet);
                if leap > reach {
                    self.lose(outlet);
                } else if leap > 1 {
                    self.branch(outlet);
                }
                close(&mut self.live, outlet);
                self.refresh(&part);
                self.live.begin(part, false, outlet);
            }
            // Whether it is a duplicate or a conflict is for ordering to say.
            Age::Record if self.repeats_last(&part, outlet) => outlet.deliver(part),
            _ => {
                self.refresh(&part);
                if self.live.add(part, outlet) {
                    close(&mut self.live, outlet);
                }
            }
        }
        for track in [&mut self.past, &mut self.live] {
            if track
                .open_step()
                .is_some_and(|open| outlet.is_complete(open))
            {
                close(track, outlet);
            }
        }
    }

    fn stand(&mut self, part: &Draft) {
        self.refresh(part);
        self.live.keep(part);
    }

    fn refresh(&mut self, part: &Draft) {
        self.fresh.iter_mut().for_each(|fresh| fresh.update(part));
    }

    fn repeats_last(&self, part: &Draft, outlet: &Outlet) -> bool {
        let is_same =
            outlet.mode.numbering == Numbering::Counter || self.live.last == Some(Mark::of(part));
        is_same && self.live.open_step().is_none() && outlet.is_complete(part)
    }

    /// A counter shows each loss. Periods in which nothing is reported may have had nothing to report.
    fn reach_under(&self, outlet: &Outlet) -> u64 {
        self.reach.unwrap_or(match outlet.mode.numbering {
            Numbering::Counter => 1,
            _ => u64::MAX,
        })
    }

    /// A birth gives all values as they stand, at an instant that need not be a step's.
    fn birth(&mut self, part: Draft, outlet: &mut Outlet) {
        self.branch(outlet);
        let mark = Mark::of(&part);
        let by_counter = outlet.mode.numbering == Numbering::Counter;
        // It repeats the last step under a new time, which would be a false conflict.
        let is_news = match by_counter {
            true => {
                part.number.is_some() && outlet.last.is_none_or(|last| last.number != mark.number)
            }
            false => {
                part.time > outlet.last.and_then(|last| last.time) && !outlet.has_delivered(mark)
            }
        };
        let heading = part.heading();
        self.stand(&part);
        if is_news {
            self.live.begin(heading, true, outlet);
        } else if by_counter && heading.number.is_some() {
            self.live.last = Some(mark);
        }
        if !matches!(outlet.mode.numbering, Numbering::Period(_)) {
            close(&mut self.live, outlet);
        }
    }

    fn is_past(&self, part: &Draft, age: Age, outlet: &Outlet) -> bool {
        let Some(last) = self.live.last else {
            return false;
        };
        let by = |span: i64| {
            part.time
                .zip(last.time)
                .is_some_and(|(time, last)| time < last - span)
        };
        let is_lower = part.number < Some(last.number);
        match outlet.mode.numbering {
            Numbering::Counter if age == Age::History => {
                by(0) || (part.number.is_some() && is_lower)
            }
            Numbering::Counter if part.number.is_some() => by(0) && is_lower,
            Numbering::Counter => {
                by(self.live.cycle()) || (by(outlet.mode.moment) && self.goes_with_history(part))
            }
            Numbering::Period(_) => is_lower,
            Numbering::Time => by(if age == Age::History {
                0
            } else {
                outlet.mode.moment
            }),
            Numbering::Order => false,
        }
    }

    /// Whether a value is stamped near the step that history has reached.
    fn goes_with_history(&self, part: &Draft) -> bool {
        let apart = apart(part.time, self.past.last.and_then(|last| last.time));
        self.past_has_begun
            && apart.is_some_and(|apart| apart < self.past.cycle().unsigned_abs() / 2)
    }

    fn history(&mut self, part: Draft, age: Age, outlet: &mut Outlet) {
        if age == Age::Record && outlet.has_delivered(Mark::of(&part)) && outlet.is_complete(&part)
        {
            return outlet.deliver(part);
        }
        self.has_history = true;
        self.catch_up(&part);
        if !self.past.is_new_step(&part, outlet) {
            // Not marked as history, it may as well be news from a clock that has gone back.
            if age != Age::History && part.number.is_none() && !self.goes_with_history(&part) {
                self.live.doubt(&part);
            }
            if self.past.add(part, outlet) {
                close(&mut self.past, outlet);
            }
            return;
        }
        let goes_on = self.past_has_begun && outlet.mode.numbering != Numbering::Counter;
        let reach = if goes_on { self.reach_under(outlet) } else { 1 };
        let is_broken = leap(&self.past, &part, outlet) > reach
            || part.time < self.past.last.and_then(|last| last.time);
        if is_broken && self.past.is_unsettled() {
            self.past.forget();
        }
        close(&mut self.past, outlet);
        if is_broken {
            self.past.forget();
        }
        self.past.begin(part, false, outlet);
        self.past_has_begun = true;
    }

    /// A value that changed while the present was broken off, and has not been reported since, is stale.
    fn catch_up(&mut self, part: &Draft) {
        let Some(fresh) = self.fresh.as_ref().filter(|fresh| part.time > fresh.time) else {
            return;
        };
        let mut news = part.clone();
        news.remove(fresh);
        let is_in_order = part.time >= self.past.last.and_then(|last| last.time);
        match self.live.held.is_some() && is_in_order {
            true => self.live.keep(&news),
            false => self.live.doubt(&news),
        }
    }

    /// Lets history go on from here.
    fn branch(&mut self, outlet: &mut Outlet) {
        close(&mut self.live, outlet);
        if self.live.held.is_some() && self.live.last.is_some() {
            close(&mut self.past, outlet);
            (self.past, self.past_has_begun) = (self.live.branch(), false);
            self.fresh = self.live.held.as_ref().map(Draft::heading);
        }
    }

    /// Messages may have been lost.
    pub(super) fn lose(&mut self, outlet: &mut Outlet) {
        for track in [&mut self.past, &mut self.live] {
            if track.is_unsettled() {
                track.forget();
            }
            close(track, outlet);
        }
        if self.past_has_begun {
            self.past.forget();
        }
        self.branch(outlet);
        self.live.forget();
        self.fresh = None;
    }

    /// A loss that comes after the open step. That is whole if it has its counter, and each of at least
    /// `proof` steps has had a message of its own.
    pub(super) fn end(&mut self, proof: u32, outlet: &mut Outlet) {
        if outlet.mode.numbering == Numbering::Counter && self.live.is_unbatched(proof) {
            close(&mut self.live, outlet);
        }
        self.lose(outlet);
    }

    pub(super) fn close_history(&mut self, outlet: &mut Outlet) {
        close(&mut self.past, outlet);
    }

    /// Nothing more will come for the open steps.
    pub(super) fn close(&mut self, outlet: &mut Outlet) {
        close(&mut self.past, outlet);
        close(&mut self.live, outlet);
    }

    pub(super) fn end_message(&mut self, now: i64) {
        if std::mem::take(&mut self.has_history) {
            self.history_heard = now;
        }
        self.past.end_message();
        self.live.end_message();
    }
}

/// History may overlap what came live, and would conflict with it if it were stamped otherwise.
fn close(track: &mut Track, outlet: &mut Outlet) {
    let Some((draft, is_birth)) = track.close() else {
        return;
    };
    let is_old = outlet
        .last
        .is_some_and(|last| draft.time.is_some() && draft.time <= last.time);
    if is_old && outlet.has_delivered(Mark::of(&draft)) && outlet.mode.numbering != Numbering::Order
    {
        return;
    }
    match is_birth {
        true => outlet.offer(draft),
        false => outlet.deliver(draft),
    }
}

/// By how many steps a part is ahead of a track; 1 if it is the next. One that is behind is far ahead.
fn leap(track: &Track, part: &Draft, outlet: &Outlet) -> u64 {
    let Some(last) = track.last else { return 1 };
    match (outlet.mode.numbering, part.number) {
        (Numbering::Order, _) => 1,
        (Numbering::Time, _) => match part.time.zip(last.time).map(|(now, then)| now - then) {
            Some(silence) if Some(silence) > outlet.mode.max_interval => {
                (silence / track.cycle()).max(2).unsigned_abs()
            }
            _ => 1,
        },
        (_, Some(0)) if [0xFFFF, 0xFFFF_FFFF].contains(&last.number) => 1,
        // The counter has begun again, and what came just before that is not known.
        (Numbering::Counter, Some(number)) if number < last.number => number.saturating_add(2),
        (_, number) => number.unwrap_or(0).wrapping_sub(last.number),
    }
}
