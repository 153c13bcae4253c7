//! State, grace and history across windows, restarts, backlogs and retention.

use std::ops::Range;

use gridseal_control::order::{Event, Transcript, Verdict};
use gridseal_control::{AnchorCause, Law, Ruling, Step};
use gridseal_ledger::{Arrival, FindingKind, Input, Limits, NoteAction, Query, Reader};
use gridseal_proofs::Start;

use crate::rig::*;

fn meter(window_steps: u32) -> Device {
    let law = Law::parse(include_str!("../../../tests/inputs/sampled.toml")).unwrap();
    Device::new("a", window_steps).with(|policy| policy.law = law)
}

fn poll(number: u64, power: i64) -> Step {
    Step {
        time: Some(NOON + number as i64 * 10 * SECOND + (number * 7 % 5) as i64 * SECOND / 4),
        values: vec![power * 10],
        ..Step::default()
    }
}

/// A step that arrives an hour after noon, whatever its own time.
fn send(device: &Device, step: Step) -> Input {
    Input::Arrival(Arrival {
        received: NOON + 3600 * SECOND,
        ..device.arrival(Ok(step))
    })
}

fn polls(device: &Device, numbers: Range<u64>, power: i64) -> Vec<Input> {
    numbers
        .map(|number| send(device, poll(number, power)))
        .collect()
}

fn rulings(reader: &Reader) -> Vec<Ruling> {
    steps(reader, "a").iter().map(|step| step.ruling).collect()
}

/// What each stretch of the proved windows starts from: `None` for the link that another ends with.
fn starts(reader: &Reader) -> Vec<Option<AnchorCause>> {
    let proof = |window: u64| reader.proof("a", window).unwrap();
    let proofs = (0..)
        .map_while(proof)
        .map(|file| gridseal_proofs::verify(&file).unwrap());
    let stretches = Vec::from_iter(proofs.flat_map(|verified| verified.stretches));
    let start = |start| match start {
        Start::Anchor(cause) => Some(cause),
        Start::Link { digest, .. } if stretches.iter().any(|own| own.end == Some(digest)) => None,
        unmatched => panic!("{unmatched:?}"),
    };
    stretches.iter().map(|own| start(own.start)).collect()
}

#[test]
fn no_restart_crash_rebuild_or_failover_changes_a_ruling() {
    let device = meter(25);
    let numbers = (0..70).filter(|number| !(30..34).contains(number) && *number != 50);
    let sent = Vec::from_iter(numbers.map(|n| poll(n, 40 + (n * n / 47 % 3) as i64 * 22)));
    let mut transcript = Transcript::new(device.policy.law.clone(), false);
    sent.iter()
        .for_each(|step| drop(transcript.push(step.clone())));
    let ruling = |event| match event {
        Event::Recorded(step) => Some(step.ruling),
        _ => None,
    };
    let expected = Vec::from_iter(transcript.finish().into_iter().filter_map(ruling));
    assert!(
        expected
            .iter()
            .any(|own| matches!(own, Ruling::Violation(_)))
    );

    let mut rig = Rig::new();
    for (turn, chunk) in sent.chunks(7).enumerate() {
        rig.commit(
            chunk
                .iter()
                .chain(&chunk[..1])
                .map(|step| send(&device, step.clone())),
        );
        if turn % 4 == 3 {
            let mut standby = Rig::new();
            let exported = rig.reader().journal().export(0, usize::MAX).unwrap();
            standby.recorder.follow(&exported.bytes).unwrap();
            rig = standby;
            continue;
        }
        let dir = if turn % 4 == 0 {
            rig.close()
        } else {
            drop(rig.recorder);
            rig.dir
        };
        if turn % 4 == 1 {
            gridseal_ledger::rebuild(dir.path()).unwrap();
        }
        rig = Rig::open(dir, Limits::default());
    }
    rig.commit([wait(), device.seal()]);
    assert_eq!(rulings(&rig.reader()), expected);
    assert_eq!(rig.reader().totals().duplicates, 10);
    rig.prove_all();
    let (first, gap) = (Some(AnchorCause::First), Some(AnchorCause::Gap));
    assert_eq!(starts(&rig.reader()), [first, None, gap, None]);
    assert_eq!(rig.check().commitments, 3);
}

