//! InfluxDB's line protocol as rows: a column for the time, for each tag and for each field.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, Read};

use super::bytes::Progress;
use super::cells::Cells;
use super::error::{FileError, Place};
use super::row::{Flow, GO_ON, MAX_ROW_BYTES, Row, too_long};
use crate::influx::Line;

/// The most tags, and the most fields.
const MAX_NAMES: usize = 4096;
/// Tags that say what a field named `value` holds. Without one, the measurement does.
const NAMING: [&str; 6] = ["entity_id", "tag", "name", "metric", "point", "signal"];

/// The columns of a file, from all of its lines: an export lists one field after another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Layout {
    /// The time, the tags, then the fields.
    names: Vec<String>,
    tags: BTreeMap<String, usize>,
    /// By name, then by measurement.
    fields: BTreeMap<String, BTreeMap<String, usize>>,
}

fn name_of<'l>(line: &'l Line<'_>, field: &'l str) -> &'l str {
    if field != "value" {
        return field;
    }
    let tag = |naming: &&str| line.tags.iter().find(|(name, _)| name == naming);
    NAMING
        .iter()
        .find_map(tag)
        .map_or(&line.measurement, |(_, name)| name)
}

impl Layout {
    /// What `influx_inspect export` writes before the data.
    pub(super) fn is_statement(line: &str) -> bool {
        line.starts_with("CREATE DATABASE ")
    }

    pub(super) fn of(text: impl BufRead) -> Result<Self, FileError> {
        let (mut tags, mut fields, mut timed) = (
            BTreeSet::new(),
            BTreeMap::<String, BTreeMap<String, usize>>::new(),
            false,
        );
        let mut count = 0;
        each_line(text, &mut |line, number| {
            timed |= line.time.is_some();
            for (name, _) in &line.tags {
                if !tags.contains(&**name) {
                    tags.insert(name.to_string());
                }
            }
            for (field, _) in &line.fields {
                let name = name_of(line, field);
                if !fields
                    .get(name)
                    .is_some_and(|known| known.contains_key(&*line.measurement))
                {
                    fields
                        .entry(name.to_owned())
                        .or_default()
                        .insert(line.measurement.to_string(), 0);
                    count += 1;
                }
            }
            match tags.len().max(count) > MAX_NAMES {
                true => Err(Place::row(number).error(format_args!(
                    "the file has more than {MAX_NAMES} tags or fields; export fewer"
                ))),
                false => GO_ON,
            }
        })?;
        let mut names = vec![if timed { "time" } else { "" }.to_owned()];
        let mut add = |name: String| {
            names.push(name);
            names.len() - 1
        };
        let tags = tags
            .into_iter()
            .map(|tag| (tag.clone(), add(tag)))
            .collect();
        for (name, measurements) in &mut fields {
            let is_shared = measurements.len() > 1;
            for (measurement, column) in measurements {
                *column = add(if is_shared {
                    format!("{measurement}.{name}")
                } else {
                    name.clone()
                });
            }
        }
        Ok(Self {
            names,
            tags,
            fields,
        })
    }

    pub(super) fn is_tag(&self, column: usize) -> bool {
        (1..=self.tags.len()).contains(&column)
    }

    /// The names come first, as row 0.
    pub(super) fn scan(
        &self,
        text: impl BufRead,
        progress: &Progress,
        visit: &mut dyn FnMut(Row<'_>) -> Flow,
    ) -> Result<(), FileError> {
        let mut record = Cells::from_iter(&self.names);
        if visit(Row {
            number: 0,
            cells: &record,
            progress: 0.0,
        })?
        .is_break()
        {
            return Ok(());
        }
        each_line(text, &mut |line, number| {
            let mut cells = vec![""; self.names.len()];
            cells[0] = line.time.unwrap_or_default();
            let tags = line
                .tags
                .iter()
                .map(|(name, text)| (self.tags.get(&**name), text));
            let column = |field| {
                self.fields
                    .get(name_of(line, field))?
                    .get(&*line.measurement)
            };
            for (column, text) in tags.chain(
                line.fields
                    .iter()
                    .map(|(field, text)| (column(field), text)),
            ) {
                let Some(&column) = column else { continue };
                let earlier = std::mem::replace(&mut cells[column], text);
                if !earlier.is_empty() && earlier != text {
                    let name = self.names[column].escape_debug();
                    return Err(Place::row(number)
                        .error(format_args!("{name} is given twice, with two values")));
                }
            }
            record.clear();
            record.extend(cells);
            visit(Row {
                number,
                cells: &record,
                progress: progress.share(),
            })
        })
    }
}

fn each_line(
    mut text: impl BufRead,
    visit: &mut dyn FnMut(&Line<'_>, u64) -> Flow,
) -> Result<(), FileError> {
    let mut bytes = Vec::new();
    for number in 1.. {
        bytes.clear();
        match text
            .by_ref()
            .take(MAX_ROW_BYTES as u64 + 2)
            .read_until(b'\n', &mut bytes)?
        {
            0 => break,
            length if length > MAX_ROW_BYTES + 1 => return Err(too_long(number)),
            _ => {}
        }
        let line = String::from_utf8_lossy(&bytes);
        if super::json_rows::is_filler(&line) || Layout::is_statement(&line) {
            continue;
        }
        let line = Line::parse(&line).map_err(|error| Place::row(number).error(error))?;
        if visit(&line, number)?.is_break() {
            break;
        }
    }
    Ok(())
}
