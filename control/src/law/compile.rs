//! From an affine law's exact rationals to integers that cannot overflow, and so cannot wrap the proof's field.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::compiled::{Affine, Interval, MAX_SUM, Program, Role, Rule, Term, Variable};
use super::draft::{Draft, Signal, depends_on_prev};
use super::formula::{Formula, approximate};
use super::{LawError, extent};

pub(super) const SMALLER: &str =
    "lower `decimals`, narrow the ranges and bounds, or use larger units such as per-unit";

/// The program, and the largest error that rounded coefficients cause in a reported signal, in units.
pub(super) fn compile(draft: &Draft) -> Result<(Program, f64), LawError> {
    let needs_prev = draft.needs_prev();
    check_meaning(draft)?;
    let reach = carrying_ranges(draft, extent::sizes(draft)?)?;
    let mut compiler = Compiler {
        draft,
        needs_prev,
        reach,
        error: vec![BigRational::zero(); draft.variables()],
    };

    // A signal's reach and error follow from those of the unreported signals that it uses. Those that
    // `prev` may name need no `prev` themselves, so taking them first puts each after all that it uses.
    let mut order: Vec<_> = draft.indexed_signals().collect();
    order.sort_by_key(|&(index, signal)| signal.reported || compiler.needs_prev[index]);
    let mut roles = Vec::new();
    for (index, signal) in order {
        roles.push((index, compiler.signal(index, signal)?));
    }
    roles.sort_by_key(|&(index, _)| index);

    let inputs = draft.inputs.iter().map(|input| {
        Role::Input(Interval {
            min: whole(&input.min.ceil()),
            max: whole(&input.max.floor()),
        })
    });
    let variable = |(index, role)| Variable {
        name: draft.name_of(index).to_owned(),
        reach: compiler.reach[index],
        role,
    };
    let variables: Vec<_> = inputs.enumerate().chain(roles).map(variable).collect();
    let fields = (0..variables.len())
        .filter(|&index| !matches!(variables[index].role, Role::Unreported(_)))
        .collect();
    let reported = draft
        .indexed_signals()
        .filter(|(_, signal)| signal.reported);
    let rounding = reported
        .map(|(index, _)| approximate(&compiler.error[index]))
        .fold(0.0, f64::max);
    Ok((Program { variables, fields }, rounding))
}

/// Refuses a law that no step could be judged by.
fn check_meaning(draft: &Draft) -> Result<(), LawError> {
    for signal in &draft.signals {
        if let (Some(lower), Some(upper)) = (&signal.lower, &signal.upper)
            && lower.terms == upper.terms
            && lower.constant > upper.constant
        {
            let message = format!(
                "the lower bound of {} is above its upper bound; swap them",
                signal.name
            );
            return Err(LawError::at(signal.line, message));
        }
    }
    Ok(())
}

/// `±` the first of 10, 20, 50, 100, … units that is at least twice a field's largest `size`.
pub(super) fn carrying_range(size: f64) -> Option<Interval> {
    let mut round_numbers =
        (1..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
    let max = round_numbers.find(|&max| max as f64 >= 2.0 * size)?;
    Some(Interval { min: -max, max })
}

fn carrying_ranges(draft: &Draft, sizes: Vec<f64>) -> Result<Vec<Interval>, LawError> {
    let range = |(index, size): (usize, f64)| {
        if draft.signal(index).is_some_and(|signal| !signal.reported) {
            return Ok(Interval { min: 0, max: 0 });
        }
        carrying_range(size).ok_or_else(|| {
            let line = draft
                .signal(index)
                .map_or_else(|| draft.inputs[index].line, |signal| signal.line);
            LawError::at(
                line,
                format!(
                    "{} can need more than 17 digits; {SMALLER}",
                    draft.name_of(index)
                ),
            )
        })
    };
    sizes.into_iter().enumerate().map(range).collect()
}

pub(super) fn rational(number: impl Into<BigInt>) -> BigRational {
    BigRational::from_integer(number.into())
}

/// A whole number that is known to be below [`MAX_SUM`] in size.
fn whole(number: &BigRational) -> i64 {
    number
        .to_integer()
        .to_i64()
        .expect("the size was checked against MAX_SUM")
}

struct Compiler<'a> {
    draft: &'a Draft,
    needs_prev: Vec<bool>,
    reach: Vec<Interval>,
    /// How far rounded coefficients can move each signal's formula, in units.
    error: Vec<BigRational>,
}

