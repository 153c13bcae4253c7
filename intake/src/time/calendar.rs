//! Calendar dates and clock times, in whatever order and punctuation they are written.

use gridseal_control::parse_fixed;
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time, date};
use jiff::tz::{Offset, TimeZone};

use super::words::{self, is_weekday};
use super::{DateOrder, TimeError};

/// A date and time as written, before any default zone applies.
pub(super) struct Written {
    pub local: DateTime,
    pub zone: Option<TimeZone>,
}

/// Abbreviations in wide use for one offset only, in hours.
const ZONES: [(&str, i8); 20] = [
    ("z", 0),
    ("ut", 0),
    ("utc", 0),
    ("gmt", 0),
    ("est", -5),
    ("edt", -4),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
    ("mez", 1),
    ("mesz", 2),
    ("wet", 0),
    ("west", 1),
    ("eet", 2),
    ("eest", 3),
    ("jst", 9),
];

impl Written {
    pub(super) fn parse(text: &str, order: Option<DateOrder>) -> Result<Self, TimeError> {
        let with_colons = pointed_clock(text);
        let (before, clock, after) = split_at_clock(with_colons.as_deref().unwrap_or(text));
        let mut suffix = Suffix::default();
        // JavaScript names the zone once more, in brackets.
        for word in after
            .split(" (")
            .next()
            .unwrap_or_default()
            .replace('[', " ")
            .split_whitespace()
        {
            suffix.take(word.trim_matches([',', ']']))?;
        }
        let since_midnight = read_clock(clock, suffix.afternoon).ok_or(TimeError::Unreadable)?;
        let day = read_date(&format!("{before} {}", suffix.date), order)?;
        let local = DateTime::from(day)
            .checked_add(since_midnight)
            .map_err(|_| TimeError::Unreadable)?;
        match suffix.offset.map(TimeZone::fixed).or(suffix.zone) {
            None if suffix.unknown_zone => Err(TimeError::Zone),
            zone => Ok(Self { local, zone }),
        }
    }

    /// What [`Self::parse`] gives for the usual spelling, `2026-06-01T12:00:01.25+02:00`, in which a space
    /// may stand for the `T`, and the zone may be `Z` or absent. `None` for all that needs more care.
    pub(super) fn rfc_3339(text: &str) -> Option<Self> {
        let (head, rest) = text.as_bytes().split_first_chunk::<19>()?;
        let marks = [4, 7, 10, 13, 16].map(|at| head[at]);
        let year = digits(&head[..4]).filter(|year| (1970..9999).contains(year))?;
        if !matches!(marks, [b'-', b'-', b'T' | b' ', b':', b':']) {
            return None;
        }
        let (micros, rest) = match rest {
            [b'.', rest @ ..] => {
                let count = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
                let kept = (1..=9).contains(&count).then_some(count.min(6))?;
                (
                    digits(&rest[..kept])? * 10_i32.pow(6 - kept as u32),
                    &rest[count..],
                )
            }
            _ => (0, rest),
        };
        let zone = match rest {
            [] => None,
            [b'Z'] => Some(TimeZone::UTC),
            [sign @ (b'+' | b'-'), _, _, b':', _, _] => {
                let hours = digits(&rest[1..3]).filter(|&hours| hours <= 18)?;
                let minutes = digits(&rest[4..]).filter(|&minutes| minutes < 60)?;
                let seconds = (hours * 60 + minutes) * if *sign == b'+' { 60 } else { -60 };
                Some(TimeZone::fixed(Offset::from_seconds(seconds).ok()?))
            }
            _ => return None,
        };
        let pair = |at: usize| digits(&head[at..at + 2]).map(|number| number as i8);
        let day = Date::new(year as i16, pair(5)?, pair(8)?).ok()?;
        let clock = Time::new(pair(11)?, pair(14)?, pair(17)?, 1000 * micros).ok()?;
        let local = DateTime::from_parts(day, clock);
        Some(Self { local, zone })
    }

