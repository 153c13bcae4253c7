//! Bytes to text, whatever the encoding that an editor, a spreadsheet or a device chose.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Why bytes are not usable text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    /// UTF-32, which no office program writes.
    #[error("the text is in UTF-32; save it as UTF-8")]
    Utf32,
    /// Not text at all.
    #[error("this is binary data, not text")]
    Binary,
    /// A code page that the bytes do not identify.
    #[error("line {0} is not UTF-8, and its code page cannot be told; save the file as UTF-8")]
    CodePage(usize),
}

/// The encoding that the first bytes show, and the length of their byte-order mark.
fn sniff(head: &[u8]) -> Result<(&'static Encoding, usize), TextError> {
    match head {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(TextError::Utf32),
        [1..=255, 0, 0, 0, 1..=255, 0, 0, 0, ..] | [0, 0, 0, 1..=255, 0, 0, 0, 1..=255, ..] => {
            Err(TextError::Utf32)
        }
        [1..0x80, 0, 1..=255, 0, ..] => Ok((UTF_16LE, 0)),
        [0, 1..0x80, 0, 1..=255, ..] => Ok((UTF_16BE, 0)),
        _ => Ok(Encoding::for_bom(head).unwrap_or((UTF_8, 0))),
    }
}

/// Appends UTF-8, reading each byte that is not UTF-8 as Windows-1252.
fn push_mixed(text: &mut String, bytes: &[u8]) {
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
}

/// A payload's text, borrowed when it is UTF-8.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, TextError> {
    let (encoding, mark) = sniff(bytes)?;
    let mut bytes = &bytes[mark..];
    if encoding != UTF_8 {
        // A C string's terminator may be a single byte even after UTF-16.
        if bytes.len() % 2 == 1 {
            bytes = bytes.strip_suffix(&[0]).unwrap_or(bytes);
        }
        return Ok(encoding.decode_without_bom_handling(bytes).0);
    }
    Ok(str::from_utf8(bytes).map_or_else(
        |_| {
            let mut text = String::with_capacity(bytes.len());
            push_mixed(&mut text, bytes);
            Cow::Owned(text)
        },
        Cow::Borrowed,
    ))
}

/// Reads a law or a config as people save and paste them.
///
/// Takes UTF-8, UTF-16 and Windows-1252 with any line ends, drops a Markdown code fence, and
/// undoes a word processor's quotes, dashes and spaces. Line numbers are kept.
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    if sniff(bytes)?.0 == UTF_8 {
        refuse_other_code_pages(bytes)?;
    }
    let text = decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_end_matches(['\0', '\u{1a}']);
    if text.contains('\0') {
        return Err(TextError::Binary);
    }
    Ok(text.split('\n').map(retype).collect::<Vec<_>>().join("\n"))
}

/// Western text has its accents singly or in pairs. A longer run is another script, which
/// Windows-1252 would garble; in a comment that does no harm.
fn refuse_other_code_pages(bytes: &[u8]) -> Result<(), TextError> {
    for (index, line) in bytes.split(|&byte| byte == b'\n').enumerate() {
        let code = line.split(|&byte| byte == b'#').next().unwrap_or_default();
        if str::from_utf8(code).is_err()
            && code
                .windows(3)
                .any(|run| run.iter().all(|byte| !byte.is_ascii()))
        {
            return Err(TextError::CodePage(index + 1));
        }
    }
    Ok(())
}

/// One line of TOML as it was typed. Strings are left alone, except formulas.
fn retype(line: &str) -> String {
    let start = line.trim_start();
    if start.starts_with("```") {
        return String::new();
    }
    let formula = ["formula", "lower", "upper", "start", "when", "that"]
        .iter()
        .any(|key| start.starts_with(key));
    let mut typed = String::with_capacity(line.len());
    let mut closer = None;
    for (at, c) in line.char_indices() {
        let plain = match c {
            '“' | '”' | '„' => '"',
            '‘' | '’' => '\'',
            '–' | '—' | '−' => '-',
            '×' | '·' => '*',
            '\u{feff}' | '\u{200b}' => ' ',
            _ if c.is_whitespace() && !c.is_ascii() => ' ',
            _ => c,
        };
        match closer {
            None if c == '#' => return typed + &line[at..],
            None if matches!(plain, '"' | '\'') => closer = Some((plain, c == plain)),
            Some((quote, straight)) if quote == if straight { c } else { plain } => closer = None,
            Some(_) if !formula => {
                typed.push(c);
                continue;
            }
            _ => {}
        }
        typed.push(plain);
    }
    typed
}

/// A stream of any supported encoding and line ends, as UTF-8 in which every line ends in `\n`.
pub(crate) struct Utf8Reader<R> {
    inner: R,
    utf16: Option<Decoder>,
    raw: Vec<u8>,
    text: String,
    consumed: usize,
    after_return: bool,
    line_open: bool,
    /// Whether the last line's end was missing, and has been added.
    is_mended: bool,
}

