//! A sampled law with requirements, from the broker to alarms, replays, disclosures and cosigning.

use serde_json::{Value, json};

use crate::harness::{CONFIG, Daemon, METER_LAW, Run, Site, Stub, poll_time, polls, wait_until};

/// Over the limit from poll 8 to 14, which breaks it from poll 11 on: across the end of a window of ten.
fn one_fault(poll: u64) -> u32 {
    if (8..=14).contains(&poll) { 61 } else { 40 }
}

fn violations(items: &Value) -> Vec<u64> {
    let items = items.as_array().unwrap().iter();
    let violations = items.filter(|step| step["verdict"] == "violation");
    violations
        .map(|step| step["step"].as_u64().unwrap())
        .collect()
}

#[test]
fn an_hour_of_a_flickering_fault_is_one_incident_and_one_alarm_that_name_the_requirement() {
    let webhook = Stub::start(|_| (204, String::new()));
    let site = Site::with_meter_law("");
    site.edit(
        CONFIG,
        "[api]",
        &format!("alarms.webhook = '{}'\n[api]", webhook.url),
    );
    let daemon = site.serve();
    let (gateway, stream) = (daemon.gateway(), daemon.listen("/v1/events"));
    let power = |poll| match poll {
        ..360 if poll % 12 < 6 => 55,
        ..450 => 10,
        _ => 55,
    };
    for payload in polls(0..454, power) {
        gateway.publish("a", payload);
    }
    assert_eq!(
        gateway.wait_verdicts("a", 454)[4],
        json!({
            "step": 4, "time": poll_time(4).to_string(), "verdict": "violation", "broken": ["limit"],
            "reason": "limit: p was 55, above 50, for 40.8 s",
        })
    );
    let verdicts = stream.filter(|(name, _)| name == "verdict");
    assert_eq!(
        Value::from_iter(verdicts.take(4).map(|(_, data)| data["broken"].clone())),
        json!([null, null, null, ["limit"]])
    );
    let extent = |one: &Value| json!([one["first_step"], one["last_step"], one["broken"]]);
    assert_eq!(
        Value::from_iter(daemon.items("/v1/incidents").iter().map(extent)),
        json!([[3, 353, ["limit"]], [453, 453, ["limit"]]])
    );
    let alarms = || {
        let bodies = webhook.requests().into_iter();
        let bodies = bodies.map(|call| serde_json::from_str::<Value>(&call.body).unwrap());
        let alarms = bodies.flat_map(|body| body["alarms"].as_array().unwrap().clone());
        Vec::from_iter(alarms.map(|alarm| json!([alarm["step"], alarm["broken"]])))
    };
    wait_until("the second alarm", || alarms().len() >= 2);
    assert_eq!(alarms(), [json!([3, ["limit"]]), json!([453, ["limit"]])]);
    assert_eq!(daemon.log().matches("is broken").count(), 2);

    let summary = r#"the requirement "limit" is broken"#;
    let finding = &daemon.findings("violation")[1];
    assert_eq!(
        json!([finding["broken"], finding["summary"]]),
        json!([["limit"], summary])
    );
    let step = &daemon.items("/v1/controllers/a/steps")[4];
    assert_eq!(
        json!([step["broken"], step["cause"]]),
        json!([["limit"], summary])
    );
    for (page, text) in [
        ("/incidents", "limit"),
        ("/findings", "limit: p was 55"),
        ("/step?controller=a&step=0-2", "within its grace"),
        ("/step?controller=a&step=0-4", "for 40.8 s"),
    ] {
        assert!(daemon.get(page).ok().text().contains(text), "{page}");
    }
}

