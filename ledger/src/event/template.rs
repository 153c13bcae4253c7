//! Storing a message without storing its values twice.
//!
//! A message's digits are noise to a compressor, and the same part holds their values anyway. So a
//! decimal number that spells one of those is replaced by a reference to it. This is lossless for
//! any bytes and knows nothing of payloads: a number that is spelt otherwise simply stays.

use crate::encoding::{put_signed, take_signed};

/// No UTF-8 text holds it. Followed by 0 it stands for itself; otherwise the next byte is a count
/// of decimal places, and a varint then gives the value's distance from the expected one.
const ESCAPE: u8 = 0xff;

/// How far from the expected value a match is looked for.
const REACH: i64 = 64;

/// The values that one message may refer to.
#[derive(Clone, Copy)]
pub(super) struct Glossary<'a> {
    pub values: &'a [i64],
    pub decimals: u32,
    /// The value that is expected next: at first the message's own first one.
    pub next: usize,
}

impl Glossary<'_> {
    pub fn abbreviate(mut self, mut raw: &[u8]) -> Vec<u8> {
        let mut out = Vec::with_capacity(raw.len());
        let numeric = |byte: &u8| matches!(byte, b'0'..=b'9' | b'.' | b'-');
        while !raw.is_empty() {
            let plain = raw.iter().position(|byte| numeric(byte) || *byte == ESCAPE);
            let (plain, rest) = raw.split_at(plain.unwrap_or(raw.len()));
            out.extend_from_slice(plain);
            let length = rest.iter().take_while(|byte| numeric(byte)).count();
            let (word, rest) = rest.split_at(length.max(1).min(rest.len()));
            match self.find(word) {
                Some((places, distance)) => {
                    out.extend([ESCAPE, places]);
                    put_signed(&mut out, distance);
                }
                None if word == [ESCAPE] => out.extend([ESCAPE, 0]),
                None => out.extend_from_slice(word),
            }
            raw = rest;
        }
        out
    }

    /// The message again; `None` if the template is malformed.
    pub fn expand(mut self, mut template: &[u8]) -> Option<Vec<u8>> {
        let mut out = Vec::with_capacity(2 * template.len());
        while let Some(&byte) = template.split_off_first() {
            let places = match byte {
                ESCAPE => *template.split_off_first()?,
                _ => 0,
            };
            if places == 0 {
                out.push(byte);
                continue;
            }
            let index = self.index(take_signed(&mut template)?)?;
            self.next = index + 1;
            let digits = self.values[index] / self.padding(places)?;
            let unit = 10_u64.checked_pow(places.into())?;
            let (whole, fraction) = (digits.unsigned_abs() / unit, digits.unsigned_abs() % unit);
            let (sign, width) = (if digits < 0 { "-" } else { "" }, usize::from(places));
            out.extend(format!("{sign}{whole}.{fraction:0width$}").bytes());
        }
        Some(out)
    }

    /// The decimal places of `word`, and the distance to the value that it spells.
    fn find(&mut self, word: &[u8]) -> Option<(u8, i64)> {
        let (digits, places) = plain_decimal(word)?;
        let value = digits.checked_mul(self.padding(places)?)?;
        let mut distances = (0..REACH).flat_map(|far| [far, -far - 1]);
        let (distance, index) = distances.find_map(|distance| {
            let index = self.index(distance)?;
            (self.values[index] == value).then_some((distance, index))
        })?;
        self.next = index + 1;
        Some((places, distance))
    }

    fn index(&self, distance: i64) -> Option<usize> {
        let index = self.next.checked_add_signed(distance.try_into().ok()?)?;
        (index < self.values.len()).then_some(index)
    }

    /// What the zeros that a number of so many places leaves off amount to.
    fn padding(&self, places: u8) -> Option<i64> {
        10_i64.checked_pow(self.decimals.checked_sub(places.into())?)
    }
}

/// The digits and decimal places of a number that is spelt exactly as `expand` would spell it.
fn plain_decimal(word: &[u8]) -> Option<(i64, u8)> {
    let unsigned = word.strip_prefix(b"-").unwrap_or(word);
    let (whole, fraction) = unsigned.split_at(unsigned.iter().position(|&byte| byte == b'.')?);
    let fraction = &fraction[1..];
    if matches!(whole, [] | [b'0', _, ..]) || fraction.is_empty() || unsigned.len() > 19 {
        return None;
    }
    let digits = whole.iter().chain(fraction).try_fold(0, |sum, byte| {
        (byte.is_ascii_digit()).then(|| sum * 10 + i64::from(byte - b'0'))
    })?;
    match (unsigned.len() < word.len(), digits) {
        (true, 0) => None,
        (true, _) => Some((-digits, fraction.len() as u8)),
        (false, _) => Some((digits, fraction.len() as u8)),
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn values_leave_the_text_in_any_order() {
        let glossary = Glossary {
            values: &[7, 10_310, -412],
            decimals: 4,
            next: 1,
        };
        let template = glossary.abbreviate(br#"{"q":-0.0412,"v":1.031,"t":2.5}"#);
        assert_eq!(
            template,
            b"{\"q\":\xff\x04\x02,\"v\":\xff\x03\x03,\"t\":2.5}"
        );
    }

    #[test]
    fn any_bytes_come_back_exactly() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let values: Vec<i64> = (-20..20).chain([100, -100, 1000, i64::MIN]).collect();
        let mut shortened = 0;
        for _ in 0..20_000 {
            let glossary = Glossary {
                values: &values,
                decimals: *[0, 1, 2, 3, 18, 40].choose(&mut rng).unwrap(),
                next: rng.random_range(0..50),
            };
            let length = rng.random_range(0..30);
            let raw: Vec<u8> = (0..length)
                .map(|_| *b"000011..-,,\xff\0".choose(&mut rng).unwrap())
                .collect();
            let template = glossary.abbreviate(&raw);
            shortened += usize::from(template.len() < raw.len());
            assert_eq!(glossary.expand(&template), Some(raw));
        }
        assert!(shortened > 50);
    }
}
