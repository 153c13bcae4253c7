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
    site.write("law.toml", LAG_LAW.replace("0.5 *", "1 / v *"));
    site.run(&["law", "check", "law.toml"])
        .exits(2)
        .says("law.toml:8:")
        .says("divides");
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

const CEILING: &str = r#"
name = "ceiling"
decimals = 2
max_interval = "30s"
inputs = { v = [0, 2], p = [0, 2] }

[[require]]
name = "cap"
that = "p <= 1"
grace = "5s"

[[require]]
name = "volt-watt"
when = "v > 1.1"
that = "p <= 0.2"
"#;

#[test]
fn a_sampled_file_is_judged_by_place_and_proved() {
    let site = Site::empty();
    site.write("law.toml", CEILING);
    site.write(
        "steps.csv",
        "time,v,p\n100,1,1.2\n0,1,0.5\n10.2,1,1.2\n11,1,1.2\n19.9,1,1.2\n",
    );
    let check = ["check", "--law", "law.toml", "steps.csv", "--json"];
    let expected = json!({
        "steps": 5, "accepted": 2, "anchors": [0, 4], "violations": [3], "gaps": [],
        "broken": {"cap": 1}, "never_applied": ["volt-watt"], "silences": [4],
    });
    let found = site.run(&check).exits(1).json();
    for (member, value) in expected.as_object().unwrap() {
        assert_eq!(&found[member], value, "{member}");
    }
    site.run(&check[..4])
        .exits(1)
        .says("cap: broken at 1 step")
        .says("volt-watt: never applied");
    site.run(&["prove", "--law", "law.toml", "steps.csv", "--out", "proof"])
        .exits(0);
    site.run(&["verify", "proof", "--law", "law.toml"])
        .exits(0)
        .says("cap");
}

#[test]
fn a_row_far_from_its_place_is_still_judged_and_proved() {
    let site = Site::empty();
    site.write("law.toml", LAG_LAW);
    // A named run is never sorted, so step 3 comes when its neighbours have long been recorded.
    let rows = (0..4200)
        .filter(|&step| step != 3)
        .chain([3])
        .map(|step| format!("{step},a,1,{}\n", u8::from(step == 3)));
    site.write(
        "steps.csv",
        "step,run,v,q\n".to_owned() + &String::from_iter(rows),
    );
    let answer = site
        .run(&[
            "prove",
            "--law",
            "law.toml",
            "steps.csv",
            "--out",
            "proof",
            "--json",
        ])
        .exits(0)
        .json();
    assert_eq!(
        [&answer["steps"], &answer["violations"], &answer["gaps"]],
        [&json!(4200), &json!([3]), &json!([])]
    );
}

#[test]
fn import_stops_at_a_file_in_other_units_unless_it_is_scaled_or_forced() {
    let site = Site::with_lag_law("");
    site.write("volts.csv", "step,v,q\n0,230,0\n1,230,0\n");
    site.write("ratings.csv", "controller,volts\nrated,230\n");
    site.write("scaling.toml", "signals.v.scale = '1/230'");
    let import = |controller, options: &[&str]| {
        let command = [
            "import",
            "--config",
            CONFIG,
            "volts.csv",
            "--json",
            "--controller",
            controller,
        ];
        site.run(&[&command, options].concat())
    };
    import("scaled", &[])
        .exits(2)
        .says("2 of 2 steps are out of range")
        .says("--force");
    for (controller, options) in [
        ("scaled", &["--scale", "v=1/230"][..]),
        ("rated", &["--per", "v=volts", "--ratings", "ratings.csv"]),
        ("mapped", &["--scaling", "scaling.toml"]),
    ] {
        assert_eq!(
            import(controller, options).exits(0).json()["verdicts"],
            json!({"anchor": 1, "accepted": 1})
        );
    }
    assert_eq!(
        import("forced", &["--force"]).exits(0).json()["verdicts"],
        json!({"violation": 2})
    );
}
