//! No step is acknowledged before it is on disk.

use crate::rig::*;

#[test]
fn acknowledgements_wait_for_their_own_batch_and_keep_their_order() {
    let mut rig = Rig::open();
    let (gateway, other) = (rig.connect("gateway"), rig.connect("other"));
    rig.send(gateway, publish(STEP, AtLeastOnce, 1));
    let (first, _) = rig.router.take_batch();
    rig.send(gateway, publish(STEP, AtLeastOnce, 2));
    rig.send(gateway, publish("status", AtLeastOnce, 3));
    rig.send(other, publish("status", AtLeastOnce, 4));
    assert_eq!(
        (rig.next(gateway), rig.next(other)),
        (None, Some(puback(4)))
    );

    rig.router.recorded(first);
    rig.flush();
    assert_eq!(
        (rig.next(gateway), rig.next(gateway)),
        (Some(puback(1)), None)
    );
    assert_eq!(rig.record().len(), 1);
    assert_eq!(
        (rig.next(gateway), rig.next(gateway)),
        (Some(puback(2)), Some(puback(3)))
    );
}

#[test]
fn after_a_batch_that_was_never_recorded_nothing_is_acknowledged() {
    let mut rig = Rig::open();
    let gateway = rig.connect("gateway");
    rig.send(gateway, publish(STEP, AtLeastOnce, 1));
    rig.router.take_batch();
    rig.send(gateway, publish(STEP, AtLeastOnce, 2));
    assert_eq!(rig.record().len(), 1);
    assert_eq!(rig.next(gateway), None);
}

#[test]
fn a_qos_2_step_is_recorded_once_wherever_the_link_is_cut() {
    let (received, release) = (v5::PubRec::new(7, None), v5::PubRel::new(7, None));
    let mut rig = Rig::open();
    let gateway = rig.connect("gateway");
    rig.send(gateway, publish(STEP, ExactlyOnce, 7));
    rig.cut(gateway);

    let gateway = rig.connect("gateway");
    rig.send(gateway, publish(STEP, ExactlyOnce, 7));
    assert_eq!(rig.next(gateway), None, "the first copy is not on disk yet");
    assert_eq!(rig.record().len(), 1);
    assert_eq!(rig.next(gateway), Some(Packet::PubRec(received)));
    rig.cut(gateway);

    let gateway = rig.connect("gateway");
    rig.send(gateway, Packet::PubRel(release));
    assert_eq!(
        rig.next(gateway),
        Some(Packet::PubComp(v5::PubComp::new(7, None)))
    );
    rig.send(gateway, publish(STEP, ExactlyOnce, 7));
    assert_eq!(rig.record().len(), 1, "its number is free again");
}

#[test]
fn a_qos_2_gateway_of_version_3_1_1_can_finish_its_handshake_after_our_restart() {
    let mut rig = Rig::open();
    let gateway = rig.dial();
    let mut hello = rumqttc::Connect::new("gateway");
    hello.clean_session = false;
    rig.send_bytes(gateway, &old(rumqttc::Packet::Connect(hello)));
    rig.send_bytes(gateway, &[0x62, 2, 0, 7]);
    assert_eq!(rig.bytes(gateway), [0x20, 2, 0, 0, 0x70, 2, 0, 7]);
    assert!(!rig.is_closed(gateway));
}

#[test]
fn an_acknowledgement_never_reaches_a_later_connection() {
    let mut rig = Rig::open();
    let before = rig.connect("gateway");
    rig.send(before, publish(STEP, AtLeastOnce, 1));
    let after = rig.connect("gateway");
    assert!(rig.is_closed(before));
    assert_eq!(rig.record().len(), 1);
    assert_eq!(rig.next(after), None);
}

#[test]
fn a_retained_step_goes_to_the_ledger_as_history_when_its_filter_is_added() {
    let mut rig = Rig::open();
    let gateway = rig.connect("gateway");
    let mut kept = message("site/a", AtMostOnce, 0);
    kept.retain = true;
    rig.send(gateway, Packet::Publish(kept));
    assert!(rig.record().is_empty());
    rig.router.record(&["site/+".into()]);
    assert!(rig.record()[0].retained);
}
