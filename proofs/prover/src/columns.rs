//! Columns as polynomials, in strips of eight.

use gridseal_protocol::Val;
use gridseal_protocol::shared::Layout;
use gridseal_vector::threads::InParallel;
use p3_field::PrimeField64;

use crate::domain::Domain;
use crate::lanes::{LANES, Strip, prefetch};
use crate::masks::{Masks, Purpose};

/// How many rows ahead of the one that is read a table is fetched.
const AHEAD: usize = 16;

/// The values of a matrix of the layout, before masking.
pub struct Cells<'a> {
    /// Its place in the layout.
    pub matrix: usize,
    /// Row by row.
    pub cells: &'a [Val],
    /// The first cells of the row before row 0, which is the last row of the padding.
    pub before: &'a [Val],
}

impl Cells<'_> {
    /// Polynomials through the cells, with random spare rows and, if the layout has it, random excess.
    pub fn mask(&self, layout: &Layout, domain: &Domain, masks: Masks) -> Vec<Strip> {
        let (width, height) = (layout.matrices[self.matrix].width, domain.height);
        let rows = self.cells.len() / width;
        let first_random = rows.max(height - layout.mask_rows);
        let excess = if height == layout.height {
            layout.excess
        } else {
            0
        };
        let strip = |strip: usize| {
            let stream = |purpose| masks.stream(purpose, self.matrix, strip);
            let random = stream(Purpose::Rows).lines(height - first_random);
            let columns = strip * LANES..width.min((strip + 1) * LANES);
            let mut coefficients = domain.interpolate(excess, |row, line| {
                prefetch(self.cells, (row + AHEAD) * width + columns.start);
                prefetch(self.cells, (row + AHEAD) * width + columns.end - 1);
                match row.checked_sub(first_random) {
                    Some(spare) => *line = random[spare],
                    None if row < rows => line.set(&self.cells[row * width..][columns.clone()]),
                    None => {}
                }
                if row == height - 1 && strip == 0 {
                    line.set(self.before);
                }
            });
            // Adding a multiple of `X^height − 1` changes no row.
            let multiple = stream(Purpose::Excess).lines(excess);
            for (low, high) in coefficients.iter_mut().zip(&multiple) {
                low.0 =
                    std::array::from_fn(|lane| (low.get(lane) - high.get(lane)).as_canonical_u64());
            }
            coefficients.extend(multiple);
            coefficients
        };
        (0..width.div_ceil(LANES)).map_in_parallel(strip)
    }
}
