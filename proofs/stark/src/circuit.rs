//! Constraints as data.

use serde::{Deserialize, Serialize};

/// What a trace must satisfy on every row, in the field of [`MODULUS`](crate::MODULUS) elements.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Circuit {
    /// The trace's height: a power of two, at least [`MIN_ROWS`](crate::MIN_ROWS).
    pub rows: usize,
    /// The trace's width.
    pub columns: usize,
    /// Public columns, which the verifier computes for itself. Each has a length that divides `rows`,
    /// and repeats.
    pub fixed: Vec<Vec<i64>>,
    /// Sums that several constraints share. They use no [`Operand::Sum`] themselves.
    pub sums: Vec<Linear>,
    /// Pairs whose product must be zero.
    pub products: Vec<(Linear, Linear)>,
    /// Over all rows, each pair must be asked for exactly as often as it is offered.
    pub lookups: Vec<Lookup>,
}

/// `constant + Σ coefficient · source`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Linear {
    /// The constant.
    pub constant: i64,
    /// Each operand with its coefficient.
    pub terms: Vec<(Operand, i64)>,
}

/// Where a term's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operand {
    /// A column of this row.
    Cell(usize),
    /// A column of the row below; below the last row is the first.
    Below(usize),
    /// One of [`Circuit::fixed`], at this row.
    Fixed(usize),
    /// One of [`Circuit::sums`].
    Sum(usize),
}

/// The former name of [`Operand`].
pub use Operand as Source;

/// One side of the LogUp argument. Its pair uses only [`Operand::Cell`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lookup {
    /// The pair that each row asks for or offers.
    pub pair: [Linear; 2],
    /// `None` asks for the pair once. A column offers it as often as that column says.
    pub offered: Option<usize>,
}

impl Linear {
    /// A constant.
    pub fn constant(constant: i64) -> Self {
        Self {
            constant,
            terms: Vec::new(),
        }
    }

    /// `self + factor · other`.
    #[must_use]
    pub fn plus(mut self, factor: i64, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.constant += factor * other.constant;
        for (source, coefficient) in other.terms {
            match self.terms.iter_mut().find(|(known, _)| *known == source) {
                Some((_, sum)) => *sum += factor * coefficient,
                None => self.terms.push((source, factor * coefficient)),
            }
        }
        self.terms.retain(|&(_, coefficient)| coefficient != 0);
        self
    }
}

impl From<Operand> for Linear {
    fn from(source: Operand) -> Self {
        Self {
            constant: 0,
            terms: vec![(source, 1)],
        }
    }
}
