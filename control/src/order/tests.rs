use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Law, Ruling, Step};

const SECOND: i64 = 1_000_000;
const NOON: i64 = 1_780_315_200 * SECOND;

/// `q` repeats the input of the step before, so a step passes only after its true predecessor.
const ECHO_LAW: &str = r#"
name = "echo"
decimals = 0
tolerance = 0
inputs = { v = [0, 1000] }

[[signal]]
name = "q"
formula = "prev(v)"
lower = 0
upper = 1000
"#;

fn transcript(redo: bool) -> Transcript {
    Transcript::new(Law::parse(ECHO_LAW).unwrap(), redo)
}

fn live(number: u64, seconds: Option<i64>, values: Vec<i64>) -> Incoming {
    let time = seconds.map(|seconds| NOON + seconds * SECOND);
    Incoming {
        step: Step {
            number,
            run: None,
            time,
            values,
            slack: Vec::new(),
        },
        received: time.unwrap_or(NOON),
        source: Channel::Live,
        origin: Origin::default(),
    }
}

/// Plays words such as `7@12`: step 7 at second 12. `!` breaks the law, `~` changes the input,
/// `r` marks it retained and `/a` names its run. `wait` lets the reorder wait run out.
fn play(script: &str, redo: bool) -> String {
    let mut transcript = transcript(redo);
    let mut said = Vec::new();
    for word in script.split_whitespace() {
        let events = match word {
            "wait" => transcript.wait(REORDER_WAIT),
            _ => transcript.offer(parse(word)),
        };
        said.extend(events.iter().filter_map(describe));
    }
    said.join(" ")
}

fn parse(word: &str) -> Incoming {
    let (word, run) = word.split_once('/').unwrap_or((word, ""));
    let bare = word.trim_end_matches(['!', '~', 'r']);
    let (number, seconds) = bare.split_once('@').unwrap_or((bare, ""));
    let values = [word.contains('~'), word.contains('!')].map(i64::from);
    let mut incoming = live(number.parse().unwrap(), seconds.parse().ok(), values.into());
    incoming.step.run = (!run.is_empty()).then(|| run.to_owned());
    if word.contains('r') {
        incoming.source = Channel::Retained;
    }
    incoming
}

fn describe(event: &Event) -> Option<String> {
    match event {
        Event::Started { first, .. } if first.run > 0 => Some("restart".into()),
        Event::Gap { first, last, .. } => Some(format!("gap:{first}-{last}")),
        Event::Stale => Some("stale".into()),
        Event::Recorded(step) if step.late => {
            let ruling = Verdict::of(step.ruling, false);
            Some(format!("late-{ruling}:{}.{}", step.id.run, step.id.step))
        }
        _ => (event.verdict()).map(|(number, verdict)| format!("{verdict}:{number}")),
    }
}

#[track_caller]
fn check(redo: bool, table: &[(&str, &str)]) {
    for (script, expected) in table {
        assert_eq!(play(script, redo), *expected, "for {script}");
    }
}

#[test]
#[rustfmt::skip]
fn early_steps_wait_and_then_a_gap_is_declared() {
    check(false, &[
        ("0 2 1", "anchor:0 accepted:1 accepted:2"),
        ("0 3 4 wait", "anchor:0 gap:1-2 anchor:3 accepted:4"),
        ("0 5 3 wait", "anchor:0 gap:1-2 anchor:3 gap:4-4 anchor:5"),
        ("0 2 2 2~ 1", "anchor:0 duplicate:2 conflict:2 accepted:1 accepted:2"),
        ("5@0 6@1 9@4 0@9", "anchor:5 accepted:6 gap:7-8 anchor:9 restart anchor:0"),
        ("0 4000000000 wait 1", "anchor:0 gap:1-3999999999 anchor:4000000000 late-accepted:0.1"),
        ("0 18446744073709551615 1", "anchor:0 rejected:18446744073709551615 accepted:1"),
    ]);
}

