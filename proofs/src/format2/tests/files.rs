//! Honest proofs, and what their files say.

use gridseal_control::{AnchorCause, Broken, Digest, Ruling};

use super::runs::{Run, SEED, proof};
use crate::{Start, Statement, commit, max_proof_len, verify};

#[test]
fn a_shared_proof_says_what_the_online_check_found() {
    let mut other = Run {
        controller: "other".into(),
        ..Run::eventful()
    };
    other.steps[5].values[0] = 1 << 40;
    other.steps[9].values[0] = 250;
    other.steps[12..]
        .iter_mut()
        .for_each(|step| step.time += 5000);
    let runs = [Run::eventful(), other];
    let (law, chain) = (&runs[0].law, Digest::default());
    let windows: Vec<_> = runs.iter().flat_map(|run| run.windows(7)).collect();

    let file = proof(law, &windows);
    let verified = verify(&file).unwrap();
    assert_eq!(verified.format, 2);
    assert_eq!(
        verified.statement,
        Statement::of(law, chain, &windows).unwrap()
    );
    assert_eq!(
        verified.commitment,
        commit(law, chain, &windows, &SEED).unwrap()
    );
    assert!(file.len() <= max_proof_len(law, chain, &windows).unwrap());
    assert!(verified.security().proven >= 100);

    let mut judged = runs.iter().flat_map(Run::judged);
    let mut all_broken = Broken::default();
    for stretch in &verified.stretches {
        for number in stretch.first_step..=stretch.last_step {
            let (step, _, assessment) = judged.next().unwrap();
            let found = stretch
                .violations
                .iter()
                .find(|own| (own.first..=own.last).contains(&number));
            let is_violation = matches!(assessment.ruling(), Ruling::Violation(_));
            let expected = is_violation.then(|| (assessment.ruling(), assessment.broken()));
            assert_eq!(
                found.map(|own| (Ruling::Violation(own.cause), own.broken)),
                expected
            );
            let anchor = (number == stretch.first_step
                && matches!(stretch.start, Start::Anchor(_)))
            .then_some(stretch.start);
            assert_eq!(
                (number, anchor),
                (step.number, assessment.anchor().map(Start::Anchor))
            );
            assert!(number < stretch.last_step || stretch.times.unwrap().last == step.time);
            all_broken = all_broken | assessment.broken();
        }
    }
    assert!(judged.next().is_none());
    assert_eq!(all_broken, Broken(0b1111));
    assert!(
        verified
            .stretches
            .iter()
            .any(|stretch| stretch.start == Start::Anchor(AnchorCause::Overflow))
    );
}
