//! `gridseal cosign` against honest daemons, and against daemons that were made to lie.
//!
//! A dishonest operator runs the real daemon, and feeds it something else than the gateway sent. So
//! its log and its proofs are all valid.

use serde_json::{Value, json};

use crate::harness::{Daemon, LAG_LAW, Run, Site, lag_step, run_of};

const COSIGN: &str = "cosign own.jsonl --controller a --law own.toml --secret owner";

/// A daemon with windows of ten steps, and an owner who has a key and a copy of what was `sent`.
fn parties(sent: &[String], rest: &str) -> (Site, Daemon) {
    let site = Site::with_lag_law(&format!("window.steps = 10\n{rest}"));
    site.write("own.jsonl", sent.join("\n"));
    site.write("own.toml", LAG_LAW);
    site.line("keygen owner.example --out owner").exits(0);
    let daemon = site.serve();
    (site, daemon)
}

fn cosign(site: &Site, daemon: &Daemon, rest: &str) -> Run {
    site.line(&format!(
        "{COSIGN} --url {} --key {} {rest}",
        daemon.url,
        daemon.key()
    ))
}

fn verify(site: &Site, daemon: &Daemon, window: u64, rest: &str) -> Run {
    let evidence = daemon.save(site, "a", window, "evidence");
    site.line(&format!("verify {evidence} --key {} {rest}", daemon.key()))
}

/// The window shows an auditor no violation, and fails once the owner's word is demanded.
#[track_caller]
fn only_the_owner_can_tell(site: &Site, daemon: &Daemon, window: u64, objection: &str) {
    verify(site, daemon, window, "--max-violations 0 --law own.toml").exits(0);
    for leniency in ["", "--allow-gaps"] {
        let refused = cosign(site, daemon, &format!("-w {window} {leniency}"));
        refused.exits(1).says("NOT SIGNED").says(objection);
    }
    verify(site, daemon, window, "--cosigner owner.pub").exits(1);
}

fn results(run: &Run) -> Value {
    let windows = run.json()["windows"].as_array().unwrap().clone();
    windows
        .iter()
        .map(|window| window["result"].clone())
        .collect()
}

#[test]
fn an_honest_daemons_seals_are_signed_and_verify_demands_the_signature() {
    let sent = run_of(0..25, &[13]);
    let (site, daemon) = parties(&sent, "");
    daemon.record_and_seal("a", &sent);
    verify(&site, &daemon, 1, "--cosigner owner.pub")
        .exits(1)
        .says("owner.example");

    let signed = cosign(&site, &daemon, "--json").exits(0);
    assert_eq!(results(&signed), json!(["signed", "signed", "signed"]));
    assert_eq!(signed.json()["windows"][1]["violations"], 1);
    verify(&site, &daemon, 1, "--cosigner owner.pub")
        .exits(0)
        .says("Cosigned by");
    site.line("keygen owner.example --out owner").exits(2);
    site.line("keygen owner.example --out namesake").exits(0);
    verify(&site, &daemon, 1, "--cosigner namesake.pub").exits(1);

    site.write("own.jsonl", sent[9..23].join("\n"));
    let partial = cosign(&site, &daemon, "--since 1 --json").exits(1);
    assert_eq!(results(&partial), json!(["signed", "refused"]));
    partial.says("your copy ends at step 22");
    site.write("own.toml", LAG_LAW.replace("0.0002", "0.0001"));
    cosign(&site, &daemon, "-w 1")
        .exits(1)
        .says("under another law");

    let key = daemon.key();
    daemon.stop();
    site.line("fsck").exits(0);
    site.line("report --archive all.tar").exits(0);
    site.line(&format!("verify all.tar --key {key} --cosigner owner.pub"))
        .exits(0);
}

#[test]
fn an_owner_signs_from_files_and_the_operator_logs_the_signature() {
    let sent = run_of(0..20, &[]);
    let (site, daemon) = parties(&sent, "");
    daemon.record_and_seal("a", &sent);
    let disclosure = daemon.save(&site, "a", 1, "disclosure");
    let offline = format!("{COSIGN} --out signed --file {disclosure}");
    site.line(&offline)
        .exits(2)
        .says("give the evidence of window 0");
    let before = daemon.save(&site, "a", 0, "evidence");
    site.line(&format!("{offline} --file {before}")).exits(0);

    let post = |window: u64, body: &str| {
        let path = format!("/v1/controllers/a/windows/{window}/cosignatures");
        daemon.request("POST", &path, &[], body.as_bytes())
    };
    let signature = site.read("signed/window-1.json");
    assert_eq!(post(0, &signature).status, 400);
    site.line("keygen owner.example --out namesake").exits(0);
    let [own, other] = ["owner.pub", "namesake.pub"].map(|name| site.read(name));
    assert_eq!(
        post(1, &signature.replace(own.trim(), other.trim())).status,
        400
    );

    let entry = post(1, &signature).ok().json()["entry"].clone();
    assert_eq!(
        daemon.json(&format!("/v1/entries/{entry}"))["kind"],
        "cosignature"
    );
    assert_eq!(post(1, &signature).ok().json()["entry"], entry);
    verify(&site, &daemon, 1, "--cosigner owner.pub").exits(0);
}

