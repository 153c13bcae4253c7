//! Names of any kind, and what MQTT 5 lets a client ask for.

use crate::rig::*;

fn with(properties: v5::PublishProperties, topic: &str) -> Packet {
    Packet::Publish(v5::Publish::new(topic, AtMostOnce, "x", Some(properties)))
}

#[test]
fn any_client_id_and_any_topic_serve() {
    let mut rig = Rig::open();
    let listener = rig.listener("listener", "#");
    let long = "ß".repeat(2000);
    for name in [
        "site4/gw2",
        "Übergabe/status",
        "电站",
        "🔌",
        " ",
        "/",
        "a//b",
        &long,
    ] {
        for id in [name, "a+b#", "$SYS", ""] {
            let client = rig.connect(id);
            rig.send(client, publish(name, AtLeastOnce, 1));
            assert_eq!(rig.next(client), Some(puback(1)));
            assert_eq!(rig.topics(listener), [name]);
        }
    }
}

#[test]
fn a_client_that_breaks_the_protocol_loses_only_its_own_connection() {
    let mut rig = Rig::open();
    let good = rig.connect("good");
    let faults: [&[u8]; 7] = [
        &[0x30, 4, 0, 1, b'#', 0],
        &[0x30, 4, 0, 1, 0xFF, 0],
        &[0x30, 3, 0, 0, 0],
        &[0x36, 6, 0, 1, b'a', 0, 1, 0],
        &[0x30, 0xFF, 0xFF, 0xFF, 0x7F],
        &[0x20, 3, 0, 0, 0],
        &[0x00, 0],
    ];
    for fault in faults {
        let bad = rig.connect("bad");
        rig.send_bytes(bad, fault);
        assert!(rig.is_closed(bad), "{fault:?}");
    }
    rig.send(good, publish(STEP, AtLeastOnce, 1));
    assert_eq!((rig.record().len(), rig.next(good)), (1, Some(puback(1))));
}

#[test]
fn an_alias_stands_for_its_topic_and_is_not_passed_on() {
    let mut rig = Rig::open();
    let (listener, gateway) = (rig.listener("listener", "#"), rig.connect("gateway"));
    let alias = |alias| v5::PublishProperties {
        topic_alias: Some(alias),
        ..Default::default()
    };
    for (number, topic) in [(1, STEP), (2, "other"), (1, ""), (2, "")] {
        rig.send(gateway, with(alias(number), topic));
    }
    assert_eq!(rig.record().len(), 2);
    assert_eq!(rig.topics(listener), [STEP, "other", STEP, "other"]);
    rig.send(gateway, with(alias(3), ""));
    assert!(rig.is_closed(gateway));
}

#[test]
fn a_subscriber_that_was_away_gets_what_it_missed_unless_that_has_expired() {
    let mut rig = Rig::open();
    let (listener, gateway) = (rig.listener("listener", "#"), rig.connect("gateway"));
    rig.send(gateway, publish("unacknowledged", AtLeastOnce, 1));
    rig.cut(listener);
    for (topic, seconds) in [("brief", 5), ("lasting", 50)] {
        let mut expiring = message(topic, AtLeastOnce, 2);
        expiring
            .properties
            .get_or_insert_default()
            .message_expiry_interval = Some(seconds);
        rig.send(gateway, Packet::Publish(expiring));
    }
    rig.wait(10);
    let listener = rig.connect("listener");
    let [again, lasting] = &rig.messages(listener)[..] else {
        panic!("expected two messages");
    };
    assert!(again.dup && again.topic == "unacknowledged");
    assert_eq!(
        lasting.properties.as_ref().unwrap().message_expiry_interval,
        Some(40)
    );

    rig.cut(listener);
    rig.wait(3600);
    let (_, ack) = rig.greet(Packet::Connect(hello("listener"), None, None));
    assert!(!ack.session_present);
}

#[test]
fn a_subscriber_gets_no_more_and_no_larger_than_it_says_it_takes() {
    let mut rig = Rig::open();
    let mut modest = hello("modest");
    let limits = modest.properties.as_mut().unwrap();
    (limits.receive_maximum, limits.max_packet_size) = (Some(2), Some(32));
    let (listener, _) = rig.greet(Packet::Connect(modest, None, None));
    rig.subscribe(listener, v5::Filter::new("#", AtLeastOnce));
    let gateway = rig.connect("gateway");
    for topic in ["a", &"long".repeat(10), "b", "c"] {
        rig.send(gateway, publish(topic, AtLeastOnce, 1));
    }
    assert_eq!(rig.topics(listener), ["a", "b"]);
    rig.send(listener, puback(1));
    assert_eq!(rig.topics(listener), ["c"]);
}

#[test]
fn a_shared_subscription_deals_messages_out_and_takes_none_from_the_ledger() {
    let mut rig = Rig::open();
    let members = ["one", "two"].map(|id| rig.listener(id, "$share/group/gridseal/+/step"));
    let gateway = rig.connect("gateway");
    (0..6).for_each(|_| rig.send(gateway, publish(STEP, AtMostOnce, 0)));
    assert_eq!(members.map(|member| rig.topics(member).len()), [3, 3]);
    assert_eq!(rig.record().len(), 6);
}

#[test]
fn a_will_is_published_after_its_delay_unless_the_client_is_back() {
    let mut rig = Rig::open();
    let listener = rig.listener("listener", "gone");
    let properties = v5::LastWillProperties {
        delay_interval: Some(30),
        payload_format_indicator: None,
        message_expiry_interval: None,
        content_type: None,
        response_topic: None,
        correlation_data: None,
        user_properties: Vec::new(),
    };
    let will = v5::LastWill::new("gone", "x", AtMostOnce, false, Some(properties));
    for _ in 0..2 {
        let (gateway, _) = rig.greet(Packet::Connect(hello("gateway"), Some(will.clone()), None));
        rig.cut(gateway);
        rig.wait(20);
        assert!(rig.topics(listener).is_empty());
    }
    rig.wait(10);
    assert_eq!(rig.topics(listener), ["gone"]);
}
