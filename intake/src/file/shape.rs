//! What the rows under one header are like, and so what a row with too few cells has lost.

use super::codes::{Codes, Tally};
use super::header::Header;
use super::row::{Row, starts_as_number};

/// Columns that writers fill only now and then.
const OPTIONAL: [&str; 10] = [
    "note",
    "comment",
    "remark",
    "message",
    "event",
    "annotation",
    "bemerkung",
    "kommentar",
    "slack",
    "quality",
];

#[derive(Default)]
pub(super) struct Shape {
    /// How many rows have been looked at.
    pub rows: usize,
    /// Whether each column has held a number in a row of full width; empty until there is such a row.
    numeric: Vec<bool>,
    /// Whether a cell has been left empty before a filled one, which shows that cells keep their places.
    keeps_places: bool,
    /// For each of the header's flags.
    pub tallies: Vec<Tally>,
    pub codes: Vec<Codes>,
}

/// What has become of the cells that a short row lacks.
#[derive(PartialEq, Eq)]
pub(super) enum Short {
    /// They were the last, and empty.
    Trimmed,
    /// That is likely, but not sure.
    LikelyTrimmed,
    /// They may be any, and the rest may have shifted.
    Unknown,
}

impl Header {
    /// How many cells a row should have. A separator at the header's end adds none.
    pub(super) fn width(&self) -> usize {
        let is_named = |name: &String| !name.is_empty();
        self.names
            .iter()
            .rposition(is_named)
            .map_or(0, |last| last + 1)
    }
}

impl Shape {
    pub(super) fn see(&mut self, header: &Header, row: Row<'_>) {
        self.rows += 1;
        let is_gap =
            |column: usize| row.cell(column - 1).is_empty() && !row.cell(column).is_empty();
        self.keeps_places |= header.values().any(|value| is_gap(value.column + 1));
        if row.cells.len() >= header.width() {
            self.numeric.resize(header.width(), false);
            for (numeric, cell) in self.numeric.iter_mut().zip(row.texts()) {
                *numeric |= starts_as_number(cell);
            }
        }
    }

    pub(super) fn short(&self, header: &Header, row: Row<'_>) -> Short {
        let length = row.cells.len();
        let last = row.cell(length.saturating_sub(1));
        let is_numeric = |column: usize| self.numeric.get(column).copied();
        let is_optional = |column: usize| {
            let name = header.names[column].to_lowercase();
            header.values().all(|value| value.column != column)
                && (is_numeric(column) == Some(false)
                    || OPTIONAL.iter().any(|word| name.contains(word)))
        };
        // Text, or an empty cell that was not trimmed, has moved up to where numbers belong.
        if !starts_as_number(last)
            && header.groups.len() == 1
            && is_numeric(length - 1) == Some(true)
        {
            Short::Unknown
        } else if (length..header.width()).all(is_optional)
            || (header.groups.len() > 1
                && header
                    .clocks()
                    .any(|clock| clock.date.unwrap_or(clock.time) == length))
        {
            Short::Trimmed
        } else if self.keeps_places {
            Short::LikelyTrimmed
        } else {
            Short::Unknown
        }
    }
}
