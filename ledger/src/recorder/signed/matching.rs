//! Finding a block's steps among those of the open windows.

use std::cmp::Ordering;

use gridseal_control::{Digest, Law, millis};
use gridseal_source::{Header, MAX_STEPS, OpenBlock};

use crate::error::Result;
use crate::event::Attested;
use crate::model::{StepRecord, WindowInfo};
use crate::state::ControllerState;
use crate::store::steps::Lane;
use crate::store::{Order, Tables, keys};

/// How many of a window's latest steps are searched, so that no block costs the reading of a whole window.
const REACH: usize = 3 * MAX_STEPS;

/// How the recorded steps differ from a block's.
#[derive(Debug, thiserror::Error)]
pub(super) enum Mismatch {
    #[error("is late: the window with its steps had closed")]
    Late,
    #[error("is late: a block of later steps came before it")]
    Overtaken,
    #[error("is incomplete: {found} of its {count} steps came in order before it")]
    Incomplete { found: usize, count: usize },
    #[error("does not match the record: other steps came among its own")]
    Interleaved,
    #[error("does not match the record: step {0} came with another time or other values")]
    Differs(u64),
    #[error("is repeated: another block has signed some of its steps")]
    SignedTwice,
}

/// Whether a step with this number and time comes before a block's steps, among them, or after them.
pub(super) fn position(law: &Law, header: &Header, number: u64, time: Option<i64>) -> Ordering {
    let by_time = (header.times.zip(time.map(millis)))
        .map(|((first, last), time)| time.cmp(&time.clamp(first, last)));
    let by_number = (header.steps().filter(|_| law.max_interval().is_none()))
        .map(|steps| number.cmp(&number.clamp(*steps.start(), *steps.end())));
    by_number.or(by_time).unwrap_or(Ordering::Greater)
}

pub(super) struct Search<'a> {
    pub law: &'a Law,
    pub block: &'a OpenBlock,
}

impl Search<'_> {
    pub fn among(
        &self,
        tables: &impl Tables,
        controller: &ControllerState,
    ) -> Result<Result<Attested, Mismatch>> {
        let mut best: Option<(Vec<StepRecord>, &WindowInfo)> = None;
        for open in controller.open.iter().flatten() {
            let lane = Lane {
                controller: controller.id,
                late: open.info.late,
            };
            let found = self.in_window(tables, lane, &open.info)?;
            if found.len() > best.as_ref().map_or(0, |(steps, _)| steps.len()) {
                best = Some((found, &open.info));
            }
        }
        let Some((steps, window)) = best else {
            return Ok(Err(match self.is_before_open(controller) {
                true => Mismatch::Late,
                false => self.incomplete(0),
            }));
        };
        let attested = Attested {
            window: window.number,
            first: steps[0].id,
            place: steps[0].place,
            count: steps.len() as u64,
            taken: window.counts.steps(),
            digest: Digest(self.block.header().digest),
            bytes: self.block.to_bytes(),
        };
        let blocks = keys::attested(controller.id).number(window.number).all();
        let mut is_overtaken = false;
        for other in tables.values::<Attested>(blocks, Order::Descending) {
            let other = other?;
            if other.end() <= attested.place {
                break;
            } else if other.place < attested.end() {
                return Ok(Err(Mismatch::SignedTwice));
            }
            is_overtaken = true;
        }
        if is_overtaken {
            return Ok(Err(Mismatch::Overtaken));
        }
        Ok(self.compare(&steps).map(|()| attested))
    }

    /// The latest steps of one run that lie within the block's span, in order.
    fn in_window(
        &self,
        tables: &impl Tables,
        lane: Lane,
        window: &WindowInfo,
    ) -> Result<Vec<StepRecord>> {
        let (mut found, mut searched) = (Vec::<StepRecord>::new(), 0);
        'search: for extent in
            lane.extents(tables, window.first..=window.last, Order::Descending)?
        {
            let steps = lane.block(tables, extent?.first)?.into_iter().rev();
            for step in steps.filter(|step| step.window == window.number) {
                let is_within = self.is_within(&step);
                // A counter that wraps gives the same numbers again within one run.
                let has_ended = |later: &StepRecord| {
                    !is_within || later.id.run != step.id.run || later.number <= step.number
                };
                searched += 1;
                if searched > REACH || found.last().is_some_and(has_ended) {
                    break 'search;
                }
                found.extend(is_within.then_some(step));
            }
        }
        found.reverse();
        Ok(found)
    }

    fn is_within(&self, step: &StepRecord) -> bool {
        position(self.law, self.block.header(), step.number, step.time).is_eq()
    }

    /// Whether the block begins before all that an open window could still take in order.
    fn is_before_open(&self, controller: &ControllerState) -> bool {
        let edge = match &controller.open[0] {
            Some(open) => Some((open.info.first_number, Some(open.info.span.from))),
            None => (controller.last_step).map(|last| (last.number, last.time)),
        };
        edge.is_some_and(|(number, time)| {
            position(self.law, self.block.header(), number, time).is_ge()
        })
    }

    fn incomplete(&self, found: usize) -> Mismatch {
        let count = self.block.count();
        Mismatch::Incomplete { found, count }
    }

    fn compare(&self, steps: &[StepRecord]) -> Result<(), Mismatch> {
        let header = self.block.header();
        if steps.len() < self.block.count() {
            let goes_on = steps[0].place == 0 && steps[0].anchor.is_none();
            let starts_block = match self.law.max_interval() {
                Some(_) => steps[0].time.map(millis) == self.block.time(0),
                None => Some(steps[0].number) == header.first_step,
            };
            return Err(match goes_on && !starts_block && !steps[0].late {
                true => Mismatch::Late,
                false => self.incomplete(steps.len()),
            });
        }
        let follows =
            |a: &StepRecord, b: &StepRecord| a.id.successor() == b.id && a.place + 1 == b.place;
        if steps.len() > self.block.count() || !steps.is_sorted_by(follows) {
            return Err(Mismatch::Interleaved);
        }
        let fields = Vec::from_iter(
            self.law
                .fields()
                .iter()
                .filter_map(|name| header.field(name)),
        );
        let is_signed = |at: usize, step: &StepRecord| {
            let is_its = |(&field, &value): (&usize, &i64)| {
                header.fields[field].saturate(value) == self.block.value(at, field)
            };
            (self.block.time(at)).is_none_or(|time| step.time.map(millis) == Some(time))
                && fields.iter().zip(&step.values).all(is_its)
        };
        match (steps.iter().enumerate()).find(|(at, step)| !is_signed(*at, step)) {
            Some((_, step)) => Err(Mismatch::Differs(step.number)),
            None => Ok(()),
        }
    }
}
