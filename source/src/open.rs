//! A block with its secrets: the salt and the steps.

use alloc::vec::Vec;
use core::fmt;

use crate::bytes::Cursor;
use crate::{BlockError, Header, ORDER, Packing, SignedBlock};

/// What keeps a digest from confirming a guess of the values. Its `Debug` form shows nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Salt(pub [u8; 32]);

impl Salt {
    /// The four field elements that are hashed first: little-endian words, reduced.
    pub fn words(&self) -> [u64; 4] {
        let (words, _) = self.0.as_chunks();
        core::array::from_fn(|at| u64::from_le_bytes(words[at]) % ORDER)
    }
}

impl fmt::Debug for Salt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Salt(..)")
    }
}

/// A signed block with its salt and its steps, as the source sends it to the daemon. It is as private as
/// the values.
///
/// Its steps agree with its header in count and times. Its digest and signature are yet to be checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenBlock {
    pub(crate) signed: SignedBlock,
    pub(crate) salt: Salt,
    pub(crate) packing: Packing,
    pub(crate) words: Vec<u64>,
}

impl OpenBlock {
    /// The public part.
    pub fn signed(&self) -> &SignedBlock {
        &self.signed
    }

    /// What the source signed.
    pub fn header(&self) -> &Header {
        &self.signed.header
    }

    /// The digest's salt.
    pub fn salt(&self) -> Salt {
        self.salt
    }

    /// The layout of each step's words.
    pub fn packing(&self) -> &Packing {
        &self.packing
    }

    /// The words of all steps, as they are hashed after the salt.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// How many steps it has; at least one.
    pub fn count(&self) -> usize {
        self.header().count as usize
    }

    /// The words of the step at this place. Like `time` and `value`, it panics on a place that is not there.
    pub fn step(&self, step: usize) -> &[u64] {
        &self.words[step * self.packing.words..][..self.packing.words]
    }

    /// The time of the step at this place, in milliseconds.
    pub fn time(&self, step: usize) -> Option<i64> {
        let time = self.packing.time.read(self.step(step)) as i64;
        self.header().times.map(|_| time)
    }

    /// A value of the step at this place, [saturated](crate::Field::saturate).
    pub fn value(&self, step: usize, field: usize) -> i64 {
        let code = self.packing.fields[field].read(self.step(step));
        code as i64 - self.header().fields[field].offset()
    }

    /// Whether the salt and the steps hash to the header's digest.
    #[cfg(feature = "crypto")]
    pub fn has_its_digest(&self) -> bool {
        use crate::sponge::{BLOCK, digest};

        digest(BLOCK, self.salt, &self.words) == self.header().digest
    }

    /// Its one encoding: the signed block, the salt, the words.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = self.signed.to_bytes();
        out.extend(self.salt.0);
        out.extend(self.words.iter().flat_map(|word| word.to_le_bytes()));
        out
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, and nothing else.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BlockError> {
        let mut bytes = Cursor(bytes);
        let signed = SignedBlock::read(&mut bytes)?;
        let salt = Salt(bytes.array()?);
        let packing = Packing::of(&signed.header.fields);
        let length = 8 * packing.words * signed.header.count as usize;
        let (words, _) = bytes.take(length)?.as_chunks();
        bytes.end()?;
        let block = Self {
            signed,
            salt,
            packing,
            words: words.iter().copied().map(u64::from_le_bytes).collect(),
        };
        block.check_words()?;
        block.check_times()?;
        Ok(block)
    }

    /// No bit may be set outside the slots, since no row of a proof could give such a word.
    fn check_words(&self) -> Result<(), BlockError> {
        let mut again = Vec::with_capacity(self.words.len());
        for at in 0..self.count() {
            let codes = self
                .packing
                .fields
                .iter()
                .map(|slot| slot.read(self.step(at)));
            let time = self.time(at).unwrap_or(0) as u64;
            self.packing.pack(time, codes, &mut again);
        }
        ((again == self.words).then_some(())).ok_or(BlockError::Encoding)
    }

    fn check_times(&self) -> Result<(), BlockError> {
        let header = self.header();
        let times = (0..self.count()).filter_map(|at| self.time(at));
        let in_order = times.is_sorted_by(|a, b| a < b || (a == b && header.first_step.is_some()));
        let span = self.time(0).zip(self.time(self.count() - 1));
        ((in_order && span == header.times).then_some(())).ok_or(BlockError::Order)
    }
}
