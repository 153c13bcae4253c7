//! Blocks that a source signs, and the windows that wait for them.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use gridseal_control::{Step, millis};
use gridseal_ledger::{Arrival, Error, Input, JobId, Limits, SourcePolicy};
use gridseal_source::{BlockBuilder, Field, Salt, public_key};

use crate::rig::*;

const SECRET: [u8; 32] = [1; 32];
const PATIENCE: Duration = Duration::from_secs(60);

fn expect_source(mut rig: Rig) -> Rig {
    let source = Arc::new(SourcePolicy::new(vec![public_key(&SECRET)], PATIENCE));
    rig.recorder.expect_sources(move |_| Some(source.clone()));
    rig
}

/// A block whose fields are not in the law's order, and one of which the law does not read.
fn signed_by(secret: &[u8; 32], name: &str, decimals: u8, steps: Range<u64>) -> Vec<u8> {
    let fields = ["q", "extra", "v"]
        .map(|name| Field::new(name, 16))
        .to_vec();
    let mut block = BlockBuilder::new(name, "", decimals, fields).unwrap();
    let salt = Salt([steps.start as u8 + 100; 32]);
    for Step {
        number,
        time,
        values,
        ..
    } in steps.map(Device::honest)
    {
        (block.push(Some(number), time.map(millis), &[values[1], 7, values[0]])).unwrap();
    }
    block.sign(salt, secret).unwrap().to_bytes()
}

fn message(device: &Device, bytes: Vec<u8>) -> Input {
    Input::Arrival(Arrival {
        raw: bytes.into(),
        steps: Vec::new(),
        ..device.junk()
    })
}

fn block(device: &Device, steps: Range<u64>) -> Input {
    message(device, signed_by(&SECRET, &device.name, 0, steps))
}

fn with_block(device: &Device, steps: Range<u64>) -> impl Iterator<Item = Input> {
    (device.steps(steps.clone()).into_iter()).chain([block(device, steps)])
}

/// The steps of each block that a job's windows carry.
fn signed(rig: &Rig, job: JobId) -> Vec<Range<u64>> {
    let windows = rig.reader().job(job).unwrap().windows;
    let blocks = windows.iter().flat_map(|window| window.blocks());
    Vec::from_iter(blocks.map(|(_, first, block)| *first..first + block.count() as u64))
}

fn summaries(rig: &Rig) -> Vec<String> {
    let findings = findings(&rig.reader(), None).into_iter();
    findings.map(|finding| finding.summary).collect()
}

#[test]
fn a_full_window_waits_for_its_block_across_a_restart_while_verdicts_go_on() {
    let (mut rig, device) = (expect_source(Rig::new()), Device::new("a", 5));
    rig.commit(with_block(&device, 0..4));
    let committed = rig.commit(device.steps(4..8));
    assert_eq!((committed.verdicts.len(), committed.jobs.len()), (4, 0));

    let mut rig = expect_source(Rig::open(rig.close(), Limits::default()));
    rig.now += 7200 * SECOND;
    assert!(rig.commit([wait()]).jobs.is_empty());
    let committed = rig.commit([block(&device, 4..8), device.step(8)]);
    assert_eq!(signed(&rig, committed.jobs[0]), [0..4, 4..8]);
    assert_eq!(windows(&rig.reader(), "a")[0].counts.steps(), 8);
    assert_eq!(summaries(&rig), [""; 0]);
    rig.prove_all();
    assert_eq!(rig.check().commitments, 1);
}

