//! The Merkle trees of Plonky3's verifier, hashed a vector of nodes at a time.

use std::array::from_fn;

use gridseal_vector::threads::InParallel;
use p3_keccak::VECTOR_LEN;
use p3_symmetric::{CryptographicHasher, PseudoCompressionFunction};

use crate::parameters::{Val, compression, leaf_hash};

/// Nodes that one thread hashes at a time.
const TASK: usize = 1024;

pub(super) type Node = [u64; 4];
type Nodes = [[u64; VECTOR_LEN]; 4];

/// The hash of each row of these columns.
pub(super) fn leaves(columns: &[&[Val]]) -> Vec<Node> {
    let (hash, rows) = (leaf_hash(), columns[0].len());
    let mut leaves = Vec::with_capacity(rows);
    for vector in 0..rows / VECTOR_LEN {
        let cells = columns
            .iter()
            .map(|column| column.as_chunks::<VECTOR_LEN>().0[vector]);
        leaves.extend(lanes(hash.hash_iter(cells)));
    }
    leaves
}

/// `bottom`, and the `height` layers above it.
pub(super) fn layers(bottom: Vec<Node>, height: u32) -> Vec<Vec<Node>> {
    let mut layers = vec![bottom];
    for below in 0..height as usize {
        layers.push(layers[below].chunks(TASK).map_in_parallel(parents).concat());
    }
    layers
}

fn parents(children: &[Node]) -> Vec<Node> {
    let compression = compression();
    let mut parents = Vec::with_capacity(children.len() / 2 + VECTOR_LEN);
    for children in children.chunks(2 * VECTOR_LEN) {
        let mut padded = [Node::default(); 2 * VECTOR_LEN];
        padded[..children.len()].copy_from_slice(children);
        let sides: [Nodes; 2] =
            from_fn(|side| from_fn(|word| from_fn(|lane| padded[2 * lane + side][word])));
        parents.extend(lanes(compression.compress(sides)));
    }
    parents.truncate(children.len() / 2);
    parents
}

#[inline]
fn lanes(nodes: Nodes) -> [Node; VECTOR_LEN] {
    from_fn(|lane| from_fn(|word| nodes[word][lane]))
}

/// The nodes that a verifier lacks to hash these leaves up to the root, in Plonky3's order: by level, then
/// from left to right. `node` takes a level and an index in it.
pub(super) fn siblings(
    leaves: &[usize],
    height: u32,
    node: impl Fn(u32, usize) -> Node,
) -> Vec<Node> {
    let mut known = leaves.to_vec();
    known.sort_unstable();
    let mut siblings = Vec::new();
    for level in 0..height {
        known.dedup();
        let lacking = known
            .iter()
            .map(|index| index ^ 1)
            .filter(|sibling| known.binary_search(sibling).is_err());
        siblings.extend(lacking.map(|index| node(level, index)));
        known.iter_mut().for_each(|index| *index /= 2);
    }
    siblings
}