#[test]
fn a_replay_goes_on_from_the_window_before_and_tries_other_laws() {
    let site = Site::with_meter_law("window.steps = 10");
    let daemon = site.serve();
    daemon.record_and_seal("a", &polls(0..20, one_fault));
    site.write("strict.toml", METER_LAW.replace("25s", "5s"));
    site.write("hasty.toml", METER_LAW.replace("30s", "10s"));
    for source in [format!("--url {}", daemon.url), "--dir data".into()] {
        let replay = |rest: &str| {
            site.line(&format!("replay a {source} --json {rest}"))
                .exits(0)
                .json()
        };
        for scope in ["-w 1", "--from 2026-06-01T12:01:25 --to 2026-06"] {
            let found = replay(scope);
            assert_eq!(violations(&found["items"]), [11, 12, 13, 14], "{scope}");
            assert_eq!(found["first_divergence"]["broken"], json!(["limit"]));
        }
        let strict = replay("--during 2026 --law strict.toml");
        assert_eq!(violations(&strict["items"]), [9, 10, 11, 12, 13, 14]);
        assert_eq!(replay("--during 2026 --law hasty.toml")["violations"], 0);
    }
    let table = site.line("replay a -w 1").exits(0);
    table
        .says("rebuild the sealed commitment")
        .says("limit: p was 61, above 50, for 30.3 s");
}

#[test]
fn a_disclosure_binds_its_times_its_link_and_its_values() {
    let site = Site::with_meter_law("window.steps = 10");
    let daemon = site.serve();
    daemon.record_and_seal("a", &polls(0..20, one_fault));
    let name = daemon.save(&site, "a", 1, "disclosure");
    let shown = site.line(&format!("verify {name} --json")).exits(0).json();
    assert_eq!(shown["report"]["disclosed"]["steps"], 10);

    let text = site.read(&name);
    let time = poll_time(17).as_millisecond();
    for (from, to) in [
        (format!(":{time},"), format!(":{},", time + 1)),
        ("[40.0]".into(), "[40.1]".into()),
        (
            r#""broken":["limit"]"#.into(),
            r#""broken":["mean"]"#.into(),
        ),
        (",610,".into(), ",600,".into()),
    ] {
        assert!(text.contains(&from), "{from}");
        site.write("changed", text.replacen(&from, &to, 1));
        site.line("verify changed").exits(1);
    }
}

fn cosign(site: &Site, daemon: &Daemon, controller: &str, rest: &str) -> Run {
    let own = "own.jsonl --law law.toml --secret owner";
    site.line(&format!(
        "cosign {own} --controller {controller} --url {} {rest}",
        daemon.url
    ))
}

#[test]
fn an_owner_signs_by_time_and_catches_grace_that_a_dropped_poll_renews() {
    let site = Site::with_meter_law("window.steps = 10");
    site.write("own.jsonl", polls(0..20, one_fault).join("\n"));
    site.line("keygen owner.example --out owner").exits(0);
    let daemon = site.serve();
    let without =
        |lost: &'static [u64]| polls((0..20).filter(|poll| !lost.contains(poll)), one_fault);
    let cleaned = |poll| if poll == 9 { 50 } else { one_fault(poll) };
    daemon.record("honest", &without(&[]));
    daemon.record("lossy", &without(&[3]));
    daemon.record("renewed", &without(&[8]));
    daemon.record("cleaned", &polls(0..20, cleaned));
    for controller in ["honest", "lossy", "renewed", "cleaned"] {
        daemon.seal(controller);
    }

    cosign(&site, &daemon, "honest", "")
        .exits(0)
        .says("violations: 4");
    cosign(&site, &daemon, "lossy", "")
        .exits(1)
        .says("no proof holds 1 of your steps, from step 3");
    cosign(&site, &daemon, "lossy", "--allow-gaps")
        .exits(0)
        .says("lost steps: 1");
    cosign(&site, &daemon, "renewed", "-w 1 --allow-gaps")
        .exits(1)
        .says("step 11 breaks the law");
    cosign(&site, &daemon, "cleaned", "-w 1")
        .exits(1)
        .says("from other values");
    cosign(&site, &daemon, "cleaned", "-w 1 --allow-gaps")
        .exits(1)
        .says("step 11 breaks the law");
}
