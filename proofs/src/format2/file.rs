//! The bytes of a proof file: the law and the chain hash, then parts, each a head and a STARK.
//!
//! Numbers are little-endian and of fixed width. Nothing is allocated for a count until its items are read.

use gridseal_control::{AnchorCause, Broken, Digest, Law, ViolationCause};
use gridseal_protocol::Commitment;
use gridseal_source::SignedBlock;

use super::limits::{Full, Room};
use super::piece::{Piece, shares_block};
use crate::verifier::MAGIC;
use crate::{Link, Signed, Start, Stretch, StretchTimes, VerifyError, Violations};

pub const VERSION: u8 = 2;

/// A cause's code is its place here.
const ANCHORS: [AnchorCause; 5] = {
    use AnchorCause::*;
    [First, Gap, Restart, LawChange, Overflow]
};
const VIOLATIONS: [ViolationCause; 6] = {
    use ViolationCause::*;
    [Formula, Input, Bounds, Initial, Slack, Overflow]
};
/// In the place of an anchor's cause.
const LINKED: u8 = 255;

/// What ties each STARK to its own head, to all heads before it, and to the start of the file.
pub struct Binding {
    context: Digest,
    committed: Digest,
}

impl Binding {
    pub fn new(preamble: &[u8], law: &Law) -> Self {
        Self {
            context: Digest::of(&[preamble]),
            committed: law.digest(),
        }
    }

    /// The context of the next part's STARK.
    pub fn context(&mut self, head: &Digest) -> [u8; 32] {
        self.context = Digest::of(&[b"gridseal part 2", &self.context.0, &head.0]);
        self.context.0
    }

    /// Takes in a part's commitment to its traces.
    pub fn commit(&mut self, head: &Digest, traces: &Commitment) {
        self.committed =
            Digest::of(&[b"gridseal commitment 2", &self.committed.0, &head.0, traces]);
    }

    /// The one commitment to all parts so far.
    pub fn commitment(&self) -> Digest {
        self.committed
    }
}

#[cfg(feature = "prover")]
pub use write::{head, preamble, put_bytes};

#[cfg(feature = "prover")]
mod write {
    use super::*;

    pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
        put_count(out, bytes.len() as u64);
        out.extend(bytes);
    }

    fn put_count(out: &mut Vec<u8>, count: u64) {
        out.extend((count as u32).to_le_bytes());
    }

    fn code<T: PartialEq>(codes: &[T], cause: T) -> u8 {
        codes.iter().take_while(|known| **known != cause).count() as u8
    }

    pub fn preamble(law: &Law, chain: Digest) -> Vec<u8> {
        let mut out = [MAGIC, &[VERSION]].concat();
        put_bytes(&mut out, law.source().as_bytes());
        out.extend(chain.0);
        out
    }

    pub fn head(pieces: &[Piece], is_last: bool) -> Vec<u8> {
        let mut out = vec![is_last.into()];
        put_count(&mut out, pieces.len() as u64);
        pieces.iter().for_each(|piece| put_piece(&mut out, piece));
        out
    }

    fn put_piece(out: &mut Vec<u8>, piece: &Piece) {
        let stretch = &piece.stretch;
        let put_steps = |out: &mut Vec<u8>, first: u64, last: u64| {
            put_count(out, first - stretch.first_step);
            put_count(out, last - first + 1);
        };
        put_bytes(out, stretch.controller.as_bytes());
        out.extend(stretch.window.to_le_bytes());
        out.extend(stretch.run.to_le_bytes());
        out.extend(stretch.first_step.to_le_bytes());
        put_count(out, stretch.steps());
        match stretch.start {
            Start::Anchor(cause) => out.push(code(&ANCHORS, cause)),
            Start::Link { .. } | Start::Carried => {
                out.push(LINKED);
                out.extend(piece.age().to_le_bytes());
                out.extend(piece.opening.iter().flatten());
            }
        }
        if let Some(StretchTimes {
            before,
            first,
            last,
        }) = stretch.times
        {
            out.extend(
                before
                    .into_iter()
                    .chain([first, last])
                    .flat_map(i64::to_le_bytes),
            );
        }
        put_count(out, stretch.violations.len() as u64);
        for violations in &stretch.violations {
            put_steps(out, violations.first, violations.last);
            out.push(code(&VIOLATIONS, violations.cause));
            out.extend(violations.broken.0.to_le_bytes());
        }
        put_count(out, stretch.signed.len() as u64);
        for signed in &stretch.signed {
            put_steps(out, signed.first, signed.last);
            out.extend(signed.offset.to_le_bytes());
            put_bytes(out, &signed.block.to_bytes());
        }
        out.extend(piece.closing.iter().flatten());
    }
}

/// A file whose parts are yet to be read.
pub struct Reader<'a> {
    pub law: Law,
    pub chain: Digest,
    pub binding: Binding,
    rest: Cursor<'a>,
    is_done: bool,
}

/// A part whose head is well formed and within the limits.
pub struct Part<'a> {
    pub pieces: Vec<Piece>,
    /// The digest of its head.
    pub head: Digest,
    pub context: [u8; 32],
    pub stark: &'a [u8],
}

impl From<Full> for VerifyError {
    fn from(_: Full) -> Self {
        Self::PartTooLarge
    }
}

