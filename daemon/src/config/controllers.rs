//! The `[[controller]]` tables: which law and policy a name falls under.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gridseal_control::Law;
use gridseal_intake::{DeviceKey, Profile};
use gridseal_ledger::{Policy, SourcePolicy};

use super::Document;
use super::file::{self, OnViolation};
use super::roster::Roster;

/// A proof's memory grows with its window.
const MAX_WINDOW_STEPS: u32 = 1_000_000;

/// One `[[controller]]` table.
pub struct Table {
    pub policy: Arc<Policy>,
    pub key: Option<DeviceKey>,
    pub source: Option<Arc<SourcePolicy>>,
    pub silent_after: Option<Duration>,
}

#[derive(Default)]
pub struct Controllers(Roster<Table>);

impl Controllers {
    pub(super) fn load(tables: &[file::Controller], document: &Document) -> Result<Self> {
        ensure!(
            !tables.is_empty(),
            "{}: no controller is configured; add a [[controller]] with an id and a law",
            document.path.display()
        );
        let mut controllers = Self::default();
        let mut laws = HashMap::new();
        for table in tables {
            let law = match laws.entry(table.law.get_ref()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let law = read_provable(&document.resolve(new.key()));
                    new.insert(law.with_context(|| document.place(table.law.span().start))?)
                }
            };
            controllers
                .add(table, law.clone())
                .with_context(|| document.place(table.id.span().start))?;
        }
        Ok(controllers)
    }

    fn add(&mut self, table: &file::Controller, law: Law) -> Result<()> {
        let (id, window) = (table.id.get_ref(), &table.window);
        ensure!(
            !id.is_empty() && gridseal_mqtt::topic::is_level(id),
            "the id {id:?} cannot be one level of a topic; patterns use * and ?"
        );
        ensure!(!self.0.has(id), "the id {id:?} already has a table");
        ensure!(
            (1..=MAX_WINDOW_STEPS).contains(&window.steps),
            "window.steps must be from 1 to {MAX_WINDOW_STEPS}"
        );
        ensure!(
            table.source.is_none() || table.on_violation != OnViolation::Redo,
            "a source signs each step once and hears no verdict, so it cannot have on_violation = \"redo\""
        );
        let source = (table.source.as_ref())
            .map(|keys| Arc::new(keys.policy(window.max_age, window.block_wait)));
        let policy = Policy {
            law,
            redo: table.on_violation == OnViolation::Redo,
            window_steps: window.steps,
            max_age: window.max_age,
            shared: window.shared.then(|| id.clone()),
        };
        let table = Table {
            policy: Arc::new(policy),
            key: table.key.clone(),
            source,
            silent_after: table.silent_after,
        };
        self.0.insert(id.clone(), table);
        Ok(())
    }

    /// The table with exactly this name, else the first whose pattern matches it.
    pub fn find(&self, name: &str) -> Option<&Table> {
        self.0.find(name)
    }

    /// What the decoder needs to know of a controller.
    pub fn profile(&self, name: &str) -> Option<Profile<'_>> {
        self.find(name).map(|table| Profile {
            law: &table.policy.law,
            key: table.key.as_ref(),
        })
    }

    pub fn laws(&self) -> impl Iterator<Item = &Law> {
        self.0.values().map(|table| &table.policy.law)
    }

    /// A name that the configuration covers, for a sample that brings none.
    pub fn example(&self) -> Option<String> {
        self.0.example()
    }

    pub fn has_patterns(&self) -> bool {
        self.0.has_patterns()
    }

    /// The controllers that are configured by name, and so are expected to speak.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.names()
    }
}

/// The device keys in settings that a ledger has logged.
#[derive(Default)]
pub struct DeviceKeys(Roster<Option<DeviceKey>>);

impl DeviceKeys {
    /// Reads only ids and keys, so that the settings of any version will do.
    pub fn in_settings(text: &str) -> Result<Self, toml::de::Error> {
        #[derive(serde::Deserialize)]
        struct Settings {
            #[serde(default)]
            controller: Vec<Keyed>,
        }
        #[derive(serde::Deserialize)]
        struct Keyed {
            id: String,
            key: Option<DeviceKey>,
        }
        let mut keys = Roster::default();
        for table in toml::from_str::<Settings>(text)?.controller {
            keys.insert(table.id, table.key);
        }
        Ok(Self(keys))
    }

    pub fn of(&self, controller: &str) -> Option<&DeviceKey> {
        self.0.find(controller)?.as_ref()
    }
}

/// A daemon must not record steps that it could never seal. Every affine law can be proved.
fn read_provable(path: &Path) -> Result<Law> {
    let law = crate::files::read_law(path)?;
    if !law.is_affine() {
        gridseal_proofs::cost(&law)
            .with_context(|| format!("{} cannot be proved", path.display()))?;
    }
    Ok(law)
}
