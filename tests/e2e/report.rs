//! `gridseal report` and its archive, on one ledger and on shards.

use std::fs::File;

use serde_json::{Value, json};

use crate::harness::{Site, run_of};

/// Proved, exempt, missing and unsealed steps, which must add up to the total.
fn figures(steps: &Value) -> [u64; 4] {
    let figures =
        ["proved", "exempt", "missing", "unsealed"].map(|key| steps[key].as_u64().unwrap());
    assert_eq!(steps["total"], figures.iter().sum::<u64>());
    figures
}

fn rows(report: &Value) -> Value {
    let row = |one: &Value| json!([one["controller"], one["standing"], figures(&one["steps"])]);
    report["controllers"]
        .as_array()
        .unwrap()
        .iter()
        .map(row)
        .collect()
}

#[test]
fn every_step_is_counted_once_in_every_format_wherever_the_period_is_cut() {
    let site = Site::with_lag_law("window.steps = 20");
    let daemon = site.serve();
    daemon.record_and_seal("good", &run_of(0..10, &[]));
    daemon.record_and_seal("bad", &run_of((0..12).chain(17..30), &[5, 6]));
    site.edit("law.toml", "0.0002", "0.0003");
    daemon.reload();
    daemon.record("bad", &run_of(30..34, &[]));
    let live = |rest: &str| site.line(&format!("report {rest} --url {}", daemon.url));

    let june = live("--during 2026-06 --json").exits(0).json();
    let expected = json!([
        ["bad", "violated", [21, 4, 5, 4]],
        ["good", "incomplete", [9, 1, 0, 0]]
    ]);
    assert_eq!(rows(&june), expected);
    assert_eq!(figures(&june["totals"]), [30, 5, 5, 4]);
    let bad = &june["controllers"][0];
    assert_eq!(bad["incidents"].as_array().unwrap().len(), 1);
    assert_eq!(bad["incidents"][0]["violations"], 2);
    assert_eq!(bad["law_changes"][0]["first_window"], 2);
    assert_eq!(bad["latest"], "2026-06-01T12:00:33Z");
    let cut = daemon.json("/v1/report?from=2026-06-01T12:00:02&to=2026-06-01T12:00:14");
    let ends = ["earliest", "latest"].map(|end| &cut["controllers"][0][end]);
    assert_eq!(ends, ["2026-06-01T12:00:02Z", "2026-06-01T12:00:11Z"]);
    assert_eq!(june["logs"][0]["key"], daemon.key());
    assert_eq!(
        rows(&daemon.json("/v1/report?from=2026-06&to=2026-06")),
        expected
    );

    for cut in [3, 13, 16, 24, 31] {
        let time = |second: u64| format!("2026-06-01T12:00:{second:02}");
        let [early, late] = [
            format!("to={}", time(cut)),
            format!("from={}&to=2026-06", time(cut + 1)),
        ]
        .map(|period| figures(&daemon.json(&format!("/v1/report?{period}"))["totals"]));
        assert_eq!(early.iter().sum::<u64>(), cut + 1 + (cut + 1).min(10));
        assert_eq!(
            [0, 1, 2, 3].map(|place| early[place] + late[place]),
            [30, 5, 5, 4]
        );
    }

    live("--during 2026-06 --strict")
        .exits(1)
        .says("1 broke the law; 1 had no violation but too little coverage");
    live("--to 2026-06-01T12:00:04 --strict")
        .exits(1)
        .says("coverage is 80%");
    live("--to 2026-06-01T12:00:04 --strict --min-coverage 80%").exits(0);
    live("--during 2026-06 --max-violations 2").exits(0);
    live("--during 2026-06 --max-violations 5%")
        .exits(1)
        .says("FAILED: bad: 2 violations");
    live("--during 2026-07 --strict")
        .exits(1)
        .says("2 sent no step");
    live("--from 2026-07 --to 2026-06")
        .exits(2)
        .says("before it starts");
    live("--during 2026-06 --format csv")
        .exits(0)
        .says(",violated,34,21,4,5,4,3,2,1,1,1,");
    live("")
        .exits(0)
        .says("bad, 2 violations from 2026-06-01 12:00:05, not acknowledged");
    live("--out june.pdf")
        .exits(2)
        .says("table, html, csv, json");
    live("--out june --archive june")
        .exits(2)
        .says("the same file");
    live("--during 2026-06 --out june.html").exits(0);
    let page = site.read("june.html");
    assert!(page.contains("Control-law compliance report") && page.contains("5–6"));
    assert!(!page.contains("-0.04") && !june.to_string().contains("-0.04"));

    site.line("backup copy").exits(0);
    assert_eq!(
        rows(
            &site
                .line("report --during 2026-06 --json --dir copy")
                .exits(0)
                .json()
        ),
        expected
    );
}

