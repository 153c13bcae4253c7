//! One JSON object to the parts of steps that it holds.

use super::lookup::{Tag, at_path, each_tag, find, member, member_beside, read_slack};
use super::mapping::Mapping;
use crate::draft::Draft;
use crate::inbox::Recipient;
use crate::json::{Kind, Value};
use crate::names;
use crate::quality::{Quality, worse};
use crate::rejection::{Rejection, RejectionKind};
use crate::stage::{Age, Clock, Feed, Partial, Stream};

const NO_VALUES: &str = "there is nothing at the mapping's `values`";
const NO_NAMES: &str = "none of its names is one of the law's values";

/// An object that holds one step, one tag, or a list of tags that may make several steps.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub mapping: &'a Mapping,
    pub object: Value<'a>,
    /// The object around a batch, whose run its steps share.
    pub batch: Option<Value<'a>>,
    /// The value that the topic names.
    pub name: Option<&'a str>,
    pub received: Option<i64>,
}

type Visitor<'v, 'a> = &'v mut dyn FnMut(Tag<'a>) -> Result<(), Rejection>;

impl<'a> Record<'a> {
    pub(super) fn read<'l>(self, mut owner: Option<Recipient<'l>>, feed: &mut Feed<'_, '_, 'l>) {
        if let Err(rejection) = self.feed(&mut owner, feed) {
            feed.refuse(owner, rejection);
        }
    }

    fn feed<'l>(
        self,
        owner: &mut Option<Recipient<'l>>,
        feed: &mut Feed<'_, '_, 'l>,
    ) -> Result<(), Rejection> {
        let mapping = self.mapping;
        for (path, wanted) in &mapping.only {
            if at_path(self.object, path)?.is_none_or(|found| found.text() != wanted.0) {
                feed.inbox
                    .pass_over("it does not have what the mapping's `only` asks for");
                return Ok(());
            }
        }
        if let Some(path) = &mapping.controller {
            let name = at_path(self.object, path)?.filter(|name| name.kind() == Kind::Scalar);
            *owner = feed.inbox.admit(name.ok_or_else(unnamed)?.text());
            if owner.is_none() {
                return Ok(());
            }
        }
        let fields = owner.map_or(&[][..], |recipient| recipient.law.fields());
        if let Some(tag) = self.as_tag(fields)? {
            return self.list(tag, *owner, feed);
        }
        let is_partial = feed.rules.partial != Partial::Reject;
        if is_partial
            && mapping
                .values
                .as_ref()
                .is_some_and(|path| matches!(at_path(self.object, path), Ok(None)))
        {
            feed.inbox.pass_over(NO_VALUES);
            return Ok(());
        }
        if mapping.tag.time.is_some() || mapping.tag.pattern.is_some() {
            return self.scatter(*owner, feed);
        }
        let recipient = owner.ok_or_else(unnamed)?;
        let stream = feed.stream(recipient);
        let mut draft = Draft::new(recipient.law);
        let filled = self.fill(&mut draft, stream, fields);
        filled.map_err(|rejection| rejection.at(draft.number))?;
        if draft.time.is_none() && stream.needs_time() && self.has_timed_tags(fields)? {
            return self.scatter(*owner, feed);
        }
        if feed.rules.partial == Partial::Join && !draft.has_news() && draft.number.is_none() {
            feed.inbox.pass_over(NO_NAMES);
        } else {
            feed.push(recipient, draft, Age::Record);
        }
        Ok(())
    }

    fn fill(
        self,
        draft: &mut Draft,
        stream: &mut Stream,
        fields: &[String],
    ) -> Result<(), Rejection> {
        self.read_heading(draft, stream)?;
        let counted = draft.number.is_some();
        let quality = self.quality(stream)?;
        self.each_tag(fields, &mut |tag| {
            self.apply(draft, tag, quality, counted, stream)
        })?;
        self.flag_by_name(draft, stream)?;
        if let Some(slack) = member_beside(self.object, names::SLACK, fields)? {
            draft.slack = read_slack(slack, fields)?;
        }
        Ok(())
    }

    /// The record as one tag, if it is one: named by the topic, or an item of a list with nothing around it.
    fn as_tag(self, fields: &[String]) -> Result<Option<Tag<'a>>, Rejection> {
        let name = match self.name {
            Some(name) => Some(name),
            None if self.mapping.is_tag(self.object, fields) => find(
                self.object,
                self.mapping.tag.name.as_deref(),
                names::TAG_NAME,
            )?
            .map(Value::text),
            None => None,
        };
        Ok(name.map(|name| Tag::new(name, self.object)))
    }

    fn has_timed_tags(self, fields: &[String]) -> Result<bool, Rejection> {
        let mut found = false;
        self.each_tag(fields, &mut |tag| {
            found |= tag.time(&self.mapping.tag)?.is_some();
            Ok(())
        })?;
        Ok(found)
    }

    /// Lists the tags of a record in which each carries its own time or controller.
    fn scatter<'l>(
        self,
        owner: Option<Recipient<'l>>,
        feed: &mut Feed<'_, '_, 'l>,
    ) -> Result<(), Rejection> {
        // Each controller's heading and quality, which are read once.
        let mut shared = std::collections::HashMap::new();
        self.each_tag(&[], &mut |tag| {
            if let Some((recipient, tag)) = self.address(tag, owner, feed)? {
                let stream = feed.stream(recipient);
                let (heading, quality) = shared
                    .entry(recipient.index)
                    .or_insert_with(|| self.shared(stream))
                    .clone()?;
                match self.part(tag, heading, quality, stream) {
                    Ok(part) => feed.list(recipient, part, Age::Listed),
                    Err(rejection) => feed.refuse(Some(recipient), rejection),
                }
            }
            Ok(())
        })?;
        feed.inbox.pass_over("its list of tags is empty");
        Ok(())
    }

    /// Lists a record that is one tag.
    fn list<'l>(
        self,
        tag: Tag<'a>,
        owner: Option<Recipient<'l>>,
        feed: &mut Feed<'_, '_, 'l>,
    ) -> Result<(), Rejection> {
        if let Some((recipient, tag)) = self.address(tag, owner, feed)? {
            let stream = feed.stream(recipient);
            let part = (self.shared(stream))
                .and_then(|(heading, quality)| self.part(tag, heading, quality, stream));
            match part {
                Ok(part) => feed.list(recipient, part, Age::Listed),
                Err(rejection) => feed.refuse(Some(recipient), rejection),
            }
        } else if !feed.rules.lasts {
            return Err(Rejection::unreadable(NO_NAMES));
        }
        Ok(())
    }

    /// A tag's controller, and the tag under its own name; nothing if the law has no use for it.
    fn address<'l>(
        self,
        mut tag: Tag<'a>,
        owner: Option<Recipient<'l>>,
        feed: &mut Feed<'_, '_, 'l>,
    ) -> Result<Option<(Recipient<'l>, Tag<'a>)>, Rejection> {
        let Some(split) = self.mapping.tag.split(tag.name) else {
            feed.inbox
                .pass_over("its tags' names do not fit the mapping's `tag.pattern`");
            return Ok(None);
        };
        let recipient = match split.controller {
            Some(name) => feed.inbox.admit(name),
            None => Some(owner.ok_or_else(unnamed)?),
        };
        tag.name = split.name;
        let recipient = recipient.filter(|&recipient| {
            let stream = feed.stream(recipient);
            stream.wants(tag.name) || self.mapping.is_counter(tag.name, stream)
        });
        if recipient.is_none() {
            feed.inbox.pass_over(NO_NAMES);
        }
        Ok(recipient.map(|recipient| (recipient, tag)))
    }

    /// What the record says of all its tags.
    fn shared(self, stream: &mut Stream) -> Result<(Draft, Quality), Rejection> {
        let mut heading = Draft::new(stream.law());
        self.read_heading(&mut heading, stream)?;
        Ok((heading, self.quality(stream)?))
    }

    /// What one tag says of its step.
    fn part(
        self,
        tag: Tag<'a>,
        mut part: Draft,
        quality: Quality,
        stream: &mut Stream,
    ) -> Result<Draft, Rejection> {
        let paths = &self.mapping.tag;
        let has_own_time =
            paths.time.is_some() || (part.time.is_none() && self.mapping.clock == Clock::Device);
        if has_own_time && let Some(time) = tag.time(paths)? {
            part.time = self.read_time(time, stream)?;
        }
        let counted = part.number.is_some();
        self.apply(&mut part, tag, quality, counted, stream)?;
        Ok(part)
    }

    /// Visits the values: those under `values`, or else those beside the step number or under another usual name.
    fn each_tag(self, fields: &[String], visit: Visitor<'_, 'a>) -> Result<(), Rejection> {
        let values = match find(self.object, self.mapping.values.as_deref(), names::VALUES)? {
            Some(values) if values.kind() == Kind::Scalar => {
                return Err(
                    Rejection::unreadable("the values are neither an object nor a list")
                        .found(values.text()),
                );
            }
            Some(values) => values,
            None if self.mapping.values.is_some() => return Err(Rejection::unreadable(NO_VALUES)),
            None => {
                let is_beside = |field: &String| {
                    (self.object.children()).any(|child| child.name().eq_ignore_ascii_case(field))
                };
                let other = member(self.object, names::OTHER_VALUES)?
                    .filter(|other| other.kind() != Kind::Scalar);
                other
                    .filter(|_| fields.is_empty() || !fields.iter().all(is_beside))
                    .unwrap_or(self.object)
            }
        };
        each_tag(values, &self.mapping.tag, visit)?;
        for path in self
            .mapping
            .signals
            .sources()
            .filter(|path| path.contains('.'))
        {
            at_path(values, path)?.map_or(Ok(()), |item| visit(Tag::new(path, item)))?;
        }
        Ok(())
    }

    /// Enters one tag. `counted` says that the step has its number already.
    fn apply(
        self,
        draft: &mut Draft,
        tag: Tag<'a>,
        quality: Quality,
        counted: bool,
        stream: &mut Stream,
    ) -> Result<(), Rejection> {
        let Mapping {
            tag: paths, good, ..
        } = self.mapping;
        if !counted && self.mapping.is_counter(tag.name, stream) {
            let number = self.read_number(tag.text(paths)?)?;
            if draft
                .number
                .replace(number)
                .is_some_and(|other| other != number)
            {
                return Err(Rejection::unreadable(
                    "`step` is given twice, with two values",
                ));
            }
        }
        if stream.wants(tag.name) {
            let quality = worse(quality, self.tag_quality(tag, stream)?);
            stream.enter(draft, tag.name, tag.text(paths)?, quality, good);
        }
        Ok(())
    }
}

