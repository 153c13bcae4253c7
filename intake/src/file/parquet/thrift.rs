//! Thrift's compact protocol, in which Parquet writes its footer and its pages' headers.

const MAX_DEPTH: usize = 16;
/// Bounds the memory that a footer can take.
const MAX_ITEMS: usize = 1 << 23;

pub(super) enum Item<'a> {
    /// An integer or a boolean.
    Number(i64),
    Bytes(&'a [u8]),
    List(Vec<Item<'a>>),
    Struct(Vec<(i64, Item<'a>)>),
}

impl<'a> Item<'a> {
    pub(super) fn get(&self, field: i64) -> Option<&Self> {
        let Self::Struct(fields) = self else {
            return None;
        };
        fields
            .iter()
            .find(|(id, _)| *id == field)
            .map(|(_, item)| item)
    }

    pub(super) fn number<T: TryFrom<i64>>(&self, field: i64) -> Option<T> {
        let Self::Number(number) = self.get(field)? else {
            return None;
        };
        T::try_from(*number).ok()
    }

    pub(super) fn bytes(&self, field: i64) -> Option<&'a [u8]> {
        let Self::Bytes(bytes) = self.get(field)? else {
            return None;
        };
        Some(bytes)
    }

    pub(super) fn list(&self, field: i64) -> Option<&[Self]> {
        let Self::List(items) = self.get(field)? else {
            return None;
        };
        Some(items)
    }

    /// Which of a union's fields is set, and to what.
    pub(super) fn choice(&self, field: i64) -> Option<(i64, &Self)> {
        let Self::Struct(fields) = self.get(field)? else {
            return None;
        };
        fields.first().map(|(id, item)| (*id, item))
    }
}

/// Takes a struct off the front of `input`.
pub(super) fn parse<'a>(input: &mut &'a [u8]) -> Option<Item<'a>> {
    item(input, 12, 0, &mut 0)
}

pub(super) fn varint(input: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *input.split_off_first()?;
        number |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

pub(super) fn zigzag(input: &mut &[u8]) -> Option<i64> {
    varint(input).map(|number| (number >> 1).cast_signed() ^ -(number & 1).cast_signed())
}

pub(super) fn length(input: &mut &[u8]) -> Option<usize> {
    varint(input)?.try_into().ok()
}

fn item<'a>(input: &mut &'a [u8], kind: u8, depth: usize, count: &mut usize) -> Option<Item<'a>> {
    *count += 1;
    if depth > MAX_DEPTH || *count > MAX_ITEMS {
        return None;
    }
    Some(match kind {
        1..=3 => Item::Number(input.split_off_first()?.cast_signed().into()),
        4..=6 => Item::Number(zigzag(input)?),
        7 => Item::Bytes(input.split_off(..8)?),
        8 => {
            let length = length(input)?;
            Item::Bytes(input.split_off(..length)?)
        }
        9 | 10 => {
            let head = *input.split_off_first()?;
            let size = if head >> 4 == 15 {
                length(input)?
            } else {
                usize::from(head >> 4)
            };
            Item::List(
                (0..size)
                    .map(|_| item(input, head & 15, depth + 1, count))
                    .collect::<Option<_>>()?,
            )
        }
        12 => {
            let (mut fields, mut id) = (Vec::new(), 0_i64);
            while let head @ 1.. = *input.split_off_first()? {
                id = if head >> 4 == 0 {
                    zigzag(input)?
                } else {
                    id.checked_add((head >> 4).into())?
                };
                // A boolean field has its value in its kind.
                let value = match head & 15 {
                    truth @ (1 | 2) => Item::Number((truth == 1).into()),
                    kind => item(input, kind, depth + 1, count)?,
                };
                *count += 1;
                fields.push((id, value));
            }
            Item::Struct(fields)
        }
        _ => return None,
    })
}
