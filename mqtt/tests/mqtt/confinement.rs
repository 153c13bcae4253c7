//! A confined login can neither speak for others nor hear or disturb them.

use std::sync::Arc;

use gridseal_mqtt::{
    Account, Broker, BrokerSettings, Client, Confinement, Endpoint, Event, Inlet, Login, Notice,
    Outbox, Outgoing,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, watch};

use crate::mock;
use crate::rig::*;

fn accounts() -> Vec<Account> {
    let account = |name: &str, is_confined: bool| Account {
        login: Login {
            username: name.into(),
            password: "secret".into(),
        },
        confinement: is_confined.then(|| {
            let topics = vec!["site/{controller}/+".into(), format!("spBv1.0/{name}/#")];
            Arc::new(Confinement::new(
                name.into(),
                vec![format!("{name}-*")],
                topics,
            ))
        }),
    };
    vec![
        account("north", true),
        account("south", true),
        account("scada", false),
    ]
}

fn rig() -> Rig {
    Rig::new(accounts())
}

fn log_in(rig: &mut Rig, name: &str) -> u64 {
    let login = v5::Login::new(name, "secret");
    let (client, ack) = rig.greet(Packet::Connect(hello("same id"), None, Some(login)));
    assert_eq!(ack.code, v5::ConnectReturnCode::Success);
    client
}

const OWN: [&str; 4] = [
    "gridseal/north-1/step",
    "gridseal/north-1/block",
    "site/north-2/v",
    "spBv1.0/north/NDATA/edge",
];
const OTHERS: [&str; 5] = [
    "gridseal/south-1/step",
    "gridseal/south-1/verdict",
    "site/south-1/v",
    "spBv1.0/south/NDEATH/edge",
    "elsewhere",
];

#[test]
fn it_publishes_only_on_its_own_topics_and_never_a_verdict() {
    let mut rig = rig();
    let (north, scada) = (log_in(&mut rig, "north"), log_in(&mut rig, "scada"));
    rig.subscribe(scada, v5::Filter::new("#", AtMostOnce));
    for topic in OTHERS.into_iter().chain(["gridseal/north-1/verdict"]) {
        rig.send(north, publish(topic, AtLeastOnce, 1));
        let Some(Packet::PubAck(ack)) = rig.next(north) else {
            panic!("{topic}");
        };
        assert_eq!(ack.reason, v5::PubAckReason::NotAuthorized);
    }
    (OWN.iter()).for_each(|topic| rig.send(north, publish(topic, AtLeastOnce, 1)));
    assert_eq!(rig.topics(scada), OWN);
    let recorded = rig.record();
    assert_eq!(recorded.len(), 1);
    assert_eq!(recorded[0].sender.as_ref().unwrap().username(), "north");
}

#[test]
fn in_version_3_1_1_a_refused_step_is_never_acknowledged() {
    let mut rig = rig();
    let (gateway, mut hello) = (rig.dial(), rumqttc::Connect::new("gateway"));
    hello.set_login("north", "secret");
    let mut step = rumqttc::Publish::new(OTHERS[0], rumqttc::QoS::AtLeastOnce, "{}");
    step.pkid = 1;
    rig.send_bytes(gateway, &old(rumqttc::Packet::Connect(hello)));
    rig.send_bytes(gateway, &old(rumqttc::Packet::Publish(step)));
    assert!(rig.record().is_empty() && rig.is_closed(gateway));
    assert_eq!(rig.bytes(gateway), [0x20, 2, 0, 0]);
}

#[test]
fn it_hears_only_its_own_topics_live_or_retained_however_wide_its_filter() {
    let mut rig = rig();
    let (north, scada) = (log_in(&mut rig, "north"), log_in(&mut rig, "scada"));
    let publish_all = |rig: &mut Rig| {
        for topic in OWN.iter().chain(&OTHERS) {
            let mut kept = message(topic, AtMostOnce, 0);
            kept.retain = true;
            rig.send(scada, Packet::Publish(kept));
        }
    };
    publish_all(&mut rig);
    let refused = rig.subscribe(north, v5::Filter::new(OTHERS[1], AtMostOnce));
    assert_eq!(refused, v5::SubscribeReasonCode::NotAuthorized);
    rig.subscribe(north, v5::Filter::new("#", AtMostOnce));
    assert_eq!(rig.topics(north), [OWN[1], OWN[0], OWN[2], OWN[3]]);
    publish_all(&mut rig);
    assert_eq!(rig.topics(north), OWN);
}

#[test]
fn it_cannot_take_anothers_session_or_leave_a_will_on_its_topics() {
    let mut rig = rig();
    let (north, _south) = (log_in(&mut rig, "north"), log_in(&mut rig, "south"));
    assert!(!rig.is_closed(north));
    let will = v5::LastWill::new(OWN[0], "{}", AtLeastOnce, false, None);
    let login = v5::Login::new("south", "secret");
    let (_, ack) = rig.greet(Packet::Connect(hello("x"), Some(will), Some(login)));
    assert_eq!(ack.code, v5::ConnectReturnCode::NotAuthorized);
}

#[test]
fn nothing_counts_that_follows_a_wrong_or_missing_password() {
    let mut rig = rig();
    for login in [
        None,
        Some(v5::Login::new("north", "secre")),
        Some(v5::Login::new("", "secret")),
    ] {
        let (client, ack) = rig.greet(Packet::Connect(hello("x"), None, login));
        assert_ne!(ack.code, v5::ConnectReturnCode::Success);
        rig.send(client, publish(OWN[0], AtLeastOnce, 1));
        assert!(rig.is_closed(client) && rig.record().is_empty());
    }
}

#[tokio::test]
async fn its_half_sent_packets_hold_up_no_other_logins_large_messages() {
    let mut settings = BrokerSettings::new(([127, 0, 0, 1], 0).into());
    settings.accounts = accounts();
    let broker = Broker::bind(settings).unwrap();
    let address = broker.address();
    let (events, _ledger) = mpsc::channel::<Event>(8);
    let ((_filters, filters), (_stop, stop)) = (watch::channel(Vec::new()), watch::channel(false));
    let (_outbox, verdicts) = Outbox::new(Default::default());
    tokio::spawn(broker.run(
        Inlet {
            filters,
            events,
            stop,
        },
        verdicts,
    ));

    // Each announces 14 MiB. In line with them, a message would wait far past the deadline.
    let mut hogs = Vec::new();
    for number in 0..40 {
        let login = Some(v5::Login::new("north", "secret"));
        let mut bytes = mock::bytes(Packet::Connect(hello(&number.to_string()), None, login));
        bytes.extend([0x30, 0x80, 0x80, 0x80, 0x07]);
        let mut hog = TcpStream::connect(address).await.unwrap();
        hog.write_all(&bytes).await.unwrap();
        assert_eq!(hog.read_u8().await.unwrap(), 0x20);
        hogs.push(hog);
    }
    let mut endpoint = Endpoint::new(address.into());
    endpoint.login = Some(accounts().remove(1).login);
    let mut south = Client::connect(&endpoint, "south").await.unwrap();
    let large = Outgoing {
        topic: OTHERS[0].into(),
        payload: vec![0; 50_000].into(),
        confirmed: true,
    };
    south.publish(&large).await.unwrap();
    let answer = tokio::time::timeout(mock::DEADLINE, south.next())
        .await
        .unwrap();
    assert!(matches!(
        answer,
        Ok(Notice::Acknowledged { refusal: None, .. })
    ));
}
