//! All constraints folded into one, as Plonky3's verifier folds them: `Σ α^(count − 1 − k) · constraint_k`.
//!
//! Whatever a constraint reads is a polynomial here, even the row below, which is `f(ωX)`. So a block of
//! points needs no other block.

use gridseal_vector::threads::InParallel;
use p3_field::{Field, PrimeCharacteristicRing};

use super::block::{self, extension, vectors};
use super::coset::{Coset, reversed};
use super::fft::Interpolation;
use super::logup::LogUp;
use super::polynomial::Polynomial;
use crate::Operand;
use crate::air::CircuitAir;
use crate::parameters::{Challenge, EXTENSION, MASK, MIN_ROWS, PackedChallenge, Val};

/// The running sum starts at zero, grows by each row's fractions, and ends at the total.
const SUM_CONSTRAINTS: usize = 3;

pub(super) struct Constraints<'a> {
    pub air: &'a CircuitAir,
    pub logup: &'a LogUp<'a>,
    /// The claimed sum of all lookups.
    pub total: Challenge,
    pub alpha: Challenge,
}

/// What constraints read: polynomials, or their values on a block.
pub(super) struct Inputs<'a, T> {
    cells: &'a [T],
    /// For the columns in [`CircuitAir::below`].
    below: &'a [T],
    fixed: &'a [T],
    /// The three of [`selectors`].
    selectors: &'a [T],
    /// LogUp's running sum on the row below, then all of LogUp's columns. Empty without lookups.
    logup: &'a [T],
}

impl<'a, T> Inputs<'a, T> {
    /// Names the pieces of a list in the order of [`Derived::with`].
    pub fn new(air: &CircuitAir, all: &'a [T]) -> Self {
        let (cells, rest) = all.split_at(air.columns);
        let (below, rest) = rest.split_at(air.below.len());
        let (fixed, rest) = rest.split_at(air.fixed.len());
        let (selectors, logup) = rest.split_at(SUM_CONSTRAINTS);
        Self {
            cells,
            below,
            fixed,
            selectors,
            logup,
        }
    }
}

/// The inputs that are not committed, as they are public or follow from those that are.
pub(super) struct Derived(Vec<Polynomial>);

impl Derived {
    /// How many inputs there are, committed or not, with this many groups of lookups.
    pub fn inputs(air: &CircuitAir, groups: usize) -> usize {
        air.columns + air.below.len() + air.fixed.len() + SUM_CONSTRAINTS + (2 + groups) * EXTENSION
    }

    pub fn new(air: &CircuitAir, trace: &[Polynomial], logup: &[Polynomial], rows: usize) -> Self {
        let powers = Coset::subgroup(rows).generator().powers().take(rows + MASK);
        let powers = Vec::from_iter(powers);
        let mut derived: Vec<_> = air
            .below
            .iter()
            .map_in_parallel(|&column| trace[column].stretched(&powers));
        derived.extend(
            air.fixed
                .iter()
                .map_in_parallel(|column| periodic(column, rows)),
        );
        derived.extend(selectors(&powers, rows));
        derived.extend(
            logup
                .iter()
                .take(EXTENSION)
                .map(|sum| sum.stretched(&powers)),
        );
        Self(derived)
    }

    /// All inputs.
    pub fn with<'a>(
        &'a self,
        trace: &'a [Polynomial],
        logup: &'a [Polynomial],
    ) -> Vec<&'a Polynomial> {
        trace.iter().chain(&self.0).chain(logup).collect()
    }
}

/// The polynomial that repeats `column` down `H`. It is one in `X^(rows / period)`.
fn periodic(column: &[Val], rows: usize) -> Polynomial {
    let period = column.len().max(MIN_ROWS);
    let mut values = Vec::from_iter(
        (0..period).map(|position| column[reversed(position, period) % column.len()]),
    );
    Interpolation::new(Coset::subgroup(period)).apply(&mut values);
    let mut polynomial = Polynomial::zero(rows);
    polynomial
        .0
        .iter_mut()
        .step_by(rows / period)
        .zip(values)
        .for_each(|(slot, coefficient)| *slot = coefficient);
    polynomial
}

