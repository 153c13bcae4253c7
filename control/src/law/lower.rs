//! From expressions to nodes: the meaning of each part of the language.

use std::time::Duration;

use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::builder::{Builder, Built, Value, constant, node, not, whole};
use super::compile::rational;
use super::expression::{Comparison, Expr, Factor, Fold, Side, neighbours};
use super::fault::Fault;
use super::formula::Budget;
use super::graph::Op;
use super::recall::Helds;

/// Where `held` stops counting, in milliseconds: over a year.
const LONGEST_HELD: i64 = (1 << 35) - 1;

pub(super) struct Lowering {
    pub builder: Builder,
    /// Each variable's value as a plain number. A signal that is not lowered yet is its reserved node.
    pub variables: Vec<Value>,
    /// Whether each variable is 0 or 1.
    pub conditions: Vec<bool>,
    /// The least age at which each variable has a value.
    pub ages: Vec<u64>,
    pub units_per_one: BigRational,
    pub is_sampled: bool,
    pub budget: Budget,
    /// The longest time that a `held` has been compared with, in milliseconds.
    pub awaited: i64,
    pub helds: Helds,
}

impl Lowering {
    pub fn value(&mut self, expr: &Expr) -> Built {
        let value = match expr {
            Expr::Number(number) => Value::constant(number.clone()),
            Expr::Variable(index) => self.variables[*index].clone(),
            Expr::Dt => self.dt("dt")?.times(&rational(1000).recip()),
            Expr::Negative(of) => self.value(of)?.negated(),
            Expr::Sum(all) => self.fold(all, Self::value, |_, sum, next| {
                sum.plus(next).within_limit()
            })?,
            Expr::Product(first, factors) => self.product(first, factors)?,
            Expr::Compare(sides, comparisons) => self.compare(sides, comparisons)?.0,
            Expr::All(all) => self.fold(all, Self::condition, Builder::product)?,
            Expr::Any(all) => {
                let fails = |this: &mut Self, expr: &Expr| this.condition(expr).map(not);
                not(self.fold(all, fails, Builder::product)?)
            }
            Expr::Not(of) => not(self.condition(of)?),
            Expr::Min(all) => self.fold(all, Self::value, Builder::min)?,
            Expr::Max(all) => self.fold(all, Self::value, Builder::max)?,
            Expr::Abs(of) => {
                let of = self.value(of)?;
                self.builder.max(of.clone(), of.negated())?
            }
            Expr::If(parts) => {
                let condition = self.condition(&parts[0])?;
                let (then, otherwise) = (self.value(&parts[1])?, self.value(&parts[2])?);
                self.builder.select(condition, then, otherwise)?
            }
            Expr::Curve(x, points) => {
                let in_units = |[x, y]: &[BigRational; 2]| [x.clone(), y * &self.units_per_one];
                let points: Vec<_> = points.iter().map(in_units).collect();
                let x = self.value(x)?;
                (self.builder.curve(&x, &points)?).times(&self.units_per_one.recip())
            }
            Expr::Prev(of, steps) => {
                let of = self.value(of)?;
                self.builder.delay(&of, *steps)?
            }
            Expr::Over(fold, of, steps) => {
                let of = self.value(of)?;
                self.over(*fold, &of, *steps)?
            }
            Expr::Held(condition) => self.held(condition, LONGEST_HELD)?,
        };
        self.budget.pay_for(&value)?;
        value.within_limit()
    }

    /// 1 where `expr` is not 0, and else 0.
    pub fn condition(&mut self, expr: &Expr) -> Built {
        let value = self.value(expr)?;
        match expr.is_condition(&|index| self.conditions[index]) {
            true => Ok(value),
            false => self.builder.is_zero(&value).map(not),
        }
    }

    /// The value rounded half up to the law's decimals.
    pub fn round(&mut self, value: Value) -> Built {
        let units = self.builder.round(value.times(&self.units_per_one))?;
        Ok(units.times(&self.units_per_one.recip()))
    }

    /// The milliseconds since the step before, for the sake of `user`.
    pub fn dt(&mut self, user: &str) -> Built {
        if !self.is_sampled {
            return Err(Fault::NeedsTime(user.into()));
        }
        self.builder.add(Op::Dt).map(node)
    }

    fn fold(
        &mut self,
        all: &[Expr],
        lower: impl Fn(&mut Self, &Expr) -> Built,
        join: impl Fn(&mut Builder, Value, Value) -> Built,
    ) -> Built {
        let mut joined = lower(self, &all[0])?;
        for expr in &all[1..] {
            let next = lower(self, expr)?;
            self.budget.pay_for(&joined)?;
            joined = join(&mut self.builder, joined, next)?;
        }
        Ok(joined)
    }