#[test]
#[rustfmt::skip]
fn late_steps_are_judged_from_their_predecessors() {
    check(false, &[
        ("2 5 wait 4! 3", "anchor:2 gap:3-4 anchor:5 late-accepted:0.3 late-violation:0.4"),
        ("2 5 wait 4 wait 4", "anchor:2 gap:3-4 anchor:5 late-anchor:0.4 duplicate:4"),
        ("1@1 0@0 2@2", "anchor:1 late-anchor:0.0 accepted:2"),
        ("100@100 0@0 1@1", "anchor:100 restart anchor:0 accepted:1"),
        ("1 0 2", "anchor:1 late-anchor:0.0 accepted:2"),
        ("5@5 7@7 0@60 6@6 8@8 1@61",
         "anchor:5 gap:6-6 anchor:7 restart anchor:0 late-accepted:0.6 late-accepted:0.8 accepted:1"),
    ]);
}

#[test]
#[rustfmt::skip]
fn counters_wrap_and_go_on() {
    check(false, &[
        ("65535 0 1", "anchor:65535 accepted:0 accepted:1"),
        ("4294967295 0", "anchor:4294967295 accepted:0"),
        ("65535 65536", "anchor:65535 accepted:65536"),
        ("65533 0 65535 65534", "anchor:65533 accepted:65534 accepted:65535 accepted:0"),
        ("65534 1 wait 65535 0", "anchor:65534 gap:65535-65536 anchor:1 late-accepted:0.65535 late-accepted:0.65536"),
        ("65535 0 65535 0 65535~ 1", "anchor:65535 accepted:0 duplicate:65535 duplicate:0 conflict:65535 accepted:1"),
        ("65000@0 0@1", "anchor:65000 restart anchor:0"),
    ]);
}