    /// A spreadsheet's count of days, to the millisecond, which is all that it holds.
    pub(super) fn from_serial(days: &str) -> Result<Self, TimeError> {
        let picodays = parse_fixed(days, 12).map_err(|_| TimeError::Unreadable)?;
        let millis = (i128::from(picodays) * 864 + 5_000_000) / 10_000_000;
        let local = DateTime::from(date(1899, 12, 30))
            .checked_add(SignedDuration::from_millis(millis as i64));
        Ok(Self {
            local: local.map_err(|_| TimeError::Unreadable)?,
            zone: None,
        })
    }
}

/// The value of a few digits.
#[inline]
fn digits(text: &[u8]) -> Option<i32> {
    text.iter().try_fold(0, |number, &byte| {
        (byte.is_ascii_digit()).then(|| 10 * number + i32::from(byte - b'0'))
    })
}

/// What follows the clock time.
#[derive(Default)]
struct Suffix {
    afternoon: Option<bool>,
    offset: Option<Offset>,
    zone: Option<TimeZone>,
    unknown_zone: bool,
    date: String,
}

impl Suffix {
    fn take(&mut self, word: &str) -> Result<(), TimeError> {
        let lower = word.to_lowercase().replace('.', "");
        if let "am" | "pm" = lower.as_str() {
            self.afternoon = Some(lower == "pm");
        } else if let Some(offset) = offset(if word == "+00:00Z" { "+00:00" } else { word }) {
            self.offset = Some(offset);
        } else if let "uhr" | "h" | "uur" = lower.as_str() {
        } else if word.starts_with(['+', '-']) {
            return Err(TimeError::Unreadable);
        } else if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == lower) {
            self.zone = Some(TimeZone::fixed(Offset::constant(*hours)));
        } else if !word.starts_with(char::is_alphabetic)
            || words::month(&lower).is_some()
            || is_weekday(&lower)
        {
            self.date.extend([word, " "]);
        } else {
            self.zone = word
                .contains('/')
                .then(|| TimeZone::get(word).ok())
                .flatten();
            self.unknown_zone = self.zone.is_none();
        }
        Ok(())
    }
}

/// `+02`, `+0200`, `-6:00` or `UTC+2`.
pub(super) fn offset(word: &str) -> Option<Offset> {
    let word = word.trim_start_matches("UTC").trim_start_matches("GMT");
    let size = word.strip_prefix(['+', '-', '−'])?;
    let (hours, minutes) = match size.split_once(':') {
        Some(parts) => parts,
        None if size.len() > 2 => size.split_at_checked(size.len() - 2)?,
        None => (size, "0"),
    };
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    let seconds =
        (hours <= 18 && minutes < 60).then(|| i32::from(hours) * 3600 + i32::from(minutes) * 60)?;
    Offset::from_seconds(if word.starts_with('+') {
        seconds
    } else {
        -seconds
    })
    .ok()
}

/// Puts the separators into `20260601T120001` and `20260601120001`, if the year is of this era.
pub(super) fn expand_compact(text: &str) -> Option<String> {
    let (day, rest) = text.split_at_checked(8)?;
    let (clock, rest) = rest
        .strip_prefix(['T', ' ', '_', '-'])
        .unwrap_or(rest)
        .split_at_checked(6)?;
    if !day
        .bytes()
        .chain(clock.bytes())
        .all(|byte| byte.is_ascii_digit())
        || !("1970".."2100").contains(&&day[..4])
    {
        return None;
    }
    // Three more digits are milliseconds; with any other count the whole is a time since the epoch.
    let point = match rest.bytes().take_while(u8::is_ascii_digit).count() {
        0 => "",
        3 => ".",
        _ => return None,
    };
    let (year, month, day) = (&day[..4], &day[4..6], &day[6..]);
    Some(format!(
        "{year}-{month}-{day}T{}:{}:{}{point}{rest}",
        &clock[..2],
        &clock[2..4],
        &clock[4..]
    ))
}

