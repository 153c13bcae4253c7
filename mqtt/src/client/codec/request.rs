//! Packets to the broker.

use bytes::BytesMut;
use rumqttc::mqttbytes::{self as bytes4, v4};
use rumqttc::v5::mqttbytes::{self as bytes5, v5};

use crate::{Error, Login, Outgoing, Version};

/// How many unacknowledged messages an MQTT 5 broker may send.
const RECEIVE_MAXIMUM: u16 = 4096;

/// What a client says first.
pub struct Hello<'a> {
    pub client_id: &'a str,
    pub login: Option<&'a Login>,
    /// Whether the broker is to keep our subscriptions, and queue for us, while we are away.
    pub persistent: bool,
    pub keep_alive_seconds: u16,
}

/// A packet to the broker. The numbers are packet identifiers.
#[non_exhaustive]
pub enum Request<'a> {
    /// CONNECT, which [`Link::connect`](crate::client::Link::connect) sends.
    Connect(Hello<'a>),
    /// SUBSCRIBE, at QoS 1.
    Subscribe(u16, &'a [String]),
    /// UNSUBSCRIBE.
    Unsubscribe(u16, &'a [String]),
    /// PUBLISH.
    Publish(u16, &'a Outgoing),
    /// PUBACK.
    Ack(u16),
    /// PINGREQ.
    Ping,
    /// DISCONNECT.
    Disconnect,
}

impl Request<'_> {
    pub(crate) fn write(self, version: Version, out: &mut BytesMut) -> Result<(), Error> {
        match version {
            Version::V311 => (packet4(self).write(out, usize::MAX)).map_err(Error::protocol)?,
            Version::V5 => packet5(self).write(out, None).map_err(Error::protocol)?,
        };
        Ok(())
    }
}

fn packet4(request: Request) -> v4::Packet {
    use bytes4::QoS;
    match request {
        Request::Connect(hello) => v4::Packet::Connect(v4::Connect {
            keep_alive: hello.keep_alive_seconds,
            clean_session: !hello.persistent,
            login: hello
                .login
                .map(|login| v4::Login::new(&login.username, &login.password)),
            ..v4::Connect::new(hello.client_id)
        }),
        Request::Subscribe(pkid, filters) => {
            let filter = |path: &String| v4::SubscribeFilter::new(path.clone(), QoS::AtLeastOnce);
            v4::Packet::Subscribe(v4::Subscribe {
                pkid,
                filters: filters.iter().map(filter).collect(),
            })
        }
        Request::Unsubscribe(pkid, filters) => v4::Packet::Unsubscribe(v4::Unsubscribe {
            pkid,
            topics: filters.to_vec(),
        }),
        Request::Publish(pkid, message) => {
            let qos = if message.confirmed {
                QoS::AtLeastOnce
            } else {
                QoS::AtMostOnce
            };
            let publish = v4::Publish::from_bytes(&message.topic, qos, message.payload.clone());
            v4::Packet::Publish(v4::Publish { pkid, ..publish })
        }
        Request::Ack(pkid) => v4::Packet::PubAck(v4::PubAck::new(pkid)),
        Request::Ping => v4::Packet::PingReq,
        Request::Disconnect => v4::Packet::Disconnect,
    }
}

fn packet5(request: Request) -> v5::Packet {
    use bytes5::QoS;
    match request {
        Request::Connect(hello) => {
            // No maximum packet size: the broker would drop larger messages without a word.
            let properties = v5::ConnectProperties {
                session_expiry_interval: hello.persistent.then_some(u32::MAX),
                receive_maximum: Some(RECEIVE_MAXIMUM),
                ..v5::ConnectProperties::new()
            };
            let connect = v5::Connect {
                keep_alive: hello.keep_alive_seconds,
                client_id: hello.client_id.to_owned(),
                clean_start: !hello.persistent,
                properties: Some(properties),
            };
            let login = hello
                .login
                .map(|login| v5::Login::new(&login.username, &login.password));
            v5::Packet::Connect(connect, None, login)
        }
        Request::Subscribe(pkid, filters) => {
            let filters = filters
                .iter()
                .map(|path| v5::Filter::new(path, QoS::AtLeastOnce))
                .collect();
            v5::Packet::Subscribe(v5::Subscribe {
                pkid,
                filters,
                properties: None,
            })
        }
        Request::Unsubscribe(pkid, filters) => v5::Packet::Unsubscribe(v5::Unsubscribe {
            pkid,
            filters: filters.to_vec(),
            properties: None,
        }),
        Request::Publish(pkid, message) => {
            let qos = if message.confirmed {
                QoS::AtLeastOnce
            } else {
                QoS::AtMostOnce
            };
            let publish = v5::Publish::new(&message.topic, qos, message.payload.clone(), None);
            v5::Packet::Publish(v5::Publish { pkid, ..publish })
        }
        Request::Ack(pkid) => v5::Packet::PubAck(v5::PubAck::new(pkid, None)),
        Request::Ping => v5::Packet::PingReq(v5::PingReq),
        Request::Disconnect => v5::Packet::Disconnect(v5::Disconnect::new(
            v5::DisconnectReasonCode::NormalDisconnection,
        )),
    }
}
