//! Numbers as devices and spreadsheets spell them, read without passing through a float.

use std::str::FromStr;

use gridseal_control::parse_fixed;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive};

/// Why text gave no number. The message follows the value's name and holds no value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NumberFault {
    #[error("has no value")]
    Missing,
    #[error("is not a number")]
    Malformed,
    #[error("has a separator that could mark decimals or thousands")]
    Ambiguous,
}

/// The character before a number's decimals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for DecimalMark {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("expected \"point\" or \"comma\""),
        }
    }
}

/// What is known of a source's numbers. It decides only those, like `1,234`, that could be read two ways.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Notation {
    pub mark: DecimalMark,
    /// Whether the other separator is known to group thousands.
    pub grouped: bool,
}

/// How one number uses its separators.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Separators {
    None,
    /// One separator, which either reading would allow.
    Either(DecimalMark),
    Settled(Notation),
}

impl Separators {
    pub(crate) fn of(number: &str) -> Self {
        let digits = number.trim_start_matches(['-', '+']);
        let Some(at) = digits.rfind(['.', ',']) else {
            return Self::None;
        };
        let (whole, rest) = digits.split_at(at);
        let (last, mark, other) = match rest.starts_with('.') {
            true => ('.', DecimalMark::Point, DecimalMark::Comma),
            false => (',', DecimalMark::Comma, DecimalMark::Point),
        };
        if whole.contains(last) {
            Self::Settled(Notation {
                mark: other,
                grouped: true,
            })
        } else if is_grouped(digits, &[last]) {
            Self::Either(mark)
        } else {
            Self::Settled(Notation {
                mark,
                grouped: whole.contains(['.', ',']),
            })
        }
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_grouped(whole: &str, separators: &[char]) -> bool {
    let mut groups = whole.split(separators);
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && all_digits(first)
        && groups.all(|group| group.len() == 3 && all_digits(group))
}

/// What C libraries, spreadsheets and historians write where there is no value.
fn means_missing(text: &str) -> bool {
    const WORDS: &[&str] = &[
        "",
        "?",
        "???",
        ".",
        "\\n",
        "na",
        "n/a",
        "n.a.",
        "nil",
        "none",
        "null",
        "(null)",
        "<null>",
        "undefined",
        "inf",
        "infinity",
        "∞",
        "ovf",
        "qnan",
        "snan",
        "missing",
        "invalid",
        "error",
        "err",
        "no data",
        "nodata",
        "i/o timeout",
        "comm fail",
        "shutdown",
        "scan off",
        "pt created",
        "calc failed",
        "not connect",
        "intf shut",
    ];
    let word = text.trim_start_matches(['-', '+']).to_lowercase();
    WORDS.contains(&word.as_str())
        || ["nan", "#", "1.#", "bad"]
            .iter()
            .any(|start| word.starts_with(start))
}

/// Whether text that is no number does not even start like one, as `unavailable` or `>999`.
/// It stands for a missing value, whereas `1.2.3` is a damaged one.
pub(crate) fn is_word(text: &str) -> bool {
    let text = to_ascii(text);
    let size = text.trim_start_matches(['-', '+', '.', ',', '(', ' ']);
    means_missing(&text) || !size.starts_with(|c: char| c.is_ascii_digit())
}

/// The number and the unit of `230.4 V`, `-40var` or `44 %`.
pub(crate) fn split_unit(text: &str) -> Option<(&str, &str)> {
    let is_unit = |c: char| c.is_alphabetic() || "%‰°/·²³ ".contains(c) || c.is_whitespace();
    let last_digit = text.rfind(|c: char| c.is_ascii_digit())?;
    let (number, unit) = text.split_at(last_digit + 1);
    let unit = unit.trim();
    let sound = unit.starts_with(is_unit) && unit.chars().all(|c| is_unit(c) || c == '.');
    // A lone `e` is what is left of an exponent.
    (sound && !unit.eq_ignore_ascii_case("e") && !is_word(number)).then_some((number, unit))
}

/// Replaces typographic signs, spaces and digits with ASCII, and moves an accountant's minus to the front.
fn to_ascii(text: &str) -> String {
    let plain = |c: char| match c {
        '−' | '–' | '—' => '-',
        '’' => '\'',
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0).unwrap_or(c),
        _ if c.is_whitespace() => ' ',
        _ => c,
    };
    let text: String = text.chars().map(plain).collect();
    let text = text.trim().trim_start_matches('\'');
    let bracketed = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    match bracketed.or(text.strip_suffix('-')) {
        Some(size) if size.starts_with(|c: char| c.is_ascii_digit()) => format!("-{size}"),
        _ => text.to_owned(),
    }
}

impl Notation {
    /// A point marks decimals, and a lone comma must leave no doubt.
    pub(crate) const PLAIN: Self = Self {
        mark: DecimalMark::Point,
        grouped: false,
    };

