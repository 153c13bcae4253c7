//! What a config or an option says of a source's names and units.

use std::collections::BTreeMap;
use std::fmt;

use gridseal_control::Law;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Ratings;
use crate::names;
use crate::scalar::{Ratio, Scalar};

/// How a source's values become a law's: the keys `signals`, `ratings` and `missing` of a mapping.
///
/// The law's value is `(sent · 10^factor · scale + offset) / rating`, exactly, and rounded once.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scaling {
    pub(crate) signals: Signals,
    pub(crate) ratings: Ratings,
    /// What the source sends, for any value, in place of one that it lacks.
    pub(crate) missing: Vec<Scalar>,
}

/// A setting that a [`Scaling`] cannot take.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ScalingError {
    /// The key is not one of a signal's.
    #[error("{0:?} is none of from, scale, offset, scale_factor, signed, missing and per")]
    Key(String),
    /// The value does not suit its key.
    #[error("{0}")]
    Value(String),
    /// A table of ratings cannot be read.
    #[error("line {line} of the ratings: {problem}")]
    Ratings {
        /// From 1.
        line: u64,
        /// What is wrong there.
        problem: String,
    },
}

impl Scaling {
    /// Sets one key of the law's `field` from text. Each `missing` adds to those before it.
    pub fn set(&mut self, field: &str, key: &str, text: &str) -> Result<(), ScalingError> {
        let Entry(source) = self.signals.0.entry(field.to_owned()).or_default();
        let scalar = Scalar(text.to_owned());
        let refusal = |problem: String| ScalingError::Value(problem);
        match key {
            "from" => source.from = Some(scalar.0),
            "scale" => source.scale = Some(scalar.try_into().map_err(refusal)?),
            "offset" => source.offset = Some(scalar.try_into().map_err(refusal)?),
            "scale_factor" => source.scale_factor = scalar.try_into().map_err(refusal)?,
            "signed" => source.signed = scalar.try_into().map_err(refusal)?,
            "missing" => source.missing.get_or_insert_default().push(scalar),
            "per" => source.per = Some(scalar.0),
            _ => return Err(ScalingError::Key(key.to_owned())),
        }
        Ok(())
    }

    /// Lists a number or a word that means "no value" for every field.
    pub fn add_missing(&mut self, sentinel: &str) {
        self.missing.push(Scalar(sentinel.to_owned()));
    }

    /// Sets the table in which a field's `per` is looked up.
    pub fn set_ratings(&mut self, ratings: Ratings) {
        self.ratings = ratings;
    }

    /// The law's names that are mentioned.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.signals.0.keys().map(String::as_str)
    }

    /// The source's name for the law's `field`, if it has one of its own.
    pub fn source_of(&self, field: &str) -> Option<&str> {
        self.signals.0.get(field)?.0.from.as_deref()
    }

    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let mut wanted = (self.signals.0.values()).filter_map(|entry| entry.0.per.as_deref());
        match wanted.all(|name| self.ratings.mentions(name)) {
            true => Ok(()),
            false => Err("a signal's `per` names a rating that no controller in `ratings` has"),
        }
    }

    pub(super) fn of(&self, law: &Law, field: usize) -> Option<&SignalSettings> {
        let mut entries = self.signals.0.iter();
        let entry = entries.find(|(name, _)| names::is_field(name, law.fields(), field));
        entry.map(|(_, Entry(source))| source)
    }
}

/// The `signals` table of a mapping, by the law's names.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(transparent)]
pub(crate) struct Signals(BTreeMap<String, Entry>);

impl Signals {
    /// The source's names that are mentioned.
    pub(crate) fn sources(&self) -> impl Iterator<Item = &str> {
        let sources = self.0.values().map(|Entry(source)| source);
        sources
            .flat_map(|source| [source.from.as_deref(), source.scale_factor.name()])
            .flatten()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SignalSettings {
    pub from: Option<String>,
    pub scale: Option<Ratio>,
    pub offset: Option<Ratio>,
    pub scale_factor: FactorSource,
    pub signed: Signed,
    /// Takes the place of the usual sentinels.
    pub missing: Option<Vec<Scalar>>,
    /// The name of the controller's rating to divide by.
    pub per: Option<String>,
}

/// Where a value's power of ten is sent, as SunSpec has it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Scalar")]
pub(super) enum FactorSource {
    /// One is looked for under the usual names.
    #[default]
    Unstated,
    None,
    Named(String),
}

impl FactorSource {
    pub(super) fn name(&self) -> Option<&str> {
        match self {
            Self::Named(name) => Some(name),
            _ => None,
        }
    }
}

impl TryFrom<Scalar> for FactorSource {
    type Error = String;

    fn try_from(Scalar(text): Scalar) -> Result<Self, String> {
        match text.as_str() {
            "false" => Ok(Self::None),
            _ if text == "true" || text.parse::<f64>().is_ok() => Err(format!(
                "`scale_factor` is the name of the value that holds a power of ten, or false; for a fixed {text}, set `scale`"
            )),
            _ => Ok(Self::Named(text)),
        }
    }
}

/// Whether a register holds a two's complement.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Scalar")]
pub(super) enum Signed {
    #[default]
    Unstated,
    No,
    Bits(u32),
}

impl TryFrom<Scalar> for Signed {
    type Error = String;

    fn try_from(Scalar(text): Scalar) -> Result<Self, String> {
        match text.parse() {
            Ok(bits @ (8 | 16 | 24 | 32 | 48 | 64)) => Ok(Self::Bits(bits)),
            _ if text == "false" => Ok(Self::No),
            _ => Err(format!(
                "`signed` is the register's width in bits, such as 16 or 32, or false; found {text:?}"
            )),
        }
    }
}

/// A source as a table, or as its name alone.
#[derive(Debug, Clone, Default, PartialEq)]
struct Entry(SignalSettings);

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EntryVisitor).map(Self)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = SignalSettings;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "the gateway's name for the value, or a table with keys such as `from` and `scale`",
        )
    }

    fn visit_str<E>(self, from: &str) -> Result<SignalSettings, E> {
        Ok(SignalSettings {
            from: Some(from.to_owned()),
            ..SignalSettings::default()
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<SignalSettings, A::Error> {
        SignalSettings::deserialize(MapAccessDeserializer::new(map))
    }
}
