//! One device's metrics, as named, timed and qualified values.

use super::Sparkplug;
use super::aliases::Catalogue;
use super::sample::{Sample, samples, unborn};
use super::wire::{Payload, TEMPLATE, Value};
use crate::draft::Draft;
use crate::inbox::Recipient;
use crate::names;
use crate::quality::Quality;
use crate::rejection::Rejection;
use crate::stage::{Age, Feed, Stream};
use crate::time::within_range;

/// A birth is no step if a value in it is this much later than its counter, in microseconds.
const BETWEEN_STEPS: i64 = 50_000;

#[derive(Debug, Default)]
pub(super) struct Device {
    pub controller: String,
    catalogue: Catalogue,
    is_born: bool,
    /// Whether a metric could not be read for want of a birth.
    needs_birth: bool,
    /// Whether messages may have been lost since its birth.
    pub has_lost: bool,
    /// How many were lost just before the one that is being read.
    pub just_lost: u8,
    /// Whether a value for the law has ever come.
    pub has_values: bool,
    /// The last count or period, and by how much it was ahead of the one before.
    pace: Option<(u64, u64)>,
}

impl Device {
    pub(super) fn is_born(&self) -> bool {
        self.is_born
    }

    /// Whether steps are being lost that a birth would bring back.
    pub(super) fn wants_birth(&self, stream: &Stream) -> bool {
        self.needs_birth || ((self.has_lost || !self.is_born) && stream.lacks_values())
    }

    pub(super) fn die(&mut self) {
        (self.catalogue, self.is_born, self.pace) = (Catalogue::default(), false, None);
    }

    /// Messages were lost: few enough that they were hardly a birth, or more.
    pub(super) fn lose(&mut self, is_short: bool) {
        self.has_lost = true;
        match is_short {
            true => self.catalogue.doubt(),
            false => self.catalogue.forget_aliases(),
        }
    }

