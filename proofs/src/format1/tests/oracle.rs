//! A law's meaning in exact rationals, on the compiled coefficients. It shares no arithmetic with the
//! online check or the circuit.

use gridseal_control::compiled::{Affine, Program, Role, Rule, Term};
use num_rational::BigRational;
use num_traits::Signed;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Accepted,
    Anchor,
    Violation,
}

/// Each variable's value, where it is known.
type Values = Vec<Option<BigRational>>;

fn ratio(numerator: i64, denominator: i64) -> BigRational {
    BigRational::new(numerator.into(), denominator.into())
}

struct Evaluation<'a> {
    now: Values,
    prev: Option<&'a Values>,
}

impl Evaluation<'_> {
    fn value(&self, affine: &Affine, rule: &Rule) -> Option<BigRational> {
        // Terms whose coefficients were rounded to zero still count as needed.
        if affine.needs_prev && self.prev.is_none() {
            return None;
        }
        affine.terms.iter().try_fold(
            ratio(affine.constant, rule.scale),
            |sum, &(term, coefficient)| {
                let value = match term {
                    Term::Now(index) => &self.now[index],
                    Term::Prev(index) => &self.prev?[index],
                };
                Some(sum + ratio(coefficient, rule.scale) * value.as_ref()?)
            },
        )
    }

    fn clamp(&self, mut value: BigRational, rule: &Rule) -> BigRational {
        if let Some(lower) = rule
            .lower
            .as_ref()
            .and_then(|lower| self.value(lower, rule))
        {
            value = value.max(lower);
        }
        if let Some(upper) = rule
            .upper
            .as_ref()
            .and_then(|upper| self.value(upper, rule))
        {
            value = value.min(upper);
        }
        value
    }
}

pub fn outcomes(program: &Program, run: &[(u64, Vec<i64>)]) -> Vec<Outcome> {
    let mut last: Option<(u64, Values)> = None;
    let mut outcomes = Vec::new();
    for (number, values) in run {
        let prev = last
            .take()
            .filter(|(last, _)| last + 1 == *number)
            .map(|(_, values)| values);
        let mut step = Evaluation {
            now: vec![None; program.variables.len()],
            prev: prev.as_ref(),
        };
        let mut sent = values.iter().map(|&value| ratio(value, 1));
        let (mut lawful, mut carried) = (true, true);
        for (index, variable) in program.variables.iter().enumerate() {
            if let Role::Unreported(rule) = &variable.role {
                let formula = step.value(&rule.formula, rule);
                step.now[index] =
                    formula.map(|formula| (step.clamp(formula, rule) + ratio(1, 2)).floor());
                continue;
            }
            let value = sent.next().unwrap();
            carried &= value.abs() <= ratio(variable.reach.max, 1);
            lawful &= match &variable.role {
                Role::Input(range) => ratio(range.min, 1) <= value && value <= ratio(range.max, 1),
                Role::Reported(rule) | Role::Unreported(rule) => {
                    let target = match (&prev, rule.initial) {
                        (Some(_), _) => step.value(&rule.formula, rule).unwrap(),
                        (None, Some(initial)) if *number == 0 => ratio(initial, rule.scale),
                        (None, _) => value.clone(),
                    };
                    (&value - step.clamp(target, rule)).abs() <= ratio(rule.margin.max, rule.scale)
                }
            };
            step.now[index] = Some(value);
        }
        outcomes.push(match (lawful && carried, &prev) {
            (false, _) => Outcome::Violation,
            (true, Some(_)) => Outcome::Accepted,
            (true, None) => Outcome::Anchor,
        });
        last = carried.then_some((*number, step.now));
    }
    outcomes
}
