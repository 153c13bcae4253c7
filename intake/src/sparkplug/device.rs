//! One device's metrics: their names from its birth, and their values, which it reports by exception.
//!
//! A value is held only while nothing can have been missed. A stale one would make an honest
//! controller look like a violator, so in doubt the value is missing.

use std::collections::HashMap;

use gridseal_control::{Law, Step};

use super::Sparkplug;
use super::wire::{Metric, Payload, Value};
use crate::draft::Draft;
use crate::names;
use crate::number::Notation;
use crate::quality::Quality;
use crate::rejection::Rejection;
use crate::stage::Scaler;
use crate::time::within_range;

#[derive(Debug, Default)]
pub(super) struct Device {
    born: bool,
    aliases: HashMap<u64, String>,
    types: HashMap<String, u32>,
    live: Held,
    /// The values from before an outage, which its historical metrics continue.
    backfill: Held,
    /// The newest step delivered. A rebirth repeats it under a new time, which would be a false conflict.
    delivered: Option<u64>,
}

/// The latest text and quality of each metric. Text, unlike units, outlasts a change of law.
#[derive(Debug, Clone, Default)]
struct Held {
    values: HashMap<String, (String, Quality)>,
    step: Option<u64>,
}

/// A metric that the law or the step number needs.
struct Sample {
    name: String,
    text: String,
    quality: Quality,
    time: Option<i64>,
    historical: bool,
    /// For the step counter only: its number, if it has one.
    count: Option<Option<u64>>,
}

type Steps = Vec<Result<Step, Rejection>>;

impl Device {
    pub(super) fn is_born(&self) -> bool {
        self.born
    }

    pub(super) fn has_values(&self) -> bool {
        !self.live.values.is_empty()
    }

    pub(super) fn die(&mut self) {
        self.forget_values();
        self.aliases.clear();
        self.types.clear();
        self.born = false;
    }

    pub(super) fn forget_values(&mut self) {
        let live = std::mem::take(&mut self.live);
        if live.step.is_some() {
            self.backfill = live;
        }
    }

    pub(super) fn birth(&mut self, table: &Sparkplug, payload: &Payload, law: &Law) -> Steps {
        self.die();
        self.born = true;
        for metric in &payload.metrics {
            let Some(name) = &metric.name else { continue };
            self.aliases
                .extend(metric.alias.map(|alias| (alias, name.clone())));
            self.types
                .extend(metric.datatype.map(|datatype| (name.clone(), datatype)));
        }
        let delivered = self.delivered;
        let Ok(mut samples) = self.samples(table, payload, law) else {
            return Vec::new();
        };
        samples.retain(|sample| !sample.historical);
        // A birth without values yet is ordinary, and no finding.
        let step = self.step(table, &samples, law).and_then(Result::ok);
        step.filter(|step| Some(step.number) != delivered)
            .map(Ok)
            .into_iter()
            .collect()
    }

    pub(super) fn data(&mut self, table: &Sparkplug, payload: &Payload, law: &Law) -> Steps {
        let mut samples = match self.samples(table, payload, law) {
            Ok(samples) => samples,
            Err(rejection) => {
                self.forget_values();
                return vec![Err(rejection)];
            }
        };
        let mut counted: Vec<i64> = samples
            .iter()
            .filter(|sample| sample.count.is_some())
            .filter_map(|sample| sample.time)
            .collect();
        counted.sort_unstable();
        let moment = |sample: &Sample| {
            let time = sample.time.unwrap_or_default();
            (
                table
                    .period
                    .map_or_else(|| nearest(&counted, time), |period| period.count(time)),
                sample.historical,
            )
        };
        samples.sort_by_key(moment);
        let groups = samples
            .chunk_by(|one, next| moment(one) == moment(next))
            .flat_map(split_at_repeats);
        groups
            .filter_map(|group| self.step(table, group, law))
            .collect()
    }

