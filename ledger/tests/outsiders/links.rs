//! What a window starts from, held against the window before it.

use gridseal_audit::auditor::State;
use gridseal_audit::coverage::Rule;
use gridseal_audit::{Demands, Refusal};
use gridseal_control::{AnchorCause, Digest, Law, Memory, Ruling, Window};
use gridseal_proofs::{Seed, prove};

use crate::auditor::{alarm, run};
use crate::operator::Operator;
use crate::trace::{CEILING, Trace, during, operator, strict, verify_archive};

/// A sealed window whose last two steps are above the ceiling, so that its grace is running out.
fn first_window() -> (Operator, Trace, u64) {
    let mut operator = operator(CEILING);
    let first = Trace::new(&operator.law, "north").hold(98, 40).hold(2, 60);
    let seal = first.seal(&mut operator);
    (operator, first, seal)
}

#[test]
fn linked_windows_count_as_one_and_a_window_alone_begins_unlinked() {
    let (mut operator, first, early) = first_window();
    let (state, _) = run(&operator, &State::default(), None).unwrap();
    let late = first.following().hold(100, 40).seal(&mut operator);

    let both = verify_archive(&operator, &[early, late], during(0, 199), &strict()).unwrap();
    assert!(both.passed() && both.word == "operator", "{both}");
    assert_eq!((both.tally.proved, both.coverage.unlinked), (199, 0));
    let (state, _) = run(&operator, &state, None).unwrap();
    assert_eq!(state.coverage()["north"], both.coverage);

    let alone = verify_archive(&operator, &[late], during(100, 199), &strict()).unwrap();
    assert_eq!(alone.coverage.unlinked, operator.law.warm_up().steps);
    assert_eq!(alone.tally.proved + alone.coverage.unlinked, 100);

    let long = verify_archive(&operator, &[early, late], during(0, 399), &strict()).unwrap();
    assert!(
        !long.passed() && long.to_string().contains("silent"),
        "{long}"
    );
}

#[test]
fn a_link_that_is_not_the_neighbours_is_refused_by_verify_and_by_audit() {
    let (operator, first, early) = first_window();
    let (state, _) = run(&operator, &State::default(), None).unwrap();
    let law = &operator.law;
    let like_first = |law: &Law, controller, run| {
        let mut trace = Trace::new(law, controller);
        trace.run = run;
        trace.hold(98, 40).hold(2, 60)
    };
    let changed = Trace::new(law, "north").hold(98, 40).hold(2, 61);
    let reset = Trace::new(law, "north").hold(99, 40).hold(1, 60);
    let other_law = CEILING.replace("'ceiling'", "'roof'");
    let elsewhere = [
        ("controller", like_first(law, "south", 0)),
        ("run", like_first(law, "north", 1)),
        ("fork", like_first(law, "north", 0)),
    ];
    let own_salt = [("value", &changed), ("timer", &reset), ("law", &first)]
        .map(|(lie, from)| (lie, &from.memory, first.salt()));
    let others = elsewhere
        .iter()
        .map(|(lie, from)| (*lie, &from.memory, from.salt()));
    for (lie, memory, salt) in own_salt.into_iter().chain(others) {
        let mut liar = operator.fork();
        liar.enact(if lie == "law" {
            other_law.clone()
        } else {
            CEILING.into()
        });
        let late = first.next_from(memory, salt).hold(20, 40).seal(&mut liar);
        let refusal =
            verify_archive(&liar, &[early, late], during(0, 119), &Demands::default()).unwrap_err();
        assert!(
            matches!(refusal, Refusal::Carried { step: 100, .. }),
            "{lie}: {refusal}"
        );
        let breach = alarm(run(&liar, &state, None)).breach.to_string();
        assert!(breach.contains("its link"), "{lie}: {breach}");
    }
}

#[test]
fn only_an_overflow_explains_the_anchor_after_a_violation() {
    let verdict = |last: i64| {
        let mut operator = operator(CEILING);
        let mut trace = Trace::new(&operator.law, "north").hold(4, 60).hold(1, last);
        trace.memory = Memory::anchor(AnchorCause::Overflow);
        let seal = trace.hold(3, 60).seal(&mut operator);
        verify_archive(&operator, &[seal], during(0, 7), &Demands::default())
    };
    verdict(1 << 40).unwrap();
    // The anchor would renew the grace, and excuse three more violations.
    let refusal = verdict(60).unwrap_err().to_string();
    assert!(refusal.contains("does not explain"), "{refusal}");
}

