//! Builds the trees that Plonky3's `MerkleTreeMmcs` verifies.

use std::collections::BTreeSet;

use blake3::BLOCK_LEN;
use gridseal_protocol::shared::Digest;
use rayon::prelude::*;

use crate::hash::hash_each;

/// Rows that are hashed together. Their bytes stay in a near cache.
const BATCH: usize = 32;
/// Nodes in one task.
const TASK: usize = 1024;

pub type Word = [u8; 8];

/// A matrix to commit to.
pub trait Leaves: Sync {
    fn height(&self) -> usize;
    fn width(&self) -> usize;
    /// Writes the row at `place`, which fills `out`.
    fn write(&self, place: usize, out: &mut [Word]);
}

/// The nodes, level by level from the leaves.
pub struct MerkleTree(Vec<Vec<Digest>>);

impl MerkleTree {
    /// The rows of a shorter matrix join the tree at the level that has as many nodes.
    pub fn new(matrices: &[impl Leaves]) -> Self {
        let tallest = matrices.iter().map(Leaves::height).fold(1, usize::max);
        let mut levels: Vec<Vec<Digest>> = Vec::new();
        for height in (0..=tallest.ilog2()).rev().map(|log| 1 << log) {
            let joining: Vec<_> = matrices.iter().filter(|m| m.height() == height).collect();
            let mut level = vec![[0; 32]; height];
            level
                .par_chunks_mut(TASK)
                .enumerate()
                .for_each(|(task, nodes)| {
                    let first = task * TASK;
                    let Some(below) = levels.last() else {
                        return hash_rows(&joining, first, nodes);
                    };
                    hash_each(below[2 * first..][..2 * nodes.len()].as_flattened(), nodes);
                    if !joining.is_empty() {
                        let mut rows = vec![[0; 32]; nodes.len()];
                        hash_rows(&joining, first, &mut rows);
                        let pairs: Vec<_> = nodes.iter().zip(rows).map(|(&a, b)| [a, b]).collect();
                        hash_each(pairs.as_flattened().as_flattened(), nodes);
                    }
                });
            levels.push(level);
        }
        Self(levels)
    }

    pub fn root(&self) -> Digest {
        self.0[self.0.len() - 1][0]
    }

    /// The nodes that these leaves do not give, from the leaves up and from the left.
    pub fn siblings(&self, places: impl IntoIterator<Item = usize>) -> Vec<Digest> {
        let mut known = BTreeSet::from_iter(places);
        let mut siblings = Vec::new();
        for level in &self.0[..self.0.len() - 1] {
            let missing = known
                .iter()
                .map(|place| place ^ 1)
                .filter(|other| !known.contains(other));
            siblings.extend(missing.map(|place| level[place]));
            known = known.iter().map(|place| place / 2).collect();
        }
        siblings
    }
}

fn hash_rows(matrices: &[&impl Leaves], first: usize, digests: &mut [Digest]) {
    let width: usize = matrices.iter().map(|matrix| matrix.width()).sum();
    let padded = width.next_multiple_of(BLOCK_LEN / size_of::<Word>());
    let mut words = vec![[0; 8]; BATCH * padded];
    for (first, digests) in (first..).step_by(BATCH).zip(digests.chunks_mut(BATCH)) {
        let words = &mut words[..digests.len() * padded];
        for (place, mut row) in (first..).zip(words.chunks_exact_mut(padded)) {
            for matrix in matrices {
                let (own, rest) = row.split_at_mut(matrix.width());
                matrix.write(place, own);
                row = rest;
            }
        }
        hash_each(words.as_flattened(), digests);
    }
}