impl<'a> Reader<'a> {
    /// Reads as far as the first part, and compiles the law.
    pub fn new(bytes: &'a [u8]) -> Result<Self, VerifyError> {
        let mut rest = Cursor(bytes.strip_prefix(MAGIC).ok_or(VerifyError::NotAProof)?);
        let [version] = rest.array()?;
        if version != VERSION {
            return Err(VerifyError::Version(version));
        }
        let (law, chain) = (Law::parse(rest.text()?)?, Digest(rest.array()?));
        let binding = Binding::new(&bytes[..bytes.len() - rest.0.len()], &law);
        Ok(Self {
            law,
            chain,
            binding,
            rest,
            is_done: false,
        })
    }

    /// The next part. The file must end with the one that says it is the last.
    pub fn part(&mut self) -> Result<Option<Part<'a>>, VerifyError> {
        if self.is_done {
            return Ok(None);
        }
        let (start, mut room) = (self.rest.0, Room::new(&self.law));
        let [is_last] = self.rest.array()?;
        let (mut pieces, mut signed) = (Vec::new(), None);
        for _ in 0..self.rest.count()? {
            pieces.push(self.piece(&mut room, &mut signed)?);
        }
        let head = Digest::of(&[&start[..start.len() - self.rest.0.len()]]);
        let stark = self.rest.bytes()?;
        self.is_done = self.rest.0.is_empty();
        if pieces.is_empty() || is_last != u8::from(self.is_done) {
            return Err(VerifyError::Damaged);
        }
        Ok(Some(Part {
            pieces,
            head,
            context: self.binding.context(&head),
            stark,
        }))
    }

    /// `latest` is the part's last signed steps so far.
    fn piece(
        &mut self,
        room: &mut Room,
        latest: &mut Option<Signed>,
    ) -> Result<Piece, VerifyError> {
        let bytes = &mut self.rest;
        let (controller, window) = (bytes.text()?, bytes.u64()?);
        let (run, first, steps) = (bytes.u32()?, bytes.u64()?, bytes.count()?);
        room.take_stretch()?;
        room.take_steps(steps)?;
        let (start, opening) = match bytes.array()? {
            [LINKED] => (
                Start::Link {
                    digest: Link([0; 32]),
                    age: bytes.u64()?,
                },
                Some(bytes.array()?),
            ),
            [code] => (Start::Anchor(decode(&ANCHORS, code)?), None),
        };
        let mut stretch = Stretch::new(
            controller,
            window,
            run,
            first..=last_of(first, steps)?,
            start,
        );
        if self.law.max_interval().is_some() {
            let before = opening.map(|_| bytes.i64()).transpose()?;
            stretch.times = Some(StretchTimes::new(before, bytes.i64()?, bytes.i64()?));
        }
        for _ in 0..bytes.count_up_to(steps)? {
            let ((first, last), [code]) = (bytes.steps(first)?, bytes.array()?);
            let (cause, broken) = (decode(&VIOLATIONS, code)?, Broken(bytes.u64()?));
            stretch
                .violations
                .push(Violations::new(first, last, cause, broken));
        }
        for _ in 0..bytes.count_up_to(steps)? {
            let ((first, last), offset) = (bytes.steps(first)?, bytes.u32()?);
            let block =
                SignedBlock::from_bytes(bytes.bytes()?).map_err(|_| VerifyError::Damaged)?;
            let signed = Signed {
                first,
                last,
                offset,
                block,
            };
            if !latest
                .as_ref()
                .is_some_and(|before| shares_block(before, &signed.block, offset))
            {
                room.take_block(signed.block.header())?;
            }
            *latest = Some(signed.clone());
            stretch.signed.push(signed);
        }
        let mut piece = Piece {
            stretch,
            opening,
            closing: None,
        };
        piece.closing = (!piece.overflows()).then(|| bytes.array()).transpose()?;
        piece.check(&self.law)?;
        piece.bind(&self.law);
        Ok(piece)
    }
}

fn decode<T: Copy>(codes: &[T], code: u8) -> Result<T, VerifyError> {
    codes
        .get(usize::from(code))
        .copied()
        .ok_or(VerifyError::Damaged)
}

/// The last of one or more steps.
fn last_of(first: u64, steps: usize) -> Result<u64, VerifyError> {
    let last = (steps as u64)
        .checked_sub(1)
        .and_then(|more| first.checked_add(more));
    last.ok_or(VerifyError::Damaged)
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N], VerifyError> {
        let (array, rest) = self.0.split_first_chunk().ok_or(VerifyError::Damaged)?;
        self.0 = rest;
        Ok(*array)
    }

    fn u32(&mut self) -> Result<u32, VerifyError> {
        self.array().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Result<u64, VerifyError> {
        self.array().map(u64::from_le_bytes)
    }

    fn i64(&mut self) -> Result<i64, VerifyError> {
        self.array().map(i64::from_le_bytes)
    }

    fn count(&mut self) -> Result<usize, VerifyError> {
        Ok(self.u32()? as usize)
    }

    fn count_up_to(&mut self, most: usize) -> Result<usize, VerifyError> {
        Some(self.count()?)
            .filter(|&count| count <= most)
            .ok_or(VerifyError::Damaged)
    }

    fn bytes(&mut self) -> Result<&'a [u8], VerifyError> {
        let length = self.count()?;
        self.0.split_off(..length).ok_or(VerifyError::Damaged)
    }

    fn text(&mut self) -> Result<&'a str, VerifyError> {
        str::from_utf8(self.bytes()?).map_err(|_| VerifyError::Damaged)
    }

    /// The first and the last of some steps of the stretch that starts at `start`.
    fn steps(&mut self, start: u64) -> Result<(u64, u64), VerifyError> {
        let first = start
            .checked_add(self.u32()?.into())
            .ok_or(VerifyError::Damaged)?;
        Ok((first, last_of(first, self.count()?)?))
    }
}
