//! A file's columns, and how each one's values are spelt as cells.

use jiff::Timestamp;
use jiff::tz::Offset;
use num_bigint::BigInt;

use super::encodings::Width;
use super::thrift::Item;
use crate::file::row::float_text;

const DAY_NANOS: i128 = 86_400_000_000_000;
const MILLI: i128 = 1_000_000;
const MICRO: i128 = 1000;

pub(super) struct Column {
    /// With the names of the structs that hold it, joined by points.
    pub name: String,
    /// Its place among all of the file's columns.
    pub index: usize,
    pub width: Width,
    /// The definition level of a value that is not null.
    pub depth: u32,
    meaning: Meaning,
}

/// Times have the nanoseconds of their unit.
#[derive(Clone, Copy)]
enum Meaning {
    Switch,
    Signed,
    Unsigned,
    Float,
    Decimal {
        scale: u32,
        big_endian: bool,
    },
    Date,
    Clock(i128),
    Instant {
        unit: i128,
        utc: bool,
    },
    /// Nanoseconds and a Julian day, as Spark writes them.
    OldInstant,
    Text,
    Binary,
}

/// The columns that have one value to a row. Lists and maps are left out.
pub(super) fn columns(elements: &[Item<'_>]) -> Option<Vec<Column>> {
    struct Parent {
        children: usize,
        path: String,
        depth: u32,
        repeats: bool,
    }
    const MAX_PATH: usize = 1024;
    let (root, elements) = elements.split_first()?;
    let mut parents = vec![Parent {
        children: root.number(5)?,
        path: String::new(),
        depth: 0,
        repeats: false,
    }];
    let (mut columns, mut index) = (Vec::new(), 0);
    for element in elements {
        while parents.pop_if(|parent| parent.children == 0).is_some() {}
        let parent = parents
            .last_mut()
            .filter(|parent| parent.path.len() < MAX_PATH)?;
        parent.children -= 1;
        let name = format!(
            "{}{}",
            parent.path,
            String::from_utf8_lossy(element.bytes(4)?)
        );
        let repetition: u8 = element.number(3).unwrap_or(0);
        let (depth, repeats) = (
            parent.depth + u32::from(repetition > 0),
            parent.repeats || repetition == 2,
        );
        if let Some(children @ 1..) = element.number(5) {
            parents.push(Parent {
                children,
                path: name + ".",
                depth,
                repeats,
            });
            continue;
        }
        let (width, meaning) = kind_of(element)?;
        if !repeats {
            columns.push(Column {
                name,
                index,
                width,
                depth,
                meaning,
            });
        }
        index += 1;
    }
    Some(columns)
}

/// By the physical type, and the logical type or else the older converted type.
fn kind_of(element: &Item<'_>) -> Option<(Width, Meaning)> {
    let physical: u8 = element.number(1)?;
    let (width, plain) = match physical {
        0 => (Width::Bit, Meaning::Switch),
        1 => (Width::Bytes(4), Meaning::Signed),
        2 => (Width::Bytes(8), Meaning::Signed),
        3 => (Width::Bytes(12), Meaning::OldInstant),
        4 => (Width::Bytes(4), Meaning::Float),
        5 => (Width::Bytes(8), Meaning::Float),
        6 => (Width::Varying, Meaning::Text),
        7 => (Width::Bytes(element.number(2)?), Meaning::Binary),
        _ => return None,
    };
    let decimal = |scale| Meaning::Decimal {
        scale,
        big_endian: physical > 2,
    };
    let unit = |time: &Item<'_>| {
        [MILLI, MICRO, 1]
            .get(usize::try_from(time.choice(2)?.0).ok()?.checked_sub(1)?)
            .copied()
    };
    let meaning = match (element.choice(10), element.number::<u8>(6)) {
        (Some((5, logical)), _) => decimal(logical.number(1)?),
        (Some((6, _)), _) | (_, Some(6)) => Meaning::Date,
        (Some((7, logical)), _) => Meaning::Clock(unit(logical)?),
        (Some((8, logical)), _) => Meaning::Instant {
            unit: unit(logical)?,
            utc: logical.number(1) == Some(1),
        },
        (Some((10, logical)), _) if logical.number(2) == Some(0) => Meaning::Unsigned,
        (Some((15, _)), _) => Meaning::Float,
        (_, Some(5)) => decimal(element.number(7).unwrap_or(0)),
        (_, Some(7)) => Meaning::Clock(MILLI),
        (_, Some(8)) => Meaning::Clock(MICRO),
        (_, Some(9)) => Meaning::Instant {
            unit: MILLI,
            utc: true,
        },
        (_, Some(10)) => Meaning::Instant {
            unit: MICRO,
            utc: true,
        },
        (_, Some(11..=14)) => Meaning::Unsigned,
        _ => plain,
    };
    Some((width, meaning))
}

