//! The messages in `tests/field`, which have the shapes of real gateways' reports.

use base64::Engine;
use gridseal_control::order::{Transcript, Verdict};
use gridseal_control::{Law, parse_fixed};
use gridseal_intake::parse_time;
use serde_json::Value;

use crate::in_repository;
use crate::live::Live;

#[test]
fn each_case_gives_its_steps_and_accuses_nobody() {
    let mut cases = 0;
    for folder in std::fs::read_dir(in_repository("tests/field")).unwrap() {
        let folder = folder.unwrap().path();
        if !folder.join("messages.jsonl").exists() {
            continue;
        }
        cases += 1;
        let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();
        let mut live = Live::new(&read("mapping.toml"));
        live.law = Law::parse(&read("law.toml")).unwrap();
        for line in read("messages.jsonl").lines() {
            let message: Value = serde_json::from_str(line).unwrap();
            let text = message["payload"].as_str().unwrap();
            let payload = match message["encoding"] == "base64" {
                true => base64::prelude::BASE64_STANDARD.decode(text).unwrap(),
                false => text.into(),
            };
            live.receive(message["topic"].as_str().unwrap(), &payload, |_| {});
        }
        live.wait(20);
        check(
            &live,
            &serde_json::from_str(&read("expected.json")).unwrap(),
            &folder.display().to_string(),
        );
    }
    assert_eq!(cases, 14);
}

fn check(live: &Live, expected: &Value, case: &str) {
    let (steps, wanted) = (
        Vec::from_iter(live.out.iter().flatten()),
        expected["steps"].as_array().unwrap(),
    );
    let missing = expected["missing"].as_array().map_or(0, Vec::len);
    assert_eq!(
        (steps.len(), live.out.len()),
        (wanted.len(), wanted.len() + missing),
        "{case}: {:?}",
        live.out
    );
    let mut transcript = Transcript::new(live.law.clone(), false);
    let mut events = Vec::new();
    for (step, wanted) in steps.into_iter().zip(wanted) {
        let units = |name: &String| {
            parse_fixed(&wanted["values"][name].to_string(), live.law.decimals()).unwrap()
        };
        assert_eq!(
            step.values,
            Vec::from_iter(live.law.fields().iter().map(units)),
            "{case}"
        );
        if let Some(time) = wanted["time"].as_str() {
            assert_eq!(step.time, parse_time(time).ok(), "{case}");
        }
        if let Some(number) = wanted["step"].as_u64() {
            assert_eq!(step.number, number, "{case}");
        }
        events.extend(transcript.push(step.clone()));
    }
    events.extend(transcript.finish());
    let verdicts = Vec::from_iter(events.iter().filter_map(|event| Some(event.verdict()?.1)));
    let count = |verdict| verdicts.iter().filter(|&&given| given == verdict).count();
    let anchors = 1 + usize::from(missing > 0);
    assert_eq!(
        (count(Verdict::Anchor), count(Verdict::Accepted)),
        (anchors, wanted.len() - anchors),
        "{case}"
    );
}
