//! Expressions as written, and how far back each reads.

use num_rational::BigRational;

/// An expression. Its numbers are plain ones, not units.
#[derive(Clone, Debug)]
pub(super) enum Expr {
    Number(BigRational),
    /// An input or a signal, by its index.
    Variable(usize),
    Dt,
    Negative(Box<Expr>),
    Sum(Vec<Expr>),
    /// From left to right.
    Product(Box<Expr>, Vec<Factor>),
    /// A chain, with one side more than it has comparisons.
    Compare(Vec<Side>, Vec<Comparison>),
    All(Vec<Expr>),
    Any(Vec<Expr>),
    Not(Box<Expr>),
    Min(Vec<Expr>),
    Max(Vec<Expr>),
    Abs(Box<Expr>),
    If(Box<[Expr; 3]>),
    /// The points are in strictly rising order of x.
    Curve(Box<Expr>, Vec<[BigRational; 2]>),
    Prev(Box<Expr>, usize),
    Over(Fold, Box<Expr>, usize),
    Held(Box<Expr>),
}

#[derive(Clone, Debug)]
pub(super) enum Factor {
    Times(Expr),
    By(Expr),
}

/// One side of a comparison, with the text that names it in reasons and pictures.
#[derive(Clone, Debug)]
pub(super) struct Side {
    pub expr: Expr,
    pub text: String,
}

/// What the side at `place` of a chain is compared with.
pub(super) fn neighbours(sides: &[Side], place: usize) -> impl Iterator<Item = &Expr> {
    let neighbours = [place.wrapping_sub(1), place + 1].map(|place| sides.get(place));
    neighbours.into_iter().flatten().map(|side| &side.expr)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fold {
    Min,
    Max,
    Sum,
}

/// The age of what never has a value.
pub(super) const NEVER: u64 = u64::MAX;

impl Expr {
    pub fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Number(_) | Self::Variable(_) | Self::Dt => Vec::new(),
            Self::Negative(of)
            | Self::Not(of)
            | Self::Abs(of)
            | Self::Curve(of, _)
            | Self::Prev(of, _)
            | Self::Over(_, of, _)
            | Self::Held(of) => vec![of],
            Self::Sum(all) | Self::All(all) | Self::Any(all) | Self::Min(all) | Self::Max(all) => {
                all.iter().collect()
            }
            Self::Product(first, rest) => {
                let rest = rest.iter().map(|(Factor::Times(of) | Factor::By(of))| of);
                std::iter::once(&**first).chain(rest).collect()
            }
            Self::Compare(sides, _) => sides.iter().map(|side| &side.expr).collect(),
            Self::If(all) => all.iter().collect(),
        }
    }

    /// The first answer that `pick` gives for it or for anything inside it.
    pub fn find<'a, T>(&'a self, pick: &impl Fn(&'a Self) -> Option<T>) -> Option<T> {
        pick(self).or_else(|| self.operands().into_iter().find_map(|of| of.find(pick)))
    }

    /// Whether it is written with numbers alone. A product with such a factor is not rounded.
    pub fn is_literal(&self) -> bool {
        use Expr::{All, Any, Compare, Negative, Not, Number, Product, Sum};
        let arithmetic = matches!(self, Number(_) | Negative(_) | Sum(_) | Product(..));
        (arithmetic || matches!(self, Compare(..) | All(_) | Any(_) | Not(_)))
            && self.operands().into_iter().all(Self::is_literal)
    }

    /// Whether it reads as true or false, given which variables do.
    pub fn is_condition(&self, variable: &impl Fn(usize) -> bool) -> bool {
        match self {
            Self::Compare(..) | Self::All(_) | Self::Any(_) | Self::Not(_) => true,
            Self::Variable(index) => variable(*index),
            Self::Prev(of, _) | Self::Over(Fold::Min | Fold::Max, of, _) => {
                of.is_condition(variable)
            }
            Self::If(parts) => parts[1..].iter().all(|part| part.is_condition(variable)),
            _ => false,
        }
    }

    /// The least number of steps since an anchor at which it has a value, given each variable's.
    pub fn age(&self, variables: &[u64]) -> u64 {
        let operands = self.operands().into_iter().map(|of| of.age(variables));
        let oldest = operands.max().unwrap_or(0);
        match self {
            Self::Variable(index) => variables[*index],
            Self::Dt => 1,
            Self::Prev(_, steps) => oldest.saturating_add(*steps as u64),
            Self::Over(_, _, steps) => oldest.saturating_add(*steps as u64 - 1),
            _ => oldest,
        }
    }
}
