//! Opening one window to a third party, who checks it offline.

use serde_json::json;

use crate::harness::{Site, run_of};

#[test]
fn a_disclosure_verifies_offline_and_no_change_to_it_does() {
    let site = Site::with_lag_law("window.steps = 10");
    let daemon = site.serve();
    daemon.record_and_seal("a", &run_of(0..20, &[13]));
    daemon.record("a", &run_of(20..21, &[]));
    let live = format!("--url {}", daemon.url);
    site.line(&format!("disclose a -w 1 --out live {live}"))
        .exits(0)
        .says("10 steps");
    site.line(&format!("disclose a -w 2 --out open {live}"))
        .exits(2)
        .says("no proof yet");
    let verify = format!("verify --key {} --law law.toml", daemon.key());
    daemon.stop();
    site.line("disclose a -w 1 --out copied --dir data")
        .exits(0);

    for file in ["live", "copied"] {
        (site.line(&format!("{verify} {file}")).exits(0))
            .says("step 13, in window 1")
            .says("The values of 10 steps are the ones that the proof commits to");
    }
    let file = site.read("live");
    let seed = file.split("\"seed\":\"").nth(1).unwrap()[..64].to_owned();
    let step_12 = file
        .lines()
        .find(|line| line.contains("\"step\":12,"))
        .unwrap();
    for (from, to, refusal) in [
        // Within the tolerance, so that the law alone would not object.
        ("[1.0300,-0.0800]", "[1.0300,-0.0801]", "commitment"),
        ("[1.1000,-0.0400]", "[1.0000,-0.0400]", "commitment"),
        ("[0,-400]", "[0,-401]", "commitment"),
        ("[0,-400]", "[10000,-400]", "a memory that no step"),
        (&seed, &"0".repeat(64), "commitment"),
        ("[1.0300,-0.0800]", "[1.03004,-0.0800]", "with its decimals"),
        ("{\"violation\":\"formula\"}", "\"accepted\"", "statement"),
        (step_12, "", "statement"),
        ("[\"v\",\"q\"]", "[\"q\",\"v\"]", "its fields"),
    ] {
        assert!(file.contains(from), "{from}");
        site.write("changed", file.replacen(from, to, 1));
        site.line(&format!("{verify} changed"))
            .exits(1)
            .says(refusal);
    }
}

#[test]
fn windows_that_share_a_proof_are_replayed_disclosed_cosigned_and_archived() {
    let site = Site::with_lag_law("window.shared = true");
    let daemon = site.serve();
    let own = run_of(0..4, &[]);
    daemon.record("b", &run_of(0..6, &[3]));
    let window = daemon.record_and_seal("a", &own).remove(0);
    assert_eq!(
        daemon.wait_sealed("b")[0]["proof_entry"],
        window["proof_entry"]
    );
    let key = daemon.key();
    let run = |command: &str| {
        site.line(&format!("{command} --url {}", daemon.url))
            .exits(0)
    };

    let replay = run("replay a -w 0 --json").json();
    assert_eq!(
        (&replay["steps"], &replay["violations"]),
        (&4.into(), &0.into())
    );
    assert_eq!(replay["windows"][0]["commitment"]["status"], "matches");

    run("disclose a -w 0 --out file").says("WARNING: the proof is shared");
    let verified = site
        .line(&format!("verify file --key {key} --json"))
        .exits(0)
        .json();
    let others = json!([{"controller": "b", "window": 0}]);
    assert_eq!(verified["report"]["disclosed"]["others"], others);
    site.edit("file", "[1.1000,", "[1.1001,");
    site.line("verify file").exits(1).says("commitment");

    site.write("own.jsonl", own.join("\n"));
    site.line("keygen owner --out owner").exits(0);
    run("cosign own.jsonl --controller a --law law.toml --secret owner");
    for (controller, status) in [("a", 0), ("b", 1)] {
        let evidence = daemon.save(&site, controller, 0, "evidence");
        site.line(&format!("verify {evidence} --cosigner owner.pub"))
            .exits(status);
    }

    run("report --archive all.tar");
    site.line(&format!("verify all.tar --key {key}"))
        .exits(0)
        .says("2 windows verified");
}
