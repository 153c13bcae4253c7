//! A step that a proof calls a violation is one, for the cause that it gives.

use gridseal_control::ViolationCause::{Bounds, Formula, Initial, Input, Slack};
use gridseal_control::{Broken, Digest, Law, Ruling, ViolationCause, Window};
use gridseal_protocol::{PrimeCharacteristicRing, Val};

use super::forger::Forgery;
use super::runs::{Run, SEED, check, law, verified, witness};
use crate::format2::circuit::{Circuit, Kind};
use crate::format2::prover::witness::Witness;
use crate::{ProveError, Violations, cost, prove};

/// The causes that the table of violations bears out.
pub const ACCUSATIONS: [ViolationCause; 4] = [Initial, Formula, Input, Bounds];

/// `q` has a lower bound that an anchor does not know, and that can cross the upper one.
const CLAMPED: &str = "name = 'clamped'\ndecimals = 0\ntolerance = 1\ninputs = { x = [-8, 8], top = [-4, 4] }\n\
    signal = [{ name = 'q', formula = 'x / 2', lower = 'prev(top) - 3', upper = 'top', initial = 1 }]";

/// The part, with `step` called a violation for this cause and no other.
fn accusing(honest: &Witness, step: u64, cause: ViolationCause) -> Witness {
    let mut forged = honest.clone();
    let mut stretches = forged.pieces.iter_mut().map(|piece| &mut piece.stretch);
    let stretch = stretches.find(|own| (own.first_step..=own.last_step).contains(&step));
    let violations = &mut stretch.unwrap().violations;
    violations.retain(|own| (own.first, own.last) != (step, step));
    violations.push(Violations::new(step, step, cause, Broken::default()));
    violations.sort_by_key(|own| own.first);
    forged
}

pub fn can_accuse(law: &Law, honest: &Witness, step: u64, cause: ViolationCause) -> bool {
    check(law, &accusing(honest, step, cause)).is_ok()
}

#[test]
fn a_step_is_proved_a_violation_just_where_the_online_check_finds_that_cause() {
    let law = law(CLAMPED);
    // Each step is the last of a run: step 0, a later anchor, and one with a step before it.
    let mut runs = Vec::new();
    for (x, top) in [(-8, 4), (3, 4), (8, 0), (0, -4), (9, 0), (0, -5)] {
        for q in -6..=4 {
            let last = vec![x, top, q];
            let mut later = Run::new(&law, [last.clone()]);
            later.steps[0].number = 7;
            let after = Run::new(&law, [vec![0, 2, 1], last.clone()]);
            runs.extend([Run::new(&law, [last]), later, after]);
        }
    }
    for (number, run) in (0..).zip(&mut runs) {
        run.run = number;
    }
    let windows = Vec::from_iter(runs.iter().map(Run::window));
    let found = verified(&law, &windows).stretches;
    for cause in ACCUSATIONS {
        assert!(
            found
                .iter()
                .flat_map(|own| &own.violations)
                .any(|own| own.cause == cause)
        );
    }

    for (run, window) in runs.iter().zip(windows) {
        let (step, _, assessment) = run.judged().last().unwrap();
        let honest = witness(&law, &[window]);
        for cause in ACCUSATIONS {
            let forged = accusing(&honest, step.number, cause);
            let circuit = Circuit::new(&law, &forged.pieces).unwrap();
            assert_eq!(
                forged.fill(&law, &circuit).unmet.is_none(),
                assessment.ruling() == Ruling::Violation(cause),
                "{cause:?} in {:?}",
                run.steps
            );
        }
    }
}

#[test]
fn an_obedient_signed_step_cannot_be_accused() {
    let mut run = Run::new(
        &law(CLAMPED),
        [[2, 4, 1], [6, 4, 4], [-8, 4, 0], [0, 4, 0]].map(Vec::from),
    );
    run.steps[3].number = 9;
    let mut windows = [run.window()];
    run.sign(&mut windows, 3, run.fields());
    let honest = witness(&run.law, &windows);
    assert!(
        honest
            .pieces
            .iter()
            .all(|own| own.stretch.violations.is_empty())
    );
    for (step, cause) in [
        (0, Initial),
        (1, Formula),
        (2, Input),
        (9, Bounds),
        (1, Bounds),
    ] {
        Forgery::new(&run.law, accusing(&honest, step, cause)).assert_refused("a failed check");
    }
}

