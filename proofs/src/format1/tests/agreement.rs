//! The online check, exact rationals and the proof agree on every step of random laws and runs.

use gridseal_control::{AnchorCause, Before, Digest, Law, Ruling, Window};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use super::field;
use super::forger::Forger;
use super::oracle::{self, Outcome};
use super::random::Random;
use super::runs::{Run, before, rulings, window};
use crate::format1::prover::each_job;
use crate::{ProveError, Seed, max_proof_len, prove, verify};

const LAWS: usize = 120;
const STEPS: usize = 40;
/// Every so many laws, the real STARK runs as well.
const STARK_EVERY: usize = 6;

#[test]
fn the_online_check_the_oracle_and_the_proof_agree() {
    let mut random = Random(ChaCha20Rng::seed_from_u64(1547));
    let (mut compiled, mut seen) = (0, Vec::new());
    while compiled < LAWS {
        let source = random.law();
        let Some(law) = Law::parse(&source).ok().filter(Law::is_affine) else {
            continue;
        };
        let run = random.run(&law, STEPS);
        let rulings = rulings(&law, &run);
        let outcomes: Vec<_> = rulings.iter().map(outcome).collect();
        assert_eq!(
            outcomes,
            oracle::outcomes(law.program(), &run),
            "{source}\n{run:?}"
        );

        let windows = [window(&run, &rulings)];
        assert!(satisfiable(&law, &windows).unwrap(), "{source}\n{run:?}");
        let with_stark = compiled % STARK_EVERY == 0;
        if with_stark {
            let proof = prove(&law, Digest::default(), &windows, &Seed([1; 32])).unwrap();
            assert!(2 * proof.len() < max_proof_len(&law, Digest::default(), &windows).unwrap());
            let accepted = outcomes
                .iter()
                .filter(|&&outcome| outcome == Outcome::Accepted)
                .count();
            assert_eq!(
                verify(&proof).unwrap().statement.tally().proved,
                accepted as u64
            );
        }
        let violations = (0..STEPS).filter(|&at| outcomes[at] == Outcome::Violation);
        for (nth, at) in violations.enumerate().take(6) {
            let denied = denial(&law, &run, at);
            let outcome = satisfiable(&law, std::slice::from_ref(&denied));
            assert!(
                matches!(outcome, Err(ProveError::Unlawful { .. })),
                "{source}\nstep {at} of {run:?}"
            );
            if with_stark && nth == 0 && law.carries(&run[at].1) {
                Forger::new(&law, denied).assert_every_attempt_is_refused();
            }
        }
        seen.extend(outcomes);
        compiled += 1;
    }
    for outcome in [Outcome::Accepted, Outcome::Anchor, Outcome::Violation] {
        assert!(
            seen.iter().filter(|&&seen| seen == outcome).count() > LAWS,
            "too few of {outcome:?}"
        );
    }
}

fn outcome(ruling: &Ruling) -> Outcome {
    match ruling {
        Ruling::Accepted => Outcome::Accepted,
        Ruling::Anchor(_) => Outcome::Anchor,
        Ruling::Violation(_) => Outcome::Violation,
    }
}

/// Whether the honest trace satisfies the circuit.
fn satisfiable(law: &Law, windows: &[Window]) -> Result<bool, ProveError> {
    let check = |job: gridseal_stark::Job| Ok(field::satisfies(&job.circuit, &job.trace));
    let (_, parts) = each_job(law, Digest::default(), windows, &Seed([0; 32]), check)?;
    Ok(parts == [true])
}

/// A window of just the violation at `at`, which calls it lawful.
fn denial(law: &Law, run: &Run, at: usize) -> Window {
    let (number, values) = &run[at];
    let mut window = Window::new("denier", 0);
    let ruling = match before(&run[..at], *number) {
        Before::Step(prev) if law.carries(prev) => {
            window.carry(prev);
            Ruling::Accepted
        }
        _ => Ruling::Anchor(AnchorCause::Gap),
    };
    window.push(0, *number, ruling, values);
    window
}
