//! The configuration file and the command line.

use std::process::Stdio;

use crate::harness::{CONFIG, LAG_LAW, Run, Site, gridseal};

#[test]
fn init_writes_files_that_run_and_overwrites_nothing() {
    let site = Site::empty();
    site.run(&["init"]).exits(0);
    site.edit(CONFIG, ":1883", ":0");
    site.edit(CONFIG, ":8080", ":0");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.publish("inverter-1", r#"{"step": 0, "values": {"v": 1.0, "q": 0}}"#);
    assert_eq!(gateway.wait_words("inverter-1", 1), ["0 anchor"]);

    site.run(&["init"]).exits(2).says("exists");
    assert!(!site.read(CONFIG).contains(":1883"));
}

#[test]
fn a_faulty_configuration_is_refused_with_its_place_and_remedy() {
    let site = Site::empty();
    site.write("law.toml", LAG_LAW);
    site.write(
        "ratio.toml",
        LAG_LAW.replace("0.5 * prev(q)", "v / prev(q)"),
    );
    let table = "[[controller]]\nid = 'a'\nlaw = 'law.toml'\n";
    let faults = [
        (
            "[mqtt]\nverdict = 'all'\n",
            r#"gridseal.toml:6: unknown key "verdict"; did you mean "verdicts"?"#,
        ),
        (
            "window = { step = 5 }\n",
            r#"gridseal.toml:5: unknown key "step"; did you mean "steps"?"#,
        ),
        ("[[controllers]]\n", r#"did you mean "controller"?"#),
        ("on_violation = 'Re-do'\n", r#"did you mean "redo"?"#),
        ("window.steps = '900'\n", "without quotes"),
        ("[witness]\n", "double brackets"),
        ("[api]\ncert_file = \"C:\\data\"\n", "single quotes"),
        ("[mqtt]\nversion = 4\n", "3.1.1"),
        (
            "window.max_age = 60\n",
            "gridseal.toml:5: 60 is not a length of time",
        ),
        ("window.steps = 0\n", "window.steps must be from 1"),
        (table, r#"gridseal.toml:6: the id "a" already has a table"#),
        ("[[controller]]\nid = 'b'\n", r#"the key "law" is required"#),
        (
            "[[controller]]\nid = 'b'\nlaw = 'absent.toml'\n",
            "absent.toml",
        ),
        (
            "[[controller]]\nid = 'b'\nlaw = 'ratio.toml'\n",
            "ratio.toml:8",
        ),
        (
            "[mqtt]\nurl = 'mqtt://127.0.0.1:1'\nlisten = '127.0.0.1:0'\n",
            "not both",
        ),
        ("[mqtt]\nlisten = '192.0.2.1:0'\n", "needs credentials"),
    ];
    // `try` with a sample reads the configuration as `serve` does, and opens no socket if it passes.
    let load = || site.run(&["try", "sample.json"]).exits(2);
    for (fault, message) in faults {
        site.write(CONFIG, format!("data_dir = 'data'\n{table}{fault}"));
        load().says(message);
    }
    site.write(CONFIG, format!("data_dir = ''\n{table}"));
    load().says("data_dir is empty");
    site.run(&["serve", "--config", "nowhere.toml"])
        .exits(2)
        .says("cannot read nowhere.toml")
        .says("gridseal init");
}

#[test]
fn a_configuration_saved_by_a_windows_editor_is_read() {
    let site = Site::with_lag_law("# 5 °C");
    let text = format!("\u{feff}{}", site.read(CONFIG).replace('\n', "\r\n"));
    site.write(
        CONFIG,
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    site.serve().stop();
    assert!(site.path("data").is_dir());
}

#[test]
fn letter_case_matters_in_ids_but_not_in_keys_or_fixed_words() {
    let site = Site::with_lag_law("");
    site.write(
        CONFIG,
        "Data_Dir = 'Data'\nAPI.Listen = '127.0.0.1:0'\n[MQTT]\nLISTEN = '127.0.0.1:0'\nversion = 5\n\
         Verdicts = 'All'\n[[Controller]]\nID = 'Id'\nLaw = 'law.toml'\nWindow = { Max_Age = '1H' }\n",
    );
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("Id", [0]);
    assert_eq!(gateway.wait_words("Id", 1), ["0 anchor"]);
    assert!(site.path("Data").is_dir());
}

#[test]
fn a_closed_standard_output_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = gridseal()
        .args(["completions", "bash"])
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!(Run::from(output).exits(0).stderr, "");
}