#[test]
fn a_backlog_that_fills_a_silence_is_a_stretch_of_its_own() {
    let (mut rig, device) = (Rig::new(), meter(4));
    rig.commit(polls(&device, 0..2, 40));
    rig.commit(polls(&device, 8..10, 40).into_iter().chain([wait()]));
    let mut backlog = rig.commit(polls(&device, 2..8, 60).into_iter().chain([wait()]));
    backlog.verdicts.dedup_by_key(|notice| notice.verdict);
    assert_eq!(verdicts(&backlog), [(Some(0), Verdict::Late)]);
    let again = rig.commit([
        send(&device, poll(4, 60)),
        send(&device, poll(4, 61)),
        device.seal(),
    ]);
    assert_eq!(
        verdicts(&again),
        [(Some(2), Verdict::Duplicate), (Some(2), Verdict::Conflict)]
    );

    let reader = rig.reader();
    let late = steps(&reader, "a").into_iter().filter(|step| step.late);
    let broken = Vec::from_iter(late.map(|step| reader.broken("a", &step).unwrap().len()));
    assert_eq!(broken, [0, 0, 0, 1, 1, 1]);
    let late = findings(&reader, Some(FindingKind::Late));
    let windows = Vec::from_iter(late.iter().map(|finding| finding.window));
    assert_eq!(windows, [Some(1), Some(2)]);
    drop(reader);
    rig.prove_all();
    let (first, gap) = (Some(AnchorCause::First), Some(AnchorCause::Gap));
    assert_eq!(starts(&rig.reader()), [first, gap, gap, None]);
    assert_eq!(rig.check().commitments, 3);
}

#[test]
fn grace_and_links_outlast_retention_and_a_pruned_windows_salt_does_not() {
    let (mut rig, device) = (Rig::new(), meter(5));
    rig.commit(
        polls(&device, 0..3, 40)
            .into_iter()
            .chain(polls(&device, 3..5, 60)),
    );
    rig.prove_all();
    let opening = rig.reader().opening("a", 0).unwrap().unwrap();
    let salt = *opening.job.windows[0].salt().unwrap();
    let holds_salt = |reader: &Reader| {
        let mut parts = reader
            .journal()
            .scan(0)
            .flat_map(|entry| entry.unwrap().parts);
        parts.any(|part| {
            part.bytes()
                .unwrap_or_default()
                .windows(32)
                .any(|bytes| bytes == salt)
        })
    };
    assert!(holds_salt(&rig.reader()));
    for _ in 0..2 {
        rig.now += 60 * SECOND;
        rig.commit([Input::Prune { before: rig.now }]);
        rig.recorder.await_pruning().unwrap();
    }
    assert!(windows(&rig.reader(), "a")[0].pruned && !holds_salt(&rig.reader()));

    let (now, dir) = (rig.now, rig.close());
    gridseal_ledger::rebuild(dir.path()).unwrap();
    let mut rig = Rig {
        now,
        ..Rig::open(dir, Limits::default())
    };
    let next = rig.commit(polls(&device, 5..10, 60));
    assert_eq!(
        verdicts(&next)[..2],
        [(Some(5), Verdict::Accepted), (Some(6), Verdict::Violation)]
    );
    rig.prove_all();
    assert_eq!(starts(&rig.reader()), [Some(AnchorCause::First), None]);

    let incident = rig
        .reader()
        .incidents(None, &Query::first(1))
        .unwrap()
        .items[0]
        .id;
    let (action, author, text) = (NoteAction::Release, "operator".into(), String::new());
    rig.now += SECOND;
    rig.commit([
        Input::Note {
            incident,
            action,
            author,
            text,
        },
        Input::Prune { before: rig.now },
    ]);
    rig.recorder.await_pruning().unwrap();
    assert_eq!(
        verdicts(&rig.commit(polls(&device, 10..11, 60))),
        [(Some(10), Verdict::Violation)]
    );
    let report = rig.check();
    assert_eq!((report.steps, report.pruned_steps), (1, 10));
}

#[test]
fn a_slow_clock_that_was_never_set_does_not_lengthen_the_grace() {
    let law = "name = 'slow'\ndecimals = 0\nmax_interval = '10s'\ninputs = { p = [0, 100] }\n\
        require = [{ name = 'cap', that = 'p <= 50', grace = '4s' }]";
    let device = Device::new("a", 100).with(|policy| policy.law = Law::parse(law).unwrap());
    let is_proved = |tick: i64, p| {
        let mut rig = Rig::new();
        rig.commit((0..200).map(|second| {
            let step = Step {
                time: Some(second * tick),
                values: vec![p],
                ..Step::default()
            };
            Input::Arrival(Arrival {
                received: NOON + second * SECOND,
                ..device.arrival(Ok(step))
            })
        }));
        rig.commit([wait(), device.seal()]);
        rig.prove_all();
        let coverage = rig.reader().recent_coverage("a").unwrap();
        assert_eq!((coverage.proved, coverage.violations), (199, 0));
        gridseal_audit::coverage::Rule::STRICT.is_met_by(&coverage)
    };
    assert!(is_proved(SECOND, 40));
    assert!(!is_proved(SECOND / 100, 90));
}
