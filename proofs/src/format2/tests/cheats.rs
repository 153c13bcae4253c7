//! Each gadget stops the cheat that it is there for.

use gridseal_control::graph::{NodeId, Op};
use gridseal_control::{Law, Ruling, ViolationCause};
use gridseal_protocol::{Field, PrimeCharacteristicRing, Val};

use super::forger::{Forgery, lie};
use super::runs::{Run, law, witness};
use crate::format2::prover::witness::Witness;

/// A sampled law with these lines, and its part for these values of `p` in hundredths.
fn part(lines: &str, values: &[i64]) -> (Law, Witness) {
    let law = law(&format!(
        "name = 'cheated'\ndecimals = 2\nmax_interval = '5s'\ninputs.p = [-2, 2]\n{lines}"
    ));
    let part = witness(
        &law,
        &[Run::new(&law, values.iter().map(|&p| vec![p])).window()],
    );
    (law, part)
}

fn requiring(that: &str, grace: &str, values: &[i64]) -> (Law, Witness) {
    part(
        &format!("require = [{{ name = 'it', that = '{that}', grace = {grace} }}]"),
        values,
    )
}

fn last_node(law: &Law, is_it: impl Fn(&Op) -> bool) -> NodeId {
    law.graph()
        .nodes
        .iter()
        .rposition(|node| is_it(&node.op))
        .unwrap()
}

fn violations(part: &Witness) -> u64 {
    part.pieces[0]
        .stretch
        .violations
        .iter()
        .map(|own| own.last - own.first + 1)
        .sum()
}

/// A lie in row `at` hides a violation, and is refused for a reason with these words.
fn assert_stopped((law, honest): &(Law, Witness), at: usize, lies: &[(NodeId, i64)], words: &str) {
    let forged = lie(law, honest, at, lies);
    assert!(
        violations(&forged) < violations(honest),
        "the lie gains nothing"
    );
    Forgery::new(law, forged).assert_refused(words);
}

/// The same, for one node, which its own gadget refuses.
fn assert_node_is_stopped(
    part: &(Law, Witness),
    at: usize,
    is_it: impl Fn(&Op) -> bool,
    value: i64,
) {
    let node = last_node(&part.0, is_it);
    assert_stopped(part, at, &[(node, value)], &format!("node {node} "));
}

#[test]
fn the_forger_passes_when_it_tells_the_truth() {
    let run = Run::eventful();
    let truth = lie(&run.law, &witness(&run.law, &[run.window()]), 3, &[]);
    let mut forgery = Forgery::new(&run.law, truth);
    forgery.check().unwrap();
    forgery.verify().unwrap();
}

#[test]
fn a_wrong_branch_is_refused() {
    let select = requiring("if(p > 1, p, p / 2) <= 1", "0", &[50, 150]);
    assert_node_is_stopped(&select, 1, |op| matches!(op, Op::Select { .. }), 150);
    let max = requiring("max(p, 0.5) <= 1", "0", &[50, 150]);
    assert_node_is_stopped(&max, 1, |op| matches!(op, Op::Max(..)), 50);
    let compared = requiring("p <= 1", "0", &[100, 101]);
    assert_node_is_stopped(&compared, 1, |op| matches!(op, Op::AtLeastZero(_)), 1);
    for (that, claimed) in [("p == 1", 1), ("p != 1", 0)] {
        let equal = requiring(that, "0", &[100, 101]);
        assert_node_is_stopped(
            &equal,
            claimed as usize,
            |op| matches!(op, Op::IsZero(_)),
            claimed,
        );
    }
}

