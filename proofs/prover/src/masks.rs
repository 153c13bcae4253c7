//! Every mask and salt is a numbered ChaCha20 stream under the seed, so none depends on threads or instructions.
//! Stored commitments are rebuilt from these streams: any change here is a new proof format.

use gridseal_protocol::Val;
use p3_field::PrimeField64;
use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::lanes::Line;

/// The secret seed.
#[derive(Clone, Copy)]
pub struct Masks(pub [u8; 32]);

#[derive(Clone, Copy)]
pub enum Purpose {
    /// The spare rows of a strip.
    Rows = 0,
    /// The coefficients of a strip beyond its height.
    Excess = 1,
    /// The salts of a quarter of a matrix.
    Salts = 2,
    /// What a chunk of the quotient shares with the next.
    Chunk = 3,
    /// The polynomial that hides all that FRI sees.
    Fri = 4,
}

impl Masks {
    pub fn stream(self, purpose: Purpose, matrix: usize, part: usize) -> Stream {
        let mut generator = ChaCha20Rng::from_seed(self.0);
        generator.set_stream((purpose as u64) << 48 | (matrix as u64) << 32 | part as u64);
        Stream(generator)
    }
}

/// Uniform field elements.
pub struct Stream(ChaCha20Rng);

impl Stream {
    #[inline]
    pub fn draw<const N: usize>(&mut self) -> [u64; N] {
        std::array::from_fn(|_| {
            loop {
                let word = self.0.next_u64();
                if word < Val::ORDER_U64 {
                    return word;
                }
            }
        })
    }

    pub fn lines(&mut self, count: usize) -> Vec<Line> {
        (0..count).map(|_| Line(self.draw())).collect()
    }
}