#[test]
fn a_cleaned_up_trace_is_not_signed() {
    let (site, daemon) = parties(&run_of(0..30, &[13]), "");
    let mut cleaned = run_of(0..30, &[]);
    // Both readings obey the law, so no ruling gives this one away.
    cleaned[25] = lag_step(25).replace("-0.04", "-0.0401");
    daemon.record_and_seal("a", &cleaned);
    only_the_owner_can_tell(
        &site,
        &daemon,
        1,
        "step 13 is accepted, but by your copy it is a violation",
    );
    only_the_owner_can_tell(
        &site,
        &daemon,
        2,
        "other values than yours, first at step 25",
    );
    let all = cosign(&site, &daemon, "--json").exits(1);
    assert_eq!(results(&all), json!(["signed", "refused", "refused"]));
}

#[test]
fn a_violation_that_is_declared_an_anchor_is_not_signed() {
    let sent = run_of(0..10, &[5]);
    let (site, daemon) = parties(&sent, "");
    // With step 4 held back, step 5 is an anchor. Step 4 then comes late, so no step is missing.
    daemon.record("a", &[&sent[..4], &sent[5..]].concat());
    daemon.record_and_seal("a", &sent[4..5]);
    let step = &daemon.items("/v1/controllers/a/steps")[5];
    assert_eq!(
        (&step["step"], &step["verdict"]),
        (&5.into(), &"anchor".into())
    );
    only_the_owner_can_tell(&site, &daemon, 0, "step 5 breaks the law by your copy");
}

#[test]
fn a_violation_that_is_dropped_between_two_windows_is_not_signed() {
    let sent = run_of(0..15, &[10]);
    let (site, daemon) = parties(&sent, "");
    daemon.record_and_seal("a", &[&sent[..10], &sent[11..]].concat());
    only_the_owner_can_tell(&site, &daemon, 1, "step 10 breaks the law by your copy");
}

#[test]
fn steps_that_are_moved_to_another_day_are_not_signed() {
    let sent = run_of(0..5, &[]);
    let (site, daemon) = parties(&sent, "");
    let moved: Vec<_> = sent
        .iter()
        .map(|step| step.replace("06-01", "06-02"))
        .collect();
    daemon.record_and_seal("a", &moved);
    only_the_owner_can_tell(&site, &daemon, 0, "the seal dates the steps 2026-06-02");
}

#[test]
fn lawful_steps_that_were_lost_pass_only_if_the_owner_allows_it() {
    let sent = run_of(0..10, &[]);
    let (site, daemon) = parties(&sent, "");
    daemon.record_and_seal("a", &[&sent[..4], &sent[6..]].concat());
    cosign(&site, &daemon, "")
        .exits(1)
        .says("no proof holds 2 of your steps, from step 4");
    let allowed = cosign(&site, &daemon, "--allow-gaps --json")
        .exits(0)
        .json();
    assert_eq!(
        allowed["windows"][0]["excused"],
        json!({"lost": 2, "anchors": 1})
    );
}

#[test]
fn the_gateways_own_gaps_restarts_and_redone_steps_are_signed() {
    let restarted = |step| lag_step(step).replace("T12:", "T13:");
    let mut sent = [run_of(0..4, &[3]), run_of((3..6).chain(8..14), &[])].concat();
    sent.extend((0..4).map(restarted));
    let (site, daemon) = parties(&sent, "on_violation = 'redo'");
    daemon.record_and_seal("a", &sent);
    cosign(&site, &daemon, "--redo").exits(0);
    cosign(&site, &daemon, "-w 0").exits(1).says("step 3");
}

