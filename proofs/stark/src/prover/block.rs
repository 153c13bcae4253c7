//! Arithmetic on the columns of one block of rows, a vector at a time.

use p3_field::{BasedVectorSpace, PackedValue};

use super::polynomial::add_scaled;
use crate::Operand;
use crate::air::FieldLinear;
use crate::parameters::{Packed, PackedChallenge, Val};

/// The values of `linear` on a block of this height, where `read` gives those of its sources.
pub(super) fn linear<'a>(
    linear: &FieldLinear,
    height: usize,
    read: impl Fn(Operand) -> &'a [Val],
) -> Vec<Val> {
    let mut values = vec![linear.constant; height];
    for &(source, coefficient) in &linear.terms {
        add_scaled(&mut values, coefficient, read(source));
    }
    values
}

pub(super) fn vectors(column: &[Val]) -> impl Iterator<Item = Packed> {
    Packed::pack_slice(column).iter().copied()
}

/// The column of the extension field that has these two coordinates.
pub(super) fn extension(coordinates: &[&[Val]]) -> impl Iterator<Item = PackedChallenge> {
    let pairs = vectors(coordinates[0]).zip(vectors(coordinates[1]));
    pairs.map(|(first, second)| {
        PackedChallenge::from_basis_coefficients_fn(|index| [first, second][index])
    })
}

/// Writes a column of the extension field as its two coordinates.
pub(super) fn store(column: &[PackedChallenge], coordinates: &mut [&mut [Val]]) {
    for (index, coordinate) in coordinates.iter_mut().enumerate() {
        for (slot, value) in Packed::pack_slice_mut(coordinate).iter_mut().zip(column) {
            *slot = value.as_basis_coefficients_slice()[index];
        }
    }
}
