//! The few packets that a client needs, the same in MQTT 3.1.1 and 5.

mod reply;
mod request;

use bytes::{Buf, Bytes, BytesMut};
use rumqttc::mqttbytes::{self as bytes4, v4};
use rumqttc::v5::mqttbytes::v5;

pub use self::reply::{Reply, Welcome};
pub use self::request::{Hello, Request};
use crate::frame::{Frame, PUBLISH};
use crate::{Error, MAX_PAYLOAD, Message, Version};

/// The most of one packet that is held in memory: room for the longest topic and a payload that is
/// visibly past its limit.
const MAX_FRAME: usize = MAX_PAYLOAD + (1 << 17);

/// Cuts a byte stream into packets.
pub struct Codec {
    pub version: Version,
    /// Bytes of an oversized message that are still to be thrown away, and its beginning.
    oversized: Option<(usize, Reply)>,
}

impl Codec {
    pub fn new(version: Version) -> Self {
        Self {
            version,
            oversized: None,
        }
    }

    /// Takes the next whole packet off `input`, if there is one.
    pub fn read(&mut self, input: &mut BytesMut) -> Result<Option<Reply>, Error> {
        if let Some((left, reply)) = self.oversized.take() {
            let skipped = left.min(input.len());
            input.advance(skipped);
            if skipped == left {
                return Ok(Some(reply));
            }
            self.oversized = Some((left - skipped, reply));
            return Ok(None);
        }
        let Some(frame) = Frame::peek(input).map_err(Error::protocol)? else {
            return Ok(None);
        };
        let kept = frame.length.min(MAX_FRAME);
        if input.len() < kept {
            return Ok(None);
        }
        let packet = input.split_to(kept);
        if frame.kind() != PUBLISH {
            return Reply::read(self.version, frame, packet).map(Some);
        }
        let reply = self.message(&frame, packet.freeze())?;
        self.oversized = Some((frame.length - kept, reply));
        self.read(input)
    }

    fn message(&self, frame: &Frame, packet: Bytes) -> Result<Reply, Error> {
        let (first, digits) = (frame.first_byte, frame.header - 1);
        let (body, whole) = (packet.len() - frame.header, packet.len() == frame.length);
        let reply = |topic, payload, retained, id: u16| {
            let message = Message {
                topic,
                payload,
                retained,
                redelivered: first & 0b1000 != 0,
                confirmed: id != 0,
                sender: None,
            };
            Reply::Message(message, (id != 0).then_some(id))
        };
        if self.version == Version::V5
            && let Ok(publish) =
                v5::Publish::read(v5::FixedHeader::new(first, digits, body), packet.clone())
            && (whole || publish.payload.len() > MAX_PAYLOAD)
        {
            let topic = String::from_utf8_lossy(&publish.topic).into_owned();
            return Ok(reply(topic, publish.payload, publish.retain, publish.pkid));
        }
        // The versions agree up to the properties. Where those cannot be read they count as
        // payload, so that the message is rejected and acknowledged instead of redelivered for good.
        let header = bytes4::FixedHeader::new(first, digits, body);
        let publish = v4::Publish::read(header, packet).map_err(Error::protocol)?;
        Ok(reply(
            publish.topic,
            publish.payload,
            publish.retain,
            publish.pkid,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Outgoing;

    fn publish(codec: &Codec, id: u16, payload: Vec<u8>, wire: &mut BytesMut) {
        let message = Outgoing {
            topic: "a/b".into(),
            payload: payload.into(),
            confirmed: true,
        };
        (Request::Publish(id, &message).write(codec.version, wire)).unwrap();
    }

    #[test]
    fn an_oversized_message_is_cut_in_bounded_memory_and_the_next_one_is_intact() {
        for version in [Version::V311, Version::V5] {
            let mut codec = Codec::new(version);
            let mut wire = BytesMut::new();
            publish(&codec, 7, vec![b'x'; 5 * MAX_PAYLOAD], &mut wire);
            publish(&codec, 8, b"next".to_vec(), &mut wire);

            let (mut input, mut seen) = (BytesMut::new(), Vec::new());
            for chunk in wire.chunks(50_001) {
                input.extend_from_slice(chunk);
                assert!(input.len() < MAX_FRAME + 50_001);
                while let Some(Reply::Message(message, id)) = codec.read(&mut input).unwrap() {
                    seen.push((id, message.payload));
                }
            }
            assert_eq!(seen.len(), 2);
            assert!(seen[0].0 == Some(7) && seen[0].1.len() > MAX_PAYLOAD);
            assert_eq!(seen[1], (Some(8), "next".into()));
        }
    }

    #[test]
    fn a_message_with_unreadable_properties_can_still_be_acknowledged() {
        let mut input = BytesMut::from(&[0x32, 8, 0, 1, b't', 0, 9, 2, 0xEE, 0xEE][..]);
        let reply = Codec::new(Version::V5).read(&mut input).unwrap();
        assert!(
            matches!(reply, Some(Reply::Message(_, Some(9)))),
            "{reply:?}"
        );
    }
}
