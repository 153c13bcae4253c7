//! Steps that are signed at their source, from `attest` to `verify --source`.

use std::io::Write;
use std::process::{Child, Stdio};

use serde_json::Value;

use crate::harness::{
    CONFIG, Daemon, Site, gridseal, lag_step, run_of, wait_for, wait_until, write_certificates,
};

/// `p` may not pass its limit for more than 15 s.
const SAMPLED_LAW: &str = "name = 'limit'\ndecimals = 2\nmax_interval = '30s'\n\
    inputs = { p = [0, 2], limit = [0, 2] }\n[[require]]\nname = 'limit'\nthat = 'p <= limit'\ngrace = '15s'\n";

/// Polls that jitter, with a silence after the 40th.
fn polls(polls: std::ops::Range<i64>) -> String {
    let row = |poll: i64| {
        let millis = 1_780_315_200_000 + poll * 10_000 + poll * 7919 % 3000 + poll / 40 * 60_000;
        let time = jiff::Timestamp::from_millisecond(millis).unwrap();
        format!("{time},0.{:02},1\n", poll * 13 % 100)
    };
    polls.map(row).collect()
}

fn keygen(site: &Site, name: &str) -> String {
    let made = site.line(&format!("keygen {name} --out {name}.key"));
    made.exits(0).stdout.trim().to_owned()
}

/// A site whose controllers are signed for by `meter.key`, and that key's public half.
fn signed_site(rest: &str) -> (Site, String) {
    let site = Site::with_lag_law(&format!("source = 'KEY'\n{rest}"));
    let key = keygen(&site, "meter");
    site.edit(CONFIG, "KEY", &key);
    (site, key)
}

fn attest(steps: &str, daemon: &Daemon, rest: &str) -> String {
    let broker = daemon.broker.unwrap();
    format!("attest {steps} --controller a --broker mqtt://{broker} --json {rest}")
}

const USUAL: &str = "--law law.toml --secret meter.key";

/// A running `attest`, killed when dropped.
struct Attest(Child);

impl Attest {
    fn start(site: &Site, line: &str) -> Self {
        let mut command = gridseal();
        command
            .current_dir(site.root())
            .args(line.split_whitespace());
        let log = std::fs::File::create(site.path("attest.log")).unwrap();
        Self(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(log)
                .spawn()
                .unwrap(),
        )
    }

    fn write(&mut self, text: &str) {
        self.0
            .stdin
            .as_mut()
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap();
    }

    /// Ends its input, and gives its answer.
    fn finish(mut self) -> Value {
        drop(self.0.stdin.take());
        assert!(wait_for("attest to end", || self.0.try_wait().unwrap()).success());
        serde_json::from_reader(self.0.stdout.take().unwrap()).unwrap()
    }
}

