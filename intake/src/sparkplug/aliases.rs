//! What a birth says of a device's metrics: their aliases and types.
//!
//! A message that was lost may have been another birth, with other aliases. After a short loss each
//! alias must show that it still stands for the same metric: its next value must be nearer to its own
//! last value than to any other's. After a long loss none is trusted.

use std::collections::HashMap;
use std::mem::Discriminant;

use super::wire::{Metric, Value};

#[derive(Debug, Default)]
pub(super) struct Catalogue {
    aliases: HashMap<u64, Alias>,
    types: HashMap<String, u32>,
}

#[derive(Debug)]
struct Alias {
    name: String,
    last: Option<Reading>,
    /// The last value before a loss, while the alias has not been heard since.
    before_loss: Option<Reading>,
    is_doubted: bool,
}

type Reading = (Discriminant<Value>, f64);

fn reading(metric: &Metric, datatype: Option<u32>) -> Option<Reading> {
    let kind = std::mem::discriminant(metric.value.as_ref()?);
    Some((kind, metric.number(datatype)?))
}

impl Catalogue {
    pub(super) fn learn(&mut self, name: &str, metric: &Metric) {
        let alias = Alias {
            name: name.to_owned(),
            last: reading(metric, metric.datatype),
            before_loss: None,
            is_doubted: false,
        };
        self.aliases
            .extend(metric.alias.map(|number| (number, alias)));
        self.types
            .extend(metric.datatype.map(|datatype| (name.to_owned(), datatype)));
    }

    pub(super) fn name(&self, alias: u64) -> Option<&str> {
        self.aliases.get(&alias).map(|alias| &*alias.name)
    }

    pub(super) fn datatype(&self, name: &str, metric: &Metric) -> Option<u32> {
        let own = metric.datatype.filter(|&known| known != 0);
        own.or_else(|| self.types.get(name).copied())
    }

    pub(super) fn doubt(&mut self) {
        for alias in self.aliases.values_mut() {
            (alias.before_loss, alias.is_doubted) = (alias.last, true);
        }
    }

    pub(super) fn forget_aliases(&mut self) {
        self.aliases.clear();
    }

    /// Notes a value that came under an alias. False if it shows that the aliases may have changed.
    pub(super) fn confirm(
        &mut self,
        metric: &Metric,
        datatype: Option<u32>,
        is_needed: bool,
    ) -> bool {
        let Some((number, (kind, value))) = metric.alias.zip(reading(metric, datatype)) else {
            return true;
        };
        let Some(alias) = self.aliases.get_mut(&number) else {
            return true;
        };
        alias.last = Some((kind, value));
        if !is_needed || !std::mem::take(&mut alias.is_doubted) {
            return true;
        }
        let distance = |alias: &Alias| {
            let before = alias.before_loss.filter(|&(own, _)| own == kind);
            before.map(|(_, before)| (before - value).abs())
        };
        let Some(own) = distance(alias) else {
            return false;
        };
        let others = self.aliases.iter().filter(|(other, _)| **other != number);
        others
            .filter_map(|(_, other)| distance(other))
            .all(|other| other > own)
    }
}
