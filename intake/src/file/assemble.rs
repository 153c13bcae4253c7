//! Rows to steps: numbering them where the file does not, and joining the rows of one step.

use super::error::{FileError, Place};
use super::plan::Joining;
use super::request::Request;
use super::rows::Entry;
use super::{FileStep, Item};
use crate::Rejection;
use crate::draft::{Draft, Fault, Slot};
use crate::stage::{Scaler, Target};

pub(super) struct Assembler<'a> {
    request: &'a Request<'a>,
    joining: Joining,
    scaler: Scaler,
    /// The step that more rows may still join.
    open: Option<Entry>,
    held: Option<Draft>,
    last: Option<Mark>,
    /// How many steps have come.
    places: u64,
}

/// The latest step that was given a number here.
#[derive(Clone, Copy)]
struct Mark {
    number: u64,
    time: i64,
}

impl<'a> Assembler<'a> {
    pub(super) fn new(request: &'a Request<'a>, joining: Joining, scaler: Scaler) -> Self {
        Self {
            request,
            joining,
            scaler,
            open: None,
            held: None,
            last: None,
            places: 0,
        }
    }

    /// Takes the next row, and returns the step that is complete with it, if any.
    pub(super) fn push(&mut self, mut entry: Entry) -> Result<Option<Item>, FileError> {
        if entry.draft.number.is_none() && (entry.short.is_none() || !entry.header.is_placed()) {
            entry.draft.number = Some(self.number(entry.draft.time));
        }
        if let Some(cells) = entry.short {
            let width = entry.header.width();
            return Ok(Some(Item::LeftOut {
                place: Place::row(entry.row),
                rejection: Rejection::unreadable(format_args!(
                    "the row has {cells} cells and the header {width}, so its cells may have shifted"
                )),
            }));
        }
        if let Joining::Never = self.joining {
            return Ok(Some(self.close(entry)));
        }
        let Some(mut open) = self.open.take() else {
            self.open = Some(entry);
            return Ok(None);
        };
        if !self.joins(&open.draft, &entry.draft) {
            self.open = Some(entry);
            return Ok(Some(self.close(open)));
        }
        // A flag may have a row of its own, which gives no second value.
        for field in 0..self.request.law.fields().len() {
            let is_flag = |slot: &&Slot| matches!(slot, Slot::Fault(Fault::BadQuality, text) if text.is_empty());
            let slots = [&open, &entry].map(|part| part.draft.slot(Target::Value(field)));
            let flag = slots.into_iter().find(is_flag).cloned();
            if let Some(flag) = flag {
                open.draft.replace(field, flag);
                entry.draft.replace(field, Slot::Absent);
            }
        }
        open.draft.join(entry.draft);
        if !open.text.ends_with(&entry.text) {
            open.text.push_str(&entry.text);
        }
        if let Some(field) = open.draft.contradiction() {
            return Err(entry.header.place_of(entry.row, field).error(format_args!(
                "{} has a second value in the step that starts in row {}; if these are two steps, the times are \
                 too coarse or need --timezone, or --period is too long",
                self.request.law.fields()[field],
                open.row
            )));
        }
        self.open = Some(open);
        Ok(None)
    }

    pub(super) fn finish(&mut self) -> Option<Item> {
        self.open.take().map(|done| self.close(done))
    }

    fn joins(&self, open: &Draft, next: &Draft) -> bool {
        let Joining::Within(reach) = self.joining else {
            return open.number == next.number;
        };
        let mut fields = (0..self.request.law.fields().len()).map(Target::Value);
        match next.time.zip(open.time).map(|(next, open)| next - open) {
            // Two whole steps at one time are for ordering to call a duplicate or a conflict.
            Some(0) => !fields.all(|field| open.has(field) && next.has(field)),
            Some(apart) if apart < reach => !fields.any(|field| open.has(field) && next.has(field)),
            _ => false,
        }
    }

    /// Counts periods from the step before, so that a clock's drift does not add up to a false gap.
    fn number(&mut self, time: Option<i64>) -> u64 {
        let period = match self.joining {
            Joining::ByNumber(period) => period,
            Joining::Never | Joining::Within(_) => None,
        };
        let number = match (self.last, time) {
            (Some(last), None) => last.number + 1,
            (Some(last), Some(time)) => last
                .number
                .saturating_add_signed(period.map_or(0, |period| period.count(time - last.time))),
            // In a ledger, a step must get the same number from every file and from a mapping.
            (None, Some(time)) if self.request.options.for_ledger => {
                period.map_or(0, |period| period.count(time).max(0).unsigned_abs())
            }
            (None, _) => 0,
        };
        if self.last.is_none_or(|last| last.number != number) {
            self.last = Some(Mark {
                number,
                time: time.unwrap_or_default(),
            });
        }
        number
    }

    fn close(&mut self, entry: Entry) -> Item {
        let Entry {
            header,
            row,
            progress,
            mut draft,
            text,
            ..
        } = entry;
        if self.request.options.hold {
            self.held.iter().for_each(|held| draft.hold(held));
            self.held = Some(draft.clone());
        }
        self.scaler.resolve(&mut draft);
        let missing = draft.first_missing();
        match draft.finish(self.request.law) {
            Ok(mut step) => {
                if let Joining::Within(_) = self.joining {
                    step.number = self.places;
                }
                self.places += 1;
                Item::Step(FileStep {
                    step,
                    row,
                    progress,
                    text,
                })
            }
            Err(rejection) => Item::LeftOut {
                place: missing.map_or(Place::row(row), |field| header.place_of(row, field)),
                rejection,
            },
        }
    }
}
