//! Matrices with their salts, under one root.

use std::sync::Arc;

use gridseal_protocol::Val;
use gridseal_protocol::shared::{BLOWUP, Layout, Opening, SALT};
use gridseal_vector::threads::InParallel;

use crate::domain::Domain;
use crate::extended::Extended;
use crate::lanes::{LANES, Strip, prefetch};
use crate::masks::{Masks, Purpose};
use crate::merkle::{Leaves, MerkleTree, Word};

/// One matrix of the layout.
pub struct Salted {
    pub values: Extended,
    width: usize,
    salts: Vec<[u64; SALT]>,
}

impl Salted {
    pub fn new(
        layout: &Layout,
        matrix: usize,
        coefficients: Vec<Strip>,
        domain: &Arc<Domain>,
        masks: Masks,
    ) -> Self {
        let width = layout.matrices[matrix].width;
        let mut salts = vec![[0; SALT]; BLOWUP * domain.height];
        salts
            .chunks_mut(domain.height)
            .enumerate()
            .each_in_parallel(|(quarter, salts)| {
                let mut stream = masks.stream(Purpose::Salts, matrix, quarter);
                salts.fill_with(|| stream.draw());
            });
        Self {
            values: Extended::new(coefficients, width, domain),
            width,
            salts,
        }
    }

    /// The row, with its salt, that a query opens.
    pub fn row(&self, layout: &Layout, query: usize) -> Vec<Val> {
        let mut words = vec![[0; 8]; self.width()];
        self.write(
            query / (BLOWUP * layout.height / self.height()),
            &mut words,
            self.width(),
        );
        words
            .into_iter()
            .map(u64::from_le_bytes)
            .map(Val::new)
            .collect()
    }
}

impl Leaves for Salted {
    fn height(&self) -> usize {
        self.values.places()
    }

    fn width(&self) -> usize {
        self.width + SALT
    }

    fn write(&self, first: usize, out: &mut [Word], stride: usize) {
        let (row, count) = (self.values.row(first), out.len().div_ceil(stride));
        let whole = self.width / LANES * LANES;
        for column in (0..whole).step_by(LANES) {
            let (lines, _) = self.values.column(first, column);
            for (row, words) in (row..).zip(out.chunks_mut(stride)) {
                words[column..][..LANES].copy_from_slice(&lines[row].0.map(u64::to_le_bytes));
                prefetch(lines, row + count);
            }
        }
        for column in whole..self.width {
            let (lines, lane) = self.values.column(first, column);
            for (row, words) in (row..).zip(out.chunks_mut(stride)) {
                words[column] = lines[row].0[lane].to_le_bytes();
                prefetch(lines, row + count);
            }
        }
        for (words, salt) in out.chunks_mut(stride).zip(&self.salts[first..]) {
            words[self.width..][..SALT].copy_from_slice(&salt.map(u64::to_le_bytes));
        }
    }
}

fn leaves(matrices: &[Salted]) -> Vec<&dyn Leaves> {
    matrices.iter().map(|matrix| matrix as _).collect()
}

/// One of the three trees.
pub struct Committed {
    pub matrices: Vec<Salted>,
    pub tree: MerkleTree,
}

impl Committed {
    pub fn new(matrices: Vec<Salted>) -> Self {
        let tree = MerkleTree::new(&leaves(&matrices));
        Self { matrices, tree }
    }

    pub fn open(&self, layout: &Layout, queries: &[usize]) -> Opening {
        let rows = |&query: &usize| {
            self.matrices
                .iter()
                .map(|matrix| matrix.row(layout, query))
                .collect()
        };
        Opening {
            rows: queries.iter().map(rows).collect(),
            siblings: self
                .tree
                .siblings(&leaves(&self.matrices), queries.iter().copied()),
        }
    }
}
