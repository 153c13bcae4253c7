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

pub(super) struct Tag {
    pub targets: Vec<Target>,
    /// Set if the tag's rows hold the quality of those targets, as under `Inv7.V.Quality`.
    pub flag: Option<Scheme>,
}

pub(super) struct Tags<'a> {
    request: &'a Request<'a>,
    seen: HashMap<String, Rc<Tag>>,
}

impl<'a> Tags<'a> {
    pub(super) fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            seen: HashMap::new(),
        }
    }

    pub(super) fn named(&mut self, name: &str) -> Rc<Tag> {
        if let Some(tag) = self.seen.get(name) {
            return tag.clone();
        }
        let targets = self.request.targets(name);
        let is_wanted = targets.is_empty()
            && name.len() < 1024
            && self.request.options.column("quality").is_none();
        let tag = Rc::new(match Scheme::of_tag(name).filter(|_| is_wanted) {
            Some((of, scheme)) => {
                let mut targets = self.request.targets(of);
                targets.retain(|target| matches!(target, Target::Value(_)));
                Tag {
                    targets,
                    flag: Some(scheme),
                }
            }
            None => Tag {
                targets,
                flag: None,
            },
        });
        if self.seen.len() < MAX_TAGS || !tag.targets.is_empty() {
            self.seen.insert(name.to_owned(), tag.clone());
        }
        tag
    }

    /// Fails if the law's fields were not each given by exactly one tag.
    pub(super) fn check(&self) -> Result<(), FileError> {
        if self.seen.is_empty() {
            return Err(FileError::NoSteps(": it has only a header".to_owned()));
        }
        for (field, name) in self.request.law.fields().iter().enumerate() {
            let fitting = (self.seen.iter()).filter(|(_, tag)| {
                tag.flag.is_none() && tag.targets.contains(&Target::Value(field))
            });
            let mut tags: Vec<&str> = fitting.map(|(tag, _)| tag.as_str()).collect();
            tags.sort_unstable_by_key(|tag| tag.to_lowercase());
            tags.dedup_by_key(|tag| tag.to_lowercase());
            let problem = match tags[..] {
                [] => {
                    let mut all: Vec<_> = self.seen.keys().map(|tag| excerpt(tag)).collect();
                    all.sort_unstable();
                    all.truncate(20);
                    format!(
                        "no tag stands for the law's {name}, among {}; name one",
                        all.join(", ")
                    )
                }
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
}