#[test]
fn an_anchor_in_place_of_a_link_and_a_step_proved_twice_do_not_pass() {
    let (operator, first, early) = first_window();
    let verdict = |next: Trace| {
        let mut liar = operator.fork();
        liar.enact(CEILING.into());
        let late = next.hold(150, 40).seal(&mut liar);
        verify_archive(&liar, &[early, late], during(0, 249), &strict())
    };
    let anchored = |cause| first.next_from(&Memory::anchor(cause), first.salt());

    // Retention makes such an anchor too, so the archive is valid, but it meets no limit on violations.
    let report = verdict(anchored(AnchorCause::Gap)).unwrap();
    assert_eq!(report.controllers[0].shortfall, None);
    assert!(
        !report.passed() && report.to_string().starts_with("UNEXPLAINED"),
        "{report}"
    );

    let refusal = verdict(anchored(AnchorCause::Overflow)).unwrap_err();
    assert!(
        refusal.to_string().contains("does not explain"),
        "{refusal}"
    );

    let mut again = anchored(AnchorCause::Gap);
    again.step = 90;
    assert!(matches!(
        verdict(again),
        Err(Refusal::Repeated { step: 90, .. })
    ));
}

#[test]
fn one_violation_that_a_carried_row_of_format_1_hides_fails_strict() {
    let mut pieces = [(); 2].map(|()| Window::new("north", 0));
    pieces[0].push(0, 0, Ruling::Anchor(AnchorCause::First), &[5]);
    (1..50).for_each(|step| pieces[0].push(0, step, Ruling::Accepted, &[5]));
    pieces[1].carry(&[9]);
    (50..100).for_each(|step| pieces[1].push(0, step, Ruling::Accepted, &[9]));
    let proof = prove(
        &Operator::new().law,
        Digest::default(),
        &pieces,
        &Seed::fresh(),
    )
    .unwrap();
    let report = strict().verify(&proof).unwrap();
    assert_eq!((report.tally.proved, report.coverage.unlinked), (98, 1));
    assert!(
        !report.passed() && report.to_string().contains("step 50 of north"),
        "{report}"
    );
}

#[test]
fn a_clock_that_was_never_set_neither_escapes_the_warm_up_nor_lengthens_the_grace() {
    let law = "name = 'slow'\ndecimals = 0\nmax_interval = '10s'\ninputs = { p = [0, 100], q = [0, 100] }\n\
        require = [{ name = 'cap', that = 'p <= 50', grace = '4s' }]";
    let passes = |clock, p| {
        let mut operator = operator(law);
        let mut trace = Trace::new(&operator.law, "north");
        trace.clock = clock;
        let seal = trace.hold(200, p).seal(&mut operator);
        let reader = operator.reader();
        let evidence = reader.evidence_under(&reader.checkpoint().unwrap(), seal, &[]);
        let evidence = evidence.unwrap();
        [&evidence.to_bytes(), &evidence.proof].map(|file| strict().verify(file).unwrap().passed())
    };
    assert_eq!(passes(|second| second as i64 * 1_000_000, 40), [true; 2]);
    assert_eq!(passes(|second| second as i64 * 10_000, 90), [false; 2]);
}

#[test]
fn a_strict_audit_fails_on_an_unexplained_anchor_and_on_violations_in_a_placeholder() {
    let (mut operator, first, _) = first_window();
    let (state, _) = run(&operator, &State::default(), None).unwrap();
    assert_eq!(state.shortfalls(Rule::STRICT), [""; 0]);
    let fails_with = |operator: &Operator, words: &str| {
        let (state, _) = run(operator, &state, None).unwrap();
        let said = state.shortfalls(Rule::STRICT).concat();
        assert!(said.contains(words), "{said}");
        assert_eq!(state.shortfalls(Rule::default()), [""; 0]);
    };

    let mut liar = operator.fork();
    liar.enact(CEILING.into());
    let anchored = first.next_from(&Memory::anchor(AnchorCause::Gap), first.salt());
    anchored.hold(150, 40).seal(&mut liar);
    fails_with(&liar, "step 100 was not judged");

    let mut placeholder = operator.close(&["north"], 1).remove(0);
    placeholder.counts.violations = 2;
    operator.seal(placeholder);
    fails_with(&operator, "2 violations");
}
