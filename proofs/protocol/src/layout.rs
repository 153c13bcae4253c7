//! Every size and parameter of a proof. All follow from the system; none is read from a proof.
//! Any change in this file is a new proof format.

use std::collections::BTreeSet;
use std::ops::Range;

use p3_fri::FriParameters;
use p3_util::log2_ceil_usize;

use crate::{MAX_DEGREE, Node, System, Table};

/// Columns are committed on so many times their height.
pub const BLOWUP: usize = 4;
/// The places at which a proof is opened.
pub const QUERIES: usize = 88;
/// How many values one round of FRI folds into one.
pub const ARITY: usize = 16;
/// Field elements of salt after each committed row.
pub const SALT: usize = 2;
/// The random values that hide a column. A proof reveals `2·QUERIES + 4` values of it.
///
/// A table is padded to a power of two that leaves so many rows spare. The tallest need not leave any if
/// they are padded to 4,096 rows or more.
pub const SPARE_ROWS: usize = 192;
/// The random coefficients that hide a chunk of the quotient. A proof reveals `QUERIES + 2` values of it.
const CHUNK_MASK: usize = 96;
/// From this height, masks above the degree raise the code's rate by little enough.
const FULL_HEIGHT: usize = 4096;
const LOG_LONGEST_FINAL: usize = 10;

/// The shape of a system's proofs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Layout {
    /// The padded height of the tallest table.
    pub height: usize,
    /// How many of a table's last rows are random, if it has so many spare.
    pub mask_rows: usize,
    /// The coefficients that the tallest columns have beyond `height`. They mask a table with too few spare rows.
    pub excess: usize,
    /// The random coefficients that each chunk of the quotient shares with the next.
    pub chunk_mask: usize,
    /// The chunks of the quotient.
    pub chunks: usize,
    /// The rounds of FRI.
    pub rounds: usize,
    /// One for each table.
    pub tables: Vec<TableLayout>,
    /// Each table's trace, then each table's lookup columns, then the quotient.
    pub matrices: Vec<Matrix>,
    /// The work before each challenge.
    pub grinding: Grinding,
}

/// How one table is proved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableLayout {
    /// Its rows with padding.
    pub height: usize,
    /// The lookups that share a column of the extension field. The first group, which may be empty, shares the running sum.
    pub groups: Vec<Range<usize>>,
}

/// One of the three Merkle trees over columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tree {
    /// The traces.
    Trace,
    /// The columns of the lookup argument.
    Lookups,
    /// The chunks of the quotient, and the mask of FRI.
    Quotient,
}

impl Tree {
    /// In the order of their commitment.
    pub const ALL: [Self; 3] = [Self::Trace, Self::Lookups, Self::Quotient];
}

/// Columns of one height in one tree.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Matrix {
    /// Where it is committed.
    pub tree: Tree,
    /// Its height before the blow-up.
    pub height: usize,
    /// Its columns, without the salt.
    pub width: usize,
    /// So many of its first columns are claimed at the point outside the domain.
    pub claimed: usize,
    /// These are also claimed one row before that point.
    pub previous: Vec<usize>,
}

/// Bits of work before each challenge whose error grows with the system.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Grinding {
    /// Before the challenges of the lookups.
    pub lookups: usize,
    /// Before the point outside the domain.
    pub point: usize,
    /// Before the claims are batched.
    pub batch: usize,
    /// Before each fold.
    pub fold: usize,
    /// Before the queries.
    pub queries: usize,
}

