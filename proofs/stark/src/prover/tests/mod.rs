mod hiding;
mod plonky3;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::Operand::{Below, Cell, Fixed, Sum};
use crate::{Circuit, Job, Linear, Lookup, MIN_ROWS, VerifierError, verify};

const COLUMNS: usize = 20;
const TABLE: usize = 0;
const OFFERED: usize = 1;
const FLAG: usize = 2;
const COPY: usize = 3;
const FIRST_DIGIT: usize = 4;
const DIGITS: usize = 16;

/// A job with every kind of constraint, and rows wider than the hash's rate. So many of its columns of
/// random digits are looked up in a table; where the flag is set, `COPY` follows the first digit below.
fn job(rows: usize, looked_up: usize) -> Job {
    let mut random = ChaCha20Rng::seed_from_u64(rows as u64);
    let mut trace: Vec<i64> = (0..rows * COLUMNS)
        .map(|_| random.random_range(0..DIGITS as i64))
        .collect();
    let at = |row: usize, column| row % rows * COLUMNS + column;
    for row in 0..rows {
        trace[at(row, TABLE)] = (row % DIGITS) as i64;
        trace[at(row, OFFERED)] = 0;
        trace[at(row, FLAG)] %= 2;
        trace[at(row, COPY)] = 5 - 3 * trace[at(row + 1, FIRST_DIGIT)] * trace[at(row, FLAG)];
    }
    let digits = FIRST_DIGIT..FIRST_DIGIT + looked_up;
    for cell in (0..rows).flat_map(|row| digits.clone().map(move |column| at(row, column))) {
        let digit = trace[cell] as usize;
        trace[at(digit, OFFERED)] += 1;
    }

    let lookup = |column, offered| Lookup {
        pair: [
            Linear::constant(7).plus(2, Cell(column)),
            Cell(column).into(),
        ],
        offered,
    };
    let table = (looked_up > 0).then(|| lookup(TABLE, Some(OFFERED)));
    let circuit = Circuit {
        rows,
        columns: COLUMNS,
        fixed: vec![(0..DIGITS as i64).collect()],
        sums: vec![Linear::constant(5).plus(-3, Below(FIRST_DIGIT))],
        products: vec![
            (
                Linear::constant(1),
                Linear::from(Cell(TABLE)).plus(-1, Fixed(0)),
            ),
            (Cell(FLAG).into(), Linear::constant(1).plus(-1, Cell(FLAG))),
            (Cell(FLAG).into(), Linear::from(Cell(COPY)).plus(-1, Sum(0))),
        ],
        lookups: digits
            .map(|column| lookup(column, None))
            .chain(table)
            .collect(),
    };
    Job {
        circuit,
        trace,
        context: [1; 32],
        seed: [2; 32],
    }
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(work)
}

#[test]
fn proofs_verify_and_have_the_commitment_that_commit_gives() {
    for (rows, looked_up) in [(MIN_ROWS, 0), (MIN_ROWS, 1), (256, 4), (512, 7), (4096, 4)] {
        let job = job(rows, looked_up);
        let proof = job.clone().prove().unwrap();
        assert_eq!(
            verify(&job.circuit, &job.context, &proof).unwrap(),
            job.commit().unwrap()
        );
    }
}

#[test]
fn a_bad_trace_gives_a_proof_that_is_refused() {
    for (rows, column) in [
        (MIN_ROWS, FLAG),
        (512, FLAG),
        (512, OFFERED),
        (512, FIRST_DIGIT + 1),
    ] {
        let mut job = job(rows, 4);
        job.trace[9 * COLUMNS + column] += 100;
        let proof = job.clone().prove().unwrap();
        assert!(matches!(
            verify(&job.circuit, &job.context, &proof),
            Err(VerifierError::Invalid(_))
        ));
    }
}

#[test]
fn a_job_of_the_wrong_shape_is_an_error() {
    let mut short = job(MIN_ROWS, 1);
    short.trace.pop();
    let mut reads_below = job(MIN_ROWS, 1);
    reads_below.circuit.lookups[0].pair[0] = Below(0).into();
    for job in [short, reads_below, job(MIN_ROWS / 2, 1)] {
        assert!(job.clone().prove().is_err() && job.commit().is_err());
    }
}

/// Stored proofs are tied to their steps by rebuilding this value, on any machine and for good.
#[test]
fn the_commitment_is_the_same_in_every_build_and_on_any_number_of_threads() {
    for threads in [1, 3] {
        let commitment = on_threads(threads, || job(1024, 4).commit().unwrap());
        assert_eq!(
            commitment.map(|byte| format!("{byte:02x}")).concat(),
            "ec6160dce0d355d0d6d03b01a8637278667c9843303ccf01ab7aa8bc6a384536"
        );
    }
}
