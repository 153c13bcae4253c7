//! A link holds a stretch to what the step before it left, and tells nothing of that.

use gridseal_control::{Digest, Law, Line, Window, link_salt};

use super::forger::{Forgery, lie};
use super::runs::{EVERYTHING, Run, SEED, law, proof, verified, witness};
use crate::format2::prover::witness::Kept;
use crate::{Link, ProveError, Start, StretchFault, VerifyError, prove};

/// The first step of the second window, while `ceiling` is within its grace.
const CUT: usize = 5;

/// The second window of a run, as it would be if it went on from a memory that `change` has had its way with.
fn second_window(run: &Run, change: impl Fn(&mut [i64])) -> Window {
    let honest = run.windows(CUT).remove(1);
    let Some(Line::Resumed { memory, salt }) = honest.lines().next() else {
        panic!("the window starts at an anchor")
    };
    let (mut memory, mut window) = (memory.to_vec(), Window::linked(&run.controller, 1, [1; 32]));
    change(&mut memory);
    window.resume(&memory, salt);
    let step = &run.steps[CUT];
    let sample = gridseal_control::Sample::new(step.number, Some(1000 * step.time), &step.values);
    let assessment = run.law.assess(
        &gridseal_control::Memory::resume(&run.law, &memory).unwrap(),
        sample,
    );
    window.record(
        run.run,
        step.number,
        assessment.ruling(),
        assessment.detail(),
        &step.values,
    );
    window
}

fn opening(law: &Law, window: Window) -> Link {
    match verified(law, &[window]).stretches[0].start {
        Start::Link { digest, .. } => digest,
        other => panic!("the window starts from {other:?}"),
    }
}

#[test]
fn a_changed_memory_is_refused_beside_its_neighbour_and_unmatched_without_it() {
    let run = Run::eventful();
    let (law, first) = (&run.law, run.windows(CUT).remove(0));
    let end = verified(law, std::slice::from_ref(&first)).stretches[0]
        .end
        .unwrap();
    assert_eq!(opening(law, second_window(&run, |_| {})), end);

    // A memory is the age, the time, and then each tape. The first is that of `p`.
    let words = witness(law, std::slice::from_ref(&first)).ends[1]
        .words
        .clone();
    let timer = 2 + words.iter().position(|&word| word == 400).unwrap();
    let changes = [
        ("a carried value", 2, 1),
        ("a reset timer", timer, -400),
        ("the age", 0, -1),
        ("the time", 1, 500),
    ];
    for (what, place, by) in changes {
        let windows = [
            first.clone(),
            second_window(&run, |memory| memory[place] += by),
        ];
        assert_ne!(opening(law, windows[1].clone()), end, "{what}");
        let refused = prove(law, Digest::default(), &windows, &SEED);
        assert!(matches!(refused, Err(ProveError::Stretch(_))), "{what}");
        let refused = Forgery::new(law, witness(law, &windows)).verify();
        assert!(
            matches!(refused, Err(VerifyError::Stretch(error)) if error.fault == StretchFault::Link),
            "{what}"
        );
    }
}

#[test]
fn a_changed_memory_cannot_keep_its_link() {
    let run = Run::eventful();
    let honest = witness(&run.law, &run.windows(CUT)[1..2]);
    let mut forged = honest.clone();
    forged.ends[0].words[0] += 1;
    Forgery::new(&run.law, lie(&run.law, &forged, 0, &[])).assert_refused("sponge");

    // Nor can a stretch hand on another memory than it left.
    let mut forged = honest;
    forged.ends[1].words[1] += 1;
    forged.pieces[0].closing = Some(forged.ends[1].digest());
    Forgery::new(&run.law, forged).assert_refused("(delay)");
}

#[test]
fn an_unmatched_link_cannot_hold_a_timer_that_never_runs_out() {
    let law = law(
        "name = 'a'\ndecimals = 0\ninputs.p = [0, 9]\nrequire = [{ name = 'it', that = 'p < 5', grace = 2 }]",
    );
    let mut forged = witness(&law, &Run::new(&law, vec![vec![7]; 8]).windows(4)[1..]);
    forged.ends[0].words[0] = -1;
    forged.pieces[0].opening = Some(forged.ends[0].digest());
    let mut forgery = Forgery::new(&law, lie(&law, &forged, 0, &[]));
    assert!(
        forgery
            .refusals()
            .iter()
            .all(|reason| reason.contains("memory"))
    );
}

#[test]
fn a_link_of_another_controller_run_law_or_fork_matches_nothing() {
    let run = Run::eventful();
    let honest = witness(&run.law, &run.windows(CUT)[1..2]);
    let start = |law: &Law, part| Forgery::new(law, part).verify().unwrap().stretches[0].start;
    let own = start(&run.law, honest.clone());

    // Each has the very same memory, salt and digest.
    let [mut controller, mut restarted] = [honest.clone(), honest.clone()];
    controller.pieces[0].stretch.controller = "other".into();
    restarted.pieces[0].stretch.run = 1;
    assert_ne!(start(&run.law, controller), own);
    assert_ne!(start(&run.law, restarted), own);
    assert_ne!(
        start(&law(&EVERYTHING.replace("everything", "another")), honest),
        own
    );

    let mut fork = run.clone();
    fork.steps[CUT - 2].values[1] += 1;
    let windows = [fork.windows(CUT).remove(0), run.windows(CUT).remove(1)];
    let refused = Forgery::new(&run.law, witness(&run.law, &windows)).verify();
    assert!(
        matches!(refused, Err(VerifyError::Stretch(error)) if error.fault == StretchFault::Link)
    );
}

#[test]
fn a_window_without_a_salt_does_not_show_that_two_runs_have_one_memory() {
    let law = law("name = 'a'\ndecimals = 0\ninputs = { p = [0, 9] }\n\
                   require = [{ name = 'it', that = 'p <= prev(p)' }]");
    let mut window = Window::new("north", 0);
    for run in [0, 1] {
        // The age, the time, and `p`.
        window.carry(&[1, 0, 7]);
        window.push(run, 5, gridseal_control::Ruling::Accepted, &[7]);
    }
    let pieces = witness(&law, &[window]).pieces;
    assert_ne!(pieces[0].opening.unwrap(), pieces[1].opening.unwrap());
}

#[test]
fn a_link_lets_no_guess_be_tested() {
    let run = Run::eventful();
    let windows = run.windows(CUT);
    let (first, second) = (
        witness(&run.law, &windows[..1]),
        witness(&run.law, &windows[1..2]),
    );
    let (kept, public) = (&first.ends[1], first.pieces[0].closing);
    let guess = |salt| {
        Some(
            Kept {
                words: kept.words.clone(),
                salt: gridseal_source::Salt(salt),
            }
            .digest(),
        )
    };
    assert_eq!(guess(kept.salt.0), public);

    // The right values fail under all that a later window's owner, or anyone else, knows in place of the salt.
    let later = *windows[1].salt().unwrap();
    for salt in [
        [0; 32],
        SEED.0,
        later,
        link_salt(&later, 0, CUT as u64 - 1),
        second.ends[1].salt.0,
    ] {
        assert_ne!(guess(salt), public);
    }
    let file = proof(&run.law, &windows[..2]);
    for secret in [
        *windows[0].salt().unwrap(),
        later,
        kept.salt.0,
        second.ends[1].salt.0,
    ] {
        assert!(
            secret
                .chunks(8)
                .all(|word| !file.windows(8).any(|bytes| bytes == word))
        );
    }
}
