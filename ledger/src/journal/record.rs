//! A record: one entry as stored. Its head lists its blocks, and checksums cover every byte.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use gridseal_audit::wire::{Cursor, put_count};
use gridseal_audit::{Entry, Header, Part};

use super::block::{Block, SaltKey};
use super::draft::MAX_ENTRY;

const FIXED_LEN: usize = 1 + Header::LEN + size_of::<SaltKey>() + 4;
const ROW_LEN: usize = 16;
const CRC_LEN: usize = 4;
/// Bounds what a damaged count can make a reader allocate. The largest entry has fewer blocks.
const MAX_BLOCKS: usize = 1 << 17;

/// Where records are read from.
pub(super) trait ReadAt {
    fn bytes_at(&self, offset: u64, len: usize) -> io::Result<Cow<'_, [u8]>>;
}

impl ReadAt for File {
    fn bytes_at(&self, offset: u64, len: usize) -> io::Result<Cow<'_, [u8]>> {
        let mut bytes = vec![0; len];
        self.read_exact_at(&mut bytes, offset)?;
        Ok(bytes.into())
    }
}

impl ReadAt for [u8] {
    fn bytes_at(&self, offset: u64, len: usize) -> io::Result<Cow<'_, [u8]>> {
        let rest = usize::try_from(offset)
            .ok()
            .and_then(|offset| self.get(offset..));
        Ok(rest
            .and_then(|rest| rest.get(..len))
            .ok_or(io::ErrorKind::UnexpectedEof)?
            .into())
    }
}

/// A file that is read from front to back, in few calls and little memory.
pub(super) struct ReadAhead<'a> {
    file: &'a File,
    /// What a writer appends past this is not seen.
    len: u64,
    /// The bytes that were read last, and their offset.
    held: RefCell<(u64, Vec<u8>)>,
}

impl<'a> ReadAhead<'a> {
    const BYTES: usize = 256 << 10;

    pub fn new(file: &'a File, len: u64) -> Self {
        let held = RefCell::default();
        Self { file, len, held }
    }
}

impl ReadAt for ReadAhead<'_> {
    fn bytes_at(&self, offset: u64, len: usize) -> io::Result<Cow<'_, [u8]>> {
        let left = self.len.saturating_sub(offset);
        let (start, held) = &mut *self.held.borrow_mut();
        if offset < *start || offset + len as u64 > *start + held.len() as u64 {
            held.resize(left.min(len.max(Self::BYTES) as u64) as usize, 0);
            *start = offset;
            (self.file.read_exact_at(held, offset)).inspect_err(|_| held.clear())?;
        }
        Ok(held.bytes_at(offset - *start, len)?.into_owned().into())
    }
}

/// Whether an error in reading a record is the fault of the bytes, and not of the disk.
pub(super) fn blames_bytes(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
    )
}

/// An error that blames the bytes and not the disk.
pub(super) fn invalid(problem: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.into())
}

fn check_sum(what: &str, expected: u32, bytes: &[u8]) -> io::Result<()> {
    match crc32fast::hash(bytes) {
        found if found == expected => Ok(()),
        found => Err(invalid(format!(
            "{what} checksum: expected {expected:08x}, found {found:08x}"
        ))),
    }
}

/// A record's place within its commit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub first: bool,
    pub last: bool,
}

/// Appends a record to `out`.
pub(super) fn write(
    out: &mut Vec<u8>,
    place: Place,
    header: &Header,
    key: &SaltKey,
    blocks: &[Block],
) {
    let start = out.len();
    out.push(u8::from(place.first) | u8::from(place.last) << 1);
    out.extend(header.to_bytes());
    out.extend(key.0);
    put_count(out, blocks.len());
    for block in blocks {
        put_count(out, block.parts);
        put_count(out, block.plain_len);
        put_count(out, block.stored.len());
        out.extend(crc32fast::hash(&block.stored).to_be_bytes());
    }
    out.extend(crc32fast::hash(&out[start..]).to_be_bytes());
    blocks
        .iter()
        .for_each(|block| out.extend_from_slice(&block.stored));
}

/// One block's row in the head of a record.
#[derive(Debug)]
struct Row {
    offset: u64,
    first_part: usize,
    parts: usize,
    plain_len: usize,
    stored_len: usize,
    crc: u32,
}

