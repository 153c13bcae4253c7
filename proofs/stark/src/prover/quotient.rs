//! The quotient of the folded constraints by `X^rows − 1`, in masked chunks.

use gridseal_vector::threads::InParallel;
use p3_field::{Field, PrimeCharacteristicRing, dot_product};

use super::block;
use super::constraints::{Constraints, Derived, Inputs};
use super::coset::Coset;
use super::evaluator::{Evaluator, split_rows};
use super::fft::Interpolation;
use super::polynomial::{Polynomial, add_scaled};
use super::randomness::Randomness;
use crate::parameters::{CHUNKS, DEGREE, EXTENSION, MASK, RANDOM_CODEWORDS, Val};

/// The columns of one chunk: the quotient's coordinates, then random codewords.
pub(super) const CHUNK_WIDTH: usize = EXTENSION + RANDOM_CODEWORDS;

/// The quotient's coordinates. If the trace breaks a constraint there is no quotient, and these are
/// polynomials that the verifier will find wrong at its random point.
pub(super) fn quotient(
    constraints: &Constraints,
    trace: &[Polynomial],
    logup: &[Polynomial],
    evaluator: &mut Evaluator,
) -> [Polynomial; EXTENSION] {
    let rows = evaluator.rows();
    let derived = Derived::new(constraints.air, trace, logup, rows);
    let inputs = derived.with(trace, logup);

    // Short masks keep the degree low, so few cosets determine the quotient, and the last is small.
    let coefficients = DEGREE * (rows + MASK) - rows;
    let mut quotient = [(); EXTENSION].map(|()| Polynomial::zero(coefficients));
    // Zero on the cosets so far. It is a polynomial in `X^rows`, and so is constant on each coset.
    let mut vanishing = vec![Val::ONE];
    for done in (0..coefficients).step_by(rows) {
        let size = rows.min(coefficients - done);
        let coset = Coset::committed(rows).part(done / size, size);
        let power = coset.shift.exp_u64(rows as u64);

        let mut values = [(); EXTENSION].map(|()| Val::zero_vec(size));
        let weights = constraints.weights((power - Val::ONE).inverse());
        let outputs = split_rows(values.iter_mut().map(Vec::as_mut_slice), evaluator.block());
        evaluator
            .blocks(&inputs, coset)
            .zip(outputs)
            .each_in_parallel(|(pending, mut output)| {
                let values = pending.values();
                let inputs = Inputs::new(constraints.air, &values);
                block::store(&constraints.fold(&inputs, &weights), &mut output);
            });

        // Newton's interpolation: add the multiple of `vanishing` that makes it right on this coset too.
        let interpolation = Interpolation::new(coset);
        let here: Val = dot_product(vanishing.iter().copied(), power.powers());
        let coordinates = quotient.iter_mut().zip(&mut values);
        coordinates.each_in_parallel(|(quotient, lacking)| {
            interpolation.apply(lacking);
            let mut present = Val::zero_vec(size);
            quotient.reduce(coset, &mut present);
            add_scaled(lacking, Val::NEG_ONE, &present);
            for (piece, &coefficient) in quotient.0.chunks_mut(rows).zip(&vanishing) {
                add_scaled(piece, coefficient / here, lacking);
            }
        });
        vanishing.insert(0, Val::ZERO);
        for degree in 1..vanishing.len() {
            vanishing[degree - 1] = vanishing[degree - 1] - power * vanishing[degree];
        }
    }
    quotient
}

/// The coset on which a chunk equals the quotient.
pub(super) fn chunk_coset(chunk: usize, rows: usize) -> Coset {
    let whole = Coset::disjoint(CHUNKS * rows);
    Coset {
        shift: whole.shift * whole.generator().exp_u64(chunk as u64),
        size: rows,
    }
}

/// The columns of all chunks, masked as in section 4.2 of ePrint 2024/1037 and as Plonky3 does it.
///
/// A chunk is the quotient's remainder on its coset, plus a mask of `rows` coefficients times the
/// polynomial that vanishes there. The verifier's Lagrange interpolation turns each of those vanishing
/// polynomials into the same one, so masks that add up to zero cancel.
pub(super) fn chunks(
    quotient: &[Polynomial; EXTENSION],
    randomness: Randomness,
    rows: usize,
) -> Vec<Polynomial> {
    let free = (CHUNKS - 1) * CHUNK_WIDTH;
    let mut masks: Vec<_> = (0..free).map_in_parallel(|column| randomness.mask(column, rows));
    for column in 0..CHUNK_WIDTH {
        let mut last = Val::zero_vec(rows);
        for mask in masks[column..free].iter().step_by(CHUNK_WIDTH) {
            add_scaled(&mut last, Val::NEG_ONE, mask);
        }
        masks.push(last);
    }
    let masked = |(column, mask): (usize, Vec<Val>)| {
        let coset = chunk_coset(column / CHUNK_WIDTH, rows);
        let mut polynomial = Polynomial::zero(2 * rows);
        match quotient.get(column % CHUNK_WIDTH) {
            Some(coordinate) => coordinate.reduce(coset, &mut polynomial.0[..rows]),
            None => polynomial.0[..rows].copy_from_slice(&randomness.codeword(column, rows)),
        }
        polynomial.add_vanishing(coset, &mask);
        polynomial
    };
    masks.into_iter().enumerate().map_in_parallel(masked)
}
