//! The static range of each node, by interval arithmetic. These ranges are why nothing overflows online
//! and nothing wraps in a proof.

use super::compiled::Interval;
use super::graph::{Form, Graph, NodeId, Op, Piece, Signal};

/// A range that reaches this has no limit.
const TOP: i128 = 1 << 62;
/// Passes after which a range that still grows is taken to have no limit. Each at least doubles it.
const MAX_PASSES: usize = 256;

/// Why a node has no usable range.
#[derive(Debug)]
pub(super) enum Excess {
    /// It feeds on its own past with nothing to stop it.
    Unbounded(NodeId),
    /// It, or a sum on the way to it, is past the limit.
    TooLarge(NodeId),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Wide(i128, i128);

impl Wide {
    fn of(range: Interval) -> Self {
        Self(range.min.into(), range.max.into())
    }

    fn around(values: impl IntoIterator<Item = i128>) -> Self {
        let points = values.into_iter().map(|value| Self(value, value));
        points.reduce(Self::hull).unwrap_or_default()
    }

    fn hull(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    fn size(self) -> i128 {
        self.0.saturating_abs().max(self.1.saturating_abs())
    }

    fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0), self.1.max(other.1))
    }

    fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.min(other.1))
    }

    fn times(self, other: Self) -> Self {
        let ends =
            [self.0, self.1].map(|left| [other.0, other.1].map(|right| left.saturating_mul(right)));
        Self::around(ends.into_iter().flatten())
    }

    /// Itself, with each end that `needed` passes moved out to a power of two.
    fn widened(self, needed: Self) -> Self {
        let out = |end: i128| (end.unsigned_abs().next_power_of_two() as i128).min(TOP);
        Self(
            if needed.0 < self.0 {
                -out(needed.0)
            } else {
                self.0
            },
            if needed.1 > self.1 {
                out(needed.1)
            } else {
                self.1
            },
        )
    }
}

struct Analysis<'a> {
    graph: &'a Graph,
    ranges: Vec<Wide>,
    /// The reported signals whose fields have the range of an obedient device's values.
    obedient: Vec<&'a Signal>,
    /// A node whose range was still doubling after many passes, and so is to blame for any excess.
    runaway: Option<NodeId>,
}

/// The largest size that the law allows each field.
pub(super) fn sizes(graph: &Graph, fields: usize) -> Result<Vec<f64>, Excess> {
    let obedient = graph
        .signals
        .iter()
        .filter(|signal| signal.reported)
        .collect();
    let Analysis {
        ranges, runaway, ..
    } = Analysis::settle(graph, &graph.inputs, obedient)?;
    if let Some(node) = runaway.filter(|_| ranges.iter().any(|range| range.size() >= TOP)) {
        return Err(Excess::Unbounded(node));
    }
    Ok(ranges[..fields]
        .iter()
        .map(|range| range.size() as f64)
        .collect())
}

/// Gives every node its range, for fields within `carried`. No sum may pass `limit`.
pub(super) fn assign(graph: &mut Graph, carried: &[Interval], limit: i64) -> Result<(), Excess> {
    let analysis = Analysis::settle(graph, carried, Vec::new())?;
    let too_large = |size: i128| size > limit.into();
    if let Some(node) = (0..graph.nodes.len()).find(|&node| too_large(analysis.largest_sum(node))) {
        return Err(analysis
            .runaway
            .map_or(Excess::TooLarge(node), Excess::Unbounded));
    }
    for signal in &graph.signals {
        let own = analysis.ranges[signal.value].size() * i128::from(signal.scale);
        let parts = signal.parts().map(|part| analysis.size(&part.form));
        if parts
            .chain([own + i128::from(signal.margin.max)])
            .any(too_large)
        {
            return Err(Excess::TooLarge(signal.value));
        }
    }
    let ranges = analysis.ranges;
    for (node, Wide(min, max)) in graph.nodes.iter_mut().zip(ranges) {
        node.range = Interval {
            min: min as i64,
            max: max as i64,
        };
    }
    Ok(())
}

impl<'a> Analysis<'a> {
    /// Widens what feeds back until nothing leaves its range, then narrows it again. Each narrower set
    /// of ranges holds too, since interval arithmetic is monotone.
    fn settle(
        graph: &'a Graph,
        fields: &[Interval],
        obedient: Vec<&'a Signal>,
    ) -> Result<Self, Excess> {
        let mut ranges = vec![Wide::default(); graph.nodes.len()];
        (ranges.iter_mut().zip(fields)).for_each(|(range, field)| *range = Wide::of(*field));
        let mut analysis = Self {
            graph,
            ranges,
            obedient,
            runaway: None,
        };
        for pass in 0.. {
            analysis.forward();
            let mut grew = false;
            for (node, source, needed) in analysis.feedback() {
                let range = &mut analysis.ranges[node];
                if needed.size() >= TOP || (pass == MAX_PASSES && range.hull(needed) != *range) {
                    return Err(match pass {
                        0 => Excess::TooLarge(source),
                        _ => Excess::Unbounded(source),
                    });
                }
                if range.hull(needed) != *range {
                    grew = true;
                    analysis.runaway = Some(source).filter(|_| pass > 12);
                }
                *range = range.widened(needed);
            }
            if !grew {
                break;
            }
        }
        for _ in 0..MAX_PASSES {
            let before = analysis.ranges.clone();
            for (node, _, needed) in analysis.feedback() {
                analysis.ranges[node] = needed;
            }
            analysis.forward();
            if analysis.ranges == before {
                break;
            }
        }
        Ok(analysis)
    }

