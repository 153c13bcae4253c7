//! A prover that lies about one thing, and makes all else fit.

use std::collections::HashMap;

use gridseal_control::graph::{Aging, Form, NodeId, Op, Signal};
use gridseal_control::{Broken, Digest, Law, ViolationCause};
use gridseal_protocol::{
    Node, PrimeCharacteristicRing, PrimeField64, Table, Trace, Unsatisfied, Val,
};

use super::runs::SEED;
use crate::format2::circuit::layout::{LaidCase, LaidChoice};
use crate::format2::circuit::{Circuit, limbs};
use crate::format2::file::{self, Binding};
use crate::format2::prover::witness::Witness;
use crate::{VerifyError, Violations, verify};

/// A part with cells that may break its circuit.
pub struct Forgery {
    law: Law,
    witness: Witness,
    pub circuit: Circuit,
    pub traces: Vec<Trace>,
}

/// Gives some nodes false values in one row of a part's only piece. All later nodes, the declared requirements and
/// the closing link follow from the lie. So does a violation where a reported signal is then off its formula.
pub fn lie(law: &Law, honest: &Witness, at: usize, lies: &[(NodeId, i64)]) -> Witness {
    let (graph, mut forged) = (law.graph(), honest.clone());
    let mut lying = graph.clone();
    for &(node, constant) in lies {
        lying.nodes[node].op = Op::Sum(Form {
            constant,
            terms: Vec::new(),
        });
    }
    let (width, piece) = (graph.nodes.len(), &mut forged.pieces[0]);
    let (age, stretch) = (piece.age(), &mut piece.stretch);
    let mut words = honest.ends[0].words.clone();
    let start = |of| {
        graph.tapes[..graph.tape_of(of)]
            .iter()
            .map(|tape| tape.steps)
            .sum::<usize>()
    };
    stretch.violations.clear();
    for (row, nodes) in forged.nodes.chunks_mut(width).enumerate() {
        let (fields, past) = (nodes[..law.fields().len()].to_vec(), |of, steps| {
            words[start(of) + steps - 1]
        });
        (if row == at { &lying } else { graph }).evaluate(
            &fields,
            age + row as u64,
            forged.times[row][1],
            past,
            nodes,
        );
        for tape in &graph.tapes {
            words[start(tape.of)..][..tape.steps].rotate_right(1);
            words[start(tape.of)] = nodes[tape.of];
        }
        let bits = graph
            .broken
            .iter()
            .enumerate()
            .map(|(place, form)| u64::from(form.value(nodes) != 0) << place);
        let (step, broken) = (stretch.first_step + row as u64, Broken(bits.sum()));
        let is_off = |signal: &Signal| {
            let value = |part: &Aging| part.form.value(nodes);
            let lower = signal.lower.as_ref().map_or(i64::MIN, value);
            let upper = signal.upper.as_ref().map_or(i64::MAX, value);
            let expected = value(&signal.formula).max(lower).min(upper);
            let is_judged = signal.reported && age + row as u64 >= signal.age();
            is_judged
                && !signal
                    .margin
                    .contains(nodes[signal.value] * signal.scale - expected)
        };
        if !broken.is_empty() || graph.signals.iter().any(is_off) {
            stretch.add_violations(Violations::new(step, step, ViolationCause::Formula, broken));
        }
    }
    forged.ends[1].words = words;
    piece.closing = Some(forged.ends[1].digest());
    forged
}

impl Forgery {
    pub fn new(law: &Law, witness: Witness) -> Self {
        let circuit = Circuit::new(law, &witness.pieces).unwrap();
        let traces = witness.fill(law, &circuit).traces;
        Self {
            law: law.clone(),
            witness,
            circuit,
            traces,
        }
    }

    /// Offers each range's values as often as the cells now ask for them, and checks the circuit.
    pub fn check(&mut self) -> Result<(), Unsatisfied> {
        let (tables, place) = (self.circuit.system.tables(), self.circuit.layouts.len());
        let mut asked = HashMap::<_, u64>::new();
        for (table, trace) in tables.iter().zip(&self.traces).take(place) {
            for nodes in evaluate(table, trace) {
                for lookup in table
                    .lookups
                    .iter()
                    .filter(|lookup| lookup.tuple.len() == 2)
                {
                    *asked
                        .entry([0, 1].map(|at| nodes[lookup.tuple[at]].as_canonical_u64()))
                        .or_default() += 1;
                }
            }
        }
        let (ranges, offered) = (&self.circuit.ranges, self.traces[place].cells_mut());
        offered.fill(Val::ZERO);
        for ([name, value], times) in asked {
            if let Some((_, max)) = ranges.all().find(|&(own, max)| own == name && value <= max) {
                offered[ranges.range_for(max).1 + value as usize] = Val::new(times);
            }
        }
        self.circuit.system.check(&self.traces)
    }

