//! Bytes to packets and back. The router knows only version 5; 3.1.1 is translated here.

mod v311;

use std::net::SocketAddr;

use bytes::{Buf, BytesMut};
use rumqttc::v5::mqttbytes::v5::{self, DisconnectReasonCode as Code, Packet};

use crate::Version;
use crate::frame::{self, CONNECT, DISCONNECT, Frame, PUBLISH, PUBREL, SUBSCRIBE, UNSUBSCRIBE};

pub const MAX_PUBLISH: usize = 16 << 20;
/// The limit for any other packet, and for a message's properties. These grow tenfold when they
/// are read, and CONNECT comes before any login. The largest will fits.
const MAX_CONTROL: usize = 256 << 10;

/// What a connection brings the router.
pub struct Input(pub(super) Said);

pub(super) enum Said {
    Hello(Box<Hello>),
    Packet(Box<Packet>),
    /// The client has broken the protocol, or a limit. Nothing follows.
    Fault(Fault),
    /// The connection is gone. Nothing follows.
    Nothing,
}

impl Input {
    /// The end of a connection that the client did not announce.
    pub fn lost() -> Self {
        Self(Said::Nothing)
    }

    /// Whether the connection ends with this.
    pub fn is_last(&self) -> bool {
        matches!(self.0, Said::Fault(_) | Said::Nothing)
    }
}

pub(super) struct Hello {
    pub version: Version,
    pub peer: SocketAddr,
    pub connect: v5::Connect,
    pub will: Option<v5::LastWill>,
    pub login: Option<v5::Login>,
}

/// Why the broker hangs up.
pub(super) struct Fault {
    pub code: Code,
    pub words: String,
    /// Whether the client asked for a version that we do not speak, and is to be told so.
    pub other_version: bool,
}

impl Fault {
    pub fn new(code: Code, words: impl ToString) -> Self {
        Self {
            code,
            words: words.to_string(),
            other_version: false,
        }
    }

    pub fn protocol(words: impl ToString) -> Self {
        Self::new(Code::ProtocolError, words)
    }

    fn malformed(words: impl ToString) -> Self {
        Self::new(Code::MalformedPacket, words)
    }

    fn too_large(what: &str, limit: usize) -> Self {
        let words = format!("{what} is past the limit of {limit} bytes");
        Self::new(Code::PacketTooLarge, words)
    }
}

/// Cuts what one client sends into [`Input`]s.
pub struct Decoder {
    peer: SocketAddr,
    /// Known from the CONNECT on.
    version: Option<Version>,
    keep_alive_seconds: u16,
    /// As claimed. The router hangs up if it is not the client's.
    pub(super) username: String,
}

impl Decoder {
    /// A decoder for a new connection from `peer`.
    pub fn new(peer: SocketAddr) -> Self {
        Self {
            peer,
            version: None,
            keep_alive_seconds: 0,
            username: String::new(),
        }
    }

    /// The client's keep-alive, once it has sent its CONNECT.
    pub(super) fn keep_alive_seconds(&self) -> Option<u16> {
        self.version.map(|_| self.keep_alive_seconds)
    }

    /// If [`Decoder::decode`] needs more than `input`, how much in all, as far as is known.
    pub(super) fn needs(&self, input: &[u8]) -> Option<usize> {
        let Some(frame) = Frame::peek(input).ok()? else {
            return Some(0);
        };
        (input.len() < frame.length && self.check(frame).is_ok()).then_some(frame.length)
    }

    /// Takes the next whole packet off `input`. A fault in its header does not wait for the rest.
    pub fn decode(&mut self, input: &mut BytesMut) -> Option<Input> {
        let said = self.said(input).transpose()?;
        Some(Input(said.unwrap_or_else(Said::Fault)))
    }