    /// The number in units of `10^-decimals`.
    #[inline]
    pub(crate) fn units(self, text: &str, decimals: u32) -> Result<i64, NumberFault> {
        if self.mark == DecimalMark::Point
            && let Ok(units) = parse_fixed(text, decimals)
        {
            return Ok(units);
        }
        self.units_of_any(text, decimals)
    }

    fn units_of_any(self, text: &str, decimals: u32) -> Result<i64, NumberFault> {
        if self.mark == DecimalMark::Comma
            && text
                .bytes()
                .all(|byte| matches!(byte, b'0'..=b'9' | b',' | b'-'))
            && let Ok(units) = parse_fixed(&text.replace(',', "."), decimals)
        {
            return Ok(units);
        }
        parse_fixed(&self.canonical(text)?, decimals).map_err(|_| NumberFault::Malformed)
    }

    /// The number as `[-]digits.digits` `e` `exponent`.
    pub(crate) fn canonical(self, text: &str) -> Result<String, NumberFault> {
        let text = to_ascii(text);
        if means_missing(&text) {
            return Err(NumberFault::Missing);
        }
        let sign = if text.starts_with('-') { "-" } else { "" };
        let size = text.strip_prefix(['-', '+']).unwrap_or(&text).trim_start();
        let (point, group) = match self.mark_of(size)? {
            DecimalMark::Point => ('.', ','),
            DecimalMark::Comma => (',', '.'),
        };
        let (digits, exponent) = size.split_once(['e', 'E', 'D']).unwrap_or((size, "0"));
        let exponent: i32 = exponent.parse().map_err(|_| NumberFault::Malformed)?;
        let (whole, fraction) = digits.split_once(point).unwrap_or((digits, ""));
        let groups = [group, ' ', '\''];
        let sound = (all_digits(whole) || is_grouped(whole, &groups)) && all_digits(fraction);
        if !sound || whole.len() + fraction.len() == 0 {
            return Err(NumberFault::Malformed);
        }
        Ok(format!(
            "{sign}0{}.{fraction}0e{exponent}",
            whole.replace(groups, "")
        ))
    }

    fn mark_of(self, size: &str) -> Result<DecimalMark, NumberFault> {
        match Separators::of(size) {
            Separators::Either(mark) if mark != self.mark && !self.grouped => {
                Err(NumberFault::Ambiguous)
            }
            Separators::None | Separators::Either(_) => Ok(self.mark),
            Separators::Settled(notation) => Ok(notation.mark),
        }
    }

    /// The number as an exact fraction.
    pub(crate) fn exact(self, text: &str) -> Result<BigRational, NumberFault> {
        /// Covers every double, and bounds the work that one number can cause.
        const MAX_DIGITS: u32 = 400;
        let canonical = self.canonical(text)?;
        let parts = || {
            let (digits, exponent) = canonical.split_once('e')?;
            let (whole, fraction) = digits.split_once('.')?;
            let exponent: i32 = exponent.parse().ok()?;
            if digits.len() > MAX_DIGITS as usize || exponent.unsigned_abs() > MAX_DIGITS {
                return None;
            }
            let digits: BigInt = format!("{whole}{fraction}").parse().ok()?;
            Some(BigRational::from(digits) * power_of_ten(exponent - fraction.len() as i32))
        };
        parts().ok_or(NumberFault::Malformed)
    }

