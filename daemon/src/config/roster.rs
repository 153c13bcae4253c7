//! Looking a controller up among names and patterns.

use std::collections::HashMap;

use gridseal_mqtt::topic::fits_pattern;

/// Something for each `[[controller]]` id.
pub struct Roster<T> {
    named: HashMap<String, T>,
    patterns: Vec<(String, T)>,
}

impl<T> Default for Roster<T> {
    fn default() -> Self {
        Self {
            named: HashMap::new(),
            patterns: Vec::new(),
        }
    }
}

impl<T> Roster<T> {
    pub fn has(&self, id: &str) -> bool {
        self.named.contains_key(id) || self.patterns.iter().any(|(pattern, _)| pattern == id)
    }

    pub fn insert(&mut self, id: String, value: T) {
        if is_pattern(&id) {
            self.patterns.push((id, value));
        } else {
            self.named.insert(id, value);
        }
    }

    /// What has exactly this name, else the first whose pattern matches it.
    pub fn find(&self, name: &str) -> Option<&T> {
        let by_pattern = || {
            self.patterns
                .iter()
                .find(|(pattern, _)| fits_pattern(pattern, name))
                .map(|(_, value)| value)
        };
        self.named.get(name).or_else(by_pattern)
    }

    /// A name that some id covers.
    pub fn example(&self) -> Option<String> {
        let from_pattern = || Some(self.patterns.first()?.0.replace(['*', '?'], "0"));
        self.names().min().map(str::to_owned).or_else(from_pattern)
    }

    pub fn has_patterns(&self) -> bool {
        !self.patterns.is_empty()
    }

    /// The ids that are not patterns.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.named.keys().map(String::as_str)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.named
            .values()
            .chain(self.patterns.iter().map(|(_, value)| value))
    }
}

pub(super) fn is_pattern(id: &str) -> bool {
    id.contains(['*', '?'])
}
