//! A law as its file has it, with each expression parsed. The matrix form is read into the signal form.

use std::ops::Range;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Pow, Signed, ToPrimitive};

use super::LawError;
use super::clause::{Clause, checked_name, name_of, number};
use super::document::{Item, Table};
use super::expression::{Expr, Factor};
use super::formula::approximate;
use super::parser::Scope;
use super::requirement::{self, Demand};

const MAX_DECIMALS: u32 = 12;
const MAX_VARIABLES: usize = 128;
const COMMON_KEYS: [&str; 7] = [
    "name",
    "decimals",
    "tolerance",
    "inputs",
    "max_interval",
    "signal",
    "require",
];
const MATRIX_KEYS: [&str; 7] = ["states", "a", "b", "c", "lower", "upper", "initial"];
const SIGNAL_KEYS: [&str; 8] = [
    "name",
    "formula",
    "lower",
    "upper",
    "reported",
    "tolerance",
    "initial",
    "start",
];

/// Variables are numbered inputs first, then signals.
#[derive(Debug)]
pub(super) struct Written {
    pub name: String,
    pub decimals: u32,
    /// In milliseconds.
    pub max_interval: Option<i64>,
    pub inputs: Vec<Input>,
    pub signals: Vec<Definition>,
    pub demands: Vec<Demand>,
    /// Where the text gives a tolerance.
    pub tolerance_spans: Vec<Range<usize>>,
}

/// An input, with its range in units of `10^-decimals`.
#[derive(Clone, Debug)]
pub(super) struct Input {
    pub name: String,
    pub line: usize,
    pub min: BigRational,
    pub max: BigRational,
}

/// A signal as written.
#[derive(Debug)]
pub(super) struct Definition {
    pub name: String,
    pub formula: Clause,
    pub lower: Option<Clause>,
    pub upper: Option<Clause>,
    pub start: Option<Clause>,
    pub reported: bool,
    /// In units of `10^-decimals`, as is `initial`.
    pub tolerance: BigRational,
    pub initial: Option<BigRational>,
}

impl Definition {
    pub fn clauses(&self) -> impl Iterator<Item = &Clause> {
        let optional = [&self.lower, &self.upper, &self.start];
        std::iter::once(&self.formula).chain(optional.into_iter().flatten())
    }
}

impl Written {
    pub fn read(root: &Item<'_>) -> Result<Self, LawError> {
        let law = root.table(&[&COMMON_KEYS[..], &MATRIX_KEYS].concat())?;
        let name = name_of(&law.require("name", "\"volt-var\"")?)?;
        let decimals = decimals_of(&law.require("decimals", "6")?)?;
        let mut reader = Reader {
            units_per_one: units_per_one(decimals),
            names: Vec::new(),
            tolerance: law
                .require("tolerance", "0.00002")
                .map(|_| BigRational::default()),
            tolerance_spans: Vec::new(),
        };
        if let Some(item) = law.get("tolerance") {
            reader.tolerance = Ok(reader.tolerance(&item)?);
        }
        let inputs = law
            .get("inputs")
            .map_or(Ok(Vec::new()), |inputs| inputs.entries())?;
        let inputs = inputs
            .iter()
            .map(|input| reader.input(input))
            .collect::<Result<Vec<_>, _>>()?;
        let signals = match (
            law.get("signal"),
            MATRIX_KEYS.iter().find_map(|key| law.get(key)),
        ) {
            (Some(signals), None) => reader.signal_form(&signals)?,
            (None, Some(_)) => reader.matrix_form(&law)?,
            (Some(_), Some(matrix)) => {
                let key = matrix.key;
                return Err(matrix.error(format!(
                    "{key} here belongs to the matrix form, but the law has [[signal]] tables; use one form"
                )));
            }
            (None, None) => Vec::new(),
        };
        let max_interval = law
            .get("max_interval")
            .map(|item| requirement::interval(&item))
            .transpose()?;
        if let Some(signal) = signals
            .iter()
            .find(|signal| signal.initial.is_some() && max_interval.is_some())
        {
            let message = format!(
                "{} has an initial value, but a sampled law has no step 0 to give it at; remove `initial`",
                signal.name
            );
            return Err(LawError::at(signal.formula.line, message));
        }
        let scope = Scope {
            names: &reader.names,
            defined: reader.names.len(),
        };
        let demands = law
            .get("require")
            .map_or(Ok(Vec::new()), |tables| requirement::read(&tables, scope))?;
        if !signals.iter().any(|signal| signal.reported) {
            if demands.is_empty() {
                return Err(root.error("the law has no reported signal and no requirement; add a [[require]] or a [[signal]] table"));
            } else if inputs.is_empty() {
                return Err(root.error(
                    "the law reads no value; add a line such as `inputs = { v = [0, 2] }`",
                ));
            }
        }
        Ok(Self {
            name,
            decimals,
            max_interval,
            inputs,
            signals,
            demands,
            tolerance_spans: reader.tolerance_spans,
        })
    }

