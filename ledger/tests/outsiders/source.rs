//! An operator who holds the log's key, against an auditor who holds only the meter's.

use gridseal_audit::{Demands, Report, Sources, SourcesError};
use gridseal_control::{AnchorCause, Memory};

use crate::scene::{BLOCK, METER, Meter, POLLED, Scene, key, sampled, trusting, whole};
use crate::trace::{CEILING, during, strict};

#[test]
fn signed_steps_are_the_sources_word_under_its_key_and_no_other() {
    for (law, meter) in [(CEILING.into(), METER), (sampled(), POLLED)] {
        let scene = Scene::new(&law, meter)
            .take(&[0, 1])
            .seal()
            .take(&[2, 3])
            .seal();
        let report = scene.verify(whole(), &trusting(&[1])).unwrap();
        assert!(report.passed() && report.word == "source", "{report}");
        assert_eq!(
            (report.tally.proved, report.controllers[0].signed_times),
            (159, Some(whole()))
        );
        assert!(!report.to_string().contains("Anyone could have made"));
        assert_eq!(scene.verify(whole(), &strict()).unwrap().word, "operator");

        let mut other = Demands::default();
        other.sources = key(2).verifier().into();
        let report = scene.verify(whole(), &other).unwrap();
        assert!(!report.passed() && report.tally.proved == 0, "{report}");
    }
}

#[test]
fn a_changed_key_needs_both_and_a_listed_controller_must_be_there() {
    let scene = Scene::new(
        CEILING,
        Meter {
            keys: [1, 1, 1, 2],
            ..METER
        },
    )
    .take(&[0, 1, 2, 3])
    .seal();
    let passes = |demands: &Demands| scene.verify(whole(), demands).unwrap().passed();
    let (old, new) = (key(1).verifier(), key(2).verifier());
    let mut demands = strict();
    demands.sources = format!("north = ['{old}', '{new}']").parse().unwrap();
    assert!(passes(&demands));
    demands.sources.add(Some("south"), new);
    assert!(!passes(&demands));

    let mut lenient = trusting(&[1]);
    assert!(!passes(&lenient));
    lenient.rule.min_coverage = "70%".parse().ok();
    assert!(passes(&lenient));

    let fault = |text: &str| text.parse::<Sources>().unwrap_err();
    assert_eq!(fault("# nobody"), SourcesError::Empty);
    assert_eq!(fault("north = []"), SourcesError::Value("north".into()));
    assert_eq!(fault(&format!("\nnorth {old}")), SourcesError::Line(2));
    assert!(
        fault(&key(1).to_secret_text())
            .to_string()
            .contains("private key")
    );
}

#[test]
fn changed_values_swapped_fields_and_other_decimals_are_not_the_sources() {
    let begun = || Scene::new(CEILING, METER).take(&[0]);
    let one_value = |second, [p, q]: [i64; 2]| (second, [p + i64::from(second == 50), q]);
    begun()
        .alter(1, one_value)
        .take(&[2, 3])
        .fails_with("NOT SIGNED BY THE SOURCE: 40 of 160");
    begun()
        .alter(1, |second, [p, q]| (second, [q, p]))
        .take(&[2, 3])
        .fails_with("NOT SIGNED BY THE SOURCE: 40 of 160");
    for meter in [
        Meter {
            decimals: 1,
            ..METER
        },
        Meter {
            controller: "south",
            ..METER
        },
    ] {
        Scene::new(CEILING, meter)
            .take(&[0, 1, 2, 3])
            .fails_with("NOT SIGNED BY THE SOURCE: 160 of 160");
    }
}

#[test]
fn signed_steps_that_are_judged_from_invented_ones_are_unlinked() {
    let scene = Scene::new(CEILING, METER)
        .take(&[0])
        .alter(1, |second, _| (second, [45, 0]))
        .take(&[2, 3])
        .seal();
    let coverage = scene.verify(whole(), &trusting(&[1])).unwrap().coverage;
    assert_eq!(
        (coverage.unsigned, coverage.unlinked),
        (BLOCK, scene.operator.law.warm_up().steps)
    );
}

/// The meter's `p` breaks this law from its third block on, unless `q` has ever been 99, which it has not.
const WAIVED: &str = "name = 'waived'\ndecimals = 0\ninputs = { p = [0, 100], q = [0, 100] }\n\
    require = [{ name = 'cap', when = 'waived == 0', that = 'p <= 21' }]\n[[signal]]\nname = 'waived'\n\
    formula = 'if(q == 99, 1, prev(waived))'\nstart = '0'\nlower = 0\nupper = 1\nreported = false";

fn ending(scene: Scene) -> Report {
    let scene = scene.take(&[2, 3]).seal();
    scene.verify(whole(), &trusting(&[1])).unwrap()
}

