//! What a slow or hostile client can make the broker hold.

use bytes::Bytes;
use gridseal_mqtt::Outgoing;

use crate::rig::*;

fn mebibyte(topic: &str, qos: QoS) -> v5::Publish {
    v5::Publish {
        payload: vec![0; 1 << 20].into(),
        ..message(topic, qos, 1)
    }
}

#[test]
fn a_subscriber_that_stops_reading_misses_verdicts_and_holds_up_nobody() {
    let mut rig = Rig::open();
    let (stuck, prompt) = (rig.listener("stuck", "#"), rig.listener("prompt", "#"));
    rig.stalled.insert(stuck);
    let payload = Bytes::from(vec![0; 1 << 20]);
    let mut missed = 0;
    for _ in 0..40 {
        let verdict = Outgoing {
            topic: "gridseal/a/verdict".into(),
            payload: payload.clone(),
            confirmed: true,
        };
        missed += rig.router.announce(vec![verdict], rig.now);
        rig.flush();
        let heard = rig.messages(prompt).pop().unwrap();
        rig.send(prompt, puback(heard.pkid));
    }
    assert_eq!(missed, 9, "31 fit in 32 MiB");
}

#[test]
fn a_client_that_reads_no_answers_is_dropped() {
    let mut rig = Rig::open();
    let client = rig.connect("deaf");
    rig.stalled.insert(client);
    rig.send_bytes(client, &[0xC0, 0].repeat(300_000));
    assert!(rig.is_closed(client));
}

#[test]
fn reading_stops_while_the_ledger_is_behind() {
    let mut rig = Rig::open();
    let gateway = rig.connect("gateway");
    for _ in 0..4 {
        assert!(!rig.router.is_behind());
        rig.send(gateway, Packet::Publish(mebibyte(STEP, AtMostOnce)));
    }
    assert!(rig.router.is_behind());
    assert_eq!(rig.record().len(), 4);
    assert!(!rig.router.is_behind());
}

#[test]
fn retained_messages_stop_at_their_budget_and_steps_still_pass() {
    let mut rig = Rig::open();
    let hoarder = rig.connect("hoarder");
    for number in 0..65 {
        let mut kept = mebibyte(&format!("hoard/{number}"), AtMostOnce);
        kept.retain = true;
        rig.send(hoarder, Packet::Publish(kept));
    }
    for (topic, count) in [("hoard/62", 1), ("hoard/63", 0)] {
        let listener = rig.listener(topic, topic);
        assert_eq!(rig.topics(listener).len(), count);
    }
    rig.send(hoarder, publish(STEP, AtLeastOnce, 1));
    assert_eq!(rig.record().len(), 1);
}

#[test]
fn a_packet_past_the_limit_is_refused_by_its_header() {
    let mut rig = Rig::open();
    let (stranger, gateway) = (rig.dial(), rig.connect("gateway"));
    rig.send_bytes(stranger, &[0x10, 0x80, 0x80, 0x10]);
    rig.send_bytes(gateway, &[0x30, 0x80, 0x80, 0x80, 0x08]);
    assert!(rig.is_closed(stranger) && rig.is_closed(gateway));
}
