//! MQTT 3.1.1 as the part of version 5 that it is.

use bytes::BytesMut;
use rumqttc::mqttbytes::{QoS as QoS4, v4};
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{self, Packet};

use super::Fault;

fn newer(qos: QoS4) -> QoS {
    match qos {
        QoS4::AtMostOnce => QoS::AtMostOnce,
        QoS4::AtLeastOnce => QoS::AtLeastOnce,
        QoS4::ExactlyOnce => QoS::ExactlyOnce,
    }
}

fn older(qos: QoS) -> QoS4 {
    match qos {
        QoS::AtMostOnce => QoS4::AtMostOnce,
        QoS::AtLeastOnce => QoS4::AtLeastOnce,
        QoS::ExactlyOnce => QoS4::ExactlyOnce,
    }
}

pub fn read(mut packet: BytesMut) -> Result<Packet, Fault> {
    let packet = v4::Packet::read(&mut packet, usize::MAX).map_err(Fault::malformed)?;
    Ok(match packet {
        v4::Packet::Connect(hello) => connect(hello),
        v4::Packet::Publish(message) => Packet::Publish(v5::Publish {
            dup: message.dup,
            qos: newer(message.qos),
            retain: message.retain,
            topic: message.topic.into(),
            pkid: message.pkid,
            payload: message.payload,
            properties: None,
        }),
        v4::Packet::PubAck(ack) => Packet::PubAck(v5::PubAck::new(ack.pkid, None)),
        v4::Packet::PubRec(ack) => Packet::PubRec(v5::PubRec::new(ack.pkid, None)),
        v4::Packet::PubRel(ack) => Packet::PubRel(v5::PubRel::new(ack.pkid, None)),
        v4::Packet::PubComp(ack) => Packet::PubComp(v5::PubComp::new(ack.pkid, None)),
        v4::Packet::Subscribe(request) => Packet::Subscribe(v5::Subscribe {
            pkid: request.pkid,
            filters: (request.filters.into_iter())
                .map(|filter| v5::Filter::new(filter.path, newer(filter.qos)))
                .collect(),
            properties: None,
        }),
        v4::Packet::Unsubscribe(request) => Packet::Unsubscribe(v5::Unsubscribe {
            pkid: request.pkid,
            filters: request.topics,
            properties: None,
        }),
        v4::Packet::PingReq => Packet::PingReq(v5::PingReq),
        v4::Packet::Disconnect => Packet::Disconnect(v5::Disconnect::new(
            v5::DisconnectReasonCode::NormalDisconnection,
        )),
        _ => return Err(Fault::protocol("it sent a packet that only a broker may")),
    })
}

fn connect(hello: v4::Connect) -> Packet {
    let properties = v5::ConnectProperties {
        session_expiry_interval: (!hello.clean_session).then_some(u32::MAX),
        ..v5::ConnectProperties::new()
    };
    let connect = v5::Connect {
        keep_alive: hello.keep_alive,
        client_id: hello.client_id,
        clean_start: hello.clean_session,
        properties: Some(properties),
    };
    let will = hello.last_will.map(|will| v5::LastWill {
        topic: will.topic.into(),
        message: will.message,
        qos: newer(will.qos),
        retain: will.retain,
        properties: None,
    });
    let login = (hello.login).map(|login| v5::Login::new(login.username, login.password));
    Packet::Connect(connect, will, login)
}

/// Appends `packet` if this version has it, and returns whether it did.
pub fn write(packet: Packet, out: &mut BytesMut) -> bool {
    let packet = match packet {
        Packet::ConnAck(ack) => {
            use {v4::ConnectReturnCode as Old, v5::ConnectReturnCode as New};
            let code = match ack.code {
                New::Success => Old::Success,
                New::ClientIdentifierNotValid => Old::BadClientId,
                New::BadUserNamePassword => Old::BadUserNamePassword,
                New::NotAuthorized | New::TopicNameInvalid => Old::NotAuthorized,
                _ => Old::ServiceUnavailable,
            };
            v4::Packet::ConnAck(v4::ConnAck::new(code, ack.session_present))
        }
        Packet::Publish(message) => v4::Packet::Publish(v4::Publish {
            dup: message.dup,
            qos: older(message.qos),
            retain: message.retain,
            topic: String::from_utf8_lossy(&message.topic).into_owned(),
            pkid: message.pkid,
            payload: message.payload,
        }),
        Packet::PubAck(ack) => v4::Packet::PubAck(v4::PubAck::new(ack.pkid)),
        Packet::PubRec(ack) => v4::Packet::PubRec(v4::PubRec::new(ack.pkid)),
        Packet::PubRel(ack) => v4::Packet::PubRel(v4::PubRel::new(ack.pkid)),
        Packet::PubComp(ack) => v4::Packet::PubComp(v4::PubComp::new(ack.pkid)),
        Packet::SubAck(ack) => {
            let code = |code| match code {
                v5::SubscribeReasonCode::Success(qos) => {
                    v4::SubscribeReasonCode::Success(older(qos))
                }
                _ => v4::SubscribeReasonCode::Failure,
            };
            let codes = ack.return_codes.into_iter().map(code).collect();
            v4::Packet::SubAck(v4::SubAck::new(ack.pkid, codes))
        }
        Packet::UnsubAck(ack) => v4::Packet::UnsubAck(v4::UnsubAck::new(ack.pkid)),
        Packet::PingResp(_) => v4::Packet::PingResp,
        _ => return false,
    };
    packet.write(out, usize::MAX).is_ok()
}
