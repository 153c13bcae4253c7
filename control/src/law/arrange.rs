//! Puts a graph's nodes in the order of evaluation, leaves out those that nothing reads, and gives the
//! digest of the result.

use std::collections::BTreeMap;

use super::assemble::Parts;
use super::compiled::{Encoder, Interval};
use super::graph::{Aging, Form, Graph, Node, NodeId, Op, Signal, Tape};
use crate::Digest;

/// The graph without its ranges, and the line of each node. The requirements in `parts` are renumbered.
pub(super) fn arrange(parts: &mut Parts, max_interval: Option<i64>) -> (Graph, Vec<usize>) {
    let mut order = Order {
        old: std::mem::take(&mut parts.builder.nodes),
        places: BTreeMap::new(),
        nodes: Vec::new(),
        lines: Vec::new(),
    };
    (0..parts.fields).for_each(|mut field| order.place(&mut field));
    for signal in &mut parts.signals {
        order.place(&mut signal.value);
        let bounds = signal.lower.iter_mut().chain(&mut signal.upper);
        (bounds.chain([&mut signal.formula])).for_each(|part| order.place_all(&mut part.form));
    }
    parts
        .broken
        .iter_mut()
        .for_each(|form| order.place_all(form));
    for requirement in &mut parts.requirements {
        order.place_all(&mut requirement.applies);
        order.place_all(&mut requirement.unmet);
        let bands = requirement.bands.iter_mut();
        (bands.flat_map(|band| band.nodes_mut())).for_each(|node| order.place(node));
    }
    // What a delay reads may come later, and may bring further delays.
    let (mut longest, mut next) = (BTreeMap::new(), 0);
    while let Some(node) = order.nodes.get(next) {
        if let Op::Delay { mut of, steps } = node.op {
            order.place(&mut of);
            order.nodes[next].op = Op::Delay { of, steps };
            let known = longest.entry(of).or_insert(steps);
            *known = steps.max(*known);
        }
        next += 1;
    }
    let asked = order.nodes.iter().filter_map(|node| match node.op {
        Op::Aged(age) => Some(age),
        _ => None,
    });
    let graph = Graph {
        max_age: asked
            .chain(parts.signals.iter().map(Signal::age))
            .fold(1, u64::max),
        nodes: order.nodes,
        inputs: std::mem::take(&mut parts.inputs),
        signals: std::mem::take(&mut parts.signals),
        broken: std::mem::take(&mut parts.broken),
        tapes: longest
            .into_iter()
            .map(|(of, steps)| Tape { of, steps })
            .collect(),
        max_interval,
    };
    (graph, order.lines)
}

struct Order {
    old: Vec<(Op, usize)>,
    places: BTreeMap<NodeId, NodeId>,
    nodes: Vec<Node>,
    lines: Vec<usize>,
}

impl Order {
    /// Places a node after all that it reads at its own step, and turns `id` into that place.
    fn place(&mut self, id: &mut NodeId) {
        let mut waiting = vec![*id];
        while let Some(&next) = waiting.last() {
            let forms = self.old[next].0.forms().into_iter();
            let mut reads = forms.flat_map(|form| &form.terms).map(|&(node, _)| node);
            if let Some(missing) = reads.find(|node| !self.places.contains_key(node)) {
                waiting.push(missing);
                continue;
            }
            waiting.pop();
            if self.places.contains_key(&next) {
                continue;
            }
            let (mut op, line) = self.old[next].clone();
            for (node, _) in forms_mut(&mut op)
                .into_iter()
                .flat_map(|form| &mut form.terms)
            {
                *node = self.places[node];
            }
            self.places.insert(next, self.nodes.len());
            let range = Interval { min: 0, max: 0 };
            self.nodes.push(Node { op, range });
            self.lines.push(line);
        }
        *id = self.places[id];
    }

    fn place_all(&mut self, form: &mut Form) {
        form.terms.iter_mut().for_each(|(node, _)| self.place(node));
    }
}

fn forms_mut(op: &mut Op) -> Vec<&mut Form> {
    match op {
        Op::Field(_) | Op::Dt | Op::Aged(_) | Op::Delay { .. } => Vec::new(),
        Op::Sum(form)
        | Op::AtLeastZero(form)
        | Op::IsZero(form)
        | Op::Floor { of: form, .. }
        | Op::Curve { x: form, .. } => vec![form],
        Op::Max(left, right) | Op::Product(left, right) => vec![left, right],
        Op::Select {
            condition,
            then,
            otherwise,
        } => vec![condition, then, otherwise],
    }
}

impl Graph {
    /// The digest of all that gives a law its meaning, unless it is affine. `names` are the law's own,
    /// its fields' and its requirements'.
    pub(super) fn digest(&self, decimals: u32, names: &[&str]) -> Digest {
        let mut out = Encoder(Vec::new());
        let counts = [
            names.len(),
            self.nodes.len(),
            self.inputs.len(),
            self.signals.len(),
            self.broken.len(),
        ];
        out.numbers(&counts.map(|count| count as i64));
        out.numbers(&[decimals.into(), self.max_interval.unwrap_or(0)]);
        names.iter().for_each(|name| out.text(name));
        for Node { op, range } in &self.nodes {
            out.numbers(&[range.min, range.max]);
            out.op(op);
        }
        (self.inputs.iter()).for_each(|range| out.numbers(&[range.min, range.max]));
        for signal in &self.signals {
            out.text(&signal.name);
            let Signal {
                value,
                reported,
                scale,
                initial,
                margin,
                ..
            } = *signal;
            out.numbers(&[value as i64, reported.into(), scale, margin.min, margin.max]);
            out.numbers(&[initial.is_some().into(), initial.unwrap_or(0)]);
            for part in [
                Some(&signal.formula),
                signal.lower.as_ref(),
                signal.upper.as_ref(),
            ] {
                out.numbers(&[part.map_or(-1, |part| part.age.cast_signed())]);
                part.inspect(|Aging { form, .. }| out.form(form));
            }
        }
        self.broken.iter().for_each(|form| out.form(form));
        Digest::of(&[b"gridseal law 2", &out.0])
    }
}

impl Encoder {
    fn form(&mut self, form: &Form) {
        self.numbers(&[form.constant, form.terms.len() as i64]);
        for &(node, coefficient) in &form.terms {
            self.numbers(&[node as i64, coefficient]);
        }
    }

    fn op(&mut self, op: &Op) {
        match op {
            Op::Field(field) => self.numbers(&[0, *field as i64]),
            Op::Dt => self.numbers(&[1]),
            Op::Aged(age) => self.numbers(&[2, age.cast_signed()]),
            Op::Sum(_) => self.numbers(&[3]),
            Op::Delay { of, steps } => self.numbers(&[4, *of as i64, *steps as i64]),
            Op::Max(..) => self.numbers(&[5]),
            Op::AtLeastZero(_) => self.numbers(&[6]),
            Op::IsZero(_) => self.numbers(&[7]),
            Op::Product(..) => self.numbers(&[8]),
            Op::Select { .. } => self.numbers(&[9]),
            Op::Floor { divisor, .. } => self.numbers(&[10, *divisor]),
            Op::Curve { pieces, .. } => {
                self.numbers(&[11, pieces.len() as i64]);
                for piece in pieces {
                    self.numbers(&[piece.from, piece.slope, piece.offset, piece.divisor]);
                }
            }
        }
        op.forms().into_iter().for_each(|form| self.form(form));
    }
}
