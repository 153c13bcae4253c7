//! Finding the parts of a step in JSON: by path, by usual name, and in the ways that values are listed.

use gridseal_control::Slack;

use super::mapping::TagPaths;
use crate::json::{Kind, Value};
use crate::names;
use crate::number::{Notation, NumberFault};
use crate::rejection::{Rejection, RejectionKind};

/// The one value among `found`. Two that differ are ambiguous.
fn only<'a>(
    mut found: impl Iterator<Item = Value<'a>>,
    what: &str,
) -> Result<Option<Value<'a>>, Rejection> {
    let Some(first) = found.next() else {
        return Ok(None);
    };
    if found.any(|other| other.text() != first.text()) {
        return Err(Rejection::unreadable(format_args!(
            "`{what}` is given twice, with two values"
        )));
    }
    Ok(Some(first))
}

/// The member with the most preferred of some usual names.
pub(crate) fn member<'a>(
    object: Value<'a>,
    words: &[&str],
) -> Result<Option<Value<'a>>, Rejection> {
    member_beside(object, words, &[])
}

/// [`member`], among members that may be the law's `fields`: `t` is no time if the law has a `t`.
pub(super) fn member_beside<'a>(
    object: Value<'a>,
    words: &[&str],
    fields: &[String],
) -> Result<Option<Value<'a>>, Rejection> {
    for word in words {
        let fits = |name| {
            names::is(name, word) && !fields.iter().any(|field| field.eq_ignore_ascii_case(name))
        };
        if let Some(found) = only(object.children().filter(|child| fits(child.name())), word)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The value at a path. A name that itself holds points is tried first; a number indexes an array.
pub(super) fn at_path<'a>(value: Value<'a>, path: &str) -> Result<Option<Value<'a>>, Rejection> {
    let child = |name: &str| match value.kind() {
        Kind::Array => Ok(name
            .parse()
            .ok()
            .and_then(|index| value.children().nth(index))),
        _ => only(
            value
                .children()
                .filter(|child| child.name().eq_ignore_ascii_case(name)),
            name,
        ),
    };
    match (child(path)?, path.split_once('.')) {
        (None, Some((first, rest))) => child(first)?.map_or(Ok(None), |inner| at_path(inner, rest)),
        (found, _) => Ok(found),
    }
}

/// The value at a mapping's path, or under a usual name if the mapping gives none.
pub(super) fn find<'a>(
    object: Value<'a>,
    path: Option<&str>,
    words: &[&str],
) -> Result<Option<Value<'a>>, Rejection> {
    path.map_or_else(|| member(object, words), |path| at_path(object, path))
}

/// One named value, with what its gateway says about it.
#[derive(Clone, Copy)]
pub(crate) struct Tag<'a> {
    pub name: &'a str,
    /// The item that holds or is the value.
    pub item: Value<'a>,
}

impl<'a> Tag<'a> {
    pub(crate) fn new(name: &'a str, item: Value<'a>) -> Self {
        Self { name, item }
    }

    /// The value's text. A container's source is given as it is, and will not read as a number.
    pub(crate) fn text(self, paths: &TagPaths) -> Result<&'a str, Rejection> {
        if self.item.kind() != Kind::Object {
            return Ok(self.item.text());
        }
        let value = find(self.item, paths.value.as_deref(), names::TAG_VALUE)?;
        // OPC UA wraps a value with its status, and again with its type.
        let unwrap = |value: Option<Value<'a>>| match value {
            Some(outer) if outer.kind() == Kind::Object => member(outer, &["value", "body"]),
            _ => Ok(value),
        };
        Ok(unwrap(unwrap(value)?)?.or(value).map_or("", Value::text))
    }

    /// The objects that may hold the value's quality and time: the item, and those around the value.
    pub(super) fn wrappers(self, paths: &TagPaths) -> impl Iterator<Item = Value<'a>> {
        let inner = match paths.value.as_deref() {
            Some(path) => path.rsplit_once('.').map_or_else(
                || at_path(self.item, path),
                |(outer, _)| at_path(self.item, outer),
            ),
            None => member(self.item, names::TAG_VALUE),
        };
        let wrappers = std::iter::once(self.item).chain(inner.ok().flatten());
        wrappers.filter(|wrapper| wrapper.kind() == Kind::Object)
    }

    pub(super) fn time(self, paths: &TagPaths) -> Result<Option<Value<'a>>, Rejection> {
        if let Some(path) = &paths.time {
            return at_path(self.item, path);
        }
        let mut times = self
            .wrappers(paths)
            .map(|wrapper| member(wrapper, names::TIME));
        times.find_map(Result::transpose).transpose()
    }
}

