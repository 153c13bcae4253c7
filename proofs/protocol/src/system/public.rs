//! Columns that the verifier computes for itself.

use p3_field::{PrimeCharacteristicRing, PrimeField64};
use serde::Serialize;

use crate::Val;

/// A public column. It adds nothing to a proof's size, and costs the prover less than a column of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Public {
    /// The sum of these runs, and so zero outside them.
    Runs(Vec<Run>),
    /// These values from row 0, over and over. There may be any number of them but none.
    Cycle(Vec<u64>),
}

/// Consecutive rows that hold `value`, `value + step`, `value + 2·step` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Run {
    pub(crate) first: usize,
    pub(crate) count: usize,
    pub(crate) value: u64,
    pub(crate) step: u64,
}

impl Run {
    /// One value in all of `rows`.
    pub fn constant(rows: std::ops::Range<usize>, value: Val) -> Self {
        Self::counting(rows, value, Val::ZERO)
    }

    /// `value` in the first of `rows`, and `step` more in each row after it.
    pub fn counting(rows: std::ops::Range<usize>, value: Val, step: Val) -> Self {
        Self {
            first: rows.start,
            count: rows.len(),
            value: value.as_canonical_u64(),
            step: step.as_canonical_u64(),
        }
    }
}

impl Public {
    /// The given values in the given rows, and zero elsewhere.
    pub fn sparse(cells: impl IntoIterator<Item = (usize, Val)>) -> Self {
        let run = |(row, value)| Run::constant(row..row + 1, value);
        Self::Runs(cells.into_iter().map(run).collect())
    }

    /// These values from row 0, over and over. One value for each row makes any column.
    pub fn cycle(values: impl IntoIterator<Item = Val>) -> Self {
        Self::Cycle(values.into_iter().map(|v| v.as_canonical_u64()).collect())
    }

    pub(crate) fn fits(&self, rows: usize) -> bool {
        match self {
            Self::Runs(runs) => runs.iter().all(|run| run.first + run.count <= rows),
            Self::Cycle(values) => !values.is_empty(),
        }
    }

    /// The column of a table with so many rows.
    pub fn values(&self, rows: usize) -> Vec<Val> {
        match self {
            Self::Cycle(values) => values
                .iter()
                .cycle()
                .take(rows)
                .map(|&v| Val::new(v))
                .collect(),
            Self::Runs(runs) => {
                let mut column = Val::zero_vec(rows);
                for run in runs {
                    let mut value = Val::new(run.value);
                    for cell in column.iter_mut().skip(run.first).take(run.count) {
                        *cell += value;
                        value += Val::new(run.step);
                    }
                }
                column
            }
        }
    }
}
