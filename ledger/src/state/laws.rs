//! The laws that the journal holds, by their entries.

use std::collections::BTreeMap;
use std::sync::Arc;

use gridseal_audit::{Entry, LawText};
use gridseal_control::{Digest, Law};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, Result};

/// Cheap to clone.
#[derive(Clone, Default)]
pub(crate) struct Laws(Arc<BTreeMap<u64, Law>>);

impl Laws {
    pub fn at(&self, entry: u64) -> Option<&Law> {
        self.0.get(&entry)
    }

    /// The law in `entry`, which the entry `naming` relies on.
    pub fn require(&self, entry: u64, naming: u64) -> Result<&Law> {
        let absent = || Error::bad_entry(naming, format!("entry {entry} holds no law"));
        self.at(entry).ok_or_else(absent)
    }

    pub fn entry_of(&self, digest: Digest) -> Option<u64> {
        let found = self.0.iter().find(|(_, law)| law.digest() == digest);
        found.map(|(entry, _)| *entry)
    }

    pub fn insert(&mut self, entry: u64, law: Law) {
        Arc::make_mut(&mut self.0).insert(entry, law);
    }
}

pub(crate) fn law_in(entry: &Entry) -> Result<Law> {
    let LawText { text } = entry.body()?;
    Law::parse(&text).map_err(|error| Error::bad_entry(entry.header.index, error))
}

impl Serialize for Laws {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(entry, law)| (entry, law.source())))
    }
}

impl<'de> Deserialize<'de> for Laws {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // bincode writes a map as it does a list of pairs.
        let mut laws = Self::default();
        for (entry, source) in Vec::<(u64, String)>::deserialize(deserializer)? {
            laws.insert(
                entry,
                Law::parse(&source).map_err(serde::de::Error::custom)?,
            );
        }
        Ok(laws)
    }
}
