//! A first pass over a file, for what no single cell can say: its decimal mark, its order of day and
//! month, its units, its quality codes, and whether it has all of the law's values.
//!
//! The first rows under each header usually settle the spellings. Later rows are looked at closely only
//! while a doubt is open.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::codes::{Codes, Tally, Trust};
use super::content::Format;
use super::dates::Dates;
use super::ending::Ending;
use super::error::FileError;
use super::header::{Header, ValueColumn};
use super::marks::Marks;
use super::row::{GO_ON, Row};
use super::shape::Shape;
use super::table::Table;
use super::tags::Tags;
use crate::names::{self, excerpt};
use crate::number::{Notation, is_word, split_unit};
use crate::quality::Scheme;
use crate::stage::{Scaler, Target};
use crate::time::TimeFormat;

const SAMPLE: usize = 200;
/// Columns that may tell devices apart, though not surely by the ids that a config gives them.
const DEVICES: [&str; 10] = [
    "devicename",
    "inverter",
    "inverterid",
    "serial",
    "serialnumber",
    "sn",
    "meter",
    "meterid",
    "host",
    "asset",
];

pub(super) struct Survey {
    /// The header of the first row of data.
    pub header: Header,
    pub notation: Notation,
    /// `None` if the times are ignored.
    pub time: Option<TimeFormat>,
    /// Whether times say nothing of their zone, and no option does.
    pub zone_unknown: bool,
    /// By the headers' names.
    pub shapes: BTreeMap<Vec<String>, Shape>,
    /// The unit that each field's cells repeat.
    pub units: Vec<Option<String>>,
    /// For the rows of tags that hold quality.
    pub tag_codes: Codes,
    pub scaler: Scaler,
    /// Whether a title names the controller that was asked for.
    pub by_title: bool,
    /// Whether a step's values may be spread over rows.
    pub spread: bool,
    /// Whether the step numbers never fall.
    pub rising: bool,
    /// Whether the last row is older than the first.
    pub ends_before_start: bool,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

struct Surveyor<'a> {
    table: &'a Table<'a>,
    tags: Tags<'a>,
    /// The codes of the tags that hold quality.
    tag_flags: Option<(Scheme, Tally)>,
    marks: Marks,
    dates: Dates,
    ending: Ending,
    /// A header for each list of names, in the order that they came.
    sections: Vec<(Rc<Header>, Shape)>,
    current: Option<(Rc<Header>, usize)>,
    /// For each field, the unit of its first number other than 0.
    units: Vec<Option<Option<String>>>,
    controller: Option<String>,
    /// The current header's columns that may tell devices apart.
    device_columns: Vec<usize>,
    /// By such a column's name: its first cell, and whether another differs.
    devices: BTreeMap<String, (String, bool)>,
    by_title: bool,
    /// The fields that have a column.
    present: BTreeSet<usize>,
    /// The times of the first row and of the latest, if rows have numbers.
    ends: Option<[String; 2]>,
    last_number: Option<u64>,
    rising: bool,
}

/// Whether a header's title has a controller's name as a word or a cell.
pub(super) fn is_titled(header: &Header, controller: &str) -> bool {
    let is_edge = |c: Option<char>| c.is_none_or(|c| !c.is_alphanumeric() && c != '-' && c != '_');
    let title = &header.title;
    header.controller.is_none()
        && title.match_indices(controller).any(|(at, name)| {
            is_edge(title[..at].chars().next_back())
                && is_edge(title[at + name.len()..].chars().next())
        })
}

impl Survey {
    pub(super) fn of(table: &Table<'_>) -> Result<Self, FileError> {
        let (law, options) = (table.request.law, table.request.options);
        let mut surveyor = Surveyor {
            table,
            tags: Tags::new(&table.request),
            tag_flags: None,
            marks: Marks::new(options.decimal),
            dates: Dates::new(options.time.order),
            ending: Ending::default(),
            sections: Vec::new(),
            current: None,
            units: vec![None; law.fields().len()],
            controller: options.controller.clone(),
            device_columns: Vec::new(),
            devices: BTreeMap::new(),
            by_title: false,
            present: BTreeSet::new(),
            ends: None,
            last_number: None,
            rising: true,
        };
        let other_table = table.scan(&mut |header, row| {
            if header.is_data(row) {
                surveyor.see(header, row)?;
            }
            GO_ON
        })?;
        let mut survey = surveyor.conclude()?;
        survey.notes.extend(other_table.map(|row| {
            format!("row {row} is a header with none of the law's values; the rows under such a header are passed over")
        }));
        Ok(survey)
    }
}

