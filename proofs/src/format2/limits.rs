//! How much one part of a proof may hold. The limits bound a prover's memory, and the work that a hostile
//! file can ask of a verifier before it is found out.

use gridseal_control::Law;
use gridseal_control::graph::Op;
use gridseal_source::sponge::{RATE, SALT_WORDS};
use gridseal_source::{Field, Header, Packing};

/// The most rows in any table.
const MAX_ROWS: usize = 1 << 16;
/// A law that is larger than this has fewer steps in a part.
const FULL_SIZE: usize = 160;
/// A permutation takes three rows or more, after the table's first.
const MAX_PERMUTATIONS: usize = (MAX_ROWS - 1) / 3;
/// Blocks with the same fields share a table.
const MAX_SIGNED_TABLES: usize = 8;
const MAX_SIGNED_FIELDS: usize = 256;

/// How many earlier values a law keeps.
pub fn memory_words(law: &Law) -> usize {
    law.graph().tapes.iter().map(|tape| tape.steps).sum()
}

/// The most steps in a part.
pub fn max_steps(law: &Law) -> usize {
    let sizes = law.graph().nodes.iter().map(|node| match &node.op {
        Op::Sum(_) => 0,
        Op::Field(_) => 4,
        Op::Curve { pieces, .. } => pieces.len(),
        _ => 1,
    });
    (MAX_ROWS / sizes.sum::<usize>().div_ceil(FULL_SIZE).next_power_of_two()).max(1)
}

fn permutations(words: usize) -> usize {
    (SALT_WORDS + words).div_ceil(RATE)
}

/// What a part still has room for.
#[derive(Clone, Debug)]
pub struct Room {
    memory: usize,
    steps: usize,
    memory_rows: usize,
    permutations: usize,
    signed_rows: usize,
    signed_fields: usize,
    signed_tables: Vec<Vec<Field>>,
}

/// A part would be past a limit. What is left of its [`Room`] then means nothing.
#[derive(Clone, Copy, Debug)]
pub struct Full;

fn take(left: &mut usize, amount: usize) -> Result<(), Full> {
    *left = left.checked_sub(amount).ok_or(Full)?;
    Ok(())
}

impl Room {
    /// That of an empty part.
    pub fn new(law: &Law) -> Self {
        Self {
            memory: memory_words(law),
            steps: max_steps(law),
            memory_rows: MAX_ROWS,
            permutations: MAX_PERMUTATIONS,
            signed_rows: MAX_ROWS,
            signed_fields: MAX_SIGNED_FIELDS,
            signed_tables: Vec::new(),
        }
    }

    pub fn take_steps(&mut self, steps: usize) -> Result<(), Full> {
        take(&mut self.steps, steps)
    }

    /// Makes room for the two ends of a stretch.
    pub fn take_stretch(&mut self) -> Result<(), Full> {
        take(&mut self.memory_rows, 2 * self.memory.max(1))?;
        let hashed = if self.memory == 0 {
            0
        } else {
            permutations(self.memory)
        };
        take(&mut self.permutations, 2 * hashed)
    }

    /// Makes room for hashing a block.
    pub fn take_block(&mut self, block: &Header) -> Result<(), Full> {
        if !self.signed_tables.contains(&block.fields) {
            take(&mut self.signed_fields, block.fields.len())?;
            self.signed_tables.push(block.fields.clone());
        }
        let steps = block.count as usize;
        take(&mut self.signed_rows, steps)?;
        take(
            &mut self.permutations,
            permutations(steps * Packing::of(&block.fields).words),
        )?;
        (self.signed_tables.len() <= MAX_SIGNED_TABLES)
            .then_some(())
            .ok_or(Full)
    }
}