    /// The signal that is variable `index`, unless that is an input.
    pub fn signal(&self, index: usize) -> Option<&Definition> {
        self.signals.get(index.checked_sub(self.inputs.len())?)
    }

    /// The place among a step's values of variable `index`, unless it is unreported.
    pub fn field_of(&self, index: usize) -> Option<usize> {
        let is_field = |index: &usize| self.signal(*index).is_none_or(|signal| signal.reported);
        is_field(&index).then(|| (0..index).filter(is_field).count())
    }
}

pub(super) fn units_per_one(decimals: u32) -> BigRational {
    BigRational::from_integer(BigInt::from(10).pow(decimals))
}

fn decimals_of(item: &Item<'_>) -> Result<u32, LawError> {
    let decimals = number(item)?;
    let whole = decimals
        .to_integer()
        .to_u32()
        .filter(|&whole| decimals.is_integer() && whole <= MAX_DECIMALS);
    whole.ok_or_else(|| {
        item.error(format!(
            "decimals must be a whole number from 0 to {MAX_DECIMALS}"
        ))
    })
}

struct Reader {
    units_per_one: BigRational,
    /// The names of the variables declared so far.
    names: Vec<String>,
    /// The law's own, which only a reported signal can miss.
    tolerance: Result<BigRational, LawError>,
    tolerance_spans: Vec<Range<usize>>,
}

impl Reader {
    fn units(&self, item: &Item<'_>) -> Result<BigRational, LawError> {
        Ok(number(item)? * &self.units_per_one)
    }

    fn tolerance(&mut self, item: &Item<'_>) -> Result<BigRational, LawError> {
        self.tolerance_spans.push(item.span());
        let tolerance = self.units(item)?;
        if tolerance.is_negative() {
            return Err(item.error("the tolerance is negative; it must be 0 or more"));
        }
        Ok(tolerance)
    }

    fn declare(&mut self, name: String, item: &Item<'_>) -> Result<String, LawError> {
        if self.names.contains(&name) {
            return Err(item.error(format!("{name:?} is declared twice; rename one")));
        } else if ["step", "time"]
            .iter()
            .any(|taken| name.eq_ignore_ascii_case(taken))
        {
            return Err(item.error(format!(
                "{name:?} is already a column of every step; choose another name"
            )));
        } else if self.names.len() == MAX_VARIABLES {
            return Err(item.error(format!(
                "a law has at most {MAX_VARIABLES} inputs and signals; split it"
            )));
        }
        self.names.push(name.clone());
        Ok(name)
    }

    fn input(&mut self, item: &Item<'_>) -> Result<Input, LawError> {
        let name = self.declare(checked_name(item.key, item)?, item)?;
        let ends = item.array_of(2, "the input's range, as [min, max]")?;
        let (min, max) = (self.units(&ends[0])?, self.units(&ends[1])?);
        if min.ceil() > max.floor() {
            return Err(item.error(format!(
                "the range of {name} holds no value; write it as [min, max]"
            )));
        }
        Ok(Input {
            name,
            line: item.line(),
            min,
            max,
        })
    }

    /// An expression of the signal that is variable `own`.
    fn clause(&self, item: &Item<'_>, own: usize) -> Result<Clause, LawError> {
        Clause::read(
            item,
            Scope {
                names: &self.names,
                defined: own,
            },
        )
    }

