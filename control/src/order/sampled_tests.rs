use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Law, Ruling, Step};

const SECOND: i64 = 1_000_000;
const NOON: i64 = 1_780_315_200 * SECOND;

/// `q` is the sum of the two inputs before, so a step passes only after its true predecessors.
fn law(sampled: bool) -> Law {
    let interval = if sampled { "max_interval = '30s'" } else { "" };
    let text = format!(
        "name = 'sum'\ndecimals = 0\n{interval}\ninputs = {{ v = [0, 100], q = [0, 200] }}\n\
         [[require]]\nname = 'sum'\nthat = 'q == prev(v) + prev(v, 2)'"
    );
    Law::parse(&text).unwrap()
}

fn live(second: i64, values: Vec<i64>) -> Incoming {
    let step = Step {
        number: 77,
        time: Some(NOON + second * SECOND),
        values,
        ..Step::default()
    };
    Incoming {
        step,
        received: NOON + second * SECOND,
        source: Channel::Live,
        origin: Origin::default(),
    }
}

/// The obedient device's step of that number, one each ten seconds.
fn honest(number: i64) -> Incoming {
    let input = |number: i64| (number * 37).rem_euclid(100);
    let values = vec![input(number), input(number - 1) + input(number - 2)];
    live(number * 10, values)
}

/// Plays words such as `20` or `20/35`: a step stamped at second 20, and received at second 35. `!`
/// breaks the law, and `wait` lets the reorder wait run out.
#[track_caller]
fn check(script: &str, expected: &str) {
    let (mut transcript, mut said) = (Transcript::new(law(true), false), Vec::new());
    for word in script.split_whitespace() {
        let events = match word.trim_end_matches('!') {
            "wait" => transcript.wait(REORDER_WAIT),
            times => {
                let (stamped, received) = times.split_once('/').unwrap_or((times, times));
                let mut step = live(stamped.parse().unwrap(), vec![0, word.contains('!').into()]);
                step.received = NOON + received.parse::<i64>().unwrap() * SECOND;
                transcript.offer(step)
            }
        };
        said.extend(events.iter().filter_map(|event| match event {
            Event::Started { first, .. } if first.run > 0 => Some("restart".to_owned()),
            Event::Recorded(step) => {
                let late = if step.late { "late-" } else { "" };
                let verdict = Verdict::of(step.ruling, false);
                Some(format!("{late}{verdict}:{}.{}", step.id.run, step.id.step))
            }
            _ => (event.verdict()).map(|(number, verdict)| format!("{verdict}:{number}")),
        }));
    }
    assert_eq!(said.join(" "), expected, "for {script}");
}

const START: &str = "anchor:0.0 accepted:0.1 accepted:0.2";

#[track_caller]
fn after_a_start(script: &str, expected: &str) {
    check(
        &format!("0 10 20 {script}"),
        format!("{START} {expected}").trim(),
    );
}

#[test]
fn usual_intervals_are_judged_at_once_and_a_silence_makes_an_anchor() {
    after_a_start("32 40!", "accepted:0.3 violation:0.4");
    after_a_start("50", "");
    after_a_start("50 wait", "accepted:0.3");
    after_a_start("51 wait 61", "anchor:0.3 accepted:0.4");
    after_a_start(
        "45 wait 70 wait 95",
        "accepted:0.3 accepted:0.4 accepted:0.5",
    );
}

#[test]
fn a_step_that_comes_again_is_known_by_its_time() {
    after_a_start("10 20 0", "duplicate:1 duplicate:2 duplicate:0");
    after_a_start("10! 10!", "conflict:1 duplicate:1");
    after_a_start(
        "40 40 40! 30",
        "duplicate:3 conflict:3 accepted:0.3 accepted:0.4",
    );
    after_a_start("15 wait 15 15!", "late-anchor:1.0 duplicate:0 conflict:0");
}

#[test]
fn times_are_rounded_to_the_millisecond_with_ties_to_even() {
    let mut transcript = Transcript::streaming(law(true));
    let verdicts = [2000, 2500, 1500, 2501].map(|micros| {
        let mut step = live(0, vec![0, 0]).step;
        step.time = Some(NOON + micros);
        transcript.push(step).iter().find_map(Event::verdict)
    });
    let (first, again) = ((0, Verdict::Anchor), (0, Verdict::Duplicate));
    assert_eq!(
        verdicts,
        [first, again, again, (1, Verdict::Accepted)].map(Some)
    );
}

#[test]
fn a_backlog_is_a_run_of_its_own_in_whatever_order_it_comes() {
    let expected = "anchor:0.3 late-anchor:1.0 late-accepted:1.1 late-violation:1.2 accepted:0.4";
    after_a_start("60 wait 30/62 wait 40/62 50/62! 70", expected);
    after_a_start("60 wait 50/62! 40/62 30/62 wait 70", expected);
}

#[test]
fn late_steps_never_chain_across_a_recorded_one() {
    after_a_start(
        "5 15 wait 30",
        "late-anchor:1.0 late-anchor:2.0 accepted:0.3",
    );
}

#[test]
fn a_wild_time_is_kept_apart_and_later_steps_go_on() {
    after_a_start(
        "9999999/30 wait 40 wait 50",
        "late-anchor:1.0 accepted:0.3 accepted:0.4",
    );
    after_a_start("9999/99999 30/100000 wait", "accepted:0.3 late-anchor:1.0");
    after_a_start("9999/30 wait 10009/40 wait", "late-anchor:1.0 anchor:0.3");
    after_a_start(
        "600/30 wait 40 50",
        "anchor:0.3 restart anchor:1.0 accepted:1.1",
    );
    check(
        "9999999/0 10 20",
        "anchor:0.0 restart anchor:1.0 accepted:1.1",
    );
}

