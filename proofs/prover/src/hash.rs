//! BLAKE3 of many inputs of one length, side by side in the vector lanes.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use blake3::platform::Platform;
use blake3::{BLOCK_LEN, CHUNK_LEN, IncrementCounter};
use gridseal_protocol::Val;
use gridseal_protocol::shared::{Digest, Transcript};
use gridseal_vector::Level;
use gridseal_vector::threads::{self, InParallel};

// The crate offers its compression of many inputs, but keeps these constants of the specification to itself.
const IV: [u32; 8] = [
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
];
const CHUNK_START: u8 = 1;
const CHUNK_END: u8 = 2;
const PARENT: u8 = 4;
const ROOT: u8 = 8;

fn platform() -> Platform {
    match Level::chosen() {
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => Platform::avx2().unwrap_or(Platform::Portable),
        #[cfg(target_arch = "x86_64")]
        Level::Portable => Platform::sse2().unwrap_or(Platform::Portable),
        _ => Platform::detect(),
    }
}

/// Hashes `inputs`, which holds one input of whole blocks for each digest.
pub fn hash_each(inputs: &[u8], digests: &mut [Digest]) {
    let length = inputs.len() / digests.len();
    subtree(inputs, 0, length, ROOT, digests);
}

/// The chaining values of `length` bytes from `start` of each input.
fn subtree(inputs: &[u8], start: usize, length: usize, root: u8, out: &mut [Digest]) {
    if length <= CHUNK_LEN {
        let flags = [0, CHUNK_START, CHUNK_END | root];
        macro_rules! by_blocks {
            ($($blocks:literal)*) => {
                match length / BLOCK_LEN {
                    $($blocks => compress::<{ $blocks * BLOCK_LEN }>(inputs, start, flags, out),)*
                    _ => unreachable!("a chunk has 1 to 16 blocks"),
                }
            };
        }
        return by_blocks!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
    }
    let left = length.next_power_of_two() / 2;
    let mut lefts = vec![[0; 32]; out.len()];
    subtree(inputs, start, left, 0, &mut lefts);
    subtree(inputs, start + left, length - left, 0, out);
    let pairs: Vec<[Digest; 2]> = lefts.iter().zip(&*out).map(|(&a, &b)| [a, b]).collect();
    compress::<BLOCK_LEN>(
        pairs.as_flattened().as_flattened(),
        0,
        [PARENT | root, 0, 0],
        out,
    );
}

/// `flags` are those of every block, of the first and of the last.
fn compress<const N: usize>(inputs: &[u8], start: usize, flags: [u8; 3], out: &mut [Digest]) {
    let inputs = inputs.chunks_exact(inputs.len() / out.len());
    let pieces = inputs.map(|input| {
        input[start..]
            .first_chunk()
            .expect("the piece is in the input")
    });
    platform().hash_many::<N>(
        &Vec::from_iter(pieces),
        &IV,
        (start / CHUNK_LEN) as u64,
        IncrementCounter::No,
        flags[0],
        flags[1],
        flags[2],
        out.as_flattened_mut(),
    );
}

/// Finds and absorbs the least nonce that shows `bits` of work. Being the least, it does not depend on threads.
pub fn grind(transcript: &mut Transcript, bits: usize) -> Val {
    const BATCH: usize = 256;

    let mut block = [0; BLOCK_LEN];
    block[..32].copy_from_slice(&transcript.digest());
    let search = |first: u64| {
        let (mut blocks, mut digests) = ([block; BATCH], [[0; 32]; BATCH]);
        for (nonce, block) in (first..).zip(&mut blocks) {
            block[32..40].copy_from_slice(&nonce.to_le_bytes());
        }
        hash_each(blocks.as_flattened(), &mut digests);
        let word = |digest: &Digest| u64::from_le_bytes(std::array::from_fn(|byte| digest[byte]));
        let found = digests
            .iter()
            .position(|digest| word(digest).trailing_zeros() as usize >= bits);
        found.map(|place| first + place as u64)
    };
    // Batches are taken in order, so all below the least that is found get searched.
    let (next, least) = (AtomicU64::new(0), AtomicU64::new(u64::MAX));
    (0..threads::count()).each_in_parallel(|_| {
        loop {
            let first = next.fetch_add(BATCH as u64, Relaxed);
            if first > least.load(Relaxed) {
                break;
            }
            if let Some(nonce) = search(first) {
                least.fetch_min(nonce, Relaxed);
            }
        }
    });
    let nonce = Val::new(least.into_inner());
    assert!(transcript.worked(bits, nonce));
    nonce
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_at_once_hash_as_each_alone_across_chunks() {
        for blocks in (1..=35).chain([48, 49, 64, 65, 513]) {
            let length = blocks * BLOCK_LEN;
            let inputs: Vec<u8> = (0..19 * length).map(|byte| (byte % 251) as u8).collect();
            let mut digests = [[0; 32]; 19];
            hash_each(&inputs, &mut digests);
            for (input, digest) in inputs.chunks(length).zip(digests) {
                assert_eq!(blake3::hash(input), digest, "{blocks} blocks");
            }
        }
    }
}
