//! The secrets of one part, and the cells that they give.

use std::collections::HashMap;

use gridseal_control::Law;
use gridseal_protocol::{PrimeCharacteristicRing, Trace, Val};
use gridseal_source::{OpenBlock, Salt};

use super::fill::Unmet;
use crate::ProveError;
use crate::format2::circuit::nodes::Holds;
use crate::format2::circuit::signed::Blocks;
use crate::format2::circuit::{Circuit, Kind, memory};
use crate::format2::piece::Piece;

/// Writes the values of a table's row.
type Writer<'a> = Box<dyn Fn(usize, &mut [i64]) + Sync + 'a>;

/// A part's head, with all that it hides.
#[derive(Clone, Default)]
pub struct Witness {
    pub pieces: Vec<Piece>,
    /// Each step's nodes, one step after another.
    pub nodes: Vec<i64>,
    /// Each step's time and `dt`.
    pub times: Vec<[i64; 2]>,
    /// The memory where each piece opens, and where it closes.
    pub ends: Vec<Kept>,
    /// The blocks that the pieces name, by their digests.
    pub blocks: HashMap<[u8; 32], OpenBlock>,
}

/// A memory's words, and the salt of its link.
#[derive(Clone)]
pub struct Kept {
    pub words: Vec<i64>,
    pub salt: Salt,
}

/// The cells of all tables, and the first table's first row that meets no case.
pub struct Filled {
    pub traces: Vec<Trace>,
    pub unmet: Option<(usize, Unmet)>,
}

impl Witness {
    /// The cells, if the steps bear out their rulings. `first_row` counts the steps of earlier parts.
    pub fn traces(
        &self,
        law: &Law,
        circuit: &Circuit,
        first_row: usize,
    ) -> Result<Vec<Trace>, ProveError> {
        let Filled { traces, unmet } = self.fill(law, circuit);
        let Some((table, Unmet { row, choice })) = unmet else {
            return Ok(traces);
        };
        let (kind, layout) = &circuit.layouts[table];
        if let Kind::Violations(accused) = kind {
            let row = first_row + accused.rows[row];
            return Err(ProveError::Obedient { row });
        }
        let name = &layout.choices[choice].name;
        let variable = name.strip_prefix("field ").unwrap_or(name).to_owned();
        Err(ProveError::Unlawful {
            row: first_row + row,
            variable,
        })
    }

    pub fn fill(&self, law: &Law, circuit: &Circuit) -> Filled {
        let tables = circuit.system.tables();
        let mut uses = vec![0; circuit.ranges.rows];
        let mut filled = Filled {
            traces: Vec::new(),
            unmet: None,
        };
        for (place, ((kind, layout), table)) in circuit.layouts.iter().zip(tables).enumerate() {
            let (trace, unmet) = layout.fill(
                table,
                &circuit.ranges,
                &mut uses,
                self.writer(law, circuit, kind),
            );
            filled.traces.push(trace);
            filled.unmet = filled.unmet.or(unmet.map(|unmet| (place, unmet)));
        }
        let mut ranges = Trace::new(&tables[circuit.layouts.len()]);
        (ranges.cells_mut().iter_mut().zip(uses))
            .for_each(|(cell, uses)| *cell = Val::from_u32(uses));
        filled.traces.push(ranges);
        if let Some(sponge) = &circuit.sponge {
            let (salts, words) = self.hashed(circuit);
            filled
                .traces
                .push(sponge.trace(&tables[tables.len() - 1], &salts, &words));
        }
        filled
    }

    fn writer<'a>(&'a self, law: &Law, circuit: &'a Circuit, kind: &'a Kind) -> Writer<'a> {
        let (width, holds, queues, ends) = (
            law.graph().nodes.len(),
            &circuit.holds,
            &circuit.queues,
            &circuit.ends,
        );
        match kind {
            Kind::Steps => Box::new(move |row, values| {
                let (nodes, [time, dt]) = (&self.nodes[row * width..][..width], self.times[row]);
                for (value, holds) in values.iter_mut().zip(holds) {
                    *value = match holds {
                        Holds::Node(node) => nodes[*node],
                        Holds::Sum(form) => form.value(nodes),
                        Holds::Sign(form) => (form.value(nodes) >= 0).into(),
                        Holds::Zero(form) => (form.value(nodes) == 0).into(),
                        Holds::Dt => dt,
                        Holds::Time => time,
                    };
                }
            }),
            Kind::Ends => Box::new(move |row, values| {
                let lanes = memory::short(queues).map(|queue| self.ends[row].words[queue.word]);
                (values.iter_mut().zip(lanes.chain([ends[row].time])))
                    .for_each(|(value, lane)| *value = lane);
            }),
            Kind::Memory => Box::new(|row, values| {
                let words = self.ends[0].words.len();
                values[0] = self.ends[row / words].words[row % words];
            }),
            Kind::Violations(accused) => Box::new(move |row, values| {
                let nodes = &self.nodes[accused.rows[row] * width..][..width];
                (values.iter_mut().zip(&accused.values))
                    .for_each(|(value, form)| *value = form.value(nodes));
            }),
            Kind::Signed(blocks) => {
                let steps = self
                    .opened(blocks)
                    .flat_map(|block| (0..block.count()).map(move |step| (block, step)));
                let steps = Vec::from_iter(steps);
                Box::new(move |row, values| {
                    let (block, step) = steps[row];
                    values[0] = block.time(step).unwrap_or(0);
                    (values[1..].iter_mut().enumerate())
                        .for_each(|(field, value)| *value = block.value(step, field));
                })
            }
        }
    }

    fn opened<'a>(&'a self, blocks: &'a Blocks) -> impl Iterator<Item = &'a OpenBlock> {
        (blocks.blocks.iter()).map(|block| &self.blocks[&block.header().digest])
    }

    /// The salt of each message, and the words of all.
    fn hashed(&self, circuit: &Circuit) -> (Vec<Salt>, Vec<Val>) {
        let (mut salts, mut words) = (Vec::new(), Vec::new());
        for (kept, end) in self.ends.iter().zip(&circuit.ends) {
            if end.digest.is_some() && !kept.words.is_empty() {
                salts.push(kept.salt);
                words.extend(kept.words.iter().copied().map(Val::from_i64));
            }
        }
        for (kind, _) in &circuit.layouts {
            let Kind::Signed(blocks) = kind else { continue };
            for block in self.opened(blocks) {
                salts.push(block.salt());
                words.extend(block.words().iter().copied().map(Val::new));
            }
        }
        (salts, words)
    }
}

impl Kept {
    /// The digest that the circuit computes. A memory of no words needs no circuit: its digest only tells
    /// windows apart.
    pub fn digest(&self) -> [u8; 32] {
        use gridseal_protocol::PrimeField64;
        use gridseal_source::sponge::{LINK, digest};

        let words = self
            .words
            .iter()
            .map(|&word| Val::from_i64(word).as_canonical_u64());
        digest(LINK, self.salt, &Vec::from_iter(words))
    }
}
