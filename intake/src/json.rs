//! JSON as firmware writes it.
//!
//! A strict parser refuses `NaN`, `1.` and a comma before a brace, hides a repeated name, and turns
//! numbers into floats. This one keeps every scalar as borrowed text and leaves its meaning to the
//! caller, so a fault in a value that the law does not use costs nothing.

use std::borrow::Cow;

use crate::influx::Pair;

/// How deep arrays and objects may nest.
pub(crate) const MAX_DEPTH: usize = 32;

/// Why text is not JSON. No variant holds any of the text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum JsonError {
    #[error("the JSON is cut short")]
    Truncated,
    #[error("the JSON nests deeper than the limit of {MAX_DEPTH} levels")]
    TooDeep,
    #[error("the JSON has a number with a decimal comma outside quotes")]
    DecimalComma,
    #[error("the JSON lacks {0}")]
    Expected(&'static str),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Object,
    Array,
    /// A string or a bare word: a number, `null`, `NaN`, or nothing at all.
    Scalar,
}

#[derive(Debug)]
struct Node<'a> {
    name: Cow<'a, str>,
    /// A scalar's content, or a container's source.
    text: Cow<'a, str>,
    kind: Kind,
    /// This node and those inside it, which follow it directly.
    span: usize,
}

/// One parsed value, laid out flat.
#[derive(Debug)]
pub(crate) struct Document<'a>(Vec<Node<'a>>);

/// A view of a value within a document.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Value<'a>(&'a [Node<'a>]);

impl<'a> Document<'a> {
    /// Parses the first value of `text` and returns what follows it.
    pub(crate) fn parse(text: &'a str) -> Result<(Self, &'a str), JsonError> {
        let mut parser = Parser {
            rest: text,
            nodes: Vec::with_capacity(32),
        };
        parser.value(Cow::Borrowed(""), 0)?;
        Ok((Self(parser.nodes), parser.rest))
    }

    /// An object of scalars, and of groups of them.
    pub(crate) fn object(members: Vec<Pair<'a>>, groups: Vec<(&'a str, Vec<Pair<'a>>)>) -> Self {
        let node = |name, text, kind, span| Node {
            name,
            text,
            kind,
            span,
        };
        let scalar = |(name, text)| node(name, text, Kind::Scalar, 1);
        let mut nodes = vec![node("".into(), "".into(), Kind::Object, 1)];
        nodes.extend(members.into_iter().map(scalar));
        for (name, members) in groups {
            nodes.push(node(
                name.into(),
                "".into(),
                Kind::Object,
                1 + members.len(),
            ));
            nodes.extend(members.into_iter().map(scalar));
        }
        nodes[0].span = nodes.len();
        Self(nodes)
    }

    pub(crate) fn root(&self) -> Value<'_> {
        Value(&self.0)
    }
}

impl<'a> Value<'a> {
    pub(crate) fn kind(self) -> Kind {
        self.0[0].kind
    }

    /// The name under which an object holds this value.
    pub(crate) fn name(self) -> &'a str {
        &self.0[0].name
    }

    pub(crate) fn text(self) -> &'a str {
        &self.0[0].text
    }

    /// An object's members or an array's items, repeated names included.
    pub(crate) fn children(self) -> impl Iterator<Item = Value<'a>> + Clone {
        let mut rest = &self.0[1..];
        std::iter::from_fn(move || {
            let (child, after) = rest.split_at(rest.first()?.span);
            rest = after;
            Some(Value(child))
        })
    }
}

struct Parser<'a> {
    rest: &'a str,
    nodes: Vec<Node<'a>>,
}

impl<'a> Parser<'a> {
    /// The next byte that is neither space nor comment.
    #[inline]
    fn peek(&mut self) -> Result<u8, JsonError> {
        match self.rest.as_bytes() {
            [byte @ b'!'..=b'~', ..] if *byte != b'/' => Ok(*byte),
            _ => self.skip_space(),
        }
    }

    fn skip_space(&mut self) -> Result<u8, JsonError> {
        loop {
            self.rest = self.rest.trim_ascii_start();
            self.rest = match self.rest.as_bytes() {
                [] | [0, ..] => return Err(JsonError::Truncated),
                [b'/', b'/', ..] => self.rest.split_once('\n').ok_or(JsonError::Truncated)?.1,
                [b'/', b'*', ..] => self.rest.split_once("*/").ok_or(JsonError::Truncated)?.1,
                [0xC2, 0xA0, ..] => &self.rest[2..],
                [byte, ..] => return Ok(*byte),
            };
        }
    }

