//! What each format wrote must open and verify for good. `tests/fixtures/make` has the steps in it.

use std::fs;
use std::path::{Path, PathBuf};

use gridseal_intake::library::Template;
use gridseal_ledger::{Binding, Reader};
use serde_json::{Value, json};

use crate::harness::{METER_LAW, Site, repository};

const FORMATS: [u8; 2] = [1, 2];

fn fixture(format: u8, name: &str) -> PathBuf {
    repository().join(format!("tests/fixtures/format-{format}/{name}"))
}

fn copy(from: &Path, to: &Path) {
    if from.is_dir() {
        fs::create_dir(to).unwrap();
        for item in fs::read_dir(from).unwrap() {
            let name = item.unwrap().file_name();
            copy(&from.join(&name), &to.join(&name));
        }
    } else {
        fs::copy(from, to).unwrap();
    }
}

fn migrated_site(format: u8) -> Site {
    let site = Site::with_lag_law("[[controller]]\nid = 'meter'\nlaw = 'sampled.toml'");
    site.write("sampled.toml", METER_LAW);
    copy(&fixture(format, "data"), &site.path("data"));
    site.run(&["migrate"]).exits(0);
    assert_eq!(site.read("data/format"), "2\n");
    site
}

#[test]
fn the_evidence_verifies_under_its_key_and_law() {
    for format in FORMATS {
        let site = Site::with_lag_law("");
        copy(&fixture(format, "window.evidence"), &site.path("evidence"));
        copy(&fixture(format, "data/log.pub"), &site.path("key"));
        let verify = ["verify", "evidence", "--key", "key", "--law", "law.toml"];
        site.run(&verify).exits(0).says("plain");
        site.run(&[&verify[..], &["--strict"]].concat()).exits(1);
    }
}

#[test]
fn format_2s_signed_archive_verifies_under_its_sources_key_alone() {
    let site = Site::empty();
    for name in ["source.tar", "source.pub"] {
        copy(&fixture(2, name), &site.path(name));
    }
    let run = site.line("verify source.tar --source source.pub").exits(0);
    run.says("69 of 80 steps proved").says("the source's word");
}

#[test]
fn format_2s_disclosure_and_archive_verify_and_its_grace_runs_on() {
    let site = migrated_site(2);
    let verify = |name| {
        copy(&fixture(2, name), &site.path(name));
        site.line(&format!("verify {name} --key data/log.pub --json"))
            .exits(0)
            .json()
    };
    assert_eq!(
        verify("window.disclosure")["report"]["disclosed"]["steps"],
        4
    );
    assert_eq!(
        verify("period.tar")["report"]["windows"]
            .as_array()
            .unwrap()
            .len(),
        3
    );

    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.publish(
        "meter",
        r#"{"time":"2026-06-01T12:01:30Z","values":{"p":60}}"#,
    );
    let reason = &gateway.wait_verdicts("meter", 1)[0]["reason"];
    assert_eq!(reason, "limit: p was 60, above 50, for 70 s");
}

#[test]
fn the_ledger_is_sound_and_its_steps_rebuild_the_sealed_commitment() {
    is_sound(1, json!([9, 2, 1, 1]));
    is_sound(2, json!([18, 2, 3, 3]));
}

fn is_sound(format: u8, expected: Value) {
    let site = migrated_site(format);
    let report = site.run(&["fsck", "--json"]).exits(0).json();
    let covered = ["steps", "signatures", "proofs", "commitments"].map(|key| &report[key]);
    assert_eq!(json!(covered), expected);
    let replayed = site
        .line("replay plain --during 2026 --json")
        .exits(0)
        .json();
    assert_eq!(
        json!([replayed["intact"], replayed["steps"]]),
        json!([true, 7])
    );

    let reader = Reader::from_journal(&site.path("data")).unwrap();
    let replay = reader.replay("plain", 0).unwrap().unwrap();
    assert!(matches!(replay.binding, Binding::Matches(_)));
    assert_eq!(replay.steps[1].slack[0].delta.as_deref(), Some("0.88"));
    let message = reader.message("plain", replay.steps[2].record.origin);
    assert_eq!(
        message.unwrap().unwrap().raw,
        br#"{"step":2,"time":"2026-06-01T12:00:02Z","values":{"v":1.04,"q":0.3}}"#
    );
}

#[test]
fn a_daemon_serves_what_the_ledger_held_and_carries_on() {
    carries_on(1, 2);
    carries_on(2, 6);
}

fn carries_on(format: u8, violations: usize) {
    let site = migrated_site(format);
    let daemon = site.serve();
    let row = |step: &Value| json!([step["step"], step["verdict"], step["values"]["q"]]);
    let steps = daemon.items("/v1/controllers/plain/steps");
    assert_eq!(
        Value::from_iter(steps.iter().map(row)),
        json!([
            [0, "anchor", 0.0],
            [1, "accepted", -0.04],
            [2, "violation", 0.3],
            [3, "late", 0.15],
            [5, "anchor", 0.0],
            [0, "anchor", 0.0],
            [1, "accepted", -0.04],
        ])
    );
    let kinds = [
        "violation",
        "conflict",
        "rejected",
        "gap",
        "restart",
        "late",
    ];
    assert_eq!(
        kinds.map(|kind| daemon.findings(kind).len()),
        [violations, 1, 3, 1, 1, 1]
    );

    let gateway = daemon.gateway();
    let next = r#"{"step":2,"time":"2026-06-01T12:00:32Z","values":{"v":1.04,"q":-0.1}}"#;
    gateway.publish("plain", next);
    assert_eq!(gateway.wait_words("plain", 1), ["2 accepted"]);
    daemon.seal_and_verify(&site, "signed", "law.toml");
    daemon.seal("plain");
    let disclosure = daemon.save(&site, "plain", 0, "disclosure");
    assert!(
        site.read(&disclosure)
            .contains(&format!("disclosure {format}"))
    );
    site.run(&["verify", &disclosure]).exits(0);
    daemon.stop();
    site.run(&["fsck"]).exits(0);
    site.line("report --archive all.tar").exits(0);
    site.line("verify all.tar --key data/log.pub").exits(0);
}

#[test]
fn each_built_in_law_still_compiles_to_its_digest() {
    let pinned = FORMATS.map(|format| fs::read_to_string(fixture(format, "law-digests")).unwrap());
    assert_eq!(pinned[0].lines().count(), 10);
    let pinned = pinned.concat();
    for (digest, name) in pinned.lines().map(|line| line.split_once(' ').unwrap()) {
        let law = Template::named(name).unwrap().law(&[]).unwrap();
        assert_eq!(law.digest().to_string(), digest, "{name}");
    }
}
