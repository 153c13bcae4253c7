//! Instants as devices and spreadsheets spell them, in microseconds since the Unix epoch.

mod calendar;
mod settings;
mod words;

use std::borrow::Cow;

use gridseal_control::parse_fixed;
use jiff::Timestamp;
use jiff::civil::Weekday;
use jiff::tz::{AmbiguousOffset, Offset};

use crate::number::{DecimalMark, Notation};
use calendar::Written;
pub use settings::{DateOrder, Period, TimeUnit, Zone};

pub(crate) const DAY: i64 = 86_400_000_000;
const MINUTE: i64 = 60_000_000;

/// Why text gave no instant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum TimeError {
    /// No known spelling fits.
    #[error("the time is unreadable; write it like 2026-06-01T12:00:00Z")]
    Unreadable,
    /// A date such as 01/02/2026.
    #[error("the date could have the day or the month first; set the date order")]
    DateOrder,
    /// A time of day alone.
    #[error("the time has no date")]
    NoDate,
    /// An abbreviation such as IST.
    #[error("the time zone is unknown or names several zones; write an offset such as +05:30")]
    Zone,
    /// A local time in the hour that daylight saving repeats or skips.
    #[error("the local time falls in a change of daylight saving; write its offset")]
    DaylightSaving,
}

/// What a source's times leave unsaid.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TimeFormat {
    /// The unit of a bare number. Without it, the number's size decides.
    pub unit: Option<TimeUnit>,
    /// The zone of a time that has no offset, be it a bare number. Without it, UTC.
    pub zone: Option<Zone>,
    /// The order of day and month. Without it, a date must leave no doubt.
    pub order: Option<DateOrder>,
}

/// Reads a time in any spelling that leaves no doubt, as microseconds since the Unix epoch.
/// A time without an offset is UTC.
pub fn parse_time(text: &str) -> Result<i64, TimeError> {
    TimeFormat::default().read(text, None)
}

/// Whether the text is a date and time that says nothing of its zone.
pub(crate) fn lacks_zone(text: &str) -> bool {
    Written::parse(text, Some(DateOrder::Dmy))
        .or_else(|_| Written::parse(text, Some(DateOrder::Mdy)))
        .is_ok_and(|written| written.zone.is_none())
}

/// Whether a clock that shows `now` after `before` may have been put back at the end of daylight saving:
/// by up to an hour, early on a Sunday, in a month when some zone does so.
pub(crate) fn may_repeat_an_hour(before: i64, now: i64) -> bool {
    let is_the_night = |instant| {
        let local = Offset::UTC.to_datetime(instant);
        local.weekday() == Weekday::Sunday
            && local.hour() < 4
            && matches!(local.month(), 4 | 10 | 11)
    };
    (29 * MINUTE..=60 * MINUTE).contains(&(before - now))
        && Timestamp::from_microsecond(now).is_ok_and(is_the_night)
}

/// A date and a time of day that were given apart, as one text. A time that has its own date stands.
pub(crate) fn join<'t>(date: &str, time: &'t str) -> Cow<'t, str> {
    let (date, whole) = (date.trim(), time.trim());
    // Spreadsheets and databases give a date its midnight, and a time of day their first date.
    let midnights = ["00:00:00.000", "00:00:00", "12:00:00 AM", "00:00", "0:00"];
    let day = midnights.iter().find_map(|midnight| {
        let day = date.trim_end_matches('Z').strip_suffix(midnight)?;
        day.strip_suffix([' ', 'T'])
    });
    let first_days = ["1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01"];
    let clock = first_days
        .iter()
        .find_map(|day| whole.strip_prefix(day)?.strip_prefix([' ', 'T']));
    let (day, clock) = (day.unwrap_or(date), clock.unwrap_or(whole));
    let digits = clock.bytes().take_while(u8::is_ascii_digit).count();
    let (hour, rest) = clock.split_at(digits);
    match (digits, rest.as_bytes()) {
        (1 | 2, [b':', ..]) => Cow::Owned(format!("{day} {clock}")),
        (1 | 2, [b'.', _, _, b'.', _, _]) => {
            Cow::Owned(format!("{day} {}", clock.replace('.', ":")))
        }
        // 120001, which as a number has lost its leading zeros.
        (1..=6, []) if day.len() == 8 && day.bytes().all(|byte| byte.is_ascii_digit()) => {
            Cow::Owned(format!("{day}T{hour:0>6}"))
        }
        (6, []) => Cow::Owned(format!(
            "{day} {}:{}:{}",
            &hour[..2],
            &hour[2..4],
            &hour[4..]
        )),
        _ => Cow::Borrowed(time),
    }
}

