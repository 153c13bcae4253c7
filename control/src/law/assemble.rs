//! From a whole law to its graph: its signals, then its requirements with their grace.

use std::time::Duration;

use num_rational::BigRational;
use num_traits::One;

use super::builder::{Builder, Built, Value, common_unit, constant, form, node, not, whole};
use super::clause::Clause;
use super::compile::rational;
use super::compiled::{Affine, Interval, Program, Role, Term};
use super::expression::{Expr, NEVER};
use super::formula::Budget;
use super::graph::{Aging, Form, NodeId, Op, Signal};
use super::lower::Lowering;
use super::recall::Helds;
use super::requirement::{Demand, Grace, Requirement, WarmUp};
use super::written::{Definition, Written, units_per_one};
use super::{LawError, band};

/// A graph whose nodes have no order and no ranges yet.
#[derive(Default)]
pub(super) struct Parts {
    pub builder: Builder,
    pub fields: usize,
    pub inputs: Vec<Interval>,
    pub signals: Vec<Signal>,
    pub broken: Vec<Form>,
    pub requirements: Vec<Requirement>,
    pub warm_up: WarmUp,
    pub helds: Helds,
}

/// The interval of `value · scale − exact`, for a value that is rounded half up.
fn rounding_margin(scale: i64) -> Interval {
    Interval {
        min: scale / 2 + 1 - scale,
        max: scale / 2,
    }
}

/// The graph of an affine law, with the very coefficients of its program.
pub(super) fn affine(program: &Program) -> Built<Parts> {
    let mut parts = Parts {
        fields: program.fields.len(),
        ..Parts::default()
    };
    let builder = &mut parts.builder;
    (0..parts.fields).try_for_each(|field| builder.add(Op::Field(field)).map(drop))?;
    let node_of = |index| match program.fields.binary_search(&index) {
        Ok(field) => Ok(field),
        Err(_) => builder.reserve(),
    };
    let nodes = (0..program.variables.len())
        .map(node_of)
        .collect::<Built<Vec<NodeId>>>()?;
    for (variable, &own) in program.variables.iter().zip(&nodes) {
        let (rule, reported) = match &variable.role {
            Role::Input(range) => {
                parts.inputs.push(*range);
                continue;
            }
            Role::Reported(rule) => (rule, true),
            Role::Unreported(rule) => (rule, false),
        };
        let mut sum = |affine: &Affine| {
            let mut sum = constant(affine.constant);
            for &(term, coefficient) in &affine.terms {
                let value = match term {
                    Term::Now(index) => node(nodes[index]),
                    Term::Prev(index) => builder.delay(&node(nodes[index]), 1)?,
                };
                sum = sum.plus(value.times(&rational(coefficient)));
            }
            Built::Ok((sum, u64::from(affine.needs_prev)))
        };
        let clamp = Clamp {
            formula: sum(&rule.formula)?,
            lower: rule.lower.as_ref().map(&mut sum).transpose()?,
            upper: rule.upper.as_ref().map(&mut sum).transpose()?,
        };
        if !reported {
            let clamped = clamp.value(builder)?.times(&rational(rule.scale).recip());
            let rounded = builder.round(clamped)?;
            builder.define(own, &rounded)?;
        }
        let [formula, lower, upper] = clamp.scaled(&BigRational::one())?;
        parts.signals.push(Signal {
            name: variable.name.clone(),
            value: own,
            reported,
            scale: rule.scale,
            formula: formula.unwrap_or_default(),
            lower,
            upper,
            initial: rule.initial,
            margin: rule.margin,
        });
    }
    parts.warm_up.steps = reported_age(&parts.signals);
    Ok(parts)
}

fn reported_age(signals: &[Signal]) -> u64 {
    let reported = signals.iter().filter(|signal| signal.reported);
    reported.map(Signal::age).max().unwrap_or(0)
}

/// A formula and its bounds, each with the least age at which it is known.
struct Clamp {
    formula: (Value, u64),
    lower: Option<(Value, u64)>,
    upper: Option<(Value, u64)>,
}