#[test]
fn a_controller_that_restarts_falls_silent_or_never_speaks_is_not_proved() {
    let site = Site::with_lag_law("[[controller]]\nid = 'mute'\nlaw = 'law.toml'");
    let with = |step: u64, key: &str, value: Value| {
        let mut step: Value = serde_json::from_str(&run_of([step], &[])[0]).unwrap();
        step[key] = value;
        step.to_string()
    };
    let daemon = site.serve();
    daemon.record_and_seal("steady", &run_of(0..60, &[]));
    daemon.record_and_seal("stops", &run_of(0..30, &[]));
    let restarts = (0..60).map(|step| with(step, "run", format!("r{}", step.max(1)).into()));
    daemon.record_and_seal("restarts", &Vec::from_iter(restarts));
    // Its numbering goes straight on after 30 s in which it sent nothing.
    let late = (25..30).map(|step| {
        with(
            step,
            "time",
            format!("2026-06-01T12:00:{}Z", step + 30).into(),
        )
    });
    daemon.record_and_seal("pauses", &[run_of(0..25, &[]), late.collect()].concat());

    let expected = json!({
        "steady": "proved", "stops": "incomplete", "restarts": "incomplete", "pauses": "incomplete", "mute": "silent"
    });
    for ledger in [format!("--url {}", daemon.url), String::new()] {
        let line =
            format!("report --during 2026-06-01T12:00 --strict --json --archive all.tar {ledger}");
        let report = site.line(&line).exits(1).json();
        let verified = site.line("verify all.tar --strict --json").exits(1).json();
        let by_name = |list: &Value, name: &str| {
            let mut all = list["controllers"].as_array().unwrap().iter();
            all.find(|one| one["controller"] == name).unwrap().clone()
        };
        for (name, standing) in expected.as_object().unwrap() {
            let (reported, verified) = (by_name(&report, name), by_name(&verified["report"], name));
            assert_eq!(
                (&reported["standing"], &reported["word"]),
                (standing, &json!("operator"))
            );
            for answer in [&reported, &verified] {
                assert_eq!(answer["shortfall"].is_null(), name == "steady", "{answer}");
            }
            assert_eq!(
                reported["coverage"]["proved"], verified["coverage"]["proved"],
                "{name}"
            );
        }
        assert_eq!(
            daemon.json("/v1/controllers/restarts")["coverage"]["proved"],
            1
        );
    }
    let audit = format!("audit {} --key {} --state state", daemon.url, daemon.key());
    site.line(&audit).exits(0).says("operator's word alone");
    site.line(&format!("{audit} --strict"))
        .exits(1)
        .says("FAILED: restarts")
        .says("59 anchors");
}

#[test]
fn an_imported_device_that_names_a_new_run_at_each_step_is_not_proved() {
    let site = Site::with_lag_law("window.steps = 2000");
    site.write("law.toml", include_str!("../cases/volt-var/law.toml"));
    site.write(
        "restart.csv",
        include_str!("../fixtures/forged/restart.csv"),
    );
    site.line("import restart.csv --controller inv").exits(0);
    let daemon = site.serve();
    daemon.seal("inv");
    site.line(&format!("report --strict --url {}", daemon.url))
        .exits(1)
        .says("incomplete")
        .says("1001 anchors");
}

#[test]
fn a_device_that_dates_its_violations_to_another_year_is_not_proved() {
    let site = Site::with_lag_law("window.steps = 2000");
    site.write(
        "law.toml",
        "name = 'cap'\ndecimals = 0\ninputs = { p = [0, 99] }\nrequire = [{ name = 'cap', that = 'p <= 10' }]",
    );
    // Every other step breaks the law, and so does all of the second run.
    let row = |second: u32| {
        let (run, step) = (second / 20, second % 20);
        let is_hidden = run == 1 || step % 2 == 1;
        let (year, p) = if is_hidden { (2025, 50) } else { (2026, 5) };
        format!("r{run},{step},{year}-06-01T10:00:{second:02}Z,{p}\n")
    };
    let rows = String::from_iter((0..59).map(row));
    site.write("steps.csv", format!("run,step,time,p\n{rows}"));
    site.line("import steps.csv --controller inv").exits(0);
    let daemon = site.serve();
    daemon.seal("inv");
    let period = "--during 2026-06-01T10:00";
    site.line(&format!("report --strict {period} --url {}", daemon.url))
        .exits(1)
        .says("inv: 39 violations");
}

