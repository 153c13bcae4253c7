//! The LogUp argument, as `p3_lookup::LogUpGadget` lays it out.
//!
//! Its columns are over the extension field. The first is the running sum of all the others on the rows
//! above. Each other one is `Σ count / (α − β·a − b)` over a group of lookups of pairs `(a, b)`.

use gridseal_vector::threads::InParallel;
use p3_field::{
    BasedVectorSpace, PrimeCharacteristicRing, batch_multiplicative_inverse_general,
    invert_packed_extension,
};
use p3_lookup::Lookups;

use super::block::{self, vectors};
use super::coset::{Coset, reversed};
use super::evaluator::{Evaluator, split_rows};
use super::polynomial::Polynomial;
use super::trace::Columns;
use crate::Operand;
use crate::air::{CircuitAir, FieldLookup};
use crate::parameters::{Challenge, EXTENSION, PackedChallenge, Val};

pub(super) struct LogUp<'a> {
    pub groups: Vec<Group<'a>>,
}

/// Lookups that share a column, with their challenges.
pub(super) struct Group<'a> {
    lookups: &'a [FieldLookup],
    alpha: PackedChallenge,
    beta: PackedChallenge,
}

/// A fraction for each row of a block.
pub(super) struct Fractions {
    pub numerators: Vec<PackedChallenge>,
    pub denominators: Vec<PackedChallenge>,
}

impl<'a> LogUp<'a> {
    /// Groups the lookups as Plonky3 has `packed` them, which is in their order.
    pub fn new(air: &'a CircuitAir, packed: &Lookups<Val>, challenges: &[Challenge]) -> Self {
        let mut rest = air.lookups.as_slice();
        let groups = packed
            .iter()
            .zip(challenges.as_chunks().0)
            .map(|(group, &[alpha, beta])| {
                let lookups;
                (lookups, rest) = rest.split_at(group.elements.len());
                Group {
                    lookups,
                    alpha: alpha.into(),
                    beta: beta.into(),
                }
            });
        Self {
            groups: groups.collect(),
        }
    }

    /// The argument's columns, and the sum over all rows, which is zero if the lookups hold.
    pub fn columns(&self, trace: &[Polynomial], evaluator: &mut Evaluator) -> (Columns, Challenge) {
        let rows = evaluator.rows();
        let mut columns = Columns::zero(rows, (1 + self.groups.len()) * EXTENSION);
        let outputs = split_rows(columns.each(), evaluator.block());
        // Masks vanish on H, so these values are the trace's own.
        let blocks = evaluator.blocks(&Vec::from_iter(trace), Coset::subgroup(rows));
        blocks
            .zip(outputs)
            .each_in_parallel(|(block, mut output)| self.fill(&block.values(), &mut output));

        let totals = Vec::from_iter(columns.each().take(EXTENSION).map(accumulate));
        (
            columns,
            Challenge::from_basis_coefficients_fn(|index| totals[index]),
        )
    }

    /// Writes each group's column, and in the first column each row's own sum.
    fn fill(&self, cells: &[&[Val]], output: &mut [&mut [Val]]) {
        let (first, others) = output.split_at_mut(EXTENSION);
        let mut sums = vec![PackedChallenge::ZERO; vectors(cells[0]).count()];
        let mut values = sums.clone();
        for (group, output) in self.groups.iter().zip(others.chunks_mut(EXTENSION)) {
            let Fractions {
                numerators,
                denominators,
            } = group.fractions(cells);
            batch_multiplicative_inverse_general(
                &denominators,
                &mut values,
                invert_packed_extension::<Val, Challenge>,
            );
            for ((value, numerator), sum) in values.iter_mut().zip(numerators).zip(&mut sums) {
                *value *= numerator;
                *sum += *value;
            }
            block::store(&values, output);
        }
        block::store(&sums, first);
    }
}

/// Replaces each row's value by the sum of those above it, and returns the sum of all.
fn accumulate(column: &mut [Val]) -> Val {
    let rows = column.len();
    (0..rows).fold(Val::ZERO, |sum, row| {
        sum + std::mem::replace(&mut column[reversed(row, rows)], sum)
    })
}

impl Group<'_> {
    /// The group's sum over its common denominator.
    pub fn fractions(&self, cells: &[&[Val]]) -> Fractions {
        let mut sum = self.term(&self.lookups[0], cells);
        for lookup in &self.lookups[1..] {
            let term = self.term(lookup, cells);
            let sums = sum.numerators.iter_mut().zip(&mut sum.denominators);
            for ((numerator, denominator), (count, divisor)) in
                sums.zip(term.numerators.into_iter().zip(term.denominators))
            {
                let counted = if lookup.offered.is_some() {
                    *denominator * count
                } else {
                    *denominator
                };
                *numerator = *numerator * divisor + counted;
                *denominator *= divisor;
            }
        }
        sum
    }

    fn term(&self, lookup: &FieldLookup, cells: &[&[Val]]) -> Fractions {
        let [first, second] = lookup.pair.each_ref().map(|linear| {
            block::linear(linear, cells[0].len(), |source| match source {
                Operand::Cell(column) => cells[column],
                _ => unreachable!("a job's lookups are checked to read only cells"),
            })
        });
        let pairs = vectors(&first).zip(vectors(&second));
        let denominators =
            Vec::from_iter(pairs.map(|(first, second)| self.alpha - self.beta * first - second));
        let numerators = match lookup.offered {
            Some(column) => vectors(cells[column])
                .map(|count| (-count).into())
                .collect(),
            None => vec![PackedChallenge::ONE; denominators.len()],
        };
        Fractions {
            numerators,
            denominators,
        }
    }
}
