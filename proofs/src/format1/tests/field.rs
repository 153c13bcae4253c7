//! A circuit evaluated cell by cell, without a STARK.

use std::collections::HashMap;

use gridseal_stark::{Circuit, Linear, MODULUS, Operand};

/// The integer of least size that equals `number` in the field.
pub fn reduce(number: i128) -> i64 {
    let modulus = i128::from(MODULUS);
    ((number + modulus / 2).rem_euclid(modulus) - modulus / 2) as i64
}

pub fn times(a: i64, b: i64) -> i64 {
    reduce(i128::from(a) * i128::from(b))
}

pub fn plus(a: i64, b: i64) -> i64 {
    reduce(i128::from(a) + i128::from(b))
}

pub fn inverse(number: i64) -> i64 {
    let bits = (0..64).rev().map(|bit| (MODULUS - 2) >> bit & 1);
    bits.fold(1, |power, bit| {
        times(times(power, power), if bit == 1 { number } else { 1 })
    })
}

fn value(circuit: &Circuit, cells: &[i64], row: usize, linear: &Linear) -> i64 {
    linear
        .terms
        .iter()
        .fold(linear.constant, |sum, &(source, coefficient)| {
            let read = match source {
                Operand::Cell(column) => cells[row * circuit.columns + column],
                Operand::Below(column) => {
                    cells[(row + 1) % circuit.rows * circuit.columns + column]
                }
                Operand::Fixed(index) => circuit.fixed[index][row % circuit.fixed[index].len()],
                Operand::Sum(index) => value(circuit, cells, row, &circuit.sums[index]),
            };
            plus(sum, times(coefficient, read))
        })
}

/// For each pair, how much more often it is asked for than offered.
pub fn lookup_balance(circuit: &Circuit, cells: &[i64]) -> HashMap<[i64; 2], i64> {
    let mut balance = HashMap::new();
    for row in 0..circuit.rows {
        for lookup in &circuit.lookups {
            let pair = lookup
                .pair
                .each_ref()
                .map(|linear| value(circuit, cells, row, linear));
            *balance.entry(pair).or_default() += lookup
                .offered
                .map_or(1, |column| -cells[row * circuit.columns + column]);
        }
    }
    balance
}

pub fn lookups_balance(circuit: &Circuit, cells: &[i64]) -> bool {
    lookup_balance(circuit, cells)
        .values()
        .all(|&balance| balance == 0)
}

pub fn products_hold(circuit: &Circuit, cells: &[i64], row: usize) -> bool {
    let value = |linear| value(circuit, cells, row, linear);
    circuit
        .products
        .iter()
        .all(|(left, right)| value(left) == 0 || value(right) == 0)
}

pub fn satisfies(circuit: &Circuit, cells: &[i64]) -> bool {
    (0..circuit.rows).all(|row| products_hold(circuit, cells, row))
        && lookups_balance(circuit, cells)
}
