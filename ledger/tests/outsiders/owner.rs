//! Statements that no honest recorder would make, against those who are shown the values.

use std::time::Duration;

use gridseal_audit::cosign::{Copyist, Examiner, Match, Objection, Terms};
use gridseal_audit::{Counts, Disclosure, Expectations, Refusal, Report, Span, verify};
use gridseal_control::order::StepId;
use gridseal_control::{AnchorCause, Row, Ruling, Step, ViolationCause, Window};
use gridseal_proofs::Seed;

use crate::operator::Operator;

/// The law is to hold a value, so step 2 breaks it.
pub const SENT: [i64; 4] = [5, 5, 9, 9];
pub const FIRST: Ruling = Ruling::Anchor(AnchorCause::First);

/// Proves and seals the next window of `north`, which begins at step `first`.
fn sealed(
    operator: &mut Operator,
    mut window: Window,
    first: u64,
    rulings: &[Ruling],
) -> Disclosure {
    for (step, &ruling) in (first..).zip(rulings) {
        window.push(0, step, ruling, &[SENT[step as usize]]);
    }
    sealed_as(operator, window, Span::default())
}

/// Proves and seals any window of `north`.
pub fn sealed_as(operator: &mut Operator, window: Window, span: Span) -> Disclosure {
    let mut counts = Counts::default();
    for (row, _) in window.rows() {
        let Row::Step { ruling, .. } = row else {
            continue;
        };
        match ruling {
            Ruling::Accepted => counts.accepted += 1,
            Ruling::Anchor(_) => counts.anchors += 1,
            Ruling::Violation(_) => counts.violations += 1,
        }
    }
    let mut closed = operator.close(&["north"], window.number());
    (closed[0].counts, closed[0].span) = (counts, span);
    let (windows, seed) = (vec![window], Seed::fresh());
    let seal = operator.prove_these(closed, &windows, &seed).remove(0);
    let entry = operator.seal(seal);
    Disclosure {
        evidence: operator.reader().evidence(entry.index, &[]).unwrap(),
        law: operator.law.clone(),
        seed,
        windows,
    }
}

/// An owner who sent `SENT` at `times`, and then restarted.
pub fn examiner(operator: &Operator, times: [Option<i64>; 4], law_changes: &[StepId]) -> Examiner {
    let mut copyist = Copyist::new(operator.law.clone(), false);
    let step = |run: &str, number, value, time| Step {
        number,
        time,
        run: Some(run.into()),
        values: vec![value],
        slack: Vec::new(),
    };
    for ((number, value), time) in (0..).zip(SENT).zip(times) {
        copyist.push(step("first", number, value, time));
    }
    copyist.push(step("second", 0, 5, None));
    let terms = Terms {
        controller: "north".into(),
        expected: operator.trusted(),
        allow_gaps: true,
        law_changes: law_changes.into(),
        max_skew: Duration::ZERO,
    };
    Examiner::new(copyist.finish(None).unwrap(), terms)
}

fn examine(
    operator: &Operator,
    shown: &Disclosure,
    before: Option<&Disclosure>,
) -> Result<Match, Objection> {
    let evidence = before.map(|before| before.evidence.clone());
    let mut neighbours = |window| Ok(evidence.clone().filter(|_| window == 0));
    examiner(operator, [None; 4], &[]).examine(shown, &mut neighbours)
}

#[test]
fn an_anchor_in_place_of_a_violation_fails_its_disclosure_and_its_owner() {
    let with = |ruling| {
        let mut operator = Operator::new();
        let rulings = [FIRST, Ruling::Accepted, ruling, Ruling::Accepted];
        let shown = sealed(&mut operator, Window::new("north", 0), 0, &rulings);
        (operator, shown)
    };
    let (operator, honest) = with(Ruling::Violation(ViolationCause::Formula));
    verify(&honest.to_bytes(), &operator.trusted()).unwrap();
    examine(&operator, &honest, None).unwrap();

    for cause in [
        AnchorCause::Gap,
        AnchorCause::LawChange,
        AnchorCause::Overflow,
    ] {
        let (operator, forged) = with(Ruling::Anchor(cause));
        let refusal = verify(&forged.to_bytes(), &operator.trusted()).unwrap_err();
        let objection = examine(&operator, &forged, None).unwrap_err();
        for words in [refusal.to_string(), objection.to_string()] {
            assert!(words.contains("step 2"), "{words}");
        }
    }
}