    /// Each node whose range comes from later ones, with its source and the range that it needs.
    fn feedback(&self) -> Vec<(NodeId, NodeId, Wide)> {
        let delays = self
            .graph
            .nodes
            .iter()
            .enumerate()
            .filter_map(|(id, node)| match node.op {
                Op::Delay { of, .. } if of >= id => Some((id, of, self.ranges[of])),
                _ => None,
            });
        let fields =
            (self.obedient.iter()).map(|signal| (signal.value, signal.value, self.obeying(signal)));
        let with_zero = |(id, of, range): (_, _, Wide)| (id, of, range.hull(Wide::default()));
        delays.chain(fields).map(with_zero).collect()
    }

    /// The values that a reported signal can have without a violation, at an anchor too.
    fn obeying(&self, signal: &Signal) -> Wide {
        let [lower, upper] = [&signal.lower, &signal.upper].map(|bound| bound.as_ref());
        let mut range = self.form(&signal.formula.form);
        range = signal
            .initial
            .map_or(range, |initial| range.hull(Wide::around([initial.into()])));
        range = lower.map_or(range, |lower| range.max(self.form(&lower.form)));
        range = upper.map_or(range, |upper| range.min(self.form(&upper.form)));
        let at_anchors = lower
            .into_iter()
            .chain(upper)
            .filter(|bound| bound.age == 0);
        let Wide(min, max) =
            at_anchors.fold(range, |range, bound| range.hull(self.form(&bound.form)));
        let units =
            |scaled: i128, off: i64| scaled.saturating_add(off.into()) / i128::from(signal.scale);
        Wide(units(min, signal.margin.min), units(max, signal.margin.max))
    }

    fn forward(&mut self) {
        for (id, node) in self.graph.nodes.iter().enumerate() {
            let Wide(min, max) = match &node.op {
                Op::Field(_) => continue,
                Op::Delay { of, .. } if *of >= id => continue,
                Op::Delay { of, .. } => self.ranges[*of].hull(Wide::default()),
                Op::Dt => Wide(0, self.graph.max_interval.unwrap_or(0).into()),
                Op::Aged(_) | Op::AtLeastZero(_) | Op::IsZero(_) => Wide(0, 1),
                Op::Sum(form) => self.form(form),
                Op::Max(left, right) => self.form(left).max(self.form(right)),
                Op::Product(left, right) => {
                    let Wide(min, max) = self.form(left).times(self.form(right));
                    Wide(if left == right { min.max(0) } else { min }, max)
                }
                Op::Select {
                    then, otherwise, ..
                } => self.form(then).hull(self.form(otherwise)),
                Op::Floor { of, divisor } => {
                    let (Wide(min, max), divisor) = (self.form(of), i128::from(*divisor));
                    Wide(min.div_euclid(divisor), max.div_euclid(divisor))
                }
                Op::Curve { pieces, .. } => Wide::around(corners(pieces).map(|(piece, x)| {
                    (i128::from(piece.slope) * x + i128::from(piece.offset))
                        .div_euclid(piece.divisor.into())
                })),
            };
            self.ranges[id] = Wide(min.clamp(-TOP, TOP), max.clamp(-TOP, TOP));
        }
    }

    fn form(&self, form: &Form) -> Wide {
        let term = |&(node, factor): &(NodeId, i64)| {
            self.ranges[node].times(Wide::around([factor.into()]))
        };
        let add = |sum: Wide, term: Wide| {
            Wide(sum.0.saturating_add(term.0), sum.1.saturating_add(term.1))
        };
        form.terms
            .iter()
            .map(term)
            .fold(Wide::around([form.constant.into()]), add)
    }

    /// A bound on every partial sum.
    fn size(&self, form: &Form) -> i128 {
        let term =
            |&(node, factor): &(NodeId, i64)| self.ranges[node].size() * i128::from(factor).abs();
        form.terms
            .iter()
            .map(term)
            .fold(i128::from(form.constant).abs(), i128::saturating_add)
    }

    /// The largest number that computing a node can meet.
    fn largest_sum(&self, node: NodeId) -> i128 {
        let op = &self.graph.nodes[node].op;
        let pieces = match op {
            Op::Curve { pieces, .. } => &pieces[..],
            _ => &[],
        };
        let lines = corners(pieces)
            .map(|(piece, x)| (i128::from(piece.slope) * x).abs() + i128::from(piece.offset).abs());
        let sums = op.forms().into_iter().map(|form| self.size(form));
        sums.chain(lines).fold(self.ranges[node].size(), i128::max)
    }
}

/// Each piece with its least and its greatest `x`. The outer ones are flat, so any `x` serves for them.
fn corners(pieces: &[Piece]) -> impl Iterator<Item = (&Piece, i128)> {
    pieces.iter().enumerate().flat_map(|(place, piece)| {
        let last = pieces
            .get(place + 1)
            .map_or(piece.from, |next| next.from - 1);
        [(piece, piece.from.into()), (piece, last.into())]
    })
}
