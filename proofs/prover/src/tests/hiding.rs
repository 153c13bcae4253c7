//! The masks span all that a proof reveals.
//!
//! With the traces and the challenges fixed, what a proof reveals is an affine function of the masks. If that
//! function reaches every vector, then the vector is uniform whatever the traces are. These tests run the prover's
//! own masking under many seeds, open the result as a proof does, and take the rank.

use std::collections::HashSet;

use gridseal_protocol::shared::{Ext, Layout, Proof, QUERIES, SALT, coordinates};
use gridseal_protocol::{Expr, PrimeCharacteristicRing, System, TableBuilder, Trace, Val};
use p3_util::reverse_bits_len;

use super::rank::span;
use super::sample::{CONTEXT, SEED, sample};
use crate::commitment::Salted;
use crate::lanes::Strip;
use crate::program::Bus;
use crate::prover::Prover;
use crate::{claims, quotient};

/// Of a column: at each query, a row before each, and two coordinates at each of two points.
const OF_A_COLUMN: usize = 2 * QUERIES + 4;
/// Of one coordinate of a chunk: at each query, and two coordinates at the point.
const OF_A_CHUNK: usize = QUERIES + 2;

fn challenge(number: u64) -> Ext {
    Ext::from([3, 5].map(Val::new)).exp_u64(1000 + number)
}

/// The queries that reveal most, or the places `back` rows before them: in no table do two coincide.
fn queries(layout: &Layout, back: usize) -> impl Iterator<Item = usize> {
    let bits = layout.log_domain();
    (1..=QUERIES).map(move |query| reverse_bits_len(8 * query + query % 4 - 4 * back, bits))
}

/// Two tables that read every column one row back, and send each other a secret number.
fn pair(rows: usize, columns: usize) -> (System, Vec<Trace>) {
    let table = |rows, columns, times: i64| {
        let mut table = TableBuilder::new("table", rows);
        for _ in 0..columns {
            let column = table.column();
            table.require_after_first("stays", Expr::cell(column) - Expr::previous(column));
        }
        table.lookup("number", [Expr::cell(0)], times);
        table.finish()
    };
    let system = System::new(vec![table(rows, columns, 1), table(1, 1, -(rows as i64))]).unwrap();
    let mut traces: Vec<Trace> = system.tables().iter().map(Trace::new).collect();
    traces
        .iter_mut()
        .for_each(|trace| trace.cells_mut().fill(Val::new(42)));
    system.check(&traces).unwrap();
    (system, traces)
}

/// Runs `view` under ever new seeds.
fn rank(mut prover: Prover, view: impl Fn(&Prover) -> Vec<Val> + Sync) -> (usize, usize) {
    let mut seed = 0_u64;
    let next = || {
        seed += 1;
        prover.masks.0[..8].copy_from_slice(&seed.to_le_bytes());
        view(&prover)
    };
    // Each view is too small to be worth handing to other threads.
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    alone.unwrap().install(|| span(next))
}

/// What is opened of each column of a matrix, at the queries and at the point, and `rows − 1` rows before them.
fn opened(layout: &Layout, place: usize, matrix: &Salted, rows: usize) -> Vec<Vec<Val>> {
    let mut alone = layout.clone();
    alone.matrices = vec![layout.matrices[place].clone()];
    let claimed = alone.matrices[0].claimed;
    alone.matrices[0].previous = Vec::from_iter(0..claimed * (rows - 1));
    let points = claims::points(layout, challenge(0));
    let claims = claims::evaluate(&alone, &[&matrix.values], points);
    let places = (0..rows).flat_map(|back| queries(layout, back));
    let rows: Vec<_> = places.map(|query| matrix.row(layout, query)).collect();
    let column = |column: usize| {
        let outside = claims[column..]
            .iter()
            .step_by(claimed)
            .copied()
            .flat_map(coordinates);
        rows.iter().map(|row| row[column]).chain(outside).collect()
    };
    (0..claimed).map(column).collect()
}

/// The joint rank of some columns of the traces and lookups, each named by its matrix and its place.
///
/// The values one row before a query are not opened, but the quotient's value at the query depends on them.
fn rank_of_columns(
    (system, traces): &(System, Vec<Trace>),
    columns: &[(usize, usize)],
    shorten: impl Fn(&mut Layout),
) -> usize {
    let mut prover = Prover::new(system, &SEED);
    shorten(&mut prover.layout);
    let bus = Bus {
        beta: challenge(1),
        gamma: challenge(2),
    };
    let (revealed, rank) = rank(prover, |prover| {
        let mut matrices = prover.mask_traces(traces);
        matrices.extend(prover.mask_lookups(prover.sum_lookups(traces.clone(), bus)));
        let of_matrix = |columns: &[(usize, usize)]| {
            let all = opened(&prover.layout, columns[0].0, &matrices[columns[0].0], 2);
            Vec::from_iter(
                columns
                    .iter()
                    .flat_map(|&(_, column)| &all[column])
                    .copied(),
            )
        };
        columns
            .chunk_by(|a, b| a.0 == b.0)
            .flat_map(of_matrix)
            .collect()
    });
    assert_eq!(revealed, columns.len() * OF_A_COLUMN);
    rank
}

