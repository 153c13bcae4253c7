//! Where one packet ends and the next begins (MQTT 3.1.1, section 2.2).

pub const CONNECT: u8 = 1;
pub const CONNACK: u8 = 2;
pub const PUBLISH: u8 = 3;
pub const PUBACK: u8 = 4;
pub const PUBREL: u8 = 6;
pub const SUBSCRIBE: u8 = 8;
pub const SUBACK: u8 = 9;
pub const UNSUBSCRIBE: u8 = 10;
pub const DISCONNECT: u8 = 14;

#[derive(Debug, thiserror::Error)]
#[error("a length runs past four bytes")]
pub struct BadLength;

/// A packet's fixed header.
#[derive(Clone, Copy)]
pub struct Frame {
    pub first_byte: u8,
    /// The size of the header itself.
    pub header: usize,
    /// The size of the whole packet.
    pub length: usize,
}

impl Frame {
    /// The header that `input` begins with, once all of it is there.
    pub fn peek(input: &[u8]) -> Result<Option<Self>, BadLength> {
        let Some((&first_byte, rest)) = input.split_first() else {
            return Ok(None);
        };
        Ok(length(rest)?.map(|(body, digits)| Self {
            first_byte,
            header: 1 + digits,
            length: 1 + digits + body,
        }))
    }

    pub fn kind(&self) -> u8 {
        self.first_byte >> 4
    }
}

/// The variable-length number that `input` begins with, and how many bytes it takes.
pub fn length(input: &[u8]) -> Result<Option<(usize, usize)>, BadLength> {
    let mut value = 0;
    for digit in 0..4 {
        let Some(&byte) = input.get(digit) else {
            return Ok(None);
        };
        value |= usize::from(byte & 0x7F) << (7 * digit);
        if byte & 0x80 == 0 {
            return Ok(Some((value, digit + 1)));
        }
    }
    Err(BadLength)
}
