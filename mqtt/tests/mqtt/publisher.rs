//! A verdict that the broker will not take holds up no other.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use gridseal_mqtt::client::Publisher;
use gridseal_mqtt::{Outbox, OutboxStatus, Outgoing};
use tokio::time::timeout;

use crate::mock::{DEADLINE, broker, bytes, welcome};
use crate::rig::{AtMostOnce, Packet, puback};

const ODD: &str = "gridseal/a name that this broker will not have/verdict";

/// Publishes on `topics`, to a broker that meets [`ODD`] with `refuse`. Gives the topics that it took.
async fn publish(
    topics: &[&str],
    properties: &[u8],
    refuse: fn(u16) -> Option<Vec<u8>>,
) -> (Vec<String>, OutboxStatus) {
    let taken = Arc::new(Mutex::new(Vec::new()));
    let (noted, only_qos_0) = (taken.clone(), properties == [0x24, 0]);
    let endpoint = broker(welcome(properties), move |packet| match packet {
        Packet::Publish(message) if message.topic == ODD => refuse(message.pkid),
        Packet::Publish(message) if (message.qos == AtMostOnce) == only_qos_0 => {
            let topic = String::from_utf8(message.topic.into()).unwrap();
            noted.lock().unwrap().push(topic);
            Some(if only_qos_0 {
                Vec::new()
            } else {
                bytes(puback(message.pkid))
            })
        }
        _ => None,
    });
    let status = OutboxStatus::default();
    let (mut outbox, queue) = Outbox::new(status.clone());
    let verdict = |topic: &&str| Outgoing {
        topic: topic.to_string(),
        payload: "{}".into(),
        confirmed: true,
    };
    outbox.send(topics.iter().map(verdict).collect());
    drop(outbox);
    let publisher = Publisher::new(endpoint.await, "verdicts".into(), queue);
    timeout(DEADLINE, publisher.run()).await.unwrap();
    // What was taken just before a hang-up may be sent again.
    let mut taken = taken.lock().unwrap().clone();
    let mut seen = HashSet::new();
    taken.retain(|topic| seen.insert(topic.clone()));
    (taken, status)
}

#[tokio::test]
async fn however_the_broker_refuses_one_the_rest_get_through_and_it_is_counted() {
    type Refuse = fn(u16) -> Option<Vec<u8>>;
    let ways: [(&[u8], Refuse); 4] = [
        (&[], |_| None),
        (&[], |_| Some(vec![0xE0, 1, 0x90])),
        (&[0x21, 0, 1], |id| Some(vec![0x40, 3, 0, id as u8, 0x87])),
        (&[0x27, 0, 0, 0, 40], |id| Some(bytes(puback(id)))),
    ];
    for (properties, refuse) in ways {
        let (taken, status) = publish(&["a", ODD, "b", ODD, "c"], properties, refuse).await;
        assert_eq!(taken, ["a", "b", "c"]);
        assert_eq!((status.unpublished(), status.trouble()), (2, None));
    }
}

#[tokio::test]
async fn a_refusal_is_trouble_until_a_verdict_gets_through() {
    let (_, status) = publish(&["a", ODD], &[], |id| {
        Some(vec![0x40, 3, 0, id as u8, 0x97])
    })
    .await;
    assert!(status.trouble().unwrap().contains("quota"));
}

#[tokio::test]
async fn a_broker_that_offers_only_qos_0_gets_verdicts_at_that() {
    let (taken, status) = publish(&["a", "b"], &[0x24, 0], |_| None).await;
    assert_eq!(
        (taken, status.unpublished()),
        (vec!["a".into(), "b".into()], 0)
    );
}

#[tokio::test]
async fn one_that_the_broker_ignores_is_given_up_once_it_is_overdue() {
    let (taken, status) = publish(&[ODD, "a"], &[], |_| Some(Vec::new())).await;
    assert_eq!((taken, status.unpublished()), (vec!["a".into()], 1));
}
