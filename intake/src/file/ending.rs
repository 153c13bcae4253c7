//! Whether a file has been cut inside its last cell, as by a copy that was taken while it was written.

use super::header::Header;
use super::row::Row;
use crate::names::excerpt;

/// How many of the cells above the last it is compared with.
const ABOVE: usize = 16;

/// The length of a cell from its decimal mark on, or else its whole length, which counts for less.
type Length = (usize, usize);

#[derive(Default)]
pub(super) struct Ending {
    /// Of the last cell in each of the latest rows, as a ring.
    lengths: [Length; ABOVE],
    rows: usize,
    pub warning: Option<String>,
}

/// Signs and whole parts change from row to row, but a writer keeps to its number of decimals.
fn length(cell: &str) -> Length {
    let mark = (cell.bytes().rev()).position(|byte| matches!(byte, b'.' | b','));
    mark.map_or_else(
        || (0, cell.trim_start_matches('-').len()),
        |places| (places + 1, 0),
    )
}

impl Ending {
    #[inline]
    pub(super) fn see(&mut self, header: &Header, row: Row<'_>) {
        let column = row.cells.len().saturating_sub(1);
        let length = length(row.cell(column));
        if row.cells.is_unended && column < header.names.len() && !header.unused.contains(&column) {
            let above = &self.lengths[..self.rows.min(ABOVE)];
            let longer = above.iter().filter(|&&other| other > length).count();
            self.warning = (longer > 0 && 4 * longer >= 3 * above.len()).then(|| {
                format!(
                    "the file may be cut short: it has no final line end, and {} in {} is shorter than \
                     the cells above it; it is read as it stands",
                    excerpt(row.cell(column)),
                    header.place(row.number, column)
                )
            });
        }
        self.lengths[self.rows % ABOVE] = length;
        self.rows += 1;
    }
}
