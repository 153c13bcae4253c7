//! How large the law lets each value get. The carrying ranges are chosen from this.
//!
//! Soundness does not rest on these figures, so they are floats. They use only operations that IEEE 754
//! defines exactly, and so are the same on every machine.

use super::LawError;
use super::compiled::{MAX_SUM, Term};
use super::draft::{Draft, Signal};
use super::formula::{Formula, approximate};

/// A range that keeps growing is widened by these factors in turn. A large one settles a slow filter or
/// ramp in few rounds, but can itself push a loop of several signals apart.
const WIDENINGS: [f64; 3] = [2.0, 1.05, 1.002];
const ROUNDS: usize = 4000;
const NARROWING_ROUNDS: usize = 8;
/// How many signals in one formula are replaced by their own formulas and bounds.
const EXPANSIONS: usize = 3;
/// A bound on the terms visited for one widening, so that any law is settled or refused quickly.
const FUEL: usize = 20_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Range {
    min: f64,
    max: f64,
}

#[derive(Clone)]
struct Sum {
    constant: f64,
    terms: Vec<(Term, f64)>,
}

struct Clamped {
    formula: Sum,
    lower: Option<Sum>,
    upper: Option<Sum>,
    initial: Option<f64>,
    reported: bool,
    /// How far the value may be from the clamped formula.
    margin: f64,
}

struct Analysis {
    inputs: usize,
    signals: Vec<Clamped>,
    /// For each variable, whether the inputs' ranges limit it even in an anchor.
    held: Vec<bool>,
    /// Whether reported signals are expanded, as unreported ones always are.
    expand_reported: bool,
    ranges: Vec<Range>,
    fuel: std::cell::Cell<usize>,
}

/// The largest size of each variable, in units, over steps that obey the law.
pub(super) fn sizes(draft: &Draft) -> Result<Vec<f64>, LawError> {
    let mut growing = 0;
    // Expanding reported signals leaves less room to go on from a violation, so it is the last resort.
    let attempts = [false, true].map(|expand| WIDENINGS.map(|widening| (expand, widening)));
    for &(expand_reported, widening) in attempts.as_flattened() {
        let mut analysis = Analysis::new(draft, expand_reported);
        match analysis.settle(widening) {
            Ok(()) => {
                return Ok(analysis
                    .ranges
                    .iter()
                    .map(|range| range.max.max(-range.min))
                    .collect());
            }
            Err(signal) => growing = signal,
        }
    }
    let Signal { name, line, .. } = &draft.signals[growing];
    Err(LawError::at(
        *line,
        format!("{name} could grow without limit; give it fixed `lower` and `upper` bounds"),
    ))
}

impl Sum {
    fn of(formula: &Formula) -> Self {
        let terms = formula
            .terms
            .iter()
            .map(|(&term, coefficient)| (term, approximate(coefficient)));
        Self {
            constant: approximate(&formula.constant),
            terms: terms.collect(),
        }
    }

    fn is_held(&self, held: &[bool]) -> bool {
        self.terms
            .iter()
            .all(|&(term, _)| matches!(term, Term::Now(index) if held[index]))
    }

    fn negated(&self) -> Self {
        Self {
            constant: 0.0,
            terms: Vec::new(),
        }
        .plus(self, -1.0)
    }

    fn plus(mut self, other: &Self, factor: f64) -> Self {
        self.constant += factor * other.constant;
        for &(term, coefficient) in &other.terms {
            match self.terms.binary_search_by_key(&term, |&(term, _)| term) {
                Ok(at) => self.terms[at].1 += factor * coefficient,
                Err(at) => self.terms.insert(at, (term, factor * coefficient)),
            }
        }
        self
    }
}

impl Clamped {
    /// Whether an anchor's value is limited, given which of the variables before it are.
    fn is_held(&self, held: &[bool]) -> bool {
        let mut bounds = self.lower.iter().chain(&self.upper);
        let limited = if self.reported {
            self.lower.is_some() && self.upper.is_some()
        } else {
            self.formula.is_held(held)
        };
        limited && bounds.all(|bound| bound.is_held(held))
    }
}

impl Analysis {
    fn new(draft: &Draft, expand_reported: bool) -> Self {
        let signal = |signal: &Signal| Clamped {
            formula: Sum::of(&signal.formula),
            lower: signal.lower.as_ref().map(Sum::of),
            upper: signal.upper.as_ref().map(Sum::of),
            initial: signal
                .initial
                .as_ref()
                .map(|initial| approximate(&initial.constant)),
            reported: signal.reported,
            margin: if signal.reported {
                approximate(&signal.tolerance)
            } else {
                0.5
            },
        };
        let mut ranges = vec![Range { min: 0.0, max: 0.0 }; draft.variables()];
        for (range, input) in ranges.iter_mut().zip(&draft.inputs) {
            *range = Range {
                min: approximate(&input.min),
                max: approximate(&input.max),
            };
        }
        let signals: Vec<_> = draft.signals.iter().map(signal).collect();
        let mut held = vec![true; draft.inputs.len()];
        for signal in &signals {
            held.push(signal.is_held(&held));
        }
        Self {
            inputs: draft.inputs.len(),
            signals,
            held,
            expand_reported,
            ranges,
            fuel: FUEL.into(),
        }
    }

