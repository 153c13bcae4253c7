//! A table's constraints and lookups as programs. They mirror step 5 of the verifier.

use std::ops::Range;

use gridseal_protocol::shared::Ext;
use gridseal_protocol::{Lookup, Node, Table, Val};
use p3_field::PrimeCharacteristicRing;

use super::graph::{Graph, ONE, Pair, Value, ZERO, constant, constant_pair};
use super::{Input, Program};

/// The challenges of the lookups.
#[derive(Clone, Copy)]
pub struct Bus {
    pub beta: Ext,
    pub gamma: Ext,
}

/// Writes a table's nodes as they are needed, which keeps few values alive.
struct Writer<'a> {
    graph: Graph,
    table: &'a Table,
    nodes: Vec<Value>,
}

impl<'a> Writer<'a> {
    fn new(table: &'a Table) -> Self {
        Self {
            graph: Graph::default(),
            table,
            nodes: Vec::new(),
        }
    }

    fn node(&mut self, place: usize) -> Value {
        while self.nodes.len() <= place {
            let nodes = &mut self.nodes;
            nodes.push(match self.table.nodes[nodes.len()] {
                Node::Constant(value) => constant(Val::new(value)),
                Node::Cell(column) => Value::Input(Input::Cell(column)),
                Node::Previous(column) => Value::Input(Input::Previous(column)),
                Node::Public(column) => Value::Input(Input::Public(column)),
                Node::Add(a, b) => self.graph.add(nodes[a], nodes[b]),
                Node::Sub(a, b) => self.graph.sub(nodes[a], nodes[b]),
                Node::Mul(a, b) => self.graph.mul(nodes[a], nodes[b]),
            });
        }
        self.nodes[place]
    }

    fn denominator(&mut self, lookup: &Lookup, bus: Bus) -> Pair {
        let powers = Vec::from_iter(bus.beta.powers().take(lookup.tuple.len() + 1));
        let mut sum = constant_pair(bus.gamma + powers[lookup.tuple.len()]);
        for (&node, &power) in lookup.tuple.iter().zip(powers.iter().rev().skip(1)) {
            let value = self.node(node);
            let term = self.graph.scale(constant_pair(power), value);
            sum = self.graph.add_pairs(sum, term);
        }
        sum
    }

    /// The numerator and denominator of a group's sum.
    fn fraction(&mut self, group: &Range<usize>, bus: Bus) -> (Pair, Pair) {
        let (mut numerator, mut denominator) = ([ZERO; 2], [ONE, ZERO]);
        for lookup in &self.table.lookups[group.clone()] {
            let (own, times) = (
                self.denominator(lookup, bus),
                self.node(lookup.multiplicity),
            );
            let earlier = self.graph.mul_pairs(numerator, own);
            let added = self.graph.scale(denominator, times);
            numerator = self.graph.add_pairs(earlier, added);
            denominator = self.graph.mul_pairs(denominator, own);
        }
        (numerator, denominator)
    }
}

/// Gives three values for each group: the two coordinates of its sum, and a divisor of both.
pub fn fractions(table: &Table, groups: &[Range<usize>], bus: Bus) -> Program {
    let mut writer = Writer::new(table);
    let mut outputs = Vec::new();
    for group in groups {
        let (numerator, denominator) = writer.fraction(group, bus);
        let graph = &mut writer.graph;
        let conjugate = [denominator[0], graph.sub(ZERO, denominator[1])];
        outputs.extend(graph.mul_pairs(numerator, conjugate));
        outputs.push(graph.mul_pairs(denominator, conjugate)[0]);
    }
    Program::new(&writer.graph, &outputs)
}

/// Gives the coordinates of the table's share of the quotient, then those of its running sum one row back.
/// It takes one of `weights` for each constraint and group.
pub fn weighted_constraints(
    table: &Table,
    groups: &[Range<usize>],
    bus: Bus,
    weights: &mut impl Iterator<Item = Ext>,
) -> Program {
    let mut writer = Writer::new(table);
    // The constraints that exempt row 0 are summed apart, to be multiplied once.
    let mut sums = [[ZERO; 2]; 2];
    for (constraint, weight) in table.constraints.iter().zip(&mut *weights) {
        let zero = writer.node(constraint.node);
        let term = writer.graph.scale(constant_pair(weight), zero);
        let sum = &mut sums[usize::from(constraint.skip_first)];
        *sum = writer.graph.add_pairs(*sum, term);
    }
    let graph = &mut writer.graph;
    let exemption = graph.sub(Value::Input(Input::Point), ONE);
    let exempted = graph.scale(sums[1], exemption);
    let mut sum = graph.add_pairs(sums[0], exempted);

    let column = |group: usize| [0, 1].map(|half| Value::Input(Input::Lookup(2 * group + half)));
    let before = [0, 1].map(|half| Value::Input(Input::PreviousLookup(half)));
    let not_last = graph.sub(ONE, Value::Input(Input::Public(table.publics.len())));
    let carried = graph.scale(column(0), not_last);
    let taken = (1..groups.len()).fold(carried, |sum, group| graph.add_pairs(sum, column(group)));
    let remainder = graph.sub_pairs(before, taken);
    for ((place, group), weight) in groups.iter().enumerate().zip(weights) {
        let (numerator, denominator) = writer.fraction(group, bus);
        let graph = &mut writer.graph;
        let product = graph.mul_pairs(
            if place == 0 { remainder } else { column(place) },
            denominator,
        );
        let zero = graph.sub_pairs(product, numerator);
        let term = graph.mul_pairs(zero, constant_pair(weight));
        sum = graph.add_pairs(sum, term);
    }
    let share = writer.graph.scale(sum, Value::Input(Input::Divisor));
    Program::new(&writer.graph, [share, before].as_flattened())
}
