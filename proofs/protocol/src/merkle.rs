//! Plonky3's Merkle trees, over BLAKE3.

use p3_field::PrimeField64;
use p3_merkle_tree::{MerkleCap, MerkleTreeMmcs, PrunedMerklePaths};
use p3_symmetric::{CryptographicHasher, PseudoCompressionFunction};

use crate::Val;
use crate::shared::Digest;

pub(crate) type Merkle = MerkleTreeMmcs<Val, u8, Blake3, Blake3, 2, 32>;
pub(crate) type Root = MerkleCap<Val, Digest>;

pub(crate) fn merkle() -> Merkle {
    Merkle::new(Blake3, Blake3, 0)
}

pub(crate) fn root(digest: Digest) -> Root {
    Root::new(vec![digest])
}

pub(crate) fn paths(siblings: &[Digest]) -> PrunedMerklePaths<u8, 32> {
    PrunedMerklePaths {
        sibling_hashes: siblings.to_vec(),
    }
}

/// Leaves and nodes need no tags: the layout fixes the depth of each tree and the width of each row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blake3;

impl CryptographicHasher<Val, Digest> for Blake3 {
    fn hash_iter<I: IntoIterator<Item = Val>>(&self, row: I) -> Digest {
        let words = row.into_iter().map(|value| value.as_canonical_u64());
        let mut bytes: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
        // Whole blocks let a prover hash many rows at once.
        bytes.resize(bytes.len().next_multiple_of(blake3::BLOCK_LEN), 0);
        blake3::hash(&bytes).into()
    }
}

impl PseudoCompressionFunction<Digest, 2> for Blake3 {
    fn compress(&self, pair: [Digest; 2]) -> Digest {
        blake3::hash(pair.as_flattened()).into()
    }
}
