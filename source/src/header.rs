//! What a source signs.

use alloc::collections::BTreeSet;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::RangeInclusive;

use crate::bytes::{Cursor, put_name};
use crate::packing::WORD_BITS;
use crate::{BlockError, Field, ORDER, TIME_BITS};

/// What every block starts with. No signed note holds a zero byte, so a key that signs blocks signs no
/// checkpoint by doing so; and no JSON does, so blocks can share a topic with steps.
pub const MAGIC: &[u8] = b"\0gridseal block 1\0";
/// The most steps in one block.
pub const MAX_STEPS: usize = 4096;
/// The most fields in one block.
pub const MAX_FIELDS: usize = 1024;

const NUMBERED: u8 = 1;
const TIMED: u8 = 2;

/// A time in microseconds as it is signed: in milliseconds, with ties going to the even one.
pub fn milliseconds(microseconds: i64) -> i64 {
    let (whole, rest) = (microseconds.div_euclid(1000), microseconds.rem_euclid(1000));
    whole + i64::from(rest + (whole & 1) > 500)
}

/// All that is public of a block of steps.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Header {
    /// The controller's id.
    pub controller: String,
    /// The source's name for this life of the step counter; empty if it has none.
    pub run: String,
    /// How many blocks the source signed for this controller before, in whatever run.
    pub index: u64,
    /// The digest of the block before; zeros at index 0.
    pub previous: [u8; 32],
    /// How many steps it has.
    pub count: u32,
    /// The first step's number, if steps have numbers. They are consecutive.
    pub first_step: Option<u64>,
    /// The first and the last step's time in milliseconds since the Unix epoch, if steps have times.
    /// Times never fall, and rise where steps have no numbers.
    pub times: Option<(i64, i64)>,
    /// Values are in units of `10^-decimals`.
    pub decimals: u8,
    /// What each step holds.
    pub fields: Vec<Field>,
    /// The salted digest of the steps' times and values.
    pub digest: [u8; 32],
}

impl Header {
    /// The steps' numbers, if they have any.
    pub fn steps(&self) -> Option<RangeInclusive<u64>> {
        let more = u64::from(self.count.saturating_sub(1));
        (self.first_step).map(|first| first..=first.saturating_add(more))
    }

    /// The place of the field with this name.
    pub fn field(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }

    /// Whether the source signed this block right after `before`, and so no step between the two.
    pub fn follows(&self, before: &Self) -> bool {
        self.controller == before.controller
            && before.index.checked_add(1) == Some(self.index)
            && self.previous == before.digest
    }

    /// Checks all that does not depend on the steps.
    pub(crate) fn check_names(&self) -> Result<(), BlockError> {
        let names: BTreeSet<_> = self.fields.iter().map(|field| &field.name).collect();
        let fits = |name: &String| (1..=255).contains(&name.len());
        if !fits(&self.controller) || self.run.len() > 255 || !names.iter().copied().all(fits) {
            return Err(BlockError::Name);
        }
        if names.len() != self.fields.len() || !(1..=MAX_FIELDS).contains(&names.len()) {
            return Err(BlockError::Fields);
        }
        let sized = |field: &Field| (2..=WORD_BITS).contains(&field.bits);
        (self.fields.iter().all(sized).then_some(())).ok_or(BlockError::Bits)
    }

    pub(crate) fn check(&self) -> Result<(), BlockError> {
        self.check_names()?;
        if !(1..=MAX_STEPS).contains(&(self.count as usize)) {
            return Err(BlockError::Count);
        }
        check_place(
            self.steps().map(|steps| *steps.end()),
            self.times.map(|times| times.0),
        )?;
        if let Some((first, last)) = self.times {
            check_place(None, Some(last))?;
            let least = self.first_step.map_or(self.count - 1, |_| 0);
            if last - first < i64::from(least) || (self.count == 1 && first != last) {
                return Err(BlockError::Order);
            }
        }
        let (words, _) = self.digest.as_chunks();
        let reduced = words.iter().all(|&word| u64::from_le_bytes(word) < ORDER);
        let chained = self.index > 0 || self.previous == [0; 32];
        ((reduced && chained).then_some(())).ok_or(BlockError::Encoding)
    }

    /// The bytes that are signed.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        put_name(&mut out, &self.controller);
        put_name(&mut out, &self.run);
        out.extend(self.index.to_le_bytes());
        out.extend(self.previous);
        out.extend(self.count.to_le_bytes());
        out.push(self.first_step.map_or(0, |_| NUMBERED) | self.times.map_or(0, |_| TIMED));
        if let Some(first) = self.first_step {
            out.extend(first.to_le_bytes());
        }
        if let Some((first, last)) = self.times {
            out.extend(first.to_le_bytes());
            out.extend(last.to_le_bytes());
        }
        out.push(self.decimals);
        out.extend((self.fields.len() as u16).to_le_bytes());
        for field in &self.fields {
            put_name(&mut out, &field.name);
            out.push(field.bits);
        }
        out.extend(self.digest);
        out
    }

    pub(crate) fn read(bytes: &mut Cursor) -> Result<Self, BlockError> {
        if bytes.take(MAGIC.len()) != Ok(MAGIC) {
            return Err(BlockError::Magic);
        }
        let (controller, run) = (bytes.name()?, bytes.name()?);
        let (index, previous) = (bytes.u64()?, bytes.array()?);
        let count = u32::from_le_bytes(bytes.array()?);
        let flags = bytes.u8()?;
        if flags > NUMBERED | TIMED {
            return Err(BlockError::Encoding);
        }
        let first_step = (flags & NUMBERED != 0).then(|| bytes.u64()).transpose()?;
        let times = match flags & TIMED {
            0 => None,
            _ => Some((bytes.u64()? as i64, bytes.u64()? as i64)),
        };
        let decimals = bytes.u8()?;
        let fields = (0..u16::from_le_bytes(bytes.array()?))
            .map(|_| Ok(Field::new(bytes.name()?, bytes.u8()?)))
            .collect::<Result<_, _>>()?;
        let header = Self {
            controller,
            run,
            index,
            previous,
            count,
            first_step,
            times,
            decimals,
            fields,
            digest: bytes.array()?,
        };
        header.check()?;
        Ok(header)
    }
}

/// Checks that a block can hold a step with this number and time.
pub(crate) fn check_place(number: Option<u64>, time: Option<i64>) -> Result<(), BlockError> {
    match (number, time) {
        (None, None) => Err(BlockError::Unplaced),
        (Some(number), _) if number >> 63 != 0 => Err(BlockError::Number),
        (_, Some(time)) if time >> TIME_BITS != 0 => Err(BlockError::Time),
        _ => Ok(()),
    }
}