    /// A whole number, also when written as `7.0` or `7e0`.
    #[inline]
    pub(crate) fn whole(self, text: &str) -> Result<i128, NumberFault> {
        if let Ok(number) = text.parse::<u64>() {
            return Ok(number.into());
        }
        let exact = self.exact(text)?;
        exact
            .is_integer()
            .then(|| exact.to_integer().to_i128())
            .flatten()
            .ok_or(NumberFault::Malformed)
    }
}

fn power_of_ten(exponent: i32) -> BigRational {
    BigRational::from(BigInt::from(10)).pow(exponent)
}

/// Rounds as `parse_fixed` does: ties to even, saturating.
pub(crate) fn to_units(value: &BigRational, decimals: u32) -> i64 {
    let scaled = value * power_of_ten(decimals as i32);
    let floor = scaled.floor().to_integer();
    let twice_the_rest = (&scaled - &floor) * BigInt::from(2);
    let up = twice_the_rest > BigRational::one() || (twice_the_rest.is_one() && floor.bit(0));
    let limit = if scaled.is_negative() {
        -i64::MAX
    } else {
        i64::MAX
    };
    (floor + u8::from(up)).to_i64().unwrap_or(limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_number_gives_its_value() {
        for text in [
            "-1234.5",
            " -1234.50 ",
            "−1234,5",
            "-1,234.5",
            "-1.234,5",
            "-1 234,5",
            "-1'234.5",
            "(1234.5)",
            "1234.5-",
            "-1.2345E+03",
            "-1,2345e3",
            "-.12345D4",
            "-001234.5",
            "- 1234.5",
            "－１２３４．５",
        ] {
            assert_eq!(Notation::PLAIN.units(text, 2), Ok(-123_450), "{text}");
        }
    }

    #[test]
    fn doubtful_numbers_name_their_fault() {
        for text in [
            "",
            "NaN",
            "-nan(ind)",
            "-Infinity",
            "1.#QNAN",
            "None",
            "#DIV/0!",
            "N/A",
            "--",
            "Bad Input",
        ] {
            assert_eq!(
                Notation::PLAIN.units(text, 2),
                Err(NumberFault::Missing),
                "{text}"
            );
        }
        for text in [
            "1.02 pu", "44%", "0x10", "1.2.3", "1 2", "e5", "1e", "--1", "12,34.5", "true",
        ] {
            assert_eq!(
                Notation::PLAIN.units(text, 2),
                Err(NumberFault::Malformed),
                "{text}"
            );
        }
        assert_eq!(
            Notation::PLAIN.units("1,234", 3),
            Err(NumberFault::Ambiguous)
        );
        assert_eq!(Notation::PLAIN.units("0,234", 3), Ok(234));
        let comma = Notation {
            mark: DecimalMark::Comma,
            grouped: false,
        };
        assert_eq!(comma.units("1,234", 3), Ok(1234));
        assert_eq!(comma.units("1.234", 3), Err(NumberFault::Ambiguous));
        assert_eq!(
            Notation {
                grouped: true,
                ..comma
            }
            .units("1.234", 0),
            Ok(1234)
        );
    }

    #[test]
    fn words_and_units_are_told_from_damaged_numbers() {
        for text in ["unavailable", "Err:502", "[-11059] No Good Data", "1.#INF"] {
            assert!(is_word(text), "{text}");
        }
        for text in ["1.2.3", "-.5x", "(12", "230 V"] {
            assert!(!is_word(text), "{text}");
        }
        assert_eq!(split_unit("-2.3e2\u{a0}kvar"), Some(("-2.3e2", "kvar")));
        assert_eq!(split_unit("1,02 p.u."), Some(("1,02", "p.u.")));
        for text in ["230", "230.", "1e", "Error 5 x", "12-"] {
            assert_eq!(split_unit(text), None, "{text}");
        }
    }

    #[test]
    fn exact_values_round_as_text_does() {
        for text in [
            "0.125",
            "0.135",
            "-0.125",
            "-0.135",
            "0.12500000000000000001",
            "7",
            "-3e-9",
        ] {
            let exact = Notation::PLAIN.exact(text).unwrap();
            assert_eq!(to_units(&exact, 2), parse_fixed(text, 2).unwrap(), "{text}");
        }
    }
}
