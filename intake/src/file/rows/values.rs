//! A row's values, each with its quality and its unit, on their way into the stage.

use super::{Entry, RowReader, Section};
use crate::draft::{Fault, Slot};
use crate::file::error::{FileError, Place};
use crate::file::header::ValueColumn;
use crate::file::row::Row;
use crate::json::Document;
use crate::names::excerpt;
use crate::number::{NumberFault, is_word, split_unit};
use crate::payload::lookup::read_slack;
use crate::quality::Quality;
use crate::stage::Target;

impl RowReader<'_> {
    #[inline(always)]
    pub(super) fn quality(
        &self,
        section: &mut Section<'_>,
        value: &ValueColumn,
        row: Row<'_>,
    ) -> Quality {
        Quality::from(value.flags.iter().all(|&index| {
            let Some((latest, is_good)) = &mut section.flags[index] else {
                return true;
            };
            let code = row.cell(section.header.flags[index].column);
            if latest != code {
                code.clone_into(latest);
                let codes = section.shape.and_then(|shape| shape.codes.get(index));
                *is_good = codes.is_none_or(|codes| codes.is_good(code, &self.table.request.good));
            }
            *is_good
        }))
    }

    #[inline]
    pub(super) fn value(
        &mut self,
        row: Row<'_>,
        column: usize,
        target: Target,
        quality: Quality,
        entry: &mut Entry,
    ) -> Result<(), FileError> {
        let cell = row.cell(column);
        if cell.is_empty() && quality == Quality::Good {
            return Ok(());
        }
        let refuse = |problem: &dyn std::fmt::Display| {
            Err(entry
                .header
                .place(row.number, column)
                .error(format_args!("{} {problem}", excerpt(cell))))
        };
        if let (Some(unit), Target::Value(field), Quality::Good) =
            (entry.header.unit, target, quality)
        {
            self.check_unit(field, row.cell(unit), || {
                entry.header.place(row.number, unit)
            })?;
        }
        let mut text = cell;
        if let (Target::Value(field), Quality::Good) = (target, quality)
            && let Some(unit) = &self.survey.units[field]
        {
            match split_unit(cell) {
                Some((number, own)) if own == unit => text = number,
                Some((number, _)) if is_zero(number) => text = number,
                _ if is_word(cell) || is_zero(cell) => {}
                _ => {
                    return refuse(&format_args!(
                        "is not in {unit:?}, as the values before it are; export plain numbers"
                    ));
                }
            }
        }
        let fault = self.survey.scaler.enter(
            &mut entry.draft,
            target,
            text,
            quality,
            self.survey.notation,
        );
        match (fault, target) {
            (Some(Fault::Number(fault)), Target::Value(field)) => match fault {
                _ if is_word(text) => {
                    self.words
                        .count(text, || entry.header.place(row.number, column));
                    entry
                        .draft
                        .replace(field, Slot::Fault(NumberFault::Missing.into(), text.into()));
                    Ok(())
                }
                NumberFault::Missing => Ok(()),
                NumberFault::Ambiguous => refuse(&format_args!(
                    "{fault}; pass --decimal point or --decimal comma"
                )),
                NumberFault::Malformed if split_unit(text).is_some() => {
                    refuse(&"has a unit, and the values before it have none")
                }
                NumberFault::Malformed => refuse(&fault),
            },
            _ => Ok(()),
        }
    }

    /// Fails if a field's unit has been stated as another.
    pub(super) fn check_unit(
        &mut self,
        field: usize,
        unit: &str,
        place: impl Fn() -> Place,
    ) -> Result<(), FileError> {
        if unit.is_empty() {
            return Ok(());
        }
        let (first, row) = self.stated[field].get_or_insert_with(|| (unit.to_owned(), place().row));
        match is_same_unit(first, unit) {
            true => Ok(()),
            false => Err(place().error(format_args!(
                "the unit is {unit:?} here and {first:?} in row {row}; split the file, and give each part its --scale"
            ))),
        }
    }

    /// Adds a row's slack, and its text if a ledger is to keep that.
    pub(super) fn keep(
        &self,
        section: &Section<'_>,
        row: Row<'_>,
        entry: &mut Entry,
    ) -> Result<(), FileError> {
        let (header, request) = (&entry.header, &self.table.request);
        if let Some(column) = header
            .slack
            .filter(|&column| row.cell(column).starts_with('{'))
        {
            let slack = Document::parse(row.cell(column))
                .map_err(Into::into)
                .and_then(|(slack, _)| read_slack(slack.root(), request.law.fields()));
            entry.draft.slack =
                slack.map_err(|rejection| header.place(row.number, column).error(rejection))?;
        }
        if request.options.for_ledger {
            if !section.is_like_first {
                entry.text = header.names.join("\t") + "\n";
            }
            entry.text.reserve(row.cells.bytes() + row.cells.len());
            for cell in row.cells.iter() {
                entry.text.push_str(cell);
                entry.text.push('\t');
            }
            entry.text.pop();
            entry.text.push('\n');
        }
        Ok(())
    }
}

fn is_zero(number: &str) -> bool {
    number.bytes().all(|byte| b"0.,-".contains(&byte))
}

/// Letter case tells only milli from mega.
fn is_same_unit(one: &str, other: &str) -> bool {
    one.eq_ignore_ascii_case(other) && one.starts_with('m') == other.starts_with('m')
}
