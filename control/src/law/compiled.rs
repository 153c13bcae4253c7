//! An affine law in integers, from which its digest, its [graph](super::graph) and proofs of format 1 come.
//!
//! Values are whole units. A signal's formula and bounds are multiplied by its [`Rule::scale`], which
//! makes their coefficients whole too.

use crate::Digest;

/// No sum in a compiled law exceeds this in size, for any values within their [`Variable::reach`].
/// A few such sums together still fit an `i64` and the proof's 64-bit field.
pub const MAX_SUM: i64 = 1 << 60;

/// A compiled law.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    /// The inputs, then the signals, in the law's order.
    pub variables: Vec<Variable>,
    /// For each value that a step carries, the index of its variable.
    pub fields: Vec<usize>,
}

/// An input or a signal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Every value that it has in any step, violations included. For a field, the carrying range.
    pub reach: Interval,
    /// What the law asks of it.
    pub role: Role,
}

/// What the law asks of a variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// It must lie in this range.
    Input(Interval),
    /// The device sends it, and it must follow the rule.
    Reported(Rule),
    /// It is computed by the rule.
    Unreported(Rule),
}

/// `value · scale − min(max(formula, lower), upper)` must lie in `margin`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    /// The common denominator of the formula and the bounds.
    pub scale: i64,
    /// The formula.
    pub formula: Affine,
    /// The lower bound.
    pub lower: Option<Affine>,
    /// The upper bound, which wins where the two cross.
    pub upper: Option<Affine>,
    /// What replaces the formula at step 0.
    pub initial: Option<i64>,
    /// The tolerance, or for an unreported signal the one unit that rounding half up spans.
    pub margin: Interval,
}

/// `constant + Σ coefficient · term`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Affine {
    /// The constant.
    pub constant: i64,
    /// Each term, once and in order, with its coefficient.
    pub terms: Vec<(Term, i64)>,
    /// Whether it depends on the step before, directly or through an unreported signal.
    pub needs_prev: bool,
}

/// A variable's value, by the variable's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    /// In this step.
    Now(usize),
    /// In the step before.
    Prev(usize),
}

/// The integers from `min` to `max`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Interval {
    /// The least.
    pub min: i64,
    /// The greatest.
    pub max: i64,
}

impl Term {
    /// The index of its variable.
    pub fn variable(self) -> usize {
        let (Self::Now(index) | Self::Prev(index)) = self;
        index
    }
}

impl Interval {
    /// Whether `value` is in it.
    pub fn contains(self, value: i64) -> bool {
        (self.min..=self.max).contains(&value)
    }

    /// The largest absolute value in it.
    pub fn size(self) -> i64 {
        self.min.abs().max(self.max.abs())
    }
}

impl Affine {
    /// Its value, given every variable's in this step and the one before.
    pub fn value(&self, now: &[i64], prev: &[i64]) -> i64 {
        self.terms
            .iter()
            .fold(self.constant, |sum, &(term, coefficient)| match term {
                Term::Now(index) => sum + coefficient * now[index],
                Term::Prev(index) => sum + coefficient * prev[index],
            })
    }

    /// The values that it can take when each term stays in `range(term)`.
    pub fn range(&self, range: impl Fn(Term) -> Interval) -> Interval {
        let mut sum = Interval {
            min: self.constant,
            max: self.constant,
        };
        for &(term, coefficient) in &self.terms {
            let Interval { min, max } = range(term);
            sum.min += (coefficient * min).min(coefficient * max);
            sum.max += (coefficient * min).max(coefficient * max);
        }
        sum
    }
}

impl Rule {
    /// Whether the formula or a bound depends on the step before.
    pub fn needs_prev(&self) -> bool {
        self.formula.needs_prev
            || self
                .lower
                .iter()
                .chain(&self.upper)
                .any(|bound| bound.needs_prev)
    }

