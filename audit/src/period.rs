//! Periods as people type them. Every command, list, report and page reads them here.

use gridseal_control::wording::rfc3339;
use jiff::civil::{Date, DateTime};
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use crate::Span;

/// A period with both ends included, in microseconds since the epoch. Either may be left open.
///
/// ```
/// # use gridseal_audit::Period;
/// let june = Period::parse(Some("2026-06"), Some("2026-06"), None)?;
/// assert_eq!(june, Period::parse(Some("2026-06-01"), Some("2026-06-30T23:59"), None)?);
/// # Ok::<(), gridseal_audit::PeriodError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Period {
    /// The earliest moment.
    pub from: Option<i64>,
    /// The latest moment.
    pub to: Option<i64>,
}

/// Why text is no period.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PeriodError {
    /// An end cannot be read.
    #[error(
        "{0:?} is no date or time; write it like 2026-06, 2026-06-01, 2026-06-01T14:03 or 2026-06-01T14:03:07-06:00"
    )]
    Time(String),
    /// The zone is unknown.
    #[error("{0:?} is no time zone; write it like America/Denver or -07:00")]
    Zone(String),
    /// It runs backwards. Its empty answer would look like good news.
    #[error("the period ends at {}, before it starts at {}", rfc3339(.0.to), rfc3339(.0.from))]
    Backwards(Span),
}

impl Period {
    /// The period from the start of `from` to the end of `to`.
    ///
    /// Each is a year, a month (`2026-06`), a day or a time, and stands for all of its last unit: a
    /// period to `14:03` ends just before 14:04. What has no offset is in `zone`, a name or an offset,
    /// or else in UTC.
    pub fn parse(
        from: Option<&str>,
        to: Option<&str>,
        zone: Option<&str>,
    ) -> Result<Self, PeriodError> {
        let parser = jiff::fmt::temporal::DateTimeParser::new();
        let zone = zone.map_or(Ok(TimeZone::UTC), |name| {
            parser
                .parse_time_zone(name)
                .map_err(|_| PeriodError::Zone(name.into()))
        })?;
        let read = |text: &str| {
            // In a URL, an offset's plus sign becomes a space unless the client escapes it.
            let with_plus = || {
                text.trim()
                    .rsplit_once(' ')
                    .map(|(time, offset)| format!("{time}+{offset}"))
            };
            let read = |text: &str| extent(text, &zone).or_else(|| far_extent(text));
            let found = read(text.trim()).or_else(|| read(&with_plus()?));
            found.ok_or_else(|| PeriodError::Time(text.into()))
        };
        let period = Self {
            from: from.map(read).transpose()?.map(|span| span.from),
            to: to.map(read).transpose()?.map(|span| span.to),
        };
        period.span().map(forwards).transpose()?;
        Ok(period)
    }

    /// Its span, if it has both ends.
    pub fn span(self) -> Option<Span> {
        self.from.zip(self.to).map(|(from, to)| Span { from, to })
    }

    /// Its span, with the ends of `rest` for those that it leaves open.
    pub fn or(self, rest: Span) -> Span {
        Span {
            from: self.from.unwrap_or(rest.from),
            to: self.to.unwrap_or(rest.to),
        }
    }

    /// Its span, which starts in 1970 and ends `now` unless it says otherwise.
    pub fn until(self, now: i64) -> Result<Span, PeriodError> {
        forwards(self.or(Span { from: 0, to: now }))
    }
}

impl From<Span> for Period {
    fn from(span: Span) -> Self {
        Self {
            from: Some(span.from),
            to: Some(span.to),
        }
    }
}

fn forwards(span: Span) -> Result<Span, PeriodError> {
    (span.from <= span.to)
        .then_some(span)
        .ok_or(PeriodError::Backwards(span))
}

/// All the time that `text` names.
fn extent(text: &str, zone: &TimeZone) -> Option<Span> {
    let (start, unit) = match text.split_once(['T', 't', ' ']) {
        None => {
            let (day, unit) = calendar_unit(text)?;
            (day.to_zoned_datetime(zone.clone()).ok()?, unit)
        }
        Some((_, clock)) => {
            let start = match text.parse::<Timestamp>() {
                Ok(instant) => instant.to_zoned_datetime(TimeZone::UTC),
                Err(_) if text.contains('[') => return None,
                Err(_) => text
                    .parse::<DateTime>()
                    .ok()?
                    .to_zoned_datetime(zone.clone())
                    .ok()?,
            };
            (start, clock_unit(clock))
        }
    };
    Some(Span {
        from: start.timestamp().as_microsecond(),
        to: start.checked_add(unit).ok()?.timestamp().as_microsecond() - 1,
    })
}

/// The same in UTC, for a date that has no hyphens or lies where zones end, as 9999-12-31 does.
fn far_extent(text: &str) -> Option<Span> {
    let pieces = Pieces::parse(text).ok().filter(|_| !text.contains('['))?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let offset = pieces
        .to_numeric_offset()
        .map_or(0, |offset| offset.seconds());
    let since = local
        .duration_since(jiff::civil::date(1970, 1, 1).into())
        .as_micros();
    let from = i64::try_from(since).ok()? - i64::from(offset) * 1_000_000;
    let unit = text
        .split_once(['T', 't', ' '])
        .map_or(24.hours(), |(_, clock)| clock_unit(clock));
    let length = SignedDuration::try_from(unit).ok()?.as_micros() as i64;
    Some(Span {
        from,
        to: from + length - 1,
    })
}

fn calendar_unit(text: &str) -> Option<(Date, jiff::Span)> {
    let parts: Vec<&str> = text.split('-').collect();
    let year = parts.first().filter(|year| year.len() == 4)?.parse().ok()?;
    let (month, day, unit) = match parts[1..] {
        [] => ("1", "1", 1.year()),
        [month] => (month, "1", 1.month()),
        [month, day] => (month, day, 1.day()),
        _ => return None,
    };
    let date = Date::new(year, month.parse().ok()?, day.parse().ok()?);
    Some((date.ok()?, unit))
}

fn clock_unit(clock: &str) -> jiff::Span {
    let local = clock.split(['Z', 'z', '+', '-', '[']).next();
    match local.unwrap_or(clock).matches(char::is_numeric).count() {
        ..=2 => 1.hour(),
        3..=4 => 1.minute(),
        5..=6 => 1.second(),
        _ => 1.microsecond(),
    }
}
