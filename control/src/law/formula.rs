//! Formulas: affine expressions with exact rational coefficients.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};

use super::compiled::Term;
use super::expression::{Expr, Factor};
use super::fault::Fault;

/// Keeps arithmetic quick on any text. It allows numbers of 300 digits.
pub(super) const MAX_NUMBER_BITS: u64 = 1024;
/// The bits of intermediate results that each byte of a formula pays for. A proof file brings its own
/// law, so the time to read one must stay in proportion to its length.
const BITS_PER_BYTE: u64 = 256;

/// `constant + Σ coefficient · term`, with no zero coefficient.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Formula<T = Term> {
    pub constant: BigRational,
    pub terms: BTreeMap<T, BigRational>,
}

impl<T: Ord> Formula<T> {
    pub fn constant(constant: BigRational) -> Self {
        Self {
            constant,
            terms: BTreeMap::new(),
        }
    }

    pub fn term(term: T, coefficient: BigRational) -> Self {
        let mut formula = Self::constant(BigRational::zero());
        formula.add_term(term, coefficient);
        formula
    }

    fn add_term(&mut self, term: T, coefficient: BigRational) {
        let sum = self.terms.remove(&term).unwrap_or_default() + coefficient;
        if !sum.is_zero() {
            self.terms.insert(term, sum);
        }
    }

    /// The constant and every coefficient.
    pub fn numbers(&self) -> impl Iterator<Item = &BigRational> {
        self.terms.values().chain([&self.constant])
    }

    /// Its value, if it has no terms.
    pub fn as_constant(&self) -> Option<&BigRational> {
        self.terms.is_empty().then_some(&self.constant)
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.constant += other.constant;
        for (term, coefficient) in other.terms {
            self.add_term(term, coefficient);
        }
        self
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.negated())
    }

    pub fn times(self, factor: &BigRational) -> Self {
        let mut product = Self::constant(self.constant * factor);
        for (term, coefficient) in self.terms {
            product.add_term(term, coefficient * factor);
        }
        product
    }

    pub fn negated(self) -> Self {
        self.times(&-BigRational::one())
    }

    pub fn within_limit(self) -> Result<Self, Fault> {
        let bits = |number: &BigRational| number.numer().bits().max(number.denom().bits());
        if self.numbers().any(|number| bits(number) > MAX_NUMBER_BITS) {
            return Err(Fault::LongNumber);
        }
        Ok(self)
    }

    /// What a division by it multiplies with.
    pub fn reciprocal(&self) -> Result<BigRational, Fault> {
        match self.as_constant() {
            None => Err(Fault::DividesByVariable),
            Some(divisor) if divisor.is_zero() => Err(Fault::DividesByZero),
            Some(divisor) => Ok(divisor.recip()),
        }
    }
}

/// How many more bits of intermediate results may be computed.
pub(super) struct Budget(u64);

impl Budget {
    /// What a text of this many bytes pays for.
    pub fn of(bytes: usize) -> Self {
        Self(4 * MAX_NUMBER_BITS + BITS_PER_BYTE * bytes as u64)
    }

    pub fn pay_for<T: Ord>(&mut self, formula: &Formula<T>) -> Result<(), Fault> {
        // Even the shortest number takes a machine word's work.
        let bits = |number: &BigRational| (number.numer().bits() + number.denom().bits()).max(64);
        let left = self.0.checked_sub(formula.numbers().map(bits).sum());
        self.0 = left.ok_or(Fault::TooMuchArithmetic)?;
        Ok(())
    }
}

impl Formula {
    /// The formula that `expr` is, unless it is not affine.
    pub fn of(expr: &Expr, budget: &mut Budget) -> Result<Option<Self>, Fault> {
        let mut formula = match expr {
            Expr::Number(number) => Self::constant(number.clone()),
            Expr::Variable(index) => Self::term(Term::Now(*index), BigRational::one()),
            Expr::Prev(of, 1) => match **of {
                Expr::Variable(index) => Self::term(Term::Prev(index), BigRational::one()),
                _ => return Ok(None),
            },
            Expr::Negative(of) => return Ok(Self::of(of, budget)?.map(Self::negated)),
            Expr::Sum(_) => Self::constant(BigRational::zero()),
            Expr::Product(first, factors) => return Self::product(first, factors, budget),
            _ => return Ok(None),
        };
        if let Expr::Sum(terms) = expr {
            for term in terms {
                let Some(term) = Self::of(term, budget)? else {
                    return Ok(None);
                };
                budget.pay_for(&term)?;
                formula = formula.plus(term).within_limit()?;
            }
        }
        formula.within_limit().map(Some)
    }

    fn product(
        first: &Expr,
        factors: &[Factor],
        budget: &mut Budget,
    ) -> Result<Option<Self>, Fault> {
        let Some(mut product) = Self::of(first, budget)? else {
            return Ok(None);
        };
        for factor @ (Factor::Times(of) | Factor::By(of)) in factors {
            budget.pay_for(&product)?;
            let Some(of) = Self::of(of, budget)? else {
                return Ok(None);
            };
            product = match (factor, product.as_constant(), of.as_constant()) {
                (Factor::By(_), ..) => product.times(&of.reciprocal()?),
                (_, _, Some(number)) => product.times(number),
                (_, Some(number), _) => of.times(number),
                _ => return Ok(None),
            }
            .within_limit()?;
        }
        Ok(Some(product))
    }

    /// The number that `expr` is, if it is arithmetic on numbers.
    pub fn number(expr: &Expr) -> Result<Option<BigRational>, Fault> {
        if !expr.is_literal() {
            return Ok(None);
        }
        // With no variable, each operation handles one number of bounded length.
        Ok(Self::of(expr, &mut Budget(u64::MAX))?.map(|formula| formula.constant))
    }
}

/// A rational as the nearest float, for estimates and display.
pub(super) fn approximate(number: &BigRational) -> f64 {
    number.to_f64().unwrap_or(f64::INFINITY)
}
