//! Honest proofs, and what their files say.

use gridseal_control::ViolationCause::{Formula, Input, Overflow};
use gridseal_control::{AnchorCause, Broken, Digest, Law, Ruling, Window};

use super::runs::{Run, SEED, law, proof, witness};
use crate::format2::cost::from_an_anchor;
use crate::format2::file;
use crate::format2::piece::Piece;
use crate::{
    Link, Prover, Start, Statement, Stretch, StretchFault, VerifyError, Violations, commit, export,
    max_proof_len, verify,
};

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

const RAMP: &str = "name = 'ramp'\ndecimals = 0\ninputs.p = [0, 99]\nrequire = [{ name = 'it', that = 'p - prev(p) < 9' }]";

#[test]
fn a_long_window_is_proved_in_linked_parts_as_it_comes() {
    let run = Run::new(
        &law(RAMP),
        (0..66_000).map(|step| vec![if step == 65_536 { 50 } else { step % 7 }]),
    );
    let (mut prover, mut file) = (Prover::new(&run.law, Digest::default(), &SEED), Vec::new());
    let mut windows = Vec::new();
    for (place, (step, _, assessment)) in run.judged().enumerate() {
        windows.extend((place % 1000 == 0).then(|| Window::linked(&run.controller, 0, [3; 32])));
        windows[place / 1000].record(
            0,
            step.number,
            assessment.ruling(),
            assessment.detail(),
            &step.values,
        );
    }
    let last = Run {
        steps: run.steps[65_500..65_600].to_vec(),
        ..run.clone()
    };
    last.sign(&mut windows, 100, run.fields());
    windows
        .iter()
        .for_each(|window| file.extend(prover.add(window).unwrap()));
    let first_part = file.clone();
    file.extend(prover.finish().unwrap());

    assert_eq!(export::parts(&file).unwrap().len(), 2);
    let [stretch] = &verify(&file).unwrap().stretches[..] else {
        panic!("the parts are not joined")
    };
    assert_eq!(
        (
            stretch.steps(),
            stretch.violations.len(),
            stretch.violations[0].first
        ),
        (66_000, 1, 65_536)
    );
    assert_eq!(
        Vec::from_iter(stretch.signed.iter().map(|own| (own.first, own.last))),
        [(65_500, 65_599)]
    );

    // Neither part is a proof without the other.
    let preamble = file::preamble(&run.law, Digest::default());
    assert!(matches!(verify(&first_part), Err(VerifyError::Damaged)));
    let mut relabelled = first_part.clone();
    relabelled[preamble.len()] = 1;
    for alone in [relabelled, [&preamble, &file[first_part.len()..]].concat()] {
        assert!(matches!(verify(&alone), Err(VerifyError::Protocol(_))));
    }
}

#[test]
fn no_byte_before_the_stark_can_be_changed_and_none_added_or_taken() {
    let run = Run::new(
        &law(&format!("max_interval = '5s'\n{RAMP}")),
        [1, 2, 3, 50].map(|p| vec![p]),
    );
    let mut windows = run.windows(2);
    run.sign(&mut windows, 2, run.fields());
    let file = proof(&run.law, &windows[1..]);
    let head = file.len() - export::parts(&file).unwrap()[0].stark.len();
    for place in 0..head {
        let mut changed = file.clone();
        changed[place] ^= 1 << (place % 8);
        assert!(verify(&changed).is_err(), "byte {place} can be changed");
        assert!(verify(&file[..place]).is_err());
    }
    assert!(matches!(
        verify(&[&file[..], &[0]].concat()),
        Err(VerifyError::Damaged)
    ));
    assert!(matches!(
        verify(&file[..file.len() - 1]),
        Err(VerifyError::Damaged)
    ));
}

/// What the verifier says to a head, before it looks at any STARK.
fn refusal(law: &Law, pieces: &[Piece]) -> VerifyError {
    verify(
        &[
            file::preamble(law, Digest::default()),
            file::head(pieces, true),
            vec![0; 4],
        ]
        .concat(),
    )
    .unwrap_err()
}

#[test]
fn a_head_past_a_limit_gets_no_circuit() {
    let (short, long) = (law(RAMP), law(&RAMP.replace("prev(p)", "prev(p, 1024)")));
    let too_large =
        |law, pieces: &[Piece]| matches!(refusal(law, pieces), VerifyError::PartTooLarge);
    assert!(too_large(&short, &[from_an_anchor(u32::MAX as usize)]));
    assert!(too_large(
        &short,
        &[from_an_anchor(65_536), from_an_anchor(1)]
    ));
    assert!(too_large(&long, &vec![from_an_anchor(1); 33]));
    assert!(!too_large(&long, &[from_an_anchor(1)]));
}

#[test]
fn a_head_that_no_steps_could_give_is_refused_by_name() {
    let run = Run::eventful();
    let mut windows = run.windows(8);
    run.sign(&mut windows, 4, run.fields());
    let honest = witness(&run.law, &windows[1..]).pieces.remove(0);
    let fault = |change: &dyn Fn(&mut Stretch)| {
        let mut piece = honest.clone();
        change(&mut piece.stretch);
        match refusal(&run.law, &[piece]) {
            VerifyError::Stretch(error) => Some(error.fault),
            _ => None,
        }
    };
    assert_eq!(fault(&|_| {}), None);
    for age in [0, run.law.graph().max_age + 1] {
        assert_eq!(
            fault(&|own| own.start = Start::Link {
                digest: Link([0; 32]),
                age
            }),
            Some(StretchFault::Start)
        );
    }
    let first = honest.stretch.times.unwrap().first;
    for before in [first, first - 5001, i64::MIN] {
        assert_eq!(
            fault(&|own| own.times.as_mut().unwrap().before = Some(before)),
            Some(StretchFault::Times)
        );
    }
    let violations = [
        (9, 16, Formula, 1),
        (9, 9, Formula, 16),
        (9, 9, Overflow, 0),
    ];
    for (first, last, cause, broken) in violations {
        let add = |own: &mut Stretch| {
            own.violations = vec![
                Violations::new(first, last, cause, Broken(broken)),
                Violations::new(12, 12, Input, Broken(0)),
            ]
        };
        assert_eq!(fault(&add), Some(StretchFault::Violations));
    }
    assert_eq!(
        fault(&|own| own.signed[0].offset = 1),
        Some(StretchFault::Signed)
    );
    assert_eq!(
        fault(&|own| own.signed.reverse()),
        Some(StretchFault::Signed)
    );
}

#[test]
fn the_honest_prover_names_what_a_false_ruling_hides() {
    let law = law(RAMP);
    let refusal = |second: i64, first_ruling| {
        let mut window = Window::linked("a", 0, [1; 32]);
        window.push(0, 4, first_ruling, &[1]);
        window.push(0, 5, Ruling::Accepted, &[second]);
        commit(&law, Digest::default(), &[window], &SEED)
            .unwrap_err()
            .to_string()
    };
    let anchor = Ruling::Anchor(AnchorCause::Gap);
    assert!(refusal(50, anchor).contains("row 1 is not declared a violation, but its \"it\""));
    assert!(refusal(-1, anchor).contains("row 1 is not declared a violation, but its \"p\""));
    assert!(refusal(2, Ruling::Accepted).contains("step 4 of \"a\" counts as accepted"));
}