#[test]
fn spare_rows_hide_the_traces_and_the_lookup_sums_together() {
    // Neighbours, another strip, a shorter table, and both running sums.
    let columns = [(0, 0), (0, 1), (0, 8), (1, 0), (2, 0), (2, 1), (3, 0)];
    assert_eq!(
        rank_of_columns(&pair(320, 9), &columns, |_| {}),
        7 * OF_A_COLUMN
    );
}

#[test]
fn excess_coefficients_hide_a_table_that_has_no_spare_rows() {
    let columns = [(0, 0), (2, 0)];
    assert_eq!(
        rank_of_columns(&pair(4096, 1), &columns, |_| {}),
        2 * OF_A_COLUMN
    );
}

#[test]
fn a_column_with_a_shorter_mask_is_not_hidden() {
    let (spare, full) = (pair(64, 1), pair(4096, 1));
    let short = OF_A_COLUMN - 1;
    assert_eq!(
        rank_of_columns(&spare, &[(0, 0)], |layout| layout.mask_rows = short),
        short
    );
    // A running sum gives one spare row to its total.
    assert_eq!(
        rank_of_columns(&spare, &[(2, 0)], |layout| layout.mask_rows = short + 1),
        short
    );
    assert_eq!(
        rank_of_columns(&full, &[(0, 0)], |layout| layout.excess = short),
        short
    );
}

/// The joint rank of the opened chunks and of the top `coefficients` of the polynomial that FRI sees.
fn rank_of_quotient(
    prover: Prover,
    traces: &[Trace],
    chunks: bool,
    coefficients: usize,
    spoil: fn(&mut [Strip]),
) -> (usize, usize) {
    let bus = Bus {
        beta: challenge(1),
        gamma: challenge(2),
    };
    let mut fixed = prover.mask_traces(traces);
    fixed.extend(prover.mask_lookups(prover.sum_lookups(traces.to_vec(), bus)));
    let quotient = challenge(3).powers().collect_n(4 * prover.layout.height);
    rank(prover, |prover| {
        let layout = &prover.layout;
        let mut masked = quotient::mask(layout, quotient.clone(), prover.masks);
        spoil(&mut masked);
        let last = prover.salt(fixed.len(), masked);
        let all: Vec<_> = fixed.iter().chain([&last]).map(|m| &m.values).collect();
        let batched = claims::batch(
            layout,
            &all,
            claims::points(layout, challenge(0)),
            challenge(4),
        );
        let top = batched
            .into_iter()
            .rev()
            .take(coefficients)
            .flat_map(coordinates);
        let chunks = chunks.then(|| opened(layout, fixed.len(), &last, 1));
        chunks.into_iter().flatten().flatten().chain(top).collect()
    })
}

/// The chunks' masks cancel, so they cannot hide the whole quotient's value at a point. That value follows from
/// the columns' values there and one row before, which the tests above show to be uniform.
#[test]
fn the_chunks_reveal_only_the_whole_quotient_and_fri_reveals_nothing() {
    let (system, traces) = pair(64, 1);
    let prover = Prover::new(&system, &SEED);
    let height = prover.layout.height;
    let (revealed, rank) = rank_of_quotient(prover, &traces, true, height, |_| {});
    assert_eq!(revealed, 2 * 7 * OF_A_CHUNK + 2 * height);
    assert_eq!(rank, revealed - 2 * OF_A_CHUNK);

    // The excess is sent in the clear, so the mask of FRI must reach over it.
    let (system, traces) = pair(4096, 1);
    let prover = Prover::new(&system, &SEED);
    let top = prover.layout.excess + 1;
    assert_eq!(
        rank_of_quotient(prover, &traces, false, top, |_| {}),
        (2 * top, 2 * top)
    );
}

#[test]
fn chunks_or_fri_with_a_shorter_mask_are_not_hidden() {
    let (system, traces) = pair(320, 1);
    let mut prover = Prover::new(&system, &SEED);
    prover.layout.chunk_mask = OF_A_CHUNK - 1;
    let (revealed, rank) = rank_of_quotient(prover, &traces, true, 0, |_| {});
    assert_eq!(
        (revealed, rank),
        (2 * 5 * OF_A_CHUNK, 2 * 4 * (OF_A_CHUNK - 1))
    );

    // After five chunks, the mask has lanes 2 and 3 of the second strip.
    let shorten = |masked: &mut [Strip]| masked[1][511].0[2..4].fill(0);
    assert_eq!(
        rank_of_quotient(Prover::new(&system, &SEED), &traces, false, 8, shorten),
        (16, 14)
    );
}

#[test]
fn a_proof_opens_only_what_was_counted_and_every_row_has_its_own_salt() {
    let (system, traces) = sample(4096, 2000);
    let prover = Prover::new(&system, &SEED);
    // A new member must be given a place in the tests above. All that follows `openings` is of FRI.
    let Proof {
        roots: _,
        nonces: _,
        claims,
        openings,
        excess: _,
        final_polynomial: _,
        batched: _,
        layers: _,
    } = prover.prove(traces, &CONTEXT, &mut |_| {});
    assert_eq!(claims.len(), prover.layout.claims());
    assert!(openings.iter().all(|opening| opening.rows.len() == QUERIES));

    let rows: HashSet<&Vec<Val>> = openings
        .iter()
        .flat_map(|o| o.rows.iter().flatten())
        .collect();
    let salts: HashSet<&Val> = rows
        .iter()
        .flat_map(|row| &row[row.len() - SALT..])
        .collect();
    assert_eq!(salts.len(), SALT * rows.len());
}
