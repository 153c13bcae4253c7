//! One row to what it says of its steps: named, timed and qualified values.

mod values;

use std::rc::Rc;

use super::codes::Codes;
use super::content::Format;
use super::error::{FileError, Place};
use super::header::{Group, Header, ValueColumn};
use super::remarks::{self, is_remark};
use super::row::Row;
use super::shape::{Shape, Short};
use super::survey::{Survey, is_titled};
use super::table::Table;
use super::tags::Tags;
use super::times::Times;
use super::words::Words;
use crate::draft::{Draft, Fault, Slot};
use crate::names::excerpt;
use crate::number::Notation;
use crate::payload::lookup::is_null;
use crate::quality::Quality;
use crate::stage::Target;

/// What one row, or several of one step, hold.
pub(super) struct Entry {
    pub header: Rc<Header>,
    pub row: u64,
    pub progress: f32,
    pub draft: Draft,
    /// Tells apart the tags whose rows each run through time.
    pub lane: usize,
    /// How many cells the row has, if too few to tell which they are. Its draft is then empty.
    pub short: Option<usize>,
    /// The cells, if they are to be kept.
    pub text: String,
}

/// What is known of the header that governs the rows.
struct Section<'a> {
    header: Rc<Header>,
    shape: Option<&'a Shape>,
    width: usize,
    is_ours: bool,
    /// Whether it has the names of the first header.
    is_like_first: bool,
    /// Each flag's latest code, and whether that is good; `None` for a flag that is not used.
    flags: Vec<Option<(String, bool)>>,
}

pub(super) struct RowReader<'a> {
    table: &'a Table<'a>,
    survey: &'a Survey,
    /// Without it, only numbers and times are read.
    with_values: bool,
    tags: Tags<'a>,
    times: Option<Times<'a>>,
    section: Option<Section<'a>>,
    /// The unit that has been stated for each field, and in which row.
    stated: Vec<Option<(String, u64)>>,
    /// The controller that the rows read so far name.
    controller: Option<String>,
    any_entry: bool,
    told_of_short_rows: bool,
    pub notes: Vec<String>,
    pub words: Words,
}

impl<'a> RowReader<'a> {
    pub(super) fn new(table: &'a Table<'a>, survey: &'a Survey, with_values: bool) -> Self {
        Self {
            table,
            survey,
            with_values,
            tags: Tags::new(&table.request),
            times: survey
                .time
                .clone()
                .map(|format| Times::new(&table.request, format)),
            section: None,
            stated: vec![None; table.request.law.fields().len()],
            controller: None,
            any_entry: false,
            told_of_short_rows: false,
            notes: Vec::new(),
            words: Words::default(),
        }
    }

    /// Adds nothing for a row that is not about the law's values: units, a total, another tag or controller.
    pub(super) fn read(
        &mut self,
        header: &Rc<Header>,
        row: Row<'_>,
        entries: &mut Vec<Entry>,
    ) -> Result<(), FileError> {
        let mut section = match self.section.take() {
            Some(section) if Rc::ptr_eq(&section.header, header) => section,
            _ => self.enter(header)?,
        };
        let read = self.read_in(&mut section, row, entries);
        self.section = Some(section);
        read
    }

