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
    /// The columns of the year, month, day, hour, minute, second and millisecond, where they are apart.
    pieces: [Option<usize>; 7],
}

const PIECES: [&[&str]; 7] = [
    &["year", "yyyy", "jahr", "année", "año"],
    &["month", "monat", "mois", "mes"],
    &["day", "dd", "jour", "día"],
    &["hour", "hh", "stunde"],
    &["minute", "min"],
    &["second", "sec", "ss", "sekunde"],
    &["ms", "millitm", "msec", "millisecond", "milliseconds"],
];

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
        Self {
            time,
            date,
            unit,
            pieces: [None; 7],
        }
    }

    /// Adds the milliseconds of a column of their own to a time that has none.
    pub(super) fn refine(self, time: i64, row: Row<'_>) -> i64 {
        let millis = self.pieces[6].and_then(|column| row.cell(column).parse::<i64>().ok());
        time + 1000
            * millis
                .filter(|millis| (0..1000).contains(millis) && time % 1_000_000 == 0)
                .unwrap_or(0)
    }

    pub(super) fn text<'r>(self, row: Row<'r>) -> Cow<'r, str> {
        let piece = |index: usize| self.pieces[index].map_or("0", |column| row.cell(column));
        let date = || format!("{}-{:0>2}-{:0>2}", piece(0), piece(1), piece(2));
        if self.pieces[3].is_some() {
            let (date, second) = (
                self.date
                    .map_or_else(date, |date| row.cell(date).to_owned()),
                piece(5),
            );
            let zero = if second.find(['.', ',']).unwrap_or(second.len()) < 2 {
                "0"
            } else {
                ""
            };
            return format!("{date} {:0>2}:{:0>2}:{zero}{second}", piece(3), piece(4)).into();
        }
        let clock = row.cell(self.time);
        if self.pieces[0].is_some() && clock.contains(':') {
            return time::join(&date(), clock);
        }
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
    let is_open = columns.request.options.column("time").is_none();
    let mut pieces = PIECES.map(|words| {
        let mut free = columns.free();
        free.find(|(_, name)| words.iter().any(|word| names::is(name, word)))
            .map(|(column, _)| column)
    });
    let has_date = date.is_none() && pieces[..3].iter().all(Option::is_some);
    let has_clock = is_open
        && time.is_none()
        && (has_date || date.is_some())
        && pieces[3..5].iter().all(Option::is_some);
    if !has_date {
        pieces[..3].fill(None);
    }
    if !has_clock {
        pieces[3..6].fill(None);
    }
    let clock = match pieces[3] {
        Some(hour) => Some(Clock::new(columns.row, hour, date)),
        None => time
            .or(date)
            .map(|column| Clock::new(columns.row, column, time.and(date))),
    };
    let clock = clock.map(|clock| Clock { pieces, ..clock });
    columns
        .taken
        .extend(clock.iter().flat_map(|clock| clock.pieces).flatten());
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
    let pieces = group.clock.map_or([None; 7], |clock| clock.pieces);
    let found = |time, date| Clock {
        time,
        date,
        unit: None,
        pieces,
    };
    let clock = match group.clock {
        Some(Clock { date: Some(_), .. }) => None,
        Some(_) if pieces[0].is_some() => None,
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
