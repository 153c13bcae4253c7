//! Every mask and salt comes from a numbered stream of BLAKE3 keyed by the seed, so none depends on threads or
//! instructions.
//! Stored commitments are rebuilt from these streams: any change here is a new proof format.

use gridseal_protocol::Val;
use p3_field::PrimeField64;

use crate::lanes::Line;

/// Words that are computed together.
const BUFFER: usize = 128;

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
        let number = [purpose as u64, matrix as u64, part as u64].map(u64::to_le_bytes);
        let mut hasher = blake3::Hasher::new_keyed(&self.0);
        Stream {
            output: hasher.update(number.as_flattened()).finalize_xof(),
            words: [[0; 8]; BUFFER],
            used: BUFFER,
        }
    }
}

/// Uniform field elements: the output's little-endian words, less those that are not below the field's order.
pub struct Stream {
    output: blake3::OutputReader,
    words: [[u8; 8]; BUFFER],
    used: usize,
}

impl Stream {
    #[inline]
    fn word(&mut self) -> u64 {
        if self.used == BUFFER {
            self.output.fill(self.words.as_flattened_mut());
            self.used = 0;
        }
        self.used += 1;
        u64::from_le_bytes(self.words[self.used - 1])
    }

    #[inline]
    pub fn draw<const N: usize>(&mut self) -> [u64; N] {
        std::array::from_fn(|_| {
            loop {
                let word = self.word();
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