impl Mapping {
    pub(super) fn is_counter(&self, name: &str, stream: &Stream) -> bool {
        stream.reads_counter()
            && (self.step.as_ref()).map_or_else(|| names::is(name, "step"), |step| step == name)
    }

    /// Whether an object is one tag, with a name and a value, rather than a record of several.
    fn is_tag(&self, object: Value<'_>, fields: &[String]) -> bool {
        let has = |path: &Option<String>, words| {
            matches!(find(object, path.as_deref(), words), Ok(Some(_)))
        };
        let paths = &self.tag;
        let is_described = paths.name.is_some() || paths.value.is_some() || paths.pattern.is_some();
        let values = if is_described {
            names::TAG_VALUE
        } else {
            &["value", "val"]
        };
        if self.values.is_some() || has(&None, names::VALUES) || !has(&paths.name, names::TAG_NAME)
        {
            return false;
        }
        let is_field = |member: Value<'_>| {
            let mut starts = self
                .signals
                .sources()
                .flat_map(|source| source.split('.').take(1).chain([source]));
            names::field(member.name(), fields).is_some()
                || starts.any(|start| start == member.name())
        };
        let holds_values = |member: Value<'_>| is_field(member) || member.children().any(is_field);
        let has_list = object.children().any(|member| member.kind() == Kind::Array);
        match (is_described, has(&paths.value, values)) {
            (true, true) => !has_list,
            // A tag of bad quality may have no value.
            (true, false) => paths.name.is_some() && !has_list && !has(&None, names::OTHER_VALUES),
            (false, has_value) => has_value && !has_list && !object.children().any(holds_values),
        }
    }
}

fn unnamed() -> Rejection {
    Rejection::new(
        RejectionKind::UnknownController,
        "unknown controller: the payload does not name one",
    )
}
