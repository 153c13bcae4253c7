//! JSON payloads and line protocol: the standard payload in all its spellings, and those that a mapping describes.
//!
//! A payload is split into records here. `record` finds the values of each, `heading` its number and
//! time, and `flags` its quality.

mod flags;
mod heading;
pub(crate) mod lookup;
mod mapping;
mod record;

pub use mapping::Mapping;
pub(crate) use mapping::TagPaths;

use std::borrow::Cow;

use crate::inbox::Recipient;
use crate::inflate::{inflate, is_compressed};
use crate::influx::Line;
use crate::json::{Document, JsonError, Kind, Value};
use crate::rejection::check_size;
use crate::rejection::{Rejection, RejectionKind};
use crate::stage::Feed;
use crate::topic::{CONTROLLER, NAME};
use crate::{names, text};
use lookup::{at_path, member};
use record::Record;

/// Feeds the values of one payload to their controllers' streams.
pub(crate) fn read(mapping: &Mapping, payload: &[u8], feed: Feed<'_, '_, '_>) {
    let topic = feed.inbox.topic;
    let named = mapping.topic.captured(CONTROLLER, topic);
    let owner = match named.map(|name| feed.inbox.admit(name)) {
        Some(None) => return,
        admitted => admitted.flatten(),
    };
    let name = mapping.topic.captured(NAME, topic);
    let mut reader = Reader {
        mapping,
        name,
        feed,
    };
    if let Some(recipient) = owner.filter(|_| reader.feed.rules.lasts) {
        let stream = reader.feed.stream(recipient);
        // Whatever a topic of no use holds, it is no fault.
        if name.is_some_and(|name| !stream.wants(name) && !mapping.is_counter(name, stream)) {
            return reader
                .feed
                .inbox
                .pass_over("the topic's {name} is none of the law's values");
        }
    }
    let outcome = reader.payload(payload, owner);
    reader.feed.flush();
    outcome.unwrap_or_else(|rejection| reader.feed.refuse(owner, rejection));
}

struct Reader<'r, 'm, 'l> {
    mapping: &'r Mapping,
    /// The value that the topic names.
    name: Option<&'m str>,
    feed: Feed<'r, 'm, 'l>,
}

impl From<JsonError> for Rejection {
    fn from(error: JsonError) -> Self {
        Self::new(
            if error == JsonError::TooDeep {
                RejectionKind::Limit
            } else {
                RejectionKind::Unreadable
            },
            error,
        )
    }
}

impl<'l> Reader<'_, '_, 'l> {
    fn payload(&mut self, payload: &[u8], owner: Option<Recipient<'l>>) -> Result<(), Rejection> {
        check_size(payload)?;
        if payload.starts_with(&[0x28, 0xB5, 0x2F, 0xFD]) {
            return Err(Rejection::unreadable(
                "the payload is compressed with zstd; send it plain, or use gzip",
            ));
        }
        let payload = match is_compressed(payload) {
            true => Cow::Owned(inflate(payload)?),
            false => Cow::Borrowed(payload),
        };
        let text = text::decode(&payload).map_err(Rejection::unreadable)?;
        let text = text.trim_start_matches(is_padding);
        let is_line = |line: &str| Line::parse(line).is_ok();
        match text.bytes().next() {
            Some(b'{' | b'[') => self.documents(text, owner),
            // JSON that was serialised twice, or a number in quotes.
            Some(b'"') => match Document::parse(text)?.0.root().text().trim_start() {
                inner if self.name.is_some() && !inner.starts_with(['{', '[']) => {
                    self.bare(inner, owner)
                }
                inner => self.documents(inner, owner),
            },
            _ if lines(text).take(2).any(is_line) => {
                lines(text).for_each(|line| self.line(line, owner));
                Ok(())
            }
            _ if self.name.is_some() => self.bare(text.trim_end_matches(is_padding), owner),
            None => Err(Rejection::unreadable("the payload is empty")),
            _ => self.documents(text, owner),
        }
    }

    /// Reads a payload that is one value and nothing else.
    fn bare(&mut self, text: &str, owner: Option<Recipient<'l>>) -> Result<(), Rejection> {
        let name = self.mapping.tag.value.as_deref().unwrap_or("value");
        let document = Document::object(vec![(name.into(), text.into())], Vec::new());
        self.batch(document.root(), None, owner);
        Ok(())
    }

    /// Reads a line as the JSON that Telegraf would make of it, with its tags at the top too.
    fn line(&mut self, text: &str, owner: Option<Recipient<'l>>) {
        let line = match Line::parse(text) {
            Ok(line) => line,
            Err(error) => {
                return self
                    .feed
                    .refuse(owner, Rejection::unreadable(error).found(text));
            }
        };
        let mut members = vec![("measurement".into(), line.measurement.clone())];
        members.extend(line.time.map(|time| ("timestamp".into(), time.into())));
        let beside = |name: &str| name == "value" || crate::quality::Scheme::named(name).is_some();
        members.extend(line.fields.iter().filter(|(name, _)| beside(name)).cloned());
        members.extend(line.tags.iter().cloned());
        if line.tags.iter().all(|(name, _)| name != "name") {
            members.push(("name".into(), line.measurement));
        }
        let document =
            Document::object(members, vec![("tags", line.tags), ("fields", line.fields)]);
        self.record(document.root(), None, owner);
    }