/// What a local time stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Instants {
    One(i64),
    /// In the hour that daylight saving repeats: the first pass, and the second.
    Either(i64, i64),
}

impl TimeFormat {
    /// Reads one time. `previous` tells apart the two passes through an hour that is repeated.
    pub(crate) fn read(&self, text: &str, previous: Option<i64>) -> Result<i64, TimeError> {
        self.read_live(text, previous, None)
    }

    /// [`Self::read`] for a message, whose time of receipt tells the passes apart unless it was held up.
    pub(crate) fn read_live(
        &self,
        text: &str,
        previous: Option<i64>,
        received: Option<i64>,
    ) -> Result<i64, TimeError> {
        /// How far a clock may be off, or a message be out of order.
        const LEEWAY: i64 = 10 * MINUTE;
        let (first, second) = match self.instants(text)? {
            Instants::One(time) => return Ok(time),
            Instants::Either(first, second) => (first, second),
        };
        match (previous, received) {
            // The second pass is still to come.
            (_, Some(now)) if (first - LEEWAY..second - LEEWAY).contains(&now) => Ok(first),
            // Once an hour, the same time again is the next step.
            (Some(previous), Some(now))
                if previous == first && now.abs_diff(second) < LEEWAY as u64 =>
            {
                Ok(second)
            }
            (Some(previous), _) if first >= previous.saturating_sub(LEEWAY) => Ok(first),
            (Some(_), _) => Ok(second),
            (None, Some(now)) if now.abs_diff(second) < LEEWAY as u64 => Ok(second),
            (None, _) => Err(TimeError::DaylightSaving),
        }
    }

    pub(crate) fn instants(&self, text: &str) -> Result<Instants, TimeError> {
        match Written::rfc_3339(text) {
            Some(written) => self.locate(&written),
            None => self.instants_of_any(text),
        }
    }

    fn instants_of_any(&self, text: &str) -> Result<Instants, TimeError> {
        let text = text.trim();
        if text.ends_with('Z')
            && let Ok(instant) = text.parse::<Timestamp>()
        {
            return within_range(instant.as_microsecond()).map(Instants::One);
        }
        let written = match (calendar::expand_compact(text), bare_number(text)) {
            (Some(expanded), _) if self.unit.is_none() => Written::parse(&expanded, None)?,
            (_, Some(number)) if self.unit == Some(TimeUnit::Days) => {
                Written::from_serial(&number)?
            }
            (_, Some(number)) => {
                let micros = self.since_epoch(&number)?;
                // .NET's dates are in UTC, and a small number counts from the start of a run.
                if self.zone.is_none() || text.starts_with('/') || micros < 365 * DAY {
                    return Ok(Instants::One(micros));
                }
                let instant = Timestamp::from_microsecond(micros);
                Written {
                    local: Offset::UTC.to_datetime(instant.map_err(|_| TimeError::Unreadable)?),
                    zone: None,
                }
            }
            _ => Written::parse(text, self.order)?,
        };
        self.locate(&written)
    }

    fn since_epoch(&self, number: &str) -> Result<i64, TimeError> {
        let scaled = |decimals| parse_fixed(number, decimals).map_err(|_| TimeError::Unreadable);
        let whole = scaled(0)?;
        // Each unit's range starts in 1973, where the coarser one's has passed the year 5000.
        let unit = self.unit.unwrap_or(match whole {
            ..100_000_000_000 => TimeUnit::S,
            100_000_000_000..100_000_000_000_000 => TimeUnit::Ms,
            100_000_000_000_000..100_000_000_000_000_000 => TimeUnit::Us,
            _ => TimeUnit::Ns,
        });
        within_range(match unit {
            TimeUnit::S => scaled(6)?,
            TimeUnit::Ms => scaled(3)?,
            TimeUnit::Us => whole,
            TimeUnit::Ns if whole < i64::MAX => whole / 1000,
            TimeUnit::Ns | TimeUnit::Days => return Err(TimeError::Unreadable),
        })
    }

    fn locate(&self, written: &Written) -> Result<Instants, TimeError> {
        let at = |offset: Offset| {
            let instant = offset
                .to_timestamp(written.local)
                .map_err(|_| TimeError::Unreadable)?;
            within_range(instant.as_microsecond())
        };
        let Some(zone) = written
            .zone
            .as_ref()
            .or(self.zone.as_ref().map(|zone| &zone.0))
        else {
            return at(Offset::UTC).map(Instants::One);
        };
        match zone.to_ambiguous_timestamp(written.local).offset() {
            AmbiguousOffset::Unambiguous { offset } => at(offset).map(Instants::One),
            AmbiguousOffset::Fold { before, after } => {
                Ok(Instants::Either(at(before)?, at(after)?))
            }
            AmbiguousOffset::Gap { .. } => Err(TimeError::DaylightSaving),
        }
    }
}