    /// A scaled value in whole units, rounded half up.
    pub(super) fn round(&self, scaled: i64) -> i64 {
        (scaled + self.scale / 2).div_euclid(self.scale)
    }

    /// An unreported signal's value; 0 when it needs an absent previous step.
    fn derive(&self, now: &[i64], prev: Option<&[i64]>) -> i64 {
        if prev.is_none() && self.needs_prev() {
            return 0;
        }
        let value = |affine: &Affine| affine.value(now, prev.unwrap_or_default());
        let [lower, upper] = [&self.lower, &self.upper].map(|bound| bound.as_ref().map(value));
        let raised = value(&self.formula).max(lower.unwrap_or(i64::MIN));
        self.round(raised.min(upper.unwrap_or(i64::MAX)))
    }
}

impl Variable {
    /// Its rule, unless it is an input.
    pub fn rule(&self) -> Option<&Rule> {
        match &self.role {
            Role::Input(_) => None,
            Role::Reported(rule) | Role::Unreported(rule) => Some(rule),
        }
    }
}

impl Program {
    /// Whether there is one value for each field, each within its carrying range.
    pub fn carries(&self, values: &[i64]) -> bool {
        let mut fields = self.fields.iter().zip(values);
        values.len() == self.fields.len()
            && fields.all(|(&index, &value)| self.variables[index].reach.contains(value))
    }

    /// Writes every variable's value into `now`, from a step's `values` and the previous step's variables.
    /// Values that the law does not carry count as zeros.
    pub fn expand(&self, values: &[i64], prev: Option<&[i64]>, now: &mut [i64]) {
        now.fill(0);
        if self.carries(values) {
            self.fields
                .iter()
                .zip(values)
                .for_each(|(&index, &value)| now[index] = value);
        }
        for (index, variable) in self.variables.iter().enumerate() {
            if let Role::Unreported(rule) = &variable.role {
                now[index] = rule.derive(now, prev);
            }
        }
    }

    /// The digest of all that gives the law its meaning. Stored proofs and seals name it.
    pub(super) fn digest(&self, name: &str, decimals: u32) -> Digest {
        let mut encoder = Encoder(Vec::new());
        encoder.text(name);
        encoder.numbers(&[decimals.into(), self.variables.len() as i64]);
        for variable in &self.variables {
            encoder.text(&variable.name);
            encoder.numbers(&[variable.reach.min, variable.reach.max]);
            match &variable.role {
                Role::Input(range) => encoder.numbers(&[0, range.min, range.max]),
                Role::Reported(rule) => encoder.rule(1, rule),
                Role::Unreported(rule) => encoder.rule(2, rule),
            }
        }
        Digest::of(&[b"gridseal law 1", &encoder.0])
    }
}

/// Writes a program as little-endian 64-bit numbers, with a count before whatever varies in length.
pub(super) struct Encoder(pub Vec<u8>);

impl Encoder {
    pub fn numbers(&mut self, numbers: &[i64]) {
        self.0
            .extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    }

    pub fn text(&mut self, text: &str) {
        self.numbers(&[text.len() as i64]);
        self.0.extend(text.as_bytes());
    }

    fn rule(&mut self, role: i64, rule: &Rule) {
        self.numbers(&[role, rule.scale, rule.margin.min, rule.margin.max]);
        self.numbers(&[rule.initial.is_some().into(), rule.initial.unwrap_or(0)]);
        for affine in [
            Some(&rule.formula),
            rule.lower.as_ref(),
            rule.upper.as_ref(),
        ] {
            self.numbers(&[affine.is_some().into()]);
            let Some(affine) = affine else { continue };
            self.numbers(&[
                affine.needs_prev.into(),
                affine.constant,
                affine.terms.len() as i64,
            ]);
            for &(term, coefficient) in &affine.terms {
                self.numbers(&[
                    matches!(term, Term::Prev(_)).into(),
                    term.variable() as i64,
                    coefficient,
                ]);
            }
        }
    }
}
