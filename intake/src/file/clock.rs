//! The columns that hold times: one for a row, or one for each tag, and perhaps a date beside it.

use std::borrow::Cow;

use super::columns::{Columns, Mismatch, serving, without_count};
use super::header::{Header, ValueColumn};
use super::request::{Request, before_word, tag_of, without_unit};
use super::row::Row;
use crate::names::{self, excerpt};
use crate::quality::Scheme;
use crate::time::{self, TimeError, TimeUnit};

/// Names that only tables use.
const OTHER_NAMES: &[&str] = &[
    "localtime",
    "timeofday",
    "zeit",
    "zeitstempel",
    "uhrzeit",
    "heure",
    "horodatage",
    "hora",
    "tijd",
    "timestring",
    "lastchanged",
    "tstamp",
    "times",
    "timems",
    "timeus",
    "timens",
    "timestampms",
    "timestampus",
    "timestampns",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Clock {
    pub time: usize,
    /// A date beside a time of day.
    pub date: Option<usize>,
    /// What its name says that a bare number counts.
    pub unit: Option<TimeUnit>,
}

impl Clock {
    fn new(header: Row<'_>, time: usize, date: Option<usize>) -> Self {
        let mut words = header
            .cell(time)
            .split(|c: char| !c.is_alphabetic())
            .skip(1);
        let unit = words.find_map(|word| match word.to_lowercase().as_str() {
            "sec" | "seconds" => Some(TimeUnit::S),
            "msec" | "millis" | "milliseconds" => Some(TimeUnit::Ms),
            "µs" | "μs" | "microseconds" => Some(TimeUnit::Us),
            word => word.parse().ok().filter(|&unit| unit != TimeUnit::Days),
        });
        Self { time, date, unit }
    }

    pub(super) fn text<'r>(self, row: Row<'r>) -> Cow<'r, str> {
        let clock = row.cell(self.time);
        self.date.map_or(Cow::Borrowed(clock), |date| {
            time::join(row.cell(date), clock)
        })
    }
}

/// The clock of each value. With `apart`, tags may have times of their own.
pub(super) fn assign(
    columns: &mut Columns<'_>,
    values: &[ValueColumn],
    apart: bool,
) -> Result<Vec<Option<Clock>>, Mismatch> {
    let words = [names::TIME, OTHER_NAMES].concat();
    if columns.request.options.column("time").is_none()
        && let Some(mut clocks) = of_each_tag(columns, values, &words)
    {
        let used = clocks
            .iter()
            .flat_map(|clock| [Some(clock.time), clock.date]);
        columns.taken.extend(used.flatten());
        if let Some(&first) = clocks.first().filter(|_| !apart) {
            clocks.fill(first);
        }
        return Ok(clocks.into_iter().map(Some).collect());
    }
    let time = columns.role("time", &words)?;
    let date = columns.role("date", names::DATE)?;
    let clock = time
        .or(date)
        .map(|column| Clock::new(columns.row, column, time.and(date)));
    Ok(vec![clock; values.len()])
}

/// Reads `V Time,V Value,Q Time,Q Value` and `Time,V,Time,Q`.
fn of_each_tag(
    columns: &Columns<'_>,
    values: &[ValueColumn],
    words: &[&str],
) -> Option<Vec<Clock>> {
    let row = columns.row;
    let is = |name: &str, words: &[&str]| {
        words
            .iter()
            .any(|word| names::is(without_count(name), word))
    };
    let markers: Vec<usize> = (columns.free())
        .filter_map(|(column, name)| is(name, words).then_some(column))
        .collect();
    let own = |value: &ValueColumn| {
        let tag = tag_of(row.cell(value.column));
        let is_own = |name: &str| {
            let first_word = without_unit(name).split_once([' ', '_']);
            let after = first_word
                .filter(|(word, _)| is(word, words))
                .map(|(_, tag)| tag);
            let of = [before_word(without_unit(name), words), after];
            of.iter().flatten().any(|of| of.eq_ignore_ascii_case(tag))
        };
        columns
            .free()
            .find(|(_, name)| is_own(name))
            .map(|(column, _)| column)
    };
    let is_other_value = |(column, name): (usize, &str)| {
        Some(&column) > markers.last()
            && Scheme::named(without_count(name)).is_none()
            && !name.is_empty()
    };
    let leading = values
        .iter()
        .all(|value| Some(&value.column) > markers.first())
        && row.texts().enumerate().any(is_other_value);
    let time_of = |value| own(value).or_else(|| serving(&markers, value.column, leading));
    let times = values.iter().map(time_of).collect::<Option<Vec<usize>>>()?;

    let first = *times.first()?;
    let name = without_count(row.cell(first));
    let is_twin =
        |&other: &usize| other.abs_diff(first) > 1 && without_count(row.cell(other)) == name;
    let is_own = times
        .iter()
        .any(|time| *time != first || !markers.contains(time));
    let dates: Vec<usize> = (columns.free())
        .filter_map(|(column, name)| is(name, names::DATE).then_some(column))
        .collect();
    let clock = |time| Clock::new(row, time, serving(&dates, time, true));
    (is_own || markers.iter().any(is_twin)).then(|| times.into_iter().map(clock).collect())
}

/// What a cell holds, of a date and a time of day.
fn parts(cell: &str) -> (bool, bool) {
    let has_clock = cell.contains(':');
    let is_dated = cell.contains(|c: char| !c.is_ascii_digit() && c != '.' && c != ',')
        || cell.matches('.').count() > 1;
    match crate::parse_time(cell) {
        Err(TimeError::NoDate) => (false, has_clock),
        Ok(_) | Err(TimeError::DateOrder) if is_dated && cell.parse::<f64>().is_err() => {
            (true, has_clock)
        }
        _ => (false, false),
    }
}

/// Finds by their content, in the first row of data, the parts of a time that no name gave away.
pub(super) fn complete(header: &mut Header, row: Row<'_>, request: &Request<'_>) {
    let is_open = |role| request.options.column(role).is_none();
    let [group] = &mut header.groups[..] else {
        return;
    };
    let only = |wanted: (bool, bool)| {
        let mut found =
            (header.unused.iter().copied()).filter(|&column| parts(row.cell(column)) == wanted);
        found.next().filter(|_| found.next().is_none())
    };
    let found = |time, date| Clock {
        time,
        date,
        unit: None,
    };
    let clock = match group.clock {
        Some(Clock { date: Some(_), .. }) => None,
        Some(Clock { time, .. }) => match parts(row.cell(time)) {
            (true, false) if is_open("time") => (only((false, true))
                .map(|clock| found(clock, Some(time))))
            .or_else(|| Some(found(only((true, true))?, None))),
            (false, true) if is_open("date") => {
                only((true, false)).map(|date| found(time, Some(date)))
            }
            _ => None,
        },
        None if header.step.is_none() && is_open("time") => (only((true, true))
            .map(|time| found(time, None)))
        .or_else(|| Some(found(only((false, true))?, only((true, false))))),
        None => None,
    };
    let Some(clock) = clock else { return };
    group.clock = Some(clock);
    header
        .unused
        .retain(|&column| column != clock.time && Some(column) != clock.date);
    let used = clock.date.into_iter().chain([clock.time]);
    let used: Vec<String> = used.map(|column| excerpt(&header.names[column])).collect();
    header.notes.push(format!(
        "times are read from column {}, unless you pass --column time=NAME",
        used.join(" and ")
    ));
}
