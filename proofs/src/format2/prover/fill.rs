//! From a table's values to its flags and limbs.

use gridseal_protocol::{PrimeCharacteristicRing, Table, Trace, Val};
use rayon::prelude::*;

use crate::format2::circuit::layout::{LaidCase, LaidChoice, Layout};
use crate::format2::circuit::limbs::{self, Ranges};

const ROWS_PER_TASK: usize = 4096;

/// A row that meets no case of a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unmet {
    pub row: usize,
    pub choice: usize,
}

impl Layout {
    /// Fills a table whose values `write(row, values)` gives, and adds its lookups of ranges to `uses`. Also
    /// gives the first row that meets no case, if there is one.
    ///
    /// Nothing is left to chance: a row takes the first case that it meets, and limbs are filled heaviest
    /// first. So anyone with the steps and the seed can rebuild a commitment.
    pub fn fill(
        &self,
        table: &Table,
        ranges: &Ranges,
        uses: &mut [u32],
        write: impl Fn(usize, &mut [i64]) + Sync,
    ) -> (Trace, Option<Unmet>) {
        let mut trace = Trace::new(table);
        let tasks = trace
            .cells_mut()
            .par_chunks_mut(ROWS_PER_TASK * table.columns)
            .enumerate();
        let fill = |(task, cells): (usize, &mut [Val])| {
            let (mut uses, mut unmet) = (vec![0; ranges.rows], None);
            let (mut values, mut sums) = (vec![0; self.values + self.publics.len()], Vec::new());
            for (row, cells) in (task * ROWS_PER_TASK..).zip(cells.chunks_mut(table.columns)) {
                write(row, &mut values[..self.values]);
                for (cell, &value) in cells.iter_mut().zip(&values[..self.values]) {
                    *cell = Val::from_i64(value);
                }
                for (value, (_, column)) in values[self.values..].iter_mut().zip(&self.publics) {
                    *value = column[row];
                }
                for (choice, laid) in self.choices.iter().enumerate() {
                    match laid
                        .cases
                        .iter()
                        .find(|case| case.is_met(&values, &mut sums))
                    {
                        Some(case) => laid.take(case, &sums, cells, ranges, &mut uses),
                        None => unmet = unmet.or(Some(Unmet { row, choice })),
                    }
                }
            }
            (uses, unmet)
        };
        let mut first = None;
        for (more, unmet) in tasks.map(fill).collect::<Vec<_>>() {
            uses.iter_mut()
                .zip(more)
                .for_each(|(uses, more)| *uses += more);
            first = first.or(unmet);
        }
        (trace, first)
    }
}

impl LaidCase {
    /// Whether the row is of its branch and meets it. If so, `sums` holds each word's value.
    #[inline]
    fn is_met(&self, row: &[i64], sums: &mut Vec<u64>) -> bool {
        sums.clear();
        self.when.value(row) == 1
            && self.words.iter().all(|word| {
                let sum = word.sum.value(row) as u64;
                sums.push(sum);
                sum <= word.reach
            })
    }
}

impl LaidChoice {
    /// Writes a case's flag and limbs, and counts their lookups.
    #[inline]
    fn take(
        &self,
        case: &LaidCase,
        sums: &[u64],
        cells: &mut [Val],
        ranges: &Ranges,
        uses: &mut [u32],
    ) {
        if let Some(flag) = case.flag {
            cells[flag] = Val::ONE;
        }
        let mut used = 0;
        for (word, &sum) in case.words.iter().zip(sums) {
            for ((value, limb), &slot) in limbs::split(&word.limbs, sum)
                .zip(&word.limbs)
                .zip(&word.slots)
            {
                let slot = self.slots[slot];
                if let Some(column) = slot.column {
                    cells[column] = Val::new(value);
                }
                uses[ranges.range_for(limb.max).1 + value as usize] += 1;
                if slot.twice {
                    uses[(limb.max - value) as usize] += 1;
                }
                used += 1;
            }
        }
        for slot in &self.slots[used..] {
            uses[0] += 1 + u32::from(slot.twice);
        }
    }
}
