//! Subscribing within a broker's limits, and naming the cause when it refuses.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use gridseal_mqtt::client::{Link, Session, Subscriber};
use gridseal_mqtt::{Endpoint, Event, Inlet, topic};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use crate::mock::{DEADLINE, broker, bytes, welcome};
use crate::rig::{AtLeastOnce, Packet, v5};

/// Runs a subscriber until `pick` takes one of its events.
async fn subscribe<T>(endpoint: Endpoint, filters: &[String], pick: fn(Event) -> Option<T>) -> T {
    let folder = tempfile::tempdir().unwrap();
    let (events, mut heard) = mpsc::channel::<Event>(8);
    let (filters, stop) = (
        watch::Sender::new(filters.to_vec()),
        watch::Sender::new(false),
    );
    let inlet = Inlet {
        filters: filters.subscribe(),
        events,
        stop: stop.subscribe(),
    };
    let session = Session::recall(folder.path(), endpoint.to_string(), "steps".into());
    let subscriber = tokio::spawn(Subscriber::new(endpoint, session, inlet).run());
    let picking = async {
        loop {
            if let Some(picked) = pick(heard.recv().await.unwrap()) {
                return picked;
            }
        }
    };
    let picked = timeout(DEADLINE, picking).await.unwrap();
    subscriber.abort();
    picked
}

/// The filters that end up in a session that takes `most`, at 8 to a packet.
async fn held_by_a_broker_that_takes(
    most: usize,
    hangs_up: bool,
    wanted: &[String],
) -> Vec<String> {
    let held = Arc::new(Mutex::new(BTreeSet::new()));
    let session = held.clone();
    let mut greeting = welcome(&[]);
    greeting[2] = 1;
    let endpoint = broker(greeting, move |packet| {
        let mut session = session.lock().unwrap();
        match packet {
            Packet::Subscribe(request) if request.filters.len() <= 8 => {
                let mut return_codes = Vec::new();
                for filter in request.filters {
                    let fits = session.len() < most || session.contains(&filter.path);
                    session.extend(fits.then_some(filter.path));
                    return_codes.push(match fits {
                        true => v5::SubscribeReasonCode::Success(AtLeastOnce),
                        false if hangs_up => return None,
                        false => v5::SubscribeReasonCode::QuotaExceeded,
                    });
                }
                Some(bytes(Packet::SubAck(v5::SubAck {
                    pkid: request.pkid,
                    return_codes,
                    properties: None,
                })))
            }
            Packet::Unsubscribe(request) if request.filters.len() <= 8 => {
                session.retain(|filter| !request.filters.contains(filter));
                Some(Vec::new())
            }
            _ => None,
        }
    });
    let is_subscribed = |event| matches!(event, Event::Subscribed).then_some(());
    subscribe(endpoint.await, wanted, is_subscribed).await;
    Vec::from_iter(held.lock().unwrap().iter().cloned())
}

#[tokio::test]
async fn a_shard_asks_for_its_own_topics_and_for_wider_ones_only_past_the_brokers_limit() {
    let wanted = Vec::from_iter((0..70).map(|n| format!("gridseal/inv{n:02}/step")));
    assert_eq!(
        held_by_a_broker_that_takes(70, false, &wanted).await,
        wanted
    );
    for (most, hangs_up) in [(50, false), (63, false), (50, true)] {
        let held = held_by_a_broker_that_takes(most, hangs_up, &wanted).await;
        let is_heard = |topic: &String| held.iter().any(|filter| topic::covers(filter, topic));
        assert!(wanted.iter().all(is_heard), "{most} {hangs_up}: {held:?}");
    }
}

#[tokio::test]
async fn each_refusal_is_named() {
    let refusals: [(&[u8], u8, &str); 10] = [
        (&[0x20, 2, 0, 1], 1, "does not speak this MQTT version"),
        (&[0x20, 3, 0, 0x86, 0], 1, "wrong username or password"),
        (
            b"\x20\x0a\x00\x9d\x07\x1c\x00\x04east",
            1,
            r#"it has moved ("east")"#,
        ),
        (&[0x20, 3, 0, 0xFE, 0], 1, "reason code 0xfe"),
        (b"HTTP/1.1 400 Bad Request\r\n", 1, "ws://"),
        (&[0x15, 3, 3, 0, 2, 2, 50], 1, "mqtts://"),
        (&welcome(&[0x24, 0]), 1, "only QoS 0"),
        (&welcome(&[0x28, 0]), 1, "takes no wildcards"),
        (&welcome(&[]), 0, "only QoS 0"),
        (
            &welcome(&[]),
            0x87,
            r#""gridseal/+/step" at QoS 1: not authorized"#,
        ),
    ];
    for (greeting, code, words) in refusals {
        let endpoint = broker(greeting.into(), move |_| Some(vec![0x90, 4, 0, 1, 0, code]));
        let cause = |event| match event {
            Event::Disconnected(cause) => Some(cause),
            _ => Some("no refusal".into()),
        };
        let cause = subscribe(endpoint.await, &["gridseal/+/step".into()], cause).await;
        assert!(cause.contains(words), "{cause}");
    }
}

#[tokio::test]
async fn the_brokers_window_keep_alive_and_session_life_are_taken_over() {
    let announced = welcome(&[0x21, 0, 5, 0x13, 0, 2, 0x11, 0, 0, 0, 60]);
    let endpoint = broker(announced, |_| None).await;
    let link = Link::connect(&endpoint, "steps", true).await.unwrap();
    assert_eq!(link.window(1024), 5);
    assert_eq!(link.ping_timer().period().as_millis(), 1000);
    assert_eq!(link.welcome().session_seconds, Some(60));
}
