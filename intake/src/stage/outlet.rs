//! Where a controller's drafts become steps or rejections.

use std::collections::VecDeque;

use gridseal_control::{Law, Step};

use super::arrival::Cadence;
use super::rules::{Clock, Mode, Numbering, Rules};
use super::{Scaler, Target};
use crate::draft::Draft;
use crate::rejection::Rejection;

/// How many unbroken stretches of delivered steps are remembered.
const MAX_STRETCHES: usize = 64;

/// A step's place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mark {
    pub number: u64,
    pub time: Option<i64>,
}

impl Mark {
    pub(super) fn of(draft: &Draft) -> Self {
        Self {
            number: draft.number.unwrap_or(0),
            time: draft.time,
        }
    }
}

#[derive(Debug)]
pub(super) struct Outlet {
    pub law: Law,
    pub mode: Mode,
    /// One for each table that has fed the controller.
    scalers: Vec<(usize, Scaler)>,
    /// For each field, the scaler that read it last; empty while there is only one.
    readers: Vec<usize>,
    pub cadence: Cadence,
    /// The latest step that was delivered.
    pub last: Option<Mark>,
    /// First and last of each stretch: numbers, or times where steps have no numbers.
    delivered: VecDeque<(i64, i64)>,
    /// The number of a step that came second in its period.
    crowded: Option<u64>,
    pub ready: Vec<Result<Step, Rejection>>,
}

impl Outlet {
    pub(super) fn new(law: &Law, mode: Mode, last: Option<Mark>) -> Self {
        let mut outlet = Self {
            law: law.clone(),
            mode,
            scalers: Vec::new(),
            readers: Vec::new(),
            cadence: Cadence::after(last),
            last,
            delivered: VecDeque::new(),
            crowded: None,
            ready: Vec::new(),
        };
        last.into_iter().for_each(|last| outlet.remember(last));
        outlet
    }

    /// The index of a table's scaler.
    pub(super) fn enrol(&mut self, rules: &Rules, controller: &str) -> usize {
        let known = self
            .scalers
            .iter()
            .position(|(table, _)| *table == rules.table);
        known.unwrap_or_else(|| {
            let scaler = Scaler::new(&rules.scaling, &self.law, controller);
            self.scalers.push((rules.table, scaler));
            self.scalers.len() - 1
        })
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = usize> {
        self.scalers.iter().map(|(table, _)| *table)
    }

    /// Follows a change to a law with the same fields and decimals.
    pub(super) fn adopt(&mut self, law: &Law) {
        self.law = law.clone();
        self.scalers
            .iter_mut()
            .for_each(|(_, scaler)| scaler.adopt(law));
    }

    pub(super) fn scaler(&self, index: usize) -> &Scaler {
        &self.scalers[index].1
    }

    /// Notes which scaler read a part, since two tables may each give some of a step's values.
    pub(super) fn attribute(&mut self, part: &Draft, scaler: usize) {
        if self.scalers.len() > 1 {
            self.readers.resize(self.law.fields().len(), 0);
            let readers = self.readers.iter_mut().enumerate();
            readers
                .filter(|(field, _)| part.has(Target::Value(*field)))
                .for_each(|(_, reader)| *reader = scaler);
        }
    }

    fn reader(&self, field: usize) -> usize {
        self.readers.get(field).copied().unwrap_or(0)
    }

    /// The first field whose value or scale factor has not come.
    pub(super) fn lacking(&self, draft: &Draft) -> Option<usize> {
        (0..self.law.fields().len())
            .find(|&field| !self.scaler(self.reader(field)).has(draft, field))
    }

    pub(super) fn is_complete(&self, draft: &Draft) -> bool {
        (draft.number.is_some() || self.mode.numbering != Numbering::Counter)
            && self.lacking(draft).is_none()
    }

    /// Two samples have met in one period, so the step after them has no known predecessor.
    pub(super) fn crowd(&mut self, number: u64) {
        self.crowded = Some(number);
    }

    pub(super) fn deliver(&mut self, draft: Draft) {
        match self.finish(draft) {
            Ok(step) => self.ready.push(Ok(step)),
            Err(rejection) => self.reject(rejection),
        }
    }

    /// Delivers a draft that nobody sent as a step, such as a birth, if it makes one.
    pub(super) fn offer(&mut self, draft: Draft) {
        let step = self.finish(draft);
        self.ready.extend(step.ok().map(Ok));
    }

    pub(super) fn reject(&mut self, rejection: Rejection) {
        self.cadence.interrupt();
        self.ready.push(Err(rejection));
    }

    fn finish(&mut self, mut draft: Draft) -> Result<Step, Rejection> {
        draft.apply_flags();
        for field in 0..self.law.fields().len() {
            let reader = self.reader(field);
            self.scalers[reader].1.resolve_field(&mut draft, field);
        }
        let is_unnumbered = matches!(self.mode.numbering, Numbering::Order | Numbering::Time);
        if is_unnumbered {
            draft.number = Some(0);
        }
        let finished = draft.finish(&self.law);
        let mut step = finished.map_err(|why| if is_unnumbered { why.at(None) } else { why })?;
        if self.mode.max_interval.is_some() && step.time.is_none() {
            return Err(Rejection::no_time());
        }
        if self.mode.clock == Clock::Arrival {
            let last = self.last.map(|last| last.number);
            if matches!(self.mode.numbering, Numbering::Period(_)) && last >= Some(step.number) {
                self.crowded = last;
            }
            self.cadence.admit(&mut step, self.mode)?;
        }
        if self
            .crowded
            .is_some_and(|number| step.number.wrapping_sub(number) <= 1)
        {
            let cause = "two samples fell in one `period`, so this step's place is in doubt";
            return Err(Rejection::unreadable(cause).at(Some(step.number)));
        }
        let mark = Mark {
            number: step.number,
            time: step.time,
        };
        if self.last.is_none_or(|last| mark.time >= last.time) {
            if self.mode.numbering == Numbering::Counter
                && self.last.is_some_and(|last| mark.number < last.number)
            {
                // The counter has begun again, and its old numbers are free.
                self.delivered.clear();
            }
            self.last = Some(mark);
        }
        self.remember(mark);
        Ok(step)
    }

    /// A step's place on the line along which stretches lie, and the longest stride within one.
    fn place(&self, mark: Mark) -> (i64, i64) {
        match self.mode.numbering {
            Numbering::Time => (mark.time.unwrap_or(0), 0),
            _ => (mark.number.cast_signed(), 1),
        }
    }

    fn remember(&mut self, mark: Mark) {
        if self.mode.partial != super::Partial::Hold {
            return;
        }
        let (place, stride) = self.place(mark);
        let mut stretches = self.delivered.iter_mut().rev();
        match stretches
            .find(|(first, last)| (*first..=last.saturating_add(stride)).contains(&place))
        {
            Some((_, last)) => *last = place.max(*last),
            None => self.delivered.push_back((place, place)),
        }
        if self.delivered.len() > MAX_STRETCHES {
            self.delivered.pop_front();
        }
    }

    pub(super) fn has_delivered(&self, mark: Mark) -> bool {
        let (place, _) = self.place(mark);
        self.delivered
            .iter()
            .any(|(first, last)| (*first..=*last).contains(&place))
    }
}
