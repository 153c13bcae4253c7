//! Values as whole numbers of units of `10^-decimals`, read from decimal text without a float.

/// Text that is not a decimal number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a decimal number")]
pub struct NumberError;

/// Decimal text taken apart. Its value is `±whole.fraction × 10^exponent`.
pub(crate) struct Decimal<'a> {
    pub negative: bool,
    whole: &'a [u8],
    fraction: &'a [u8],
    exponent: i64,
}

impl<'a> Decimal<'a> {
    pub fn split(text: &'a str) -> Result<Self, NumberError> {
        let (negative, rest) = split_sign(text.as_bytes());
        let (whole, rest) = split_digits(rest);
        let (fraction, rest) = match rest {
            [b'.', rest @ ..] => split_digits(rest),
            _ => (&[][..], rest),
        };
        let exponent = match rest {
            [] => 0,
            [b'e' | b'E', rest @ ..] => exponent(rest)?,
            _ => return Err(NumberError),
        };
        if whole.is_empty() && fraction.is_empty() {
            return Err(NumberError);
        }
        Ok(Self {
            negative,
            whole,
            fraction,
            exponent,
        })
    }

    /// All digits, from the most significant.
    pub fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole
            .iter()
            .chain(self.fraction)
            .map(|digit| digit - b'0')
    }

    /// The power of ten that the last digit counts.
    pub fn last_place(&self) -> i64 {
        self.exponent - self.fraction.len() as i64
    }
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

fn exponent(text: &[u8]) -> Result<i64, NumberError> {
    /// Far beyond the length of any text, and far from overflowing.
    const CAP: i64 = 1 << 40;
    let (negative, rest) = split_sign(text);
    let (digits @ [_, ..], []) = split_digits(rest) else {
        return Err(NumberError);
    };
    let size = digits.iter().fold(0, |size, digit| {
        (size * 10 + i64::from(digit - b'0')).min(CAP)
    });
    Ok(if negative { -size } else { size })
}

/// Reads decimal text such as `-1.5`, `.5`, `2.` or `1e-3`, rounded to `decimals` places with ties to even.
///
/// A number too large for an `i64` saturates: it is a value, and beyond every law's carrying range.
#[inline]
pub fn parse_fixed(text: &str, decimals: u32) -> Result<i64, NumberError> {
    parse_short(text.as_bytes(), decimals).map_or_else(|| parse_any(text, decimals), Ok)
}

/// The usual number, which has no exponent, needs no rounding and cannot overflow.
#[inline]
fn parse_short(text: &[u8], decimals: u32) -> Option<i64> {
    let negative = *text.first()? == b'-';
    let text = &text[usize::from(negative)..];
    let (mut size, mut places) = (0_i64, None);
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => size = size.wrapping_mul(10).wrapping_add((byte - b'0').into()),
            b'.' if places.is_none() => places = Some(text.len() - at - 1),
            _ => return None,
        }
    }
    let digits = text.len() - usize::from(places.is_some());
    let zeros = (decimals as usize).checked_sub(places.unwrap_or(0))?;
    let sign = 1 - 2 * i64::from(negative);
    (digits > 0 && digits + zeros <= 18).then(|| sign * size * 10_i64.pow(zeros as u32))
}

fn parse_any(text: &str, decimals: u32) -> Result<i64, NumberError> {
    let decimal = Decimal::split(text)?;
    let kept = decimal.whole.len() as i64 + decimal.exponent + i64::from(decimals);
    let mut digits = decimal.digits();
    let mut units = 0_i64;
    for digit in digits.by_ref().take(usize::try_from(kept).unwrap_or(0)) {
        units = units.saturating_mul(10).saturating_add(digit.into());
    }
    let zeros = decimal.last_place() + i64::from(decimals);
    if zeros > 0 {
        units = units.saturating_mul(10_i64.saturating_pow(zeros.min(19) as u32));
    } else if let Some(first_dropped) = digits.next().filter(|_| kept >= 0) {
        let up = match first_dropped {
            5 => units % 2 == 1 || digits.any(|digit| digit != 0),
            digit => digit > 5,
        };
        units = units.saturating_add(up.into());
    }
    Ok(if decimal.negative { -units } else { units })
}

/// Writes `units` as decimal text with exactly `decimals` places.
pub fn format_fixed(units: i64, decimals: u32) -> String {
    let mut text = String::new();
    push_fixed(&mut text, units, decimals);
    text
}

/// Appends what [`format_fixed`] gives.
pub fn push_fixed(text: &mut String, units: i64, decimals: u32) {
    // From the least significant.
    let (mut digits, mut count) = ([0_u8; 20], 0);
    let mut rest = units.unsigned_abs();
    while rest > 0 {
        (digits[count], rest) = ((rest % 10) as u8, rest / 10);
        count += 1;
    }
    let places = decimals as usize;
    let count = count.max(places + 1);
    text.reserve(count + 2);
    if units < 0 {
        text.push('-');
    }
    for place in (0..count).rev() {
        if place + 1 == places {
            text.push('.');
        }
        text.push(char::from(
            b'0' | digits.get(place).map_or(0, |digit| digit & 15),
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_rounded_to_even_on_ties() {
        for (text, decimals, units) in [
            ("1.031", 3, 1031),
            ("-0.0412", 6, -41200),
            ("0.5", 0, 0),
            ("1.5", 0, 2),
            ("2.5", 0, 2),
            ("-2.5", 0, -2),
            ("2.5000000000000000000000001", 0, 3),
            ("2.4999999999999999999999999", 0, 2),
            ("+.75", 1, 8),
            ("2.", 2, 200),
            ("1.04E+00", 4, 10400),
            ("6e-1", 0, 1),
            ("6e-2", 0, 0),
            ("12e3", 1, 120_000),
            ("0e99999999999999999999", 3, 0),
            ("1e-99999999999999999999", 3, 0),
        ] {
            assert_eq!(parse_fixed(text, decimals), Ok(units), "{text}");
        }
    }

    #[test]
    fn short_numbers_read_as_any_other() {
        let parts = ["", "-", "+", ".", "0", "7", "050", "999999999", "e", " "];
        for choice in 0..parts.len().pow(4) {
            let text = [1, 10, 100, 1000]
                .map(|place| parts[choice / place % 10])
                .concat();
            for decimals in [0, 1, 3, 9, 18] {
                assert_eq!(
                    parse_fixed(&text, decimals),
                    parse_any(&text, decimals),
                    "{text}"
                );
            }
        }
    }

    #[test]
    fn huge_numbers_saturate() {
        assert_eq!(parse_fixed("3.4e38", 6), Ok(i64::MAX));
        assert_eq!(parse_fixed("-99999999999999999999999.9", 0), Ok(-i64::MAX));
    }

    #[test]
    fn other_text_is_refused() {
        for text in [
            "", "-", ".", "e3", "1e", "1e+", "1.2.3", "1,5", " 1", "NaN", "0x10", "--1",
        ] {
            assert_eq!(parse_fixed(text, 3), Err(NumberError), "{text}");
        }
    }

    #[test]
    fn formatting_keeps_every_place() {
        assert_eq!(format_fixed(-412, 4), "-0.0412");
        assert_eq!(format_fixed(0, 2), "0.00");
        assert_eq!(format_fixed(97, 0), "97");
        assert_eq!(format_fixed(i64::MIN, 1), "-922337203685477580.8");
    }
}
