//! Forged traces. The verifier must refuse each, and accept the forger's work when it has nothing to hide.

use gridseal_control::{AnchorCause, Law, Ruling};
use gridseal_stark::Operand;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::field::{self, inverse, times};
use super::forger::{Excess, Forger};
use super::runs::{FEEDER, PAPER, Run, VOLT_VAR, judged, law, obedient, sweep, window};
use crate::VerifyError;
use crate::format1::circuit::circuit;
use crate::format1::schedule::Mode;

/// `q` has a remainder, a tolerance of 2 units and bounds of ±4400.
const LAG: &str = r#"
name = "lag"
decimals = 4
tolerance = 0.0002
inputs = { v = [0.5, 1.5] }

[[signal]]
name = "q"
formula = "0.5 * prev(q) - 2 * (v - 1)"
lower = -0.44
upper = 0.44
"#;

/// A forger who declares no violation in `run`.
fn denying(law: &Law, run: &Run) -> Forger {
    let mut rulings = vec![Ruling::Accepted; run.len()];
    rulings[0] = Ruling::Anchor(AnchorCause::First);
    Forger::new(law, window(run, &rulings))
}

/// Two steps of `LAG`: `q` is 100, and then `v` and `q` are as given.
fn lag(v: i64, q: i64) -> Forger {
    denying(&law(LAG), &vec![(0, vec![10_000, 100]), (1, vec![v, q])])
}

fn honest_cells(forger: &Forger) -> Vec<i64> {
    forger.cells(0, Excess::InSum)
}

#[track_caller]
fn assert_accepted(forger: &Forger) {
    forger.submit(honest_cells(forger)).unwrap();
}

#[test]
fn a_value_one_unit_past_the_tolerance_is_refused() {
    // The formula gives -150 at the first voltage, and is clamped at the other two.
    for (v, expected) in [(10_100, -150), (6000, 4400), (14_000, -4400)] {
        for side in [-1, 1] {
            assert_accepted(&lag(v, expected + 2 * side));
            lag(v, expected + 3 * side).assert_every_attempt_is_refused();
        }
    }
}

#[test]
fn a_skipped_clamp_is_refused() {
    lag(7000, 6050).assert_every_attempt_is_refused();
    lag(13_000, -5950).assert_every_attempt_is_refused();
}

#[test]
fn a_clamp_that_the_formula_does_not_reach_is_refused() {
    lag(10_000, 4400).assert_every_attempt_is_refused();
    lag(10_000, -4400).assert_every_attempt_is_refused();
}

#[test]
fn the_upper_bound_wins_where_the_bounds_cross_and_only_there() {
    let law = law(&LAG.replace("-0.44", "\"v - 1\""));
    let step = |v, q| denying(&law, &vec![(0, vec![10_000, 0]), (1, vec![v, q])]);
    // The formula is far under the lower bound, which is first 5000 and then 2000.
    assert_accepted(&step(15_000, 4400));
    step(15_000, 5000).assert_every_attempt_is_refused();
    assert_accepted(&step(12_000, 2000));
    step(12_000, 4400).assert_every_attempt_is_refused();
}

#[test]
fn a_flipped_or_non_boolean_flag_is_refused() {
    for forger in [lag(10_100, -150), lag(6000, 4400), lag(14_000, -4400)] {
        let layout = forger.layout();
        let gadget = &layout.variables[1];
        let cases = &gadget.branches[0].cases;
        let flags = [1, 2].map(|case| forger.at(1, cases[case].flag.unwrap()));
        let honest = honest_cells(&forger);
        for values in [
            [0, 0],
            [1, 0],
            [0, 1],
            [1, 1],
            [2, 0],
            [2, -1],
            [inverse(2), 0],
        ] {
            if values == flags.map(|flag| honest[flag]) {
                continue;
            }
            let mut cells = honest.clone();
            flags
                .into_iter()
                .zip(values)
                .for_each(|(flag, value)| cells[flag] = value);
            let case = &cases[values
                .iter()
                .position(|&value| value == 1)
                .map_or(0, |at| at + 1)];
            let limbs = forger
                .limbs(case, 1, Excess::InLimb)
                .into_iter()
                .chain(std::iter::repeat(0));
            gadget
                .limbs
                .clone()
                .zip(limbs)
                .for_each(|(column, limb)| cells[forger.at(1, column)] = limb);
            forger.recount(&mut cells);
            forger.assert_refused(cells);
        }
    }
}