#[test]
fn each_bad_block_is_a_finding_and_the_others_go_on() {
    let (mut rig, device) = (expect_source(Rig::new()), Device::new("a", 100));
    let mut changed = signed_by(&SECRET, "a", 0, 8..10);
    *changed.iter_mut().nth_back(6).unwrap() ^= 1;
    rig.commit(with_block(&device, 0..2).chain([block(&device, 0..2), block(&device, 1..2)]));
    rig.commit([device.step(2), device.step(4), block(&device, 2..5)]);
    rig.commit([device.step(5), device.violation(6), block(&device, 5..7)]);
    rig.commit(device.steps(7..12));
    for bytes in [
        signed_by(&[2; 32], "a", 0, 7..8),
        signed_by(&SECRET, "b", 0, 7..8),
        signed_by(&SECRET, "a", 1, 7..8),
        changed,
        signed_by(&SECRET, "a", 0, 7..8)[..40].to_vec(),
    ] {
        rig.commit([message(&device, bytes)]);
    }
    rig.commit([block(&device, 10..12), block(&device, 8..10)]);
    let job = rig.commit([device.seal()]).jobs[0];
    rig.commit([block(&device, 7..8), block(&device, 20..22)]);

    assert_eq!(signed(&rig, job), [0..2, 10..12]);
    let mut found = summaries(&rig);
    found.retain(|summary| summary.contains("block") || summary.contains("signature"));
    let expected = [
        "is repeated; its steps count once",
        "another block has signed some of its steps",
        "is incomplete: 2 of its 3 steps",
        "step 6 came with another time or other values",
        "signed by another key",
        "signed for another controller",
        "has 1 decimals, and the law has 0",
        "changed after it was signed",
        "cannot be read",
        "is late: a block of later steps",
        "without the source's signature on 7 of its 11 steps",
        "is late: the window",
        "is incomplete: 0 of its 2 steps",
    ];
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (found, expected) in found.iter().zip(expected) {
        assert!(found.contains(expected), "{found}");
    }
    rig.prove_all();
    assert_eq!(rig.check().commitments, 1);
}

#[test]
fn a_block_that_never_comes_holds_a_window_only_so_long() {
    let (mut rig, device) = (expect_source(Rig::new()), Device::new("a", 3));
    rig.commit(with_block(&device, 0..2).chain(device.steps(2..4)));
    let listen = |listened| [Input::Tick { listened }];
    assert!(rig.commit(listen(PATIENCE / 2)).jobs.is_empty());
    let job = rig.commit(listen(PATIENCE / 2)).jobs[0];
    assert_eq!(signed(&rig, job), vec![0..2; 1]);

    rig.commit([device.step(4), block(&device, 2..5)]);
    assert!(summaries(&rig)[1].contains("is late"));
    let job = rig.commit(with_block(&device, 5..7)).jobs[0];
    assert_eq!(signed(&rig, job), vec![5..7; 1]);
}

#[test]
fn a_group_shares_a_proof_once_each_member_has_signed() {
    let shared = |name| Device::new(name, 100).with(|policy| policy.shared = Some("all".into()));
    let (mut rig, a, b) = (expect_source(Rig::new()), shared("a"), shared("b"));
    rig.commit(
        with_block(&a, 0..3)
            .chain(with_block(&b, 0..2))
            .chain(b.steps(2..4)),
    );
    assert!(rig.commit([a.seal()]).jobs.is_empty());
    rig.now += 10 * SECOND;
    assert!(rig.commit([wait()]).jobs.is_empty());
    let job = rig.commit([block(&b, 2..4)]).jobs[0];
    assert_eq!(signed(&rig, job), [0..3, 0..2, 2..4]);
    rig.prove_all();
    assert_eq!(rig.check().commitments, 1);
}

#[test]
fn a_blocks_salt_goes_with_its_window_even_from_an_entry_that_is_spared() {
    let (mut rig, device) = (expect_source(Rig::new()), Device::new("a", 3));
    rig.commit(device.steps(0..3));
    rig.commit(
        [block(&device, 0..3)]
            .into_iter()
            .chain(with_block(&device, 3..5)),
    );
    rig.prove_all();
    let holds_salt = |rig: &Rig, salt: u8| {
        let entries = rig.reader().journal().scan(0).map(Result::unwrap);
        let mut parts = entries.flat_map(|entry| entry.parts);
        parts.any(|part| {
            part.bytes()
                .is_some_and(|bytes| bytes.windows(32).any(|at| at == [salt; 32]))
        })
    };
    assert!(holds_salt(&rig, 100));
    rig.now += SECOND;
    rig.commit([Input::Prune { before: rig.now }]);
    rig.recorder.await_pruning().unwrap();
    assert!(!holds_salt(&rig, 100) && holds_salt(&rig, 103));
    assert!(matches!(
        rig.reader().opening("a", 0),
        Err(Error::Pruned(_))
    ));

    let dir = rig.close();
    settled_fsck(dir.path()).unwrap();
    gridseal_ledger::rebuild(dir.path()).unwrap();
    let mut rig = expect_source(Rig::open(dir, Limits::default()));
    let job = rig.commit([block(&device, 0..3), device.seal()]).jobs[0];
    assert_eq!(signed(&rig, job), vec![3..5; 1]);
    assert!(summaries(&rig)[0].contains("is repeated"));
    rig.check();
}
