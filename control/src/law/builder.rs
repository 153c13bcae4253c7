//! Exact arithmetic on nodes. A value is a sum of integer nodes with rational coefficients, so only what
//! is not linear needs a node, and nothing is rounded that the law does not round.

use std::collections::HashMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::compile::rational;
use super::compiled::MAX_SUM;
use super::fault::Fault;
use super::formula::Formula;
use super::graph::{Form, NodeId, Op, Piece};

/// Bounds the time to read a law, and the width of its proof.
const MAX_NODES: usize = 1024;

pub(super) type Value = Formula<NodeId>;
pub(super) type Built<T = Value> = Result<T, Fault>;

pub(super) fn constant(number: impl Into<BigInt>) -> Value {
    Value::constant(rational(number))
}

pub(super) fn node(id: NodeId) -> Value {
    Value::term(id, BigRational::one())
}

pub(super) fn not(condition: Value) -> Value {
    constant(1).minus(condition)
}

pub(super) fn whole(number: &BigRational) -> Built<i64> {
    let whole = number.floor().to_integer().to_i64();
    (whole.filter(|whole| whole.unsigned_abs() <= MAX_SUM.unsigned_abs())).ok_or(Fault::TooLarge)
}

/// `value / unit`, whose coefficients are whole, with its constant rounded down.
pub(super) fn form(value: &Value, unit: &BigRational) -> Built<Form> {
    let term = |(&node, coefficient)| Ok((node, whole(&(coefficient / unit))?));
    Ok(Form {
        constant: whole(&(&value.constant / unit))?,
        terms: value.terms.iter().map(term).collect::<Built<_>>()?,
    })
}

/// The greatest number that each of `numbers` is a whole multiple of; 1 if they are all 0.
pub(super) fn common_unit<'a>(
    numbers: impl Iterator<Item = &'a BigRational>,
) -> Built<BigRational> {
    let (mut above, mut below) = (BigInt::zero(), BigInt::one());
    for number in numbers {
        (above, below) = (above.gcd(number.numer()), below.lcm(number.denom()));
        if below.bits() > 256 {
            return Err(Fault::TooLarge);
        }
    }
    Ok(BigRational::new(above.max(BigInt::one()), below))
}

/// Both values as whole multiples of one unit.
fn pair(left: &Value, right: &Value) -> Built<(Form, Form, BigRational)> {
    let unit = common_unit(left.numbers().chain(right.numbers()))?;
    Ok((form(left, &unit)?, form(right, &unit)?, unit))
}

/// The unit of a value's terms, with the sign of the first. It lets `x` and `−x` share nodes.
fn signed_unit(value: &Value) -> Built<BigRational> {
    let unit = common_unit(value.terms.values())?;
    let is_negative = value.terms.values().next().is_some_and(Signed::is_negative);
    Ok(if is_negative { -unit } else { unit })
}

/// The nodes so far. They are in no order yet: a reserved one is read before it is defined.
#[derive(Default)]
pub(super) struct Builder {
    /// Each node with the line that it was made for.
    pub nodes: Vec<(Op, usize)>,
    known: HashMap<Op, NodeId>,
    /// The line of the expression in hand.
    pub line: usize,
}

impl Builder {
    pub fn add(&mut self, op: Op) -> Built<NodeId> {
        if let Some(&known) = self.known.get(&op) {
            return Ok(known);
        }
        let id = self.reserve()?;
        self.nodes[id].0 = op.clone();
        self.known.insert(op, id);
        Ok(id)
    }

    /// A node that [`Builder::define`] fills in later, so that its own past can be part of it.
    pub fn reserve(&mut self) -> Built<NodeId> {
        if self.nodes.len() == MAX_NODES {
            return Err(Fault::TooManyNodes(MAX_NODES));
        }
        self.nodes.push((Op::Sum(Form::default()), self.line));
        Ok(self.nodes.len() - 1)
    }

    /// `value` is whole at every step.
    pub fn define(&mut self, id: NodeId, value: &Value) -> Built<()> {
        self.nodes[id] = (Op::Sum(form(value, &BigRational::one())?), self.line);
        Ok(())
    }

    fn scaled(&mut self, op: Op, unit: BigRational) -> Built {
        Ok(Value::term(self.add(op)?, unit))
    }

    pub fn aged(&mut self, age: u64) -> Built {
        match age {
            0 => Ok(constant(1)),
            _ => self.add(Op::Aged(age)).map(node),
        }
    }

    /// The value some steps ago. Before the last anchor it is its constant.
    pub fn delay(&mut self, value: &Value, steps: usize) -> Built {
        let unit = signed_unit(value)?;
        let fixed = Value::constant(value.constant.clone());
        let moving = form(&value.clone().minus(fixed.clone()), &unit)?;
        let of = match moving.terms[..] {
            [] => return Ok(fixed),
            [(of, 1)] => of,
            _ => self.add(Op::Sum(moving))?,
        };
        Ok(self.scaled(Op::Delay { of, steps }, unit)?.plus(fixed))
    }

