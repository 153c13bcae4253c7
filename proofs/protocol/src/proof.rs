//! A proof, and its bytes. The layout fixes every length but those of the lists of siblings.

use p3_field::PrimeField64;

use crate::shared::{ARITY, Digest, Ext, Layout, QUERIES, SALT, Tree, coordinates};
use crate::{System, Val, VerifyError};

/// A proof, in the order of its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proof {
    /// The root of each [`Tree`].
    pub roots: [Digest; 3],
    /// The work before the challenges of the lookups, before the point, before batching, and before the queries.
    pub nonces: [Val; 4],
    /// The columns' values outside the domain.
    pub claims: Vec<Ext>,
    /// The batched polynomial's coefficients beyond the height.
    pub excess: Vec<Ext>,
    /// What is left after the last round of FRI.
    pub final_polynomial: Vec<Ext>,
    /// The rows of each [`Tree`] at the queries.
    pub openings: [Opening; 3],
    /// `x·F(x)` at each query `x`, for the polynomial `F` that FRI tests.
    pub batched: Vec<Ext>,
    /// The rounds of FRI.
    pub layers: Vec<Layer>,
}

/// Rows of one tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Opening {
    /// For each query and each matrix, the row with its salt.
    pub rows: Vec<Vec<Vec<Val>>>,
    /// The hashes that the rows do not give, from the leaves up and from the left.
    pub siblings: Vec<Digest>,
}

/// One round of FRI.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layer {
    /// The root of the tree over its values.
    pub root: Digest,
    /// The work before its fold.
    pub nonce: Val,
    /// For each query, the other values in its leaf.
    pub others: Vec<Vec<Ext>>,
    /// The hashes that those leaves do not give.
    pub siblings: Vec<Digest>,
}

/// No valid proof of `system` has more bytes than this.
pub fn max_len(system: &System) -> usize {
    let layout = Layout::new(system);
    let siblings = |depth: usize| {
        let most: usize = (0..depth).map(|level| QUERIES.min(1 << level)).sum();
        4 + 32 * most
    };
    let row: usize = layout.matrices.iter().map(|m| m.width + SALT).sum();
    let layer = |round: usize| {
        let depth = layout.log_domain() - round * ARITY.ilog2() as usize;
        32 + 8 + 16 * QUERIES * (ARITY - 1) + siblings(depth)
    };
    let extension = layout.claims() + layout.excess + layout.final_len() + QUERIES;
    let trees = 8 * QUERIES * row + 3 * (32 + siblings(layout.log_domain()));
    4 * 8 + 16 * extension + trees + (1..=layout.rounds).map(layer).sum::<usize>()
}

impl Proof {
    /// The proof's only encoding.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer(self.roots.concat());
        out.values(&self.nonces);
        out.extension(&self.claims);
        out.extension(&self.excess);
        out.extension(&self.final_polynomial);
        for opening in &self.openings {
            opening
                .rows
                .iter()
                .flatten()
                .for_each(|row| out.values(row));
            out.siblings(&opening.siblings);
        }
        out.extension(&self.batched);
        for layer in &self.layers {
            out.0.extend(layer.root);
            out.values(&[layer.nonce]);
            layer.others.iter().for_each(|others| out.extension(others));
            out.siblings(&layer.siblings);
        }
        out.0
    }

    /// Reads a proof of this layout, which must fill `bytes`.
    pub fn from_bytes(layout: &Layout, bytes: &[u8]) -> Result<Self, VerifyError> {
        let input = &mut Reader { bytes, offset: 0 };
        let proof = Self {
            roots: [input.take()?, input.take()?, input.take()?],
            nonces: [
                input.value()?,
                input.value()?,
                input.value()?,
                input.value()?,
            ],
            claims: input.extension(layout.claims())?,
            excess: input.extension(layout.excess)?,
            final_polynomial: input.extension(layout.final_len())?,
            openings: [
                input.opening(layout, Tree::Trace)?,
                input.opening(layout, Tree::Lookups)?,
                input.opening(layout, Tree::Quotient)?,
            ],
            batched: input.extension(QUERIES)?,
            layers: input.many(layout.rounds, Reader::layer)?,
        };
        match bytes.len() - input.offset {
            0 => Ok(proof),
            extra => Err(VerifyError::TrailingBytes { extra }),
        }
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn values(&mut self, values: &[Val]) {
        for value in values {
            self.0.extend(value.as_canonical_u64().to_le_bytes());
        }
    }

    fn extension(&mut self, values: &[Ext]) {
        values
            .iter()
            .for_each(|&value| self.values(&coordinates(value)));
    }

    fn siblings(&mut self, siblings: &[Digest]) {
        self.0.extend((siblings.len() as u32).to_le_bytes());
        self.0.extend(siblings.as_flattened());
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl Reader<'_> {
    fn take<const N: usize>(&mut self) -> Result<[u8; N], VerifyError> {
        let length = self.bytes.len();
        let next = self.bytes[self.offset..].first_chunk();
        let next = next.ok_or(VerifyError::Truncated { length })?;
        self.offset += N;
        Ok(*next)
    }

    /// Memory grows only as items are read, so a false count costs nothing.
    fn many<T>(
        &mut self,
        count: usize,
        read: impl Fn(&mut Self) -> Result<T, VerifyError>,
    ) -> Result<Vec<T>, VerifyError> {
        (0..count).map(|_| read(self)).collect()
    }

    fn value(&mut self) -> Result<Val, VerifyError> {
        let offset = self.offset;
        match u64::from_le_bytes(self.take()?) {
            word if word < Val::ORDER_U64 => Ok(Val::new(word)),
            _ => Err(VerifyError::NotInField { offset }),
        }
    }

    fn extension(&mut self, count: usize) -> Result<Vec<Ext>, VerifyError> {
        self.many(count, |input| {
            Ok(Ext::from([input.value()?, input.value()?]))
        })
    }

    fn siblings(&mut self) -> Result<Vec<Digest>, VerifyError> {
        let count = u32::from_le_bytes(self.take()?);
        self.many(count as usize, Self::take)
    }

    fn opening(&mut self, layout: &Layout, tree: Tree) -> Result<Opening, VerifyError> {
        let rows = |input: &mut Self| {
            let matrices = layout.tree(tree);
            matrices
                .map(|matrix| input.many(matrix.width + SALT, Self::value))
                .collect()
        };
        Ok(Opening {
            rows: self.many(QUERIES, rows)?,
            siblings: self.siblings()?,
        })
    }

    fn layer(&mut self) -> Result<Layer, VerifyError> {
        Ok(Layer {
            root: self.take()?,
            nonce: self.value()?,
            others: self.many(QUERIES, |input| input.extension(ARITY - 1))?,
            siblings: self.siblings()?,
        })
    }
}