/// The years 0 to 9999, which RFC 3339 can show.
pub(crate) fn within_range(micros: i64) -> Result<i64, TimeError> {
    let fits = micros >= -719_528 * DAY && Timestamp::from_microsecond(micros).is_ok();
    fits.then_some(micros).ok_or(TimeError::Unreadable)
}

/// The text as a plain number, also inside .NET's `/Date(1780315201000+0200)/`.
fn bare_number(text: &str) -> Option<Cow<'_, str>> {
    let text = match text.strip_prefix("/Date(") {
        Some(inner) => inner.split(['+', '-', ')']).next()?,
        None => text,
    };
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if text.splitn(2, '.').all(is_digits) {
        return Some(text.into());
    } else if text.contains(':') {
        return None;
    }
    let mark = if text.contains(',') {
        DecimalMark::Comma
    } else {
        DecimalMark::Point
    };
    Notation {
        mark,
        grouped: false,
    }
    .canonical(text)
    .ok()
    .map(Cow::Owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: i64 = 1_781_524_801_000_000;

    #[test]
    fn every_spelling_of_an_instant_gives_that_instant() {
        for text in [
            "2026-06-15T12:00:01Z",
            "2026-06-15t12:00:01z",
            "2026-06-15 12:00:01",
            "2026-06-15T12:00:01.0000000Z",
            "2026-06-15 06:00:01-06:00",
            "2026-06-15T17:30:01+0530",
            "2026-06-15 14:00:01,000 +02",
            "2026-06-15 12:00:01 UTC",
            "2026-06-15 14:00:01 +0200 CEST",
            "2026-06-15T14:00:01+02:00[Europe/Berlin]",
            "2026-06-15 14:00:01 Europe/Berlin",
            "2026/6/15 12:00:01",
            "15.06.2026 12:00:01",
            "15/06/2026 12:00:01",
            "6/15/2026 12:00:01 PM",
            "6/15/26, 8:00:01 am EDT",
            "15-Jun-26 12:00:01",
            "15.6.2026 12.00.01",
            "15. Juni 2026 12:00:01",
            "15 de junio de 2026, 12:00:01",
            "lun. 15 giu 2026 12:00:01",
            "mar 15 juin 2026 à 12:00:01",
            "15 czerwca 2026 r. 12:00:01",
            "15. června 2026 12:00:01",
            "15. kesäkuuta 2026 klo 12:00:01",
            "15 июня 2026 г. 12:00:01",
            "2026. június 15. 12:00:01",
            "Montag, 15. Juni 2026 14:00:01 Uhr MESZ",
            "2026-06-15T12:00:01+00:00Z",
            "June 15th, 2026 12:00:01",
            "Mon, 15 Jun 2026 12:00:01 GMT",
            "Mon Jun 15 12:00:01 2026",
            "Mon Jun 15 2026 14:00:01 GMT+0200 (CEST)",
            "12:00:01 15.06.2026",
            "DT#2026-06-15-12:00:01",
            "20260615T120001Z",
            "20260615120001",
            "20260615T140001+0200",
            "2026年6月15日 12:00:01",
            "1781524801",
            "1781524801.000",
            "1.781524801e9",
            "1781524801000",
            "1781524801000000",
            "1781524801000000000",
            "/Date(1781524801000+0200)/",
        ] {
            assert_eq!(parse_time(text), Ok(NOON), "{text}");
        }
        assert_eq!(parse_time("0000-00-00T00:00:10Z"), Ok(10_000_000));
        assert_eq!(parse_time("1781524801.25"), Ok(NOON + 250_000));
        assert_eq!(
            parse_time("2026-06-14 24:00"),
            parse_time("6/15/2026 12:00 AM")
        );
    }

    #[test]
    fn the_usual_spelling_reads_as_any_other() {
        let parts: [&[&str]; 5] = [
            &[
                "2026-10-25",
                "2024-02-29",
                "2026-02-29",
                "1970-01-01",
                "1969-12-31",
                "9999-12-31",
            ],
            &["T", " ", "_"],
            &["00:00:00", "02:30:59", "23:59:60", "24:00:00", "12:6x:00"],
            &["", ".", ".5", ".1234567", ".9999999999"],
            &[
                "", "Z", "+00:00", "-18:59", "+19:00", "+05:60", "+0530", " PM",
            ],
        ];
        let texts = parts.iter().fold(vec![String::new()], |texts, choices| {
            let longer = |text| choices.iter().map(move |part| format!("{text}{part}"));
            texts.into_iter().flat_map(longer).collect()
        });
        assert!(texts.iter().any(|text| Written::rfc_3339(text).is_some()));
        for zone in [None, Some("Europe/Berlin".parse().unwrap())] {
            let format = TimeFormat {
                zone,
                ..TimeFormat::default()
            };
            for text in &texts {
                assert_eq!(
                    format.instants(text),
                    format.instants_of_any(text),
                    "{text}"
                );
            }
        }
    }

    #[test]
    fn doubtful_times_name_their_fault() {
        assert_eq!(parse_time("06/01/2026 12:00:01"), Err(TimeError::DateOrder));
        assert_eq!(parse_time("2026-06-01 12:00:01 IST"), Err(TimeError::Zone));
        assert_eq!(parse_time("12:00:01"), Err(TimeError::NoDate));
        for text in [
            "soon",
            "2026-02-30 12:00",
            "2026-06-01 25:00",
            "1e300",
            "2026-06-01 13:00 AM",
            ":",
            "1:2:",
        ] {
            assert_eq!(parse_time(text), Err(TimeError::Unreadable), "{text}");
        }
    }

    #[test]
    fn the_repeated_hour_follows_the_previous_time() {
        let format = TimeFormat {
            zone: Some("America/Denver".parse().unwrap()),
            ..TimeFormat::default()
        };
        let utc = |text| parse_time(text).unwrap();
        assert_eq!(
            format.read("2026-11-01 01:30", None),
            Err(TimeError::DaylightSaving)
        );
        assert_eq!(
            format.read("2026-11-01 01:30", Some(utc("2026-11-01 07:29"))),
            Ok(utc("2026-11-01 07:30"))
        );
        assert_eq!(
            format.read("2026-11-01 01:00", Some(utc("2026-11-01 07:59"))),
            Ok(utc("2026-11-01 08:00"))
        );
    }

    #[test]
    fn receipt_tells_the_passes_apart_unless_the_message_was_held_up() {
        let format = TimeFormat {
            zone: Some("Europe/Berlin".parse().unwrap()),
            ..TimeFormat::default()
        };
        let utc = |clock: &str| parse_time(&format!("2026-10-25 {clock}")).unwrap();
        for (previous, received, expected) in [
            (None, "00:31", "00:30"),
            (None, "01:31", "01:30"),
            (Some("00:15"), "01:31", "00:30"),
            (Some("00:30"), "01:31", "01:30"),
            (Some("00:50"), "00:55", "00:30"),
            (Some("01:15"), "09:00", "01:30"),
        ] {
            let read = format.read_live("2026-10-25 02:30", previous.map(utc), Some(utc(received)));
            assert_eq!(read, Ok(utc(expected)), "{previous:?} {received}");
        }
    }

    #[test]
    fn a_zone_makes_a_bare_number_count_local_time() {
        let format = TimeFormat {
            zone: Some("Europe/Stockholm".parse().unwrap()),
            ..TimeFormat::default()
        };
        assert_eq!(format.read("1781532001", None), Ok(NOON));
        assert_eq!(format.read("/Date(1781524801000)/", None), Ok(NOON));
        assert_eq!(format.read("0.05", None), Ok(50_000));
    }

    #[test]
    fn a_date_joins_its_time_of_day() {
        for (date, time) in [
            ("2026-06-15", "12:00:01"),
            ("2026-06-15 00:00:00", "1899-12-30 12:00:01"),
            ("6/15/2026 12:00:00 AM", "12:00:01 PM"),
            ("15.06.2026", "12.00.01"),
            ("20260615", "120001"),
            ("2026-06-15", "2026-06-15T12:00:01Z"),
            ("2026-06-15", "1781524801"),
        ] {
            assert_eq!(parse_time(&join(date, time)), Ok(NOON), "{date} {time}");
        }
    }

    #[test]
    fn samples_near_half_a_period_get_one_number_each() {
        let period: Period = "10s".parse().unwrap();
        let mut last = None;
        for (seconds, expected) in [(105, 11), (114, 12), (125, 13), (114, 12), (144, 15)] {
            let time = seconds * 1_000_000;
            assert_eq!(period.number(time, last), Some(expected), "{seconds}");
            last = Some((expected, time));
        }
        assert_eq!(period.number(161_000_000, None), Some(16));
    }

    #[test]
    fn spreadsheet_serials_are_days() {
        let format = TimeFormat {
            unit: Some(TimeUnit::Days),
            ..TimeFormat::default()
        };
        assert_eq!(format.read("46188.500011574", None), Ok(NOON));
    }
}