#[test]
fn a_wrong_segment_of_a_curve_is_refused() {
    let part = requiring(
        "curve(p, [0, 0], [1, 0.3], [2, 1.5]) <= 0.5",
        "0",
        &[50, 150],
    );
    // The first slope carried on, the flat start, and the right segment rounded down.
    assert_node_is_stopped(&part, 1, |op| matches!(op, Op::Curve { .. }), 45);
    assert_node_is_stopped(&part, 1, |op| matches!(op, Op::Curve { .. }), 0);
    let part = requiring("curve(p, [0, 0], [1, 0.3], [2, 1.5]) <= 0.01", "0", &[0, 5]);
    assert_node_is_stopped(&part, 1, |op| matches!(op, Op::Curve { .. }), 1);
}

#[test]
fn a_product_rounded_the_wrong_way_is_refused() {
    let is_floor = |op: &Op| matches!(op, Op::Floor { .. });
    // 0.5 × 0.51 is 0.255, which rounds up; 0.5 × 0.5 is exact.
    let down = requiring("p * prev(p) <= 0.25", "0", &[50, 51]);
    assert_node_is_stopped(&down, 1, is_floor, 25);
    let up = requiring("p * prev(p) >= 0.26", "0", &[50, 50]);
    assert_node_is_stopped(&up, 1, is_floor, 26);
    assert_node_is_stopped(
        &down,
        1,
        |op| matches!(op, Op::Product(left, _) if left.terms[0].0 == 0),
        2549,
    );
}

#[test]
fn a_product_or_a_quotient_that_wraps_is_refused() {
    // The square of 2^48 is −1 in the field.
    let part = requiring("p * p <= 1", "0", &[50, 150]);
    let product = last_node(
        &part.0,
        |op| matches!(op, Op::Product(left, _) if left.terms[0].0 == 0),
    );
    assert_eq!(Val::new(1 << 48).square(), -Val::ONE);
    assert_stopped(&part, 1, &[(0, 1 << 48), (product, -1)], "field p");

    // Any remainder has a quotient in the field. Nothing reads this one, so only its range can stop it.
    let lines = "signal = [{ name = 's', formula = 'p * p', reported = false }]\nrequire = [{ name = 'it', that = 'p < 2' }]";
    let (law, honest) = self::part(lines, &[50]);
    let name = format!(
        "node {} (floor)",
        last_node(&law, |op| matches!(op, Op::Floor { .. }))
    );
    let mut forgery = Forgery::new(&law, honest);
    let column = forgery.circuit.layouts[0]
        .1
        .names
        .iter()
        .position(|own| *own == name)
        .unwrap();
    forgery.traces[0].row_mut(0)[column] += Val::new(100).inverse();
    forgery.assert_refused(&format!("{name}: limb"));
}

#[test]
fn a_timer_cannot_be_reset_in_a_violating_row() {
    let part = requiring("p <= 1", "'2s'", &[150; 6]);
    let timer = last_node(&part.0, |op| matches!(op, Op::Select { .. }));
    // Row 3 stays a violation, and the two after it would be within a new grace.
    let is_over = last_node(&part.0, |op| matches!(op, Op::IsZero(_)));
    assert_stopped(
        &part,
        3,
        &[(timer, 0), (is_over, 1)],
        &format!("node {timer} "),
    );
    let before = last_node(
        &part.0,
        |op| matches!(op, Op::Delay { of, .. } if *of > timer),
    );
    assert_stopped(&part, 4, &[(before, 0)], "step");
}

#[test]
fn a_stretched_grace_is_refused() {
    for grace in ["2", "'2s'"] {
        let part = requiring("p <= 1", grace, &[150; 4]);
        assert_node_is_stopped(&part, 2, |op| matches!(op, Op::IsZero(_)), 0);
        let (law, mut forged) = part;
        forged.pieces[0].stretch.violations[0].first += 1;
        Forgery::new(&law, forged).assert_refused("requirement it");
    }
}

#[test]
fn an_obedient_step_cannot_be_said_to_break_a_requirement() {
    let (law, mut forged) = requiring("p <= 1", "0", &[50, 150]);
    forged.pieces[0].stretch.violations[0].first = 0;
    Forgery::new(&law, forged).assert_refused("requirement it");
}