    /// What a verifier says to a real proof of these cells.
    pub fn verify(&self) -> Result<crate::Verified, VerifyError> {
        let (mut bytes, head) = (
            file::preamble(&self.law, Digest::default()),
            file::head(&self.witness.pieces, true),
        );
        let context = Binding::new(&bytes, &self.law).context(&Digest::of(&[&head]));
        let stark =
            gridseal_prover::prove(&self.circuit.system, self.traces.clone(), &context, &SEED.0)
                .unwrap();
        bytes.extend(head);
        file::put_bytes(&mut bytes, &stark);
        verify(&bytes)
    }

    /// Why the circuit refuses the cells. Where a row meets no case of a choice, each case is forced in turn,
    /// with limbs that make its equations hold in the field, and must be refused too.
    pub fn refusals(&mut self) -> Vec<String> {
        let mut reasons = vec![self.refusal()];
        if let Some((table, unmet)) = self.witness.fill(&self.law, &self.circuit).unmet {
            let layout = &self.circuit.layouts[table].1;
            let cells = self.traces[table].row(unmet.row).to_vec();
            let publics = layout.publics.iter().map(|(_, values)| values[unmet.row]);
            let values: Vec<i64> = cells[..layout.values]
                .iter()
                .map(signed)
                .chain(publics)
                .collect();
            let choice = &layout.choices[unmet.choice];
            let open = choice
                .cases
                .iter()
                .filter(|case| case.when.value(&values) == 1);
            for forced in
                Vec::from_iter(open.map(|case| force(choice, case, &values, cells.clone())))
            {
                self.traces[table]
                    .row_mut(unmet.row)
                    .copy_from_slice(&forced);
                reasons.push(self.refusal());
            }
        }
        reasons
    }

    fn refusal(&mut self) -> String {
        self.check()
            .expect_err("the circuit takes a forgery")
            .to_string()
    }

    /// Holds that the circuit refuses it for a reason with these words, and the verifier its proof.
    pub fn assert_refused(mut self, words: &str) {
        let reasons = self.refusals();
        assert!(
            reasons.iter().all(|reason| reason.contains(words)),
            "{words}: {reasons:?}"
        );
        assert!(
            matches!(self.verify(), Err(VerifyError::Protocol(_))),
            "{reasons:?}"
        );
    }
}

fn signed(cell: &Val) -> i64 {
    let [own, negated] = [*cell, -*cell].map(|value| value.as_canonical_u64());
    if own < negated {
        own as i64
    } else {
        -(negated as i64)
    }
}

/// Takes `case` in a row's `cells`. Each word's last limb takes what the others cannot.
fn force(choice: &LaidChoice, case: &LaidCase, values: &[i64], mut cells: Vec<Val>) -> Vec<Val> {
    case.flag
        .into_iter()
        .for_each(|flag| cells[flag] = Val::ONE);
    for word in &case.words {
        let sum = word.sum.value(values);
        let nearest = sum.clamp(0, word.reach as i64);
        for (limb, &slot) in limbs::split(&word.limbs, nearest as u64).zip(&word.slots) {
            let excess = if Some(&slot) == word.slots.last() {
                sum - nearest
            } else {
                0
            };
            (choice.slots[slot].column.into_iter())
                .for_each(|column| cells[column] = Val::from_i64(limb as i64 + excess));
        }
    }
    cells
}

/// Each row's nodes, in a table that reads no row before.
fn evaluate<'a>(table: &'a Table, trace: &'a Trace) -> impl Iterator<Item = Vec<Val>> {
    let publics: Vec<_> = table
        .publics
        .iter()
        .map(|public| public.values(table.rows))
        .collect();
    (0..table.rows).map(move |row| {
        let mut nodes: Vec<Val> = Vec::with_capacity(table.nodes.len());
        for node in &table.nodes {
            nodes.push(match *node {
                Node::Constant(value) => Val::new(value),
                Node::Cell(column) => trace.row(row)[column],
                Node::Previous(_) => unreachable!("only the sponge reads the row before"),
                Node::Public(column) => publics[column][row],
                Node::Add(left, right) => nodes[left] + nodes[right],
                Node::Sub(left, right) => nodes[left] - nodes[right],
                Node::Mul(left, right) => nodes[left] * nodes[right],
            });
        }
        nodes
    })
}