#[test]
fn half_an_anchor_cannot_stand_for_a_checked_row() {
    // The anchor flag counts twice in the public column, so a half spells "checked". Without inputs and
    // bounds, the half anchor and the half exemption that remain ask for the same limbs.
    let law = law(&LAG
        .replace("inputs", "#")
        .replace("2 * (v - 1)", "0.1")
        .replace("lower", "#")
        .replace("upper", "#"));
    let mut forger = denying(&law, &vec![(0, vec![0]), (1, vec![777])]);
    forger.modes[1] = Mode::Anchor;
    let mut cells = honest_cells(&forger);
    let (mode, column) = forger.layout().modes[1];
    assert_eq!(mode, Mode::Anchor);
    cells[forger.at(1, column)] = inverse(2);
    assert!(field::lookups_balance(&forger.circuit, &cells));
    forger.assert_refused(cells);
}

#[test]
fn the_flags_alone_allow_exactly_one_case() {
    let forger = lag(10_100, -150);
    let layout = forger.layout();
    let cases = &layout.variables[1].branches[0].cases;
    let flags = [1, 2].map(|case| cases[case].flag.unwrap());
    // Only the constraints on flags are kept, so that no claim can make up for a missing one.
    let columns: Vec<_> = layout
        .modes
        .iter()
        .map(|&(_, column)| column)
        .chain(flags)
        .collect();
    let mut circuit = forger.circuit.clone();
    circuit.products.retain(|(left, right)| {
        let mut sources = left.terms.iter().chain(&right.terms);
        sources.all(|(source, _)| matches!(source, Operand::Cell(at) if columns.contains(at)))
    });
    let values = [0, 1, -1, 2, inverse(2)];
    // An anchor, a checked row and padding.
    for (row, allowed) in [
        (0, &[[0, 0]][..]),
        (1, &[[0, 0], [0, 1], [1, 0]]),
        (2, &[[0, 0]]),
    ] {
        let mut cells = honest_cells(&forger);
        for pair in values
            .map(|first| values.map(|second| [first, second]))
            .as_flattened()
        {
            for (flag, &value) in flags.into_iter().zip(pair) {
                cells[forger.at(row, flag)] = value;
            }
            let holds = field::products_hold(&circuit, &cells, layout.rows - 1 - row);
            assert_eq!(holds, allowed.contains(pair), "{pair:?} in row {row}");
        }
    }
}

#[test]
fn a_mode_with_no_case_to_take_is_refused() {
    // No whole number is within a tolerance of 0 of the initial value.
    let law = law(&PAPER.replace("[3, 100]", "[3.5, 100]"));
    assert_accepted(&denying(&law, &vec![(1, vec![3, 100])]));
    denying(&law, &vec![(0, vec![3, 100])]).assert_every_attempt_is_refused();
}

#[test]
fn a_remainder_out_of_range_is_refused() {
    // `inject` is unreported: at 0.95 per unit it is 0.22 exactly, and at the next voltage a third over.
    let law = law(VOLT_VAR);
    for voltage in [950_000, 950_002] {
        let mut forger = denying(&law, &obedient(&law, [vec![1_000_000], vec![voltage]]));
        assert_accepted(&forger);
        let rounded = forger.variables[1][1];
        for wrong in [rounded - 1, rounded + 1] {
            forger.variables[1][1] = wrong;
            forger.assert_every_attempt_is_refused();
        }
    }
}

#[test]
fn a_signal_that_an_anchor_cannot_compute_is_held_to_zero() {
    let change = "[[signal]]\nname = \"change\"\nformula = \"v - prev(v)\"\nreported = false";
    let mut forger = denying(&law(&format!("{LAG}{change}")), &vec![(0, vec![10_000, 0])]);
    assert_accepted(&forger);
    forger.variables[0][2] = 1;
    forger.assert_every_attempt_is_refused();
}

#[test]
fn an_input_out_of_range_is_refused() {
    assert_accepted(&lag(15_000, -4400));
    lag(15_001, -4400).assert_every_attempt_is_refused();
    assert_accepted(&lag(5000, 4400));
    lag(4999, 4400).assert_every_attempt_is_refused();
}

#[test]
fn a_value_that_wraps_the_field_is_refused() {
    // In the field, this `v` makes the formula exactly the reported 1001, which no real voltage does.
    let mut forger = lag(10_000, 1001);
    forger.variables[1][0] = times(20_050 - 1001, inverse(2));
    let layout = forger.layout();
    let remainder = &layout.variables[1].branches[0].cases[0].words[1];
    assert_eq!(remainder.sum.terms.len(), 3);
    let cells = forger.cells(0, Excess::InLimb);
    assert!((0..layout.rows).all(|row| field::products_hold(&forger.circuit, &cells, row)));
    forger.assert_every_attempt_is_refused();
}

