//! What the tags of a historian's rows stand for.

use std::collections::HashMap;
use std::rc::Rc;

use super::error::FileError;
use super::request::Request;
use crate::names::excerpt;
use crate::quality::Scheme;
use crate::stage::Target;

/// How many tags are remembered. A column that is no list of tags may never repeat itself.
const MAX_TAGS: usize = 100_000;

pub(super) struct Tags<'a> {
    request: &'a Request<'a>,
    seen: HashMap<String, Rc<[Target]>>,
}

impl<'a> Tags<'a> {
    pub(super) fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            seen: HashMap::new(),
        }
    }

    pub(super) fn targets(&mut self, tag: &str) -> Rc<[Target]> {
        if let Some(targets) = self.seen.get(tag) {
            return targets.clone();
        }
        let targets: Rc<[Target]> = self.request.targets(tag).into();
        if self.seen.len() < MAX_TAGS || !targets.is_empty() {
            self.seen.insert(tag.to_owned(), targets.clone());
        }
        targets
    }

    /// Fails if the law's fields were not each given by exactly one tag.
    pub(super) fn check(&self) -> Result<(), FileError> {
        for (field, name) in self.request.law.fields().iter().enumerate() {
            let fitting = self
                .seen
                .iter()
                .filter(|(_, targets)| targets.contains(&Target::Value(field)));
            let mut tags: Vec<&str> = fitting.map(|(tag, _)| tag.as_str()).collect();
            tags.sort_unstable_by_key(|tag| tag.to_lowercase());
            tags.dedup_by_key(|tag| tag.to_lowercase());
            let problem = match tags[..] {
                [] => format!("no tag stands for the law's {name}; name one"),
                [one, other, ..] => format!(
                    "tags {} and {} both stand for {name}; pick one",
                    excerpt(one),
                    excerpt(other)
                ),
                _ => continue,
            };
            return Err(FileError::Columns(format!(
                "{problem} with --column {name}=TAG"
            )));
        }
        Ok(())
    }

    /// A warning if a tag holds the quality of one that is read.
    pub(super) fn unread_quality(&self) -> Option<String> {
        let is_read = |tag: &str| {
            self.seen
                .get(tag)
                .is_some_and(|targets| !targets.is_empty())
        };
        let is_flag = |name: &&String| Scheme::of_tag(name).is_some_and(|(tag, _)| is_read(tag));
        let flag = self.seen.keys().filter(is_flag).min()?;
        Some(format!(
            "the tag {} looks like quality and is not used; export quality as a column",
            excerpt(flag)
        ))
    }
}
