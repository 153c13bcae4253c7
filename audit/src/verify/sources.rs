//! The keys that controllers' steps must be signed under.

use std::collections::BTreeMap;
use std::str::FromStr;

use crate::{KeyError, VerifierKey};

/// Sources' public keys: some for any controller, and some for one.
///
/// Its text is one key, or TOML that gives each controller a key or a list of them:
///
/// ```toml
/// inverter-7 = "meter-7+1f0c…"
/// "feeder 2" = ["old-meter+77a1…", "new-meter+09be…"]
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    any: Vec<VerifierKey>,
    named: BTreeMap<String, Vec<VerifierKey>>,
}

/// Why a text gives no sources. It never repeats the text, which may be a secret key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SourcesError {
    /// It is a faulty key.
    #[error(transparent)]
    Key(KeyError),
    /// It is not TOML from this line on.
    #[error("line {0} is neither a key nor of the form CONTROLLER = \"KEY\"")]
    Line(usize),
    /// A controller is given something else than keys.
    #[error("{0:?} needs a key or a list of keys, in quotes; an id with a dot needs quotes too")]
    Value(String),
    /// A controller's key is faulty.
    #[error("the key of {0:?}: {1}")]
    KeyOf(String, KeyError),
    /// It has no key, which would demand nothing.
    #[error("it holds no key")]
    Empty,
}

impl Sources {
    /// Accepts `key` for this controller, or for any. A controller has several after a change of key.
    pub fn add(&mut self, controller: Option<&str>, key: VerifierKey) {
        match controller {
            Some(name) => self.named.entry(name.into()).or_default().push(key),
            None => self.any.push(key),
        }
    }

    /// Accepts all that `other` does too.
    pub fn merge(&mut self, other: Self) {
        self.any.extend(other.any);
        for (name, keys) in other.named {
            self.named.entry(name).or_default().extend(keys);
        }
    }

    /// Whether no source is demanded.
    pub fn is_empty(&self) -> bool {
        self.any.is_empty() && self.named.is_empty()
    }

    pub(super) fn controllers(&self) -> impl Iterator<Item = &str> {
        self.named.keys().map(String::as_str)
    }

    pub(super) fn keys_of(&self, controller: &str) -> Vec<&VerifierKey> {
        let own = self.named.get(controller).into_iter().flatten();
        own.chain(&self.any).collect()
    }
}

impl From<VerifierKey> for Sources {
    fn from(key: VerifierKey) -> Self {
        Self {
            any: vec![key],
            ..Self::default()
        }
    }
}

impl FromStr for Sources {
    type Err = SourcesError;

    fn from_str(text: &str) -> Result<Self, SourcesError> {
        let is_one_word = text.split_whitespace().count() == 1 && !text.contains(['"', '\'']);
        if is_one_word {
            return text
                .parse::<VerifierKey>()
                .map(Self::from)
                .map_err(SourcesError::Key);
        }
        let table = text.parse::<toml::Table>().map_err(|error| {
            let before = text.bytes().take(error.span().map_or(0, |span| span.start));
            SourcesError::Line(1 + before.filter(|&byte| byte == b'\n').count())
        })?;
        let mut sources = Self::default();
        for (name, value) in &table {
            let keys = value.as_array().filter(|keys| !keys.is_empty());
            for key in keys.map_or(std::slice::from_ref(value), Vec::as_slice) {
                let key = key
                    .as_str()
                    .ok_or_else(|| SourcesError::Value(name.clone()))?;
                sources.add(
                    Some(name),
                    key.parse()
                        .map_err(|error| SourcesError::KeyOf(name.clone(), error))?,
                );
            }
        }
        (!sources.is_empty())
            .then_some(sources)
            .ok_or(SourcesError::Empty)
    }
}
