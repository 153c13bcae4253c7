//! The commands that take a law or a file of steps.

use serde_json::json;

use crate::harness::{CONFIG, LAG_LAW, Site, cases, lag_step, repository};

fn lines(steps: impl IntoIterator<Item = u64>) -> String {
    steps
        .into_iter()
        .map(|step| lag_step(step) + "\n")
        .collect()
}

#[test]
fn check_gives_each_cases_expected_result() {
    for case in cases() {
        let run = Site::empty().run(&[
            "check",
            "--law",
            &case.law,
            case.steps_file.to_str().unwrap(),
            "--json",
        ]);
        let status = i32::from(case.expected["violations"] != json!([]));
        assert_eq!(run.exits(status).json(), case.expected, "{}", case.name);
    }
}

#[test]
fn check_orders_rows_as_the_daemon_orders_messages() {
    let site = Site::with_lag_law("");
    site.write(
        "steps.jsonl",
        lines([0, 1, 3, 2, 2, 4, 5, 6]).replace(&lag_step(5), r#"{"step":5,"v":null,"q":0}"#),
    );
    let run = site
        .run(&["check", "--law", "law.toml", "steps.jsonl", "--json"])
        .exits(0)
        .says("row 7");
    let expected = json!({"steps": 6, "accepted": 4, "anchors": [0, 6], "violations": [], "gaps": [[5, 5]], "duplicates": [2], "rows_left_out": [7]});
    assert_eq!(run.json(), expected);
}

#[test]
fn a_faulty_law_or_file_is_status_2_with_its_place() {
    let site = Site::with_lag_law("");
    site.write("steps.csv", "step,v,q\n0,1,0\n1,1.0.2,0\n");
    site.run(&["check", "--law", "law.toml", "steps.csv"])
        .exits(2)
        .says("steps.csv: row 3, column 2 (v)");
    site.run(&["prove", "--law", "law.toml", "steps.csv", "--out", "proof"])
        .exits(2);
    site.run(&[
        "prove",
        "--law",
        "law.toml",
        "steps.csv",
        "--out",
        "steps.csv",
    ])
    .exits(2)
    .says("overwrite");
    assert!(!site.path("proof").exists());
    site.write("law.toml", LAG_LAW.replace("0.5 *", "v *"));
    site.run(&["law", "check", "law.toml"])
        .exits(2)
        .says("law.toml:8:")
        .says("affine");
}

#[test]
fn prove_declares_violations_and_its_proof_verifies() {
    let (site, paper) = (Site::empty(), repository().join("tests/cases/paper"));
    let [law, steps] = ["law.toml", "two-wrong-values.csv"]
        .map(|name| paper.join(name).to_str().unwrap().to_owned());
    let answer = site
        .run(&["prove", "--law", &law, &steps, "--out", "proof", "--json"])
        .exits(0)
        .json();
    assert_eq!(answer["violations"], json!([10, 11, 25]));
    site.run(&["verify", "proof", "--law", &law]).exits(0);
    site.run(&["verify", "proof", "--strict"]).exits(1);
}

#[test]
fn a_calibrated_tolerance_accepts_the_noisy_run() {
    let site = Site::empty();
    site.run(&[
        "law",
        "new",
        "volt-var",
        "--set",
        "response=0",
        "--out",
        "law.toml",
    ])
    .exits(0);
    site.run(&["law", "new", "pi", "--out", "law.toml"])
        .exits(2);
    site.write(
        "noisy.csv",
        "step,v,q\n0,1,0\n1,1.05,-0.222\n2,0.95,0.221\n3,1,0\n",
    );
    site.run(&["check", "--law", "law.toml", "noisy.csv"])
        .exits(1);

    let found = site
        .run(&[
            "law",
            "calibrate",
            "--law",
            "law.toml",
            "noisy.csv",
            "--json",
        ])
        .exits(0)
        .json();
    let q = &found["signals"][0];
    assert_eq!(
        (&q["largest"], &q["largest_at_step"], &q["drift"]),
        (&json!(0.002), &json!(1), &json!(0.003))
    );
    site.edit(
        "law.toml",
        "tolerance = 0.00002",
        &format!("tolerance = {}", found["suggested_tolerance"]),
    );
    site.run(&["check", "--law", "law.toml", "noisy.csv"])
        .exits(0);
}

#[test]
fn import_works_stopped_and_running_and_is_safe_to_repeat() {
    let site = Site::with_lag_law("");
    let import = |steps: String, status| {
        site.write("steps.jsonl", steps);
        site.run(&[
            "import",
            "--config",
            CONFIG,
            "--controller",
            "inverter",
            "steps.jsonl",
            "--json",
        ])
        .exits(status)
    };
    let lossy = || lines((0..1200).filter(|&step| step != 7));
    assert_eq!(
        import(lossy(), 0).json()["verdicts"],
        json!({"anchor": 2, "accepted": 1197})
    );
    assert_eq!(
        import(lossy(), 0).json()["verdicts"],
        json!({"duplicate": 1199})
    );

    let daemon = site.serve();
    import(
        lines(1200..2400) + "{\"step\":2400,\"v\":\"1.0.2\",\"q\":0}",
        2,
    )
    .says("row 1201");
    assert_eq!(
        import(lines(0..1203), 0).json()["verdicts"],
        json!({"duplicate": 1199, "late": 1, "accepted": 3})
    );
    assert_eq!(daemon.wait_steps("inverter", 1203)["steps"], 1203);
    assert!(
        daemon
            .items("/v1/controllers/inverter/steps")
            .iter()
            .all(|step| step["imported"] == true)
    );
    daemon.seal("inverter");
    daemon.stop();
    site.run(&["fsck", "--config", CONFIG]).exits(0);
}