    /// Finds ranges that one more step cannot leave, or names the signal that grew most.
    fn settle(&mut self, widening: f64) -> Result<(), usize> {
        let mut widest = 0;
        for round in 0..ROUNDS {
            let factor = if round < 2 { 1.0 } else { widening };
            let mut grown = Vec::new();
            for signal in 0..self.signals.len() {
                let (old, new) = (self.ranges[self.inputs + signal], self.image(signal));
                let range = &mut self.ranges[self.inputs + signal];
                if new.min < old.min {
                    range.min = new.min * factor;
                }
                if new.max > old.max {
                    range.max = new.max * factor;
                }
                if *range != old {
                    grown.push(signal);
                }
            }
            let width = |&signal: &usize| {
                self.ranges[self.inputs + signal].max - self.ranges[self.inputs + signal].min
            };
            let Some(signal) = grown
                .into_iter()
                .max_by(|a, b| width(a).total_cmp(&width(b)))
            else {
                self.narrow();
                return Ok(());
            };
            widest = signal;
            if self.fuel.get() == 0 || (round >= 2 && width(&signal) > MAX_SUM as f64) {
                break;
            }
        }
        Err(widest)
    }

    /// Takes back what widening added. The image of ranges that cannot be left cannot be left either.
    fn narrow(&mut self) {
        for signal in (0..self.signals.len())
            .cycle()
            .take(NARROWING_ROUNDS * self.signals.len())
        {
            self.ranges[self.inputs + signal] = self.image(signal);
        }
    }

    /// The values that a signal can have after one step from the present ranges, or as an anchor.
    fn image(&self, signal: usize) -> Range {
        let signal = &self.signals[signal];
        let range = |sum: &Sum| Range {
            min: -self.greatest(&sum.negated(), EXPANSIONS),
            max: self.greatest(sum, EXPANSIONS),
        };
        let mut image = range(&signal.formula);
        if let Some(lower) = signal.lower.as_ref().map(range) {
            image = Range {
                min: image.min.max(lower.min),
                max: image.max.max(lower.max),
            };
        }
        if let Some(upper) = signal.upper.as_ref().map(range) {
            image = Range {
                min: image.min.min(upper.min),
                max: image.max.min(upper.max),
            };
        }
        // An anchor may sit on a bound that the formula never reaches.
        let anchored = |bound: &&Sum| signal.reported && bound.is_held(&self.held);
        let bounds = signal
            .lower
            .iter()
            .chain(&signal.upper)
            .filter(anchored)
            .map(range);
        let points = signal.initial.into_iter().chain([0.0]).map(|point| Range {
            min: point,
            max: point,
        });
        for other in bounds.chain(points) {
            image = Range {
                min: image.min.min(other.min),
                max: image.max.max(other.max),
            };
        }
        // A margin too small to change a large float must still count, or a slow drift would seem to settle.
        let widened = |end: f64| match signal.margin {
            0.0 => end,
            margin => (end + margin).max(end.next_up()),
        };
        Range {
            min: -widened(-image.min),
            max: widened(image.max),
        }
    }

    /// An upper bound on `sum`. Expanding a signal lets terms cancel, as those of a ramp
    /// limit written `prev(p) + clamp(target − prev(p))` do.
    fn greatest(&self, sum: &Sum, expansions: usize) -> f64 {
        self.fuel
            .set(self.fuel.get().saturating_sub(1 + sum.terms.len()));
        let plain = sum
            .terms
            .iter()
            .fold(sum.constant, |total, &(term, coefficient)| {
                let range = self.ranges[term.variable()];
                total + (coefficient * range.min).max(coefficient * range.max)
            });
        let expandable = |at: usize| match sum.terms[at].0 {
            Term::Now(index) => Some((
                at,
                self.signals
                    .get(index.checked_sub(self.inputs)?)
                    .filter(|signal| self.expand_reported || !signal.reported)?,
            )),
            Term::Prev(_) => None,
        };
        let Some((at, signal)) = (0..sum.terms.len())
            .rev()
            .find_map(expandable)
            .filter(|_| expansions > 0)
        else {
            return plain;
        };
        let mut rest = sum.clone();
        let (_, coefficient) = rest.terms.remove(at);
        let with =
            |part: &Sum| self.greatest(&rest.clone().plus(part, coefficient), expansions - 1);
        // A negative coefficient turns the signal's maximum into the sum's minimum.
        type Pick = fn(f64, f64) -> f64;
        let (floor, ceiling): (Pick, Pick) = if coefficient > 0.0 {
            (f64::max, f64::min)
        } else {
            (f64::min, f64::max)
        };
        let mut expanded = with(&signal.formula);
        expanded = signal.lower.iter().map(with).fold(expanded, floor);
        expanded = signal.upper.iter().map(with).fold(expanded, ceiling);
        plain.min(expanded + coefficient.abs() * signal.margin)
    }
}