#[test]
fn a_violation_that_is_hidden_at_the_start_of_a_window_fails_its_owner() {
    let anchored = |cause| (None, Ruling::Anchor(cause));
    let false_carry = (Some([9]), Ruling::Accepted);
    let causes = [
        AnchorCause::Gap,
        AnchorCause::Restart,
        AnchorCause::LawChange,
        AnchorCause::Overflow,
    ];
    for (carried, ruling) in causes.map(anchored).into_iter().chain([false_carry]) {
        let mut operator = Operator::new();
        let before = sealed(
            &mut operator,
            Window::new("north", 0),
            0,
            &[FIRST, Ruling::Accepted],
        );
        let mut window = Window::new("north", 1);
        carried.iter().for_each(|values| window.carry(values));
        let forged = sealed(&mut operator, window, 2, &[ruling, Ruling::Accepted]);
        let objection = examine(&operator, &forged, Some(&before)).unwrap_err();
        let names_it = objection.to_string().contains("step 2");
        assert!(names_it, "{ruling:?}: {objection}");
    }
}

/// Strictly verifies a window that begins with steps 2 and 3, and goes on with steps 0 and 1.
fn out_of_order(begin: impl Fn(&mut Window)) -> Result<Report, Refusal> {
    let (mut operator, mut window) = (Operator::new(), Window::new("north", 0));
    begin(&mut window);
    window.push(0, 3, Ruling::Accepted, &[9]);
    let shown = sealed(&mut operator, window, 0, &[FIRST, Ruling::Accepted]);
    let strict = Expectations {
        strict: true,
        ..operator.trusted()
    };
    verify(&shown.to_bytes(), &strict)
}

#[test]
fn a_disclosure_holds_its_steps_to_each_other_in_any_order() {
    let gap = Ruling::Anchor(AnchorCause::Gap);
    let false_carry = out_of_order(|window| {
        window.carry(&[9]);
        window.push(0, 2, Ruling::Accepted, &[9]);
    });
    assert!(matches!(false_carry, Err(Refusal::Carried { step: 2, .. })));

    let twice = out_of_order(|window| {
        window.push(0, 1, gap, &[9]);
        window.push(0, 2, Ruling::Accepted, &[9]);
    });
    assert!(matches!(twice, Err(Refusal::Repeated { step: 1, .. })));

    let late = out_of_order(|window| window.push(0, 2, gap, &[9])).unwrap();
    let words = late.to_string();
    assert!(
        !late.passed() && words.starts_with("NOT DECLARED"),
        "{words}"
    );
    assert!(words.contains("step 2, in window 0") && words.contains("judged from is unchecked"));

    let declared = out_of_order(|window| {
        window.carry(&[5]);
        window.push(0, 2, Ruling::Violation(ViolationCause::Formula), &[9]);
    });
    assert_eq!(declared.unwrap().disclosed.unwrap().undeclared, []);
}

#[test]
fn a_disclosure_with_an_endless_list_is_refused_before_its_items_are_read() {
    let shown = sealed(&mut Operator::new(), Window::new("north", 0), 0, &[FIRST]);
    let text = String::from_utf8(shown.to_bytes()).unwrap();
    for item in ["5", "\"z\""] {
        let long = text.replace(
            &format!("[{item}]"),
            &format!("[{}]", vec![item; 40_000].join(",")),
        );
        let refusal = Disclosure::from_bytes(long.as_bytes()).unwrap_err();
        assert!(refusal.to_string().contains("past the limit"), "{refusal}");
    }
}
