//! Steps whose values come in several parts, each sent every time.

use std::collections::VecDeque;

use super::Target;
use super::outlet::Outlet;
use super::rules::{Clock, Numbering};
use crate::draft::Draft;

/// How many unfinished steps of one controller wait for their other values.
const MAX_WAITING: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Joined {
    /// In order of time, or else of number.
    waiting: VecDeque<Draft>,
    /// Under the arrival clock: the value with which a round of values begins.
    lead: Option<Target>,
    /// The value that began the latest round, and whether a pause came before it.
    began: Option<(Target, bool)>,
    heard: Option<i64>,
}

impl Joined {
    pub(super) fn oldest(&self) -> Option<&Draft> {
        self.waiting.front()
    }

    /// A step that is completed ends the wait for all before it.
    pub(super) fn push(&mut self, part: Draft, outlet: &mut Outlet) {
        if part.time.is_none() && part.number.is_none() {
            return outlet.deliver(part);
        }
        let by_arrival = outlet.mode.clock == Clock::Arrival;
        let moment = outlet.mode.moment.unsigned_abs();
        let paused = apart(self.heard, part.time).is_some_and(|apart| apart > moment);
        self.heard = part.time;
        let place = match self.place_of(&part, outlet) {
            Some(place) => {
                self.waiting[place].join(part);
                place
            }
            // A flag whose value has made its step already.
            None if part.targets().next().is_none() && part.number.is_none() => return,
            None => {
                self.began = part.targets().next().map(|first| (first, paused));
                let key = |draft: &Draft| (draft.time, draft.number);
                let place = match by_arrival {
                    true => self.waiting.len(),
                    false => self
                        .waiting
                        .partition_point(|draft| key(draft) <= key(&part)),
                };
                self.waiting.insert(place, part);
                place
            }
        };
        let done = if outlet.is_complete(&self.waiting[place]) {
            if let Some((first, _)) = self
                .began
                .filter(|&(_, paused)| paused || self.lead.is_none())
            {
                self.lead = Some(first);
            }
            place + 1
        } else {
            self.waiting.len().saturating_sub(MAX_WAITING)
        };
        self.waiting
            .drain(..done)
            .for_each(|draft| outlet.deliver(draft));
    }

    /// The unfinished step that a part belongs to.
    fn place_of(&self, part: &Draft, outlet: &Outlet) -> Option<usize> {
        let mode = outlet.mode;
        let same_number = |draft: &Draft| draft.number.is_some() && draft.number == part.number;
        if let Some(place) = self.waiting.iter().rposition(same_number) {
            return Some(place);
        }
        if matches!(mode.numbering, Numbering::Period(_)) {
            return None;
        }
        // A counter that is one of the values is in one part only, so time binds the others.
        let distance = |draft: &Draft| {
            let apart = apart(draft.time, part.time)?;
            let is_same_instant = apart == 0 && mode.clock == Clock::Device;
            let is_free = draft.number.and(part.number).is_none()
                && (is_same_instant || !draft.overlaps(part));
            (is_free && apart <= mode.moment.unsigned_abs()).then_some(apart)
        };
        if mode.clock == Clock::Device {
            let near = self.waiting.iter().enumerate();
            let near = near.filter_map(|(place, draft)| Some((distance(draft)?, place)));
            return near.min().map(|(_, place)| place);
        }
        // With no pause to show where a round begins, its first value does. Else one lost message
        // would pair each value with the next round's others from then on.
        let begins_round = self.lead.is_some_and(|lead| part.has(lead))
            && self.began.is_some_and(|(_, paused)| !paused);
        distance(self.waiting.back()?).filter(|_| !begins_round)?;
        Some(self.waiting.len() - 1)
    }

    /// Gives up on all that wait.
    pub(super) fn close(&mut self, outlet: &mut Outlet) {
        self.waiting
            .drain(..)
            .for_each(|draft| outlet.deliver(draft));
    }
}

pub(super) fn apart(one: Option<i64>, other: Option<i64>) -> Option<u64> {
    Some(one?.abs_diff(other?))
}
