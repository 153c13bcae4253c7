//! Columns on the committed domain.
//!
//! A full strip takes one transform for each quarter. Columns that are left over would leave lanes empty, so they
//! go in pairs, with the four quarters side by side in one line.

use std::sync::Arc;

use gridseal_protocol::Val;
use gridseal_protocol::shared::BLOWUP;
use gridseal_vector::threads::{InParallel, both};

use crate::domain::Domain;
use crate::lanes::{LANES, Line, Strip};

/// The values of a matrix. Those of the first quarter and the excess determine its polynomials, so no other
/// coefficient is kept.
pub struct Extended {
    pub domain: Arc<Domain>,
    log_height: u32,
    /// For each full strip, each quarter's values.
    strips: Vec<Vec<Strip>>,
    /// The columns that are left over.
    pairs: Vec<Strip>,
    /// Each strip's coefficients beyond the height.
    pub excess: Vec<Strip>,
}

impl Extended {
    /// The values of the first `columns` polynomials in `strips`.
    pub fn new(mut strips: Vec<Strip>, columns: usize, domain: &Arc<Domain>) -> Self {
        let height = domain.height;
        let excess = Vec::from_iter(strips.iter().map(|strip| strip[height..].to_vec()));
        // Seven columns are worth a strip.
        let full = (columns + 1) / LANES;
        let rest = strips.split_off(full);
        let pair = |pair: usize| {
            let lanes = |line: &Line| line.0.as_chunks().0[pair];
            domain.pairs.evaluate(rest[0].iter().map(lanes))
        };
        let left_over = columns.saturating_sub(full * LANES).div_ceil(2);
        let quarters = |(mut strip, high): (Strip, &Strip)| {
            let evaluate = |mut lines: Strip, quarter| {
                domain.committed.evaluate(&mut lines, high, quarter);
                lines
            };
            strip.truncate(height);
            let mut quarters =
                (0..BLOWUP - 1).map_in_parallel(|quarter| evaluate(strip.clone(), quarter));
            quarters.push(evaluate(strip, BLOWUP - 1));
            quarters
        };
        let (pairs, strips) = both(
            || (0..left_over).map_in_parallel(pair),
            || strips.into_iter().zip(&excess).map_in_parallel(quarters),
        );
        Self {
            domain: Arc::clone(domain),
            log_height: height.ilog2(),
            strips,
            pairs,
            excess,
        }
    }

    /// A column's coefficients beyond the height.
    pub fn excess_of(&self, column: usize) -> impl DoubleEndedIterator<Item = Val> {
        let lines = self.excess[column / LANES].iter();
        lines.map(move |line| line.get(column % LANES))
    }

    pub fn places(&self) -> usize {
        BLOWUP << self.log_height
    }

    /// The place within its quarter.
    #[inline]
    pub fn row(&self, place: usize) -> usize {
        place & ((1 << self.log_height) - 1)
    }

    /// The lines and the lane of a column, in the quarter that holds `place`.
    #[inline]
    pub fn column(&self, place: usize, column: usize) -> (&[Line], usize) {
        let (quarter, lane) = (place >> self.log_height, column % LANES);
        match self.strips.get(column / LANES) {
            Some(quarters) => (&quarters[quarter], lane),
            None => (&self.pairs[lane / 2], (2 * quarter + lane % 2) % LANES),
        }
    }

    /// Cuts rising columns into runs that share their lines.
    pub fn by_lines<'a>(&self, columns: &'a [usize]) -> Vec<&'a [usize]> {
        let lines = |column| self.column(0, column).0;
        columns
            .chunk_by(|&a, &b| std::ptr::eq(lines(a), lines(b)))
            .collect()
    }
}
