//! The sheets of an xlsx workbook as rows.

use std::io::{Read, Seek};

use super::cells::Cells;
use super::error::FileError;
use super::row::{Flow, MAX_ROW_BYTES, Row, float_text, too_long};
use calamine::{DataRef, ExcelDateTime, Reader, Xlsx, XlsxError};

/// Excel's own limit.
const MAX_COLUMNS: usize = 16_384;

fn damaged(error: XlsxError) -> FileError {
    FileError::Format(format!("this is no readable xlsx workbook: {error}"))
}

pub(super) fn sheets(input: impl Read + Seek) -> Result<Vec<String>, FileError> {
    Ok(Xlsx::new(input).map_err(damaged)?.sheet_names())
}

pub(super) fn scan(
    input: impl Read + Seek,
    sheet: &str,
    visit: &mut dyn FnMut(Row<'_>) -> Flow,
) -> Result<(), FileError> {
    let mut workbook = Xlsx::new(input).map_err(damaged)?;
    let mut reader = match workbook.worksheet_cells_reader(sheet) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(()),
        reader => reader.map_err(damaged)?,
    };
    let rows = reader.dimensions().end.0 as f32 + 1.0;
    let (mut cells, mut current) = (Cells::new(), 0);
    loop {
        let cell = reader.next_cell().map_err(damaged)?;
        if !cells.is_empty()
            && cell
                .as_ref()
                .is_none_or(|cell| cell.get_position().0 != current)
        {
            let row = Row {
                number: u64::from(current) + 1,
                cells: &cells,
                progress: current as f32 / rows,
            };
            if visit(row)?.is_break() {
                return Ok(());
            }
            cells.clear();
        }
        let Some(cell) = cell else { return Ok(()) };
        let (row, column) = cell.get_position();
        if !(cells.len()..MAX_COLUMNS).contains(&(column as usize)) {
            return Err(FileError::Format(format!(
                "the cells of row {} are out of order",
                u64::from(row) + 1
            )));
        }
        current = row;
        (cells.len()..column as usize).for_each(|_| cells.push(""));
        let text = text(cell.get_value());
        if cells.bytes() + text.len() > MAX_ROW_BYTES {
            return Err(too_long(u64::from(row) + 1));
        }
        cells.push(&text);
    }
}

fn text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => float_text(*number),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::DateTime(moment) => moment_text(moment),
        DataRef::Error(error) => error.to_string(),
    }
}

/// A date, a time of day or both, as the cell holds.
fn moment_text(moment: &ExcelDateTime) -> String {
    /// The last day that Excel shows as a date.
    const YEAR_9999: f64 = 2_958_465.0;
    let days = moment.as_f64();
    if !(0.0..YEAR_9999).contains(&days) {
        return format!("{days:e}");
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let (date, clock) = (
        format!("{year:04}-{month:02}-{day:02}"),
        format!("{hour:02}:{minute:02}:{second:02}.{milli:03}"),
    );
    if days < 1.0 {
        clock
    } else if days.fract() == 0.0 {
        date
    } else {
        format!("{date} {clock}")
    }
}
