//! Sums of cells, and the integers that they can be.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};

use gridseal_control::compiled::Interval;
use serde::Serialize;

/// A column of a table, at the row in question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Column {
    /// One that the prover fills.
    Cell(usize),
    /// One that the verifier computes from the statement.
    Public(usize),
}

/// `constant + Σ coefficient · column`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    pub constant: i128,
    /// No coefficient is 0.
    pub terms: BTreeMap<Column, i128>,
}

/// The integers from `min` to `max`. Arithmetic saturates, far beyond what is accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Bounds {
    pub min: i128,
    pub max: i128,
}

impl Linear {
    pub fn cell(column: usize) -> Self {
        Column::Cell(column).into()
    }

    /// The sum without its constant, divided by the factor that leaves coprime coefficients of which the
    /// first is positive; and that factor.
    pub fn reduced(&self) -> (Self, i128) {
        let common = self
            .terms
            .values()
            .fold(0, |common, next| gcd(common, next.abs()));
        let factor = self
            .terms
            .values()
            .next()
            .map_or(1, |first| common * first.signum());
        let terms = self
            .terms
            .iter()
            .map(|(&column, coefficient)| (column, coefficient / factor));
        (
            Self {
                constant: 0,
                terms: terms.collect(),
            },
            factor,
        )
    }

    /// Its value, if no column has a part in it.
    pub fn as_constant(&self) -> Option<i128> {
        self.terms.is_empty().then_some(self.constant)
    }

    fn plus(mut self, sign: i128, other: Self) -> Self {
        self.constant += sign * other.constant;
        for (column, coefficient) in other.terms {
            let sum = self.terms.entry(column).or_default();
            *sum += sign * coefficient;
            if *sum == 0 {
                self.terms.remove(&column);
            }
        }
        self
    }
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl From<Column> for Linear {
    fn from(column: Column) -> Self {
        Self {
            constant: 0,
            terms: [(column, 1)].into(),
        }
    }
}

impl From<i128> for Linear {
    fn from(constant: i128) -> Self {
        Self {
            constant,
            terms: BTreeMap::new(),
        }
    }
}

impl From<&Linear> for Linear {
    fn from(linear: &Linear) -> Self {
        linear.clone()
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $sign:expr) => {
        impl<T: Into<Linear>> $name<T> for Linear {
            type Output = Linear;
            fn $method(self, other: T) -> Linear {
                self.plus($sign, other.into())
            }
        }

        impl<T: Into<Linear>> $name<T> for &Linear {
            type Output = Linear;
            fn $method(self, other: T) -> Linear {
                self.clone().plus($sign, other.into())
            }
        }
    };
}

operator!(Add, add, 1);
operator!(Sub, sub, -1);

impl Mul<i128> for &Linear {
    type Output = Linear;
    fn mul(self, factor: i128) -> Linear {
        Linear::default().plus(factor, self.clone())
    }
}

impl std::iter::Sum for Linear {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

impl Bounds {
    pub const BIT: Self = Self::new(0, 1);

    pub const fn new(min: i128, max: i128) -> Self {
        Self { min, max }
    }

    pub const fn point(value: i128) -> Self {
        Self::new(value, value)
    }

    /// The largest absolute value.
    pub fn size(self) -> i128 {
        self.min.saturating_abs().max(self.max.saturating_abs())
    }

    /// The least bounds that hold both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.min.min(other.min), self.max.max(other.max))
    }

    pub fn plus(self, other: Self) -> Self {
        Self::new(
            self.min.saturating_add(other.min),
            self.max.saturating_add(other.max),
        )
    }

    pub fn times(self, other: Self) -> Self {
        let by = |factor: i128| {
            Self::point(self.min.saturating_mul(factor))
                .hull(Self::point(self.max.saturating_mul(factor)))
        };
        by(other.min).hull(by(other.max))
    }

    /// The quotients by a positive `divisor`, rounded down.
    pub fn over(self, divisor: i128) -> Self {
        Self::new(self.min.div_euclid(divisor), self.max.div_euclid(divisor))
    }
}

impl From<Interval> for Bounds {
    fn from(interval: Interval) -> Self {
        Self::new(interval.min.into(), interval.max.into())
    }
}