impl Clamp {
    fn parts(&self) -> [Option<&(Value, u64)>; 3] {
        [
            Some(&self.formula),
            self.lower.as_ref(),
            self.upper.as_ref(),
        ]
    }

    fn value(&self, builder: &mut Builder) -> Built {
        let mut value = self.formula.0.clone();
        if let Some((lower, _)) = &self.lower {
            value = builder.max(value, lower.clone())?;
        }
        if let Some((upper, _)) = &self.upper {
            value = builder.min(value, upper.clone())?;
        }
        Ok(value)
    }

    fn scaled(&self, unit: &BigRational) -> Built<[Option<Aging>; 3]> {
        let aging =
            |(value, age): &(Value, u64)| form(value, unit).map(|form| Aging { form, age: *age });
        let [formula, lower, upper] = self.parts().map(|part| part.map(aging).transpose());
        Ok([formula?, lower?, upper?])
    }
}

/// The graph of any law. `length` is that of its text, which pays for the work.
pub(super) fn general(law: &Written, length: usize) -> Result<Parts, LawError> {
    let variables = law.inputs.len() + law.signals.len();
    let fields = (0..variables)
        .filter_map(|index| law.field_of(index))
        .count();
    let (mut builder, units) = (Builder::default(), units_per_one(law.decimals));
    let in_law = |fault| LawError::at(1, format!("the law {fault}"));
    for index in 0..variables {
        if let Some(field) = law.field_of(index) {
            builder.line = law
                .signal(index)
                .map_or_else(|| law.inputs[index].line, |own| own.formula.line);
            builder.add(Op::Field(field)).map_err(in_law)?;
        }
    }
    let nodes =
        (0..variables).map(|index| law.field_of(index).map_or_else(|| builder.reserve(), Ok));
    let nodes = nodes.collect::<Built<Vec<NodeId>>>().map_err(in_law)?;
    let mut lowering = Lowering {
        builder,
        variables: nodes
            .iter()
            .map(|&id| Value::term(id, units.recip()))
            .collect(),
        conditions: vec![false; variables],
        ages: ages(law)?,
        units_per_one: units,
        is_sampled: law.max_interval.is_some(),
        budget: Budget::of(4 * length),
        awaited: 0,
        helds: Helds::new(),
    };
    let mut parts = Parts {
        fields,
        ..Parts::default()
    };
    for input in &law.inputs {
        let end = |end| {
            whole(&end).map_err(|fault| LawError::at(input.line, format!("{} {fault}", input.name)))
        };
        parts.inputs.push(Interval {
            min: end(input.min.ceil())?,
            max: end(input.max.floor())?,
        });
    }
    for (index, signal) in (law.inputs.len()..).zip(&law.signals) {
        parts
            .signals
            .push(lowering.signal(signal, index, nodes[index])?);
    }
    parts.warm_up.steps = reported_age(&parts.signals);
    let awaited_by_signals = lowering.awaited;
    for demand in &law.demands {
        lowering.awaited = awaited_by_signals;
        let (requirement, broken) = lowering.requirement(demand, law)?;
        let (steps, time) = match demand.grace {
            Grace::Steps(steps) => (steps.into(), Duration::ZERO),
            Grace::Time(time) => (0, time),
        };
        let awaited = Duration::from_millis(lowering.awaited.unsigned_abs());
        parts.warm_up.steps = parts.warm_up.steps.max(requirement.age + steps);
        parts.warm_up.time = parts.warm_up.time.max(awaited + time);
        parts.requirements.push(requirement);
        parts.broken.push(broken);
    }
    Ok(Parts {
        builder: lowering.builder,
        helds: lowering.helds,
        ..parts
    })
}

