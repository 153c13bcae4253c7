//! Windows, from their first step to their seals.

use gridseal_audit::{Cosignature, Expectations, SignerKey};
use gridseal_control::order::Verdict;
use gridseal_control::{AnchorCause, Ruling};
use gridseal_ledger::{Binding, FindingKind, Input, Limits, WindowState};

use crate::rig::*;

fn states(rig: &Rig, name: &str) -> Vec<WindowState> {
    let windows = windows(&rig.reader(), name).into_iter();
    windows.map(|window| window.state).collect()
}

fn sizes(rig: &Rig, name: &str) -> Vec<u64> {
    let windows = windows(&rig.reader(), name).into_iter();
    windows.map(|window| window.counts.steps()).collect()
}

#[test]
fn windows_close_by_size_request_age_and_change_of_law() {
    let (mut rig, device) = (Rig::new(), Device::new("a", 4));
    assert_eq!(rig.commit(device.steps(0..6)).jobs.len(), 1);
    assert_eq!(rig.commit([device.seal(), device.seal()]).jobs.len(), 1);
    assert!(rig.commit([device.step(6), wait()]).jobs.is_empty());
    rig.now += 3600 * SECOND;
    assert_eq!(rig.commit([wait()]).jobs.len(), 1);
    let lenient = device.clone().with(|policy| policy.law = law(1));
    let committed = rig.commit([device.step(7), lenient.step(8), lenient.step(9)]);
    assert_eq!(committed.jobs.len(), 1);

    assert_eq!(sizes(&rig, "a"), [4, 2, 1, 1, 2]);
    let anchor = Ruling::Anchor(AnchorCause::LawChange);
    assert_eq!(steps(&rig.reader(), "a")[8].ruling, anchor);
    let history = rig.reader().law_history("a").unwrap();
    let firsts: Vec<u64> = history.iter().map(|change| change.first_window).collect();
    assert_eq!(firsts, [0, 4]);
    let old = rig.reader().job(committed.jobs[0]).unwrap();
    assert_eq!(old.law.digest(), law(0).digest());
}

#[test]
fn nothing_is_written_when_nothing_happens() {
    let (mut rig, device) = (Rig::new(), Device::new("a", 4));
    let routine = || {
        let (controller, policy) = ("a".to_owned(), device.policy.clone());
        let settings = Input::Settings("same".to_owned());
        [settings, Input::Govern { controller, policy }, wait()]
    };
    rig.commit(routine().into_iter().chain([device.step(0)]));
    let entries = rig.reader().journal().len();
    rig.commit(routine());
    assert_eq!(rig.reader().journal().len(), entries);
}

#[test]
fn seals_go_in_order_and_a_proof_supersedes_a_placeholder() {
    use WindowState::{Failed, Proving, Sealed};
    let (mut rig, device) = (Rig::new(), Device::new("a", 3));
    let jobs = rig.commit(device.steps(0..9)).jobs;
    assert!(rig.prove(jobs[2]).sealed.is_empty());
    rig.commit([failure(jobs[0]), failure(jobs[0])]);
    assert_eq!(states(&rig, "a"), [Failed, Proving, Proving]);

    let mut rig = Rig::open(rig.close(), Limits::default());
    assert_eq!(rig.recorder.unproved(), jobs[..2]);
    assert_eq!(rig.prove(jobs[1]).sealed.len(), 2);
    assert_eq!(states(&rig, "a"), [Failed, Sealed, Sealed]);
    assert_eq!(rig.prove(jobs[0]).sealed.len(), 1);
    assert!(rig.prove(jobs[0]).sealed.is_empty());

    let counts = rig.reader().totals();
    assert_eq!((counts.proved, counts.exempt, counts.unsealed()), (8, 1, 0));
    assert_eq!((counts.failed_windows, counts.findings), (0, 1));
    assert_eq!(rig.check().commitments, 3);
}

#[test]
fn evidence_verifies_and_carries_each_cosignature_once() {
    let (mut rig, device) = (Rig::new(), Device::new("a", 3));
    rig.commit([device.step(0), device.violation(1), device.step(2)]);
    assert!(rig.reader().evidence("a", 0).unwrap().is_none());
    rig.prove_all();
    let owner = SignerKey::from_seed("owner", &[7; 32]).unwrap();
    let (seal, _) = rig.reader().seal("a", 0).unwrap().unwrap();
    let cosign = || Input::Cosignature(Box::new(Cosignature::sign(seal, &owner)));
    rig.commit([cosign(), cosign()]);
    assert_eq!(rig.reader().cosignatures(seal.index).unwrap().len(), 1);

    let expected = Expectations {
        key: Some(rig.reader().journal().key().clone()),
        cosigners: vec![owner.verifier()],
        ..Expectations::default()
    };
    let evidence = rig.reader().evidence("a", 0).unwrap().unwrap();
    let report = gridseal_audit::verify(&evidence.to_bytes(), &expected).unwrap();
    assert!(report.passed());
    assert_eq!(rig.check().proofs, 1);
}