fn rulings(events: impl IntoIterator<Item = Event>) -> Vec<(StepId, Ruling)> {
    let rulings = events.into_iter().filter_map(|event| match event {
        Event::Recorded(step) => Some((step.id, step.ruling)),
        Event::Conflict { .. } => panic!("false finding: {event:?}"),
        _ => None,
    });
    rulings.collect()
}

#[test]
fn swaps_and_redelivery_change_nothing() {
    for seed in 0..40 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut steps: Vec<Incoming> = (0..300).map(honest).collect();
        steps[100].step.values[1] += 1;
        let mut transcript = Transcript::streaming(law(true));
        let expected = rulings(steps.iter().flat_map(|s| transcript.push(s.step.clone())));
        let violations = expected
            .iter()
            .filter(|(_, r)| matches!(r, Ruling::Violation(_)));
        assert_eq!(violations.count(), 1);

        for pair in steps[2..].chunks_exact_mut(2) {
            pair.swap(0, rng.random_range(0..2));
        }
        let (mut transcript, mut events) = (Transcript::new(law(true), false), Vec::new());
        for sent in 0..steps.len() {
            let again = rng.random_bool(0.2).then(|| rng.random_range(0..=sent));
            for step in std::iter::once(sent).chain(again) {
                events.extend(transcript.offer(steps[step].clone()));
            }
        }
        assert_eq!(rulings(events), expected, "seed {seed}");
    }
}

#[test]
fn a_file_is_sorted_unless_it_is_streamed_which_then_says_so() {
    let backwards = || (0..20).rev().map(|number| honest(number).step);
    let mut whole = Transcript::new(law(true), false);
    assert!(backwards().all(|step| whole.push(step).is_empty()));
    let judged = rulings(whole.finish());
    assert!(judged.len() == 20 && judged[1..].iter().all(|(_, r)| *r == Ruling::Accepted));

    let mut streamed = Transcript::streaming(law(true));
    backwards().for_each(|step| drop(streamed.push(step)));
    assert!(!streamed.is_exact());
}

#[test]
fn streaming_forgets_old_steps_and_says_when_it_needed_one() {
    let mut streamed = Transcript::streaming(law(true));
    (0..9000).for_each(|number| drop(streamed.push(honest(number).step)));
    streamed.push(honest(8990).step);
    assert!(streamed.is_exact() && streamed.window("a").rows().count() < 9000);
    streamed.push(honest(5).step);
    assert!(!streamed.is_exact());
}

#[test]
fn streaming_follows_a_wrap_and_a_restart_without_the_old_steps() {
    let (mut streamed, mut whole) = (
        Transcript::streaming(law(false)),
        Transcript::new(law(false), false),
    );
    for (place, number) in (0..).zip((56_000..1 << 16).chain(0..9000).chain(0..5)) {
        let step = Step {
            number,
            ..honest(place).step
        };
        assert_eq!(streamed.push(step.clone()), whole.push(step));
    }
    assert!(streamed.is_exact());
}

#[test]
fn a_late_step_is_judged_from_the_history_before_its_gap() {
    let mut transcript = Transcript::new(law(false), false);
    let mut events = Vec::new();
    for number in [0, 1, 2, 6, 7, 8, 11, 3, 9, 4, 5, 10] {
        let mut step = honest(number);
        step.step.number = number as u64;
        step.step.values[1] += i64::from(number == 4);
        events.extend(transcript.offer(step));
        events.extend(transcript.wait(REORDER_WAIT));
    }
    let late = rulings(events).split_off(7).into_iter();
    let late: Vec<_> = late
        .map(|(id, r)| (id.step, r == Ruling::Accepted))
        .collect();
    assert_eq!(
        late,
        [(3, true), (9, true), (4, false), (5, true), (10, true)]
    );

    let windows = transcript.linked_windows("a", [1; 32]);
    let visits = windows
        .iter()
        .flat_map(|window| Walk::over(&law(false), window));
    let agreeing = visits.filter(|visit| visit.declared == visit.rejudged.ruling);
    assert_eq!((windows.len(), agreeing.count()), (2, 12));
}

#[test]
fn arbitrary_times_get_one_verdict_each_and_rise_within_each_run() {
    let edges = [
        NOON,
        NOON + 9000 * SECOND,
        0,
        i64::MIN,
        i64::MAX - 200 * SECOND,
    ];
    for seed in 0..300 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut transcript, mut events) = (Transcript::new(law(true), seed % 2 == 0), Vec::new());
        for _ in 0..80 {
            let mut step = live(rng.random_range(0..200), vec![0, rng.random_range(0..2)]);
            let edge = edges[rng.random_range(0..=seed as usize % 5)];
            step.step.time =
                (rng.random_bool(0.97)).then(|| edge + rng.random_range(0..200) * SECOND);
            events.extend(transcript.offer(step));
            events.extend(transcript.wait(REORDER_WAIT / 4));
        }
        events.extend(transcript.finish());
        assert_eq!(events.iter().filter_map(Event::verdict).count(), 80);
        let mut ends = std::collections::HashMap::new();
        for event in &events {
            if let Event::Recorded(Recorded { id, incoming, .. }) = event {
                let time = incoming.step.time;
                let (steps, last) = ends
                    .insert(id.run, (id.step + 1, time))
                    .unwrap_or((0, None));
                assert!(steps == id.step && last < time, "seed {seed}: {event:?}");
            }
        }
    }
}
