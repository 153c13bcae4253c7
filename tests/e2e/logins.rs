//! Logins to the embedded broker that are confined to their own controllers.

use gridseal_mqtt::{Client, Endpoint, Login, Notice, Outgoing, Version};

use crate::harness::{CONFIG, Daemon, Site, lag_step};

const LOGINS: &str = "
[[mqtt.login]]
username = 'north'
password_file = 'password'
controllers = ['north-*']
topics = ['shared/data']

[[mqtt.login]]
username = 'south'
password_file = 'password'
controllers = ['south-*']

[[mapping]]
topic = 'site/{controller}/data'

[[mapping]]
topic = 'shared/data'
controller = 'device'
";

fn site() -> Site {
    let site = Site::with_lag_law(LOGINS);
    site.write("password", "sesame");
    site
}

/// Publishes one message under a login, and gives the broker's refusal, if any.
fn refusal(daemon: &Daemon, username: &str, topic: &str, payload: String) -> Option<String> {
    let mut endpoint = Endpoint::new(daemon.broker.unwrap().into());
    endpoint.version = Version::V5;
    endpoint.login = Some(Login {
        username: username.into(),
        password: "sesame".into(),
    });
    let message = Outgoing {
        topic: topic.into(),
        payload: payload.into(),
        confirmed: true,
    };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut client = Client::connect(&endpoint, "gateway").await.unwrap();
        client.publish(&message).await.unwrap();
        match client.next().await.unwrap() {
            Notice::Acknowledged { refusal, .. } => refusal,
            other => panic!("{other:?}"),
        }
    })
}

#[test]
fn a_confined_login_reports_only_for_its_own_by_topic_or_by_payload() {
    let site = site();
    let daemon = site.serve();
    let north = |topic, payload| refusal(&daemon, "north", topic, payload);
    let from =
        |device, step| lag_step(step).replacen('{', &format!(r#"{{"device":"{device}","#), 1);
    assert_eq!(
        refusal(&daemon, "south", "gridseal/south-1/step", lag_step(0)),
        None
    );
    assert_eq!(north("gridseal/north-1/step", lag_step(0)), None);
    assert_eq!(north("site/north-1/data", lag_step(1)), None);
    assert_eq!(north("shared/data", from("north-1", 2)), None);
    for topic in ["gridseal/south-1/step", "site/south-1/data"] {
        assert!(
            north(topic, lag_step(1))
                .unwrap()
                .contains("not authorized")
        );
    }
    for step in 1..4 {
        north("shared/data", from("south-1", step));
    }
    north("shared/data", "junk".into());

    assert_eq!(daemon.wait_steps("north-1", 3)["accepted"], 2);
    let south = daemon.wait_steps("south-1", 1);
    assert_eq!(
        (&south["steps"], &south["rejected"]),
        (&1.into(), &0.into())
    );
    let findings = daemon.items("/v1/findings");
    assert_eq!(findings.len(), 2, "{findings:?}");
    let summaries = findings
        .iter()
        .filter_map(|found| found["summary"].as_str());
    let summary = String::from_iter(summaries);
    assert!(
        summary.contains(r#""north" sent a message for "south-1""#),
        "{summary}"
    );
}

#[test]
fn logins_that_cannot_be_meant_are_refused_by_cause() {
    for (from, to, words) in [
        ("'south'", "'north'", "two logins named"),
        ("['south-*']", "['south/#']", "cannot be a controller's id"),
        ("['shared/data']", "['shared/#/data']", "not a topic filter"),
        ("['shared/data']", "['gridseal/#']", "has no effect"),
        (
            "[mqtt]\nlisten = \"127.0.0.1:0\"",
            "[mqtt]\nurl = 'mqtt://127.0.0.1:0'",
            "for the embedded broker",
        ),
    ] {
        let site = site();
        site.edit(CONFIG, from, to);
        site.run(&["try", "sample.json"]).exits(2).says(words);
    }
}