#[test]
fn a_wrapping_value_cannot_hide_in_an_exempt_row() {
    // Step 1 is a declared violation. A `q` there beyond the carrying range would excuse step 2.
    let law = law(LAG);
    let run = vec![
        (0, vec![10_000, 0]),
        (1, vec![10_000, 8000]),
        (2, vec![15_000, 1000]),
    ];
    let mut rulings = super::runs::rulings(&law, &run);
    rulings[2] = Ruling::Accepted;
    let mut forger = Forger::new(&law, window(&run, &rulings));
    for excuse in [22_000, times(44_001, inverse(2))] {
        forger.variables[1][1] = excuse;
        forger.assert_every_attempt_is_refused();
    }
}

#[test]
fn an_exemption_moved_from_padding_to_a_violation_is_refused() {
    let law = law(&LAG
        .replace("[0.5, 1.5]", "[0, 1.5]")
        .replace("(v - 1)", "v"));
    let mut forger = denying(&law, &vec![(0, vec![0, 0]), (1, vec![0, 999])]);
    // Rows of zeros obey this law, so the padding does not need its exemption.
    forger.modes.swap(1, 50);
    assert_eq!(
        (forger.modes[1], forger.modes[50]),
        (Mode::Exempt, Mode::Checked)
    );
    let cells = honest_cells(&forger);
    let moved = circuit(&forger.layout(), &forger.modes);
    assert!(field::satisfies(&moved, &cells));
    assert!(matches!(
        forger.submit_under(moved, cells.clone()),
        Err(VerifyError::Stark(_))
    ));
    forger.assert_refused(cells);
}

#[test]
fn a_wrong_initial_value_is_refused() {
    let law = law(PAPER);
    assert_accepted(&denying(&law, &vec![(0, vec![3, 100]), (1, vec![3, 97])]));
    let mut forger = denying(&law, &vec![(0, vec![4, 100]), (1, vec![4, 96])]);
    forger.assert_every_attempt_is_refused();
    forger.modes[0] = Mode::Anchor;
    forger.assert_every_attempt_is_refused();
}

#[test]
fn an_anchor_outside_its_bounds_is_refused() {
    let anchor = |room, q| denying(&law(FEEDER), &vec![(7, vec![room, 0, 0, 0, 0, q, 0, 0, 0])]);
    assert_accepted(&anchor(440_000, 440_010));
    anchor(440_000, 440_011).assert_every_attempt_is_refused();
    anchor(1_000_001, 0).assert_every_attempt_is_refused();
}

#[test]
fn a_forged_table_entry_is_refused() {
    let forger = lag(10_100, -147);
    let mut cells = forger.cells(0, Excess::InLimb);
    let balance = field::lookup_balance(&forger.circuit, &cells);
    let (&[name, value], _) = balance.iter().find(|&(_, &excess)| excess > 0).unwrap();
    let lane = forger.layout().tables.lanes[0];
    let unused = (0..forger.circuit.rows)
        .map(|row| forger.at(row, lane))
        .find(|&at| cells[at + 2] == 0)
        .unwrap();
    cells[unused..unused + 3].copy_from_slice(&[name, value, 1]);
    assert!(field::lookups_balance(&forger.circuit, &cells));
    forger.assert_refused(cells);
}

#[test]
fn a_trace_of_another_height_is_refused() {
    let forger = lag(10_100, -150);
    let mut doubled = forger.circuit.clone();
    doubled.rows *= 2;
    let cells = honest_cells(&forger).repeat(2);
    assert!(field::satisfies(&doubled, &cells));
    let outcome = forger.submit_under(doubled, cells);
    assert!(matches!(
        outcome,
        Err(VerifyError::Stark(gridseal_stark::VerifierError::Height(_)))
    ));
}

#[test]
fn no_cell_can_change_unnoticed() {
    let mut random = ChaCha20Rng::seed_from_u64(331);
    let paper = obedient(&law(PAPER), vec![Vec::new(); 30]);
    let mut inverter = sweep(40, 0);
    inverter[10].1[1] += 1000;
    inverter.remove(20);
    for (law, run) in [(law(PAPER), paper), (law(VOLT_VAR), inverter)] {
        let forger = Forger::new(&law, judged(&law, &run));
        let honest = honest_cells(&forger);
        forger.submit(honest.clone()).unwrap();
        let changed = |row, column| {
            let mut cells = honest.clone();
            cells[forger.at(row, column)] += 1;
            cells
        };
        for column in 0..forger.circuit.columns {
            // The first step, a violation, an anchor, a clamped step and padding.
            for row in [0, 10, 20, 25, 100] {
                assert!(
                    !field::satisfies(&forger.circuit, &changed(row, column)),
                    "row {row}, column {column}"
                );
            }
            forger.assert_refused(changed(random.random_range(0..run.len()), column));
        }
    }
}
