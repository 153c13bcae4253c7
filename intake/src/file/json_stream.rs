//! The objects of a JSON file, one at a time: on lines of their own, in an array, or in an array that
//! an object wraps.

use std::io::{self, BufRead};

use super::error::{FileError, Place};
use super::json_rows::{is_among, is_filler};
use super::row::{Flow, GO_ON, MAX_ROW_BYTES, STOP, too_long};
use crate::json::{Document, JsonError, Kind, MAX_DEPTH, Value};
use crate::names;

/// Takes an object and its line.
type Visit<'v> = &'v mut dyn FnMut(Value<'_>, u64) -> Flow;

/// The part of the file that is being looked at. It holds a whole row, unless the row is too long.
struct View<R> {
    text: R,
    buffer: String,
    start: usize,
    line: u64,
}

impl<R: BufRead> View<R> {
    fn fill(&mut self) -> io::Result<()> {
        if self.rest().len() > MAX_ROW_BYTES || self.text.fill_buf()?.is_empty() {
            return Ok(());
        }
        self.buffer.drain(..std::mem::take(&mut self.start));
        while self.buffer.len() < 2 * MAX_ROW_BYTES {
            let chunk = self.text.fill_buf()?;
            self.buffer.push_str(&String::from_utf8_lossy(chunk));
            match chunk.len() {
                0 => break,
                length => self.text.consume(length),
            }
        }
        Ok(())
    }

    fn rest(&self) -> &str {
        &self.buffer[self.start..]
    }

    fn skip(&mut self, length: usize) {
        self.line += self.rest()[..length].matches('\n').count() as u64;
        self.start += length;
    }
}

pub(super) fn each_object(text: impl BufRead, visit: Visit<'_>) -> Result<(), FileError> {
    let mut view = View {
        text,
        buffer: String::new(),
        start: 0,
        line: 1,
    };
    // For each array that is open, whether an object wraps it.
    let mut open: Vec<bool> = Vec::new();
    loop {
        view.fill()?;
        let (rest, place) = (view.rest(), Place::row(view.line));
        let next = rest.trim_start_matches(|c: char| {
            c.is_whitespace() || c.is_control() || matches!(c, ',' | '\u{feff}')
        });
        let length = match rest.as_bytes() {
            [] if open.is_empty() => return Ok(()),
            [] => return Err(Place::row(view.line - 1).error(JsonError::Truncated)),
            _ if next.len() < rest.len() => rest.len() - next.len(),
            [b'[', ..] if open.len() >= MAX_DEPTH => return Err(place.error(JsonError::TooDeep)),
            [b'[', ..] => {
                open.push(false);
                1
            }
            [b']', ..] if !open.is_empty() => match open.pop() {
                Some(true) => wrapper_end(&rest[1..]).map_err(|error| place.error(error))? + 1,
                _ => 1,
            },
            [b'/', b'*', ..] => {
                rest.find("*/")
                    .ok_or_else(|| place.error(JsonError::Truncated))?
                    + 2
            }
            [b'/' | b'#' | b'`', ..] if is_filler(&rest[..rest.floor_char_boundary(3)]) => {
                rest.find('\n').ok_or_else(|| too_long(view.line))?
            }
            _ => {
                let row = &rest[..rest.floor_char_boundary(MAX_ROW_BYTES)];
                match Document::parse(row) {
                    Ok((document, after)) => {
                        let mut lines = Lines {
                            text: row,
                            line: view.line,
                        };
                        if lines.walk(document.root(), visit)?.is_break() {
                            return Ok(());
                        }
                        row.len() - after.len()
                    }
                    Err(_)
                        if row.len() < rest.len()
                            && let Some(length) = wrapper_start(row) =>
                    {
                        open.push(true);
                        length
                    }
                    Err(JsonError::Truncated) if row.len() < rest.len() => {
                        return Err(too_long(view.line));
                    }
                    Err(error) => return Err(place.error(error)),
                }
            }
        };
        view.skip(length);
    }
}

/// The steps inside `{"steps": [...]}`, under whatever name. Those of a file may have times for numbers.
fn wrapped(object: Value<'_>) -> Option<Value<'_>> {
    let has = |object: Value<'_>, words| {
        object.kind() == Kind::Object && object.children().any(|member| is_among(member, words))
    };
    crate::payload::wrapped(object).or_else(|| {
        let is_step = [names::TIME, names::STEP, names::QUALITY]
            .into_iter()
            .any(|words| has(object, words));
        let mut lists = (object.children()).filter(|list| {
            !is_step
                && list.kind() == Kind::Array
                && list.children().any(|item| has(item, names::TIME))
        });
        lists.next().filter(|_| lists.next().is_none())
    })
}

/// The length of `{"steps": [`, where the object is too long to be parsed whole.
fn wrapper_start(text: &str) -> Option<usize> {
    /// How many arrays may come before the steps.
    const TRIES: usize = 16;
    let mut starts = text.match_indices('[').map(|(at, _)| at + 1).take(TRIES);
    starts.find(|&start| {
        let first = Document::parse(&text[start..]).map(|(_, after)| text.len() - after.len());
        let shortened = first
            .map(|end| format!("{}]}}", &text[..end]))
            .unwrap_or_default();
        Document::parse(&shortened).is_ok_and(|(document, after)| {
            after.is_empty()
                && wrapped(document.root()).is_some_and(|steps| steps.kind() == Kind::Array)
        })
    })
}

/// The length of what is left of a wrapping object after its array.
fn wrapper_end(text: &str) -> Result<usize, JsonError> {
    let reopened = format!("{{\"steps\":[]{text}");
    Document::parse(&reopened).map(|(_, after)| text.len() - after.len())
}

/// Counts lines through one parsed value.
struct Lines<'a> {
    text: &'a str,
    line: u64,
}

impl Lines<'_> {
    fn walk(&mut self, value: Value<'_>, visit: Visit<'_>) -> Flow {
        let offset = value
            .text()
            .as_ptr()
            .addr()
            .wrapping_sub(self.text.as_ptr().addr());
        if let Some((passed, rest)) = self.text.split_at_checked(offset) {
            (self.text, self.line) = (rest, self.line + passed.matches('\n').count() as u64);
        }
        match (value.kind(), wrapped(value)) {
            (Kind::Object, Some(inner)) => self.walk(inner, visit),
            (Kind::Object, None) => visit(value, self.line),
            (Kind::Scalar, _) => Err(Place::row(self.line).error(format_args!(
                "{} is not a JSON object",
                names::excerpt(value.text())
            ))),
            (Kind::Array, _) => {
                for item in value.children() {
                    if self.walk(item, visit)?.is_break() {
                        return STOP;
                    }
                }
                GO_ON
            }
        }
    }
}
