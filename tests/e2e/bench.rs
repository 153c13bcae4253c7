//! `gridseal bench`: that it does the work it reports. No figure of speed is asserted.

use serde_json::json;

use crate::harness::{CONFIG, Daemon, Site, repository, run_of};

fn load(daemon: &Daemon, options: &str) -> String {
    let broker = daemon.broker.unwrap();
    format!("bench load --json --law law.toml --broker mqtt://{broker} {options}")
}

fn words(command: &str) -> Vec<&str> {
    command.split_whitespace().collect()
}

#[test]
fn made_up_steps_are_proved_alone_or_shared() {
    let site = Site::empty();
    for law in [
        "tests/cases/volt-var/law.toml",
        "tests/bench/inverter-day.toml",
    ] {
        site.write("law.toml", std::fs::read(repository().join(law)).unwrap());
        let command = "bench prove --json --law law.toml --steps 40 --controllers 3 --rounds 1";
        let answer = site.run(&words(command)).exits(0).json();
        assert_eq!(answer["steps"], 120);
        assert!(answer["proof_bytes"].as_u64().unwrap() > 10_000);
        assert!(answer["conjectured_bits"].as_u64().unwrap() >= 100);
        assert!(answer["proven_bits"].as_u64().unwrap() >= 100);
    }
}

#[test]
fn every_step_of_a_load_is_recorded_and_timed_and_a_second_load_is_a_restart() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    for options in ["--steps 900", "--rate 4500 --duration 200ms"] {
        let command = load(&daemon, &format!("--controllers 3 {options}"));
        let report = site.run(&words(&command)).exits(0).json();
        assert_eq!(report["verdicts"], json!({"accepted": 897, "anchor": 3}));
        assert!(report["delay_ms"]["p50"].as_f64().unwrap() > 0.0);
    }
    assert_eq!(daemon.wait_steps("bench-2", 600)["restarts"], 1);

    let command = load(&daemon, "--controllers 1 --steps 50 --prefix x --discard");
    assert_eq!(site.run(&words(&command)).exits(0).json()["steps"], 50);
}

#[test]
fn a_load_that_the_daemon_rejects_fails_and_says_why() {
    let site = Site::with_lag_law("");
    site.edit(CONFIG, r#"id = "*""#, r#"id = "other""#);
    let daemon = site.serve();
    site.run(&words(&load(&daemon, "--steps 5")))
        .exits(1)
        .says("[[controller]]");
}

#[test]
fn a_load_has_no_default_broker_and_no_endless_length() {
    let site = Site::with_lag_law("");
    site.run(&words("bench load --law law.toml"))
        .exits(2)
        .says("--broker");
    let daemon = site.serve();
    for (options, problem) in [
        ("--rate 0", "--rate"),
        ("--rate inf", "--rate"),
        ("--rate 1e9 --duration 30d", "limit"),
        ("--prefix a/#", "--prefix"),
    ] {
        site.run(&words(&load(&daemon, options)))
            .exits(2)
            .says(problem);
    }
}

#[test]
fn a_files_steps_are_signed_and_proved_both_ways() {
    let site = Site::with_lag_law("");
    site.write("steps.jsonl", run_of(0..50, &[7]).join("\n"));
    let answer =
        site.line("bench attest steps.jsonl --law law.toml --json --rounds 1 --block-steps 20");
    let answer = answer.exits(0).json();
    assert_eq!([&answer["steps"], &answer["blocks"]], [50, 3]);
    assert!(answer["signed_bytes"].as_u64() > answer["unsigned_bytes"].as_u64());
}
