//! A law as a graph of integer nodes: the one form that both the online check and the proof evaluate.
//!
//! Every node has exactly one value at every step, whether the step obeys or not, and that value lies in
//! the node's static [`Node::range`]. A node that reads further back than the last anchor computes with
//! zeros; [`Op::Aged`] keeps such values from deciding anything.
//!
//! This module is for the proof, and for tools that check it. It is not a stable interface.

use serde::Serialize;

use super::compiled::Interval;

/// A node's place in [`Graph::nodes`].
pub type NodeId = usize;

/// A compiled law. No partial sum of a [`Form`], and no product, exceeds `2^61` in size.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Graph {
    /// Node `i` is field `i`, for each field. A node comes after all that it reads at the same step, so
    /// only [`Op::Delay`] can name a later one.
    pub nodes: Vec<Node>,
    /// The range that each input must keep. The inputs are the first fields.
    pub inputs: Vec<Interval>,
    /// The signals, in the law's order. Only the reported ones ask anything of a step.
    pub signals: Vec<Signal>,
    /// For each requirement, what is 1 at a step that breaks it and else 0.
    pub broken: Vec<Form>,
    /// What later steps can read, in the order in which a [`Memory`](crate::Memory) holds it.
    pub tapes: Vec<Tape>,
    /// A step's *age* is the number of steps since the last anchor, which has age 0. Ages are counted
    /// up to this one, which is at least 1: the law tells no higher ones apart.
    pub max_age: u64,
    /// The longest [`Op::Dt`] of a sampled law, in milliseconds.
    pub max_interval: Option<i64>,
}

/// One value at each step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Node {
    /// How it is computed.
    pub op: Op,
    /// It holds every value that `op` gives for operands within their own ranges.
    pub range: Interval,
}

/// How a node is computed. A *condition* is 0 or 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Op {
    /// A value that the step carries. Its range is the carrying range; a step with any value beyond that
    /// is not computed at all and breaks no requirement, and the step after it is an anchor.
    Field(usize),
    /// The milliseconds since the step before: from 1 to [`Graph::max_interval`], and 0 at an anchor.
    Dt,
    /// The condition that the step's age is at least this.
    Aged(u64),
    /// A sum.
    Sum(Form),
    /// A node's value some steps ago, or 0 if that is before the last anchor.
    Delay {
        /// The node.
        of: NodeId,
        /// How many steps, at least 1.
        steps: usize,
    },
    /// The greater of two.
    Max(Form, Form),
    /// The condition that a sum is 0 or more.
    AtLeastZero(Form),
    /// The condition that a sum is 0.
    IsZero(Form),
    /// An exact product. That of two conditions is their `and`.
    Product(Form, Form),
    /// A choice.
    Select {
        /// A condition.
        condition: Form,
        /// The value where it is 1.
        then: Form,
        /// The value where it is 0.
        otherwise: Form,
    },
    /// A quotient, rounded down.
    Floor {
        /// The dividend.
        of: Form,
        /// At least 2.
        divisor: i64,
    },
    /// The value of the last piece that starts at or below `x`. The first and the last piece are flat.
    Curve {
        /// The argument.
        x: Form,
        /// In rising order; the first starts at `i64::MIN`.
        pieces: Vec<Piece>,
    },
}

/// A straight part of a curve: `⌊(slope · x + offset) / divisor⌋`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Piece {
    /// The least `x` that it serves.
    pub from: i64,
    /// The factor of `x`.
    pub slope: i64,
    /// The constant.
    pub offset: i64,
    /// At least 1.
    pub divisor: i64,
}

/// `constant + Σ coefficient · node`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Form {
    /// The constant.
    pub constant: i64,
    /// Each node, once, with a coefficient that is not 0.
    pub terms: Vec<(NodeId, i64)>,
}

/// A sum that is known only from some age on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Aging {
    /// The sum.
    pub form: Form,
    /// The least age at which it is known.
    pub age: u64,
}

/// A named value. If it is reported, `value · scale − min(max(target, lower), upper)` must lie in
/// `margin`, where a bound that is not yet known is left out, and the target is the first that fits of:
///
/// 1. `initial`, at an anchor that is step 0;
/// 2. the formula, once it and both bounds are known;
/// 3. `value · scale` itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Signal {
    /// Its name.
    pub name: String,
    /// The node with its value, in units of `10^-decimals`: a field, if it is reported.
    pub value: NodeId,
    /// Whether the device sends it.
    pub reported: bool,
    /// The common denominator of the formula and the bounds.
    pub scale: i64,
    /// The formula.
    pub formula: Aging,
    /// The lower bound.
    pub lower: Option<Aging>,
    /// The upper bound, which wins where the two cross.
    pub upper: Option<Aging>,
    /// What replaces the formula at step 0.
    pub initial: Option<i64>,
    /// The tolerance, or for an unreported signal the one unit that rounding half up spans.
    pub margin: Interval,
}

