//! A requirement read as values between limits, for reasons, pictures and calibration. No ruling
//! depends on anything here.

use super::builder::Value;
use super::expression::{Comparison, Expr, Side};
use super::formula::approximate;
use super::graph::NodeId;
use super::written::Written;

/// A value that a requirement holds between limits.
#[derive(Clone, Debug)]
pub struct Band {
    subject: String,
    against: Option<usize>,
    value: Estimate,
    lower: Vec<Estimate>,
    upper: Vec<Estimate>,
}

/// A band at one step, in plain numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// The value.
    pub value: f64,
    /// The least that it may be.
    pub lower: Option<f64>,
    /// The most that it may be.
    pub upper: Option<f64>,
}

impl Position {
    /// How far the value is inside its nearer limit; negative outside.
    pub fn margin(&self) -> f64 {
        let above = self.lower.map_or(f64::INFINITY, |lower| self.value - lower);
        above.min(self.upper.map_or(f64::INFINITY, |upper| upper - self.value))
    }
}

/// A value's sum of nodes, in floats.
#[derive(Clone, Debug)]
struct Estimate(f64, Vec<(NodeId, f64)>);

impl Estimate {
    fn of(value: &Value) -> Self {
        let terms = value
            .terms
            .iter()
            .map(|(&node, factor)| (node, approximate(factor)));
        Self(approximate(&value.constant), terms.collect())
    }

    fn at(&self, nodes: &[i64]) -> f64 {
        (self.1.iter()).fold(self.0, |sum, &(node, factor)| {
            sum + factor * nodes[node] as f64
        })
    }
}

impl Band {
    /// The expression that is held between the limits, as written.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// The [field](crate::Law::fields) that a curve in its limits is drawn over, as v is for volt-var.
    pub fn against(&self) -> Option<usize> {
        self.against
    }

    pub(super) fn at(&self, nodes: &[i64]) -> Position {
        let at = |limit: &Estimate| limit.at(nodes);
        Position {
            value: self.value.at(nodes),
            lower: self.lower.iter().map(at).reduce(f64::max),
            upper: self.upper.iter().map(at).reduce(f64::min),
        }
    }

    pub(super) fn nodes_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let all = [&mut self.value]
            .into_iter()
            .chain(&mut self.lower)
            .chain(&mut self.upper);
        all.flat_map(|estimate| &mut estimate.1)
            .map(|(node, _)| node)
    }
}

/// Adds the limits of one chain of comparisons, whose sides have these `values`, to `bands`.
pub(super) fn gather(
    bands: &mut Vec<Band>,
    sides: &[Side],
    comparisons: &[Comparison],
    values: &[Value],
    law: &Written,
) {
    // The subject is what the device is held to: the middle of a chain, else the plainer side.
    let rank = |place: usize| match &sides[place].expr {
        _ if values[place].terms.is_empty() => 0,
        _ if place > 0 && place + 1 < sides.len() => 4,
        Expr::Variable(index) if law.field_of(*index).is_some() => 3,
        Expr::Variable(_) => 2,
        _ => 1,
    };
    for (left, comparison) in comparisons.iter().enumerate() {
        let flipped = rank(left + 1) > rank(left);
        let (subject, limit) = if flipped {
            (left + 1, left)
        } else {
            (left, left + 1)
        };
        let (is_lower, is_upper) = match comparison {
            Comparison::Less | Comparison::AtMost => (flipped, !flipped),
            Comparison::Greater | Comparison::AtLeast => (!flipped, flipped),
            Comparison::Equal => (true, true),
            Comparison::Unequal => continue,
        };
        let known = bands
            .iter()
            .position(|band| band.subject == sides[subject].text);
        let place = known.unwrap_or_else(|| {
            bands.push(Band {
                subject: sides[subject].text.clone(),
                against: None,
                value: Estimate::of(&values[subject]),
                lower: Vec::new(),
                upper: Vec::new(),
            });
            bands.len() - 1
        });
        let band = &mut bands[place];
        band.lower
            .extend(is_lower.then(|| Estimate::of(&values[limit])));
        band.upper
            .extend(is_upper.then(|| Estimate::of(&values[limit])));
        band.against = band
            .against
            .or_else(|| curve_argument(&sides[limit].expr, law));
    }
}

/// The first field in the argument of the first curve that `limit` reads, itself or through one signal.
fn curve_argument(limit: &Expr, law: &Written) -> Option<usize> {
    let field = |expr: &Expr| match expr {
        Expr::Variable(index) => law.field_of(*index),
        _ => None,
    };
    let curve = |expr: &Expr| match expr {
        Expr::Curve(x, _) => x.find(&field),
        _ => None,
    };
    limit.find(&|expr| match expr {
        Expr::Variable(index) => {
            // A curve in a signal with state says little of the limit at this step.
            let signal = law.signal(*index).filter(|signal| signal.start.is_none())?;
            signal.formula.expr.find(&curve)
        }
        _ => curve(expr),
    })
}