#[test]
fn a_controllers_name_stays_text_in_a_spreadsheet_and_a_page() {
    let site = Site::with_lag_law("");
    site.write("steps.jsonl", run_of(0..3, &[]).join("\n"));
    let name = "=SUM(1)<i>";
    site.run(&["import", "steps.jsonl", "--controller", name])
        .exits(0);
    let daemon = site.serve();
    for command in ["report".into(), format!("replay {name} -w 0")] {
        let csv = site
            .line(&format!("{command} --format csv --url {}", daemon.url))
            .exits(0);
        assert!(
            csv.stdout
                .lines()
                .nth(1)
                .unwrap()
                .starts_with("'=SUM(1)<i>,"),
            "{csv:?}"
        );
    }
    let page = daemon.get("/v1/report?format=html").ok().text();
    assert!(page.contains("=SUM(1)&lt;i&gt;") && !page.contains("<i>"));
}

#[test]
fn a_report_to_dev_stdout_is_added_to_the_file_behind_it() {
    let site = Site::with_lag_law("");
    site.serve().stop();
    let log = File::options()
        .append(true)
        .open(site.write("log", "earlier\n"))
        .unwrap();
    let mut command = crate::harness::gridseal();
    command.args(["report", "--format", "csv", "--out", "/dev/stdout"]);
    assert!(
        command
            .current_dir(site.root())
            .stdout(log)
            .status()
            .unwrap()
            .success()
    );
    assert!(site.read("log").starts_with("earlier\ncontroller,from,to,"));
}

/// Copies `all.tar` to `less.tar`, without the files whose names end so.
fn leave_out(site: &Site, ending: &str) {
    let mut all = tar::Archive::new(File::open(site.path("all.tar")).unwrap());
    let mut less = tar::Builder::new(File::create(site.path("less.tar")).unwrap());
    for member in all.entries().unwrap().map(Result::unwrap) {
        if !member.path_bytes().ends_with(ending.as_bytes()) {
            less.append(&member.header().clone(), member).unwrap();
        }
    }
    less.finish().unwrap();
}

#[test]
fn an_archive_verifies_in_one_command_and_a_missing_window_is_named() {
    let site = Site::with_lag_law("window.steps = 5");
    let daemon = site.serve();
    daemon.record_and_seal("a", &run_of(0..15, &[]));
    daemon.record("a", &run_of(15..17, &[]));
    let verify = |rest: &str| site.line(&format!("verify {rest} --key {}", daemon.key()));
    for source in [format!("--url {}", daemon.url), "--dir data".into()] {
        let report = site.line(&format!(
            "report --during 2026-06 --archive all.tar --json {source}"
        ));
        let verified = verify("all.tar --json").exits(0).json();
        let totals = &report.exits(0).json()["totals"];
        assert_eq!(figures(totals), [14, 1, 0, 2]);
        assert_eq!(verified["report"]["tally"]["proved"], totals["proved"]);
        assert_eq!(
            verified["report"]["unsealed"],
            json!([{"controller": "a", "window": 3}])
        );
    }
    verify("all.tar --strict").exits(1).says("Not sealed yet");

    for window in 0..3 {
        leave_out(&site, &format!("-a-{window}.evidence"));
        verify("less.tar").exits(1).says(&format!(
            "MISSING from the archive:\n  window {window} of a"
        ));
    }
    leave_out(&site, "report.html");
    verify("less.tar")
        .exits(1)
        .says("\"report.html\" is missing or changed");
}

#[test]
fn shards_give_one_report_or_none() {
    let sites = [(); 2].map(|()| Site::with_lag_law(""));
    let [east, west] = sites.each_ref().map(Site::serve);
    east.record_and_seal("east", &run_of(0..4, &[]));
    west.record_and_seal("west", &run_of(0..6, &[3]));
    let site = &sites[0];
    let both = format!("report --during 2026-06 {} {}", east.url, west.url);

    let report = site
        .line(&format!("{both} --json --archive june.tar"))
        .exits(0)
        .json();
    let expected = json!([
        ["west", "violated", [4, 2, 0, 0]],
        ["east", "incomplete", [3, 1, 0, 0]]
    ]);
    assert_eq!(rows(&report), expected);
    assert_eq!(figures(&report["totals"]), [7, 3, 0, 0]);
    for (shard, daemon) in [(0, &east), (1, &west)] {
        assert_eq!(report["logs"][shard]["key"], daemon.key());
        site.line(&format!(
            "verify june-{}.tar --key {}",
            shard + 1,
            daemon.key()
        ))
        .exits(0);
    }
    site.line(&format!("{both} --strict")).exits(1);
    site.line(&format!("{both} --dir data"))
        .exits(2)
        .says("is given twice");

    let gone = west.url.clone();
    west.stop();
    let partial = site
        .line(&format!("{both} --out june.csv"))
        .exits(2)
        .says(&gone);
    assert!(partial.stdout.is_empty() && !site.path("june.csv").exists());
}
