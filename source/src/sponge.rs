//! The salted hash of blocks and of links: a sponge over Plonky3's Poseidon2 for Goldilocks, of width 12.
//!
//! The message is the salt's four words and then the caller's. The capacity starts as
//! `[domain, the message's length, 0, 0]`. Each eight words, the last padded with zeros, overwrite the
//! rate, and the state is permuted. The digest is the first four words of the last state.

use p3_field::PrimeField64;
use p3_goldilocks::{Goldilocks, default_goldilocks_poseidon2_12};
use p3_symmetric::Permutation;

use crate::Salt;

/// The words of the state.
pub const WIDTH: usize = 12;
/// The words that one permutation absorbs. They are the first of the state.
pub const RATE: usize = 8;
/// The words of a salt.
pub const SALT_WORDS: usize = 4;
/// The domain of a block's steps.
pub const BLOCK: u64 = u64::from_le_bytes(*b"block 1\0");
/// The domain of a link between proofs.
pub const LINK: u64 = u64::from_le_bytes(*b"link 1\0\0");

/// The capacity with which a salt and this many more words start.
pub fn initial_capacity(domain: u64, words: usize) -> [u64; WIDTH - RATE] {
    [domain, (SALT_WORDS + words) as u64, 0, 0]
}

/// The digest of `words`, which are taken modulo the field's order: four reduced little-endian words.
pub fn digest(domain: u64, salt: Salt, words: &[u64]) -> [u8; 32] {
    let permutation = default_goldilocks_poseidon2_12();
    let mut state = Goldilocks::new_array([0; WIDTH]);
    state[RATE..].copy_from_slice(&Goldilocks::new_array(initial_capacity(
        domain,
        words.len(),
    )));
    let mut message = salt.words().into_iter().chain(words.iter().copied());
    for _ in 0..(SALT_WORDS + words.len()).div_ceil(RATE) {
        state[..RATE].fill_with(|| Goldilocks::new(message.next().unwrap_or(0)));
        permutation.permute_mut(&mut state);
    }
    let mut digest = [0; 32];
    for (bytes, word) in digest.as_chunks_mut().0.iter_mut().zip(state) {
        *bytes = word.as_canonical_u64().to_le_bytes();
    }
    digest
}
