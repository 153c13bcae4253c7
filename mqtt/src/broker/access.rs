//! Who may log in, and what each login may say and hear.

use std::sync::Arc;

use subtle::ConstantTimeEq;

use crate::{Login, topic};

/// In a confined login's filter, a level that must name one of its controllers.
const CONTROLLER: &str = "{controller}";

/// A login that the broker accepts.
#[derive(Clone)]
pub struct Account {
    /// Its name and password.
    pub login: Login,
    /// What it is confined to. With none, it may use every topic.
    pub confinement: Option<Arc<Confinement>>,
}

impl Account {
    pub(super) fn admits(&self, given: &Login) -> bool {
        let password = self.login.password.as_bytes();
        self.login.username == given.username && password.ct_eq(given.password.as_bytes()).into()
    }
}

/// The controllers that a login speaks for, and the topics that it may use.
///
/// It may publish and subscribe under `gridseal/<controller>/`, except that it may publish no
/// verdict. Under `gridseal/`, nothing else is open to it, whatever its further topics are.
#[derive(Debug, PartialEq)]
pub struct Confinement {
    username: String,
    controllers: Vec<String>,
    topics: Vec<String>,
}

impl Confinement {
    /// `controllers` are names or patterns, and `topics` are filters for what else it may use. In
    /// a filter, a level `{controller}` stands for any of those controllers.
    pub fn new(username: String, controllers: Vec<String>, topics: Vec<String>) -> Self {
        Self {
            username,
            controllers,
            topics,
        }
    }

    /// The login's name.
    pub fn username(&self) -> &str {
        &self.username
    }

    /// Whether it may report this controller's steps. The broker sees only topics, so whoever
    /// decodes a payload must ask this of each controller that the payload names.
    pub fn speaks_for(&self, controller: &str) -> bool {
        (self.controllers.iter()).any(|pattern| topic::fits_pattern(pattern, controller))
    }

    pub(super) fn may_hear(&self, topic: &str) -> bool {
        match own_levels(topic) {
            Some((controller, _)) => self.speaks_for(controller),
            None => self.topics.iter().any(|own| self.opens(own, topic)),
        }
    }

    fn opens(&self, own: &str, topic: &str) -> bool {
        let mut levels = own.split('/').zip(topic.split('/'));
        topic::covers(&own.replace(CONTROLLER, "+"), topic)
            && levels.all(|(wanted, name)| wanted != CONTROLLER || self.speaks_for(name))
    }

    pub(super) fn may_publish(&self, topic: &str) -> bool {
        self.may_hear(topic) && !matches!(own_levels(topic), Some((_, "verdict")))
    }

    /// Whether `filter` can bring it anything. A wider filter brings only what it may hear.
    pub(super) fn may_subscribe(&self, filter: &str) -> bool {
        match filter.split('/').nth(1) {
            Some(name) if filter.starts_with("gridseal/") && !topic::has_wildcards(name) => {
                self.speaks_for(name)
            }
            _ => (self
                .topics
                .iter()
                .map(String::as_str)
                .chain(["gridseal/+/#"]))
            .any(|own| topic::overlap(&own.replace(CONTROLLER, "+"), filter)),
        }
    }
}

/// The controller that a topic under `gridseal/` belongs to, and the levels after it.
fn own_levels(topic: &str) -> Option<(&str, &str)> {
    let rest = topic.strip_prefix("gridseal/")?;
    Some(rest.split_once('/').unwrap_or((rest, "")))
}