#[test]
fn late_steps_fill_their_gap_and_are_sealed_in_a_window_of_their_own() {
    let (mut rig, device) = (Rig::new(), Device::new("a", 100));
    rig.commit([device.step(2), device.step(9), wait(), device.seal()]);
    rig.prove_all();
    let sealed = windows(&rig.reader(), "a")[0];
    assert_eq!(rig.reader().totals().missing, 6);

    let mut late = rig
        .commit([device.step(7), device.step(8), wait()])
        .verdicts;
    late.extend(rig.commit([device.violation(4), device.step(3)]).verdicts);
    assert_eq!(late.len(), 4);
    assert!(late.iter().all(|notice| notice.verdict == Verdict::Late));
    rig.commit([device.step(10), device.seal()]);
    rig.prove_all();

    let reader = rig.reader();
    assert_eq!(windows(&reader, "a")[0], sealed);
    let numbers: Vec<u64> = steps(&reader, "a").iter().map(|s| s.number).collect();
    assert_eq!(numbers, [2, 3, 4, 7, 8, 9, 10]);
    assert_eq!(findings(&reader, Some(FindingKind::Gap))[0].filled, 4);
    assert_eq!(
        (reader.totals().missing, reader.totals().violations),
        (2, 1)
    );
    let replay = reader.replay("a", 1).unwrap().unwrap();
    assert!(replay.window.late && matches!(replay.binding, Binding::Matches(_)));
    let rejudged = replay
        .steps
        .iter()
        .map(|s| Verdict::of(s.judgement.ruling, false));
    use Verdict::{Accepted, Anchor, Violation};
    assert!(rejudged.eq([Anchor, Accepted, Accepted, Violation]));
    drop(reader);
    assert_eq!(rig.check().commitments, 3);
}

#[test]
fn a_group_shares_closings_and_proofs_of_bounded_size() {
    let mut rig = Rig::with(Limits {
        shared_steps: 12,
        ..Limits::default()
    });
    let member = |name| Device::new(name, 4).with(|policy| policy.shared = Some("fleet".into()));
    let fleet = ["a", "b", "c", "d", "e"].map(member);
    rig.commit(fleet[4].steps(0..2));
    rig.now += SECOND;
    let full = rig.commit(fleet[..4].iter().flat_map(|device| device.steps(0..4)));
    rig.now += 5 * SECOND;
    let rest = rig.commit([wait()]);
    let members = |job| rig.reader().job(job).unwrap().windows.len();
    assert_eq!((full.jobs.len(), members(full.jobs[0])), (1, 3));
    assert_eq!((rest.jobs.len(), members(rest.jobs[0])), (1, 2));

    let requested = rig.commit([fleet[0].step(4), fleet[1].step(4), fleet[0].seal()]);
    assert_eq!(requested.jobs.len(), 1);
    rig.prove_all();
    assert_eq!(rig.reader().totals().sealed_windows, 7);
    let opening = rig.reader().opening("b", 0).unwrap().unwrap();
    assert_eq!(opening.job.windows.len(), 3);
    assert_eq!(rig.check().commitments, 3);
}

#[test]
fn a_ration_spreads_a_fleets_endings_and_seals_over_commits_and_a_crash_loses_none() {
    let shared = |policy: &mut gridseal_ledger::Policy| policy.shared = Some("fleet".into());
    let mut rig = Rig::new();
    rig.recorder.ration(2.try_into().unwrap());
    rig.commit(["a", "b", "c", "d", "e"].map(|name| Device::new(name, 100).with(shared).step(0)));
    rig.now += 3600 * SECOND;
    let mut jobs = vec![rig.commit([wait()]).jobs];
    while rig.recorder.is_behind() {
        jobs.push(rig.commit([]).jobs);
    }
    assert_eq!(Vec::from_iter(jobs.iter().map(Vec::len)), [0, 0, 1]);

    assert_eq!(rig.prove(jobs[2][0]).sealed.len(), 2);
    assert!(rig.recorder.is_behind());
    drop(rig.recorder);
    let mut rig = Rig::open(rig.dir, gridseal_ledger::Limits::default());
    assert_eq!(rig.commit([]).sealed.len(), 3);
    assert_eq!(rig.check().commitments, 1);
}
