//! What a noisy controller can and cannot make the recorder keep.

use gridseal_control::order::{Channel, Verdict};
use gridseal_ledger::{Arrival, FindingKind, Input, Limits};

use crate::rig::*;

#[test]
fn junk_is_all_counted_but_kept_only_within_each_ration() {
    let mut rig = Rig::with(Limits {
        junk_per_minute: 3,
        junk_total_per_minute: 5,
        junk_bytes: 4,
        ..Limits::default()
    });
    let [loud, quiet] = ["loud", "quiet"].map(|name| Device::new(name, 100));
    let flood = |device: &Device| Vec::from_iter((0..50).map(|_| Input::Arrival(device.junk())));
    assert_eq!(rig.commit(flood(&loud)).verdicts.len(), 50);
    rig.commit(flood(&quiet));
    let kept = |rig: &Rig| findings(&rig.reader(), Some(FindingKind::Rejected));
    assert_eq!((kept(&rig).len(), rig.reader().totals().rejected), (5, 100));
    assert_eq!(findings(&rig.reader(), Some(FindingKind::Limit)).len(), 3);
    assert_eq!(
        verdicts(&rig.commit([loud.step(0)])),
        [(Some(0), Verdict::Anchor)]
    );

    rig.now += 60 * SECOND;
    rig.commit([Input::Arrival(loud.junk())]);
    let origin = kept(&rig)[5].origin.unwrap();
    let message = rig.reader().message("loud", origin).unwrap().unwrap();
    assert_eq!(message.raw, b"Err(");
    assert_eq!(message.cut as usize, loud.junk().raw.len() - 4);
    rig.check();
}

#[test]
fn unknown_controllers_and_those_past_the_limit_are_rejected_and_not_enrolled() {
    let mut rig = Rig::with(Limits {
        controllers: 1,
        ..Limits::default()
    });
    let [a, b, ghost] = ["a", "b", "ghost"].map(|name| Device::new(name, 100));
    let stranger = Input::Arrival(Arrival {
        policy: None,
        ..ghost.arrival(Ok(Device::honest(7)))
    });
    let committed = rig.commit([a.step(0), b.step(0), stranger]);
    let reasons: Vec<_> = committed.findings.iter().map(|f| &f.summary).collect();
    assert_eq!(
        reasons,
        ["past the limit of 1 controllers", "unknown controller"]
    );
    assert_eq!(
        (
            rig.reader().controller_count(),
            rig.reader().totals().rejected
        ),
        (1, 2)
    );
    let origin = committed.findings[1].origin.unwrap();
    let message = rig.reader().message("ghost", origin).unwrap().unwrap();
    assert_eq!(message.topic, "gridseal/ghost/step");
}

#[test]
fn a_full_reorder_buffer_ends_the_wait_and_spares_other_controllers() {
    let mut rig = Rig::with(Limits {
        reorder_buffer: 3,
        reorder_total: 3,
        ..Limits::default()
    });
    let [a, b] = ["a", "b"].map(|name| Device::new(name, 100));
    rig.commit([a.step(0), a.step(2), a.step(3), a.step(4)]);
    assert_eq!(
        rig.commit([b.step(0), b.step(2), b.step(1)]).verdicts.len(),
        3
    );
    assert_eq!(rig.reader().totals().gaps, 0);
    assert_eq!(rig.commit([a.step(5)]).verdicts.len(), 4);
    assert_eq!(rig.reader().totals().gaps, 1);
}

#[test]
fn an_import_is_marked_and_can_be_repeated() {
    let (mut rig, device) = (Rig::new(), Device::new("a", 500));
    let import = || {
        let numbers = (0..1500).filter(|number| number % 400 != 399);
        let file = Input::Arrival(Arrival {
            source: Channel::Imported,
            steps: numbers.map(|number| Ok(Device::honest(number))).collect(),
            ..device.junk()
        });
        let controller = device.name.clone();
        [file, Input::Flush { controller }]
    };
    rig.commit(import());
    let (before, stored) = (rig.reader().totals(), steps(&rig.reader(), "a"));
    assert_eq!((before.imported, before.gaps), (1497, 3));
    assert!(rig.commit(import()).findings.is_empty());
    assert_eq!(rig.reader().totals().duplicates, 1497);
    assert_eq!(steps(&rig.reader(), "a"), stored);
}

#[test]
fn extreme_steps_are_stored_exactly() {
    let (mut rig, device) = (Rig::new(), Device::new("a", 100));
    let extremes = [i64::MIN, i64::MAX, 0, i64::MAX, i64::MIN];
    let sent = Vec::from_iter((0..4).map(|i| gridseal_control::Step {
        number: i64::MAX as u64 - 3 + i as u64,
        time: (i != 2).then_some(extremes[i]),
        values: extremes[i..i + 2].to_vec(),
        ..Default::default()
    }));
    rig.commit(sent.iter().map(|step| device.send(step.clone())));
    let stored = steps(&rig.reader(), "a").into_iter();
    let stored = stored.map(|step| (step.number, step.time, step.values));
    assert!(stored.eq(sent.into_iter().map(|s| (s.number, s.time, s.values))));
    rig.commit([device.seal()]);
    rig.prove_all();
    assert_eq!(rig.check().steps, 4);
}

