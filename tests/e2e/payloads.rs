//! Payloads as gateways send them, through the embedded broker.

use crate::harness::{CONFIG, Site, lag_step, publish_inputs, repository, wait_until};

#[test]
fn every_input_case_gives_its_result() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    publish_inputs(&daemon.gateway(), &daemon);
}

#[test]
fn a_mapped_topic_is_subscribed_and_its_steps_are_judged() {
    let example =
        |name| std::fs::read_to_string(repository().join("examples/gateways").join(name)).unwrap();
    let config = example("kepware.toml");
    let site = Site::with_lag_law(&config[config.find("[[mapping]]").unwrap()..]);
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.publish_to("iotgateway", example("kepware.json"), false);
    assert_eq!(
        gateway.wait_words("inverter-7", 3),
        [
            "1780315200 anchor",
            "1780315201 accepted",
            "1780315202 accepted"
        ]
    );
}

#[test]
fn try_judges_each_example_and_writes_nothing() {
    let site = Site::empty();
    for entry in std::fs::read_dir(repository().join("examples/gateways"))
        .unwrap()
        .map(Result::unwrap)
    {
        site.write(
            entry.file_name().to_str().unwrap(),
            std::fs::read(entry.path()).unwrap(),
        );
    }
    for name in ["telegraf", "thingsboard", "kepware"] {
        let run = site
            .run(&[
                "try",
                "--config",
                &format!("{name}.toml"),
                &format!("{name}.json"),
            ])
            .exits(0);
        run.says("2026-06-01T12:00:02Z q=-0.1000 v=1.0400 -> accepted");
    }
    let on_standard_topic = [
        "try",
        "--config",
        "sparkplug.toml",
        "--topic",
        "gridseal/inverter-1/step",
        "--json",
        "--payload",
    ];
    let rejected = site
        .run(&[&on_standard_topic[..], &[r#"{"step":4,"v":NaN,"q":0}"#]].concat())
        .exits(1)
        .json();
    assert_eq!(
        (&rejected["step"], &rejected["verdict"]),
        (&4.into(), &"rejected".into())
    );
    assert!(!site.path("data").exists());
}

#[test]
fn try_listens_beside_a_daemon_and_takes_nothing_from_it() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    site.edit(
        CONFIG,
        "[mqtt]\nlisten = \"127.0.0.1:0\"",
        &format!("[mqtt]\nlisten = \"{}\"", daemon.broker.unwrap()),
    );
    let mut sent = 0;
    let run = std::thread::scope(|scope| {
        let trial = scope.spawn(|| site.run(&["try", "--config", CONFIG, "--count", "2"]));
        wait_until("try to hear two steps", || {
            gateway.publish("inverter", lag_step(sent));
            sent += 1;
            trial.is_finished()
        });
        trial.join().unwrap()
    });
    run.exits(0).says("-> accepted");
    assert_eq!(daemon.wait_steps("inverter", sent)["anchors"], 1);
}

#[test]
fn a_restart_in_the_middle_of_a_step_accuses_nobody() {
    let site = Site::with_lag_law(
        "[[mapping]]\ntopic = 'site/{controller}'\nperiod = '1h'\npartial = 'hold'",
    );
    // Hours that are yet to come, so that none is over before the daemon stops.
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let serve = |reports: &[(u64, &str)]| {
        let daemon = site.serve();
        let gateway = daemon.gateway();
        for (hour, values) in reports {
            let time = (now / 3600 + hour) * 3600;
            gateway.publish_to(
                "site/inverter-7",
                format!(r#"{{"t":{time},{values}}}"#),
                false,
            );
        }
        gateway.flush();
        daemon
    };
    serve(&[(0, r#""v":1,"q":0"#), (1, r#""v":1.02"#)]).stop();
    let daemon = serve(&[
        (1, r#""q":-0.04"#),
        (2, r#""v":1.04,"q":-0.1"#),
        (3, r#""q":-0.13"#),
        (4, r#""q":0"#),
    ]);
    let counts = daemon.wait_steps("inverter-7", 3);
    assert_eq!(
        [
            &counts["accepted"],
            &counts["violations"],
            &counts["rejected"]
        ],
        [1, 0, 2]
    );
    daemon.stop();
    site.run(&["fsck", "--config", CONFIG]).exits(0);
}

#[test]
fn a_message_that_comes_to_nothing_is_counted_and_explained() {
    let site =
        Site::with_lag_law("[[mapping]]\ntopic = 'site/{controller}/{name}'\nclock = 'arrival'");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.publish_to("site/inverter-7/voltage", "1.02", false);
    let finding = daemon.wait_finding("rejected").to_string();
    assert!(
        finding.contains("gave no step") && finding.contains("{name}"),
        "{finding}"
    );
    assert_eq!(
        daemon.metric("gridseal_messages_without_step_total"),
        Some(1.0)
    );
    assert_eq!(daemon.json("/v1/controllers/inverter-7")["rejected"], 1);
}

#[test]
fn try_takes_a_topic_for_each_sample_where_topics_name_the_values() {
    let site = Site::with_lag_law(
        "[[mapping]]\ntopic = 'site/{controller}/{name}'\nclock = 'arrival'\nperiod = '1s'",
    );
    let samples = ["try", "--payload", "1.02", "--payload", "0"];
    (site.run(&samples).exits(2)).says("give each sample its --topic");
    let topics = ["--topic", "site/pv/v", "--topic", "site/pv/q"];
    let run = site.run(&[&samples[..], &topics].concat());
    run.exits(0).says("-> anchor");
}
