//! A salted Merkle tree over the values of polynomials, and its openings.

use gridseal_vector::threads::InParallel;
use p3_fri::BatchMultiOpening;
use p3_merkle_tree::{MerkleCap, PrunedMerklePaths};

use super::coset::Coset;
use super::evaluator::Evaluator;
use super::merkle::{self, Node};
use super::polynomial::Polynomial;
use super::randomness::Randomness;
use crate::parameters::{Cap, Mmcs, SALT, Val};

/// Only the roots of subtrees of this height are kept. The few that are opened are built again.
const SUBTREE_HEIGHT: u32 = 5;
/// Each subtree has its own stream of salts, so this is part of the commitment's definition.
pub(super) const SUBTREE: usize = 1 << SUBTREE_HEIGHT;

/// The polynomials of one round, committed.
pub(super) struct Committed {
    pub polynomials: Vec<Polynomial>,
    /// Plonky3 sees the polynomials as matrices of this width, and salts a row of each on its own.
    pub width: usize,
    randomness: Randomness,
    /// From the roots of the subtrees up.
    layers: Vec<Vec<Node>>,
}

impl Committed {
    pub fn new(
        polynomials: Vec<Polynomial>,
        matrices: usize,
        randomness: Randomness,
        evaluator: &mut Evaluator,
    ) -> Self {
        let width = polynomials.len() / matrices;
        let mut committed = Self {
            polynomials,
            width,
            randomness,
            layers: Vec::new(),
        };
        let polynomials = Vec::from_iter(&committed.polynomials);
        let (rows, per_block) = (evaluator.rows(), evaluator.block() / SUBTREE);
        let mut roots = Vec::new();
        for coset in Coset::committed(rows).parts(rows) {
            let blocks = evaluator
                .blocks(&polynomials, coset)
                .enumerate()
                .map_in_parallel(|(block, pending)| {
                    let first = roots.len() + block * per_block;
                    let salts = committed.salts(first..first + per_block);
                    committed
                        .subtrees(&pending.values(), &salts)
                        .swap_remove(SUBTREE_HEIGHT as usize)
                });
            roots.extend(blocks.concat());
        }
        let height = roots.len().ilog2();
        committed.layers = merkle::layers(roots, height);
        committed
    }

    /// The root.
    pub fn cap(&self) -> Cap {
        MerkleCap::new(self.layers[self.layers.len() - 1].clone())
    }

    /// The rows at these positions, with their salts and the nodes that tie them to the root.
    pub fn open(&self, positions: &[usize], evaluator: &Evaluator) -> BatchMultiOpening<Val, Mmcs> {
        let mut subtrees = Vec::from_iter(positions.iter().map(|position| position / SUBTREE));
        subtrees.sort_unstable();
        subtrees.dedup();
        let domain = Coset::committed(evaluator.rows());
        let values = evaluator.parts(&self.polynomials, domain, &subtrees, SUBTREE);
        let salts = self.salts(subtrees.iter().copied());
        let rebuilt = self.subtrees(&Vec::from_iter(values.iter().map(Vec::as_slice)), &salts);

        // Where a leaf is among those that were rebuilt.
        let place = |position: usize| {
            subtrees.partition_point(|&subtree| subtree < position / SUBTREE) * SUBTREE
                + position % SUBTREE
        };
        let rows = |columns: &[Vec<Val>], width| {
            let row = |matrix: &[Vec<Val>], place: usize| {
                matrix.iter().map(|column| column[place]).collect()
            };
            let matrices = |place| {
                columns
                    .chunks(width)
                    .map(|matrix| row(matrix, place))
                    .collect()
            };
            positions.iter().copied().map(place).map(matrices).collect()
        };
        let sibling_hashes = merkle::siblings(positions, domain.size.ilog2(), |level, index| {
            match level.checked_sub(SUBTREE_HEIGHT) {
                Some(kept) => self.layers[kept as usize][index],
                None => rebuilt[level as usize][place(index << level) >> level],
            }
        });
        BatchMultiOpening {
            opened_values: rows(&values, self.width),
            opening_proof: (rows(&salts, SALT), PrunedMerklePaths { sibling_hashes }),
        }
    }

    /// The salts of these subtrees' leaves, as `SALT` columns for each matrix. A subtree's stream fills its
    /// piece of one column after another.
    pub fn salts(&self, subtrees: impl ExactSizeIterator<Item = usize>) -> Vec<Vec<Val>> {
        let column = |_| Vec::with_capacity(subtrees.len() * SUBTREE);
        let mut columns =
            Vec::from_iter((0..self.polynomials.len() / self.width * SALT).map(column));
        for subtree in subtrees {
            let mut salts = self.randomness.salts(subtree);
            columns
                .iter_mut()
                .for_each(|column| column.extend(salts.by_ref().take(SUBTREE)));
        }
        columns
    }

    /// The layers of the subtrees whose leaves have these values and salts.
    fn subtrees(&self, values: &[&[Val]], salts: &[Vec<Val>]) -> Vec<Vec<Node>> {
        let matrices = values.chunks(self.width).zip(salts.chunks(SALT));
        let columns = matrices.flat_map(|(values, salts)| {
            values
                .iter()
                .copied()
                .chain(salts.iter().map(Vec::as_slice))
        });
        merkle::layers(merkle::leaves(&Vec::from_iter(columns)), SUBTREE_HEIGHT)
    }
}
