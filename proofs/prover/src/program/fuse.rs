//! Gathers a graph's sums and multiples into longer sums, each of which is reduced and stored once.

use gridseal_protocol::Val;
use p3_field::PrimeCharacteristicRing;

use super::graph::{Graph, Operator, Value};
use crate::lanes::MOST_TERMS;

/// A longer sum would keep too many values waiting.
const MOST_OPERANDS: usize = 12;
const _: () = assert!(MOST_OPERANDS <= MOST_TERMS);

pub enum Fused {
    Product(Value, Value),
    Sum(Sum),
}

#[derive(Default)]
pub struct Sum {
    pub constant: Val,
    /// Values, each with its coefficient.
    pub terms: Vec<(Value, Val)>,
}

impl Fused {
    pub fn operands(&self) -> Vec<Value> {
        match self {
            Self::Product(a, b) => vec![*a, *b],
            Self::Sum(sum) => sum.terms.iter().map(|term| term.0).collect(),
        }
    }
}

/// For each operation of the graph, how it is computed, unless it is not needed or is part of a later sum.
pub fn fuse(graph: &Graph, outputs: &[Value]) -> Vec<Option<Fused>> {
    let uses = uses(graph, outputs);
    let mut fused: Vec<Option<Fused>> = Vec::new();
    for (place, &(operator, a, b)) in graph.operations.iter().enumerate() {
        let operands = match (operator, b) {
            _ if uses[place] == 0 => {
                fused.push(None);
                continue;
            }
            (Operator::Add, _) => vec![(a, Val::ONE), (b, Val::ONE)],
            (Operator::Sub, _) => vec![(a, Val::ONE), (b, Val::NEG_ONE)],
            (Operator::Mul, Value::Constant(word)) => vec![(a, Val::new(word))],
            (Operator::Mul, _) => {
                fused.push(Some(Fused::Product(a, b)));
                continue;
            }
        };
        let mut sum = Sum::default();
        for (value, times) in operands {
            // A multiple of a sum is one product, and of its terms it would be many.
            let fits = |inner: &mut Fused| match inner {
                Fused::Product(..) => false,
                Fused::Sum(inner) => {
                    sum.terms.len() + inner.terms.len() < MOST_OPERANDS
                        && (operator != Operator::Mul || inner.terms.len() == 1)
                }
            };
            let inner = match value {
                Value::Result(inner) if uses[inner] == 1 => fused[inner].take_if(fits),
                _ => None,
            };
            match (inner, value) {
                (Some(Fused::Sum(inner)), _) => {
                    sum.constant += inner.constant * times;
                    let terms = inner.terms.into_iter();
                    sum.terms
                        .extend(terms.map(|(value, own)| (value, own * times)));
                }
                (_, Value::Constant(word)) => sum.constant += Val::new(word) * times,
                _ => sum.terms.push((value, times)),
            }
        }
        fused.push(Some(Fused::Sum(sum)));
    }
    fused
}

/// How often the outputs, and the operations that lead to them, read each operation.
fn uses(graph: &Graph, outputs: &[Value]) -> Vec<usize> {
    let mut uses = vec![0; graph.operations.len()];
    let count = |uses: &mut [usize], values: &[Value]| {
        for value in values {
            if let &Value::Result(place) = value {
                uses[place] += 1;
            }
        }
    };
    count(&mut uses, outputs);
    for (place, &(_, a, b)) in graph.operations.iter().enumerate().rev() {
        if uses[place] > 0 {
            count(&mut uses, &[a, b]);
        }
    }
    uses
}