    pub(super) fn birth<'l>(
        &mut self,
        table: &Sparkplug,
        payload: &Payload,
        recipient: Recipient<'l>,
        feed: &mut Feed<'_, '_, 'l>,
    ) -> Result<(), Rejection> {
        self.die();
        (self.is_born, self.needs_birth, self.has_lost) = (true, false, false);
        let mut samples = samples(payload, &mut self.catalogue, true)?;
        samples.retain(|sample| !sample.is_historical);
        let mut probe = feed.probe(recipient);
        let (mut whole, mut counted) = (Draft::new(recipient.law), None);
        for sample in &samples {
            if let Some(part) = self.part(table, sample, &mut probe)? {
                counted = counted.or(part.number.and(part.time));
                whole.time = whole.time.max(part.time);
                whole.join(part);
            }
        }
        if !whole.has_news() {
            return Ok(());
        }
        self.has_values = true;
        self.pace = table.place(&whole).map(|place| (place, 0));
        let is_between_steps = counted
            .zip(whole.time)
            .is_some_and(|(step, latest)| latest - step > BETWEEN_STEPS);
        whole.time = counted.or(whole.time);
        feed.push(
            recipient,
            whole,
            if is_between_steps {
                Age::Standing
            } else {
                Age::Birth
            },
        );
        Ok(())
    }

    /// `reach` is how many steps would take so many messages that their loss might not show in `seq`.
    pub(super) fn data<'l>(
        &mut self,
        table: &Sparkplug,
        payload: &Payload,
        reach: u64,
        recipient: Recipient<'l>,
        feed: &mut Feed<'_, '_, 'l>,
    ) -> Result<(), Rejection> {
        let lost = std::mem::take(&mut self.just_lost);
        let samples =
            samples(payload, &mut self.catalogue, false).inspect_err(|_| self.distrust())?;
        let mut probe = (!self.has_values).then(|| feed.probe(recipient));
        let stream = match &mut probe {
            Some(probe) => probe,
            None => feed.stream(recipient),
        };
        let mut parts = Vec::with_capacity(samples.len());
        for sample in &samples {
            parts.push(self.part(table, sample, stream)?);
        }
        let live = || {
            samples
                .iter()
                .zip(&parts)
                .filter(|(sample, _)| !sample.is_historical)
        };
        let places = || live().filter_map(|(_, part)| table.place(part.as_ref()?));
        if lost > 0 && self.has_values {
            // If each lost message was a step of its own, none was the rest of the open one.
            let skipped = places()
                .min()
                .zip(self.pace)
                .map(|(first, (before, _))| first.saturating_sub(before).saturating_sub(1));
            match skipped >= Some(lost.into()) {
                true => feed.stream(recipient).lose_steps(),
                false => feed.stream(recipient).lose(),
            }
        }
        if let Some((first, last)) = places().min().zip(places().max()) {
            self.keep_pace(first, last, reach, table.period.is_none());
        }
        for (sample, part) in live() {
            let datatype = self.catalogue.datatype(&sample.name, sample.metric);
            let is_needed =
                part.as_ref().is_some_and(Draft::has_news) && sample.metric.name().is_empty();
            if !self.catalogue.confirm(sample.metric, datatype, is_needed) {
                self.distrust();
                return Err(unborn());
            }
        }
        if parts.iter().all(Option::is_none) {
            return Ok(());
        }
        self.has_values = true;
        feed.stream(recipient).reach(reach);
        for (sample, part) in samples.iter().zip(parts) {
            let age = if sample.is_historical {
                Age::History
            } else {
                Age::Listed
            };
            part.into_iter()
                .for_each(|part| feed.list(recipient, part, age));
        }
        feed.flush();
        Ok(())
    }

    /// A leap that `seq` does not show may hide a whole round of it, or a birth.
    fn keep_pace(&mut self, first: u64, last: u64, reach: u64, is_counted: bool) {
        // A counter that falls has begun again from 0.
        let ahead =
            |(before, _): (u64, u64)| first.checked_sub(before).or(is_counted.then(|| first + 1));
        let leap = self.pace.and_then(ahead).unwrap_or(0);
        if leap > reach
            || (is_counted && leap > 2 && self.pace.is_some_and(|(_, usual)| usual == 1))
        {
            self.lose(true);
        }
        self.pace = Some((last, leap));
    }

    /// No alias is read until the next birth.
    fn distrust(&mut self) {
        self.catalogue.forget_aliases();
        self.needs_birth = true;
    }

    /// What one metric says of its step; nothing if the law has no use for it.
    fn part(
        &mut self,
        table: &Sparkplug,
        sample: &Sample<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Draft>, Rejection> {
        let Sample { name, metric, .. } = sample;
        let datatype = self.catalogue.datatype(name, metric);
        let is_counter = stream.reads_counter()
            && (table.step.as_ref())
                .map_or_else(|| names::is(names::leaf(name), "step"), |step| step == name);
        let is_template = datatype == Some(TEMPLATE) || metric.template.is_some();
        if !is_counter && !is_template && !stream.wants(name) {
            return Ok(None);
        }
        let mut part = Draft::new(stream.law());
        part.time = sample.millis.map(micros).transpose()?;
        if is_template {
            // It is null or bad as a whole, and so is each of its members.
            for field in 0..stream.law().fields().len() {
                let member = stream.scaler().source_name(field).to_owned();
                if member
                    .strip_prefix(name)
                    .is_some_and(|rest| rest.starts_with('/'))
                {
                    stream.enter(&mut part, &member, "", sample.quality, &[]);
                }
            }
            return Ok(Some(part).filter(Draft::has_news));
        }
        if datatype.is_none() && matches!(metric.value, Some(Value::Int(_) | Value::Long(_))) {
            self.distrust();
            return Err(unborn());
        }
        if is_counter {
            part.number = metric
                .count(datatype)
                .filter(|_| sample.quality == Quality::Good);
        }
        stream.enter(&mut part, name, &metric.text(datatype), sample.quality, &[]);
        Ok(Some(part))
    }
}

fn micros(millis: u64) -> Result<i64, Rejection> {
    let micros = i64::try_from(millis)
        .unwrap_or(i64::MAX)
        .saturating_mul(1000);
    within_range(micros)
        .map_err(|_| Rejection::unreadable("a timestamp is not in milliseconds since 1970"))
}