/// The latest values of a node that some [`Op::Delay`] reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Tape {
    /// The node. Tapes are in rising order of it.
    pub of: NodeId,
    /// The longest delay.
    pub steps: usize,
}

impl Form {
    /// Its value, given the nodes'.
    #[inline]
    pub fn value(&self, nodes: &[i64]) -> i64 {
        let mut sum = self.constant;
        for &(node, coefficient) in &self.terms {
            sum += coefficient * nodes[node];
        }
        sum
    }

    /// The values that it can take in `graph`.
    pub fn range(&self, graph: &Graph) -> Interval {
        let (mut min, mut max) = (self.constant, self.constant);
        for &(node, coefficient) in &self.terms {
            let range = graph.nodes[node].range;
            let ends = [coefficient * range.min, coefficient * range.max];
            min += ends[0].min(ends[1]);
            max += ends[0].max(ends[1]);
        }
        Interval { min, max }
    }
}

impl Op {
    /// The sums that it reads at its own step.
    pub fn forms(&self) -> Vec<&Form> {
        match self {
            Self::Field(_) | Self::Dt | Self::Aged(_) | Self::Delay { .. } => Vec::new(),
            Self::Sum(form)
            | Self::AtLeastZero(form)
            | Self::IsZero(form)
            | Self::Floor { of: form, .. }
            | Self::Curve { x: form, .. } => vec![form],
            Self::Max(left, right) | Self::Product(left, right) => vec![left, right],
            Self::Select {
                condition,
                then,
                otherwise,
            } => vec![condition, then, otherwise],
        }
    }
}

impl Signal {
    /// The formula and the bounds.
    pub fn parts(&self) -> impl Iterator<Item = &Aging> {
        let bounds = self.lower.iter().chain(&self.upper);
        std::iter::once(&self.formula).chain(bounds)
    }

    /// The least age at which the formula and both bounds are known.
    pub fn age(&self) -> u64 {
        self.parts().map(|part| part.age).max().unwrap_or(0)
    }

    /// A scaled value in whole units, rounded half up.
    pub(super) fn round(&self, scaled: i64) -> i64 {
        (scaled + self.scale / 2).div_euclid(self.scale)
    }
}

impl Graph {
    /// The place in [`Graph::tapes`] of a node that some delay reads.
    pub fn tape_of(&self, node: NodeId) -> usize {
        self.tapes.partition_point(|tape| tape.of < node)
    }

    /// Writes every node's value at one step into `nodes`. `past(of, steps)` gives a delay's value, and is
    /// not asked at an anchor. The fields must be within their ranges, and `dt` within its own.
    #[inline]
    pub fn evaluate(
        &self,
        fields: &[i64],
        age: u64,
        dt: i64,
        past: impl Fn(NodeId, usize) -> i64,
        nodes: &mut [i64],
    ) {
        for (index, node) in self.nodes.iter().enumerate() {
            nodes[index] = match &node.op {
                Op::Field(field) => fields[*field],
                Op::Dt => dt,
                Op::Aged(least) => i64::from(age >= *least),
                Op::Sum(form) => form.value(nodes),
                Op::Delay { .. } if age == 0 => 0,
                Op::Delay { of, steps } => past(*of, *steps),
                Op::Max(left, right) => left.value(nodes).max(right.value(nodes)),
                Op::AtLeastZero(form) => i64::from(form.value(nodes) >= 0),
                Op::IsZero(form) => i64::from(form.value(nodes) == 0),
                Op::Product(left, right) => left.value(nodes) * right.value(nodes),
                Op::Select {
                    condition,
                    then,
                    otherwise,
                } => match condition.value(nodes) {
                    0 => otherwise.value(nodes),
                    _ => then.value(nodes),
                },
                Op::Floor { of, divisor } => of.value(nodes).div_euclid(*divisor),
                Op::Curve { x, pieces } => {
                    let x = x.value(nodes);
                    let piece = pieces[pieces.partition_point(|piece| piece.from <= x) - 1];
                    (piece.slope * x + piece.offset).div_euclid(piece.divisor)
                }
            };
        }
    }
}