#[test]
#[rustfmt::skip]
fn restarts_are_told_from_conflicts_and_redelivery() {
    check(false, &[
        ("7@0 8@1 7@9", "anchor:7 accepted:8 restart anchor:7"),
        ("7@0 8@1 7@0~ 7@0~ 8@9~", "anchor:7 accepted:8 conflict:7 duplicate:7 conflict:8"),
        ("0 1 2 0~", "anchor:0 accepted:1 accepted:2 restart anchor:0"),
        ("0@0 0@9", "anchor:0 restart anchor:0"),
        ("0@0 1@1 2@2 0@9 1@1 2@2 0@9 1@10",
         "anchor:0 accepted:1 accepted:2 restart anchor:0 duplicate:1 duplicate:2 duplicate:0 accepted:1"),
        ("5/a 5/b 5/a 6/a 6/b", "anchor:5 restart anchor:5 duplicate:5 late-accepted:0.6 accepted:6"),
        ("5@0/a 5@1/b 5@2/a", "anchor:5 restart anchor:5 restart anchor:5"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_refused_step_is_awaited_again() {
    check(true, &[
        ("4 5! 5! 5 5! 6", "anchor:4 redo:5 redo:5 accepted:5 duplicate:5 accepted:6"),
        ("4 6 5! 5", "anchor:4 redo:5 accepted:5 accepted:6"),
        ("4 5! 6 wait", "anchor:4 redo:5 gap:5-5 anchor:6"),
        ("65535 0! 0", "anchor:65535 redo:0 accepted:0"),
    ]);
}

#[test]
fn a_retained_message_makes_no_finding() {
    let said = play("9r 4 5 5r 6r 0r 9r 5~r 7 wait", false);
    let expected = "stale anchor:4 accepted:5 duplicate:5 accepted:6 stale stale stale accepted:7";
    assert_eq!(said, expected);
}

#[test]
fn a_steady_device_without_a_clock_is_followed_through_wraps_and_imported_once() {
    let mut transcript = transcript(false);
    let steps = || (0..140_000).map(|n| live(n % 65_536, None, vec![0, 0]).step);
    let mut count = |verdict| {
        let events = steps().flat_map(|step| transcript.push(step));
        events
            .filter(|e| e.verdict().is_some_and(|(_, v)| v == verdict))
            .count()
    };
    assert_eq!(count(Verdict::Accepted), 139_999);
    assert_eq!(count(Verdict::Duplicate), 140_000);
}

/// An honest device's steps through a wrap and two restarts.
fn honest_life(rng: &mut ChaCha8Rng) -> Vec<Incoming> {
    let numbers = (65_500..65_580).chain(0..40).chain(0..60);
    let mut input = 0;
    let steps = numbers.zip(0..).map(|(number, second)| {
        let q = std::mem::replace(&mut input, rng.random_range(0..1000));
        live(number % 65_536, Some(second), vec![input, q])
    });
    steps.collect()
}

fn recorded(events: Vec<Event>) -> Vec<(StepId, Ruling)> {
    let rulings = events.into_iter().filter_map(|event| match event {
        Event::Recorded(step) => Some((step.id, step.ruling)),
        Event::Gap { .. } | Event::Conflict { .. } => panic!("false finding: {event:?}"),
        _ => None,
    });
    rulings.collect()
}

#[test]
fn reordering_and_redelivery_change_nothing() {
    for seed in 0..60 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut life = honest_life(&mut rng);
        let run = |steps: &[Incoming]| {
            let mut transcript = transcript(false);
            recorded(
                steps
                    .iter()
                    .flat_map(|s| transcript.offer(s.clone()))
                    .collect(),
            )
        };
        let expected = run(&life);
        assert_eq!(expected.len(), life.len());
        for run in [1..80, 81..120, 121..180] {
            (life[run].chunks_mut(7)).for_each(|chunk| chunk.shuffle(&mut rng));
        }
        let mut delivered = Vec::new();
        for sent in 1..=life.len() {
            let again = rng.random_bool(0.1).then(|| rng.random_range(0..sent));
            delivered.extend_from_slice(&life[sent - 1..sent]);
            delivered.extend_from_slice(&life[again.unwrap_or(sent)..sent]);
        }
        assert_eq!(run(&delivered), expected, "seed {seed}");
    }
}

#[test]
fn arbitrary_numbers_get_one_verdict_each_and_no_place_is_given_twice() {
    let edges = [0, 65_530, u64::from(u32::MAX) - 5, MAX_NUMBER - 5];
    for seed in 0..300 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut transcript = transcript(seed % 2 == 0);
        let mut events = Vec::new();
        for _ in 0..80 {
            let number = edges[rng.random_range(0..=seed as usize % 4)] + rng.random_range(0..9);
            let seconds = rng.random_bool(0.7).then(|| rng.random_range(0..20));
            let mut incoming = live(number, seconds, vec![0, rng.random_range(0..2)]);
            incoming.step.run = (rng.random_bool(0.05)).then(|| (number % 2).to_string());
            events.extend(transcript.offer(incoming));
            events.extend(transcript.wait(REORDER_WAIT / 4));
        }
        events.extend(transcript.finish());
        assert_eq!(events.iter().filter_map(Event::verdict).count(), 80);
        let mut places = std::collections::HashSet::new();
        for event in &events {
            if let Event::Recorded(step) = event {
                assert!(places.insert(step.id), "seed {seed}: {step:?}");
            }
        }
    }
}

/// The faults found when step `n` is stamped and received at the seconds that `times` gives.
fn clock_faults(times: impl Fn(i64) -> (i64, i64)) -> Vec<ClockFault> {
    let mut transcript = transcript(false);
    let events = (0..1000).flat_map(|n| {
        let (stamped, received) = times(n);
        let mut incoming = live(n as u64, Some(stamped), vec![0, 0]);
        incoming.received = NOON + received * SECOND;
        transcript.offer(incoming)
    });
    let faults = events.filter_map(|event| match event {
        Event::Clock { fault, .. } => Some(fault),
        _ => None,
    });
    faults.collect()
}

#[test]
fn a_bad_clock_is_one_finding_per_episode() {
    let unset_at_first = |n| (if n < 100 { n - NOON / SECOND } else { n }, n);
    assert_eq!(clock_faults(unset_at_first), [ClockFault::Unset]);
    let leaps = |n| (if n < 100 { n } else { n + 3600 }, n);
    assert_eq!(clock_faults(leaps), [ClockFault::Jumped(3601)]);
    let falls_back = |n| (if n < 100 { n } else { n - 3600 }, n);
    assert_eq!(clock_faults(falls_back), [ClockFault::Jumped(-3599)]);
    let replayed_with_two_leaps = |n| (n + n / 400 * 3600, 9_000_000);
    assert_eq!(
        clock_faults(replayed_with_two_leaps),
        [ClockFault::Jumped(3601); 2]
    );
    assert_eq!(clock_faults(|n| (n * 101, n * 100)), [ClockFault::Off(31)]);
    assert_eq!(clock_faults(|n| (n * 99, n * 100)), [ClockFault::Off(-31)]);
}

#[test]
fn a_backlog_or_a_replay_is_no_clock_fault() {
    assert_eq!(clock_faults(|n| (n, n.max(600))), []);
    assert_eq!(clock_faults(|n| (n * 900, 9_000_000 + n)), []);
}