impl Drop for Attest {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn lines(payloads: Vec<String>) -> String {
    payloads.join("\n") + "\n"
}

/// Seals the controller's windows, and verifies each under a source's key.
fn verified(site: &Site, daemon: &Daemon, source: &str) -> Vec<bool> {
    let verifies = |window: &Value| {
        let file = daemon.save(site, "a", window["window"].as_u64().unwrap(), "evidence");
        let run = site.line(&format!("verify {file} --source {source}"));
        assert!(matches!(run.status, Some(0 | 1)), "{run:?}");
        run.status == Some(0)
    };
    daemon.seal("a").iter().map(verifies).collect()
}

#[test]
fn a_file_is_signed_once_and_proved_to_be_the_meters() {
    let (site, key) = signed_site("window.steps = 50");
    site.write("law.toml", SAMPLED_LAW);
    site.write("day.csv", format!("time,p,limit\n{}", polls(0..70)));
    let daemon = site.serve();
    let line = attest("day.csv", &daemon, USUAL) + " --block-steps 16";
    let answer = site.line(&line).exits(0).json();
    assert_eq!([&answer["steps"], &answer["blocks"]], [70, 5]);
    daemon.wait_steps("a", 70);

    site.edit("day.csv", ",0.13,", ",0.14,");
    let answer = site.line(&line).exits(0).json();
    assert_eq!([&answer["steps"], &answer["signed_before"]], [0, 70]);

    assert_eq!(verified(&site, &daemon, &key), [true; 2]);
    assert_eq!(
        verified(&site, &daemon, &keygen(&site, "other")),
        [false; 2]
    );
    assert_eq!(daemon.windows("a")[0]["last_step"], 63);
    assert_eq!(daemon.findings("rejected"), [Value::Null; 0]);
    let disclosure = daemon.save(&site, "a", 0, "disclosure");
    site.line(&format!("verify {disclosure} --source {key}"))
        .exits(0);
    site.line(&format!("report --url {} --archive all.tar", daemon.url));
    site.line(&format!(
        "verify all.tar --key {} --source {key}",
        daemon.key()
    ))
    .exits(0);
    daemon.stop();
    site.line("fsck").exits(0);
}

/// Five signed windows of ten polls under a law with lasting state. Poll 3 is out of range, and a silence before
/// poll 40 makes the only anchor but the first.
fn under_a_lasting_law() -> (Site, Daemon, String) {
    let (site, key) = signed_site("window.steps = 10");
    let peak = "[[require]]\nname = 'peak'\nthat = 'peak <= 1.5'\n[[signal]]\nname = 'peak'\nreported = false\n\
        formula = 'max(p, prev(peak))'\nstart = '0'\nlower = 0\nupper = 2\n";
    site.write("law.toml", format!("{SAMPLED_LAW}{peak}"));
    site.write("day.csv", format!("time,p,limit\n{}", polls(0..50)));
    site.edit("day.csv", ",0.39,1", ",0.39,3");
    let daemon = site.serve();
    site.line(&(attest("day.csv", &daemon, USUAL) + " --block-steps 5"))
        .exits(0);
    daemon.wait_steps("a", 50);
    assert_eq!(daemon.seal("a").len(), 5);
    (site, daemon, key)
}

#[test]
fn lasting_state_is_proved_only_from_an_anchor_and_an_archive_reaches_back_to_one() {
    let (site, daemon, key) = under_a_lasting_law();
    let alone = daemon.save(&site, "a", 3, "evidence");
    site.line(&format!("verify {alone} --min-coverage 1%"))
        .exits(1)
        .says("10 steps unlinked, not proved: the law remembers \"peak\"");

    // The fourth window goes on from the first anchor. The fifth begins with one, for a silence that the fourth shows.
    for (from, to, lead_in, proved) in [("04:58", "06:35", 3, 10), ("07:00", "09:15", 1, 9)] {
        let period = format!("--from 2026-06-01T12:{from}Z --to 2026-06-01T12:{to}Z");
        let report = format!("report --url {} {period}", daemon.url);
        let own = site.line(&format!("{report} --json")).json();
        assert_eq!(own["coverage"]["proved"], proved, "{own}");

        let file = format!("{lead_in}.tar");
        site.line(&format!("{report} --archive {file}"));
        let verify = format!("verify {file} --source {key} --max-violations 0 --json");
        let found = site.line(&verify).exits(0).json();
        let found = &found["report"]["controllers"][0];
        assert_eq!(
            [&found["lead_in"], &found["coverage"]["proved"]],
            [lead_in, proved]
        );
    }
}

#[test]
fn signed_windows_are_disclosed_and_cosigned_with_their_proved_violation() {
    let (site, daemon, key) = under_a_lasting_law();
    let disclosure = daemon.save(&site, "a", 0, "disclosure");
    let verify = format!("verify {disclosure} --source {key}");
    site.line(&verify).exits(0).says("1 violation proved");
    site.edit(&disclosure, "0.26", "0.27");
    site.line(&verify).exits(1);

    keygen(&site, "owner");
    let cosign = format!(
        "cosign day.csv --controller a --law law.toml --secret owner.key --url {} --key {}",
        daemon.url,
        daemon.key()
    );
    site.line(&format!("{cosign} -w 3")).exits(0);
    let alone = daemon.save(&site, "a", 3, "evidence");
    site.line(&format!("verify {alone} --cosigner owner.key.pub"))
        .exits(0)
        .says("10 of 10 steps proved");
    // The windows that lead in to it have no cosignature, and need none.
    let period = "--from 2026-06-01T12:04:58Z --to 2026-06-01T12:06:35Z";
    site.line(&format!(
        "report --url {} {period} --archive one.tar",
        daemon.url
    ));
    site.line(&format!(
        "verify one.tar --cosigner owner.key.pub --source {key}"
    ))
    .exits(0)
    .says("10 of 10 steps proved");

    site.edit("day.csv", ",0.26,", ",0.27,");
    site.line(&format!("{cosign} -w 0"))
        .exits(1)
        .says("NOT SIGNED");
}

#[test]
fn neither_a_killed_source_nor_a_killed_daemon_loses_or_doubles_a_step() {
    let (site, key) = signed_site("");
    let daemon = site.serve();
    site.edit(
        CONFIG,
        "[mqtt]\nlisten = \"127.0.0.1:0\"",
        &format!("[mqtt]\nlisten = \"{}\"", daemon.broker.unwrap()),
    );
    let line = attest("-", &daemon, USUAL) + " --block-steps 10 --block-age 1h";
    let mut source = Attest::start(&site, &line);
    for step in 0..15 {
        source.write(&lines(run_of([step], &[])));
        daemon.wait_steps("a", step + 1);
    }

    daemon.kill();
    let spooled = || std::fs::read(site.path("meter.key.spool/a/spool")).unwrap();
    source.write(&lines(run_of(15..27, &[])));
    wait_until("the steps to be spooled", || {
        String::from_utf8_lossy(&spooled()).contains(r#""step":26"#)
    });
    drop(source);

    let mut source = Attest::start(&site, &line);
    // The meter repeats itself, and with other values.
    source.write(&lines(run_of(20..35, &[21, 26])));
    let daemon = site.serve();
    let answer = source.finish();
    assert_eq!([&answer["steps"], &answer["signed_before"]], [8, 7]);
    let controller = daemon.wait_steps("a", 35);
    assert_eq!([&controller["steps"], &controller["violations"]], [35, 0]);
    assert_eq!(verified(&site, &daemon, &key), [true]);
    assert_eq!(daemon.findings("conflict"), [Value::Null; 0]);
    assert!(!String::from_utf8_lossy(&spooled()).contains("values"));
}

#[test]
fn a_pipe_takes_a_table_line_by_line_under_flags_in_place_of_a_law() {
    let (site, key) = signed_site("window.steps = 1");
    site.write("law.toml", SAMPLED_LAW);
    let daemon = site.serve();
    let flags = "--secret meter.key --field limit=0..2 --field p=0..2 --decimals 2 --max-interval 30s --block-age 200ms";
    let mut source = Attest::start(&site, &attest("-", &daemon, flags));
    source.write("time,p,limit\n");
    source.write(&polls(0..1));
    // Only the block's age can close this window.
    daemon.wait_steps("a", 1);
    daemon.wait_sealed("a");
    source.write(&format!("{}not,a,step\n{}", polls(1..3), polls(3..5)));
    assert_eq!(source.finish()["steps"], 5);
    assert!(site.read("attest.log").contains("warning: standard input"));
    daemon.wait_steps("a", 5);
    assert!(
        verified(&site, &daemon, &key)
            .iter()
            .all(|&verifies| verifies)
    );
}

#[test]
fn a_key_is_changed_without_losing_a_block_and_a_retired_one_signs_nothing() {
    let (site, old) = signed_site("window.steps = 4");
    let (new, daemon) = (keygen(&site, "new"), site.serve());
    let sign = |steps: std::ops::Range<u64>, secret: &str| {
        site.write("steps.jsonl", lines(run_of(steps.clone(), &[])));
        site.line(&attest(
            "steps.jsonl",
            &daemon,
            &format!("--law law.toml --secret {secret}"),
        ))
        .exits(0);
        daemon.wait_steps("a", steps.end);
        daemon.wait_sealed("a");
    };
    site.edit(CONFIG, &format!("'{old}'"), &format!("['{new}', '{old}']"));
    daemon.reload();
    sign(0..4, "meter.key");
    sign(4..8, "new.key");
    site.edit(CONFIG, &format!(", '{old}'"), "");
    daemon.reload();
    sign(8..12, "meter.key");
    sign(12..16, "new.key");

    assert_eq!(verified(&site, &daemon, &old), [true, false, false, false]);
    assert_eq!(verified(&site, &daemon, &new), [false, true, false, true]);
    let finding = Value::from(daemon.findings("rejected"));
    assert!(
        finding.to_string().contains("signed by another key"),
        "{finding}"
    );
}

#[test]
fn a_local_brokers_messages_are_signed_through_a_mapping() {
    let (site, key) = signed_site("");
    let beside = Site::with_lag_law("");
    let (daemon, local) = (site.serve(), beside.serve());
    site.write(
        "mappings.toml",
        "[[mapping]]\ntopic = 'plant/{controller}'\nsignals.v = { from = 'volts', scale = '1/100' }",
    );
    let from = format!("mqtt://{}", local.broker.unwrap());
    let _source = Attest::start(
        &site,
        &(attest(&from, &daemon, USUAL) + " --mappings mappings.toml --block-steps 6"),
    );
    wait_until("attest to listen", || {
        site.read("attest.log").contains("listening")
    });
    let gateway = local.gateway();
    for step in 0..6 {
        let payload = (lag_step(step).replace(r#""v":1.03"#, r#""volts":103"#))
            .replace(r#""v":1.0"#, r#""volts":100"#);
        gateway.publish_to("plant/b", payload.as_str(), false);
        gateway.publish_to("plant/a", payload, false);
    }
    assert_eq!(daemon.wait_steps("a", 6)["violations"], 0);
    assert_eq!(verified(&site, &daemon, &key), [true]);
}

/// A Sparkplug message with a step of the lag law. Only a birth names its metrics.
fn sparkplug(seq: u8, step: u8, second: u64, is_birth: bool) -> Vec<u8> {
    let millis = 1_780_315_200_000 + 1000 * second;
    // As a varint of six bytes.
    let time = [0, 7, 14, 21, 28, 35].map(|at| (millis >> at) as u8 & 127 | u8::from(at < 35) << 7);
    let (v, q) = [(1.03, -0.08), (1.0, -0.04)][usize::from(step % 2)];
    let mut payload = [&[0x08][..], &time, &[0x18, seq]].concat();
    for (alias, name, value) in [(1, "Cycle", f64::from(step)), (2, "Volts", v), (3, "q", q)] {
        let mut metric = [
            &[0x10, alias, 0x18][..],
            &time,
            &[0x69],
            &value.to_le_bytes(),
        ]
        .concat();
        if is_birth {
            metric.extend([&[0x20, 10, 0x0A, name.len() as u8], name.as_bytes()].concat());
        }
        payload.extend([&[0x12, metric.len() as u8], &metric[..]].concat());
    }
    payload
}

#[test]
fn sparkplug_steps_are_signed_once_though_a_birth_after_a_restart_repeats_one() {
    let (site, key) = signed_site("");
    let beside = Site::with_lag_law("");
    let (daemon, local) = (site.serve(), beside.serve());
    site.write(
        "mappings.toml",
        "[[sparkplug]]\nstep = 'Cycle'\nsignals.v = 'Volts'",
    );
    let from = format!("mqtt://{}", local.broker.unwrap());
    let line = attest(&from, &daemon, USUAL) + " --mappings mappings.toml --block-steps 2";
    let node = local.gateway();
    for (born, second, last) in [(0, 0, 3), (3, 10, 7)] {
        let _source = Attest::start(&site, &line);
        wait_until("attest to listen", || {
            site.read("attest.log").contains("listening")
        });
        let birth = sparkplug(0, born, second, true);
        node.publish_to("spBv1.0/plant/NBIRTH/a", birth, false);
        for seq in 1..=last - born {
            let data = sparkplug(seq, born + seq, second + u64::from(seq), false);
            node.publish_to("spBv1.0/plant/NDATA/a", data, false);
        }
        daemon.wait_steps("a", u64::from(last) + 1);
    }
    assert_eq!(verified(&site, &daemon, &key), [true]);
    let controller = daemon.wait_steps("a", 8);
    let counts = ["steps", "anchors", "violations"].map(|count| &controller[count]);
    assert_eq!(counts, [8, 1, 0]);
    assert_eq!(daemon.findings("conflict"), [Value::Null; 0]);
}

#[test]
fn steps_wait_in_the_spool_until_both_certificates_and_the_password_are_right() {
    let (site, key) = signed_site("");
    write_certificates(&site, "tls");
    write_certificates(&site, "stranger");
    site.write("right", "open sesame\n");
    site.write("wrong", "open barley\n");
    let access = "[mqtt]\nusername = 'meter'\npassword_file = 'right'\n\
        cert_file = 'tls/server.pem'\nkey_file = 'tls/server.key'\nca_file = 'tls/ca.pem'";
    site.edit(CONFIG, "[mqtt]", access);
    site.write("steps.jsonl", lines(run_of(0..5, &[])));
    let daemon = site.serve();
    let sign = |authority: &str, identity: &str, password: &str| {
        let line = attest("steps.jsonl", &daemon, USUAL).replace("mqtt://", "mqtts://");
        site.line(&format!(
            "{line} --ca-file {authority}/ca.pem --cert-file {identity}/client.pem \
             --key-file {identity}/client.key --username meter --password-file {password}"
        ))
    };
    sign("stranger", "tls", "right")
        .exits(2)
        .says("certificate");
    sign("tls", "stranger", "right")
        .exits(2)
        .says("cannot deliver");
    sign("tls", "tls", "wrong").exits(2).says("refused");
    sign("tls", "tls", "right").exits(0);
    assert_eq!(daemon.wait_steps("a", 5)["steps"], 5);
    assert_eq!(verified(&site, &daemon, &key), [true]);
}

#[test]
fn what_cannot_be_signed_is_refused_with_its_cause() {
    let (site, key) = signed_site("");
    site.write("volts.csv", "step,v,q\n0,230,0\n1,231,0\n");
    let daemon = site.serve();
    let refused = |rest: &str, cause| {
        _ = site
            .line(&attest("volts.csv", &daemon, rest))
            .exits(2)
            .says(cause)
    };
    refused(USUAL, "nothing was signed");
    refused("--law law.toml --secret meter.key.pub", "not a secret key");
    refused(
        "--secret meter.key --decimals 2 --field v=high",
        "expected a range",
    );
    refused(
        "--law law.toml --secret meter.key --spool law.toml",
        "cannot use the spool",
    );
    daemon.stop();
    site.edit(CONFIG, "source =", "on_violation = 'redo'\nsource =");
    site.line("serve").exits(2).says("hears no verdict");
    site.edit(CONFIG, &key, site.read("meter.key").trim());
    assert!(
        !site
            .line("serve")
            .exits(2)
            .says("private key")
            .stderr
            .contains("PRIVATE+KEY")
    );
}
