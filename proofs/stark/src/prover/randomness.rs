//! Every secret random value of a proof, and where it comes from.
//!
//! Each use has a ChaCha20 stream of its own under the job's seed, numbered
//! `purpose · 2^56 + round · 2^48 + index`. So nothing depends on the order of work, on threads or on the
//! vector width, and salts can be drawn again when their leaves are opened. A field element is the next
//! 64-bit word of its stream that is below the modulus.

use std::ops::Range;

use gridseal_vector::threads::InParallel;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::polynomial::Polynomial;
use crate::parameters::Val;

/// One of the proof's four commitments to polynomials.
#[derive(Clone, Copy)]
pub(super) enum Round {
    Trace = 0,
    Lookups = 1,
    Quotient = 2,
    Randomiser = 3,
}

#[derive(Clone, Copy)]
enum Purpose {
    Mask = 0,
    Codeword = 1,
    Salt = 2,
    FriSalt = 3,
}

/// The random values of one round.
#[derive(Clone, Copy)]
pub(super) struct Randomness {
    seed: [u8; 32],
    round: Round,
}

impl Randomness {
    pub fn new(seed: [u8; 32], round: Round) -> Self {
        Self { seed, round }
    }

    /// The coefficients of the mask of one column.
    pub fn mask(self, column: usize, coefficients: usize) -> Vec<Val> {
        self.elements(Purpose::Mask, column)
            .take(coefficients)
            .collect()
    }

    /// The wholly random polynomial in one column.
    pub fn codeword(self, column: usize, coefficients: usize) -> Polynomial {
        Polynomial(
            self.elements(Purpose::Codeword, column)
                .take(coefficients)
                .collect(),
        )
    }

    /// The wholly random polynomials in these columns.
    pub fn codewords(self, columns: Range<usize>, coefficients: usize) -> Vec<Polynomial> {
        columns.map_in_parallel(|column| self.codeword(column, coefficients))
    }

    /// The salts of the leaves of one subtree.
    pub fn salts(self, subtree: usize) -> impl Iterator<Item = Val> {
        self.elements(Purpose::Salt, subtree)
    }

    fn elements(self, purpose: Purpose, index: usize) -> impl Iterator<Item = Val> {
        let mut stream = stream(self.seed, purpose, (self.round as u64) << 48 | index as u64);
        std::iter::repeat_with(move || stream.random())
    }
}

/// The generator from which Plonky3 salts the leaves of FRI's layers, one after another.
pub(super) fn fri_salts(seed: [u8; 32]) -> ChaCha20Rng {
    stream(seed, Purpose::FriSalt, 0)
}

fn stream(seed: [u8; 32], purpose: Purpose, number: u64) -> ChaCha20Rng {
    let mut generator = ChaCha20Rng::from_seed(seed);
    generator.set_stream((purpose as u64) << 56 | number);
    generator
}
