//! A step seen from inside the law, for reasons, replay, calibration and simulation.

use std::time::Duration;

use super::band::Position;
use super::graph::Signal;
use super::{Assessment, Law, Memory, Sample};
use crate::wording::precise_duration;
use crate::{Before, Broken};

/// One signal in one step. Whole numbers are in units of `10^-decimals`; floats are plain numbers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The signal's name.
    pub signal: String,
    /// What the device sent; `None` for an unreported signal.
    pub reported: Option<i64>,
    /// The clamped formula, rounded half up. An anchor has none, but for an initial value.
    pub expected: Option<i64>,
    /// The lower bound at this step, if it is known.
    pub lower: Option<i64>,
    /// The upper bound at this step, if it is known.
    pub upper: Option<i64>,
    /// False when the lower bound holds the signal up.
    pub alpha_lower: Option<bool>,
    /// False when the upper bound holds the signal down.
    pub alpha_upper: Option<bool>,
    /// The reported value less the unrounded expected one.
    pub residual: Option<f64>,
    /// How large the residual may be.
    pub tolerance: f64,
    /// Whether the signal passes its check.
    pub within: bool,
}

/// One requirement in one step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Standing {
    /// Whether it is judged here, and its `when` is true.
    pub applies: bool,
    /// Whether it applies and its `that` is false.
    pub unmet: bool,
    /// Whether it has been unmet for its whole grace.
    pub broken: bool,
    /// Each of its [bands](crate::Requirement::bands); none while it reads past the last anchor.
    pub bands: Vec<Position>,
}

impl Law {
    /// The [readings](Assessment::readings) of a step that has no time.
    pub fn inspect(&self, before: Before<'_>, number: u64, values: &[i64]) -> Vec<Reading> {
        self.evaluate(&Memory::of(self, before), Sample::new(number, None, values))
            .readings()
    }

    /// [`Law::obey_from`], for a step that has no time.
    pub fn obey(&self, before: Before<'_>, number: u64, values: &[i64]) -> Vec<i64> {
        self.obey_from(&Memory::of(self, before), Sample::new(number, None, values))
    }

    /// The values that an obedient controller reports, given the inputs in `sample`. A signal whose formula
    /// is not yet known keeps its value in `sample`, as far as bounds and initial values allow.
    pub fn obey_from(&self, memory: &Memory, sample: Sample<'_>) -> Vec<i64> {
        let graph = self.graph();
        let carried = |field: usize, value: i64| {
            let range = graph.nodes[field].range;
            value.clamp(range.min, range.max)
        };
        let given = |field| carried(field, sample.values.get(field).copied().unwrap_or(0));
        let mut values: Vec<_> = (0..self.fields().len()).map(given).collect();
        for signal in graph.signals.iter().filter(|signal| signal.reported) {
            let step = self.evaluate(
                memory,
                Sample {
                    values: &values,
                    ..sample
                },
            );
            let expected = signal.round(step.expected(signal, &step.evaluate(signal)));
            values[signal.value] = carried(signal.value, expected);
        }
        values
    }

    /// A plain number with no more places than it needs, and at most the law's or two.
    pub fn show_number(&self, number: f64) -> String {
        let text = format!("{:.*}", self.decimals().max(2) as usize, number.abs());
        let text = text.trim_end_matches('0').trim_end_matches('.');
        let sign = if number < 0.0 && text != "0" {
            "−"
        } else {
            ""
        };
        format!("{sign}{text}")
    }
}

impl Assessment {
    /// Each signal of the step, unreported ones too, in the law's order.
    /// Of a step beyond the carrying range only the reported values are known.
    pub fn readings(&self) -> Vec<Reading> {
        let signals = self.law.graph().signals.iter();
        signals.map(|signal| self.reading(signal)).collect()
    }

