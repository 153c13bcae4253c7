//! The Fiat–Shamir transcript: every challenge is a hash of all that came before it.

use p3_field::{PrimeCharacteristicRing, PrimeField64};

use crate::shared::{Digest, Ext, Layout, coordinates};
use crate::{System, Val};

const LABEL: &[u8] = b"gridseal stark 2";

/// The last hash, followed by all that was absorbed since.
#[derive(Clone, Debug)]
pub struct Transcript(Vec<u8>);

impl Transcript {
    /// A transcript that is bound to a context and to the whole of a system.
    pub fn new(system: &System, context: &[u8; 32]) -> Self {
        Self([LABEL, context, &system.digest()].concat())
    }

    /// Absorbs the root of a tree.
    pub fn absorb_root(&mut self, root: &Digest) {
        self.0.extend(root);
    }

    /// Absorbs elements of the extension.
    pub fn absorb(&mut self, values: &[Ext]) {
        for value in values.iter().copied().flat_map(coordinates) {
            self.absorb_value(value);
        }
    }

    pub(crate) fn absorb_value(&mut self, value: Val) {
        self.0.extend(value.as_canonical_u64().to_le_bytes());
    }

    /// The hash of all so far.
    pub fn digest(&self) -> Digest {
        blake3::hash(&self.0).into()
    }

    fn word(&mut self) -> u64 {
        let digest = self.digest();
        self.0 = digest.to_vec();
        u64::from_le_bytes(std::array::from_fn(|byte| digest[byte]))
    }

    /// Draws an element of the field.
    pub(crate) fn value(&mut self) -> Val {
        loop {
            let word = self.word();
            if word < Val::ORDER_U64 {
                return Val::new(word);
            }
        }
    }

    /// Draws an element of the extension.
    pub fn challenge(&mut self) -> Ext {
        Ext::from([self.value(), self.value()])
    }

    /// Draws the point outside the domain. No power of it that a table uses lies in the base field, so none is a
    /// row or a committed place.
    pub fn point(&mut self, layout: &Layout) -> Ext {
        loop {
            let point = self.challenge();
            if coordinates(point.exp_u64(layout.height as u64))[1] != Val::ZERO {
                return point;
            }
        }
    }

    /// Draws a number below `2^bits`.
    pub fn bits(&mut self, bits: usize) -> usize {
        (self.word() & ((1 << bits) - 1)) as usize
    }

    /// Absorbs a nonce, and says whether it shows `bits` of work. One try hashes one block.
    #[must_use]
    pub fn worked(&mut self, bits: usize, nonce: Val) -> bool {
        self.0 = self.digest().to_vec();
        self.absorb_value(nonce);
        self.0.resize(blake3::BLOCK_LEN, 0);
        self.bits(bits) == 0
    }
}
