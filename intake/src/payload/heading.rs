//! A record's number, time and run.

use super::lookup::{at_path, is_null, member, member_beside};
use super::record::Record;
use crate::draft::Draft;
use crate::json::{Kind, Value};
use crate::names;
use crate::number::Notation;
use crate::rejection::{Rejection, RejectionKind};
use crate::stage::{Clock, Stream};
use crate::time::{self, TimeError, within_range};

/// The longest name of a run, in bytes.
const MAX_RUN: usize = 128;

impl Record<'_> {
    pub(super) fn read_heading(self, draft: &mut Draft, stream: &Stream) -> Result<(), Rejection> {
        let mapping = self.mapping;
        let get = |path: &Option<String>, words: &[&str]| match path {
            Some(path) => at_path(self.object, path),
            None => member_beside(self.object, words, stream.law().fields()),
        };
        if stream.reads_counter() {
            let step = get(&mapping.step, names::STEP)?;
            draft.number = step.map(|step| self.read_number(step.text())).transpose()?;
        }
        if mapping.clock == Clock::Device
            && let Some(time) = get(&mapping.time, names::TIME)?
        {
            draft.time = self.read_time(time, stream)?;
        }
        let shared = self
            .batch
            .map_or(Ok(None), |batch| member(batch, names::RUN))?;
        let run = get(&mapping.run, names::RUN)?
            .or(shared)
            .map(Value::text)
            .filter(|run| !is_null(run));
        if run.is_some_and(|run| run.len() > MAX_RUN) {
            let cause = format_args!("the run's name is longer than the limit of {MAX_RUN} bytes");
            return Err(Rejection::new(RejectionKind::Limit, cause));
        }
        draft.run = run.map(str::to_owned);
        Ok(())
    }

    pub(super) fn read_number(self, text: &str) -> Result<u64, Rejection> {
        let refusal =
            |fault| Rejection::unreadable(format_args!("the step number {fault}")).found(text);
        let number = Notation::PLAIN
            .whole(text)
            .map_err(|_| refusal("is not a whole number"))?;
        let number = match self.mapping.step_bits {
            Some(bits) if number < 0 => number + (1 << bits),
            _ => number,
        };
        u64::try_from(number).map_err(|_| match number {
            ..0 => refusal("is negative; for a signed counter, set `step_bits` in a mapping"),
            _ => refusal("is beyond 64 bits"),
        })
    }

    pub(super) fn read_time(
        self,
        time: Value<'_>,
        stream: &Stream,
    ) -> Result<Option<i64>, Rejection> {
        let format = self.mapping.time_format();
        let read = |text: &str| format.read_live(text, stream.previous_time, self.received);
        let instant = match time.kind() {
            Kind::Scalar if is_null(time.text()) => return Ok(None),
            // No time of day is as long as a date with one, and a date is looked for only if it may be needed.
            Kind::Scalar => {
                match (time.text().len() < 20 || self.mapping.date.is_some()).then(|| self.date()) {
                    Some(Ok(Some(date))) => read(&time::join(date.text(), time.text())),
                    Some(Err(rejection)) => return Err(rejection),
                    _ => read(time.text()),
                }
            }
            _ => seconds_and_nanos(time)
                .ok_or(TimeError::Unreadable)
                .and_then(within_range),
        };
        instant
            .map(Some)
            .map_err(|error| Rejection::unreadable(error).found(time.text()))
    }
}

impl<'a> Record<'a> {
    /// The date at the mapping's path, or else under a usual name beside the time or around the batch.
    fn date(self) -> Result<Option<Value<'a>>, Rejection> {
        if let Some(path) = &self.mapping.date {
            return at_path(self.object, path);
        }
        let beside = self
            .mapping
            .time
            .as_deref()
            .and_then(|path| path.rsplit_once('.'));
        let beside = beside.map_or(Ok(None), |(holder, _)| at_path(self.object, holder))?;
        let holders = [beside, Some(self.object), self.batch]
            .into_iter()
            .flatten();
        let mut dates = holders.map(|holder| member(holder, names::DATE));
        let date = dates.find_map(Result::transpose).transpose()?;
        Ok(date.filter(|date| date.kind() == Kind::Scalar))
    }
}

/// A time in two parts, as protobuf, ROS and `timespec` have it.
fn seconds_and_nanos(time: Value<'_>) -> Option<i64> {
    let part = |words| {
        member(time, words)
            .ok()
            .flatten()
            .map(|part| part.text().parse::<i64>())
    };
    let nanos = part(&["nanos", "nsec", "nanosec", "tvnsec"]);
    if time.children().count() != 1 + usize::from(nanos.is_some()) {
        return None;
    }
    let seconds = part(&["seconds", "sec", "secs", "tvsec"])?.ok()?;
    seconds
        .checked_mul(1_000_000)?
        .checked_add(nanos.unwrap_or(Ok(0)).ok()? / 1000)
}