/// Plonky3's selectors of the first row, of all but the last, and of the last, from the powers of `ω`:
/// `(X^rows − 1) / (X − 1)`, `X − 1/ω` and `(X^rows − 1) / (X − 1/ω)`.
fn selectors(powers: &[Val], rows: usize) -> [Polynomial; SUM_CONSTRAINTS] {
    let mut transition = Polynomial::zero(MIN_ROWS);
    transition.0[..2].copy_from_slice(&[-powers[1].inverse(), Val::ONE]);
    [
        Polynomial(vec![Val::ONE; rows]),
        transition,
        Polynomial(powers[1..=rows].to_vec()),
    ]
}

/// The folded constraints so far, on one block.
struct Fold<'a> {
    sum: Vec<PackedChallenge>,
    /// The weights of the constraints to come, last first.
    weights: &'a [Challenge],
}

impl Fold<'_> {
    #[inline]
    fn add<T>(&mut self, constraint: impl Iterator<Item = T>)
    where
        PackedChallenge: std::ops::Mul<T, Output = PackedChallenge>,
    {
        let weight = PackedChallenge::from(
            *self
                .weights
                .split_off_last()
                .expect("each constraint has a weight"),
        );
        self.sum
            .iter_mut()
            .zip(constraint)
            .for_each(|(sum, value)| *sum += weight * value);
    }
}

impl Constraints<'_> {
    /// The weight of each constraint, last first, times `scale`.
    pub fn weights(&self, scale: Val) -> Vec<Challenge> {
        let groups = self.logup.groups.len();
        let count = self.air.products.len()
            + if groups > 0 {
                groups + SUM_CONSTRAINTS
            } else {
                0
            };
        self.alpha
            .shifted_powers(scale.into())
            .take(count)
            .collect()
    }

    /// The weighted sum of all constraints on one block.
    pub fn fold(&self, inputs: &Inputs<&[Val]>, weights: &[Challenge]) -> Vec<PackedChallenge> {
        let mut fold = Fold {
            sum: vec![PackedChallenge::ZERO; vectors(inputs.cells[0]).count()],
            weights,
        };
        self.products(inputs, &mut fold);
        if !self.logup.groups.is_empty() {
            self.lookups(inputs, &mut fold);
        }
        fold.sum
    }

    fn products(&self, inputs: &Inputs<&[Val]>, fold: &mut Fold) {
        let value = |linear, sums: &[Vec<Val>]| {
            block::linear(linear, inputs.cells[0].len(), |source| match source {
                Operand::Cell(column) => inputs.cells[column],
                Operand::Below(column) => {
                    inputs.below[self.air.below.partition_point(|&other| other < column)]
                }
                Operand::Fixed(index) => inputs.fixed[index],
                Operand::Sum(index) => &sums[index],
            })
        };
        let sums = Vec::from_iter(self.air.sums.iter().map(|sum| value(sum, &[])));
        for (left, right) in &self.air.products {
            let (left, right) = (value(left, &sums), value(right, &sums));
            fold.add(
                vectors(&left)
                    .zip(vectors(&right))
                    .map(|(left, right)| left * right),
            );
        }
    }

    fn lookups(&self, inputs: &Inputs<&[Val]>, fold: &mut Fold) {
        let (below, columns) = inputs.logup.split_at(EXTENSION);
        let (above, columns) = columns.split_at(EXTENSION);
        // The running sum with this row's fractions.
        let mut through = Vec::from_iter(extension(above));
        for (group, column) in self.logup.groups.iter().zip(columns.chunks(EXTENSION)) {
            let fractions = group.fractions(inputs.cells);
            let fractions = fractions.numerators.into_iter().zip(fractions.denominators);
            fold.add(
                extension(column)
                    .zip(fractions)
                    .map(|(value, (numerator, denominator))| value * denominator - numerator),
            );
            through
                .iter_mut()
                .zip(extension(column))
                .for_each(|(sum, value)| *sum += value);
        }
        let [first, transition, last] =
            std::array::from_fn(|index| vectors(inputs.selectors[index]));
        let total = PackedChallenge::from(self.total);
        fold.add(
            extension(above)
                .zip(first)
                .map(|(above, selector)| above * selector),
        );
        fold.add(
            extension(below)
                .zip(&through)
                .zip(transition)
                .map(|((below, &through), selector)| (below - through) * selector),
        );
        fold.add(
            through
                .iter()
                .zip(last)
                .map(|(&through, selector)| (total - through) * selector),
        );
    }
}
