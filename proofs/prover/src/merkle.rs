//! Builds the trees that Plonky3's `MerkleTreeMmcs` verifies.

use std::collections::BTreeSet;

use blake3::BLOCK_LEN;
use gridseal_protocol::shared::Digest;
use gridseal_vector::threads::InParallel;

use crate::hash::hash_each;

/// Rows that are hashed together. Their bytes stay in a near cache.
const BATCH: usize = 32;
/// Nodes in one task.
const TASK: usize = 128;
/// The levels from the leaves up that are not kept. They are most of a tree, and an opening needs few of their nodes.
const UNKEPT: u32 = 3;

pub type Word = [u8; 8];

/// A matrix to commit to.
pub trait Leaves: Sync {
    fn height(&self) -> usize;
    fn width(&self) -> usize;
    /// Writes the rows from `first` on, each at the start of `stride` words of `out`. They lie in one quarter.
    fn write(&self, first: usize, out: &mut [Word], stride: usize);
}

/// The nodes, level by level from the lowest that is kept.
pub struct MerkleTree(Vec<Vec<Digest>>);

impl MerkleTree {
    /// The rows of a shorter matrix join the tree at the level that has as many nodes.
    pub fn new(matrices: &[&dyn Leaves]) -> Self {
        let mut tree = Self(Vec::new());
        for level in UNKEPT..=depth(matrices) {
            let mut nodes = vec![[0; 32]; 1 << (depth(matrices) - level)];
            let tasks = nodes.chunks_mut(TASK).enumerate();
            tasks.each_in_parallel(|(task, nodes)| tree.nodes(matrices, level, task * TASK, nodes));
            tree.0.push(nodes);
        }
        tree
    }

    /// Writes the nodes of a level from `first` on, computing those that are not kept.
    fn nodes(&self, matrices: &[&dyn Leaves], level: u32, first: usize, out: &mut [Digest]) {
        if let Some(kept) = level
            .checked_sub(UNKEPT)
            .and_then(|kept| self.0.get(kept as usize))
        {
            return out.copy_from_slice(&kept[first..][..out.len()]);
        }
        let size = 1 << (depth(matrices) - level);
        let joining: Vec<_> = matrices
            .iter()
            .copied()
            .filter(|m| m.height() == size)
            .collect();
        if level == 0 {
            return hash_rows(&joining, first, out);
        }
        let mut below = vec![[0; 32]; 2 * out.len()];
        self.nodes(matrices, level - 1, 2 * first, &mut below);
        hash_each(below.as_flattened(), out);
        if !joining.is_empty() {
            let rows = &mut below[..out.len()];
            hash_rows(&joining, first, rows);
            let pairs: Vec<_> = out.iter().zip(rows).map(|(&a, &mut b)| [a, b]).collect();
            hash_each(pairs.as_flattened().as_flattened(), out);
        }
    }

    pub fn root(&self) -> Digest {
        self.0[self.0.len() - 1][0]
    }

    /// The nodes that these leaves do not give, from the leaves up and from the left.
    pub fn siblings(
        &self,
        matrices: &[&dyn Leaves],
        places: impl IntoIterator<Item = usize>,
    ) -> Vec<Digest> {
        let mut known = BTreeSet::from_iter(places);
        let mut siblings = Vec::new();
        for level in 0..depth(matrices) {
            let others = known.iter().map(|place| place ^ 1);
            for place in others.filter(|other| !known.contains(other)) {
                let mut node = [[0; 32]];
                self.nodes(matrices, level, place, &mut node);
                siblings.extend(node);
            }
            known = known.iter().map(|place| place / 2).collect();
        }
        siblings
    }
}

fn depth(matrices: &[&dyn Leaves]) -> u32 {
    matrices
        .iter()
        .map(|matrix| matrix.height())
        .fold(1, usize::max)
        .ilog2()
}

fn hash_rows(matrices: &[&dyn Leaves], first: usize, digests: &mut [Digest]) {
    let width: usize = matrices.iter().map(|matrix| matrix.width()).sum();
    let padded = width.next_multiple_of(BLOCK_LEN / size_of::<Word>());
    let mut words = vec![[0; 8]; BATCH.min(digests.len()) * padded];
    for (first, digests) in (first..).step_by(BATCH).zip(digests.chunks_mut(BATCH)) {
        let words = &mut words[..digests.len() * padded];
        let mut start = 0;
        for matrix in matrices {
            matrix.write(first, &mut words[start..], padded);
            start += matrix.width();
        }
        hash_each(words.as_flattened(), digests);
    }
}