    /// Reads each value of the text in turn. A broken line costs only its own step.
    fn documents(&mut self, mut text: &str, owner: Option<Recipient<'l>>) -> Result<(), Rejection> {
        /// A broken line may be scanned to the payload's end, so their number bounds the work.
        const MAX_BROKEN: usize = 16;
        let mut broken = 0;
        loop {
            let parsed = match text.starts_with(['{', '[']) {
                true => Document::parse(text).map_err(Rejection::from),
                false => Err(Rejection::unreadable(
                    "the payload holds text that is not a JSON object or array",
                )),
            };
            let rest = match parsed {
                Ok((document, rest)) => {
                    self.descend(document.root(), self.mapping.records.as_deref(), owner);
                    rest
                }
                Err(rejection) => {
                    broken += 1;
                    let next_line = text.find("\n{").filter(|_| broken < MAX_BROKEN);
                    let Some(next_line) = next_line else {
                        return Err(rejection.found(text));
                    };
                    self.feed.refuse(owner, rejection.found(text));
                    &text[next_line..]
                }
            };
            text = rest.trim_start_matches(is_padding);
            // After a C string's end comes whatever its buffer held before.
            let terminated = rest[..rest.len() - text.len()].contains('\0');
            if text.is_empty() || (terminated && !text.starts_with(['{', '['])) {
                return Ok(());
            }
        }
    }

    /// Follows what is left of the mapping's path to the records. A payload without that path is a record itself.
    fn descend(&mut self, value: Value<'_>, path: Option<&str>, owner: Option<Recipient<'l>>) {
        let Some(path) = path else {
            return self.batch(value, None, owner);
        };
        let (first, rest) = path
            .split_once('.')
            .map_or((path, None), |(first, rest)| (first, Some(rest)));
        if first != CONTROLLER {
            match at_path(value, first) {
                Ok(Some(inner)) => self.descend(inner, rest, owner),
                Ok(None) => self.batch(value, None, owner),
                Err(rejection) => self.feed.refuse(owner, rejection),
            }
        } else if value.kind() == Kind::Object && value.children().next().is_none() {
            self.feed
                .inbox
                .pass_over("there is no controller at the mapping's `records`");
        } else if value.kind() == Kind::Object {
            for member in value.children() {
                if let Some(recipient) = self.feed.inbox.admit(member.name()) {
                    self.descend(member, rest, Some(recipient));
                }
            }
        } else {
            self.feed.refuse(
                owner,
                Rejection::unreadable(
                    "the payload is not an object with a member for each controller",
                ),
            );
        }
    }

    fn batch<'a>(
        &mut self,
        value: Value<'a>,
        around: Option<Value<'a>>,
        owner: Option<Recipient<'l>>,
    ) {
        let has_records = || value.children().any(|item| item.kind() != Kind::Scalar);
        match value.kind() {
            Kind::Array if has_records() => value
                .children()
                .for_each(|item| self.batch(item, around, owner)),
            Kind::Object => match self.wrapped(value, owner) {
                Some(inner) => self.batch(inner, Some(value), owner),
                None => self.record(value, around, owner),
            },
            _ => {
                let rejection = Rejection::unreadable("a step must be a JSON object");
                self.feed.refuse(owner, rejection.found(value.text()));
            }
        }
    }

    /// The steps that an object only wraps. Where steps have no numbers, they are known by their times.
    fn wrapped<'a>(
        &mut self,
        object: Value<'a>,
        owner: Option<Recipient<'l>>,
    ) -> Option<Value<'a>> {
        if self.mapping.has_paths() || self.name.is_some() {
            return None;
        }
        wrapped(object).or_else(|| {
            let stream = self.feed.stream(owner.filter(|_| self.mapping.tag == TagPaths::default())?);
            let has_time = |value: Value<'_>| !matches!(member(value, names::TIME), Ok(None));
            let is_tag = |item: Value<'_>| matches!(member(item, names::TAG_NAME), Ok(Some(name)) if stream.wants(name.text()));
            let holds_steps = |list: &Value<'_>| {
                list.kind() == Kind::Array && list.children().any(has_time) && !list.children().any(is_tag)
            };
            if stream.reads_counter() || has_time(object) {
                return None;
            }
            let mut lists = object.children().filter(holds_steps);
            lists.next().filter(|_| lists.next().is_none())
        })
    }

    fn record<'a>(
        &mut self,
        object: Value<'a>,
        batch: Option<Value<'a>>,
        owner: Option<Recipient<'l>>,
    ) {
        let record = Record {
            mapping: self.mapping,
            object,
            batch,
            name: self.name,
            received: self.feed.reception.map(|reception| reception.time),
        };
        record.read(owner, &mut self.feed);
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().map(|line| line.trim_matches(is_padding));
    lines.filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || c.is_control() || matches!(c, ',' | ';' | '\u{feff}')
}

/// The steps inside `{"steps": [...]}`, under whatever name: the one member that holds numbered steps.
pub(crate) fn wrapped(object: Value<'_>) -> Option<Value<'_>> {
    let has = |value: Value<'_>, words| {
        value.kind() == Kind::Object && !matches!(member(value, words), Ok(None))
    };
    let numbered = |value: Value<'_>| has(value, &names::STEP[..1]);
    if numbered(object) {
        return None;
    }
    let mut holders = object.children().filter(|&child| match child.kind() {
        Kind::Array => child.children().any(numbered),
        // Beside a time or a quality it is that step's values, with the counter among them.
        _ => {
            numbered(child)
                && (has(child, names::VALUES)
                    || !(has(object, names::TIME) || has(object, names::QUALITY)))
        }
    });
    holders.next().filter(|_| holders.next().is_none())
}