    fn enter(&mut self, header: &Rc<Header>) -> Result<Section<'a>, FileError> {
        let request = &self.table.request;
        let wanted = request
            .options
            .controller
            .as_ref()
            .filter(|_| self.survey.by_title);
        let is_ours = wanted.is_none_or(|name| is_titled(header, name));
        if !is_ours {
            let note = format!(
                "the rows under row {} are passed over: their title does not name the controller",
                header.row
            );
            if self.notes.last() != Some(&note) {
                self.notes.push(note);
            }
        }
        for value in header.values().filter(|_| is_ours) {
            let (Some(Target::Value(field)), Some(unit)) = (value.target, &value.unit) else {
                continue;
            };
            self.check_unit(field, unit, || header.place(header.row, value.column))?;
        }
        let shape = self.survey.shapes.get(&header.names);
        let is_used = |index| {
            shape
                .and_then(|shape| shape.codes.get(index))
                .is_some_and(Codes::is_used)
        };
        Ok(Section {
            header: header.clone(),
            shape,
            width: header.width(),
            is_ours,
            is_like_first: header.names == self.survey.header.names,
            flags: (0..header.flags.len())
                .map(|index| is_used(index).then(|| (String::new(), true)))
                .collect(),
        })
    }

    fn read_in(
        &mut self,
        section: &mut Section<'_>,
        row: Row<'_>,
        entries: &mut Vec<Entry>,
    ) -> Result<(), FileError> {
        let (header, request) = (section.header.clone(), &self.table.request);
        let tag = header.tag.map(|column| self.tags.named(row.cell(column)));
        let tagged = tag.as_ref().map(|tag| &tag.targets[..]);
        let is_flag = tag.as_ref().is_some_and(|tag| tag.flag.is_some());
        let calls_good = |value: &ValueColumn| {
            self.survey
                .tag_codes
                .is_good(row.cell(value.column), &request.good)
        };
        let name = header
            .controller
            .map(|column| row.cell(column))
            .filter(|name| !name.is_empty());
        let is_another_s = name
            .zip(request.options.controller.as_ref())
            .is_some_and(|(name, wanted)| name != wanted);
        if !section.is_ours
            || is_another_s
            || tagged.is_some_and(<[Target]>::is_empty)
            || (is_flag && header.values().all(calls_good))
        {
            return Ok(());
        }
        let notation = self.survey.notation;
        let is_remark = || is_remark(&header, row, notation);
        let entry = |lane| Entry {
            header: header.clone(),
            row: row.number,
            progress: row.progress,
            draft: Draft::new(request.law),
            lane,
            short: None,
            text: String::new(),
        };
        if row.cells.len() != section.width && matches!(self.table.format, Format::Delimited(_)) {
            if header.is_data(row) && self.may_have_shifted(section, row)? {
                entries.push(Entry {
                    short: Some(row.cells.len()),
                    ..entry(0)
                });
                return Ok(());
            }
            // Cells beyond the header mean that the others may have shifted.
            let width = header.names.len();
            if let Some(column) = (width..row.cells.len())
                .find(|&column| !row.cell(column).is_empty())
                .filter(|_| !is_remark())
            {
                return Err(Place::row(row.number).error(format_args!(
                    "column {} is beyond the header's {width}; a cell that holds the separator, as with a decimal comma, needs quotes",
                    column + 1
                )));
            }
        }
        for group in &header.groups {
            let filled = group
                .values
                .iter()
                .find(|value| !row.cell(value.column).is_empty());
            // Another tag's samples may go on after this one's, and lines of other measurements come between.
            let is_foreign = matches!(self.table.format, Format::Influx(_))
                && group
                    .values
                    .iter()
                    .all(|value| self.quality(section, value, row) == Quality::Good);
            if filled.is_none() && (header.groups.len() > 1 || is_foreign) {
                continue;
            }
            let mut entry = entry(
                match tagged
                    .map(|targets| targets[0])
                    .or(filled.and_then(|value| value.target))
                {
                    Some(Target::Value(field)) => 2 * field + usize::from(is_flag),
                    Some(Target::Factor(field)) => 2 * field + 1,
                    None => 0,
                },
            );
            let heading = self.heading(group, row, &mut entry);
            if (heading.is_err() || (!header.is_placed() && !self.any_entry)) && is_remark() {
                self.notes.extend(remarks::warning(row));
                return Ok(());
            }
            heading?;
            self.check_controller(&header, row, name)?;
            self.any_entry = true;
            if self.with_values {
                for value in &group.values {
                    let quality = self.quality(section, value, row);
                    for &target in tagged.unwrap_or(value.target.as_slice()) {
                        match is_flag {
                            true => entry
                                .draft
                                .put(target, Slot::Fault(Fault::BadQuality, "".into())),
                            false => self.value(row, value.column, target, quality, &mut entry)?,
                        }
                    }
                }
                self.keep(section, row, &mut entry)?;
            }
            entries.push(entry);
        }
        Ok(())
    }

    fn may_have_shifted(&mut self, section: &Section<'_>, row: Row<'_>) -> Result<bool, FileError> {
        let Some(shape) = section.shape.filter(|_| row.cells.len() < section.width) else {
            return Ok(false);
        };
        let counts = format!(
            "the row has {} cells and the header {}",
            row.cells.len(),
            section.width
        );
        match shape.short(&section.header, row) {
            Short::LikelyTrimmed if !std::mem::replace(&mut self.told_of_short_rows, true) => {
                self.notes.push(format!(
                    "row {}: {counts}; such rows are taken to end in empty cells",
                    row.number
                ));
                Ok(false)
            }
            Short::Trimmed | Short::LikelyTrimmed => Ok(false),
            // To leave out a change would be to hold the value before it.
            Short::Unknown if self.table.request.options.hold => Err(Place::row(row.number)
                .error(format_args!("{counts}, so its cells may have shifted"))),
            Short::Unknown => Ok(true),
        }
    }

    fn check_controller(
        &mut self,
        header: &Header,
        row: Row<'_>,
        name: Option<&str>,
    ) -> Result<(), FileError> {
        let Some((column, name)) = header.controller.zip(name) else {
            return Ok(());
        };
        let first = self.controller.get_or_insert_with(|| name.to_owned());
        if first == name {
            return Ok(());
        }
        Err(header.place(row.number, column).error(format_args!(
            "the file holds both {} and {}; pick one with --controller",
            excerpt(first),
            excerpt(name)
        )))
    }

    fn heading(&mut self, group: &Group, row: Row<'_>, entry: &mut Entry) -> Result<(), FileError> {
        let Entry {
            header,
            draft,
            lane,
            ..
        } = entry;
        let fault = |column, problem: &dyn std::fmt::Display| {
            let place = header.place(row.number, column);
            place.error(format_args!(
                "found {}: {problem}",
                excerpt(row.cell(column))
            ))
        };
        if let Some(column) = header.step {
            // Thousands may be grouped: no counter counts in thousandths.
            let notation = Notation {
                grouped: true,
                ..self.survey.notation
            };
            let number = notation
                .whole(row.cell(column))
                .ok()
                .and_then(|number| number.try_into().ok());
            draft.number =
                Some(number.ok_or_else(|| {
                    fault(column, &"a step number must be a whole number from 0")
                })?);
        }
        if let Some((clock, times)) = group.clock.zip(self.times.as_mut()) {
            let text = clock.text(row);
            if header.step.is_none() || !is_null(&text) {
                let time = times.read(&text, clock, *lane);
                draft.time =
                    Some(clock.refine(time.map_err(|problem| fault(clock.time, &problem))?, row));
            }
        }
        let run = header.run.map(|column| row.cell(column));
        draft.run = run.filter(|run| !is_null(run)).map(str::to_owned);
        Ok(())
    }
}
