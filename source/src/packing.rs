//! How a step's time and values become the words that are hashed.

use alloc::string::String;
use alloc::vec::Vec;

/// The width of a time, which is in milliseconds since the Unix epoch.
pub const TIME_BITS: u8 = 44;
/// Words stay below the field's order, so different steps are different field elements.
pub(crate) const WORD_BITS: u8 = 63;

/// One of the values that each step of a block has.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Field {
    /// Its name in laws.
    pub name: String,
    /// The width of its code, from 2 to 63.
    pub bits: u8,
}

impl Field {
    /// A field of this width.
    pub fn new(name: impl Into<String>, bits: u8) -> Self {
        let name = name.into();
        Self { name, bits }
    }

    /// The narrowest field that [holds](Self::holds) `±reach`, or else the widest.
    pub fn holding(name: impl Into<String>, reach: u64) -> Self {
        let bits = u64::BITS + 1 - reach.saturating_add(1).leading_zeros();
        Self::new(name, (bits as u8).min(WORD_BITS))
    }

    /// Whether no value within `±reach` has the least or the greatest code, which also stand for all
    /// values beyond them.
    pub fn holds(&self, reach: u64) -> bool {
        reach < self.offset() as u64 - 1
    }

    /// What is added to a value to give its code: `2^(bits − 1)`.
    pub fn offset(&self) -> i64 {
        1 << (self.bits.clamp(2, WORD_BITS) - 1)
    }

    /// The nearest value that has a code.
    pub fn saturate(&self, value: i64) -> i64 {
        value.clamp(-self.offset(), self.offset() - 1)
    }

    /// The code of `value`, saturated.
    pub fn code(&self, value: i64) -> u64 {
        (self.saturate(value) + self.offset()) as u64
    }
}

/// Where a code lies among a step's words: it adds `code · 2^shift` to one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Slot {
    /// Which of the step's words.
    pub word: usize,
    /// Its lowest bit.
    pub shift: u8,
    /// Its width.
    pub bits: u8,
}

impl Slot {
    pub(crate) fn read(self, words: &[u64]) -> u64 {
        (words[self.word] >> self.shift) & ((1 << self.bits) - 1)
    }
}

/// The layout of one step's words. It depends on the fields' widths alone.
///
/// The time comes first, and is 0 in a block without times. Each field follows in the same word if it
/// fits below bit 63, and else starts the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Packing {
    /// Where the time lies.
    pub time: Slot,
    /// Where each field's code lies.
    pub fields: Vec<Slot>,
    /// How many words a step takes.
    pub words: usize,
}

impl Packing {
    /// The layout for `fields`.
    pub fn of(fields: &[Field]) -> Self {
        let time = Slot {
            word: 0,
            shift: 0,
            bits: TIME_BITS,
        };
        let mut last = time;
        let place = |field: &Field| {
            let bits = field.bits.min(WORD_BITS);
            let (word, shift) = match last.shift + last.bits {
                used if used + bits <= WORD_BITS => (last.word, used),
                _ => (last.word + 1, 0),
            };
            last = Slot { word, shift, bits };
            last
        };
        let fields = fields.iter().map(place).collect();
        Self {
            time,
            fields,
            words: last.word + 1,
        }
    }

    /// Appends the words of a step with this time and these codes.
    pub(crate) fn pack(&self, time: u64, codes: impl Iterator<Item = u64>, words: &mut Vec<u64>) {
        let start = words.len();
        words.resize(start + self.words, 0);
        words[start] = time;
        for (slot, code) in self.fields.iter().zip(codes) {
            words[start + slot.word] |= code << slot.shift;
        }
    }
}