/// The least age at which each variable has a value. Signals read each other's past, so each starts
/// with none and gains one as others do.
fn ages(law: &Written) -> Result<Vec<u64>, LawError> {
    let first = law.inputs.len();
    let computed = || {
        (first..)
            .zip(&law.signals)
            .filter(|(_, signal)| !signal.reported)
    };
    let mut ages = vec![0; first + law.signals.len()];
    computed().for_each(|(index, _)| ages[index] = NEVER);
    loop {
        let before = ages.clone();
        for (index, signal) in computed() {
            let age = |clause: &Clause| clause.expr.age(&ages);
            let formula = age(&signal.formula).min(signal.start.as_ref().map_or(NEVER, age));
            ages[index] = (signal.lower.iter().chain(&signal.upper))
                .map(age)
                .fold(formula, u64::max);
        }
        if ages == before {
            break;
        }
    }
    let mut stuck = computed()
        .filter(|&(index, _)| ages[index] == NEVER)
        .map(|(_, signal)| signal);
    let looks_back = |expr: &Expr| matches!(expr, Expr::Prev(..)).then_some(());
    match stuck.find(|signal| {
        signal
            .clauses()
            .any(|clause| clause.expr.find(&looks_back).is_some())
    }) {
        None => Ok(ages),
        Some(Definition {
            name,
            formula,
            start: None,
            ..
        }) => Err(LawError::at(
            formula.line,
            format!(
                "{name} depends on its own past, so it never has a first value; add a line such as `start = \"0\"`, and bounds"
            ),
        )),
        Some(Definition { name, formula, .. }) => Err(LawError::at(
            formula.line,
            format!(
                "the start or a bound of {name} depends on its own past; move that part into the formula, with clamp()"
            ),
        )),
    }
}

impl Lowering {
    /// Runs `lower` for one clause, whose line any fault then has.
    fn at<T>(
        &mut self,
        clause: &Clause,
        lower: impl FnOnce(&mut Self) -> Built<T>,
    ) -> Result<T, LawError> {
        self.builder.line = clause.line;
        lower(self).map_err(|fault| clause.error(fault))
    }

    /// A clause's value in units, with its age.
    fn units(&mut self, clause: &Clause) -> Result<(Value, u64), LawError> {
        let value = self.at(clause, |this| this.value(&clause.expr))?;
        Ok((
            value.times(&self.units_per_one),
            clause.expr.age(&self.ages),
        ))
    }

    fn signal(
        &mut self,
        signal: &Definition,
        index: usize,
        own: NodeId,
    ) -> Result<Signal, LawError> {
        let mut clamp = Clamp {
            formula: self.units(&signal.formula)?,
            lower: signal
                .lower
                .as_ref()
                .map(|bound| self.units(bound))
                .transpose()?,
            upper: signal
                .upper
                .as_ref()
                .map(|bound| self.units(bound))
                .transpose()?,
        };
        if let (Some((lower, _)), Some((upper, _))) = (&clamp.lower, &clamp.upper)
            && lower.terms == upper.terms
            && lower.constant > upper.constant
        {
            let message = format!(
                "the lower bound of {} is above its upper bound; swap them",
                signal.name
            );
            return Err(LawError::at(signal.formula.line, message));
        }
        let start = signal
            .start
            .as_ref()
            .map(|start| self.units(start))
            .transpose()?;
        self.at(&signal.formula, |this| {
            if let Some((start, start_age)) = start {
                let (formula, age) = clamp.formula;
                let known = this.builder.aged(age)?;
                clamp.formula = (
                    this.builder.select(known, formula, start)?,
                    age.min(start_age),
                );
            }
            if !signal.reported {
                let clamped = clamp.value(&mut this.builder)?;
                let rounded = this.builder.round(clamped)?;
                this.builder.define(own, &rounded)?;
                this.variables[index] = rounded.times(&this.units_per_one.recip());
                let is_plain = signal.clauses().count() == 1;
                this.conditions[index] = is_plain
                    && signal
                        .formula
                        .expr
                        .is_condition(&|other| this.conditions[other]);
            }
            let numbers = clamp
                .parts()
                .into_iter()
                .flatten()
                .flat_map(|(value, _)| value.numbers());
            let scale = rational(common_unit(numbers.chain(&signal.initial))?.denom().clone());
            let [formula, lower, upper] = clamp.scaled(&scale.recip())?;
            let tolerance = whole(&(&signal.tolerance * &scale))?;
            Ok(Signal {
                name: signal.name.clone(),
                value: own,
                reported: signal.reported,
                scale: whole(&scale)?,
                formula: formula.unwrap_or_default(),
                lower,
                upper,
                initial: signal
                    .initial
                    .as_ref()
                    .map(|initial| whole(&(initial * &scale)))
                    .transpose()?,
                margin: match signal.reported {
                    true => Interval {
                        min: -tolerance,
                        max: tolerance,
                    },
                    false => rounding_margin(whole(&scale)?),
                },
            })
        })
    }

