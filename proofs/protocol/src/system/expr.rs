//! Expressions, written with the usual operators.

use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};
use std::rc::Rc;

use p3_field::PrimeCharacteristicRing;

use crate::Val;

/// A polynomial in the cells of a row and of the row before. Cloning is cheap and shares the work.
///
/// `+`, `-` and `*` take an `Expr` or `&Expr` on the left, and those, an `i64` or a [`Val`] on the right.
#[derive(Clone, Debug)]
pub struct Expr(pub(super) Rc<Term>);

#[derive(Debug)]
pub(super) enum Term {
    Constant(Val),
    Cell(usize),
    Previous(usize),
    Public(usize),
    Add(Expr, Expr),
    Sub(Expr, Expr),
    Mul(Expr, Expr),
}

impl Expr {
    pub(super) fn new(term: Term) -> Self {
        Self(Rc::new(term))
    }

    /// A column's cell in this row.
    pub fn cell(column: usize) -> Self {
        Self::new(Term::Cell(column))
    }

    /// A column's cell in the row before. **In row 0 it is any value that the prover likes**, so use it in
    /// [`require_after_first`](crate::TableBuilder::require_after_first), or multiply it by something that is zero there.
    pub fn previous(column: usize) -> Self {
        Self::new(Term::Previous(column))
    }

    /// The value, if this is a constant.
    pub fn constant(&self) -> Option<Val> {
        match *self.0 {
            Term::Constant(value) => Some(value),
            _ => None,
        }
    }

    fn plus(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(a), Some(b)) => (a + b).into(),
            (Some(a), _) if a == Val::ZERO => other,
            (_, Some(b)) if b == Val::ZERO => self,
            _ => Self::new(Term::Add(self, other)),
        }
    }

    fn minus(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(a), Some(b)) => (a - b).into(),
            (_, Some(b)) if b == Val::ZERO => self,
            _ => Self::new(Term::Sub(self, other)),
        }
    }

    fn times(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(a), Some(b)) => (a * b).into(),
            (Some(a), _) | (_, Some(a)) if a == Val::ZERO => a.into(),
            (Some(a), _) if a == Val::ONE => other,
            (_, Some(b)) if b == Val::ONE => self,
            _ => Self::new(Term::Mul(self, other)),
        }
    }
}

impl From<Val> for Expr {
    fn from(value: Val) -> Self {
        Self::new(Term::Constant(value))
    }
}

impl From<i64> for Expr {
    fn from(value: i64) -> Self {
        Val::from_i64(value).into()
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $folding:ident) => {
        impl<T: Into<Expr>> $name<T> for Expr {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                self.$folding(other.into())
            }
        }

        impl<T: Into<Expr>> $name<T> for &Expr {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                self.clone().$folding(other.into())
            }
        }
    };
}

operator!(Add, add, plus);
operator!(Sub, sub, minus);
operator!(Mul, mul, times);

impl Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        Self::from(0) - self
    }
}

impl Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(0.into(), Self::plus)
    }
}
