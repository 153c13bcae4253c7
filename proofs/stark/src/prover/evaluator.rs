//! Evaluates many polynomials together, without ever holding all their values.
//!
//! The prover keeps only coefficients. Fresh memory costs more than a transform does, so values are
//! computed again wherever they are needed, one coset of the trace's size at a time, in one buffer.

use gridseal_vector::threads::InParallel;
use p3_field::PrimeCharacteristicRing;

use super::coset::Coset;
use super::fft::Fft;
use super::polynomial::Polynomial;
use crate::parameters::Val;

/// Rows that are worked on together. A block of a hundred columns stays in the second-level cache.
const BLOCK: usize = 512;
const CACHE_LINE: usize = 64;
/// Left between columns, so that those of one block do not compete for the same cache sets.
const GAP: usize = BLOCK + CACHE_LINE / size_of::<Val>();

/// A block whose transforms are left for the thread that reads it to finish.
pub(super) struct Pending<'a> {
    coset: Coset,
    columns: Vec<&'a mut [Val]>,
}

impl<'a> Pending<'a> {
    pub fn values(self) -> Vec<&'a [Val]> {
        let down_to_values = Fft::down_to(self.coset, 1);
        let finish = |column: &'a mut [Val]| {
            down_to_values.apply(column);
            &*column
        };
        self.columns.into_iter().map(finish).collect()
    }
}

pub(super) struct Evaluator {
    rows: usize,
    buffer: Vec<Val>,
}

impl Evaluator {
    /// An evaluator for a trace of this height, and for up to this many polynomials at once.
    pub fn new(rows: usize, polynomials: usize) -> Self {
        Self {
            rows,
            buffer: Val::zero_vec(polynomials * (rows + GAP) + GAP),
        }
    }

    /// The trace's height.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The height of each block.
    pub fn block(&self) -> usize {
        BLOCK.min(self.rows)
    }

    /// The values on a coset of a block's size or more, up to the trace's: for each block in order, a column per polynomial.
    pub fn blocks<'a>(
        &'a mut self,
        polynomials: &[&Polynomial],
        coset: Coset,
    ) -> impl Iterator<Item = Pending<'a>> + use<'a> {
        let block = self.block();
        let mut columns = self.columns(polynomials.len(), coset.size);
        let down_to_blocks = Fft::down_to(coset, block);
        columns
            .iter_mut()
            .zip(polynomials)
            .each_in_parallel(|(column, polynomial)| {
                down_to_blocks.apply_to(polynomial, coset, column)
            });
        split_rows(columns, block)
            .into_iter()
            .enumerate()
            .map(move |(index, columns)| Pending {
                coset: coset.part(index, block),
                columns,
            })
    }

    /// Each polynomial's values on just some of the domain's parts of this `size`, end to end.
    /// The indexes of the `parts` must increase.
    pub fn parts(
        &self,
        polynomials: &[Polynomial],
        domain: Coset,
        parts: &[usize],
        size: usize,
    ) -> Vec<Vec<Val>> {
        let rows = self.rows;
        let plans: Vec<_> = parts
            .chunk_by(|left, right| left * size / rows == right * size / rows)
            .map(|parts| {
                (
                    domain.part(parts[0] * size / rows, rows),
                    parts,
                    plan(domain, rows, parts, size),
                )
            })
            .collect();
        let evaluate = |polynomial: &Polynomial| {
            let column = &mut Val::zero_vec(rows);
            let mut values = Vec::with_capacity(parts.len() * size);
            for (coset, parts, steps) in &plans {
                steps[0].1.apply_to(polynomial, *coset, column);
                for (start, fft) in &steps[1..] {
                    fft.apply(&mut column[*start..]);
                }
                values.extend(
                    parts
                        .iter()
                        .flat_map(|part| &column[part * size % rows..][..size]),
                );
            }
            values
        };
        polynomials.iter().map_in_parallel(evaluate)
    }

    fn columns(&mut self, count: usize, height: usize) -> Vec<&mut [Val]> {
        let rows = self.rows;
        let aligned = self.buffer.as_ptr().align_offset(CACHE_LINE).min(GAP);
        let columns = self.buffer[aligned..][..count * (rows + GAP)].chunks_mut(rows + GAP);
        columns.map(|column| &mut column[..height]).collect()
    }
}

/// The steps of a transform that lead to `parts`, which lie in one coset of `rows` points.
/// Each comes with the position in that coset where it applies.
fn plan(domain: Coset, rows: usize, parts: &[usize], size: usize) -> Vec<(usize, Fft)> {
    let mut steps = Vec::new();
    for length in (size.ilog2()..=rows.ilog2()).rev().map(|bits| 1 << bits) {
        let mut indexes: Vec<_> = parts.iter().map(|part| part * size / length).collect();
        indexes.dedup();
        let down_to = if length == size { 1 } else { length / 2 };
        let step = |index| {
            (
                index * length % rows,
                Fft::down_to(domain.part(index, length), down_to),
            )
        };
        steps.extend(indexes.into_iter().map(step));
    }
    steps
}

/// Cuts columns of one height into blocks of rows, each with a piece of every column.
pub(super) fn split_rows<'a>(
    columns: impl IntoIterator<Item = &'a mut [Val]>,
    block: usize,
) -> Vec<Vec<&'a mut [Val]>> {
    let mut pieces: Vec<_> = columns
        .into_iter()
        .map(|column| column.chunks_mut(block))
        .collect();
    let blocks = pieces.first().map_or(0, ExactSizeIterator::len);
    (0..blocks)
        .map(|_| pieces.iter_mut().filter_map(Iterator::next).collect())
        .collect()
}
