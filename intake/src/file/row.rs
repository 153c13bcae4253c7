//! A row of text cells, which is what every format is read as.

use std::fmt::{Display, LowerExp};
use std::ops::ControlFlow;

use super::cells::Cells;
use super::error::{FileError, Place};
use crate::names;

/// The longest row that is read, in bytes. In JSON, a row is an object.
pub const MAX_ROW_BYTES: usize = 1 << 20;

/// One row. Empty lines are counted and left out.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub number: u64,
    pub cells: &'a Cells,
    /// The share of the file that has been read.
    pub progress: f32,
}

impl<'a> Row<'a> {
    /// A cell without padding, or the quotes that a space before them or Excel's `="…"` leaves on.
    #[inline(always)]
    pub(super) fn cell(self, column: usize) -> &'a str {
        let cell = self.cells.get(column);
        match (cell.as_bytes().first(), cell.as_bytes().last()) {
            (Some(b'#'..=b'~'), Some(b'#'..=b'~')) => cell,
            _ => unwrapped(cell),
        }
    }

    pub(super) fn texts(self) -> impl Iterator<Item = &'a str> {
        (0..self.cells.len()).map(move |column| self.cell(column))
    }

    /// Whether it has a number or a time, and is no header with numbers for names, such as a register's.
    pub(super) fn holds_data(self) -> bool {
        let is_datum =
            |cell: &str| starts_as_number(cell) && cell.matches(char::is_alphabetic).count() <= 5;
        let words = || {
            [names::TIME, names::STEP, names::DATE]
                .into_iter()
                .flatten()
        };
        self.texts().any(is_datum)
            && !self
                .texts()
                .any(|cell| words().any(|word| names::is(cell, word)))
    }
}

fn unwrapped(cell: &str) -> &str {
    let padding =
        |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0');
    let cell = cell.trim_matches(padding);
    let quoted = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    quoted.map_or(cell, str::trim)
}

#[inline]
pub(super) fn starts_as_number(cell: &str) -> bool {
    cell.as_bytes().first().is_some_and(u8::is_ascii_digit)
        || cell
            .trim_start_matches(['-', '+', '−', '.', ',', '(', '\''])
            .starts_with(char::is_numeric)
}

/// A double as a cell. With an exponent, the point cannot be taken to group thousands.
pub(super) fn float_text(number: impl Into<f64> + Copy + Display + LowerExp) -> String {
    match number.into().fract() == 0.0 {
        true => number.to_string(),
        false => format!("{number:e}"),
    }
}

pub(super) fn too_long(row: u64) -> FileError {
    Place::row(row).error(format_args!(
        "the row is longer than the limit of {MAX_ROW_BYTES} bytes, or a quote or bracket in it is not closed"
    ))
}

pub(super) type Flow = Result<ControlFlow<()>, FileError>;
pub(super) const GO_ON: Flow = Ok(ControlFlow::Continue(()));
pub(super) const STOP: Flow = Ok(ControlFlow::Break(()));
