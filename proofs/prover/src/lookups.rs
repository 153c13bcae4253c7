//! The columns of the lookup argument.

use std::ops::Range;

use gridseal_protocol::{Table, Trace, Val};
use p3_field::{PrimeCharacteristicRing, PrimeField64, batch_multiplicative_inverse};

use crate::program::{Block, Bus, Input, POINTS, fractions};

/// A table's lookup columns.
pub struct Sums {
    /// Row by row. The first two columns hold the sum over all rows *below*. Each further two hold a group's sum
    /// in this row.
    pub cells: Vec<Val>,
    /// The sum over all rows. It depends on the trace, so it is committed and never sent.
    pub total: [Val; 2],
}

impl Sums {
    pub fn new(
        table: &Table,
        groups: &[Range<usize>],
        trace: &Trace,
        publics: &[Vec<Val>],
        bus: Bus,
    ) -> Self {
        let mut cells = group_sums(table, groups, trace, publics, bus);
        let mut total = [Val::ZERO; 2];
        for row in cells.chunks_exact_mut(2 * groups.len()).rev() {
            let below = total;
            for &[a, b] in row.as_chunks().0 {
                total = [total[0] + a, total[1] + b];
            }
            row[..2].copy_from_slice(&below);
        }
        Self { cells, total }
    }
}

/// Each group's sum in each row.
fn group_sums(
    table: &Table,
    groups: &[Range<usize>],
    trace: &Trace,
    publics: &[Vec<Val>],
    bus: Bus,
) -> Vec<Val> {
    let program = fractions(table, groups, bus);
    let width = 2 * groups.len();
    let mut cells = Val::zero_vec(table.rows * width);
    program.each_block(&mut cells, width, |machine, block, cells| {
        let row = |point: usize| (block * POINTS + point).min(table.rows - 1);
        // What row 0 reads before itself is arbitrary, so a sound circuit gives it no weight.
        let before = |point: usize| row(point).checked_sub(1).unwrap_or(table.rows - 1);
        machine.run(&|input, out: &mut Block| match input {
            Input::Cell(column) => out.fill(|p| trace.row(row(p))[column].as_canonical_u64()),
            Input::Previous(column) => {
                out.fill(|p| trace.row(before(p))[column].as_canonical_u64())
            }
            Input::Public(column) => out.fill(|p| publics[column][row(p)].as_canonical_u64()),
            _ => unreachable!("a tuple reads only its table"),
        });
        let output = |place, point| Val::new(machine.output(place).get(point));
        let mut divisors = Vec::with_capacity(cells.len() / 2);
        for point in 0..cells.len() / width {
            divisors.extend((0..groups.len()).map(|group| output(3 * group + 2, point)));
        }
        let inverses = batch_multiplicative_inverse(&divisors);
        let rows = cells
            .chunks_exact_mut(width)
            .zip(inverses.chunks_exact(groups.len()));
        for (point, (row, inverses)) in rows.enumerate() {
            for (group, (pair, &inverse)) in
                row.as_chunks_mut().0.iter_mut().zip(inverses).enumerate()
            {
                *pair = [0, 1].map(|half| output(3 * group + half, point) * inverse);
            }
        }
    });
    cells
}
