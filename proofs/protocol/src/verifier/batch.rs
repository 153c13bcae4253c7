//! Steps 8 and 9: the trees open at the queries, and their rows give the values that FRI starts from.

use p3_commit::Mmcs;
use p3_field::{Field, HornerIter, PrimeCharacteristicRing, TwoAdicField};
use p3_matrix::Dimensions;
use p3_util::reverse_bits_len;

use crate::merkle::{merkle, paths, root};
use crate::shared::{BLOWUP, Ext, Layout, Proof, SALT, Tree};
use crate::{Val, VerifyError};

/// The polynomial `F = mask + Σ αⁱ·(column − claim)/(X − point) − X^height·excess`.
#[derive(Clone)]
pub(super) struct Batch<'a> {
    layout: &'a Layout,
    proof: &'a Proof,
    /// The point outside the domain, and the point one row before it.
    points: [Ext; 2],
    /// `α, α², …`: one for each claim.
    weights: Vec<Ext>,
}

impl<'a> Batch<'a> {
    pub fn new(layout: &'a Layout, proof: &'a Proof, point: Ext, alpha: Ext) -> Self {
        let row_step = Val::two_adic_generator(layout.height.ilog2() as usize);
        Self {
            layout,
            proof,
            points: [point, point * row_step.inverse()],
            weights: alpha.shifted_powers(alpha).collect_n(layout.claims()),
        }
    }

    /// Checks that `x·F(x)` has these values at the queries.
    pub fn check(&self, queries: &[usize], values: &[Ext]) -> Result<(), VerifyError> {
        self.check_trees(queries)?;
        let bits = self.layout.log_domain();
        for (query, &place) in queries.iter().enumerate() {
            let exponent = reverse_bits_len(place, bits) as u64;
            let x = Val::GENERATOR * Val::two_adic_generator(bits).exp_u64(exponent);
            if values.get(query) != Some(&(self.evaluate(query, x) * x)) {
                return Err(VerifyError::Batch { query });
            }
        }
        Ok(())
    }

    fn check_trees(&self, queries: &[usize]) -> Result<(), VerifyError> {
        for (tree, name) in Tree::ALL.into_iter().zip(["traces", "lookups", "quotient"]) {
            let dimensions = self.layout.tree(tree).map(|matrix| Dimensions {
                width: matrix.width + SALT,
                height: BLOWUP * matrix.height,
            });
            let opening = &self.proof.openings[tree as usize];
            merkle()
                .verify_multi_batch(
                    &root(self.proof.roots[tree as usize]),
                    &Vec::from_iter(dimensions),
                    queries,
                    &opening.rows,
                    &paths(&opening.siblings),
                )
                .map_err(|error| VerifyError::Opening {
                    tree: name,
                    cause: error.to_string(),
                })?;
        }
        Ok(())
    }

    fn evaluate(&self, query: usize, x: Val) -> Ext {
        let rows = self
            .proof
            .openings
            .iter()
            .flat_map(|opening| &opening.rows[query]);
        let mut claims = self.proof.claims.iter().zip(&self.weights);
        let (mut sums, mut mask) = ([Ext::ZERO; 2], Ext::ZERO);
        for (matrix, row) in self.layout.matrices.iter().zip(rows) {
            let here = (0..matrix.claimed).map(|column| (0, column));
            let previous = matrix.previous.iter().map(|&column| (1, column));
            for ((point, column), (&claim, &weight)) in here.chain(previous).zip(&mut claims) {
                sums[point] += weight * (Ext::from(row[column]) - claim);
            }
            if matrix.tree == Tree::Quotient {
                mask = Ext::from([row[matrix.claimed], row[matrix.claimed + 1]]);
            }
        }
        let quotient = |point: usize| sums[point] / (Ext::from(x) - self.points[point]);
        let excess: Ext = self.proof.excess.iter().copied().horner(x);
        mask + quotient(0) + quotient(1) - excess * x.exp_u64(self.layout.height as u64)
    }
}
