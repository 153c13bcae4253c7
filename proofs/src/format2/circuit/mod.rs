//! The circuit of one part of a proof. It follows from the law and the part's head, and from nothing else.
//!
//! | table | a row for each | made in |
//! |---|---|---|
//! | steps | step | `rows`, `nodes`, `rules` |
//! | ends, memory | end of a stretch, and word of the memory there | `memory` |
//! | signed | step of a signed block | `signed` |
//! | violations | step that is said to fail a check | `violations` |
//! | ranges | value of a limb | `limbs` |
//! | sponge | few rounds of Poseidon2 | `crate::sponge` |
//!
//! Gadgets make claims on sums of cells (`linear`, `claim`) in a `sheet`, and `layout` turns those into limbs.

mod claim;
pub mod layout;
pub mod limbs;
pub mod linear;
pub mod memory;
pub mod nodes;
pub mod rows;
mod rules;
mod sheet;
pub mod signed;
mod violations;

use gridseal_control::Law;
use gridseal_protocol::{SPARE_ROWS, System, SystemError};
use gridseal_source::Field;

use self::layout::Layout;
use self::limbs::Ranges;
use self::linear::Linear;
use self::memory::{End, Queue};
use self::nodes::{Holds, Steps};
use self::rows::Row;
use self::sheet::{Bus, Sheet};
use self::signed::Blocks;
use self::violations::Accused;
use super::limits::memory_words;
use super::piece::Piece;
use crate::sponge::{Message, Sponge};

/// Below this height a shorter table of ranges would cost more in limbs than it saves.
const LEAST_HEIGHT: usize = 2048;

/// A law that has no circuit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CircuitError {
    /// Its sums could wrap around the field.
    #[error("the law has sums too large for a proof; shorten its numbers")]
    Wraps,
    /// Its circuit is past a limit of the proof system.
    #[error("the law is too large for a proof: it needs {0}; split it in two")]
    TooLarge(SystemError),
}

// Not derived, since the message already holds the cause, and a chain of errors would repeat it.
impl From<SystemError> for CircuitError {
    fn from(error: SystemError) -> Self {
        Self::TooLarge(error)
    }
}

/// What a table with values is for.
#[derive(Clone, Debug)]
pub enum Kind {
    Steps,
    Ends,
    Memory,
    Signed(Blocks),
    Violations(Accused),
}

pub struct Circuit {
    /// The tables of `layouts`, then that of ranges, then the sponge's if anything is hashed.
    pub system: System,
    pub layouts: Vec<(Kind, Layout)>,
    pub ranges: Ranges,
    pub sponge: Option<Sponge>,
    pub rows: Vec<Row>,
    pub ends: Vec<End>,
    pub queues: Vec<Queue>,
    /// Each node, as a sum of the columns of the table of steps.
    pub nodes: Vec<Linear>,
    /// What each value of that table is.
    pub holds: Vec<Holds>,
}

impl Circuit {
    /// The circuit of `pieces`, which are [checked](Piece::check) and within the limits.
    pub fn new(law: &Law, pieces: &[Piece]) -> Result<Self, CircuitError> {
        Self::build(law, pieces, None)
    }

    /// The circuit that stands for all heads of this size: every kind of row is provided for, and public columns
    /// are mere names. If there are `signed` fields, it has a table for blocks of them.
    pub fn general(law: &Law, piece: &Piece, signed: &[Field]) -> Result<Self, CircuitError> {
        Self::build(law, std::slice::from_ref(piece), Some(signed))
    }

    fn build(law: &Law, pieces: &[Piece], general: Option<&[Field]>) -> Result<Self, CircuitError> {
        let sheet = |name: &str, rows| Sheet::new(name, rows, general.is_some());
        let (graph, queues) = (law.graph(), memory::queues(law.graph()));
        let mut rows = rows::rows(
            pieces,
            queues.iter().map(|queue| queue.steps).fold(1, usize::max),
        );
        let (ends, mut blocks) = (memory::ends(pieces, &rows), Blocks::of(pieces, &mut rows));
        blocks.extend(
            general
                .filter(|fields| !fields.is_empty())
                .map(Blocks::general),
        );

        let mut steps = Steps::new(graph, law.fields(), &rows, sheet("steps", rows.len()));
        steps.inputs_are_in_range(law);
        let reported = graph.signals.iter().filter(|signal| signal.reported);
        let parts = Vec::from_iter(reported.map(|own| (own, steps.signal_follows_its_rule(own))));
        steps.requirements_are_as_declared(law);
        steps.delays_read_earlier_steps(&queues);
        if !blocks.is_empty() {
            steps.signed_steps_are_their_blocks(law.fields().len());
        }
        let violations = steps.violations_are_real(&parts);
        let Steps {
            sheet: steps,
            nodes,
            holds,
            ..
        } = steps;

        let (mut sheets, mut messages) = (vec![(Kind::Steps, steps)], Vec::new());
        let is_sampled = graph.max_interval.is_some();
        if is_sampled || memory::short(&queues).next().is_some() {
            sheets.push((
                Kind::Ends,
                memory::ends_table(sheet("ends", ends.len()), &ends, &queues, is_sampled),
            ));
        }
        if !queues.is_empty() {
            let blank = sheet("memory", ends.len() * memory_words(law));
            sheets.push((
                Kind::Memory,
                memory::memory_table(blank, &ends, &queues, &mut messages),
            ));
        }
        for blocks in blocks {
            let table = blocks.table(sheet("signed", blocks.rows()), law, &mut messages);
            sheets.push((Kind::Signed(blocks), table));
        }
        // The ranges are chosen for the tall tables, so that a violation costs the other steps no limb.
        let tall = sheets.len();
        sheets.extend(violations.map(|(accused, table)| (Kind::Violations(accused), table)));
        if !sheets.iter().all(|(_, sheet)| sheet.cannot_wrap()) {
            return Err(CircuitError::Wraps);
        }

        let shortest_sponge = 1 + 3 * messages.iter().map(Message::permutations).sum::<usize>();
        let room = room(
            sheets
                .iter()
                .map(|(_, sheet)| sheet.rows)
                .fold(shortest_sponge, usize::max),
        );
        let ranges = Ranges::for_choices(
            &Vec::from_iter(sheets[..tall].iter().flat_map(|(_, sheet)| &sheet.choices)),
            room,
        );
        let sponge = (!messages.is_empty()).then(|| Sponge::new(messages, room));
        let (mut tables, mut layouts) = (Vec::new(), Vec::new());
        for (kind, sheet) in sheets {
            let (table, layout) = sheet.finish(&ranges);
            tables.push(table);
            layouts.push((kind, layout));
        }
        tables.push(ranges.table());
        tables.extend(sponge.iter().map(|sponge| sponge.table(Bus::Hashed as i64)));
        Ok(Self {
            system: System::new(tables)?,
            layouts,
            ranges,
            sponge,
            rows,
            ends,
            queues,
            nodes,
            holds,
        })
    }
}

/// How many rows another table can have at no cost in height, beside one of `rows`.
fn room(rows: usize) -> usize {
    match rows.next_power_of_two().max(LEAST_HEIGHT) {
        height if rows + SPARE_ROWS <= height => height - SPARE_ROWS,
        LEAST_HEIGHT => 2 * LEAST_HEIGHT - SPARE_ROWS,
        height => height,
    }
}