    fn said(&mut self, input: &mut BytesMut) -> Result<Option<Said>, Fault> {
        let Some(frame) = Frame::peek(input).map_err(Fault::malformed)? else {
            return Ok(None);
        };
        self.check(frame)?;
        let Some(packet) = input.get(..frame.length) else {
            return Ok(None);
        };
        // A copy, since a message that is kept would otherwise pin the whole read buffer.
        let packet = BytesMut::from(packet);
        input.advance(frame.length);
        let version = self
            .version
            .map_or_else(|| version_of(frame, &packet), Ok)?;
        let packet = match version {
            Version::V311 => v311::read(packet)?,
            Version::V5 => read5(frame, packet)?,
        };
        let Packet::Connect(connect, will, login) = packet else {
            return Ok(Some(Said::Packet(Box::new(packet))));
        };
        (self.version, self.keep_alive_seconds) = (Some(version), connect.keep_alive);
        self.username = (login.as_ref()).map_or_else(String::new, |given| given.username.clone());
        Ok(Some(Said::Hello(Box::new(Hello {
            version,
            peer: self.peer,
            connect,
            will,
            login,
        }))))
    }

    fn check(&self, frame: Frame) -> Result<(), Fault> {
        if (frame.kind() == CONNECT) != self.version.is_none() {
            return Err(Fault::protocol("CONNECT must come first, and only once"));
        }
        let (flags, limit) = match frame.kind() {
            PUBLISH => (frame.first_byte & 0xF, MAX_PUBLISH),
            PUBREL | SUBSCRIBE | UNSUBSCRIBE => (2, MAX_CONTROL),
            _ => (0, MAX_CONTROL),
        };
        if frame.first_byte & 0xF != flags {
            return Err(Fault::malformed("a packet has reserved flags set"));
        }
        match frame.length <= limit {
            true => Ok(()),
            false => Err(Fault::too_large("a packet", limit)),
        }
    }
}

fn version_of(frame: Frame, connect: &[u8]) -> Result<Version, Fault> {
    match &connect[frame.header..] {
        [0, 4, b'M', b'Q', b'T', b'T', 4 | 5, flags, ..] if flags & 1 == 1 => {
            Err(Fault::malformed("CONNECT has a reserved flag set"))
        }
        [0, 4, b'M', b'Q', b'T', b'T', 4, ..] => Ok(Version::V311),
        [0, 4, b'M', b'Q', b'T', b'T', 5, ..] => Ok(Version::V5),
        [0, 4, b'M', b'Q', b'T', b'T', ..] | [0, 6, b'M', b'Q', b'I', b's', b'd', b'p', ..] => {
            Err(Fault {
                other_version: true,
                ..Fault::protocol("its MQTT version is neither 3.1.1 nor 5")
            })
        }
        _ => Err(Fault::malformed("it does not speak MQTT")),
    }
}

fn read5(frame: Frame, mut packet: BytesMut) -> Result<Packet, Fault> {
    match (frame.kind(), &packet[frame.header..]) {
        // rumqttc cannot read the two short forms.
        (DISCONNECT, body @ ([] | [_])) => {
            let code = Code::try_from(body.first().copied().unwrap_or(0));
            let code = code.map_err(Fault::malformed)?;
            return Ok(Packet::Disconnect(v5::Disconnect::new(code)));
        }
        (PUBLISH, &[high, low, ref rest @ ..]) => {
            let id = if frame.first_byte & 0b110 == 0 { 0 } else { 2 };
            let after = rest.get(usize::from(u16::from_be_bytes([high, low])) + id..);
            let properties = after.and_then(|after| frame::length(after).ok().flatten());
            if properties.is_some_and(|(length, _)| length > MAX_CONTROL) {
                return Err(Fault::too_large("a list of properties", MAX_CONTROL));
            }
        }
        _ => {}
    }
    Packet::read(&mut packet, None).map_err(Fault::malformed)
}

/// Appends `packet`, unless it would be larger than `limit`. Returns whether it did.
pub(super) fn write(version: Version, packet: Packet, limit: usize, out: &mut BytesMut) -> bool {
    match (version, packet) {
        (Version::V311, packet) => v311::write(packet, out),
        // rumqttc gives this form a wrong length.
        (Version::V5, Packet::Disconnect(end)) if end.properties.is_none() => {
            out.extend_from_slice(&[DISCONNECT << 4, 1, end.reason_code as u8]);
            true
        }
        (Version::V5, packet) => packet.size() <= limit && packet.write(out, None).is_ok(),
    }
}