impl Column {
    /// A value as a cell. `None` if its bytes do not suit its type.
    pub(super) fn cell(&self, bytes: &[u8]) -> Option<String> {
        let local = |instant: Timestamp| Offset::UTC.to_datetime(instant);
        // A time beyond the calendar is a word, which costs only a step that needs it.
        let spell = |nanos, spelling: &dyn Fn(Timestamp) -> String| {
            let is_dated =
                (Timestamp::MIN.as_nanosecond()..=Timestamp::MAX.as_nanosecond()).contains(&nanos);
            let instant = is_dated
                .then(|| Timestamp::from_nanosecond(nanos).ok())
                .flatten();
            instant.map_or_else(|| "no date".to_owned(), spelling)
        };
        Some(match self.meaning {
            Meaning::Switch => (bytes != [0]).to_string(),
            Meaning::Signed => signed(bytes)?.to_string(),
            Meaning::Unsigned => signed(bytes)?
                .rem_euclid(1 << (8 * bytes.len()))
                .to_string(),
            Meaning::Float => match *bytes {
                [low, high] => float_text(half(u16::from_le_bytes([low, high]))),
                [a, b, c, d] => float_text(f32::from_le_bytes([a, b, c, d])),
                _ => float_text(f64::from_le_bytes(bytes.try_into().ok()?)),
            },
            Meaning::Decimal { .. } if bytes.len() > 64 => return None,
            Meaning::Decimal { scale, big_endian } => {
                let digits = if big_endian {
                    BigInt::from_signed_bytes_be(bytes)
                } else {
                    signed(bytes)?.into()
                };
                if scale == 0 {
                    digits.to_string()
                } else {
                    format!("{digits}e-{scale}")
                }
            }
            Meaning::Date => spell(signed(bytes)?.saturating_mul(DAY_NANOS), &|instant| {
                local(instant).date().to_string()
            }),
            Meaning::Clock(unit) => spell(signed(bytes)? * unit, &|instant| {
                local(instant).time().to_string()
            }),
            Meaning::Instant { unit, utc: true } => {
                spell(signed(bytes)? * unit, &|instant| instant.to_string())
            }
            Meaning::Instant { unit, utc: false } => {
                spell(signed(bytes)? * unit, &|instant| local(instant).to_string())
            }
            Meaning::OldInstant => {
                const JULIAN_1970: i128 = 2_440_588;
                let (nanos, day) = bytes.split_at_checked(8)?;
                spell(
                    (signed(day)? - JULIAN_1970) * DAY_NANOS + signed(nanos)?,
                    &|instant| local(instant).to_string(),
                )
            }
            Meaning::Text => String::from_utf8_lossy(bytes).into_owned(),
            Meaning::Binary => "binary".to_owned(),
        })
    }
}

fn signed(bytes: &[u8]) -> Option<i128> {
    match *bytes {
        [a, b, c, d] => Some(i32::from_le_bytes([a, b, c, d]).into()),
        _ => Some(i64::from_le_bytes(bytes.try_into().ok()?).into()),
    }
}

/// A float of 16 bits.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2_f64.powi(-24),
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2_f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
