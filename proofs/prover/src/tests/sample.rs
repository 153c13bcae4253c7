//! A system that uses everything that a system can.

use gridseal_protocol::{
    Expr, PrimeCharacteristicRing, Public, Run, System, TableBuilder, Trace, Val,
};

pub const CONTEXT: [u8; 32] = [7; 32];
pub const SEED: [u8; 32] = [9; 32];

/// Columns of the first table.
pub const SUM: usize = 0;
pub const POWER: usize = 1;
pub const FIRST_DIGIT: usize = 2;
const DIGITS: usize = 9;

/// A table of digits with a running sum, a table that lists the `range` digits, and one row with no lookups.
pub fn sample(rows: usize, range: usize) -> (System, Vec<Trace>) {
    let mut steps = TableBuilder::new("steps", rows);
    let cells: Vec<Expr> = (0..FIRST_DIGIT + DIGITS)
        .map(|_| Expr::cell(steps.column()))
        .collect();
    let (first, digit) = (steps.first_row(), &cells[FIRST_DIGIT]);
    let cycle = steps.public(Public::cycle([3, 1, 4].map(Val::new)));
    let ramp = Run::counting(rows / 2..rows, Val::new(5), Val::NEG_ONE);
    let ramp = steps.public(Public::Runs(vec![ramp]));
    steps.require("starts at 1", (&cells[SUM] - 1) * &first);
    steps.require_after_first(
        "adds up",
        &cells[SUM] - Expr::previous(SUM) - digit * cycle - ramp,
    );
    steps.require(
        "fourth power",
        &cells[POWER] - digit * digit * digit * digit,
    );
    for digit in &cells[FIRST_DIGIT..] {
        steps.lookup("digit", [1.into(), digit.clone()], 1);
    }
    let (index, not_last) = (steps.row_index(), -steps.last_row() + 1);
    steps.lookup("hands on", [2.into(), &index + 1, digit * digit], not_last);
    let before = Expr::previous(FIRST_DIGIT);
    steps.lookup(
        "takes over",
        [2.into(), index, &before * &before],
        first - 1,
    );

    let mut digits = TableBuilder::new("digits", range);
    let (count, index) = (Expr::cell(digits.column()), digits.row_index());
    digits.lookup("lists", [1.into(), index], -count);

    let mut lone = TableBuilder::new("lone", 1);
    let root = Expr::cell(lone.column());
    lone.require("root of 49", &root * &root - 49);

    let system = System::new(vec![steps.finish(), digits.finish(), lone.finish()]).unwrap();
    let mut traces: Vec<Trace> = system.tables().iter().map(Trace::new).collect();
    let mut sum = Val::ONE;
    for row in 0..rows {
        for place in 0..DIGITS {
            let digit = (row * row + 31 * place + 2) % range;
            traces[0].row_mut(row)[FIRST_DIGIT + place] = Val::from_usize(digit);
            traces[1].row_mut(digit)[0] += Val::ONE;
        }
        let cells = traces[0].row_mut(row);
        if row > 0 {
            let ramp = row
                .checked_sub(rows / 2)
                .map_or(0, |along| 5 - along as i64);
            sum += cells[FIRST_DIGIT] * Val::new([3, 1, 4][row % 3]) + Val::from_i64(ramp);
        }
        (cells[SUM], cells[POWER]) = (sum, cells[FIRST_DIGIT].exp_u64(4));
    }
    traces[2].row_mut(0)[0] = Val::new(7);
    (system, traces)
}