#[test]
fn violations_that_are_cut_off_the_end_are_counted() {
    let sent = run_of(0..14, &[12]);
    let (site, daemon) = parties(&sent, "");
    daemon.record_and_seal("a", &sent[..10]);
    let beyond = cosign(&site, &daemon, "--json").exits(0).json()["beyond"].clone();
    assert_eq!(beyond, json!({"steps": 4, "violations": 1}));
}

#[test]
fn a_copy_that_begins_after_a_wrap_is_signed_once_it_is_placed() {
    let wrapped =
        |step: u64| lag_step(step).replace(&format!(":{step},"), &format!(":{},", step % 65536));
    let sent: Vec<_> = (65530..65550).map(wrapped).collect();
    let (site, daemon) = parties(&sent[8..], "");
    daemon.record_and_seal("a", &sent);
    cosign(&site, &daemon, "-w 1")
        .exits(1)
        .says("give --begins-at");
    cosign(&site, &daemon, "-w 1 --begins-at 0-7")
        .exits(2)
        .says("a multiple of 65536");
    cosign(&site, &daemon, "-w 1 --begins-at 0-65538").exits(0);
}

#[test]
fn after_a_change_of_law_each_law_signs_its_own_windows() {
    let sent = run_of(0..10, &[]);
    let (site, daemon) = parties(&sent, "");
    daemon.record("a", &sent[..5]);
    site.edit("law.toml", "0.0002", "0.0003");
    daemon.reload();
    daemon.record_and_seal("a", &sent[5..]);
    assert_eq!(
        results(&cosign(&site, &daemon, "--json")),
        json!(["signed", "refused"])
    );
    site.write("own.toml", site.read("law.toml"));
    assert_eq!(
        results(&cosign(&site, &daemon, "--json")),
        json!(["refused", "signed"])
    );
}

/// The ledger gets only the first `kept` of the steps before the change. The owner has the new law.
fn law_changed_at_step_5(sent: &[String], kept: usize) -> (Site, Daemon) {
    let (site, daemon) = parties(sent, "");
    daemon.record("a", &sent[..kept]);
    site.edit("law.toml", "0.0002", "0.0003");
    daemon.reload();
    daemon.record_and_seal("a", &sent[5..]);
    site.write("own.toml", site.read("law.toml"));
    (site, daemon)
}

#[test]
fn a_new_law_that_does_not_follow_on_from_the_old_needs_the_owners_word() {
    let (site, daemon) = law_changed_at_step_5(&run_of(0..10, &[5]), 5);
    only_the_owner_can_tell(&site, &daemon, 1, "step 5 breaks the law by your copy");
    cosign(&site, &daemon, "-w 1 --law-changed-at 0-5").exits(0);
}

#[test]
fn a_change_of_law_right_after_a_lost_step_can_be_signed() {
    let (site, daemon) = law_changed_at_step_5(&run_of(0..10, &[5]), 4);
    cosign(&site, &daemon, "-w 1 --allow-gaps").exits(1);
    cosign(&site, &daemon, "-w 1 --allow-gaps --law-changed-at 0-5").exits(0);
}

#[test]
fn a_violation_that_is_dropped_before_a_real_change_of_law_is_not_signed() {
    let (site, daemon) = law_changed_at_step_5(&run_of(0..10, &[4]), 4);
    cosign(&site, &daemon, "-w 1 --allow-gaps --law-changed-at 0-5")
        .exits(1)
        .says("step 4 breaks the law by your copy");
}

#[test]
fn a_refused_window_does_not_spoil_those_after_a_late_one() {
    let sent = run_of(0..20, &[5]);
    let (site, daemon) = parties(&sent, "");
    daemon.record("a", &[&sent[..4], &sent[5..10]].concat());
    daemon.record_and_seal("a", &sent[4..5]);
    daemon.record_and_seal("a", &sent[10..]);
    let run = cosign(&site, &daemon, "--allow-gaps").exits(1);
    assert_eq!(
        run.stdout.matches("breaks the law by your copy").count(),
        1,
        "{}",
        run.stdout
    );
}

#[test]
fn a_late_step_in_a_later_window_and_a_clock_that_jumps_are_signed() {
    let mut sent = run_of(0..25, &[]);
    sent[7] = sent[7].replace("2026-", "2027-");
    let (site, daemon) = parties(&sent, "");
    daemon.record("a", &[&sent[..4], &sent[5..]].concat());
    daemon.record_and_seal("a", &sent[4..5]);
    for windows in ["", "-w 0", "-w 1", "-w 2"] {
        cosign(&site, &daemon, &format!("--allow-gaps {windows}")).exits(0);
    }
}