#[test]
fn a_latch_that_is_set_in_unsigned_steps_proves_no_later_step() {
    let begun = || Scene::new(WAIVED, METER).take(&[0]);
    let honest = ending(begun().take(&[1]));
    assert_eq!(
        (honest.tally.violations, honest.coverage.declared),
        (2 * BLOCK, 0)
    );
    assert!(
        honest.to_string().starts_with("80 violations proved"),
        "{honest}"
    );

    let forged = ending(begun().alter(1, |second, [p, _]| (second, [p, 99])));
    assert_eq!(
        (forged.tally.violations, forged.tally.proved),
        (0, BLOCK - 1)
    );
    assert_eq!(forged.coverage.unlinked, 2 * BLOCK);
    assert!(
        forged.to_string().contains("remembers \"waived\""),
        "{forged}"
    );
}

#[test]
fn a_latch_that_is_reset_by_a_dropped_block_proves_no_later_step() {
    // Here the meter's second block sets the latch, and the cap holds from then on.
    let law = WAIVED
        .replace("q == 99", "p == 21")
        .replace("waived == 0", "waived == 1");
    let begun = || Scene::new(&law, METER).take(&[0]);
    assert_eq!(ending(begun().take(&[1])).tally.violations, 2 * BLOCK);
    for (scene, proved) in [(begun(), BLOCK - 1), (Scene::new(&law, METER), 0)] {
        let reset = ending(scene.leap(0, 2 * BLOCK));
        assert_eq!(
            (reset.tally.violations, reset.tally.proved),
            (0, proved),
            "{reset}"
        );
    }
}

#[test]
fn a_pause_that_the_source_signed_ties_the_latch_anew() {
    let law = format!("max_interval = '60s'\n{}", WAIVED.replace("21", "50"));
    let mut scene = Scene::new(&law, POLLED);
    scene.blocks = POLLED.blocks([0, 1, 2, 6]);
    let scene = scene
        .take(&[0])
        .alter(1, |second, [p, _]| (second, [p, 99]))
        .take(&[2, 6])
        .seal();
    let coverage = scene
        .verify(during(0, 7 * BLOCK - 1), &trusting(&[1]))
        .unwrap()
        .coverage;
    assert_eq!(
        (coverage.proved, coverage.unlinked),
        (2 * (BLOCK - 1), BLOCK)
    );
}

#[test]
fn a_signed_step_that_is_accused_from_invented_ones_is_only_declared() {
    // The meter obeys this law. The operator makes up a step before its third block that it seems to jump from.
    let law = "name = 'ramp'\ndecimals = 0\ninputs = { p = [0, 100], q = [0, 100] }\n\
        require = [{ name = 'ramp', that = 'p - prev(p) <= 1' }]";
    let begun = Scene::new(law, METER).take(&[0]);
    let invented = |second, [p, q]: [i64; 2]| (second, [if second < 50 { p + 9 } else { 0 }, q]);
    let report = ending(begun.alter(1, invented));
    assert_eq!((report.tally.violations, report.coverage.declared), (2, 2));
    let said = report.to_string();
    assert!(said.starts_with("2 violations declared"), "{said}");
    assert!(
        said.contains("(by values that the source did not sign)"),
        "{said}"
    );
    assert!(
        said.contains("(by earlier values that the operator supplied)"),
        "{said}"
    );
}

#[test]
fn dropped_blocks_show_however_the_operator_closes_up() {
    let begun = || Scene::new(CEILING, METER).take(&[0]);
    begun()
        .leap(0, 80)
        .take(&[2, 3])
        .fails_with("40 steps missing");
    begun()
        .leap(1, 80)
        .take(&[2, 3])
        .fails_with("40 steps missing");
    begun().take(&[2, 3]).fails_with("renumbered steps");
    begun().take(&[1, 2]).fails_with("silent");
    // The law allows a pause as long as the block, and its steps have no numbers.
    Scene::new(&sampled(), POLLED)
        .take(&[0, 2, 3])
        .fails_with("40 steps missing");
    Scene::new(CEILING, POLLED)
        .take(&[0, 2, 3])
        .fails_with("reordered or dropped blocks");
}

#[test]
fn reordered_repeated_and_set_apart_blocks_are_refused() {
    Scene::new(CEILING, METER)
        .take(&[0, 2, 1, 3])
        .fails_with("renumbered steps");
    Scene::new(CEILING, POLLED)
        .take(&[0, 2, 1, 3])
        .fails_with("reordered or dropped blocks");
    Scene::new(CEILING, METER)
        .take(&[0, 1])
        .leap(1, 0)
        .take(&[0, 1])
        .fails_with("a repeated block");
    Scene::new(CEILING, METER)
        .take(&[0, 1])
        .seal()
        .leap(1, 0)
        .take(&[0, 1])
        .fails_with("a repeated block");
    Scene::new(CEILING, METER)
        .take(&[0, 1])
        .leap(1, 80)
        .take(&[2, 3])
        .fails_with("an invented restart");
}

