//! Rows among the data that are no steps: units, totals and comments.

use super::header::Header;
use super::row::Row;
use crate::names::{self, excerpt};
use crate::number::{Notation, split_unit};

/// The labels of a spreadsheet's summary rows, in English and then in other languages of its menus.
const SUMMARIES: &str = "total totals grandtotal subtotal sum average avg mean min max minimum maximum count \
    summe gesamt ergebnis gesamtergebnis mittelwert anzahl somme moyenne suma promedio totale somma media soma \
    totaal gemiddelde razem toplam итого итог всего сумма среднее 合計 合计 总计 平均 합계";

fn label(row: Row<'_>) -> &str {
    row.texts()
        .find(|cell| !cell.is_empty())
        .unwrap_or_default()
}

pub(super) fn is_remark(header: &Header, row: Row<'_>, notation: Notation) -> bool {
    let is_number = |cell| {
        notation
            .canonical(split_unit(cell).map_or(cell, |(number, _)| number))
            .is_ok()
    };
    let is_summary = |cell: &str| {
        let label = cell.trim_end_matches(':').to_lowercase();
        let mut words = SUMMARIES.split_whitespace();
        words.any(|word| label == word || names::is(&label, word))
    };
    label(row).starts_with("# ")
        || is_summary(label(row))
        || header.headings().any(|column| is_summary(row.cell(column)))
        || !header
            .values()
            .any(|value| is_number(row.cell(value.column)))
}

/// The warning that a remark deserves. Code fences and InfluxDB's annotations need none.
pub(super) fn warning(row: Row<'_>) -> Option<String> {
    let label = label(row);
    let is_markup =
        label.starts_with("```") || ["#group", "#datatype", "#default"].contains(&label);
    (!is_markup).then(|| {
        format!(
            "row {} is not a step and is passed over: it starts with {}",
            row.number,
            excerpt(label)
        )
    })
}
