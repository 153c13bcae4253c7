//! Packets from the broker.

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::v5;

use crate::client::reasons::{explain, of_connection};
use crate::frame::{self, CONNACK, DISCONNECT, Frame, PUBACK, SUBACK};
use crate::{Error, Message, Version};

/// What the broker announces when it lets us in. A 3.1.1 broker announces no limits.
///
/// The rest of a CONNACK concerns what we never use: retained messages, topic aliases,
/// subscription identifiers, shared subscriptions and an assigned client id.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Welcome {
    /// Whether it remembers us.
    pub session_present: bool,
    /// How many unacknowledged messages we may send.
    pub window: Option<u16>,
    /// How often it wants to hear from us.
    pub keep_alive_seconds: Option<u16>,
    /// How long it keeps our session while we are away, if not as long as we asked.
    pub session_seconds: Option<u32>,
    /// The largest packet that it takes.
    pub max_packet: Option<u32>,
    /// Whether it offers nothing above QoS 0.
    pub only_qos_0: bool,
    /// Whether it takes no filter with `+` or `#`.
    pub no_wildcards: bool,
}

/// A packet from the broker.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub enum Reply {
    /// CONNACK.
    Connected(Welcome),
    /// For each filter, why it was not granted at QoS 1, if it was not.
    Subscribed(Vec<Option<String>>),
    /// A message, with the number to acknowledge it by unless it came at QoS 0.
    Message(Message, Option<u16>),
    /// PUBACK.
    Acked {
        /// The message's packet identifier.
        id: u16,
        /// Why the broker would not take it.
        refusal: Option<String>,
    },
    /// Anything else, such as the answer to a ping.
    Other,
}

impl Reply {
    /// Reads any packet but PUBLISH. Codes are taken from the bytes, since rumqttc fails on those
    /// that it does not expect, such as a 3.1.1 broker's refusal of version 5.
    pub(super) fn read(version: Version, frame: Frame, packet: BytesMut) -> Result<Self, Error> {
        let parsed = match version {
            Version::V5 => v5::Packet::read(&mut packet.clone(), None).ok(),
            Version::V311 => None,
        };
        let remarks = parsed.as_ref().map(remarks).unwrap_or_default();
        let malformed = || Error::protocol("a malformed packet");
        Ok(match (frame.kind(), &packet[frame.header..]) {
            (CONNACK, &[flags, 0, ..]) => Self::Connected(Welcome {
                session_present: flags & 1 == 1,
                ..match (version, parsed) {
                    (_, Some(v5::Packet::ConnAck(ack))) => limits(ack.properties),
                    (Version::V311, _) => Welcome::default(),
                    (Version::V5, _) => return Err(malformed()),
                }
            }),
            (CONNACK, &[_, code, ..]) => return Err(Error::Refused(of_connection(code, remarks))),
            (PUBACK, &[high, low, ref rest @ ..]) => Self::Acked {
                id: u16::from_be_bytes([high, low]),
                refusal: (rest.first().filter(|&&code| code >= 0x80))
                    .map(|&code| explain(code, remarks)),
            },
            (SUBACK, [_, _, rest @ ..]) => {
                let codes = match version {
                    Version::V311 => Some(rest),
                    Version::V5 => (frame::length(rest).ok().flatten())
                        .and_then(|(properties, digits)| rest.get(digits + properties..)),
                };
                let refusal = |&code: &u8| match code {
                    0 => Some("it grants only QoS 0, which can lose steps".into()),
                    1 | 2 => None,
                    code => Some(explain(code, remarks.clone())),
                };
                Self::Subscribed(codes.ok_or_else(malformed)?.iter().map(refusal).collect())
            }
            (DISCONNECT, body) => {
                let code = body.first().copied().unwrap_or(0);
                return Err(Error::Dismissed(explain(code, remarks)));
            }
            (CONNACK | PUBACK | SUBACK, _) => return Err(malformed()),
            _ => Self::Other,
        })
    }
}

fn limits(properties: Option<v5::ConnAckProperties>) -> Welcome {
    properties.map_or_else(Welcome::default, |announced| Welcome {
        session_present: false,
        window: announced.receive_max,
        keep_alive_seconds: announced.server_keep_alive,
        session_seconds: (announced.session_expiry_interval).filter(|&seconds| seconds < u32::MAX),
        max_packet: announced.max_packet_size,
        only_qos_0: announced.max_qos == Some(0),
        no_wildcards: announced.wildcard_subscription_available == Some(0),
    })
}

/// What the broker says in its own words: its reason, and the server to use instead.
fn remarks(packet: &v5::Packet) -> Vec<String> {
    use v5::Packet::{ConnAck, Disconnect, PubAck, SubAck};
    let said = match packet {
        ConnAck(ack) => (ack.properties.as_ref()).map(|p| [&p.reason_string, &p.server_reference]),
        Disconnect(end) => {
            (end.properties.as_ref()).map(|p| [&p.reason_string, &p.server_reference])
        }
        PubAck(ack) => (ack.properties.as_ref()).map(|p| [&p.reason_string, &None]),
        SubAck(ack) => (ack.properties.as_ref()).map(|p| [&p.reason_string, &None]),
        _ => None,
    };
    said.into_iter().flatten().flatten().cloned().collect()
}
