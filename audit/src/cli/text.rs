//! Text files as Windows saves them, read without a library of encodings.

/// What Windows-1252 has in place of the control characters from 0x80.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// UTF-8, UTF-16 with its mark, or else Windows-1252.
pub(super) fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        String::from_utf16_lossy(&Vec::from_iter(units))
    };
    let letter = |&byte: &u8| {
        let special = byte
            .checked_sub(0x80)
            .and_then(|place| WINDOWS_1252.chars().nth(place.into()));
        special.unwrap_or(byte.into())
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => String::from_utf8_lossy(rest).into(),
        _ => str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(letter).collect(), Into::into),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_reads_as_the_daemon_reads_it() {
        let every_byte = Vec::from_iter(0..=u8::MAX);
        for bytes in [
            &every_byte[..],
            b"\xff\xfe\xb5\0s\0",
            b"\xfe\xff\0\xb5",
            b"\xef\xbb\xbf\xc2\xb5",
        ] {
            assert_eq!(decode(bytes), encoding_rs::WINDOWS_1252.decode(bytes).0);
        }
        assert_eq!(decode("µs".as_bytes()), "µs");
    }
}
