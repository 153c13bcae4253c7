//! The ways in which a page holds its values. `None` is for bytes that break the format.

use std::ops::Range;

use super::thrift::{length, varint, zigzag};

pub(super) const PLAIN: u8 = 0;
pub(super) const PLAIN_DICTIONARY: u8 = 2;
pub(super) const RLE: u8 = 3;
const DELTA_BINARY_PACKED: u8 = 5;
const DELTA_LENGTH_BYTE_ARRAY: u8 = 6;
const DELTA_BYTE_ARRAY: u8 = 7;
pub(super) const RLE_DICTIONARY: u8 = 8;
const BYTE_STREAM_SPLIT: u8 = 9;

/// How long each value of a column is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Width {
    Bit,
    Bytes(usize),
    Varying,
}

/// Values in their plain bytes. A boolean is one byte.
#[derive(Default)]
pub(super) struct Values {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Values {
    pub(super) fn get(&self, index: usize) -> Option<&[u8]> {
        self.bytes.get(self.span(index)?)
    }

    /// The memory that they take.
    pub(super) fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..])
    }

    fn span(&self, index: usize) -> Option<Range<usize>> {
        let end = *self.ends.get(index)?;
        Some(index.checked_sub(1).map_or(0, |before| self.ends[before])..end)
    }

    fn push(&mut self, value: &[u8]) {
        self.bytes.extend_from_slice(value);
        self.ends.push(self.bytes.len());
    }

    /// Decodes `count` values, which may take `room` bytes.
    pub(super) fn decode(
        encoding: u8,
        width: Width,
        mut data: &[u8],
        count: usize,
        room: usize,
    ) -> Option<Self> {
        let (mut values, data) = (Self::default(), &mut data);
        match (encoding, width) {
            _ if count == 0 => {}
            (PLAIN, Width::Bit) => {
                packed(data, 1, count)?.for_each(|bit| values.push(&[bit as u8]))
            }
            (PLAIN, _) => {
                for _ in 0..count {
                    values.push(match width {
                        Width::Bytes(width) => data.split_off(..width)?,
                        _ => prefixed(data)?,
                    });
                }
            }
            (RLE, Width::Bit) => runs(prefixed(data)?, 1, count)?
                .into_iter()
                .for_each(|bit| values.push(&[bit as u8])),
            (DELTA_BINARY_PACKED, Width::Bytes(width @ (4 | 8))) => {
                deltas(data, count)?
                    .into_iter()
                    .for_each(|number| values.push(&number.to_le_bytes()[..width]));
            }
            (DELTA_LENGTH_BYTE_ARRAY | DELTA_BYTE_ARRAY, _) => {
                let shared = if encoding == DELTA_BYTE_ARRAY {
                    deltas(data, count)?
                } else {
                    vec![0; count]
                };
                let mut value = Vec::new();
                for (shared, own) in shared.into_iter().zip(deltas(data, count)?) {
                    let [shared, own] = [shared, own].map(|length| length as u32 as usize);
                    if shared > value.len() || values.bytes.len() > room {
                        return None;
                    }
                    value.truncate(shared);
                    value.extend_from_slice(data.split_off(..own)?);
                    values.push(&value);
                }
            }
            (BYTE_STREAM_SPLIT, Width::Bytes(width))
                if Some(data.len()) == width.checked_mul(count) =>
            {
                for index in 0..count {
                    values.bytes.extend(data[index..].iter().step_by(count));
                    values.ends.push(values.bytes.len());
                }
            }
            _ => return None,
        }
        Some(values)
    }
}

/// Takes bytes that follow their length.
pub(super) fn prefixed<'a>(data: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(data.split_off(..4)?.try_into().ok()?);
    data.split_off(..length as usize)
}

/// Numbers of so many bits each, from the lowest bit on.
fn packed(data: &[u8], bits: usize, count: usize) -> Option<impl Iterator<Item = u64>> {
    let number = move |index: usize| {
        let bytes = data[index * bits / 8..].iter().take(9).rev();
        let around = bytes.fold(0, |around, &byte| around << 8 | u128::from(byte));
        (around >> (index * bits % 8) & ((1 << bits) - 1)) as u64
    };
    (bits <= 64 && count.checked_mul(bits)?.div_ceil(8) <= data.len())
        .then(|| (0..count).map(number))
}

/// Levels and dictionary indexes: runs of one number, and groups of eight packed ones.
pub(super) fn runs(mut data: &[u8], bits: usize, count: usize) -> Option<Vec<u32>> {
    let mut numbers = Vec::new();
    while numbers.len() < count && bits <= 32 {
        let (head, left) = (length(&mut data)?, count - numbers.len());
        if head & 1 == 0 {
            let number = packed(data.split_off(..bits.div_ceil(8))?, bits, 1)?.next()?;
            numbers.resize(numbers.len() + left.min(head >> 1), number as u32);
        } else {
            let taken = left.min((head >> 1).saturating_mul(8));
            numbers.extend(packed(data, bits, taken)?.map(|number| number as u32));
            data = &data[(taken * bits).div_ceil(8)..];
        }
    }
    (numbers.len() == count).then_some(numbers)
}

/// Takes numbers that are stored as differences: in blocks with a least one, and packed in parts of a block.
fn deltas(data: &mut &[u8], count: usize) -> Option<Vec<i64>> {
    let (block, parts) = (length(data)?, length(data)?);
    let size = block.checked_div(parts).filter(|&size| size > 0)?;
    if varint(data)? != count as u64 {
        return None;
    }
    let mut number = zigzag(data)?;
    let mut numbers = vec![number];
    while numbers.len() < count {
        let least = zigzag(data)?;
        for &bits in data.split_off(..parts)? {
            let (bits, taken) = (usize::from(bits), size.min(count - numbers.len()));
            if taken == 0 {
                break;
            }
            for excess in packed(data, bits, taken)? {
                number = number
                    .wrapping_add(least)
                    .wrapping_add(excess.cast_signed());
                numbers.push(number);
            }
            *data = data.get(size.checked_mul(bits)? / 8..).unwrap_or_default();
        }
    }
    Some(numbers)
}
