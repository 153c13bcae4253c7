//! Requirements: what must be true, when, and how soon.

use std::fmt;
use std::time::Duration;

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use super::LawError;
use super::band::Band;
use super::clause::{Clause, name_of, number};
use super::compile::rational;
use super::document::Item;
use super::expression::Expr;
use super::functions::needs_condition;
use super::graph::Form;
use super::parser::{self, Scope};
use crate::wording::precise_duration;

/// [`Broken`](crate::Broken) has a bit for each.
const MAX_REQUIREMENTS: usize = 64;
/// The longest grace and `max_interval` in milliseconds, and the most steps of grace: 24 days' worth.
const MAX_LENGTH: i64 = i32::MAX as i64;

/// How long a requirement may be unmet before a step is a violation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grace {
    /// For this many steps.
    Steps(u32),
    /// For less than this time, from the first step at which it was unmet.
    Time(Duration),
}

/// One of a law's requirements.
#[derive(Clone, Debug)]
pub struct Requirement {
    pub(super) name: String,
    pub(super) that: String,
    pub(super) when: Option<String>,
    pub(super) grace: Grace,
    /// The least age at which it is judged.
    pub(super) age: u64,
    /// The condition that it is judged and that `when` is true.
    pub(super) applies: Form,
    /// The condition that it applies and that `that` is false.
    pub(super) unmet: Form,
    pub(super) bands: Vec<Band>,
}

/// How long after an anchor a device can disobey without a violation: `steps`, and then `time`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WarmUp {
    /// The longest history and grace in steps. The anchor is the first of them.
    pub steps: u64,
    /// The longest grace in time, with any time for which its requirement waits on `held`.
    pub time: Duration,
}

impl Requirement {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What must be true, as written.
    pub fn that(&self) -> &str {
        &self.that
    }

    /// When it applies, as written; `None` for always.
    pub fn when(&self) -> Option<&str> {
        self.when.as_deref()
    }

    /// Its grace.
    pub fn grace(&self) -> Grace {
        self.grace
    }

    /// The values that it holds between limits. There are none if it is no plain `and` of comparisons.
    pub fn bands(&self) -> &[Band] {
        &self.bands
    }
}

impl fmt::Display for Grace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steps(1) => f.write_str("1 step"),
            Self::Steps(steps) => write!(f, "{steps} steps"),
            Self::Time(time) => f.write_str(&precise_duration(*time)),
        }
    }
}

/// A requirement as written.
#[derive(Debug)]
pub(super) struct Demand {
    pub name: String,
    pub that: Clause,
    pub when: Option<Clause>,
    pub grace: Grace,
    pub grace_line: usize,
}

pub(super) fn read(tables: &Item<'_>, scope: Scope<'_>) -> Result<Vec<Demand>, LawError> {
    let in_brackets = |_| tables.error("write each requirement as [[require]], in double brackets");
    let mut demands = Vec::<Demand>::new();
    for item in tables.array().map_err(in_brackets)? {
        let table = item.table(&["name", "that", "when", "grace"])?;
        let named = table.require("name", "\"volt-watt\"")?;
        let name = name_of(&named)?;
        if demands.iter().any(|earlier| earlier.name == name) {
            return Err(named.error(format!("two requirements are named {name:?}; rename one")));
        } else if demands.len() == MAX_REQUIREMENTS {
            return Err(named.error(format!(
                "a law has at most {MAX_REQUIREMENTS} requirements; split it"
            )));
        }
        let when = table
            .get("when")
            .map(|item| Clause::read(&item, scope))
            .transpose()?;
        if let Some(when) = &when {
            needs_condition("when", &when.expr).map_err(|fault| when.error(fault))?;
        }
        demands.push(Demand {
            name,
            that: Clause::read(&table.require("that", "\"p <= 1.05\"")?, scope)?,
            when,
            grace: table
                .get("grace")
                .map_or(Ok(Grace::Steps(0)), |item| grace(&item))?,
            grace_line: table.get("grace").unwrap_or(named).line(),
        });
    }
    Ok(demands)
}

fn grace(item: &Item<'_>) -> Result<Grace, LawError> {
    if item.string().is_ok() {
        return Ok(match within_limit(item, &milliseconds(item)?.ceil())? {
            0 => Grace::Steps(0),
            time => Grace::Time(Duration::from_millis(time.unsigned_abs())),
        });
    }
    let steps = Some(number(item)?).filter(BigRational::is_integer);
    let steps = steps.and_then(|steps| steps.to_integer().to_i32()?.try_into().ok());
    steps.map(Grace::Steps).ok_or_else(|| {
        item.error("grace must be a whole number of steps, or a time in quotes such as \"1.5s\"")
    })
}

/// `max_interval`, in milliseconds.
pub(super) fn interval(item: &Item<'_>) -> Result<i64, LawError> {
    match within_limit(item, &milliseconds(item)?.floor())? {
        0 => Err(item.error("max_interval must be at least \"1ms\"")),
        time => Ok(time),
    }
}

fn within_limit(item: &Item<'_>, time: &BigRational) -> Result<i64, LawError> {
    let time = time
        .to_integer()
        .to_i64()
        .filter(|&time| time <= MAX_LENGTH);
    time.ok_or_else(|| item.error(format!("{} can be at most 24 days", item.key)))
}

fn milliseconds(item: &Item<'_>) -> Result<BigRational, LawError> {
    let text = item.expression()?.trim();
    let count = text.trim_end_matches(char::is_alphabetic);
    let unit = match &text[count.len()..] {
        "ms" => Some(1),
        "s" | "sec" | "second" | "seconds" => Some(1000),
        "m" | "min" | "minute" | "minutes" => Some(60_000),
        "h" | "hour" | "hours" => Some(3_600_000),
        "d" | "day" | "days" => Some(86_400_000),
        _ => None,
    };
    match (parser::parse(count, Scope::default()), unit) {
        (Ok(Expr::Number(count)), Some(unit)) if !count.is_negative() => Ok(count * rational(unit)),
        _ => Err(item.error(format!(
            "{}: {text:?} is no length of time; write a number and ms, s, m or h in quotes, such as \"15s\"",
            item.key
        ))),
    }
}
