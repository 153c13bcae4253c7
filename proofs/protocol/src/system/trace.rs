//! The cells of one table.

use p3_field::PrimeCharacteristicRing;

use crate::{Table, Val};

/// The cells of one table, row by row.
#[derive(Clone, PartialEq, Eq)]
pub struct Trace {
    columns: usize,
    cells: Vec<Val>,
}

impl Trace {
    /// Zeros in every cell of `table`.
    pub fn new(table: &Table) -> Self {
        Self {
            columns: table.columns,
            cells: Val::zero_vec(table.rows * table.columns),
        }
    }

    /// Whether this has the table's rows and columns.
    pub fn fits(&self, table: &Table) -> bool {
        self.columns == table.columns && self.cells.len() == table.rows * table.columns
    }

    /// One row.
    #[inline]
    pub fn row(&self, row: usize) -> &[Val] {
        &self.cells[row * self.columns..][..self.columns]
    }

    /// One row, to fill.
    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [Val] {
        &mut self.cells[row * self.columns..][..self.columns]
    }

    /// All rows, one after another.
    pub fn cells(&self) -> &[Val] {
        &self.cells
    }

    /// All rows, one after another, to fill in parallel.
    pub fn cells_mut(&mut self) -> &mut [Val] {
        &mut self.cells
    }
}
