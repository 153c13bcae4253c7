//! Numbers, times and device text, as a person reads them.

use gridseal_control::wording::duration;
pub use gridseal_control::wording::{
    counted_in_groups as counted, date_time, grouped as count, range,
};

/// A percentage, rounded down so that only everything reads as 100%.
pub fn share(part: u64, whole: u64) -> String {
    match (u128::from(part) * 1000).checked_div(whole.into()) {
        None => "–".into(),
        Some(1000) => "100%".into(),
        Some(thousandths) => format!("{}.{}%", thousandths / 10, thousandths % 10),
    }
}

/// How long ago a time was, in its largest whole unit.
pub fn ago(micros: i64) -> String {
    let now = jiff::Timestamp::now().as_microsecond();
    match now.saturating_sub(micros) {
        ..5_000_000 => "just now".into(),
        passed => format!("{} ago", duration(passed.unsigned_abs())),
    }
}

/// Spells out the characters that would hide, or reorder the text around them.
pub fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let hides = matches!(c, '\u{200b}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}');
        if hides || (c.is_control() && !"\n\t".contains(c)) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_unproved_step_is_never_rounded_away() {
        assert_eq!(share(999_999, 1_000_000), "99.9%");
        assert_eq!(share(u64::MAX, u64::MAX), "100%");
        assert_eq!(share(0, 0), "–");
    }

    #[test]
    fn text_cannot_hide_or_turn_round() {
        assert_eq!(visible("a\u{202e}b\0\né"), "a\\u{202e}b\\u{0}\né");
    }
}
