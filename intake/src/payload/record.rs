//! One JSON object to the drafts of its steps.

use std::collections::BTreeMap;

use gridseal_control::Law;

use super::lookup::{Tag, at_path, each_tag, find, is_null, member, member_beside, read_slack};
use super::mapping::Mapping;
use crate::draft::Draft;
use crate::inbox::{Inbox, Seat};
use crate::json::{Kind, Value};
use crate::names;
use crate::number::Notation;
use crate::quality::Quality;
use crate::rejection::Rejection;
use crate::stage::Scaler;
use crate::time::{TimeError, within_range};

/// The longest name of a run, in bytes.
const MAX_RUN: usize = 128;

/// An object that holds one step, or a list of tags that may make several.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub mapping: &'a Mapping,
    pub object: Value<'a>,
    /// The object around a batch, whose run its steps share.
    pub batch: Option<Value<'a>>,
}

impl<'a> Record<'a> {
    /// The record's one step.
    pub(super) fn draft(self, law: &Law) -> Result<Draft, Rejection> {
        let mut draft = Draft::new(law);
        self.fill(&mut draft, law)
            .map_err(|rejection| rejection.at(draft.number))?;
        Ok(draft)
    }

    fn fill(self, draft: &mut Draft, law: &Law) -> Result<(), Rejection> {
        self.read_heading(draft, law)?;
        let counted = draft.number.is_some();
        let quality = self.quality()?;
        self.each_tag(law.fields(), &mut |tag| {
            self.apply(draft, tag, quality, counted, law)
        })?;
        if let Some(slack) = member_beside(self.object, names::SLACK, law.fields())? {
            draft.slack = read_slack(slack, law.fields())?;
        }
        self.number_by_time(draft)
    }

