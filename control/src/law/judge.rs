//! The online check: one step against the law.

use super::graph::{Aging, Signal};
use super::{Law, Memory};
use crate::{AnchorCause, Before, Broken, Detail, Judgement, Ruling, Slack, ViolationCause};

/// A step to be judged.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// Its unwrapped number.
    pub number: u64,
    /// Its time, in microseconds since the Unix epoch. Under a sampled law a step without one is an anchor.
    pub time: Option<i64>,
    /// Its values, in the order of [`Law::fields`].
    pub values: &'a [i64],
    /// The slack variables that came with it.
    pub slack: &'a [Slack],
}

impl<'a> Sample<'a> {
    /// A step without slack variables.
    pub fn new(number: u64, time: Option<i64>, values: &'a [i64]) -> Self {
        Self {
            number,
            time,
            values,
            slack: &[],
        }
    }

    /// The same step with these slack variables.
    #[must_use]
    pub fn with_slack(self, slack: &'a [Slack]) -> Self {
        Self { slack, ..self }
    }
}

/// A time in microseconds as a sampled law reads it: to the nearest millisecond, with ties to even.
#[inline]
pub fn millis(micros: i64) -> i64 {
    let (whole, rest) = (micros.div_euclid(1000), micros.rem_euclid(1000));
    whole + i64::from(rest > 500 || (rest == 500 && whole % 2 != 0))
}

/// All that the law makes of one step.
#[derive(Clone, Debug)]
pub struct Assessment {
    pub(super) law: Law,
    /// Every node's value; or, if the law does not carry the step, only the values that it had.
    pub(super) nodes: Vec<i64>,
    pub(super) carried: bool,
    pub(super) anchor: Option<AnchorCause>,
    pub(super) age: u64,
    /// In milliseconds; 0 unless the law is sampled.
    pub(super) time: i64,
    /// How long each requirement has been unmet, in milliseconds or else in steps; −1 if it is not.
    pub(super) lasted: Vec<i64>,
    sent: Option<i64>,
    number: u64,
    /// Whether an anchor is spared even a formula that needs no step before it.
    lenient: bool,
    broken: Broken,
    breach: Option<Breach>,
}

/// A failed check, other than of a requirement.
#[derive(Clone, Debug)]
pub(super) struct Breach {
    pub cause: ViolationCause,
    pub reason: String,
}

/// A signal's formula and bounds at one step, scaled. What reads past the last anchor is `None`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Evaluated {
    pub formula: Option<i64>,
    pub lower: Option<i64>,
    pub upper: Option<i64>,
}

impl Evaluated {
    pub fn clamp(&self, value: i64) -> i64 {
        value
            .max(self.lower.unwrap_or(i64::MIN))
            .min(self.upper.unwrap_or(i64::MAX))
    }
}

impl Law {
    /// Rules on a step. [`Memory::advance`] then makes `memory` ready for the next one.
    pub fn assess(&self, memory: &Memory, sample: Sample<'_>) -> Assessment {
        self.evaluate(memory, sample).checked(sample)
    }

    /// Rules on the step with this unwrapped `number`, whose `values` are in the order of [`Law::fields`].
    /// It has no time, so a sampled law needs [`Law::assess`].
    pub fn judge(
        &self,
        before: Before<'_>,
        number: u64,
        values: &[i64],
        slack: &[Slack],
    ) -> Judgement {
        let sample = Sample::new(number, None, values).with_slack(slack);
        self.assess(&Memory::of(self, before), sample).judgement()
    }

    /// The ruling that a ledger of format 1 gave: it held an anchor only to ranges, bounds and initial values.
    pub fn judge_as_released(
        &self,
        before: Before<'_>,
        number: u64,
        values: &[i64],
        slack: &[Slack],
    ) -> Judgement {
        let sample = Sample::new(number, None, values).with_slack(slack);
        self.assess_as_released(&Memory::of(self, before), sample)
            .judgement()
    }

    /// [`Law::assess`], with anchors judged as by [`Law::judge_as_released`].
    pub fn assess_as_released(&self, memory: &Memory, sample: Sample<'_>) -> Assessment {
        let lenient = Assessment {
            lenient: true,
            ..self.evaluate(memory, sample)
        };
        lenient.checked(sample)
    }

    /// Whether all `values` are within their carrying ranges. If not, the next step is an anchor.
    pub fn carries(&self, values: &[i64]) -> bool {
        self.program().carries(values)
    }

