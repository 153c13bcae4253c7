//! Columns for people to read.

use std::fmt::{self, Formatter};

/// Writes rows in columns: the first `left` flush left, and the rest, which are numbers, flush right.
pub(crate) fn columns(f: &mut Formatter<'_>, left: usize, rows: Vec<Vec<String>>) -> fmt::Result {
    let mut widths = vec![0; rows.first().map_or(0, Vec::len)];
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    for row in rows {
        let cells = row.iter().zip(&widths).enumerate();
        let cells = cells.map(|(place, (cell, &width))| match place < left {
            true => format!("  {cell:<width$}"),
            false => format!("  {cell:>width$}"),
        });
        writeln!(f, "{}", cells.collect::<String>().trim_end())?;
    }
    Ok(())
}
