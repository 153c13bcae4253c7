//! CSV and its kin as rows.
//!
//! A line without quotes is split where it lies. Any other row is left to the `csv` crate.

use std::io::{self, BufRead, Read};

use csv::StringRecord;

use super::bytes::Progress;
use super::cells::Cells;
use super::error::{FileError, Place};
use super::row::{Flow, MAX_ROW_BYTES, Row, too_long};
use crate::text::Utf8Reader;

pub(super) const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// Gives out no more than a line at a time, so that a parser holds nothing back once its row has ended.
struct Lines<R> {
    text: Utf8Reader<R>,
    /// How many line ends have been given out.
    ends: u64,
    /// How many bytes have been given out for this row.
    taken: usize,
}

impl<R: Read> Lines<R> {
    fn is_too_long(&self) -> bool {
        self.taken > MAX_ROW_BYTES + 1
    }

    /// Takes the next line, if it is a row that needs no parser. The first never is.
    fn split(&mut self, cells: &mut Cells, delimiter: u8) -> io::Result<bool> {
        let text = self.text.at_hand()?;
        if text.starts_with('\n') {
            return Ok(false);
        }
        let Some(length) = cells.split_line(text, delimiter) else {
            return Ok(false);
        };
        self.text.consume(length);
        self.ends += 1;
        Ok(true)
    }
}

impl<R: Read> Read for Lines<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.is_too_long() {
            return Ok(0);
        }
        let text = self.text.at_hand()?;
        let text = &text[..text.floor_char_boundary(into.len())];
        let end = text.find('\n');
        let length = end.map_or(text.len(), |end| end + 1);
        into[..length].copy_from_slice(&text.as_bytes()[..length]);
        self.text.consume(length);
        self.ends += u64::from(end.is_some());
        self.taken += length;
        Ok(length)
    }
}

pub(super) fn scan(
    text: Utf8Reader<impl Read>,
    progress: &Progress,
    delimiter: u8,
    visit: &mut dyn FnMut(Row<'_>) -> Flow,
) -> Result<(), FileError> {
    let mut parser = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(Lines {
            text,
            ends: 0,
            taken: 0,
        });
    let (mut record, mut cells) = (StringRecord::new(), Cells::new());
    // Line breaks inside quotes, which start no row.
    let mut folded = 0;
    loop {
        let lines = parser.get_mut();
        if !lines.split(&mut cells, delimiter)? {
            let start = lines.ends + 1 - folded;
            lines.taken = 0;
            let read = parser.read_record(&mut record);
            if parser.get_ref().is_too_long() {
                return Err(too_long(start));
            } else if !read.map_err(io::Error::from)? {
                return Ok(());
            }
            let breaks = record.as_slice().matches('\n').count();
            folded += breaks as u64;
            let swallows = |cell| swallows_rows(cell, delimiter, record.len());
            if breaks > 0 && record.iter().any(swallows) {
                // A quote that is still open at the end has taken in the row's own line end as well.
                let unended = record.as_slice().ends_with('\n');
                let number = (parser.get_ref().ends - folded).max(1) + u64::from(unended);
                return Err(Place::row(number)
                    .error("a quote is not closed, and takes in the rows after it"));
            }
            cells.clear();
            cells.extend(&record);
        }
        let lines = parser.get_ref();
        cells.is_unended = lines.text.has_ended_within_a_line();
        let row = Row {
            number: (lines.ends - folded).max(1),
            cells: &cells,
            progress: progress.share(),
        };
        if visit(row)?.is_break() {
            return Ok(());
        }
    }
}

/// Whether a cell of several lines has one that looks like a whole row.
fn swallows_rows(cell: &str, delimiter: u8, width: usize) -> bool {
    cell.lines().skip(1).any(|line| {
        line.bytes().filter(|&byte| byte == delimiter).count() >= (width - 1).max(2)
            && line.contains(char::is_numeric)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::file::bytes::Store;
    use crate::file::row::GO_ON;

    #[test]
    fn rows_and_their_numbers_are_those_of_the_parser_alone() {
        let cells = [
            "",
            "1",
            "-20.5",
            "é€",
            " ",
            "a\"b",
            "\"x;\"\"y\"",
            "\"u\nv\"",
        ];
        let mut seed = 7_usize;
        let mut below = |limit: usize| {
            seed = seed.wrapping_mul(1_103_515_245).wrapping_add(12_345);
            (seed >> 16) % limit
        };
        // Long enough for rows to lie across the chunks in which text is read.
        let mut text = String::new();
        while text.len() < 200_000 {
            let kinds = [5, 5, cells.len()][below(3)];
            let row = Vec::from_iter((0..below(7)).map(|_| cells[below(kinds)]));
            text += &(row.join(";") + "\n");
        }

        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(b';').has_headers(false).flexible(true);
        let (mut parser, mut record) = (builder.from_reader(text.as_bytes()), StringRecord::new());
        let (content, progress) = Store::Memory(text.as_bytes().into()).content().unwrap();
        let mut folded = 0;
        let mut compare = |row: Row<'_>| {
            assert!(parser.read_record(&mut record).unwrap());
            folded += record.as_slice().matches('\n').count() as u64;
            assert!(row.cells.iter().eq(&record), "{record:?}");
            assert_eq!(row.number, parser.position().line() - 1 - folded);
            GO_ON
        };
        let text = Utf8Reader::new(content).unwrap();
        scan(text, &progress, b';', &mut compare).unwrap();
        assert!(!parser.read_record(&mut record).unwrap());
    }
}
