//! A constant, prepared so that multiplying by it takes two thirds of the instructions of a general product.

use gridseal_protocol::Val;
use p3_field::{PrimeCharacteristicRing, PrimeField64};

/// The bits of the lower two of the three limbs into which the other operand is cut.
pub const LIMB: u32 = 24;
/// So many products can be added before one reduction. Each is below `3·2^56`, and the sum must stay below `2^63`.
pub const MOST_TERMS: usize = 32;

/// The low and high half of `constant·2^32`, times the weight of each limb.
///
/// The limbs' products with these add up with no carry. One step of Montgomery's reduction then removes the `2^32`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Factor(pub(super) [[u32; 2]; 3]);

impl Factor {
    #[inline]
    pub fn new(constant: Val) -> Self {
        let first = constant * Val::new(1 << 32);
        let weights = [0, LIMB, 2 * LIMB].map(|bits| Val::new(1 << bits));
        Self(weights.map(|weight| {
            let word = (first * weight).as_canonical_u64();
            [word as u32, (word >> 32) as u32]
        }))
    }

    #[inline]
    pub fn value(&self) -> Val {
        // The last word is `constant·2^80`, and `2^96` is −1.
        let [low, high] = self.0[2].map(u64::from);
        -(Val::new(high << 32 | low) * Val::from_u32(1 << 16))
    }
}
