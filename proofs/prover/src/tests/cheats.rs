//! Provers that follow the protocol but for one lie, and do the work that each lie needs.

use gridseal_protocol::shared::{Ext, Layout, Proof};
use gridseal_protocol::{
    PrimeCharacteristicRing, System, Trace, Unsatisfied, Val, VerifyError, verify,
};

use super::sample::{CONTEXT, FIRST_DIGIT, POWER, SEED, SUM, sample};
use crate::domain::domains;
use crate::extended::Extended;
use crate::lanes::Line;
use crate::lookups::Sums;
use crate::prover::{Message, Prover};

/// Masks in spare rows with no round of FRI, and masks above the degree with one.
const SHAPES: [(usize, usize); 2] = [(300, 16), (4096, 100)];

fn forge(system: &System, traces: &[Trace], mut lie: impl FnMut(Message)) -> Proof {
    Prover::new(system, &SEED).prove(traces.to_vec(), &CONTEXT, &mut lie)
}

fn refusal(system: &System, proof: &Proof) -> VerifyError {
    verify(system, &CONTEXT, &proof.to_bytes()).expect_err("a forgery verifies")
}

#[test]
fn one_wrong_cell_is_refused_in_the_first_row_the_last_and_each_table() {
    for (rows, range) in SHAPES {
        let (system, honest) = sample(rows, range);
        let cells = [
            (0, 0, SUM),
            (0, rows - 1, SUM),
            (0, 0, POWER),
            (0, rows - 1, POWER),
            (0, 0, FIRST_DIGIT + 1),
            (0, rows - 1, FIRST_DIGIT + 8),
            (1, 0, 0),
            (1, range - 1, 0),
            (2, 0, 0),
        ];
        for (table, row, column) in cells {
            let mut traces = honest.clone();
            traces[table].row_mut(row)[column] += Val::ONE;
            assert!(system.check(&traces).is_err());
            let proof = forge(&system, &traces, |_| {});
            assert_eq!(refusal(&system, &proof), VerifyError::Constraints);
        }
    }
}

/// A digit is out of range, so the totals miss zero by something. Each cheat hides that in another place.
#[test]
fn an_unbalanced_bus_cannot_be_hidden_in_the_running_sums() {
    type Cheat = fn(&mut Sums, usize, &dyn Fn(&mut [Val]));
    let cheats: [Cheat; 4] = [
        // Claim another total.
        |_, _, _| {},
        // Jump half way.
        |sums, width, mend| {
            let half = sums.cells.len() / width / 2;
            sums.cells.chunks_mut(width).take(half).for_each(mend);
        },
        // Start from something other than zero.
        |sums, width, mend| sums.cells.chunks_mut(width).for_each(mend),
        // Give a group of row 0 another value.
        |sums, width, mend| mend(&mut sums.cells[width - 2..]),
    ];
    for (rows, range) in SHAPES {
        let (system, mut traces) = sample(rows, range);
        traces[0].row_mut(7)[FIRST_DIGIT + 4] = Val::from_usize(range);
        assert!(matches!(
            system.check(&traces),
            Err(Unsatisfied::Lookup { .. })
        ));
        for cheat in cheats {
            let proof = forge(&system, &traces, |message| {
                let Message::Sums(sums) = message else { return };
                let missing: [Val; 2] = [0, 1].map(|half| sums.iter().map(|s| s.total[half]).sum());
                assert_ne!(missing, [Val::ZERO; 2]);
                let mend = |pair: &mut [Val]| (0..2).for_each(|half| pair[half] -= missing[half]);
                mend(&mut sums[0].total);
                let width = sums[0].cells.len() / rows;
                cheat(&mut sums[0], width, &mend);
            });
            assert_eq!(refusal(&system, &proof), VerifyError::Constraints);
        }
    }
}

/// The changes cancel in the quotient's first chunk, so the constraints still hold at the point.
fn false_claims(system: &System, traces: &[Trace]) -> Proof {
    let layout = Layout::new(system);
    let first = layout.claims() - 2 * layout.chunks;
    forge(system, traces, |message| {
        if let Message::Claims(claims) = message {
            claims[first] += Ext::from([Val::ZERO, Val::ONE]);
            claims[first + 1] -= Ext::ONE;
        }
    })
}

#[test]
fn claims_that_satisfy_the_constraints_must_also_be_true() {
    for (rows, range) in SHAPES {
        let (system, traces) = sample(rows, range);
        let proof = false_claims(&system, &traces);
        assert_eq!(refusal(&system, &proof), VerifyError::Batch { query: 0 });
    }
}

#[test]
fn the_committed_values_must_be_those_of_the_claimed_polynomials() {
    // No constraint reads this column, so only the test of degree can object.
    let mut table = gridseal_protocol::TableBuilder::new("free", 10);
    table.column();
    let system = System::new(vec![table.finish()]).unwrap();
    let traces = [Trace::new(&system.tables()[0])];
    let domain = &domains(&Layout::new(&system))[&256];
    let proof = forge(&system, &traces, |message| {
        if let Message::Traces([matrix]) = message {
            let mut longer = vec![Line::ZERO; domain.height];
            longer.push(Line::new(&[Val::ONE]));
            matrix.values = Extended::new(vec![longer], 1, domain);
            matrix.values.excess[0].clear();
        }
    });
    assert!(matches!(
        refusal(&system, &proof),
        VerifyError::Batch { .. }
    ));
}

#[test]
fn fri_must_test_the_batched_polynomial_and_end_with_its_fold() {
    for (rows, range) in SHAPES {
        let (system, traces) = sample(rows, range);
        let other = forge(&system, &traces, |message| {
            if let Message::Batched([.., top]) = message {
                *top += Ext::ONE;
            }
        });
        assert_eq!(refusal(&system, &other), VerifyError::Batch { query: 0 });
    }
    let (system, traces) = sample(4096, 100);
    let unfolded = forge(&system, &traces, |message| {
        if let Message::FinalPolynomial([.., top]) = message {
            *top += Ext::ONE;
        }
    });
    assert_eq!(refusal(&system, &unfolded), VerifyError::Degree);
}

#[test]
fn each_proof_of_work_is_checked() {
    // Enough rows and lookups for work before every challenge.
    let (system, traces) = sample(30_000, 16);
    let names = [
        "the lookups",
        "the point",
        "batching",
        "a fold",
        "the queries",
    ];
    for (skipped, before) in names.into_iter().enumerate() {
        let idle = |seed: u8| {
            let mut prover = Prover::new(&system, &[seed; 32]);
            let work = &mut prover.layout.grinding;
            let all = [
                &mut work.lookups,
                &mut work.point,
                &mut work.batch,
                &mut work.fold,
                &mut work.queries,
            ];
            *all[skipped] = 0;
            let proof = prover.prove(traces.clone(), &CONTEXT, &mut |_| {});
            verify(&system, &CONTEXT, &proof.to_bytes()).err()
        };
        // A few bits of work may be met by luck.
        assert_eq!((0..4).find_map(idle), Some(VerifyError::Work { before }));
    }
}
