//! A header of two rows, with tags above words such as `Time`, `Value` and `Quality`.

use super::cells::Cells;
use super::request::without_unit;
use super::row::{Flow, Row, starts_as_number};
use crate::names;

/// Passes rows on, with each `Value` of such a header replaced by the tag above it.
pub(super) fn joined(visit: &mut dyn FnMut(Row<'_>) -> Flow) -> impl FnMut(Row<'_>) -> Flow {
    let mut above: Vec<String> = Vec::new();
    move |row| {
        if row.texts().any(starts_as_number) {
            above.clear();
            return visit(row);
        }
        let cells = join(&above, row);
        above = row.texts().map(str::to_owned).collect();
        visit(Row {
            cells: cells.as_ref().unwrap_or(row.cells),
            ..row
        })
    }
}

fn join(above: &[String], row: Row<'_>) -> Option<Cells> {
    let is_value = |name: &str| {
        ["value", "values", "wert", "valeur", "valor"]
            .iter()
            .any(|word| names::is(without_unit(name), word))
    };
    if row.texts().filter(|name| is_value(name)).count() < 2 {
        return None;
    }
    // A tag that spans columns is written above the first of them.
    let (mut tag, mut cells) = (None, Cells::new());
    for (column, name) in row.texts().enumerate() {
        let upper = above.get(column).map_or("", String::as_str);
        match name {
            "" => cells.push(upper),
            _ if is_value(name) => cells.push(
                Some(upper)
                    .filter(|upper| !upper.is_empty())
                    .or(tag.take())?,
            ),
            _ => cells.push(name),
        }
        if !upper.is_empty() {
            tag = (!name.is_empty() && !is_value(name)).then_some(upper);
        }
    }
    Some(cells)
}