    fn reading(&self, signal: &Signal) -> Reading {
        let real = |scaled: i64| self.law.real(scaled as f64 / signal.scale as f64);
        let reported = self
            .nodes
            .get(signal.value)
            .copied()
            .filter(|_| signal.reported);
        let range = self.law.graph().nodes[signal.value].range;
        let mut reading = Reading {
            signal: signal.name.clone(),
            reported,
            expected: None,
            lower: None,
            upper: None,
            alpha_lower: None,
            alpha_upper: None,
            residual: None,
            tolerance: if signal.reported {
                real(signal.margin.max)
            } else {
                0.0
            },
            within: reported.is_none_or(|value| range.contains(value)),
        };
        if !self.carried {
            return reading;
        }
        let evaluated = self.evaluate(signal);
        let target = self.target(signal, &evaluated);
        reading.expected = target.map(|target| signal.round(evaluated.clamp(target)));
        reading.lower = evaluated.lower.map(|lower| signal.round(lower));
        reading.upper = evaluated.upper.map(|upper| signal.round(upper));
        reading.alpha_lower =
            target.map(|target| evaluated.lower.is_none_or(|lower| target >= lower));
        reading.alpha_upper =
            target.map(|target| evaluated.upper.is_none_or(|upper| target <= upper));
        if let Some(reported) = reported {
            let residual = reported * signal.scale - self.expected(signal, &evaluated);
            reading.within = signal.margin.contains(residual);
            reading.residual = (target.is_some() || !reading.within).then(|| real(residual));
        }
        reading
    }

    /// The requirements that were judged at this step and whose `when` was true.
    pub fn applied(&self) -> Broken {
        let requirements = self
            .law
            .requirements()
            .iter()
            .enumerate()
            .filter(|_| self.carried);
        let bits =
            requirements.map(|(place, own)| own.applies.value(&self.nodes).unsigned_abs() << place);
        Broken(bits.sum())
    }

    /// Each requirement at this step, in the law's order.
    pub fn standings(&self) -> Vec<Standing> {
        (0..self.law.requirements().len())
            .map(|place| self.standing(place))
            .collect()
    }

    fn standing(&self, place: usize) -> Standing {
        let requirement = &self.law.requirements()[place];
        let is_judged = self.carried && self.age >= requirement.age;
        let bands = requirement.bands.iter().filter(|_| is_judged);
        Standing {
            applies: is_judged && requirement.applies.value(&self.nodes) == 1,
            unmet: is_judged && self.lasted[place] >= 0,
            broken: self.broken().contains(place),
            bands: bands.map(|band| band.at(&self.nodes)).collect(),
        }
    }

    /// Why the requirement at `place` is unmet: "volt-var: q was 0.02, above −0.21, for 40 s".
    pub fn reason_for(&self, place: usize) -> String {
        let (law, requirement) = (&self.law, &self.law.requirements()[place]);
        let bands = requirement.bands.iter().zip(self.standing(place).bands);
        let outside = bands.filter(|(_, at)| at.margin() <= 0.0);
        let worst = outside.min_by(|(_, one), (_, other)| one.margin().total_cmp(&other.margin()));
        let fault = match worst {
            None => format!("{} was false", requirement.that),
            Some((
                band,
                Position {
                    value,
                    lower,
                    upper,
                },
            )) => {
                let (side, limit) = match (lower, upper) {
                    (_, Some(upper)) if value > upper => ("above", upper),
                    (Some(lower), _) if value < lower => ("below", lower),
                    (Some(lower), _) if value == lower => ("not above", lower),
                    _ => ("not below", value),
                };
                let [value, limit] = [value, limit].map(|number| law.show_number(number));
                format!("{} was {value}, {side} {limit}", band.subject())
            }
        };
        let lasted = match (
            self.lasted.get(place).copied().unwrap_or(0),
            law.max_interval(),
        ) {
            (..=0, _) => String::new(),
            (time, Some(_)) => {
                format!(
                    ", for {}",
                    precise_duration(Duration::from_millis(time.unsigned_abs()))
                )
            }
            (steps, None) => format!(", for {} steps", steps.saturating_add(1)),
        };
        format!("{}: {fault}{lasted}", requirement.name)
    }
}