    fn product(&mut self, first: &Expr, factors: &[Factor]) -> Built {
        let (mut product, mut is_literal) = (self.value(first)?, first.is_literal());
        for factor @ (Factor::Times(expr) | Factor::By(expr)) in factors {
            self.budget.pay_for(&product)?;
            let value = self.value(expr)?;
            product = match factor {
                Factor::By(_) => product.times(&value.reciprocal()?),
                Factor::Times(_) => {
                    let exact = self.builder.product(product, value)?;
                    match is_literal || expr.is_literal() {
                        true => exact,
                        false => self.round(exact)?,
                    }
                }
            }
            .within_limit()?;
            is_literal &= expr.is_literal();
        }
        Ok(product)
    }

    /// Whether the whole chain holds, and each side's value.
    pub fn compare(
        &mut self,
        sides: &[Side],
        comparisons: &[Comparison],
    ) -> Built<(Value, Vec<Value>)> {
        let values = (0..sides.len()).map(|place| self.side(sides, place));
        let values = values.collect::<Built<Vec<_>>>()?;
        let (builder, mut holds) = (&mut self.builder, constant(1));
        for (pair, comparison) in values.windows(2).zip(comparisons) {
            let above = pair[0].clone().minus(pair[1].clone());
            let link = match comparison {
                Comparison::AtLeast => builder.at_least_zero(&above)?,
                Comparison::Less => not(builder.at_least_zero(&above)?),
                Comparison::AtMost => builder.at_least_zero(&above.negated())?,
                Comparison::Greater => not(builder.at_least_zero(&above.negated())?),
                Comparison::Equal => builder.is_zero(&above)?,
                Comparison::Unequal => not(builder.is_zero(&above)?),
            };
            holds = builder.product(holds, link)?;
        }
        Ok((holds, values))
    }

    /// A `held` that is only compared with numbers need not count past them.
    fn side(&mut self, sides: &[Side], place: usize) -> Built {
        let Expr::Held(condition) = &sides[place].expr else {
            return self.value(&sides[place].expr);
        };
        if !neighbours(sides, place).all(Expr::is_literal) {
            return self.held(condition, LONGEST_HELD);
        }
        let longest = neighbours(sides, place).try_fold(0, |longest, number| {
            let seconds = self.value(number)?.constant.abs();
            Built::Ok(whole(&(seconds * rational(1000)))?.max(longest))
        })?;
        self.awaited = self.awaited.max(longest);
        let limit = self.helds.entry(sides[place].text.clone()).or_default();
        *limit = Duration::from_millis(longest.unsigned_abs() + 1).max(*limit);
        self.held(condition, longest + 1)
    }

    fn held(&mut self, condition: &Expr, longest: i64) -> Built {
        let (holds, dt) = (self.condition(condition)?, self.dt("held()")?);
        let known = self.builder.aged(condition.age(&self.ages))?;
        let holds = self.builder.product(holds, known)?;
        let before = self.builder.held_before(&holds)?;
        let goes_on = self.builder.product(holds, before)?;
        let time = self.counter(goes_on, dt, longest)?;
        Ok(time.times(&BigRational::new(One::one(), 1000.into())))
    }

    /// Adds up `increase` while `goes_on`, as far as `limit`, and is 0 elsewhere.
    pub fn counter(&mut self, goes_on: Value, increase: Value, limit: i64) -> Built {
        if goes_on.as_constant().is_some_and(Zero::is_zero) {
            return Ok(goes_on);
        }
        let builder = &mut self.builder;
        let own = builder.reserve()?;
        let raised = builder.delay(&node(own), 1)?.plus(increase);
        let capped = builder.min(raised, constant(limit))?;
        let count = builder.select(goes_on, capped, constant(0))?;
        builder.define(own, &count).map(|()| node(own))
    }

    /// Doubles the stretch that is folded, so `steps` of history take `log₂ steps` delays.
    fn over(&mut self, fold: Fold, of: &Value, steps: usize) -> Built {
        if steps == 1 {
            return Ok(of.clone());
        }
        // For a minimum or maximum the halves may overlap. A sum takes its odd step apart.
        let (near, far, back) = match fold {
            Fold::Sum if steps % 2 == 1 => (of.clone(), self.over(fold, of, steps - 1)?, 1),
            _ => {
                let half = self.over(fold, of, steps.div_ceil(2))?;
                (half.clone(), half, steps / 2)
            }
        };
        let far = self.builder.delay(&far, back)?;
        match fold {
            Fold::Min => self.builder.min(near, far),
            Fold::Max => self.builder.max(near, far),
            Fold::Sum => Ok(near.plus(far)),
        }
    }
}