#[test]
fn steps_cannot_be_moved_to_another_time() {
    let later = |second, values| (second + BLOCK, values);
    let moved = |law: &str, meter| {
        (0..3).fold(Scene::new(law, meter), |scene, block| {
            scene.alter(block, later)
        })
    };
    moved(CEILING, METER).fails_with("re-dated steps");
    moved(&sampled(), POLLED).fails_with("NOT SIGNED BY THE SOURCE: 120 of 120");

    // A seal that claims all of the period for a quarter of its steps.
    let mut stretched = Scene::new(CEILING, METER).take(&[0]);
    stretched.trace.span = Some(whole());
    stretched.fails_with("silent");
}

/// Whether the scene passes, and the steps that start afresh for no reason.
fn unexplained(scene: &Scene) -> (bool, Vec<u64>) {
    let report = scene.verify(whole(), &trusting(&[1])).unwrap();
    let steps = report.controllers[0].unexplained.iter().map(|id| id.step);
    (report.passed(), steps.collect())
}

#[test]
fn a_fresh_start_that_the_source_did_not_make_does_not_pass() {
    // Sampled steps have no numbers of their own that would give a new run away.
    let begun = Scene::new(&sampled(), POLLED).take(&[0, 1]);
    let restarted = begun.leap(1, 0).take(&[2, 3]).seal();
    assert_eq!(unexplained(&restarted), (false, vec![0]));

    // With the windows in reverse order, the earlier steps seem to have come late.
    let mut reversed = Scene::new(CEILING, METER).leap(0, 80).take(&[2, 3]);
    reversed
        .seals
        .push(reversed.trace.seal(&mut reversed.operator));
    let first = Memory::anchor(AnchorCause::First);
    reversed.trace = reversed.trace.next_from(&first, reversed.trace.salt());
    reversed.trace.step = 0;
    let reversed = reversed.take(&[0, 1]).seal();
    assert_eq!(unexplained(&reversed), (false, vec![80]));
}

#[test]
fn a_step_that_is_judged_across_a_dropped_or_sidelined_block_is_unlinked() {
    let skipping = || Scene::new(&sampled(), POLLED).take(&[0, 2, 3]);
    // A block that is set apart begins with an anchor of the operator's making, and has a warm-up of its own.
    let sidelined = skipping().leap(1, 0).take(&[1]).seal();
    for (scene, anchors) in [(skipping().seal(), 0), (sidelined, 1)] {
        let report = scene.verify(whole(), &trusting(&[1])).unwrap();
        assert!(!report.passed(), "{report}");
        let warm_up = scene.operator.law.warm_up().steps;
        assert_eq!(report.coverage.unlinked, warm_up + anchors * (warm_up - 1));
    }
}

#[test]
fn a_backlog_between_live_blocks_and_a_real_pause_are_in_order() {
    let mut scene = Scene::new(&sampled(), POLLED);
    scene.blocks = POLLED.blocks([3, 0, 4, 7]);
    let live = scene.take(&[3, 4, 7]);
    let all = live.leap(1, 0).take(&[0]).seal();
    let report = (all.verify(during(0, 8 * BLOCK - 1), &trusting(&[1]))).unwrap();
    let (coverage, unexplained) = (&report.coverage, &report.controllers[0].unexplained);
    assert_eq!((coverage.anchors, coverage.by_source), (3, 4 * BLOCK));
    assert_eq!((coverage.unlinked, unexplained.len()), (0, 0), "{report}");
}

#[test]
fn a_step_that_is_accused_from_its_namesake_before_a_restart_is_only_declared() {
    // The meter counts to 79 twice. Its `p` rises by 1 from block to block, and so by 3 from the first to the last.
    let law = "name = 'ramp'\ndecimals = 0\ninputs = { p = [0, 100], q = [0, 100] }\n\
        require = [{ name = 'ramp', that = 'p - prev(p) <= 1' }]";
    let meter = Meter {
        restarts_after: 2 * BLOCK,
        ..METER
    };
    let verify = |scene: Scene| scene.seal().verify(whole(), &trusting(&[1])).unwrap();
    let honest = verify(
        Scene::new(law, meter)
            .take(&[0, 1])
            .leap(1, 0)
            .take(&[2, 3]),
    );
    assert!(honest.passed(), "{honest}");
    let spliced = verify(Scene::new(law, meter).take(&[0, 3]));
    assert_eq!(
        (spliced.tally.violations, spliced.coverage.declared),
        (1, 1)
    );
}

#[test]
fn steps_that_a_dropped_block_frees_of_their_history_are_not_proved() {
    // By the meter's own steps, `p` is too high throughout its last block.
    let law = "name = 'slow'\ndecimals = 0\ninputs = { p = [0, 100], q = [0, 100] }\n\
        require = [{ name = 'slow', that = 'p <= old + 1' }]\n\
        signal = [{ name = 'old', formula = 'prev(p, 80)', start = '99', reported = false }]";
    let scene = Scene::new(law, METER).take(&[0, 1]).leap(0, 3 * BLOCK);
    let report = scene.take(&[3]).seal().verify(whole(), &trusting(&[1]));
    let coverage = report.unwrap().coverage;
    assert_eq!(
        (coverage.proved, coverage.unlinked),
        (2 * BLOCK - 1, BLOCK - 1)
    );
}
