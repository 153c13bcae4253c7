//! A Parquet file as rows. Only a page of each column is in memory at a time.
//!
//! The numbers that pick fields are those of the format's `parquet.thrift`.

mod chunk;
mod encodings;
mod schema;
mod thrift;

use std::io::Read;

use super::bytes::Store;
use super::cells::Cells;
use super::error::FileError;
use super::row::{Flow, MAX_ROW_BYTES, Row, too_long};
use chunk::Chunk;

const MAX_FOOTER: u64 = 1 << 26;
/// The memory that the pages of all columns may take at once.
const MAX_PAGES: usize = 1 << 29;

fn damaged() -> FileError {
    FileError::Format(
        "the Parquet file is damaged or cut short, or has an encoding that is not read".to_owned(),
    )
}

fn read_at(store: &Store, position: u64, length: u64) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    store.from(position).take(length).read_to_end(&mut bytes)?;
    (bytes.len() as u64 == length)
        .then_some(bytes)
        .ok_or_else(damaged)
}

fn footer(store: &Store) -> Result<Vec<u8>, FileError> {
    let end = store.size().saturating_sub(8);
    let [a, b, c, d, b'P', b'A', b'R', b'1'] = read_at(store, end, 8)?[..] else {
        return Err(damaged());
    };
    match u64::from(u32::from_le_bytes([a, b, c, d])) {
        length if length > end => Err(damaged()),
        length if length > MAX_FOOTER => Err(FileError::Format(format!(
            "the Parquet file's footer is longer than the limit of {} MiB; write it with larger row groups",
            MAX_FOOTER >> 20
        ))),
        length => read_at(store, end - length, length),
    }
}

/// The names come first, as row 0.
pub(super) fn scan(store: &Store, visit: &mut dyn FnMut(Row<'_>) -> Flow) -> Result<(), FileError> {
    let footer = footer(store)?;
    let file = thrift::parse(&mut &footer[..]).ok_or_else(damaged)?;
    let columns = file.list(2).and_then(schema::columns).ok_or_else(damaged)?;
    let (total, groups) = file
        .number::<u64>(3)
        .zip(file.list(4))
        .ok_or_else(damaged)?;
    let mut cells: Cells = columns.iter().map(|column| &column.name).collect();
    let mut number = 0;
    if visit(Row {
        number,
        cells: &cells,
        progress: 0.0,
    })?
    .is_break()
        || columns.is_empty()
    {
        return Ok(());
    }
    for group in groups {
        let chunks: Option<Vec<_>> = columns
            .iter()
            .map(|column| Chunk::new(store, column, group))
            .collect();
        let (mut chunks, rows) = chunks.zip(group.number::<u64>(3)).ok_or_else(damaged)?;
        let mut room = MAX_PAGES;
        for _ in 0..rows {
            number += 1;
            cells.clear();
            for (chunk, column) in chunks.iter_mut().zip(&columns) {
                match chunk.next(&mut room)? {
                    None => cells.push(""),
                    Some(value) if cells.bytes() + value.len() > MAX_ROW_BYTES => {
                        return Err(too_long(number));
                    }
                    Some(value) => cells.push(&column.cell(value).ok_or_else(damaged)?),
                }
            }
            if visit(Row {
                number,
                cells: &cells,
                progress: number as f32 / total as f32,
            })?
            .is_break()
            {
                return Ok(());
            }
        }
    }
    Ok(())
}