    /// Computes the nodes and the requirements, and checks nothing else.
    pub(super) fn evaluate(&self, memory: &Memory, sample: Sample<'_>) -> Assessment {
        let graph = self.graph();
        let time = graph.max_interval.and(sample.time).map(millis);
        let dt = time.map_or(0, |time| time.saturating_sub(memory.time()));
        let is_gap = graph
            .max_interval
            .is_some_and(|longest| !(1..=longest).contains(&dt));
        let anchor = memory.anchor_cause().or(is_gap.then_some(AnchorCause::Gap));
        let (age, dt) = if anchor.is_some() {
            (0, 0)
        } else {
            (memory.age(), dt)
        };
        let mut step = Assessment {
            law: self.clone(),
            nodes: Vec::new(),
            carried: self.carries(sample.values),
            anchor,
            age,
            time: time.unwrap_or(0),
            lasted: Vec::new(),
            sent: sample.time,
            number: sample.number,
            lenient: false,
            broken: Broken::default(),
            breach: None,
        };
        if !step.carried {
            step.nodes = sample.values.to_vec();
            return step;
        }
        step.nodes = vec![0; graph.nodes.len()];
        let past = |of, steps: usize| memory.tapes()[graph.tape_of(of)][steps - 1];
        graph.evaluate(sample.values, age, dt, past, &mut step.nodes);
        let kept = memory.0.as_ref().ok().filter(|_| anchor.is_none());
        for (place, requirement) in self.requirements().iter().enumerate() {
            step.broken.0 |= graph.broken[place].value(&step.nodes).unsigned_abs() << place;
            step.lasted
                .push(match kept.map_or(-1, |kept| kept.lasted[place]) {
                    _ if requirement.unmet.value(&step.nodes) == 0 => -1,
                    ..0 => 0,
                    before => before.saturating_add(dt.max(1)),
                });
        }
        step
    }

    fn check_carried(&self, values: &[i64]) -> Result<(), Breach> {
        let program = self.program();
        let breach = |reason| {
            Err(Breach {
                cause: ViolationCause::Overflow,
                reason,
            })
        };
        if values.len() != program.fields.len() {
            return breach(format!(
                "the step has {} values, but the law has {}",
                values.len(),
                program.fields.len()
            ));
        }
        for (&index, &value) in program.fields.iter().zip(values) {
            let variable = &program.variables[index];
            if !variable.reach.contains(value) {
                let (name, limit) = (&variable.name, self.show(variable.reach.max));
                let value = if value.unsigned_abs() < i64::MAX.unsigned_abs() {
                    self.show(value)
                } else {
                    "huge".into()
                };
                return breach(format!(
                    "{name} is {value}, beyond its carrying range of ±{limit}"
                ));
            }
        }
        Ok(())
    }

    /// A scaled value as text, with up to two places more than the law's where it is not a whole unit.
    pub(super) fn show_scaled(&self, scaled: i64, rule: &Signal) -> String {
        let hundredths = (i128::from(scaled) * 200 + i128::from(rule.scale))
            .div_euclid(2 * i128::from(rule.scale));
        match i64::try_from(hundredths) {
            Ok(hundredths) if hundredths % 100 != 0 => {
                crate::format_fixed(hundredths, self.decimals() + 2)
            }
            _ => self.show(rule.round(scaled)),
        }
    }
}

impl Assessment {
    /// The ruling.
    pub fn ruling(&self) -> Ruling {
        match (&self.breach, self.anchor) {
            (Some(breach), _) => Ruling::Violation(breach.cause),
            _ if !self.broken.is_empty() => Ruling::Violation(ViolationCause::Formula),
            (None, Some(cause)) => Ruling::Anchor(cause),
            (None, None) => Ruling::Accepted,
        }
    }

    /// The requirements that the step breaks.
    pub fn broken(&self) -> Broken {
        self.broken
    }

    /// The check other than a requirement that the step fails, with the reason.
    pub fn breach(&self) -> Option<(ViolationCause, &str)> {
        let breach = self.breach.as_ref()?;
        Some((breach.cause, &breach.reason))
    }

    /// Why the step had none before it, if it had none. A violation can be an anchor too.
    pub fn anchor(&self) -> Option<AnchorCause> {
        self.anchor
    }