impl Surveyor<'_> {
    fn enter(&mut self, header: &Rc<Header>) -> Result<usize, FileError> {
        /// Bounds the memory and the time that headers can take.
        const MAX_HEADERS: usize = 1000;
        let wanted = self.table.request.options.controller.as_ref();
        self.by_title |= wanted.is_some_and(|name| is_titled(header, name));
        self.present
            .extend(header.values().filter_map(|value| match value.target {
                Some(Target::Value(field)) => Some(field),
                _ => None,
            }));
        let known = self
            .sections
            .iter()
            .position(|(known, _)| known.names == header.names);
        let index = known.unwrap_or(self.sections.len());
        if index == MAX_HEADERS {
            return Err(FileError::Columns(format!(
                "the file has more than {MAX_HEADERS} different headers"
            )));
        }
        if known.is_none() {
            self.sections.push((header.clone(), Shape::default()));
        }
        let tallies = &mut self.sections[index].1.tallies;
        tallies.resize_with(header.flags.len().max(tallies.len()), Default::default);
        let is_device = |&column: &usize| match &self.table.format {
            _ if header.controller.is_some() => false,
            Format::Influx(layout) => {
                layout.is_tag(column) && !crate::quality::resembles(&header.names[column])
            }
            _ => DEVICES
                .iter()
                .any(|word| names::is(&header.names[column], word)),
        };
        self.device_columns = header.unused.iter().copied().filter(is_device).collect();
        self.current = Some((header.clone(), index));
        Ok(index)
    }

    #[inline]
    fn see(&mut self, header: &Rc<Header>, row: Row<'_>) -> Result<(), FileError> {
        let index = match &self.current {
            Some((current, index)) if Rc::ptr_eq(current, header) => *index,
            _ => self.enter(header)?,
        };
        let shape = &mut self.sections[index].1;
        let is_sample = shape.rows < SAMPLE;
        if is_sample {
            shape.see(header, row);
        }
        if is_sample || self.dates.in_doubt() {
            header
                .clocks()
                .for_each(|clock| self.dates.see(&clock.text(row)));
        }
        let tag = header.tag.map(|column| self.tags.named(row.cell(column)));
        let tagged = tag.as_ref().map(|tag| &tag.targets[..]);
        let name = header
            .controller
            .map(|column| row.cell(column))
            .filter(|name| !name.is_empty());
        let is_ours = name
            .is_none_or(|name| self.controller.get_or_insert_with(|| name.to_owned()) == name)
            && tagged.is_none_or(|targets| !targets.is_empty());

        if let Some(scheme) = tag.as_ref().and_then(|tag| tag.flag).filter(|_| is_ours) {
            let (_, tally) = self
                .tag_flags
                .get_or_insert_with(|| (scheme, Tally::default()));
            header
                .values()
                .for_each(|value| tally.see(Trust::Sure, || row.cell(value.column), || false));
            return Ok(());
        }
        // Unquoted commas cannot be in these formats' numbers, so a point is what it seems.
        let points_are_plain = !matches!(
            self.table.format,
            Format::Delimited(b';' | b'\t' | b'|') | Format::Sheet(_)
        );
        if is_sample || self.marks.in_doubt(points_are_plain) || self.units.contains(&None) {
            for value in header.values() {
                let cell = row.cell(value.column);
                let (number, unit) =
                    split_unit(cell).map_or((cell, None), |(number, unit)| (number, Some(unit)));
                self.marks.see(number);
                let shows = is_ours
                    && (unit.is_some()
                        || number.contains(|c| matches!(c, '1'..='9')) && !is_word(number));
                for target in tagged.unwrap_or(value.target.as_slice()) {
                    if let (Target::Value(field), true) = (target, shows) {
                        self.units[*field].get_or_insert_with(|| unit.map(str::to_owned));
                    }
                }
            }
        }
        if !is_ours {
            return Ok(());
        }
        self.ending.see(header, row);
        for (index, (tally, flag)) in shape.tallies.iter_mut().zip(&header.flags).enumerate() {
            let is_served = |value: &ValueColumn| {
                value.flags.contains(&index) && !row.cell(value.column).is_empty()
            };
            tally.see(
                flag.trust,
                || row.cell(flag.column),
                || header.values().any(is_served),
            );
        }
        if let Some(column) = header.step {
            let number = row.cell(column).parse().ok();
            self.rising &= number.is_some() && number >= self.last_number;
            self.last_number = number;
            if let Some(text) = header.clocks().next().map(|clock| clock.text(row)) {
                let [_, last] = self
                    .ends
                    .get_or_insert_with(|| [text.to_string(), String::new()]);
                text.as_ref().clone_into(last);
            }
        }
        // Each value may have a series of its own, so the rows of the first one are compared.
        let is_first = |value: &ValueColumn| {
            tagged
                .unwrap_or(value.target.as_slice())
                .contains(&Target::Value(0))
                && !row.cell(value.column).is_empty()
        };
        if !self.device_columns.is_empty() && header.values().any(is_first) {
            for &column in &self.device_columns {
                let (name, cell) = (&header.names[column], row.cell(column));
                match self.devices.get_mut(name) {
                    Some((first, varies)) => *varies |= first != cell,
                    None => drop(self.devices.insert(name.clone(), (cell.to_owned(), false))),
                }
            }
        }
        Ok(())
    }

    fn conclude(self) -> Result<Survey, FileError> {
        let request = &self.table.request;
        let (law, options) = (request.law, request.options);
        let header = self
            .sections
            .first()
            .map_or(self.table.first_header(), |(header, _)| header)
            .clone();
        if let Some(shortfall) = header
            .shortfall
            .as_ref()
            .filter(|_| self.present.len() < law.fields().len())
        {
            return Err(FileError::Columns(shortfall.problem.clone()));
        }
        if header.tag.is_some() {
            self.tags.check()?;
        }
        if request.is_sampled() && !header.has_times() {
            let problem = "under a law with max_interval each step needs a time; name its column with --column time=NAME";
            return Err(FileError::Columns(problem.to_owned()));
        }

        let mut notes = header.notes.clone();
        let notation = self
            .marks
            .conclude(self.table.format == Format::Delimited(b';'), &mut notes);
        let time = self.dates.conclude(request, &header, &mut notes);
        let read = |text: &str| time.as_ref()?.read(text, None).ok();
        let ends_before_start = self
            .ends
            .is_some_and(|[first, last]| read(&last).is_some_and(|last| Some(last) < read(&first)));
        let units: Vec<_> = self.units.into_iter().map(Option::flatten).collect();
        let dropped = law.fields().iter().zip(&units);
        let dropped =
            dropped.filter_map(|(field, unit)| Some(format!("{field} in {}", unit.as_ref()?)));
        let dropped = Vec::from_iter(dropped).join(", ");
        if !dropped.is_empty() {
            notes.push(format!(
                "units are dropped from the cells: {dropped}; if the law has others, pass --scale"
            ));
        }
        for (column, _) in self.devices.iter().filter(|(_, (_, varies))| *varies) {
            let column = excerpt(column);
            notes.push(format!(
                "column {column} names several devices, which are read as one; to pick one, pass --column controller={column} and --controller"
            ));
        }
        notes.extend(self.ending.warning);
        let tag_codes = self
            .tag_flags
            .map_or_else(Codes::default, |(scheme, tally)| {
                let (codes, note) = tally.conclude(
                    scheme,
                    Trust::Sure,
                    "the tags of quality",
                    "",
                    &request.good,
                );
                notes.extend(note);
                codes
            });

        let (mut shapes, mut spread) = (BTreeMap::new(), false);
        for (header, mut shape) in self.sections {
            for (tally, &flag) in shape.tallies.iter().zip(&header.flags) {
                let (position, name) = (flag.column + 1, header.names[flag.column].escape_debug());
                let (place, choice) = (
                    format!("column {position} ({name})"),
                    format!("pass --column quality={position}"),
                );
                let (codes, note) =
                    tally.conclude(flag.scheme, flag.trust, &place, &choice, &request.good);
                shape.codes.push(codes);
                let note = note.filter(|note| !notes.contains(note));
                notes.extend(note);
            }
            spread |= header.spreads();
            shapes.insert(header.names.clone(), shape);
        }
        Ok(Survey {
            header,
            notation,
            time,
            zone_unknown: options.time.zone.is_none() && self.dates.are_local(),
            shapes,
            units,
            tag_codes,
            scaler: Scaler::new(
                &request.scaling,
                law,
                self.controller.as_deref().unwrap_or_default(),
            ),
            by_title: self.by_title,
            spread,
            rising: self.rising,
            ends_before_start,
            notes,
        })
    }
}
