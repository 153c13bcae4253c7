//! Runs under sampled and stateful laws, through Mosquitto, with small windows and a kill in the middle.
//!
//! The runs in `../shared/devices` join in where that folder exists: the shortest of each device, cut short,
//! or with `GRIDSEAL_DEVICES=all` every one whole.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use gridseal_proofs::Start;
use serde_json::{Value, json};

use crate::harness::{Api, CONFIG, METER_LAW, Site, embedded_config, poll_time, repository};
use crate::mosquitto::Mosquitto;

const SHORT_RUN: usize = 600;
const WINDOWS: usize = 3;

struct Device {
    name: String,
    law: String,
    /// CSV, with the time first.
    lines: Vec<String>,
}

impl Device {
    /// Faults of every length, and two silences.
    fn simulated() -> Self {
        let polls =
            (0..300).filter(|poll| !(100..104).contains(poll) && poll != &200 && poll != &201);
        let row = |poll: u64| format!("{},{}", poll_time(poll), 40 + poll * poll / 97 % 3 * 22);
        Self {
            name: "meter".into(),
            law: METER_LAW.into(),
            lines: std::iter::once("time,p".into())
                .chain(polls.map(row))
                .collect(),
        }
    }

    fn read(steps: &Path) -> Self {
        let folder = steps.parent().unwrap();
        let [device, run] = [folder, steps].map(|path| path.file_stem().unwrap().display());
        Self {
            name: format!("{device}-{run}"),
            law: fs::read_to_string(folder.join("law.toml")).unwrap(),
            lines: fs::read_to_string(steps)
                .unwrap()
                .lines()
                .map(String::from)
                .collect(),
        }
    }

    fn payloads(&self) -> Vec<String> {
        let payload = |row: &String| {
            let mut cells = self.lines[0].split(',').zip(row.split(','));
            let time = match cells.next().unwrap().1 {
                seconds if seconds.parse::<f64>().is_ok() => seconds.to_owned(),
                text => format!("{text:?}"),
            };
            let values = Vec::from_iter(cells.map(|(name, value)| format!("{name:?}:{value}")));
            format!(r#"{{"time":{time},"values":{{{}}}}}"#, values.join(","))
        };
        self.lines[1..].iter().map(payload).collect()
    }

    fn assert_judged_as_by_check(&self, site: &Site, api: &Api) {
        let name = &self.name;
        let checked = site
            .line(&format!("check {name}.csv --law {name}.toml --json"))
            .json();
        let controller = api.wait_steps(name, checked["steps"].as_u64().unwrap());
        let steps = api.items(&format!("/v1/controllers/{name}/steps"));
        let numbers = |verdict: &str| {
            let own = steps.iter().filter(|step| step["verdict"] == verdict);
            Value::from_iter(own.map(|step| step["step"].clone()))
        };
        let mut broken = BTreeMap::<&str, u64>::new();
        for requirement in steps
            .iter()
            .flat_map(|step| step["broken"].as_array().unwrap())
        {
            *broken.entry(requirement.as_str().unwrap()).or_default() += 1;
        }
        let found = json!([
            controller["steps"],
            numbers("anchor"),
            numbers("violation"),
            broken
        ]);
        let expected = ["steps", "anchors", "violations", "broken"].map(|key| &checked[key]);
        assert_eq!(found, json!(expected), "{name}");
    }

    fn assert_proved_and_linked(&self, api: &Api) {
        let (windows, mut end, mut steps) = (api.seal(&self.name), None, 0);
        assert!(windows.len() >= WINDOWS);
        for window in windows {
            let path = format!(
                "/v1/controllers/{}/windows/{}/proof",
                self.name, window["window"]
            );
            for stretch in gridseal_proofs::verify(&api.get(&path).ok().body)
                .unwrap()
                .stretches
            {
                match stretch.start {
                    Start::Link { digest, .. } => assert_eq!(Some(digest), end, "{path}"),
                    start => assert!(matches!(start, Start::Anchor(_)), "{path}"),
                }
                assert_eq!(stretch.first_step, steps, "{path}");
                (end, steps) = (stretch.end, steps + stretch.steps());
            }
        }
        assert_eq!(steps as usize, self.lines.len() - 1);
    }
}

fn listed(folder: &Path) -> Vec<PathBuf> {
    let items = fs::read_dir(folder).into_iter().flatten();
    items.map(|item| item.unwrap().path()).collect()
}

fn devices() -> Vec<Device> {
    let all = std::env::var("GRIDSEAL_DEVICES").is_ok_and(|wanted| wanted == "all");
    let mut devices = vec![Device::simulated()];
    for folder in listed(&repository().join("../shared/devices")) {
        let files = listed(&folder).into_iter();
        let files = files.filter(|file| file.extension().is_some_and(|kind| kind == "csv"));
        let mut runs = Vec::from_iter(files.map(|file| Device::read(&file)));
        if !all {
            runs.sort_by_key(|run| (run.lines.len(), run.name.clone()));
            runs.truncate(1);
            runs.iter_mut()
                .for_each(|run| run.lines.truncate(1 + SHORT_RUN));
        }
        devices.extend(runs);
    }
    devices
}

#[test]
fn a_kill_changes_no_verdict_and_every_proof_links_to_the_one_before() {
    let (broker, site, devices) = (Mosquitto::running(), Site::empty(), devices());
    let table = |Device { name, law, lines }: &Device| {
        site.write(&format!("{name}.toml"), law);
        site.write(&format!("{name}.csv"), lines.join("\n"));
        let steps = lines.len().div_ceil(WINDOWS);
        format!("[[controller]]\nid = '{name}'\nlaw = '{name}.toml'\nwindow.steps = {steps}\n")
    };
    site.write(
        CONFIG,
        embedded_config(&String::from_iter(devices.iter().map(table))),
    );
    broker.adopt(&site, "");
    let publish = |from_fifth: usize, to_fifth: usize| {
        for device in &devices {
            let all = device.payloads();
            broker.publish(
                &device.name,
                all[all.len() * from_fifth / 5..all.len() * to_fifth / 5].to_vec(),
            );
        }
    };

    let daemon = site.serve();
    publish(0, 3);
    for device in &devices {
        daemon.wait_steps(&device.name, device.lines.len() as u64 / 2);
    }
    daemon.kill();
    // A gateway that is unsure of what arrived sends some of it again.
    publish(2, 4);
    let daemon = site.serve();
    publish(4, 5);

    for device in &devices {
        device.assert_judged_as_by_check(&site, &daemon);
    }
    for device in &devices {
        device.assert_proved_and_linked(&daemon);
    }
    daemon.stop();
    site.run(&["fsck"]).exits(0);
}
