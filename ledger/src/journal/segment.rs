//! Segment files: a magic line, records, and once the segment is closed, the records' offsets.
//!
//! The offsets are part of the file so that one rename replaces a pruned segment and its index.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use gridseal_audit::wire::Cursor;

use super::record::{ReadAt, Record, blames_bytes, invalid};
use super::{AtPath, JournalError, Layout, Result, expect_same};

pub(super) const MAGIC: &[u8] = b"\x01gridseal journal\n";

/// The table that closes a segment.
pub(super) fn footer(offsets: &[u64]) -> Vec<u8> {
    offsets
        .iter()
        .flat_map(|offset| offset.to_be_bytes())
        .collect()
}

/// An open segment file. It keeps showing the same bytes if pruning replaces the file.
#[derive(Debug, Clone)]
pub(super) struct Segment {
    pub path: PathBuf,
    pub file: Arc<File>,
}

impl Segment {
    pub fn open(layout: &Layout, first: u64) -> Result<Self> {
        let path = layout.segment(first);
        Ok(Self {
            file: Arc::new(File::open(&path).at(&path)?),
            path,
        })
    }

    /// Reads from the file on behalf of entry `index`, telling bad bytes from a failing disk.
    pub fn read<T>(&self, index: u64, read: impl FnOnce(&File) -> io::Result<T>) -> Result<T> {
        read(&self.file).map_err(|error| match blames_bytes(&error) {
            true => JournalError::damaged(index, format!("{error} (in {})", self.path.display())),
            false => JournalError::Io(self.path.clone(), error),
        })
    }

    pub fn check_magic(&self, first: u64) -> Result<()> {
        self.read(first, |file| {
            match *file.bytes_at(0, MAGIC.len())? == *MAGIC {
                true => Ok(()),
                false => Err(invalid(
                    "its segment does not begin as a journal of format 1",
                )),
            }
        })
    }

    /// The record of entry `index`, which lies at `offset`.
    pub fn record_at(&self, index: u64, offset: u64) -> Result<Record> {
        let record = self.read(index, |file| Record::read(file, offset))?;
        expect_same(index, "index", index, record.header.index)?;
        Ok(record)
    }

    /// Where the footer of this closed segment, which holds `entries`, puts entry `index`.
    pub fn offset_of(&self, entries: &Range<u64>, index: u64) -> Result<u64> {
        self.read(index, |file| {
            let len = file.metadata()?.len();
            let short = || invalid("its segment is cut short, or the next one is missing");
            let slot = len
                .checked_sub((entries.end - index).saturating_mul(8))
                .ok_or_else(short)?;
            Cursor(&file.bytes_at(slot, 8)?)
                .u64()
                .filter(|offset| *offset < len)
                .ok_or_else(short)
        })
    }

    /// The records of this closed segment, found without its footer.
    pub fn records(&self, entries: Range<u64>) -> impl Iterator<Item = Result<Record>> {
        let mut offset = MAGIC.len() as u64;
        entries.map(move |index| {
            self.record_at(index, offset)
                .inspect(|record| offset = record.end)
        })
    }
}

/// The last segment, which is still being appended to.
#[derive(Debug, Clone)]
pub(super) struct Tail {
    pub segment: Segment,
    pub first: u64,
    pub offsets: Vec<u64>,
    /// The length of the durable part.
    pub end: u64,
}

impl Tail {
    pub fn empty(segment: Segment, first: u64) -> Self {
        Self {
            segment,
            first,
            offsets: Vec::new(),
            end: MAGIC.len() as u64,
        }
    }

    /// The index of the next entry.
    pub fn next(&self) -> u64 {
        self.first + self.offsets.len() as u64
    }
}
