//! An affine law in exact rationals: each signal a clamped sum over this step and the one before.

use num_rational::BigRational;

use super::LawError;
use super::clause::Clause;
use super::compiled::Term;
use super::formula::{Budget, Formula};
use super::written::{Input, Written, units_per_one};

/// Variables are numbered inputs first, then signals. Every number is in units of `10^-decimals`.
#[derive(Debug)]
pub(super) struct Draft {
    pub decimals: u32,
    pub inputs: Vec<Input>,
    pub signals: Vec<Signal>,
}

#[derive(Debug)]
pub(super) struct Signal {
    pub name: String,
    pub line: usize,
    pub formula: Formula,
    pub lower: Option<Formula>,
    pub upper: Option<Formula>,
    pub reported: bool,
    pub tolerance: BigRational,
    pub initial: Option<Formula>,
}

impl Signal {
    /// The formula, the bounds and the initial value.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        [&self.formula]
            .into_iter()
            .chain(&self.lower)
            .chain(&self.upper)
            .chain(&self.initial)
    }
}

impl Draft {
    /// The law, if it is affine and each step determines all that the next one reads.
    pub fn of(written: &Written) -> Result<Option<Self>, LawError> {
        let mut clauses = written.signals.iter().map(|signal| &signal.start);
        if written.max_interval.is_some()
            || !written.demands.is_empty()
            || clauses.any(Option::is_some)
        {
            return Ok(None);
        }
        let (units, mut is_affine) = (units_per_one(written.decimals), true);
        let mut formula = |clause: &Clause| {
            let formula = Formula::of(&clause.expr, &mut Budget::of(clause.text.len()));
            let formula = formula.map_err(|fault| clause.error(fault))?;
            is_affine &= formula.is_some();
            let mut formula = formula.unwrap_or(Formula::constant(BigRational::default()));
            formula.constant *= &units;
            Ok(formula)
        };
        let mut signals = Vec::new();
        for signal in &written.signals {
            signals.push(Signal {
                name: signal.name.clone(),
                line: signal.formula.line,
                formula: formula(&signal.formula)?,
                lower: signal.lower.as_ref().map(&mut formula).transpose()?,
                upper: signal.upper.as_ref().map(&mut formula).transpose()?,
                reported: signal.reported,
                tolerance: signal.tolerance.clone(),
                initial: signal.initial.clone().map(Formula::constant),
            });
        }
        let draft = Self {
            decimals: written.decimals,
            inputs: written.inputs.clone(),
            signals,
        };
        let needs_prev = draft.needs_prev();
        let formulas = draft.signals.iter().flat_map(Signal::formulas);
        let reads_further = (formulas.flat_map(|formula| formula.terms.keys()))
            .any(|term| matches!(term, Term::Prev(index) if needs_prev[*index]));
        Ok((is_affine && !reads_further).then_some(draft))
    }

    /// For each variable, whether its value is known only with the step before.
    pub fn needs_prev(&self) -> Vec<bool> {
        let mut needs = vec![false; self.variables()];
        for (index, signal) in self.indexed_signals() {
            needs[index] = !signal.reported
                && signal
                    .formulas()
                    .any(|formula| depends_on_prev(formula, &needs));
        }
        needs
    }

    pub fn variables(&self) -> usize {
        self.inputs.len() + self.signals.len()
    }

    /// The signal that is variable `index`, unless that is an input.
    pub fn signal(&self, index: usize) -> Option<&Signal> {
        self.signals.get(index.checked_sub(self.inputs.len())?)
    }

    /// Each signal with its variable's index.
    pub fn indexed_signals(&self) -> impl Iterator<Item = (usize, &Signal)> {
        (self.inputs.len()..).zip(&self.signals)
    }

    pub fn name_of(&self, index: usize) -> &str {
        self.signal(index)
            .map_or_else(|| &self.inputs[index].name, |signal| &signal.name)
    }
}

pub(super) fn depends_on_prev(formula: &Formula, needs_prev: &[bool]) -> bool {
    formula
        .terms
        .keys()
        .any(|&term| matches!(term, Term::Prev(_)) || needs_prev[term.variable()])
}
