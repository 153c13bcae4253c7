//! Files in the shapes of vendors' exports, each with the steps that it holds or the cause of its refusal.

use std::fs;

use gridseal_control::order::{Event, Transcript};
use gridseal_control::{Law, Ruling, parse_fixed};
use gridseal_intake::parse_time;
use serde_json::Value;

use super::read_path;
use crate::in_repository;

#[test]
fn each_export_gives_its_steps_or_names_its_cause() {
    let folder = in_repository("intake/tests/intake/files/field");
    let cases = fs::read_dir(&folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let cases: Vec<_> = cases.filter(|case| case.is_dir()).collect();
    assert_eq!(cases.len(), 11);
    for case in cases {
        let text = |name| {
            fs::read_to_string(case.join(name))
                .or_else(|_| fs::read_to_string(folder.join(name)))
                .unwrap()
        };
        let law = Law::parse(&text("law.toml")).unwrap();
        let expected: Value = serde_json::from_str(&text("expected.json")).unwrap();
        let file = ["steps.csv", "steps.parquet"]
            .map(|name| case.join(name))
            .into_iter()
            .find(|file| file.exists())
            .unwrap();
        let read = read_path(&file, &law, expected["options"].as_str().unwrap());
        if let Some(cause) = expected["cause"].as_str() {
            assert!(read.unwrap_err().contains(cause), "{case:?}");
            continue;
        }
        let (steps, wanted) = (read.unwrap().steps, expected["steps"].as_array().unwrap());
        assert_eq!(steps.len(), wanted.len(), "{case:?}");
        for (step, wanted) in steps.iter().zip(wanted) {
            let value = |name: &String| {
                parse_fixed(&wanted["values"][name].to_string(), law.decimals()).unwrap()
            };
            assert_eq!(
                step.values,
                Vec::from_iter(law.fields().iter().map(value)),
                "{case:?}"
            );
            assert_eq!(
                step.time,
                parse_time(wanted["time"].as_str().unwrap()).ok(),
                "{case:?}"
            );
            assert_eq!(
                step.number,
                wanted["step"].as_u64().unwrap_or(step.number),
                "{case:?}"
            );
        }
        let mut transcript = Transcript::new(law, false);
        let mut events: Vec<Event> = steps
            .into_iter()
            .flat_map(|step| transcript.push(step))
            .collect();
        events.extend(transcript.finish());
        let is_violation = |event: &&Event| matches!(event, Event::Recorded(step) if matches!(step.ruling, Ruling::Violation(_)));
        assert_eq!(
            expected["violations"],
            events.iter().filter(is_violation).count(),
            "{case:?}"
        );
    }
}
