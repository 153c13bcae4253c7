//! The one bincode configuration of private parts, snapshots and sled values, and varints.
//!
//! bincode stores neither names nor tags: the order of fields and variants is the format.

use bincode::config::{self, Config};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Bounds what a damaged length can make the decoder allocate.
const DECODE_LIMIT: usize = 1 << 30;

pub(crate) fn config() -> impl Config {
    config::standard().with_limit::<DECODE_LIMIT>()
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, config()).expect("stored types know their lengths")
}

pub(crate) fn append(out: &mut Vec<u8>, value: &impl Serialize) {
    let written = bincode::serde::encode_into_std_write(value, out, config());
    written.expect("stored types know their lengths");
}

/// Reads a value from the front of `bytes`, and moves past it.
pub(crate) fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (value, used) = bincode::serde::decode_from_slice(bytes, config()).ok()?;
    *bytes = bytes.get(used..)?;
    Some(value)
}

/// Reads a value that fills `bytes`.
pub(crate) fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Option<T> {
    take(&mut bytes).filter(|_| bytes.is_empty())
}

/// LEB128.
pub(crate) fn put_unsigned(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Zigzag, then LEB128.
pub(crate) fn put_signed(out: &mut Vec<u8>, number: i64) {
    put_unsigned(out, ((number << 1) ^ (number >> 63)).cast_unsigned());
}

pub(crate) fn take_unsigned(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

pub(crate) fn take_signed(bytes: &mut &[u8]) -> Option<i64> {
    let zigzag = take_unsigned(bytes)?;
    Some((zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
}

/// Control values as one string of varints. bincode's own would take five bytes for most.
pub(crate) mod packed {
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub fn serialize<S: Serializer>(values: &[i64], serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::with_capacity(4 * values.len());
        for &value in values {
            super::put_signed(&mut bytes, value);
        }
        serializer.serialize_bytes(&bytes)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<i64>, D::Error> {
        let bytes = Vec::<u8>::deserialize(deserializer)?;
        let mut rest = bytes.as_slice();
        let values =
            std::iter::from_fn(|| (!rest.is_empty()).then(|| super::take_signed(&mut rest)));
        let values: Option<_> = values.collect();
        values.ok_or_else(|| de::Error::custom("a value is cut short"))
    }
}
