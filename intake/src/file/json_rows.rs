//! JSON Lines, or one JSON array, as rows: each object is flattened under the names that the first ones use.

use std::io::BufRead;

use super::bytes::Progress;
use super::cells::Cells;
use super::error::{FileError, Place};
use super::json_stream::each_object;
use super::request::Request;
use super::row::{Flow, GO_ON, Row, STOP};
use crate::json::{Kind, Value};
use crate::names;
use crate::payload::TagPaths;
use crate::payload::lookup::{Tag, each_tag};
use crate::quality::Scheme;
use crate::rejection::Rejection;

/// How many objects are searched for names at first, and how many names are kept.
const SAMPLE: usize = 1000;

/// A blank line, a comment, or a Markdown code fence.
pub(super) fn is_filler(line: &str) -> bool {
    let line = line.trim_matches(|c: char| c.is_whitespace() || c.is_control());
    line.is_empty()
        || ["```", "//", "#"]
            .iter()
            .any(|start| line.starts_with(start))
}

pub(super) fn names(text: impl BufRead, request: &Request<'_>) -> Result<Vec<String>, FileError> {
    let (mut names, mut seen) = (Vec::new(), 0);
    each_object(text, &mut |object, line| {
        flatten(object, request, &mut |name, _| {
            if !names.contains(&name) && names.len() < SAMPLE {
                names.push(name);
            }
        })
        .map_err(|rejection| Place::row(line).error(rejection))?;
        seen += 1;
        if seen < SAMPLE { GO_ON } else { STOP }
    })?;
    Ok(names)
}

/// The names come first, as row 0. Those that are not among them are added to `unknown`.
pub(super) fn scan(
    text: impl BufRead,
    progress: &Progress,
    names: &[String],
    unknown: &mut Vec<String>,
    request: &Request<'_>,
    visit: &mut dyn FnMut(Row<'_>) -> Flow,
) -> Result<(), FileError> {
    if visit(Row {
        number: 0,
        cells: &Cells::from_iter(names),
        progress: 0.0,
    })?
    .is_break()
    {
        return Ok(());
    }
    each_object(text, &mut |object, line| {
        let mut cells: Vec<Option<&str>> = vec![None; names.len()];
        let mut twice = None;
        flatten(object, request, &mut |name, text| {
            let Some(column) = names.iter().position(|known| *known == name) else {
                if unknown.len() < SAMPLE && !unknown.contains(&name) {
                    unknown.push(name);
                }
                return;
            };
            let matters = || {
                request.law.fields().contains(&name)
                    || ["step", "time", "value"].contains(&name.as_str())
            };
            if cells[column]
                .replace(text)
                .is_some_and(|earlier| earlier != text)
                && matters()
            {
                twice = Some(name);
            }
        })
        .map_err(|rejection| Place::row(line).error(rejection))?;
        if let Some(name) = twice {
            return Err(
                Place::row(line).error(format_args!("{name} is given twice, with two values"))
            );
        }
        let cells = cells.into_iter().map(Option::unwrap_or_default).collect();
        visit(Row {
            number: line,
            cells: &cells,
            progress: progress.share(),
        })
    })
}

pub(super) fn is_among(member: Value<'_>, words: &[&str]) -> bool {
    words.iter().any(|word| names::is(member.name(), word))
}

/// A flag's text, which an object such as `{"Code": 0, "Symbol": "Good"}` holds. An empty one is good.
fn code(flag: Value<'_>) -> &str {
    let under = |word| flag.children().find(|member| is_among(*member, &[word]));
    let inner = ["code", "value", "symbol", "name", "validity"]
        .into_iter()
        .find_map(under);
    match flag.kind() {
        Kind::Scalar => flag.text(),
        _ => inner.or(flag.children().next()).map_or("", Value::text),
    }
}

/// Gives each name, spelt one way, with its text. Values come out of whatever holds them, and their
/// own flags and times become columns such as `v quality`.
fn flatten<'a>(
    object: Value<'a>,
    request: &Request<'_>,
    cell: &mut dyn FnMut(String, &'a str),
) -> Result<(), Rejection> {
    let (law, paths) = (request.law, TagPaths::default());
    let spelt = |name: &str| {
        names::field(name, law.fields())
            .map_or_else(|| name.to_lowercase(), |field| law.fields()[field].clone())
    };
    let is_placed = || {
        object
            .children()
            .any(|member| is_among(member, names::TIME) || is_among(member, names::STEP))
    };
    let mut put = |tag: Tag<'a>| {
        let name = spelt(tag.name);
        if tag.item.kind() != Kind::Object {
            cell(name, tag.item.text());
        } else if Scheme::named(tag.name).is_some() || Scheme::of_tag(tag.name).is_some() {
            let own = tag
                .item
                .children()
                .filter(|flag| names::field(flag.name(), law.fields()).is_some());
            own.clone()
                .for_each(|flag| cell(format!("{} {name}", spelt(flag.name())), code(flag)));
            if own.count() == 0 {
                cell(name, code(tag.item));
            }
        } else {
            // OPC UA wraps a value with its status once more.
            let inner = tag
                .item
                .children()
                .filter(|member| is_among(*member, &["value"]));
            for member in tag.item.children().chain(inner.flat_map(Value::children)) {
                if is_among(member, &["q"]) {
                    cell(format!("{name} quality"), code(member));
                } else if Scheme::named(member.name()).is_some() || is_among(member, &["status"]) {
                    cell(
                        format!("{name} {}", member.name().to_lowercase()),
                        code(member),
                    );
                } else if is_among(member, names::TIME) && !is_placed() {
                    cell(format!("{name} time"), member.text());
                }
            }
            cell(name, tag.text(&paths)?);
        }
        Ok(())
    };
    let mut slack = None;
    for member in object.children() {
        let is = |words: &[&str]| {
            member.kind() != Kind::Scalar && words.iter().any(|word| names::is(member.name(), word))
        };
        let named = member.kind() == Kind::Object
            || member.children().all(|item| item.kind() == Kind::Object);
        if is(names::SLACK) {
            slack = Some(member.text());
        } else if is(names::VALUES) || (is(names::OTHER_VALUES) && named) {
            each_tag(member, &paths, &mut put)?;
        } else {
            put(Tag::new(member.name(), member))?;
        }
    }
    slack
        .into_iter()
        .for_each(|slack| cell("slack".to_owned(), slack));
    Ok(())
}
