//! From columns of values to masked polynomials.

use gridseal_vector::threads::InParallel;
use p3_field::PrimeCharacteristicRing;
use p3_util::reverse_slice_index_bits;

use super::commitment::Committed;
use super::coset::Coset;
use super::evaluator::Evaluator;
use super::fft::Interpolation;
use super::polynomial::Polynomial;
use super::randomness::Randomness;
use crate::parameters::{MASK, MIN_ROWS, RANDOM_CODEWORDS, Val};

/// The values of some columns on `H`, in a [`Coset`]'s order.
pub(crate) struct Columns {
    rows: usize,
    /// Each is followed by zeros, where its mask will go.
    columns: Vec<Vec<Val>>,
}

impl Columns {
    pub fn zero(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns: (0..columns).map(|_| Val::zero_vec(rows + MASK)).collect(),
        }
    }

    /// The columns of a trace that comes row by row.
    pub fn new(trace: &[i64], width: usize) -> Self {
        let rows = trace.len() / width;
        let column = |_| Vec::with_capacity(rows + MASK);
        let mut columns: Vec<Vec<Val>> = (0..width).map(column).collect();
        for cells in trace.chunks(MIN_ROWS * width) {
            for (index, column) in columns.iter_mut().enumerate() {
                column.extend(
                    cells
                        .chunks_exact(width)
                        .map(|row| Val::from_i64(row[index])),
                );
            }
        }
        columns.iter_mut().each_in_parallel(|column| {
            reverse_slice_index_bits(column);
            column.resize(rows + MASK, Val::ZERO);
        });
        Self { rows, columns }
    }

    pub fn each(&mut self) -> impl Iterator<Item = &mut [Val]> {
        self.columns
            .iter_mut()
            .map(|column| &mut column[..self.rows])
    }

    /// Commits to `f + (X^rows − 1) · r` for each column's polynomial `f`, with a random `r` of [`MASK`]
    /// coefficients, and to the random codewords that Plonky3 expects beside them.
    pub(super) fn commit(self, randomness: Randomness, evaluator: &mut Evaluator) -> Committed {
        let subgroup = Coset::subgroup(self.rows);
        let interpolation = Interpolation::new(subgroup);
        let masked = |(index, mut column): (usize, Vec<Val>)| {
            interpolation.apply(&mut column[..subgroup.size]);
            let mut polynomial = Polynomial(column);
            polynomial.add_vanishing(subgroup, &randomness.mask(index, MASK));
            polynomial
        };
        let mut polynomials: Vec<_> = self.columns.into_iter().enumerate().map_in_parallel(masked);
        let width = polynomials.len();
        polynomials
            .extend(randomness.codewords(width..width + RANDOM_CODEWORDS, 2 * subgroup.size));
        Committed::new(polynomials, 1, randomness, evaluator)
    }
}
