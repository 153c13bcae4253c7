//! CSV and its kin as rows.

use std::io::{self, Read};

use csv::StringRecord;

use super::bytes::Progress;
use super::error::{FileError, Place};
use super::row::{Flow, MAX_ROW_BYTES, Row, too_long};

pub(super) const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const BUFFER: usize = 1 << 16;
/// How much is read for one row before it is given up.
const ALLOWANCE: u64 = (MAX_ROW_BYTES + 2 * BUFFER) as u64;

pub(super) fn scan(
    text: impl Read,
    progress: &Progress,
    delimiter: u8,
    visit: &mut dyn FnMut(Row<'_>) -> Flow,
) -> Result<(), FileError> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(BUFFER)
        .from_reader(text.take(ALLOWANCE));
    let mut cells = StringRecord::new();
    // Line breaks inside quotes, which start no row.
    let (mut folded, mut line) = (0, 1);
    loop {
        let start = (reader.position().byte(), line - folded);
        let read = reader.read_record(&mut cells);
        if reader.position().byte() - start.0 > MAX_ROW_BYTES as u64 + 1 {
            return Err(too_long(start.1));
        } else if !read.map_err(io::Error::from)? {
            break;
        }
        reader.get_mut().set_limit(ALLOWANCE);
        let position = reader.position();
        let breaks = if position.line() == line + 1 && !cells.as_slice().ends_with('\n') {
            0
        } else {
            cells.as_slice().matches('\n').count()
        };
        (folded, line) = (folded + breaks as u64, position.line());
        let number = (line - 1).saturating_sub(folded).max(1);
        if breaks > 0
            && cells
                .iter()
                .any(|cell| swallows_rows(cell, delimiter, cells.len()))
        {
            // A quote that is still open at the end has taken in the row's own line end as well.
            let unended = cells.as_slice().ends_with('\n');
            return Err(Place::row(number + u64::from(unended))
                .error("a quote is not closed, and takes in the rows after it"));
        }
        if visit(Row {
            number,
            cells: &cells,
            progress: progress.share(),
        })?
        .is_break()
        {
            break;
        }
    }
    Ok(())
}

/// Whether a cell of several lines has one that looks like a whole row.
fn swallows_rows(cell: &str, delimiter: u8, width: usize) -> bool {
    cell.lines().skip(1).any(|line| {
        line.bytes().filter(|&byte| byte == delimiter).count() >= (width - 1).max(2)
            && line.contains(char::is_numeric)
    })
}
