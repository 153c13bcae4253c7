//! The online check, exact rationals and the circuit agree on every step of random laws and runs.

use gridseal_control::{Broken, Digest, Law, ViolationCause};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use super::runs::{Run, Step, check, verified, witness};
use crate::{Statement, Violations, cost, format1};

/// Every so many laws, the real STARK runs as well.
const STARK_EVERY: usize = 20;

#[test]
fn the_circuit_agrees_with_the_online_check_under_affine_laws() {
    let mut random = format1::tests::random::Random(ChaCha20Rng::seed_from_u64(1547));
    let (mut laws, mut denied) = (0, 0);
    while laws < 80 {
        let Ok(law) = Law::parse(&random.law()) else {
            continue;
        };
        let steps = random
            .run(&law, 30)
            .into_iter()
            .map(|(number, values)| Step {
                number,
                time: 0,
                values,
            });
        denied += circuit_agrees(
            &Run {
                steps: steps.collect(),
                ..Run::new(&law, [])
            },
            laws % STARK_EVERY == 0,
        );
        laws += 1;
    }
    assert!(denied > laws, "only {denied} violations were denied");
}

/// The circuit takes the run with its true rulings, and not with a violation denied. Gives how many were.
fn circuit_agrees(run: &Run, with_stark: bool) -> usize {
    let (law, windows) = (&run.law, run.windows(11));
    let context = || format!("{}\n{:?}", law.source(), run.steps);
    cost(law).unwrap_or_else(|error| panic!("{error}\n{}", context()));
    let honest = witness(law, &windows);
    check(law, &honest).unwrap_or_else(|error| panic!("{error}\n{}", context()));
    if with_stark {
        let statement = Statement::of(law, Digest::default(), &windows).unwrap();
        assert_eq!(
            verified(law, &windows).statement,
            statement,
            "{}",
            context()
        );
    }

    let all = (honest.pieces.iter().enumerate())
        .flat_map(|(piece, own)| (0..own.stretch.violations.len()).map(move |at| (piece, at)));
    let judged = all.filter(|&(piece, at)| {
        honest.pieces[piece].stretch.violations[at].cause != ViolationCause::Overflow
    });
    let deny = |(piece, at): (usize, usize)| {
        let mut forged = honest.clone();
        let violations = &mut forged.pieces[piece].stretch.violations;
        let real @ Violations {
            first,
            last,
            cause,
            broken,
        } = violations.remove(at);
        violations.extend((first < last).then(|| Violations::new(first + 1, last, cause, broken)));
        // Where it breaks requirements, only one of them is denied.
        let rest = Broken(broken.0 & broken.0.wrapping_sub(1));
        violations.extend((!broken.is_empty()).then(|| Violations::new(first, first, cause, rest)));
        assert!(
            check(law, &forged).is_err(),
            "{real:?} can be denied\n{}",
            context()
        );
    };
    judged.take(3).map(deny).count()
}