    /// The steps of a list whose tags carry their own time or controller, in order of time.
    pub(super) fn scatter<'l>(
        self,
        owner: Option<Seat<'l>>,
        inbox: &mut Inbox<'_, 'l>,
    ) -> Result<Vec<(Seat<'l>, Draft)>, Rejection> {
        let mut drafts = BTreeMap::new();
        let quality = self.quality()?;
        self.each_tag(&[], &mut |mut tag| {
            let Some(split) = self.mapping.tag.split(tag.name) else {
                return Ok(());
            };
            let Some(seat) = split.controller.map_or(owner, |name| inbox.admit(name)) else {
                return Ok(());
            };
            tag.name = split.name;
            match self.part(tag, quality, seat.law) {
                Ok(None) => {}
                Ok(Some(part)) => {
                    let moment = self
                        .mapping
                        .period
                        .zip(part.time)
                        .map(|(period, time)| period.count(time))
                        .or(part.time);
                    let (_, draft) = drafts
                        .entry((seat.index, moment))
                        .or_insert_with(|| (seat, part.heading()));
                    draft.join(part);
                }
                Err(rejection) => inbox.push(seat, Err(rejection)),
            }
            Ok(())
        })?;
        Ok(drafts.into_values().collect())
    }

    /// What one tag says of its step; nothing if the law has no use for it.
    fn part(self, tag: Tag<'a>, quality: Quality, law: &Law) -> Result<Option<Draft>, Rejection> {
        if !self.is_counter(tag.name)
            && Scaler::new(&self.mapping.scaling(), law, "")
                .targets(tag.name)
                .next()
                .is_none()
        {
            return Ok(None);
        }
        let mut part = Draft::new(law);
        self.read_heading(&mut part, law)?;
        if let Some(time) = tag.time(&self.mapping.tag)? {
            part.time = self.read_time(time)?;
        }
        let counted = part.number.is_some();
        self.apply(&mut part, tag, quality, counted, law)?;
        self.number_by_time(&mut part)?;
        Ok(Some(part))
    }

    fn read_heading(self, draft: &mut Draft, law: &Law) -> Result<(), Rejection> {
        let mapping = self.mapping;
        let get = |path: &Option<String>, words: &[&str]| match path {
            Some(path) => at_path(self.object, path),
            None => member_beside(self.object, words, law.fields()),
        };
        if mapping.period.is_none() {
            draft.number = get(&mapping.step, names::STEP)?
                .map(|step| self.read_number(step.text()))
                .transpose()?;
        }
        draft.time =
            get(&mapping.time, names::TIME)?.map_or(Ok(None), |time| self.read_time(time))?;
        let shared = self
            .batch
            .map_or(Ok(None), |batch| member(batch, names::RUN))?;
        let run = get(&mapping.run, names::RUN)?
            .or(shared)
            .map(Value::text)
            .filter(|run| !is_null(run));
        if run.is_some_and(|run| run.len() > MAX_RUN) {
            let cause = format_args!("the run's name is longer than the limit of {MAX_RUN} bytes");
            return Err(Rejection::new(crate::RejectionKind::Limit, cause));
        }
        draft.run = run.map(str::to_owned);
        Ok(())
    }

    fn read_number(self, text: &str) -> Result<u64, Rejection> {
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

    fn read_time(self, time: Value<'_>) -> Result<Option<i64>, Rejection> {
        let read = match time.kind() {
            Kind::Scalar if is_null(time.text()) => return Ok(None),
            Kind::Scalar => self.mapping.time_format().read(time.text(), None),
            _ => seconds_and_nanos(time)
                .ok_or(TimeError::Unreadable)
                .and_then(within_range),
        };
        read.map(Some)
            .map_err(|error| Rejection::unreadable(error).found(time.text()))
    }

    fn number_by_time(self, draft: &mut Draft) -> Result<(), Rejection> {
        if let Some(period) = self.mapping.period {
            let number = draft
                .time
                .and_then(|time| u64::try_from(period.count(time)).ok());
            draft.number =
                Some(number.ok_or_else(|| {
                    Rejection::unreadable("there is no time to number the step by")
                })?);
        }
        Ok(())
    }

    /// The quality of the whole record. A code of unknown meaning counts only where a mapping points to it.
    fn quality(self) -> Result<Quality, Rejection> {
        let flag = find(self.object, self.mapping.quality.as_deref(), names::QUALITY)?;
        Ok(
            match flag.map(|flag| Quality::of(flag.text(), &self.mapping.good)) {
                Some(Quality::Unknown) if self.mapping.quality.is_none() => Quality::Good,
                quality => quality.unwrap_or(Quality::Good),
            },
        )
    }

    /// Visits the values: those under `values`, or else those beside the step number or under another usual name.
    fn each_tag(
        self,
        fields: &[String],
        visit: &mut dyn FnMut(Tag<'a>) -> Result<(), Rejection>,
    ) -> Result<(), Rejection> {
        let values = match find(self.object, self.mapping.values.as_deref(), names::VALUES)? {
            Some(values) if values.kind() == Kind::Scalar => {
                return Err(
                    Rejection::unreadable("the values are neither an object nor a list")
                        .found(values.text()),
                );
            }
            Some(values) => values,
            None if self.mapping.values.is_some() => {
                return Err(Rejection::unreadable(
                    "there is nothing at the mapping's `values`",
                ));
            }
            None => {
                let beside = fields.iter().all(|field| {
                    self.object
                        .children()
                        .any(|child| child.name().eq_ignore_ascii_case(field))
                });
                let other = member(self.object, names::OTHER_VALUES)?
                    .filter(|other| other.kind() != Kind::Scalar);
                other
                    .filter(|_| !beside || fields.is_empty())
                    .unwrap_or(self.object)
            }
        };
        each_tag(values, &self.mapping.tag, visit)?;
        for path in self
            .mapping
            .signals
            .sources()
            .filter(|path| path.contains('.'))
        {
            at_path(values, path)?.map_or(Ok(()), |item| visit(Tag::new(path, item)))?;
        }
        Ok(())
    }

    fn is_counter(self, name: &str) -> bool {
        self.mapping.period.is_none()
            && self
                .mapping
                .step
                .as_ref()
                .map_or_else(|| names::is(name, "step"), |step| step == name)
    }

    /// Enters one tag. `counted` says that the step has its number already.
    fn apply(
        self,
        draft: &mut Draft,
        tag: Tag<'a>,
        quality: Quality,
        counted: bool,
        law: &Law,
    ) -> Result<(), Rejection> {
        let Mapping {
            tag: paths, good, ..
        } = self.mapping;
        if !counted && self.is_counter(tag.name) {
            let number = self.read_number(tag.text(paths)?)?;
            if draft
                .number
                .replace(number)
                .is_some_and(|other| other != number)
            {
                return Err(Rejection::unreadable(
                    "`step` is given twice, with two values",
                ));
            }
        }
        let scaler = Scaler::new(&self.mapping.scaling(), law, "");
        for target in scaler.targets(tag.name) {
            let text = tag.text(paths)?;
            let own = tag
                .quality(paths)?
                .map_or(Quality::Good, |flag| Quality::of(flag, good));
            let quality = if quality == Quality::Good || own == Quality::Bad {
                own
            } else {
                quality
            };
            scaler.enter(draft, target, text, quality, Notation::PLAIN);
        }
        Ok(())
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