    /// Whether a condition held at the step before. At an anchor it did not.
    pub fn held_before(&mut self, condition: &Value) -> Built {
        let sum = form(condition, &BigRational::one())?;
        let of = match (sum.constant, &sum.terms[..]) {
            (0, &[(of, 1)]) => of,
            _ => self.add(Op::Sum(sum))?,
        };
        self.delay(&node(of), 1)
    }

    pub fn max(&mut self, left: Value, right: Value) -> Built {
        if let Some(above) = left.clone().minus(right.clone()).as_constant() {
            return Ok(if above.is_negative() { right } else { left });
        }
        let (left, right, unit) = pair(&left, &right)?;
        self.scaled(Op::Max(left, right), unit)
    }

    pub fn min(&mut self, left: Value, right: Value) -> Built {
        Ok(self.max(left.negated(), right.negated())?.negated())
    }

    pub fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Built {
        if let Some(holds) = condition.as_constant() {
            return Ok(if holds.is_zero() { otherwise } else { then });
        } else if let Some(above) = then.clone().minus(otherwise.clone()).as_constant() {
            return Ok(otherwise.plus(condition.times(above)));
        }
        let condition = form(&condition, &BigRational::one())?;
        let (then, otherwise, unit) = pair(&then, &otherwise)?;
        self.scaled(
            Op::Select {
                condition,
                then,
                otherwise,
            },
            unit,
        )
    }

    /// The exact product.
    pub fn product(&mut self, left: Value, right: Value) -> Built {
        match (left.as_constant(), right.as_constant()) {
            (_, Some(factor)) => return Ok(left.times(factor)),
            (Some(factor), _) => return Ok(right.times(factor)),
            _ => {}
        }
        let units = [common_unit(left.numbers())?, common_unit(right.numbers())?];
        let op = Op::Product(form(&left, &units[0])?, form(&right, &units[1])?);
        self.scaled(op, &units[0] * &units[1])
    }

    pub fn at_least_zero(&mut self, value: &Value) -> Built {
        if let Some(number) = value.as_constant() {
            return Ok(constant(u8::from(!number.is_negative())));
        }
        // A whole x has x + c ≥ 0 just when x + ⌊c⌋ ≥ 0.
        let sum = form(value, &common_unit(value.terms.values())?)?;
        self.add(Op::AtLeastZero(sum)).map(node)
    }

    pub fn is_zero(&mut self, value: &Value) -> Built {
        let unit = signed_unit(value)?;
        if value.terms.is_empty() || !(&value.constant / &unit).is_integer() {
            return Ok(constant(u8::from(value.constant.is_zero())));
        }
        self.add(Op::IsZero(form(value, &unit)?)).map(node)
    }

    /// The value rounded half up to a whole number.
    pub fn round(&mut self, value: Value) -> Built {
        let mut raised = value.plus(Value::constant(BigRational::new(1.into(), 2.into())));
        let divisor = rational(common_unit(raised.terms.values())?.denom().clone());
        if divisor.is_one() {
            raised.constant = raised.constant.floor();
            return Ok(raised);
        }
        let (of, divisor) = (form(&raised, &divisor.recip())?, whole(&divisor)?);
        self.add(Op::Floor { of, divisor }).map(node)
    }

    /// The curve through `points` at `x`, rounded half up to a whole number.
    pub fn curve(&mut self, x: &Value, points: &[[BigRational; 2]]) -> Built {
        let unit = common_unit(x.terms.values())?;
        let half = BigRational::new(1.into(), 2.into());
        // A piece is a line in the whole number (x − x's constant) / unit.
        let piece = |from: i64, slope: BigRational, [x0, y0]: &[BigRational; 2]| {
            let offset = y0 + &slope * (&x.constant - x0) + &half;
            let slope = slope * &unit;
            let divisor = rational(slope.denom().clone());
            Built::Ok(Piece {
                from,
                slope: whole(&(slope * &divisor))?,
                offset: whole(&(offset * &divisor))?,
                divisor: whole(&divisor)?,
            })
        };
        let mut pieces = vec![piece(i64::MIN, BigRational::zero(), &points[0])?];
        for (place, corner @ [x0, y0]) in points.iter().enumerate() {
            let slope = points.get(place + 1).map(|[x1, y1]| (y1 - y0) / (x1 - x0));
            let from = whole(&((x0 - &x.constant) / &unit).ceil())?;
            // No whole number may lie between two corners.
            pieces.pop_if(|last| last.from == from);
            pieces.push(piece(from, slope.unwrap_or_default(), corner)?);
        }
        pieces.dedup_by_key(|piece| (piece.slope, piece.offset, piece.divisor));
        if x.terms.is_empty() || pieces.len() == 1 {
            let piece = pieces[pieces.partition_point(|piece| piece.from <= 0) - 1];
            return Ok(constant(piece.offset.div_euclid(piece.divisor)));
        }
        let x = Form {
            constant: 0,
            ..form(x, &unit)?
        };
        self.add(Op::Curve { x, pieces }).map(node)
    }
}