#[test]
fn padded_messages_are_cut_past_each_ration_and_their_steps_are_kept() {
    const PADDED: usize = 50_000;
    let mut rig = Rig::with(Limits {
        bulk_per_minute: 2 * PADDED,
        bulk_total_per_minute: 3 * PADDED,
        ..Limits::default()
    });
    for (name, signed, whole) in [("a", false, 2), ("b", false, 1), ("c", true, 4)] {
        let device = Device::new(name, 100);
        rig.commit((0..4).map(|number| {
            Input::Arrival(Arrival {
                raw: vec![b' '; PADDED].into(),
                signed,
                ..device.arrival(Ok(Device::honest(number)))
            })
        }));
        let reader = rig.reader();
        let messages = steps(&reader, name).into_iter();
        let messages = messages.map(|step| reader.message(name, step.origin).unwrap().unwrap());
        let was_cut: Vec<_> = messages.map(|message| message.cut > 0).collect();
        assert_eq!(was_cut, [0, 1, 2, 3].map(|place| place >= whole), "{name}");
    }
    assert_eq!(findings(&rig.reader(), Some(FindingKind::Limit)).len(), 2);
    assert_eq!(rig.check().steps, 12);
}

#[test]
fn junk_under_ever_new_names_leaves_room_for_controllers_with_steps() {
    let mut rig = Rig::with(Limits {
        controllers: 20,
        ..Limits::default()
    });
    let junk = |number| Input::Arrival(Device::new(&format!("noise-{number}"), 100).junk());
    rig.commit((0..30).map(junk));
    rig.now += 60 * SECOND;
    let refusal = rig.commit([junk(30)]).verdicts.remove(0).reason.unwrap();
    assert!(refusal.contains("limit of 2 controllers"), "{refusal}");
    assert_eq!(rig.reader().controller_count(), 2);
    let newcomer = rig.commit([Device::new("a", 100).step(0)]);
    assert_eq!(verdicts(&newcomer), [(Some(0), Verdict::Anchor)]);
}

#[test]
fn a_ration_of_steps_is_per_controller_and_minute_and_spares_imports() {
    let mut rig = Rig::with(Limits {
        steps_per_minute: Some(3),
        ..Limits::default()
    });
    let [fast, slow] = ["fast", "slow"].map(|name| Device::new(name, 100));
    let refusal = rig.commit(fast.steps(0..4)).verdicts.remove(3).reason;
    assert_eq!(refusal.unwrap(), "past the limit of 3 steps a minute");
    rig.commit(slow.steps(0..3));
    rig.commit([Input::Arrival(Arrival {
        source: Channel::Imported,
        ..fast.arrival(Ok(Device::honest(3)))
    })]);
    rig.now += 60 * SECOND;
    rig.commit(fast.steps(4..7));
    assert_eq!(rig.reader().totals().rejected, 1);
    assert_eq!(rig.check().steps, 10);
}

#[test]
fn an_id_or_a_number_past_its_limit_is_told_so() {
    let mut rig = Rig::new();
    let [fits, long] = [256, 257].map(|length| Device::new(&"n".repeat(length), 100));
    let beyond = fits.send(gridseal_control::Step {
        number: 1 << 63,
        ..Device::honest(0)
    });
    let committed = rig.commit([fits.step(0), long.step(0), beyond]);
    let reasons = committed.findings.iter().map(|finding| &finding.summary);
    assert_eq!(
        Vec::from_iter(reasons),
        [
            "a controller's id must have 1 to 256 bytes",
            "the step number is past the limit of 9223372036854775807"
        ]
    );
}

#[test]
fn the_reorder_buffers_of_all_controllers_together_are_bounded() {
    let mut rig = Rig::with(Limits {
        reorder_total: 4,
        ..Limits::default()
    });
    let [a, b] = ["a", "b"].map(|name| Device::new(name, 100));
    rig.commit([a.step(0), b.step(0)]);
    assert!(rig.commit(a.steps(2..6)).verdicts.is_empty());
    // A swap is still mended, but a longer wait is not.
    assert_eq!(rig.commit([b.step(2), b.step(1)]).verdicts.len(), 2);
    assert!(findings(&rig.reader(), Some(FindingKind::Gap)).is_empty());
    assert_eq!(rig.commit(b.steps(4..6)).verdicts.len(), 2);
    assert_eq!(findings(&rig.reader(), Some(FindingKind::Gap)).len(), 1);
}