impl Layout {
    /// The layout of `system`.
    pub fn new(system: &System) -> Self {
        let padded = |rows: usize| (rows + SPARE_ROWS).next_power_of_two();
        let rows = system.tables().iter().map(|t| t.rows).fold(1, usize::max);
        let height = padded(rows).min(rows.next_power_of_two().max(FULL_HEIGHT));
        let excess = if height < padded(rows) { SPARE_ROWS } else { 0 };
        let chunks = (BLOWUP * height).div_ceil(height - CHUNK_MASK);

        let table = |table: &Table| TableLayout {
            height: padded(table.rows).min(height),
            groups: groups(table),
        };
        let tables: Vec<_> = system.tables().iter().map(table).collect();
        let matrix = |tree, height, width, previous| Matrix {
            tree,
            height,
            width,
            claimed: width,
            previous,
        };
        let mut matrices = Vec::new();
        for (table, layout) in system.tables().iter().zip(&tables) {
            matrices.push(matrix(
                Tree::Trace,
                layout.height,
                table.columns,
                read_previous(table),
            ));
        }
        for layout in &tables {
            matrices.push(matrix(
                Tree::Lookups,
                layout.height,
                2 * layout.groups.len(),
                vec![0, 1],
            ));
        }
        matrices.push(Matrix {
            claimed: 2 * chunks,
            ..matrix(Tree::Quotient, height, 2 * chunks + 2, Vec::new())
        });

        let log_height = height.ilog2() as usize;
        let claims = matrices.iter().map(Matrix::claims).sum();
        Self {
            height,
            mask_rows: SPARE_ROWS,
            excess,
            chunk_mask: CHUNK_MASK,
            chunks,
            rounds: log_height
                .saturating_sub(LOG_LONGEST_FINAL)
                .div_ceil(ARITY.ilog2() as usize),
            tables,
            matrices,
            grinding: Grinding {
                lookups: log2_ceil_usize(lookup_weight(system).max(1)).saturating_sub(18),
                point: log_height.saturating_sub(12),
                batch: log_height + log2_ceil_usize(claims) - 4,
                fold: log_height,
                queries: 16 + 64 * excess / height,
            },
        }
    }

    /// The matrices of one tree.
    pub fn tree(&self, tree: Tree) -> impl Iterator<Item = &Matrix> {
        self.matrices
            .iter()
            .filter(move |matrix| matrix.tree == tree)
    }

    /// The values that a proof claims outside the domain.
    pub fn claims(&self) -> usize {
        self.matrices.iter().map(Matrix::claims).sum()
    }

    /// The bits of a query, which is a place in the committed domain.
    pub fn log_domain(&self) -> usize {
        (BLOWUP * self.height).ilog2() as usize
    }

    /// The coefficients that are left after the last round of FRI.
    pub fn final_len(&self) -> usize {
        self.height / ARITY.pow(self.rounds as u32)
    }

    pub(crate) fn fri<M>(&self, mmcs: M) -> FriParameters<M> {
        FriParameters {
            log_blowup: BLOWUP.ilog2() as usize,
            log_final_poly_len: self.final_len().ilog2() as usize,
            max_log_arity: ARITY.ilog2() as usize,
            num_queries: QUERIES,
            batch_proof_of_work_bits: self.grinding.batch,
            commit_proof_of_work_bits: self.grinding.fold,
            query_proof_of_work_bits: self.grinding.queries,
            mmcs,
        }
    }
}

impl Matrix {
    /// The values that a proof claims of it.
    pub fn claims(&self) -> usize {
        self.claimed + self.previous.len()
    }
}

/// Bounds the challenges that could let an unbalanced bus pass: each tuple in each row counts its length and 2.
pub(crate) fn lookup_weight(system: &System) -> usize {
    let row = |table: &Table| {
        table
            .lookups
            .iter()
            .map(|l| l.tuple.len() + 2)
            .sum::<usize>()
    };
    system
        .tables()
        .iter()
        .map(|table| table.rows * row(table))
        .sum()
}

fn read_previous(table: &Table) -> Vec<usize> {
    let columns = table.nodes.iter().filter_map(|node| match *node {
        Node::Previous(column) => Some(column),
        _ => None,
    });
    BTreeSet::from_iter(columns).into_iter().collect()
}

/// Packs consecutive lookups for as long as `value · denominator − numerator` keeps within the degree.
fn groups(table: &Table) -> Vec<Range<usize>> {
    let degrees = table.degrees();
    let mut groups = Vec::new();
    // The running sum's value has degree 2, for its selector of the last row. Other values have degree 1.
    let (mut start, mut value, mut numerator, mut denominator) = (0, 2, 0, 0);
    for (place, lookup) in table.lookups.iter().enumerate() {
        let tuple = lookup
            .tuple
            .iter()
            .map(|&node| degrees[node])
            .fold(0, usize::max);
        let multiplicity = degrees[lookup.multiplicity];
        numerator = (numerator + tuple).max(multiplicity + denominator);
        denominator += tuple;
        if numerator.max(value + denominator) > MAX_DEGREE {
            groups.push(start..place);
            (start, value, numerator, denominator) = (place, 1, multiplicity, tuple);
        }
    }
    groups.push(start..table.lookups.len());
    groups
}
