use gridseal_control::{Broken, Law};

use super::*;
use crate::Span;

const HOLD: &str = "name = 'hold'\ndecimals = 0\ntolerance = 0\nstates = ['z']\na = [[1]]\nlower = [0]\nupper = [9]";
const GRACE: &str = "name = 'grace'\ndecimals = 0\nmax_interval = '2s'\ninputs = { p = [0, 9] }\n\
                     [[require]]\nname = 'cap'\nthat = 'p <= 5'\ngrace = '20s'";

fn seconds(from: i64, to: i64) -> Span {
    let [from, to] = [from, to].map(|second| (1_780_000_000 + second) * 1_000_000);
    Span { from, to }
}

/// Steps that each come at the second of their number.
fn steps(first: u64, last: u64, footing: Footing) -> Passage {
    Passage::new(0, first..=last, footing).during(Some(seconds(first as i64, last as i64)))
}

fn count(law: &str, passages: &[Passage], period: Option<Span>) -> Counted {
    let (law, mut counter) = (Law::parse(law).unwrap(), Counter::default());
    for &passage in passages {
        counter.add(passage, 0, &law, Backing::Operator);
    }
    let counted = counter.finish(period);
    let Coverage {
        proved,
        violations,
        anchors,
        unlinked,
        unsigned,
        unsealed,
        missing,
        ..
    } = counted.coverage;
    assert_eq!(
        counted.coverage.steps,
        proved + violations + anchors + unlinked + unsigned + unsealed + missing
    );
    counted
}

#[test]
fn silence_counts_at_either_end_and_in_the_middle() {
    let whole = [steps(0, 999, Footing::Anchor)];
    let share = |period| count(HOLD, &whole, Some(period)).coverage.share.to_string();
    assert_eq!(share(seconds(0, 1000)), "99.9%");
    assert_eq!(share(seconds(0, 2000)), "50%");
    assert_eq!(share(seconds(-1000, 1000)), "50%");

    // The numbering goes straight on, so no step is missing.
    let paused = steps(1000, 1999, Footing::Follows).during(Some(seconds(3000, 3999)));
    let counted = count(HOLD, &[whole[0], paused], Some(seconds(0, 4000)));
    assert_eq!(
        (counted.coverage.missing, counted.coverage.share.to_string()),
        (0, "50%".into())
    );
    assert_eq!(counted.silences, [seconds(999, 3000)]);
    assert!(counted.coverage.greatest_loss().contains("silent"));
}

#[test]
fn slow_steps_from_before_the_period_do_not_stretch_its_own() {
    let (law, mut counter) = (Law::parse(HOLD).unwrap(), Counter::default());
    let slow = steps(0, 99, Footing::Anchor).during(Some(seconds(-100_000, -1000)));
    counter.add_neighbour(slow, &law, Backing::Operator);
    counter.add(
        steps(100, 109, Footing::Follows),
        1,
        &law,
        Backing::Operator,
    );
    let coverage = counter.finish(Some(seconds(0, 1000))).coverage;
    assert_eq!(coverage.share.to_string(), "1.1%");
}

#[test]
fn a_device_that_renews_its_grace_by_forcing_anchors_covers_little() {
    let restarts = (0..40).map(|run| Passage {
        run,
        ..steps(0, 24, Footing::Anchor)
            .during(Some(seconds(25 * i64::from(run), 25 * i64::from(run) + 24)))
    });
    let coverage = count(GRACE, &Vec::from_iter(restarts), None).coverage;
    assert_eq!(
        (coverage.proved, coverage.anchors, coverage.warm_up),
        (960, 40, 760)
    );
    assert!(
        Rule::STRICT
            .shortfall(&coverage)
            .unwrap()
            .contains("warm-up")
    );
    assert!(
        Rule::STRICT.is_met_by(&count(GRACE, &[steps(0, 999, Footing::Anchor)], None).coverage)
    );
}

#[test]
fn a_warm_up_goes_on_into_the_next_passage_and_is_unlinked_after_an_unmatched_link() {
    let passages = [
        steps(100, 109, Footing::Unlinked),
        steps(110, 199, Footing::Follows),
    ];
    let coverage = count(GRACE, &passages, None).coverage;
    assert_eq!((coverage.unlinked, coverage.proved), (20, 80));
}

#[test]
fn skipped_steps_are_missing_and_broken_requirements_are_named() {
    let mut broken = steps(100, 102, Footing::Follows);
    broken.violation = Some(Broken(1));
    let passages = [
        steps(0, 99, Footing::Anchor),
        broken,
        steps(200, 299, Footing::Anchor),
    ];
    let coverage = count(GRACE, &passages, None).coverage;
    assert_eq!((coverage.missing, coverage.violations), (97, 3));
    assert_eq!(coverage.broken_in_words().unwrap(), "\"cap\" at 3 steps");
}