impl Compiler<'_> {
    fn signal(&mut self, index: usize, signal: &Signal) -> Result<Role, LawError> {
        let scale = self.scale(index, signal)?;
        self.error[index] = signal
            .formulas()
            .map(|formula| self.error(formula, scale))
            .max()
            .unwrap_or_default();
        let affine = |formula: &Formula| self.affine(formula, scale);
        let margin = if signal.reported {
            let tolerance = whole(&(&signal.tolerance * rational(scale)).floor());
            Interval {
                min: -tolerance,
                max: tolerance,
            }
        } else {
            Interval {
                min: scale / 2 + 1 - scale,
                max: scale / 2,
            }
        };
        let rule = Rule {
            scale,
            formula: affine(&signal.formula),
            lower: signal.lower.as_ref().map(affine),
            upper: signal.upper.as_ref().map(affine),
            initial: signal
                .initial
                .as_ref()
                .map(|initial| affine(initial).constant),
            margin,
        };
        if !signal.reported {
            self.reach[index] = self.unreported_reach(&rule);
            return Ok(Role::Unreported(rule));
        }
        let needed = &self.error[index] * rational(10);
        if !needed.is_zero() && needed >= signal.tolerance {
            let needed = approximate(&needed) / 10_f64.powi(self.draft.decimals as i32);
            return Err(LawError::at(
                signal.line,
                format!(
                    "the coefficients of {} have too many digits to be kept exactly, and rounding them would cost \
                     more than a tenth of the tolerance; shorten them, raise the tolerance to {:.1e}, {SMALLER}",
                    signal.name,
                    needed * 1.1
                ),
            ));
        }
        Ok(Role::Reported(rule))
    }

    /// The common denominator of the signal's coefficients where its sums have room for that, and else
    /// the largest power of two that they have room for.
    fn scale(&self, index: usize, signal: &Signal) -> Result<i64, LawError> {
        let own = rational(self.reach[index].size()) + &signal.tolerance;
        let largest = signal
            .formulas()
            .map(|formula| self.size(formula))
            .fold(own, Ord::max)
            + BigRational::one();
        let room = (rational(MAX_SUM) / largest).to_integer();
        let mut denominators = signal
            .formulas()
            .flat_map(Formula::numbers)
            .map(BigRational::denom);
        let exact = denominators.try_fold(BigInt::one(), |lcm, next| {
            Some(lcm.lcm(next)).filter(|lcm| *lcm <= room)
        });
        // Rounding at most doubles a coefficient, hence the spare bit.
        let rounded = || room.bits().checked_sub(2).map(|bits| BigInt::one() << bits);
        exact
            .or_else(rounded)
            .and_then(|scale| scale.to_i64())
            .ok_or_else(|| {
                LawError::at(
                    signal.line,
                    format!(
                        "the sums for {} can need more than 60 bits; {SMALLER}",
                        signal.name
                    ),
                )
            })
    }

    /// `|constant| + Σ |coefficient| · size`: a bound on every partial sum.
    fn size(&self, formula: &Formula) -> BigRational {
        let terms = formula
            .terms
            .iter()
            .map(|(&term, coefficient)| coefficient.abs() * self.term_size(term));
        terms
            .map(|size| size.ceil())
            .fold(formula.constant.abs().ceil(), |sum, size| sum + size)
    }

    fn term_size(&self, term: Term) -> BigRational {
        rational(self.reach[term.variable()].size().max(1))
    }

    /// How far rounding to `scale`, here and in the unreported signals used, can move a formula.
    fn error(&self, formula: &Formula, scale: i64) -> BigRational {
        let scale = rational(scale);
        let lost = |number: &BigRational| ((number * &scale).round() / &scale - number).abs();
        let terms = formula.terms.iter().map(|(&term, coefficient)| {
            let unreported = self
                .draft
                .signal(term.variable())
                .is_some_and(|signal| !signal.reported);
            let inherited = if unreported {
                coefficient.abs() * &self.error[term.variable()]
            } else {
                BigRational::zero()
            };
            lost(coefficient) * self.term_size(term) + inherited
        });
        // Rounding each part up to a common grid keeps the sum's denominator small.
        let grid = rational(BigInt::one() << 64);
        terms
            .chain([lost(&formula.constant)])
            .map(|part| (part * &grid).ceil())
            .sum::<BigRational>()
            / &grid
    }

    fn affine(&self, formula: &Formula, scale: i64) -> Affine {
        let scaled = |number: &BigRational| whole(&(number * rational(scale)).round());
        let terms = formula
            .terms
            .iter()
            .map(|(&term, coefficient)| (term, scaled(coefficient)));
        Affine {
            constant: scaled(&formula.constant),
            terms: terms.filter(|&(_, coefficient)| coefficient != 0).collect(),
            needs_prev: depends_on_prev(formula, &self.needs_prev),
        }
    }

    /// All that the rule can yield, and the 0 that stands for a value that cannot be computed.
    fn unreported_reach(&self, rule: &Rule) -> Interval {
        let range = |affine: &Affine| affine.range(|term| self.reach[term.variable()]);
        let Interval { mut min, mut max } = range(&rule.formula);
        if let Some(lower) = rule.lower.as_ref().map(range) {
            (min, max) = (min.max(lower.min), max.max(lower.max));
        }
        if let Some(upper) = rule.upper.as_ref().map(range) {
            (min, max) = (min.min(upper.min), max.min(upper.max));
        }
        Interval {
            min: rule.round(min).min(0),
            max: rule.round(max).max(0),
        }
    }
}