#[test]
fn one_steps_fault_cannot_be_laid_on_another() {
    let run = Run::new(
        &law(CLAMPED),
        [[2, 4, 1], [6, 4, 3], [6, 4, -3]].map(Vec::from),
    );
    let forged = accusing(&witness(&run.law, &[run.window()]), 1, Formula);
    let mut forgery = Forgery::new(&run.law, forged);
    let table = &mut forgery.traces[forgery.circuit.layouts.len() - 1];
    let guilty = table.row(1).to_vec();
    table.row_mut(0).copy_from_slice(&guilty);
    assert!(
        forgery
            .check()
            .unwrap_err()
            .to_string()
            .contains("a violation")
    );
    assert!(forgery.verify().is_err());
}

#[test]
fn a_violation_of_the_slack_frees_no_value() {
    let run = Run::new(
        &law(CLAMPED),
        [[2, 4, 1], [6, 4, 3], [6, 4, -3]].map(Vec::from),
    );
    let honest = witness(&run.law, &[run.window()]);
    assert!(can_accuse(&run.law, &honest, 1, Slack));
    Forgery::new(&run.law, accusing(&honest, 2, Slack)).assert_refused("field q");
}

#[test]
fn the_circuit_is_the_same_whichever_check_fails_and_has_no_such_table_without_one() {
    let law = law(CLAMPED);
    let circuit = |last: [i64; 3]| {
        let run = Run::new(&law, [vec![2, 4, 1], last.into()]);
        Circuit::new(&law, &witness(&law, &[run.window()]).pieces).unwrap()
    };
    let checks = |last| {
        let tables = serde_json::to_value(circuit(last).system).unwrap()["tables"].take();
        Vec::from_iter(
            tables
                .as_array()
                .unwrap()
                .iter()
                .filter(|own| own["name"] != "sponge")
                .cloned(),
        )
    };
    assert_eq!(checks([9, 0, 0]), checks([0, -5, 0]));
    assert_eq!(checks([6, 4, 9]), checks([6, 4, -9]));
    let has_table =
        |last| (circuit(last).layouts.iter()).any(|own| matches!(own.0, Kind::Violations(_)));
    assert!(has_table([6, 4, 9]) && !has_table([6, 4, 3]));
}

#[test]
fn no_value_of_a_violation_can_be_changed() {
    let run = Run::new(
        &law(CLAMPED),
        [[2, 4, 4], [9, 4, 3], [6, 4, -3]].map(Vec::from),
    );
    let mut forgery = Forgery::new(&run.law, witness(&run.law, &[run.window()]));
    forgery.check().unwrap();
    let table = forgery.circuit.layouts.len() - 1;
    for column in 0..forgery.circuit.layouts[table].1.values {
        forgery.traces[table].row_mut(2)[column] += Val::ONE;
        assert!(forgery.check().is_err(), "column {column} is free");
        forgery.traces[table].row_mut(2)[column] -= Val::ONE;
    }
}

#[test]
fn the_prover_names_an_obedient_step_that_it_is_asked_to_accuse() {
    let mut window = Window::linked("inverter", 0, SEED.0);
    window.push(0, 0, Ruling::Violation(Initial), &[2, 4, 3]);
    window.push(0, 1, Ruling::Violation(Formula), &[2, 4, 1]);
    let refusal = prove(&law(CLAMPED), Digest::default(), &[window], &SEED);
    assert!(matches!(refusal, Err(ProveError::Obedient { row: 1 })));
}

#[test]
fn a_law_with_the_most_signals_is_proved_with_a_violation_of_each_cause() {
    let signal = |at| {
        format!(
            "[[signal]]\nname = 'q{at}'\nformula = 'prev(x, 3) + {at} * x'\nlower = 'prev(x) - 900'\n\
             upper = 'x + 900'\ninitial = 0\n"
        )
    };
    let signals = String::from_iter((0..127).map(signal));
    let law = law(&format!(
        "name = 'wide'\ndecimals = 0\ntolerance = 0\ninputs.x = [-9, 9]\n{signals}"
    ));
    cost(&law).unwrap();
    let step = |(x, q)| [vec![x], vec![0; 126], vec![q]].concat();
    let run = Run::new(&law, [(0, 1), (0, -901), (10, 0), (0, 1)].map(step));
    let part = witness(&law, &[run.window()]);
    let causes = part.pieces[0]
        .stretch
        .violations
        .iter()
        .map(|own| own.cause);
    assert_eq!(Vec::from_iter(causes), [Initial, Bounds, Input, Formula]);
    check(&law, &part).unwrap();
}
