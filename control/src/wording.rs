//! Counts, times and suggestions, worded alike by every command, page and report.

use std::time::Duration;

use jiff::Timestamp;

/// `1 step`, `1200 steps`
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {}", plural(count, noun))
}

/// `1 step`, `1,200 steps`: for a page, whose numbers nobody pastes into a command.
pub fn counted_in_groups(count: u64, noun: &str) -> String {
    format!("{} {}", grouped(count), plural(count, noun))
}

/// The noun as it stands after `count`.
pub fn plural(count: u64, noun: &str) -> String {
    format!("{noun}{}", if count == 1 { "" } else { "s" })
}

/// `1,234,567`
pub fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// `7`, or `7 to 9`
pub fn range(first: u64, last: u64) -> String {
    match first == last {
        true => first.to_string(),
        false => format!("{first} to {last}"),
    }
}

/// The instant at these microseconds since the epoch, or the nearest that RFC 3339 can write: a
/// device's clock may say anything.
pub fn instant(micros: i64) -> Timestamp {
    const YEAR_ONE: i64 = -62_135_596_800_000_000;
    Timestamp::from_microsecond(micros.max(YEAR_ONE)).unwrap_or(Timestamp::MAX)
}

/// `2026-06-01T14:03:00.5Z`, for programs.
pub fn rfc3339(micros: i64) -> String {
    instant(micros).to_string()
}

/// `2026-06-01 14:03:00`, in UTC, for people.
pub fn date_time(micros: i64) -> String {
    instant(micros).strftime("%F %T").to_string()
}

/// A length of time in its largest unit of which it has two, rounded down: `90 s`, `36 h`, `3 days`.
pub fn duration(micros: u64) -> String {
    match micros / 1_000_000 {
        0..2 => format!("{} ms", micros / 1000),
        seconds @ 2..120 => format!("{seconds} s"),
        seconds @ 120..7200 => format!("{} min", seconds / 60),
        seconds @ 7200..172_800 => format!("{} h", seconds / 3600),
        seconds => format!("{} days", seconds / 86_400),
    }
}

/// A length of time as a reason gives it: `0.35 s`, `40 s`, `12 min`, `3.5 h`.
pub(crate) fn precise_duration(time: Duration) -> String {
    let (seconds, tenths) = (time.as_secs_f64(), |count: f64| {
        (count * 10.0).round() / 10.0
    });
    match time.as_secs() {
        ..10 => format!("{} s", time.as_millis() as f64 / 1000.0),
        10..=300 => format!("{} s", tenths(seconds)),
        301..7200 => format!("{} min", tenths(seconds / 60.0)),
        _ => format!("{} h", tenths(seconds / 3600.0)),
    }
}

/// The known name that is most like `found`, however little.
pub fn nearest<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let found = found.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        strsim::jaro_winkler(&found, &name) + strsim::normalized_damerau_levenshtein(&found, &name)
    };
    let known = known.into_iter();
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// "did you mean …?" if `found` is a slip of the hand from a known name, or else the whole list.
pub fn suggestion<'a>(found: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    let is_slip = |name: &&str| {
        found.len().abs_diff(name.len()) <= 2
            && strsim::damerau_levenshtein(&found.to_lowercase(), &name.to_lowercase())
                <= 2.min(name.len().saturating_sub(1))
    };
    match nearest(found, known.clone().filter(is_slip)) {
        Some(name) => format!("did you mean {name:?}?"),
        None => format!("the known ones are {}", Vec::from_iter(known).join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_lengths_of_time_read_as_a_person_writes_them() {
        assert_eq!(
            [counted(1, "step"), counted(0, "step")],
            ["1 step", "0 steps"]
        );
        assert_eq!(counted_in_groups(1_002_030, "step"), "1,002,030 steps");
        let lengths = [1_500_000, 119_000_000, 129_600_000_000].map(duration);
        assert_eq!(lengths, ["1500 ms", "119 s", "36 h"]);
    }

    #[test]
    fn a_wild_clock_is_still_written_in_rfc_3339() {
        assert!(rfc3339(i64::MIN).starts_with("0001-01-01T"));
        assert!(rfc3339(i64::MAX).starts_with("9999-"));
    }

    #[test]
    fn only_a_near_name_is_suggested() {
        let known = ["tolerance", "name", ""].into_iter();
        assert_eq!(
            suggestion("Tolerence", known.clone()),
            "did you mean \"tolerance\"?"
        );
        assert!(suggestion("margin", known).starts_with("the known ones are tolerance"));
    }
}
