//! Columns as polynomials, in strips of eight.

use std::collections::BTreeMap;

use gridseal_protocol::Val;
use gridseal_protocol::shared::{BLOWUP, Layout};
use p3_field::{Field, PrimeCharacteristicRing, PrimeField64};
use p3_util::reverse_bits_len;
use rayon::prelude::*;

use crate::extended::Pairs;
use crate::fft::{Coset, Interpolation};
use crate::lanes::{LANES, Line};
use crate::masks::{Masks, Purpose};

/// Eight columns: a line for each row, or for each coefficient.
pub type Strip = Vec<Line>;

/// The rows of a table, and the four times as many points at which it is committed.
pub struct Domain {
    pub height: usize,
    pub committed: Coset,
    pub pairs: Pairs,
    pub interpolation: Interpolation,
}

/// The domain of each height in a layout.
pub fn domains(layout: &Layout) -> BTreeMap<usize, Domain> {
    let mut domains = BTreeMap::new();
    for &height in layout.tables.iter().map(|table| &table.height) {
        domains.entry(height).or_insert_with(|| {
            // A short table is read at a power of each point of the tallest.
            let shift = Val::GENERATOR.exp_u64((layout.height / height) as u64);
            let (committed, (pairs, interpolation)) = rayon::join(
                || Coset::new(BLOWUP * height, shift),
                || (Pairs::new(height, shift), Interpolation::new(height)),
            );
            Domain {
                height,
                committed,
                pairs,
                interpolation,
            }
        });
    }
    domains
}

impl Domain {
    /// The strip whose values are `row` of each row. It has room for `excess` more coefficients.
    pub fn interpolate(&self, excess: usize, row: impl Fn(usize) -> Line) -> Strip {
        let bits = self.height.ilog2() as usize;
        let mut strip = Vec::with_capacity(self.height + excess);
        strip.resize(self.height, Line::ZERO);
        // The strip fits a cache and the table does not, so the table is the one that is taken in order.
        for place in 0..self.height {
            strip[reverse_bits_len(place, bits)] = row(place);
        }
        self.interpolation.apply(&mut strip);
        strip
    }
}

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
            let mut coefficients = domain.interpolate(excess, |row| {
                let mut line = match row.checked_sub(first_random) {
                    Some(spare) => random[spare],
                    None if row < rows => Line::new(&self.cells[row * width..][columns.clone()]),
                    None => Line::ZERO,
                };
                if row == height - 1 && strip == 0 {
                    let given = self.before.len();
                    line.0[..given].copy_from_slice(&Line::new(self.before).0[..given]);
                }
                line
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
        (0..width.div_ceil(LANES))
            .into_par_iter()
            .map(strip)
            .collect()
    }
}