/// Visits the tags of `{"v": 1}`, `{"v": {"value": 1}}`, `[{"name": "v", "value": 1}]`, `[["v", 1]]` or `[{"v": 1}]`.
pub(crate) fn each_tag<'a>(
    values: Value<'a>,
    paths: &TagPaths,
    visit: &mut dyn FnMut(Tag<'a>) -> Result<(), Rejection>,
) -> Result<(), Rejection> {
    for item in values.children() {
        let mut inner = item.children();
        match (values.kind(), item.kind()) {
            (Kind::Object, _) => visit(Tag::new(item.name(), item))?,
            (_, Kind::Object) => match find(item, paths.name.as_deref(), names::TAG_NAME)? {
                Some(name) => visit(Tag::new(name.text(), item))?,
                None if paths.name.is_some() => {
                    return Err(Rejection::unreadable(
                        "a tag has no name at the mapping's `tag.name`",
                    ));
                }
                None => each_tag(item, paths, visit)?,
            },
            _ => match (inner.next(), inner.next(), inner.next()) {
                (Some(name), Some(value), None) => visit(Tag::new(name.text(), value))?,
                _ => {
                    return Err(Rejection::unreadable(
                        "the values are listed without their names",
                    ));
                }
            },
        }
    }
    Ok(())
}

/// Whether a scalar says that there is nothing.
pub(crate) fn is_null(text: &str) -> bool {
    ["", "null", "none", "nil", "undefined", "nan", "n/a"]
        .iter()
        .any(|word| text.trim().eq_ignore_ascii_case(word))
}

/// The text of a step's slack, for each field of its law. An early step's waits in memory.
const MAX_SLACK_BYTES: usize = 1024;

/// The slack variables of each signal. Their meaning is the law's to check.
pub(crate) fn read_slack(slack: Value<'_>, fields: &[String]) -> Result<Vec<Slack>, Rejection> {
    let malformed = || {
        Rejection::unreadable(
            "`slack` must hold, for each signal, the numbers alpha_upper, alpha_lower and delta",
        )
    };
    if slack.kind() != Kind::Object {
        return if is_null(slack.text()) || slack.text() == "[]" {
            Ok(Vec::new())
        } else {
            Err(malformed())
        };
    }
    let limit = MAX_SLACK_BYTES * fields.len();
    if slack.text().len() > limit {
        let cause = format_args!("`slack` is larger than the limit of {limit} bytes");
        return Err(Rejection::new(RejectionKind::Limit, cause));
    }
    let read_signal = |signal: Value<'_>| {
        let variable = |word| match member(signal, &[word])?.map(Value::text) {
            None => Ok(None),
            Some(text) => match text.to_ascii_lowercase().parse::<bool>() {
                Ok(flag) => Ok(Some(u8::from(flag).to_string())),
                Err(_) if gridseal_control::parse_fixed(text, 0).is_ok() => {
                    Ok(Some(text.to_owned()))
                }
                Err(_) => match Notation::PLAIN.canonical(text) {
                    Err(NumberFault::Missing) => Ok(None),
                    number => number.map(Some).map_err(|_| malformed().found(text)),
                },
            },
        };
        if signal.kind() != Kind::Object {
            return Err(malformed());
        }
        Ok(Slack {
            signal: names::field(signal.name(), fields)
                .map_or(signal.name(), |field| &fields[field])
                .to_owned(),
            alpha_upper: variable("alphaupper")?,
            alpha_lower: variable("alphalower")?,
            delta: variable("delta")?,
        })
    };
    slack
        .children()
        .filter(|signal| !is_null(signal.text()))
        .map(read_signal)
        .collect()
}