    /// What a window keeps of it.
    pub fn detail(&self) -> Detail {
        Detail::new(self.sent, self.anchor, self.broken)
    }

    /// Why, unless the step is accepted. It may quote control values.
    pub fn reason(&self) -> Option<String> {
        let breach = self.breach.iter().map(|breach| breach.reason.clone());
        let reasons: Vec<_> = breach
            .chain(self.broken.places().map(|place| self.reason_for(place)))
            .collect();
        match reasons.is_empty() {
            true => self.anchor.map(|cause| cause.to_string()),
            false => Some(reasons.join("; ")),
        }
    }

    /// The ruling with its reason.
    pub fn judgement(&self) -> Judgement {
        Judgement {
            ruling: self.ruling(),
            reason: self.reason(),
        }
    }

    /// The value of each of the [graph](Law::graph)'s nodes; none if the law does not carry the step.
    pub fn nodes(&self) -> &[i64] {
        if self.carried { &self.nodes } else { &[] }
    }

    fn checked(mut self, sample: Sample<'_>) -> Self {
        let law = &self.law;
        let mut reported = law.graph().signals.iter().filter(|signal| signal.reported);
        let checks = match self.carried {
            false => law.check_carried(sample.values),
            true => (self.check_inputs())
                .and_then(|()| reported.try_for_each(|signal| self.check_signal(signal)))
                .and_then(|()| {
                    sample
                        .slack
                        .iter()
                        .try_for_each(|slack| self.check_slack(slack))
                }),
        };
        self.breach = checks.err();
        self
    }

    #[inline]
    pub(super) fn evaluate(&self, signal: &Signal) -> Evaluated {
        let value = |part: &Aging| (self.age >= part.age).then(|| part.form.value(&self.nodes));
        let is_judged =
            self.age >= signal.age() && !(self.lenient && self.age == 0 && signal.reported);
        Evaluated {
            formula: value(&signal.formula).filter(|_| is_judged),
            lower: signal.lower.as_ref().and_then(value),
            upper: signal.upper.as_ref().and_then(value),
        }
    }

    /// The signal's initial value, if this is the step for it.
    fn initial(&self, signal: &Signal) -> Option<i64> {
        signal.initial.filter(|_| self.age == 0 && self.number == 0)
    }

    /// What a signal is held to before clamping, unless only its bounds are known.
    pub(super) fn target(&self, signal: &Signal, evaluated: &Evaluated) -> Option<i64> {
        self.initial(signal).or(evaluated.formula)
    }

    /// The scaled value that a reported signal must be within the tolerance of.
    pub(super) fn expected(&self, signal: &Signal, evaluated: &Evaluated) -> i64 {
        let own = self.nodes[signal.value] * signal.scale;
        evaluated.clamp(self.target(signal, evaluated).unwrap_or(own))
    }

    fn check_inputs(&self) -> Result<(), Breach> {
        let mut inputs = self.law.graph().inputs.iter().zip(&self.nodes).enumerate();
        let Some((field, (range, &value))) =
            inputs.find(|(_, (range, value))| !range.contains(**value))
        else {
            return Ok(());
        };
        let [value, min, max] = [value, range.min, range.max].map(|units| self.law.show(units));
        let name = &self.law.fields()[field];
        Err(Breach {
            cause: ViolationCause::Input,
            reason: format!("input {name} is {value}, outside its range of {min} to {max}"),
        })
    }

    fn check_signal(&self, signal: &Signal) -> Result<(), Breach> {
        let evaluated = self.evaluate(signal);
        let (own, expected) = (
            self.nodes[signal.value] * signal.scale,
            self.expected(signal, &evaluated),
        );
        if signal.margin.contains(own - expected) {
            return Ok(());
        }
        let (cause, source) = match (self.initial(signal), evaluated.formula) {
            (Some(_), _) => (ViolationCause::Initial, "its initial value is"),
            (None, Some(_)) => (ViolationCause::Formula, "the law gives"),
            (None, None) => (ViolationCause::Bounds, "its bound is"),
        };
        let [value, expected, off, tolerance] =
            [own, expected, (own - expected).abs(), signal.margin.max]
                .map(|scaled| self.law.show_scaled(scaled, signal));
        let name = &signal.name;
        let reason = format!(
            "{name} is {value}, but {source} {expected}: off by {off}, with a tolerance of {tolerance}"
        );
        Err(Breach { cause, reason })
    }
}
