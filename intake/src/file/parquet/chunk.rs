//! One column of one group of rows, read a page at a time.

use std::io::Read;

use flate2::read::MultiGzDecoder;

use super::encodings::{PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY, Values, prefixed, runs};
use super::schema::Column;
use super::thrift::{self, Item};
use super::{MAX_PAGES, damaged, read_at};
use crate::file::bytes::Store;
use crate::file::error::FileError;

/// What a decoded value takes beside its bytes, at most.
const OVERHEAD: usize = 24;

pub(super) struct Chunk<'a> {
    store: &'a Store,
    column: &'a Column,
    codec: u8,
    /// Where the next page is, and where the last one ends.
    position: u64,
    end: u64,
    dictionary: Values,
    page: Page,
}

#[derive(Default)]
struct Page {
    /// One for each row.
    levels: std::vec::IntoIter<u32>,
    /// One for each value that is not null, if they are in the dictionary.
    indexes: Option<Vec<u32>>,
    values: Values,
    taken: usize,
    size: usize,
}

impl<'a> Chunk<'a> {
    pub(super) fn new(store: &'a Store, column: &'a Column, group: &Item<'_>) -> Option<Self> {
        let chunk = group
            .list(1)?
            .get(column.index)
            .filter(|chunk| chunk.get(1).is_none())?
            .get(3)?;
        let dictionary = chunk.number::<u64>(11).filter(|&position| position > 0);
        let position = chunk.number::<u64>(9)?.min(dictionary.unwrap_or(u64::MAX));
        Some(Self {
            store,
            column,
            codec: chunk.number(4)?,
            position,
            end: position.checked_add(chunk.number(7)?)?,
            dictionary: Values::default(),
            page: Page::default(),
        })
    }

    /// The next row's value, or `None` for a null. `room` is the memory that pages may still take.
    pub(super) fn next(&mut self, room: &mut usize) -> Result<Option<&[u8]>, FileError> {
        while self.page.levels.len() == 0 {
            *room += std::mem::take(&mut self.page).size;
            self.turn(room)?;
        }
        let page = &mut self.page;
        if page.levels.next() != Some(self.column.depth) {
            return Ok(None);
        }
        page.taken += 1;
        let value = match &page.indexes {
            Some(indexes) => self.dictionary.get(indexes[page.taken - 1] as usize),
            None => page.values.get(page.taken - 1),
        };
        value.map(Some).ok_or_else(damaged)
    }

    fn turn(&mut self, room: &mut usize) -> Result<(), FileError> {
        // A header holds its page's least and greatest value, which may be long.
        for length in [1 << 10, 1 << 22] {
            let start = read_at(
                self.store,
                self.position,
                length.min(self.end.saturating_sub(self.position)),
            )?;
            let mut rest = &start[..];
            if let Some(header) = thrift::parse(&mut rest) {
                self.position += (start.len() - rest.len()) as u64;
                return self.read(&header, room);
            }
        }
        Err(damaged())
    }

    fn read(&mut self, header: &Item<'_>, room: &mut usize) -> Result<(), FileError> {
        let (size, stored): (usize, usize) =
            header.number(2).zip(header.number(3)).ok_or_else(damaged)?;
        let Some(details) = [5, 7, 8].into_iter().find_map(|field| header.get(field)) else {
            self.position = self.position.saturating_add(stored as u64);
            return Ok(());
        };
        let count: usize = details.number(1).ok_or_else(damaged)?;
        if size
            .max(stored)
            .saturating_add(count.saturating_mul(OVERHEAD))
            > *room
        {
            return Err(FileError::Format(format!(
                "the Parquet file's pages need more than the limit of {} MiB at once; write it with smaller pages or row groups",
                MAX_PAGES >> 20
            )));
        }
        let bytes = read_at(self.store, self.position, stored as u64)?;
        self.position += stored as u64;
        let is_intact = header.number::<i32>(4).is_none_or(|expected| {
            let mut crc = flate2::Crc::new();
            crc.update(&bytes);
            crc.sum() == expected.cast_unsigned()
        });
        if !is_intact {
            return Err(damaged());
        }
        let taken = if header.get(7).is_some() {
            let values = Values::decode(
                PLAIN,
                self.column.width,
                &self.unpack(&bytes, size)?,
                count,
                *room,
            );
            self.dictionary = values.ok_or_else(damaged)?;
            self.dictionary.size()
        } else {
            let page = if header.get(8).is_some() {
                // The second version has its levels first, and never compresses them.
                let (levels, data) = (details.number(5))
                    .and_then(|length| bytes.split_at_checked(length))
                    .ok_or_else(damaged)?;
                let data = match details.number(7) == Some(0) || data.is_empty() {
                    true => data.to_vec(),
                    false => self.unpack(data, size.saturating_sub(levels.len()))?,
                };
                self.decode(levels, &data, details.number(4), count, *room)
            } else {
                let mut data = &self.unpack(&bytes, size)?[..];
                let levels = match self.column.depth {
                    0 => Some(&[][..]),
                    _ => prefixed(&mut data).filter(|_| details.number(3) == Some(RLE)),
                };
                levels.and_then(|levels| self.decode(levels, data, details.number(2), count, *room))
            };
            self.page = page.ok_or_else(damaged)?;
            self.page.size
        };
        *room = room.saturating_sub(taken);
        Ok(())
    }

    fn decode(
        &self,
        levels: &[u8],
        data: &[u8],
        encoding: Option<u8>,
        count: usize,
        room: usize,
    ) -> Option<Page> {
        let Column { depth, width, .. } = *self.column;
        let levels = match depth {
            0 => vec![0; count],
            _ => runs(levels, depth.ilog2() as usize + 1, count)?,
        };
        let present = levels.iter().filter(|&&level| level == depth).count();
        let mut page = Page {
            levels: levels.into_iter(),
            ..Page::default()
        };
        match (encoding?, data.split_first()) {
            (PLAIN_DICTIONARY | RLE_DICTIONARY, Some((&bits, data))) => {
                page.indexes = Some(runs(data, bits.into(), present)?)
            }
            (encoding, _) => page.values = Values::decode(encoding, width, data, present, room)?,
        }
        page.size = page.values.size() + 8 * count;
        Some(page)
    }

    fn unpack(&self, bytes: &[u8], size: usize) -> Result<Vec<u8>, FileError> {
        let mut plain = vec![0; size];
        let length = match self.codec {
            0 => return Ok(bytes.to_vec()),
            1 => snap::raw::Decoder::new().decompress(bytes, &mut plain).ok(),
            2 => MultiGzDecoder::new(bytes)
                .read_exact(&mut plain)
                .ok()
                .map(|()| size),
            6 => zstd::bulk::decompress_to_buffer(bytes, &mut plain).ok(),
            other => {
                let name = match other {
                    3 => "LZO",
                    4 => "Brotli",
                    5 | 7 => "LZ4",
                    _ => "an unknown codec",
                };
                return Err(FileError::Format(format!(
                    "the Parquet file is compressed with {name}; write it with Snappy, zstd or gzip"
                )));
            }
        };
        (length == Some(size)).then_some(plain).ok_or_else(damaged)
    }
}
