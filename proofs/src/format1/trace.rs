//! Fills the cells.
//!
//! The trace is a function of the law, the statement and the values, with no choice left open: a row takes
//! the first case that it meets, and limbs are filled heaviest first. So anyone with the steps and the seed
//! can rebuild a proof's commitment. A change to any of this is a new proof format.

use gridseal_control::compiled::Program;
use rayon::prelude::*;

use super::layout::{Case, Gadget, Layout};
use super::limbs;
use super::schedule::Mode;

const ROWS_PER_TASK: usize = 2048;

/// A row whose values meet no case of its mode.
#[derive(Debug)]
pub(crate) struct Unmet {
    /// Its index, in the order of time.
    pub row: usize,
    pub variable: usize,
}

/// The trace for rows with these `values` and `modes`, both in the order of time. Rows without values,
/// or with values beyond the carrying range, hold zeros.
pub(crate) fn trace(
    program: &Program,
    layout: &Layout,
    modes: &[Mode],
    values: &[&[i64]],
) -> Result<Vec<i64>, Unmet> {
    let mut cells = vec![0; layout.rows * layout.columns];
    let uses = cells
        .par_rchunks_mut(ROWS_PER_TASK * layout.columns)
        .enumerate()
        .map(|(task, cells)| {
            let mut filler = Filler::new(program, layout);
            let values_of = |row: usize| values.get(row).copied().unwrap_or_default();
            let first = task * ROWS_PER_TASK;
            program.expand(
                first.checked_sub(1).map_or(&[], values_of),
                None,
                &mut filler.now,
            );
            for (row, cells) in (first..).zip(cells.rchunks_mut(layout.columns)) {
                filler
                    .row(modes[row], values_of(row), cells)
                    .map_err(|variable| Unmet { row, variable })?;
            }
            Ok(filler.uses)
        })
        .try_reduce_with(|mut uses, more| {
            uses.iter_mut()
                .zip(more)
                .for_each(|(uses, more)| *uses += more);
            Ok(uses)
        });
    fill_tables(layout, &uses.unwrap_or(Ok(Vec::new()))?, &mut cells);
    Ok(cells)
}

/// Writes the table lanes. Where the tables repeat down a lane, an entry's first row takes all its uses.
pub(crate) fn fill_tables(layout: &Layout, uses: &[u32], cells: &mut [i64]) {
    let tables = &layout.tables;
    let period = tables.entries.next_power_of_two().min(layout.rows);
    let pairs: Vec<_> = tables.pairs().take(period * tables.lanes.len()).collect();
    cells
        .par_chunks_mut(layout.columns)
        .enumerate()
        .with_min_len(ROWS_PER_TASK)
        .for_each(|(row, cells)| {
            for (lane, &column) in tables.lanes.iter().enumerate() {
                let (name, value) = pairs[lane * period + row % period];
                let uses = uses.get(lane * layout.rows + row).copied().unwrap_or(0);
                cells[column..column + 3].copy_from_slice(&[name, value, uses.into()]);
            }
        });
}

struct Filler<'a> {
    program: &'a Program,
    layout: &'a Layout,
    now: Vec<i64>,
    prev: Vec<i64>,
    /// How often each table entry has been looked up.
    uses: Vec<u32>,
}

impl<'a> Filler<'a> {
    fn new(program: &'a Program, layout: &'a Layout) -> Self {
        let variables = vec![0; program.variables.len()];
        Self {
            program,
            layout,
            now: variables.clone(),
            prev: variables,
            uses: vec![0; layout.tables.entries],
        }
    }

    /// Fills the next row, or names the variable that meets no case.
    fn row(&mut self, mode: Mode, values: &[i64], cells: &mut [i64]) -> Result<(), usize> {
        let layout = self.layout;
        if mode != Mode::Exempt && !self.program.carries(values) {
            let mut fields = self.program.fields.iter().zip(values);
            let beyond = fields
                .find(|&(&index, &value)| !self.program.variables[index].reach.contains(value));
            return Err(beyond.map_or(0, |(&index, _)| index));
        }
        std::mem::swap(&mut self.now, &mut self.prev);
        self.program.expand(
            values,
            (mode == Mode::Checked).then_some(&self.prev),
            &mut self.now,
        );
        cells[..self.now.len()].copy_from_slice(&self.now);
        for &(flagged, column) in &layout.modes {
            cells[column] = (flagged == layout.flagged(mode)).into();
        }
        for (variable, gadget) in layout.variables.iter().enumerate() {
            let mut open = gadget
                .branches
                .iter()
                .filter(|branch| branch.modes.contains(&mode))
                .flat_map(|branch| &branch.cases);
            let case = open
                .find(|case| self.try_case(gadget, case, cells))
                .ok_or(variable)?;
            self.take(gadget, case, cells);
        }
        Ok(())
    }

    /// Writes the case's limbs if the row meets it.
    fn try_case(&self, gadget: &Gadget, case: &Case, cells: &mut [i64]) -> bool {
        let mut cells = cells[gadget.limbs.clone()].iter_mut();
        for word in &case.words {
            let sum = word.sum.value(&self.now, &self.prev);
            if !word.range.contains(sum) {
                return false;
            }
            limbs::split(&word.limbs, word.sign * (sum - word.origin))
                .zip(&mut cells)
                .for_each(|(value, cell)| *cell = value);
        }
        cells.for_each(|cell| *cell = 0);
        true
    }

    /// Sets the case's flag and counts its lookups.
    fn take(&mut self, gadget: &Gadget, case: &Case, cells: &mut [i64]) {
        if let Some(flag) = case.flag {
            cells[flag] = 1;
        }
        let tables = case
            .limbs()
            .map(|limb| limb.max)
            .chain(std::iter::repeat(0));
        for (table, &value) in tables.zip(&cells[gadget.limbs.clone()]) {
            self.uses[self.layout.tables.position(table, value)] += 1;
        }
    }
}
