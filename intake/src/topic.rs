//! MQTT topic filters that capture a controller's name.

use serde::Deserialize;

pub(crate) const CONTROLLER: &str = "{controller}";
pub(crate) const NAME: &str = "{name}";

/// A filter in which `{controller}` is a wildcard level whose text names the controller, and
/// `{name}` one whose text names a value.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct TopicPattern(Vec<String>);

impl TryFrom<String> for TopicPattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let levels: Vec<String> = text.split('/').map(str::to_owned).collect();
        let misplaced = |(index, level): (usize, &String)| match level.as_str() {
            "+" | CONTROLLER | NAME => false,
            "#" => index + 1 < levels.len(),
            _ => level.contains(['+', '#', '{', '}', '\0']),
        };
        if text.is_empty() || levels.iter().enumerate().any(misplaced) {
            return Err(format!(
                "{text:?} is no topic pattern: `+`, `{CONTROLLER}` and `{NAME}` each fill a level, and `#` the last"
            ));
        }
        Ok(Self(levels))
    }
}

impl TopicPattern {
    /// The contract's own topic.
    pub(crate) fn standard() -> Self {
        Self(["gridseal", CONTROLLER, "step"].map(str::to_owned).into())
    }

    pub(crate) fn captures(&self, capture: &str) -> usize {
        self.0.iter().filter(|level| *level == capture).count()
    }

    pub(crate) fn filter(&self) -> String {
        self.0.join("/").replace(CONTROLLER, "+").replace(NAME, "+")
    }

    /// The filter, but for the level that names the controller.
    pub(crate) fn template(&self) -> String {
        let is_open = |level: &str| level != CONTROLLER && level.starts_with('{');
        let levels = (self.0.iter()).map(|level| if is_open(level) { "+" } else { level });
        Vec::from_iter(levels).join("/")
    }

    pub(crate) fn matches(&self, topic: &str) -> bool {
        levels_cover(self.0.iter().map(String::as_str), topic)
    }

    /// The level of a matching topic that stands for a capture.
    pub(crate) fn captured<'t>(&self, capture: &str, topic: &'t str) -> Option<&'t str> {
        self.0
            .iter()
            .zip(topic.split('/'))
            .find_map(|(level, text)| (level == capture).then_some(text))
    }
}

/// Whether everything that `inner` matches, `outer` matches too.
pub(crate) fn covers(outer: &str, inner: &str) -> bool {
    levels_cover(outer.split('/'), inner)
}

fn levels_cover<'a>(outer: impl Iterator<Item = &'a str>, inner: &str) -> bool {
    let mut inner = inner.split('/');
    for level in outer {
        match (level, inner.next()) {
            ("#", _) => return true,
            ("+" | CONTROLLER | NAME, Some(text)) if text != "#" => {}
            (_, Some(text)) if text == level => {}
            _ => return false,
        }
    }
    inner.next().is_none()
}