const CHUNK: u64 = 1 << 16;

impl<R: Read> Utf8Reader<R> {
    pub(crate) fn new(mut inner: R) -> io::Result<Self> {
        let mut raw = Vec::new();
        inner.by_ref().take(512).read_to_end(&mut raw)?;
        let (encoding, mark) = sniff(&raw).map_err(io::Error::other)?;
        // A stray NUL, or padding after a crash, does not make a file binary.
        let pieces = raw
            .split(|&byte| byte == 0)
            .filter(|piece| !piece.is_empty());
        if encoding == UTF_8 && pieces.count() > 4 {
            return Err(io::Error::other(TextError::Binary));
        }
        raw.drain(..mark);
        let utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        Ok(Self {
            inner,
            utf16,
            raw,
            text: String::new(),
            consumed: 0,
            after_return: false,
            line_open: false,
            is_mended: false,
        })
    }

    /// [`BufRead::fill_buf`] as text, for a caller that consumes only whole characters.
    #[inline]
    pub(crate) fn at_hand(&mut self) -> io::Result<&str> {
        self.fill_buf()?;
        Ok(&self.text[self.consumed..])
    }

    /// Whether all has been consumed, and the stream's last line had no end of its own.
    pub(crate) fn has_ended_within_a_line(&self) -> bool {
        self.is_mended && self.consumed == self.text.len()
    }

    /// Decodes the next chunk; false at the end of the stream.
    fn refill(&mut self) -> io::Result<bool> {
        let last = self.inner.by_ref().take(CHUNK).read_to_end(&mut self.raw)? == 0;
        self.text.clear();
        self.consumed = 0;
        let mut used = self.raw.len();
        if let Some(decoder) = &mut self.utf16 {
            self.text.reserve(2 * used + 8);
            used = decoder.decode_to_string(&self.raw, &mut self.text, false).1;
        } else {
            match str::from_utf8(&self.raw) {
                Ok(text) => self.text.push_str(text),
                Err(_) => {
                    // The chunk may end inside a character: leave its start for the next one.
                    let cut = self.raw.iter().rev().take(3).position(|&byte| byte >= 0xC0);
                    used -= cut.filter(|_| !last).map_or(0, |back| back + 1);
                    push_mixed(&mut self.text, &self.raw[..used]);
                }
            }
        }
        self.raw.drain(..used);
        self.unify_line_ends();
        if last && self.line_open {
            self.text.push('\n');
            (self.line_open, self.is_mended) = (false, true);
        }
        Ok(!last)
    }

    fn unify_line_ends(&mut self) {
        if self.text.is_empty() {
            return;
        }
        let split_pair = self.after_return && self.text.starts_with('\n');
        self.consumed = usize::from(split_pair);
        self.after_return = self.text.ends_with('\r');
        if self.text.contains('\r') {
            self.text = self.text.replace("\r\n", "\n").replace('\r', "\n");
        }
        self.line_open = !self.text.ends_with('\n');
    }
}

impl<R: Read> BufRead for Utf8Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.text.len() && self.refill()? {}
        Ok(&self.text.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, amount: usize) {
        self.consumed += amount;
    }
}

impl<R: Read> Read for Utf8Reader<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(into)?;
        self.consume(amount);
        Ok(amount)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_law_reads_the_same_however_it_was_saved() {
        let law = "name = \"Süd\"\nformula = \"1 - v\"\n";
        let utf16: Vec<u8> = "\u{feff}"
            .encode_utf16()
            .chain(law.encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect();
        let pasted = "name\u{a0}= “Süd”\r\nformula = \"1 – v\"\r```";
        for bytes in [
            &utf16[..],
            &utf16[2..],
            &WINDOWS_1252.encode(law).0,
            pasted.as_bytes(),
        ] {
            assert_eq!(decode_text(bytes).unwrap(), law);
        }
        assert_eq!(
            decode_text("name = \"a – “b”\"".as_bytes()).unwrap(),
            "name = \"a – “b”\""
        );
    }

    #[test]
    fn an_unknown_code_page_is_refused_outside_comments() {
        assert_eq!(
            decode_text(b"a = 1\nname = \"\xcc\xe5\xf2\xe8\""),
            Err(TextError::CodePage(2))
        );
        assert!(decode_text(b"a = 1 # \xcc\xe5\xf2\xe8").is_ok());
    }

    #[test]
    fn characters_and_line_ends_survive_chunk_borders() {
        for shift in 0..7 {
            let source = "x".repeat(shift) + &"€é\r\n".repeat(20_000) + "end";
            let mut text = String::new();
            Utf8Reader::new(source.as_bytes())
                .unwrap()
                .read_to_string(&mut text)
                .unwrap();
            assert!(text == source.replace('\r', "") + "\n", "shift {shift}");
        }
    }
}