#[test]
fn obedient_steps_outside_the_period_thin_out_nothing() {
    let mut broken = steps(10_000, 10_049, Footing::Follows);
    broken.violation = Some(Broken::default());
    let passages = [steps(0, 9999, Footing::Anchor), broken];
    let coverage = count(HOLD, &passages, Some(seconds(9950, 10_049))).coverage;
    assert_eq!(
        (coverage.proved, coverage.of_steps().to_string()),
        (9999, "50%".into())
    );
    let rule = Rule {
        min_coverage: None,
        max_violations: "1%".parse().ok(),
    };
    assert!(!rule.is_met_by(&coverage));
}

#[test]
fn a_limit_is_a_count_or_a_share_of_the_recorded_steps() {
    let coverage = Coverage {
        period_steps: 2000,
        missing: 1000,
        violations: 2,
        ..Coverage::default()
    };
    let allows = |limit: &str| {
        Rule {
            min_coverage: None,
            max_violations: Some(limit.parse().unwrap()),
        }
        .is_met_by(&coverage)
    };
    assert_eq!(
        ["2", "1", "0.2%", "0.1%", "0.002", "0.0019"].map(allows),
        [true, false, true, false, true, false]
    );
    for text in ["", "-1", "1.5", "101%", "NaN", "few"] {
        assert!(text.parse::<Limit>().is_err(), "{text}");
    }
}

#[test]
fn a_share_is_never_rounded_up() {
    assert_eq!(
        ["95%", "0.95", "95"].map(|text| text.parse()),
        [Ok(Rule::USUAL_COVERAGE); 3]
    );
    assert!(Share::of(9_499_999, 10_000_000) < Rule::USUAL_COVERAGE);
    assert_eq!(Share::of(u64::MAX - 1, u64::MAX).to_string(), "99.9%");
    assert!("101".parse::<Share>().is_err());
}

const LATCH: &str = "name = 'latch'\ndecimals = 0\ninputs = { p = [0, 9] }\n\
    signal = [{ name = 'peak', formula = 'max(p, prev(peak))', start = 'p', lower = 0, upper = 9, reported = false }]\n\
    require = [{ name = 'near', that = 'p >= peak - 2' }, { name = 'cap', that = 'p <= 5', grace = 3 }]";

#[test]
fn lasting_state_leaves_steps_unlinked_until_an_anchor_or_a_cosigner() {
    let passages = [
        steps(1, 100, Footing::Unlinked),
        steps(101, 200, Footing::Follows),
        steps(301, 400, Footing::Anchor),
    ];
    let coverage = count(LATCH, &passages, None).coverage;
    assert_eq!((coverage.unlinked, coverage.proved), (200, 99));
    assert!(coverage.losses()[0].contains("remembers \"peak\""));

    let (law, mut counter) = (Law::parse(LATCH).unwrap(), Counter::default());
    counter.add(passages[0], 0, &law, Backing::Operator);
    counter.add(passages[1], 1, &law, Backing::Cosigner);
    assert_eq!(counter.finish(None).coverage.proved, 100);
}

#[test]
fn history_that_a_start_hides_from_the_warm_up_is_unlinked_too() {
    let law = "name = 'late'\ndecimals = 0\ninputs = { p = [0, 9] }\nrequire = [{ name = 'it', that = 'p <= old' }]\n\
        signal = [{ name = 'old', formula = 'prev(p, 30)', start = '9', reported = false }]";
    let coverage = count(law, &[steps(1, 100, Footing::Unlinked)], None).coverage;
    assert_eq!((coverage.unlinked, coverage.proved), (30, 70));
}

#[test]
fn a_violation_is_only_declared_where_no_proof_holds_it_or_it_rests_on_unlinked_values() {
    let declared = |first, broken, grounds| {
        let footing = if first == 1 {
            Footing::Unlinked
        } else {
            Footing::Follows
        };
        let mut violations = steps(first, 10, footing);
        (violations.violation, violations.grounds) = (Some(Broken(broken)), grounds);
        let before = (first > 1).then(|| steps(1, first - 1, Footing::Unlinked));
        let counted = count(
            LATCH,
            &Vec::from_iter(before.into_iter().chain([violations])),
            None,
        );
        let found = counted
            .declared
            .first()
            .map(|one| (one.first, one.last, one.doubt));
        assert_eq!(
            counted.coverage.declared,
            found.map_or(0, |(first, last, _)| last - first + 1)
        );
        found
    };
    assert_eq!(declared(1, 0, Grounds::Step), None);
    assert_eq!(
        declared(6, 0, Grounds::None),
        Some((6, 10, Doubt::Unproved))
    );
    // The grace of `cap` is soon true again, and the peak that `near` reads never is.
    assert_eq!(
        declared(1, 0b10, Grounds::History),
        Some((1, 3, Doubt::Unlinked))
    );
    assert_eq!(declared(6, 0b11, Grounds::History), None);
    assert_eq!(
        declared(6, 0b01, Grounds::History),
        Some((6, 10, Doubt::Unlinked))
    );
}