    fn samples(
        &mut self,
        table: &Sparkplug,
        payload: &Payload,
        law: &Law,
    ) -> Result<Vec<Sample>, Rejection> {
        let unborn = || {
            Rejection::unreadable(
                "a metric needs a birth message that was not seen; restart the edge node, or set `rebirth = true`",
            )
        };
        let mut samples = Vec::new();
        for metric in &payload.metrics {
            let name = metric.name.as_ref().filter(|name| !name.is_empty());
            let name = name
                .or_else(|| self.aliases.get(&metric.alias?))
                .ok_or_else(unborn)?;
            let is_counter = table.period.is_none()
                && table
                    .step
                    .as_ref()
                    .map_or_else(|| names::is(names::leaf(name), "step"), |step| step == name);
            if !is_counter
                && Scaler::new(&table.scaling(), law, "")
                    .targets(name)
                    .next()
                    .is_none()
            {
                // An earlier law may have used it, and a later one must not find it stale.
                self.live.values.remove(name);
                self.backfill.values.remove(name);
                continue;
            }
            let datatype = metric
                .datatype
                .filter(|&known| known != 0)
                .or_else(|| self.types.get(name).copied());
            if datatype.is_none() && matches!(metric.value, Some(Value::Int(_) | Value::Long(_))) {
                return Err(unborn());
            }
            samples.push(Sample {
                name: name.clone(),
                text: metric.text(datatype),
                quality: metric.quality(),
                time: time_of(metric, payload)?,
                historical: metric.is_historical,
                count: is_counter.then(|| {
                    metric
                        .count(datatype)
                        .filter(|_| metric.quality() == Quality::Good)
                }),
            });
        }
        Ok(samples)
    }

    /// Enters the samples of one moment. They make a step if the counter is among them, or if time numbers steps.
    fn step(
        &mut self,
        table: &Sparkplug,
        samples: &[Sample],
        law: &Law,
    ) -> Option<Result<Step, Rejection>> {
        let counter = samples.iter().find(|sample| sample.count.is_some());
        let mut draft = Draft::new(law);
        draft.time = counter.map_or_else(
            || samples.iter().filter_map(|sample| sample.time).max(),
            |counter| counter.time,
        );
        draft.number = match table.period {
            Some(period) => draft
                .time
                .and_then(|time| period.count(time).try_into().ok()),
            None => counter.and_then(|counter| counter.count.flatten()),
        };
        let between_steps = table.period.is_none()
            && counter.is_none()
            && (self.live.step.is_some() || self.delivered.is_some());
        let held = self.held_for(draft.number, samples.first()?.historical);
        held.values.extend(
            samples
                .iter()
                .map(|sample| (sample.name.clone(), (sample.text.clone(), sample.quality))),
        );
        if between_steps {
            return None;
        }
        held.step = draft.number;
        for (name, (text, quality)) in &held.values {
            let scaler = Scaler::new(&table.scaling(), law, "");
            for target in scaler.targets(name) {
                scaler.enter(&mut draft, target, text, *quality, Notation::PLAIN);
            }
        }
        let step = draft.finish(law);
        if let Ok(step) = &step
            && self.live.step == Some(step.number)
        {
            self.delivered = Some(step.number);
        }
        Some(step)
    }

    /// The values that a step's unreported metrics still have.
    fn held_for(&mut self, number: Option<u64>, historical: bool) -> &mut Held {
        let continues = |held: &Held| {
            held.step.is_some() && held.step.map(|step| step.wrapping_add(1)) == number
        };
        if continues(&self.live) {
            return &mut self.live;
        }
        if historical {
            if !continues(&self.backfill) {
                self.backfill = Held::default();
            }
            return &mut self.backfill;
        }
        if number.is_some() && self.live.step.is_some() {
            self.backfill = self.live.clone();
        }
        &mut self.live
    }
}

fn time_of(metric: &Metric, payload: &Payload) -> Result<Option<i64>, Rejection> {
    let micros = |millis: u64| {
        within_range(
            i64::try_from(millis)
                .unwrap_or(i64::MAX)
                .saturating_mul(1000),
        )
    };
    let time = metric
        .timestamp
        .or(payload.timestamp)
        .map(micros)
        .transpose();
    time.map_err(|_| Rejection::unreadable("a timestamp is not in milliseconds since 1970"))
}

/// The nearest of some sorted times. Metrics of one step are often stamped a moment apart.
fn nearest(times: &[i64], time: i64) -> i64 {
    let next = times.partition_point(|&other| other < time);
    times
        .iter()
        .skip(next.saturating_sub(1))
        .take(2)
        .copied()
        .min_by_key(|other| other.abs_diff(time))
        .unwrap_or_default()
}

/// Splits samples wherever a metric comes for the second time.
fn split_at_repeats(mut samples: &[Sample]) -> impl Iterator<Item = &[Sample]> {
    std::iter::from_fn(move || {
        let repeat = (1..samples.len()).find(|&at| {
            samples[..at]
                .iter()
                .any(|earlier| earlier.name == samples[at].name)
        });
        let (group, rest) = samples.split_at(repeat.unwrap_or(samples.len()));
        samples = rest;
        (!group.is_empty()).then_some(group)
    })
}