#[test]
fn invented_history_is_refused() {
    for (steps, words) in [(1, "step"), (3, "(delay)")] {
        let part = requiring(
            &format!("p - prev(p, {steps}) <= 0.5"),
            "0",
            &[10, 10, 10, 10, 90],
        );
        let delay = last_node(&part.0, |op| matches!(op, Op::Delay { .. }));
        assert_stopped(&part, 4, &[(delay, 90)], words);

        // Before an anchor there is none at all.
        let (law, mut forged) = part;
        forged.ends[0].words.fill(1);
        Forgery::new(&law, lie(&law, &forged, 0, &[(delay, 1)])).assert_refused("memory");
    }
}

#[test]
fn a_shortened_dt_is_refused() {
    let (law, honest) = requiring("p <= 1", "'2s'", &[150; 3]);
    let shortened = |times: [[i64; 2]; 2]| {
        let mut forged = honest.clone();
        let start = forged.times[0][0];
        forged.times[1..].copy_from_slice(&times.map(|[time, dt]| [start + time, dt]));
        let forged = lie(&law, &forged, 0, &[]);
        assert_eq!((violations(&honest), violations(&forged)), (1, 0));
        Forgery::new(&law, forged)
    };
    // Against its own times; and with times that fit, but fall short of the public last one.
    shortened([[1000, 1000], [2000, 999]]).assert_refused("step");
    shortened([[1000, 1000], [1999, 999]]).assert_refused("step");

    // Time cannot stand still or run back either, to be made up for where it does no harm.
    for dt in [0, -500] {
        let (law, mut forged) = requiring("p <= 1", "'1s'", &[150, 150, 50]);
        forged.times[1] = [forged.times[0][0] + dt, dt];
        forged.times[2][1] = 2000 - dt;
        Forgery::new(&law, lie(&law, &forged, 0, &[])).assert_refused("dt");
    }
}

#[test]
fn an_anchor_is_held_to_a_formula_that_needs_no_earlier_step() {
    let law = law(
        "name = 'half'\ndecimals = 2\ntolerance = 0.01\ninputs.p = [0, 2]\nsignal = [{ name = 'q', formula = 'p / 2' }]",
    );
    let run = Run::new(&law, [vec![100, 0]]);
    assert!(law.is_affine());
    assert_eq!(
        run.judged().next().unwrap().2.ruling(),
        Ruling::Violation(ViolationCause::Formula)
    );
    let mut forged = witness(&law, &[run.window()]);
    forged.pieces[0].stretch.violations.clear();
    Forgery::new(&law, forged).assert_refused("field q");
}

/// A value is fixed in every row. A flag or a limb is free only where it decides nothing, as in a tie.
#[test]
fn no_column_can_be_changed() {
    let run = Run::eventful();
    let mut windows = run.windows(2);
    run.sign(&mut windows, 2, run.fields());
    let mut forgery = Forgery::new(&run.law, witness(&run.law, &windows[..4]));
    forgery.check().unwrap();
    assert_eq!(forgery.circuit.layouts.len(), 4);
    for table in 0..4 {
        let (layout, rows) = (
            &forgery.circuit.layouts[table].1,
            forgery.circuit.system.tables()[table].rows,
        );
        let values = layout.values;
        for (column, name) in layout.names.clone().into_iter().enumerate() {
            let mut is_refused = |row: usize| {
                forgery.traces[table].row_mut(row)[column] += Val::ONE;
                let is_refused = forgery.check().is_err();
                forgery.traces[table].row_mut(row)[column] -= Val::ONE;
                is_refused
            };
            match column < values {
                true => assert!(
                    [0, rows / 2, rows - 1].into_iter().all(is_refused),
                    "{name} is free"
                ),
                false => assert!((0..rows).any(&mut is_refused), "{name} is free"),
            }
        }
    }
}