    /// A requirement, and the condition that a step breaks it.
    fn requirement(
        &mut self,
        demand: &Demand,
        law: &Written,
    ) -> Result<(Requirement, Form), LawError> {
        let Demand {
            that, when, grace, ..
        } = demand;
        let is_condition = |index| {
            let formula = law.signal(index).map(|signal| &signal.formula.expr);
            formula.is_some_and(|formula| {
                formula.is_condition(&|_| false) || matches!(formula, Expr::If(_))
            })
        };
        if !that.expr.is_condition(&is_condition) {
            return Err(that
                .error("is a number, but `that` needs a condition; compare it, as in p <= 1.05"));
        } else if matches!(grace, Grace::Time(_)) {
            let fault = |fault| LawError::at(demand.grace_line, format!("this {fault}"));
            self.dt("a grace in time").map_err(fault)?;
        }
        let ages = when
            .iter()
            .chain([that])
            .map(|clause| clause.expr.age(&self.ages));
        let age = ages.max().unwrap_or(0);
        let wanted = match when {
            Some(when) => self.at(when, |this| this.condition(&when.expr))?,
            None => constant(1),
        };
        self.at(that, |this| {
            let mut bands = Vec::new();
            let met = this.banded(&that.expr, &mut bands, law)?;
            let known = this.builder.aged(age)?;
            let applies = this.builder.product(wanted, known)?;
            let unmet = this.builder.product(applies.clone(), not(met))?;
            let broken = this.outlasts(&unmet, *grace)?;
            let one = BigRational::one();
            let requirement = Requirement {
                name: demand.name.clone(),
                that: that.shown(),
                when: when.as_ref().map(Clause::shown),
                grace: *grace,
                age,
                applies: form(&applies, &one)?,
                unmet: form(&unmet, &one)?,
                bands,
            };
            Ok((requirement, form(&broken, &one)?))
        })
    }

    /// Lowers a condition, and gathers the bands of the comparisons that must all hold for it.
    fn banded(&mut self, expr: &Expr, bands: &mut Vec<band::Band>, law: &Written) -> Built {
        match expr {
            Expr::All(all) => all.iter().try_fold(constant(1), |holds, part| {
                let part = self.banded(part, bands, law)?;
                self.builder.product(holds, part)
            }),
            Expr::Compare(sides, comparisons) => {
                let (holds, values) = self.compare(sides, comparisons)?;
                band::gather(bands, sides, comparisons, &values, law);
                Ok(holds)
            }
            _ => self.condition(expr),
        }
    }

    /// The condition that `unmet` has held, with no break, for the whole of its grace.
    fn outlasts(&mut self, unmet: &Value, grace: Grace) -> Built {
        let (goes_on, increase, limit) = match grace {
            Grace::Steps(0) => return Ok(unmet.clone()),
            Grace::Steps(steps) => (unmet.clone(), constant(1), i64::from(steps) + 1),
            Grace::Time(time) => {
                let before = self.builder.held_before(unmet)?;
                let goes_on = self.builder.product(unmet.clone(), before)?;
                (
                    goes_on,
                    self.dt("a grace in time")?,
                    time.as_millis() as i64,
                )
            }
        };
        let count = self.counter(goes_on, increase, limit)?;
        self.builder.is_zero(&count.minus(constant(limit)))
    }
}
