//! The secret behind a proof's masks.

use std::fmt;

use gridseal_control::Digest;

/// A blinding seed. Whoever has it can test guesses of the steps against the proof, so it is as private
/// as they are. Never prove twice with one seed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Seed(pub [u8; 32]);

impl Seed {
    /// Draws a seed from the operating system.
    ///
    /// # Panics
    /// If the system has no source of randomness.
    #[cfg(feature = "prover")]
    pub fn fresh() -> Self {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).expect("the operating system supplies randomness");
        Self(bytes)
    }

    pub(crate) fn for_part(&self, part: usize) -> [u8; 32] {
        Digest::of(&[b"gridseal seed 1", &self.0, &(part as u64).to_le_bytes()]).0
    }
}

impl fmt::Debug for Seed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Seed(..)")
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_two_parts_share_masks() {
        let seeds = [Seed([1; 32]), Seed([2; 32])];
        let parts = (0..3).flat_map(|part| seeds.map(|seed| seed.for_part(part)));
        assert_eq!(parts.collect::<HashSet<_>>().len(), 6);
    }
}