/// The head of a stored record, whose blocks are read on demand.
#[derive(Debug)]
pub(super) struct Record {
    pub place: Place,
    pub header: Header,
    /// The offset of its first byte.
    pub start: u64,
    /// The offset just past its last byte.
    pub end: u64,
    key: SaltKey,
    rows: Vec<Row>,
}

impl Record {
    /// The index of the entry that would start a commit if a record began `bytes`. Unchecked.
    pub fn peek_commit(bytes: &[u8]) -> Option<u64> {
        let header = bytes
            .get(1..=Header::LEN)
            .filter(|_| matches!(bytes[0], 1 | 3))?;
        Some(Header::from_bytes(header)?.index)
    }

    pub fn read(source: &(impl ReadAt + ?Sized), start: u64) -> io::Result<Self> {
        let malformed = || invalid("the head of its record is malformed");
        let fixed = source.bytes_at(start, FIXED_LEN)?;
        let blocks = Cursor(&fixed[FIXED_LEN - 4..])
            .count()
            .filter(|count| *count <= MAX_BLOCKS);
        let len = FIXED_LEN + blocks.ok_or_else(malformed)? * ROW_LEN + CRC_LEN;
        let head = source.bytes_at(start, len)?;
        let (covered, crc) = head.split_last_chunk().ok_or_else(malformed)?;
        check_sum("header", u32::from_be_bytes(*crc), covered)?;
        Self::parse(Cursor(covered), start, start + len as u64).ok_or_else(malformed)
    }

    fn parse(mut head: Cursor, start: u64, mut end: u64) -> Option<Self> {
        let flags = head.u8().filter(|flags| *flags < 4)?;
        let header = Header::from_bytes(head.take(Header::LEN)?)?;
        let key = SaltKey(head.array()?);
        let mut rows = Vec::new();
        let (mut first_part, mut plain_total) = (0, 0);
        for _ in 0..head.count()? {
            let (parts, plain_len, stored_len) = (head.count()?, head.count()?, head.count()?);
            let crc = u32::from_be_bytes(head.array()?);
            plain_total += plain_len;
            // Pruning adds salts and digests, so a record may outgrow the limit on new entries.
            if stored_len > plain_len || plain_total > 2 * MAX_ENTRY {
                return None;
            }
            rows.push(Row {
                offset: end,
                first_part,
                parts,
                plain_len,
                stored_len,
                crc,
            });
            first_part += parts;
            end += stored_len as u64;
        }
        let place = Place {
            first: flags & 1 != 0,
            last: flags & 2 != 0,
        };
        Some(Self {
            place,
            header,
            start,
            end,
            key,
            rows,
        })
    }

    /// Checks that every block is there and whole, without unpacking any.
    pub fn check_blocks(&self, source: &(impl ReadAt + ?Sized)) -> io::Result<()> {
        self.rows
            .iter()
            .try_for_each(|row| row.block(source).map(drop))
    }

    pub fn entry(&self, source: &(impl ReadAt + ?Sized)) -> io::Result<Entry> {
        let mut parts = Vec::new();
        for row in &self.rows {
            parts.append(&mut row.unpack(source, &self.key)?);
        }
        Ok(Entry {
            header: self.header,
            parts,
        })
    }

    /// Whether the record has no part at all, as when all have been pruned.
    pub fn is_bare(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn part(&self, source: &(impl ReadAt + ?Sized), number: usize) -> io::Result<Option<Part>> {
        let Some(row) = self
            .rows
            .iter()
            .find(|row| number < row.first_part + row.parts)
        else {
            return Ok(None);
        };
        Ok(row
            .unpack(source, &self.key)?
            .into_iter()
            .nth(number - row.first_part))
    }

    /// The record as it is stored.
    pub fn bytes<'a>(&self, source: &'a (impl ReadAt + ?Sized)) -> io::Result<Cow<'a, [u8]>> {
        source.bytes_at(self.start, (self.end - self.start) as usize)
    }
}

impl Row {
    fn block<'a>(&self, source: &'a (impl ReadAt + ?Sized)) -> io::Result<Block<'a>> {
        let stored = source.bytes_at(self.offset, self.stored_len)?;
        check_sum("body", self.crc, &stored)?;
        Ok(Block {
            parts: self.parts,
            plain_len: self.plain_len,
            stored,
        })
    }

    fn unpack(&self, source: &(impl ReadAt + ?Sized), key: &SaltKey) -> io::Result<Vec<Part>> {
        let parts = self.block(source)?.unpack(key, self.first_part);
        parts.ok_or_else(|| invalid("a block of its body is malformed"))
    }
}