    fn eat(&mut self, byte: u8) -> Result<bool, JsonError> {
        let found = self.peek()? == byte;
        if found {
            self.rest = &self.rest[1..];
        }
        Ok(found)
    }

    fn value(&mut self, name: Cow<'a, str>, depth: usize) -> Result<(), JsonError> {
        let (kind, closer) = match self.peek()? {
            b'{' => (Kind::Object, b'}'),
            b'[' => (Kind::Array, b']'),
            _ => {
                let text = self
                    .scalar(|byte| matches!(byte, b',' | b'}' | b']' | b'\n' | b'"' | b'{' | 0))?;
                self.nodes.push(Node {
                    name,
                    text,
                    kind: Kind::Scalar,
                    span: 1,
                });
                return Ok(());
            }
        };
        if depth == MAX_DEPTH {
            return Err(JsonError::TooDeep);
        }
        let (source, index) = (self.rest, self.nodes.len());
        self.nodes.push(Node {
            name,
            text: Cow::Borrowed(""),
            kind,
            span: 1,
        });
        self.rest = &self.rest[1..];
        while !self.eat(closer)? {
            let name = if kind == Kind::Object {
                self.name()?
            } else {
                Cow::Borrowed("")
            };
            self.value(name, depth + 1)?;
            if !self.eat(b',')? && self.peek()? != closer {
                return Err(JsonError::Expected(
                    "a comma or a closing bracket after a value",
                ));
            }
        }
        self.nodes[index].span = self.nodes.len() - index;
        self.nodes[index].text = Cow::Borrowed(&source[..source.len() - self.rest.len()]);
        Ok(())
    }

    fn name(&mut self) -> Result<Cow<'a, str>, JsonError> {
        let numeric = self.peek()?.is_ascii_digit();
        let name =
            self.scalar(|byte| matches!(byte, b':' | b',' | b'}' | b']' | b'"' | b'{' | 0))?;
        match self.eat(b':')? {
            true => Ok(name),
            false if numeric => Err(JsonError::DecimalComma),
            false => Err(JsonError::Expected("a colon after a name")),
        }
    }

    /// A quoted string, or a bare word up to a byte that `ends` it.
    fn scalar(&mut self, ends: impl Fn(u8) -> bool) -> Result<Cow<'a, str>, JsonError> {
        if let quote @ (b'"' | b'\'') = self.peek()? {
            return self.string(quote);
        }
        let bytes = self.rest.as_bytes();
        let comment =
            |at: usize| bytes[at] == b'/' && matches!(bytes.get(at + 1), Some(b'/' | b'*'));
        let length = (0..bytes.len())
            .find(|&at| ends(bytes[at]) || comment(at))
            .unwrap_or(bytes.len());
        let (word, rest) = self.rest.split_at(length);
        self.rest = rest;
        Ok(Cow::Borrowed(word.trim_ascii_end()))
    }

    fn string(&mut self, quote: u8) -> Result<Cow<'a, str>, JsonError> {
        let body = &self.rest[1..];
        let (mut at, mut escaped) = (0, false);
        loop {
            match *body.as_bytes().get(at).ok_or(JsonError::Truncated)? {
                b'\\' => (at, escaped) = (at + 2, true),
                byte if byte == quote => break,
                _ => at += 1,
            }
        }
        self.rest = &body[at + 1..];
        Ok(if escaped {
            Cow::Owned(unescape(&body[..at]))
        } else {
            Cow::Borrowed(&body[..at])
        })
    }
}

/// Undoes JSON's escapes. An unknown one, as in a Windows path, stays as it is.
fn unescape(mut raw: &str) -> String {
    let mut units: Vec<u16> = Vec::with_capacity(raw.len());
    while let Some((plain, rest)) = raw.split_once('\\') {
        units.extend(plain.encode_utf16());
        let code = rest
            .get(1..5)
            .and_then(|hex| u16::from_str_radix(hex, 16).ok());
        let (unit, length) = match (rest.as_bytes().first(), code) {
            (Some(b'u'), Some(code)) => (code, 5),
            (Some(b'n'), _) => (0x0A, 1),
            (Some(b'r'), _) => (0x0D, 1),
            (Some(b't'), _) => (0x09, 1),
            (Some(b'b'), _) => (0x08, 1),
            (Some(b'f'), _) => (0x0C, 1),
            (Some(&byte @ (b'"' | b'\'' | b'\\' | b'/')), _) => (byte.into(), 1),
            _ => (b'\\'.into(), 0),
        };
        units.push(unit);
        raw = &rest[length..];
    }
    units.extend(raw.encode_utf16());
    String::from_utf16_lossy(&units)
}