/// Puts colons into a clock time that follows its date and has points, as in `2026-06-01 12.00.01`.
fn pointed_clock(text: &str) -> Option<String> {
    let (day, clock) = text.rsplit_once(' ').filter(|_| !text.contains(':'))?;
    let fits =
        day.contains(|c: char| c.is_ascii_digit()) && clock.find('.').is_some_and(|at| at <= 2);
    fits.then(|| format!("{day} {}", clock.replacen('.', ":", 2)))
}

/// The text before the clock time, the clock time, and the text after it.
fn split_at_clock(text: &str) -> (&str, &str, &str) {
    let Some(colon) = text.find(':') else {
        return (text, "0:00", "");
    };
    let start = text[..colon]
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .len();
    let rest = &text[start..];
    let length = rest
        .find(|c: char| !c.is_ascii_digit() && !":.,".contains(c))
        .unwrap_or(rest.len());
    (
        &text[..start],
        rest[..length].trim_end_matches(','),
        &rest[length..],
    )
}

fn read_clock(clock: &str, afternoon: Option<bool>) -> Option<SignedDuration> {
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let mut parts = clock
        .split(':')
        .map(|part| part.parse::<u8>().ok().map(i64::from));
    let (hour, minute, second) = (
        parts.next()??,
        parts.next()??,
        parts.next().or(fraction.is_empty().then_some(Some(0)))??,
    );
    let hour = match afternoon {
        Some(afternoon) if hour <= 12 => hour % 12 + 12 * i64::from(afternoon),
        Some(_) => return None,
        None => hour,
    };
    let micros: i64 = format!("{fraction:0<6.6}").parse().ok()?;
    let sound = parts.next().is_none()
        && minute < 60
        && second <= 60
        && (hour < 24 || (hour, minute, second) == (24, 0, 0));
    // A leap second is read as the second before it, as Unix clocks show it.
    sound.then(|| {
        SignedDuration::from_micros(
            (hour * 3600 + minute * 60 + second.min(59)) * 1_000_000 + micros,
        )
    })
}

fn read_date(text: &str, order: Option<DateOrder>) -> Result<Date, TimeError> {
    let month = words::month_of(text)?.map(|month| month.to_string());
    let numbers: Vec<&str> = text
        .split(|c: char| !c.is_ascii_digit())
        .filter(|part| !part.is_empty())
        .collect();
    let found = match (month.as_deref(), numbers.as_slice()) {
        (None, []) if text.trim().is_empty() => return Err(TimeError::NoDate),
        // A clock that was never set may have no valid date. It is read as the epoch, which shows it as unset.
        (
            None,
            ["0000", "00", "00"]
            | ["00", "00", "0000"]
            | ["2000", "00", "00"]
            | ["1900", "01", "00"],
        ) => Some(date(1970, 1, 1)),
        (Some(month), [year, day]) if year.len() == 4 => civil(year, month, day),
        (Some(month), [day, year]) => civil(year, month, day),
        (None, [all]) if all.len() == 8 => civil(&all[..4], &all[4..6], &all[6..]),
        (None, [year, month, day]) if year.len() == 4 => civil(year, month, day),
        // No country puts the month first between points.
        (None, &[first, second, third]) => {
            match order.or(text.contains('.').then_some(DateOrder::Dmy)) {
                Some(DateOrder::Dmy) => civil(third, second, first),
                Some(DateOrder::Mdy) => civil(third, first, second),
                Some(DateOrder::Ymd) => civil(first, second, third),
                None => match (civil(third, second, first), civil(third, first, second)) {
                    (Some(one), Some(other)) if one != other => return Err(TimeError::DateOrder),
                    // 26-06-15 is as often a shortened ISO date.
                    (Some(_), None) if third.len() == 2 && text.contains('-') => {
                        return Err(TimeError::DateOrder);
                    }
                    (one, other) => one.or(other),
                },
            }
        }
        _ => None,
    };
    found.ok_or(TimeError::Unreadable)
}

fn civil(year: &str, month: &str, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, year @ ..69) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()
}
