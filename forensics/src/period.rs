//! Periods as people type them.

use gridseal_audit::{Period, Span};
use gridseal_control::wording::date_time;
pub(crate) use gridseal_control::wording::instant as timestamp;
use jiff::Timestamp;

use crate::error::{Error, Result};

/// The span of a [`Period`] that starts in 1970 without `from`, and ends `now` without `to`.
pub fn parse_period(
    from: Option<&str>,
    to: Option<&str>,
    zone: Option<&str>,
    now: i64,
) -> Result<Span> {
    let span = Period::parse(from, to, zone).and_then(|period| period.until(now));
    span.map_err(|error| Error::Period(error.to_string()))
}

/// An instant to the second, for people.
pub(crate) fn plain(time: Timestamp) -> String {
    date_time(time.as_microsecond())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends(text: &str, zone: Option<&str>) -> [String; 2] {
        let span = parse_period(Some(text), Some(text), zone, 0).unwrap();
        [span.from, span.to + 1].map(|time| timestamp(time).to_string())
    }

    #[test]
    fn each_end_stands_for_all_of_its_last_unit() {
        for (text, start, next) in [
            ("2026", "2026-01-01T00:00:00Z", "2027-01-01T00:00:00Z"),
            ("2028-02", "2028-02-01T00:00:00Z", "2028-03-01T00:00:00Z"),
            ("2026-6-30", "2026-06-30T00:00:00Z", "2026-07-01T00:00:00Z"),
            (
                "2026-06-01 14:03",
                "2026-06-01T14:03:00Z",
                "2026-06-01T14:04:00Z",
            ),
            (
                "2026-06-01T14:03:07-06:00",
                "2026-06-01T20:03:07Z",
                "2026-06-01T20:03:08Z",
            ),
            (
                "2026-06-01T14:03:07.5Z",
                "2026-06-01T14:03:07.5Z",
                "2026-06-01T14:03:07.500001Z",
            ),
        ] {
            assert_eq!(ends(text, None), [start, next], "{text}");
        }
    }

    #[test]
    fn a_plus_sign_that_became_a_space_is_still_read() {
        assert_eq!(
            ends("2026-06-01T16:03:00 02:00", None)[0],
            "2026-06-01T14:03:00Z"
        );
    }

    #[test]
    fn a_zone_moves_only_what_has_no_offset() {
        assert_eq!(ends("2026-06", Some("-06:00"))[0], "2026-06-01T06:00:00Z");
        assert_eq!(
            ends("2026-06-01T12:00Z", Some("-06:00"))[0],
            "2026-06-01T12:00:00Z"
        );
    }

    #[test]
    fn nonsense_and_backward_periods_are_refused() {
        for text in [
            "",
            "june",
            "2026-13",
            "2026-02-30",
            "06-01-2026",
            "9999",
            "1780315200",
            "2026-06-01T14:03[Europe/Paris]",
        ] {
            assert!(
                parse_period(Some(text), Some(text), None, 0).is_err(),
                "{text}"
            );
        }
        let backward = parse_period(Some("2026-07"), Some("2026-06"), None, 0);
        assert!(
            backward
                .unwrap_err()
                .to_string()
                .contains("before it starts")
        );
        assert!(parse_period(None, None, Some("Mars/Olympus"), 0).is_err());
    }
}
