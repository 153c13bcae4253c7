//! Collects operations on the base field, once each, and folds those on constants.

use std::collections::HashMap;

use gridseal_protocol::Val;
use gridseal_protocol::shared::{Ext, coordinates};
use p3_field::{PrimeCharacteristicRing, PrimeField64};

use super::Input;

/// `u²` in the extension.
const SQUARE: Value = Value::Constant(7);
pub const ZERO: Value = Value::Constant(0);
pub const ONE: Value = Value::Constant(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// Below the field's order.
    Constant(u64),
    Input(Input),
    /// The result of the operation at this place.
    Result(usize),
}

/// The coordinates of an element of the extension.
pub type Pair = [Value; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Sub,
    Mul,
}

pub fn constant(value: Val) -> Value {
    Value::Constant(value.as_canonical_u64())
}

pub fn constant_pair(value: Ext) -> Pair {
    coordinates(value).map(constant)
}

#[derive(Default)]
pub struct Graph {
    pub operations: Vec<(Operator, Value, Value)>,
    places: HashMap<(Operator, Value, Value), usize>,
}

impl Graph {
    fn apply(&mut self, operator: Operator, a: Value, b: Value) -> Value {
        use Operator::{Add, Mul, Sub};
        match (operator, a, b) {
            (_, Value::Constant(a), Value::Constant(b)) => constant(match operator {
                Add => Val::new(a) + Val::new(b),
                Sub => Val::new(a) - Val::new(b),
                Mul => Val::new(a) * Val::new(b),
            }),
            (Add | Mul, Value::Constant(_), _) => self.apply(operator, b, a),
            (Add | Sub, _, ZERO) | (Mul, _, ONE) => a,
            (Mul, _, ZERO) => ZERO,
            (Mul, _, _) if b == constant(Val::NEG_ONE) => self.sub(ZERO, a),
            operation => Value::Result(*self.places.entry(operation).or_insert_with(|| {
                self.operations.push(operation);
                self.operations.len() - 1
            })),
        }
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        self.apply(Operator::Add, a, b)
    }

    pub fn sub(&mut self, a: Value, b: Value) -> Value {
        self.apply(Operator::Sub, a, b)
    }

    pub fn mul(&mut self, a: Value, b: Value) -> Value {
        self.apply(Operator::Mul, a, b)
    }

    pub fn add_pairs(&mut self, a: Pair, b: Pair) -> Pair {
        [self.add(a[0], b[0]), self.add(a[1], b[1])]
    }

    pub fn sub_pairs(&mut self, a: Pair, b: Pair) -> Pair {
        [self.sub(a[0], b[0]), self.sub(a[1], b[1])]
    }

    pub fn scale(&mut self, pair: Pair, factor: Value) -> Pair {
        pair.map(|coordinate| self.mul(coordinate, factor))
    }

    pub fn mul_pairs(&mut self, a: Pair, b: Pair) -> Pair {
        if matches!(a[1], Value::Constant(_)) && !matches!(b[1], Value::Constant(_)) {
            return self.mul_pairs(b, a);
        }
        let low = self.mul(a[0], b[0]);
        if let Value::Constant(_) = b[1] {
            let wrapped = self.mul(b[1], SQUARE);
            let (high, cross) = (self.mul(a[1], wrapped), self.mul(a[1], b[0]));
            let other = self.mul(a[0], b[1]);
            return [self.add(low, high), self.add(cross, other)];
        }
        // Karatsuba's three products.
        let high = self.mul(a[1], b[1]);
        let sums = (self.add(a[0], a[1]), self.add(b[0], b[1]));
        let (all, outer) = (self.mul(sums.0, sums.1), self.add(low, high));
        let wrapped = self.mul(high, SQUARE);
        [self.add(low, wrapped), self.sub(all, outer)]
    }
}
