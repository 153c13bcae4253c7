//! Polynomials over the base field. One over the extension field is two of them, its coordinates.

use std::ops::Deref;

use p3_field::{BasedVectorSpace, PackedValue, PrimeCharacteristicRing};

use super::coset::Coset;
use crate::parameters::{Challenge, EXTENSION, Packed, Val};

/// Coefficients, lowest first. Their number is a multiple of every vector width.
#[derive(Clone)]
pub(super) struct Polynomial(pub Vec<Val>);

impl Deref for Polynomial {
    type Target = [Val];

    fn deref(&self) -> &[Val] {
        &self.0
    }
}

impl Polynomial {
    pub fn zero(coefficients: usize) -> Self {
        Self(Val::zero_vec(coefficients))
    }

    /// Writes the remainder modulo `X^size − shift^size`, which has the same values on that coset.
    pub fn reduce(&self, coset: Coset, remainder: &mut [Val]) {
        let (low, high) = self.split_at(coset.size.min(self.len()));
        remainder[..low.len()].copy_from_slice(low);
        remainder[low.len()..].fill(Val::ZERO);
        for (piece, factor) in high.chunks(coset.size).zip(coset.power().powers().skip(1)) {
            add_scaled(remainder, factor, piece);
        }
    }

    /// Adds `(X^size / shift^size − 1) · mask`, which changes no value on that coset.
    pub fn add_vanishing(&mut self, coset: Coset, mask: &[Val]) {
        self.0
            .resize(self.len().max(coset.size + mask.len()), Val::ZERO);
        add_scaled(&mut self.0, Val::NEG_ONE, mask);
        add_scaled(&mut self.0[coset.size..], Val::ONE / coset.power(), mask);
    }

    /// `self(aX)`, given enough powers of `a`.
    pub fn stretched(&self, powers: &[Val]) -> Self {
        let mut stretched = self.clone();
        let pairs = Packed::pack_slice_mut(&mut stretched.0)
            .iter_mut()
            .zip(Packed::pack_slice(powers));
        pairs.for_each(|(coefficient, &power)| *coefficient *= power);
        stretched
    }

    /// The value at a point of the extension field.
    pub fn at(&self, point: &Point) -> Challenge {
        let coefficients = Packed::pack_slice(self).as_chunks::<4>().0;
        Challenge::from_basis_coefficients_fn(|coordinate| {
            let powers = Packed::pack_slice(&point.powers[coordinate]).as_chunks().0;
            let products = coefficients
                .iter()
                .zip(powers)
                .map(|(left, right)| Packed::dot_product(left, right));
            products
                .sum::<Packed>()
                .as_slice()
                .iter()
                .copied()
                .sum::<Val>()
        })
    }
}

/// A point of the extension field, with the coordinates of its powers.
pub(super) struct Point {
    pub value: Challenge,
    powers: [Vec<Val>; EXTENSION],
}

impl Point {
    /// A point for polynomials of up to this many coefficients.
    pub fn new(value: Challenge, coefficients: usize) -> Self {
        let powers = Vec::from_iter(value.powers().take(coefficients));
        let powers = std::array::from_fn(|index| {
            powers
                .iter()
                .map(|power| coordinates(*power)[index])
                .collect()
        });
        Self { value, powers }
    }
}

#[inline]
pub(super) fn coordinates(value: Challenge) -> [Val; EXTENSION] {
    std::array::from_fn(|index| value.as_basis_coefficients_slice()[index])
}

/// `sum += factor · term`, as far as both reach.
#[inline]
pub(super) fn add_scaled(sum: &mut [Val], factor: Val, term: &[Val]) {
    let pairs = Packed::pack_slice_mut(sum)
        .iter_mut()
        .zip(Packed::pack_slice(term));
    if factor == Val::ONE {
        pairs.for_each(|(sum, &term)| *sum += term);
    } else if factor == Val::NEG_ONE {
        pairs.for_each(|(sum, &term)| *sum -= term);
    } else {
        pairs.for_each(|(sum, &term)| *sum += term * factor);
    }
}