    /// A bound, which is absent when it is missing or the infinity `open`.
    fn bound(
        &self,
        item: Option<Item<'_>>,
        own: usize,
        open: &str,
    ) -> Result<Option<Clause>, LawError> {
        match item {
            Some(item) if item.expression()?.trim_start_matches('+') != open => {
                self.clause(&item, own).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn initial(&self, item: Option<Item<'_>>) -> Result<Option<BigRational>, LawError> {
        item.map(|item| self.units(&item)).transpose()
    }

    fn signal_form(&mut self, signals: &Item<'_>) -> Result<Vec<Definition>, LawError> {
        let tables = signals
            .array()
            .map_err(|_| signals.error("write each signal as [[signal]], in double brackets"))?;
        let first = self.names.len();
        let mut declared = Vec::new();
        for table in &tables {
            let table = table.table(&SIGNAL_KEYS)?;
            let name = table.require("name", "\"q\"")?;
            declared.push((self.declare(name_of(&name)?, &name)?, table));
        }
        (first..)
            .zip(declared)
            .map(|(own, (name, table))| self.signal(own, name, &table))
            .collect()
    }

    fn signal(
        &mut self,
        own: usize,
        name: String,
        table: &Table<'_>,
    ) -> Result<Definition, LawError> {
        let formula = table.require("formula", "\"0.5 * prev(q) - 2 * (v - 1)\"")?;
        let reported = table
            .get("reported")
            .map_or(Ok(true), |item| item.boolean())?;
        if let (false, Some(item)) = (reported, table.get("tolerance").or(table.get("initial"))) {
            return Err(item.error(format!(
                "{name} is not reported, so it has no {}; remove this line",
                item.key
            )));
        } else if let (true, Some(item)) = (reported, table.get("start")) {
            return Err(item.error(format!(
                "{name} is reported, so it has no start; add `reported = false`, or use `initial`"
            )));
        }
        Ok(Definition {
            name,
            formula: self.clause(&formula, own)?,
            lower: self.bound(table.get("lower"), own, "-inf")?,
            upper: self.bound(table.get("upper"), own, "inf")?,
            start: table
                .get("start")
                .map(|item| self.clause(&item, own))
                .transpose()?,
            reported,
            tolerance: match table.get("tolerance") {
                Some(item) => self.tolerance(&item)?,
                None if reported => self.tolerance.clone()?,
                None => BigRational::default(),
            },
            initial: self.initial(table.get("initial"))?,
        })
    }

    /// `z(k) = clamp(a·z(k−1) + b·u(k) + c)`, as one signal for each state.
    fn matrix_form(&mut self, law: &Table<'_>) -> Result<Vec<Definition>, LawError> {
        let inputs = self.names.len();
        let states = law.require("states", "[\"z1\", \"z2\"]")?.array()?;
        for state in &states {
            self.declare(name_of(state)?, state)?;
        }
        let per_state =
            |item: Item<'_>| item.array_of(states.len(), "one for each state").map(drop);
        for (key, example) in [
            ("a", "[[1, 0], [-1, 1]]"),
            ("lower", "[0, 40]"),
            ("upper", "[100, 100]"),
        ] {
            law.require(key, example)?;
        }
        MATRIX_KEYS
            .iter()
            .filter_map(|key| law.get(key))
            .try_for_each(per_state)?;

        let mut signals = Vec::new();
        for row in 0..states.len() {
            let own = inputs + row;
            let entry = |key| {
                law.get(key)
                    .and_then(|item| item.array().ok())
                    .map(|items| items[row])
            };
            let coefficients = |key, count, each| {
                entry(key).map_or(Ok(Vec::new()), |row| row.array_of(count, each))
            };
            let previous = |index| {
                let variable = Box::new(Expr::Variable(index));
                (
                    Expr::Prev(variable, 1),
                    format!("prev({})", self.names[index]),
                )
            };
            let present = |index| (Expr::Variable(index), String::clone(&self.names[index]));
            let a = coefficients("a", states.len(), "one for each state")?;
            let b = coefficients("b", inputs, "one for each input")?;
            let (a, b) = (
                a.iter().zip((inputs..).map(previous)),
                b.iter().zip((0..).map(present)),
            );
            let constant = entry("c").map_or(Ok(BigRational::default()), |item| number(&item))?;
            let mut text = approximate(&constant).to_string();
            let mut terms = vec![Expr::Number(constant)];
            for (coefficient, (variable, name)) in a.chain(b) {
                text += &format!(" + {} * {name}", coefficient.expression()?);
                let factor = Factor::Times(Expr::Number(number(coefficient)?));
                terms.push(Expr::Product(Box::new(variable), vec![factor]));
            }
            let line = entry("a").unwrap_or(states[row]).line();
            signals.push(Definition {
                name: self.names[own].clone(),
                formula: Clause {
                    expr: Expr::Sum(terms),
                    text,
                    line,
                },
                lower: self.bound(entry("lower"), own, "-inf")?,
                upper: self.bound(entry("upper"), own, "inf")?,
                start: None,
                reported: true,
                tolerance: self.tolerance.clone()?,
                initial: self.initial(entry("initial"))?,
            });
        }
        Ok(signals)
    }
}
