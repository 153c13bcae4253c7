//! Matrices with their salts, under one root.

use gridseal_protocol::Val;
use gridseal_protocol::shared::{BLOWUP, Layout, Opening, SALT};
use rayon::prelude::*;

use crate::columns::{Domain, Strip};
use crate::extended::Extended;
use crate::lanes::LANES;
use crate::masks::{Masks, Purpose};
use crate::merkle::{Leaves, MerkleTree, Word};

/// One matrix of the layout.
pub struct Salted {
    pub coefficients: Vec<Strip>,
    pub values: Extended,
    width: usize,
    salts: Vec<[u64; SALT]>,
}

impl Salted {
    pub fn new(
        layout: &Layout,
        matrix: usize,
        coefficients: Vec<Strip>,
        domain: &Domain,
        masks: Masks,
    ) -> Self {
        let width = layout.matrices[matrix].width;
        let mut salts = vec![[0; SALT]; BLOWUP * domain.height];
        salts
            .par_chunks_mut(domain.height)
            .enumerate()
            .for_each(|(quarter, salts)| {
                let mut stream = masks.stream(Purpose::Salts, matrix, quarter);
                salts.fill_with(|| stream.draw());
            });
        Self {
            values: Extended::new(&coefficients, width, domain),
            coefficients,
            width,
            salts,
        }
    }

    /// The row, with its salt, that a query opens.
    pub fn row(&self, layout: &Layout, query: usize) -> Vec<Val> {
        let mut words = vec![[0; 8]; self.width()];
        self.write(query / (BLOWUP * layout.height / self.height()), &mut words);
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

    #[inline]
    fn write(&self, place: usize, out: &mut [Word]) {
        let (cells, salt) = out.split_at_mut(self.width);
        salt.copy_from_slice(&self.salts[place].map(u64::to_le_bytes));
        let (strips, row) = (self.values.strips(place), self.values.row(place));
        let (whole, rest) = cells.as_chunks_mut::<LANES>();
        for (words, strip) in whole.iter_mut().zip(strips) {
            *words = strip[row].0.map(u64::to_le_bytes);
        }
        for (column, word) in (whole.len() * LANES..).zip(rest) {
            let (lines, lane) = self.values.column(place, column);
            *word = lines[row].0[lane].to_le_bytes();
        }
    }
}

/// One of the three trees.
pub struct Committed {
    pub matrices: Vec<Salted>,
    pub tree: MerkleTree,
}

impl Committed {
    pub fn new(matrices: Vec<Salted>) -> Self {
        let tree = MerkleTree::new(&matrices);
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
            siblings: self.tree.siblings(&self.matrices, queries.iter().copied()),
        }
    }
}
