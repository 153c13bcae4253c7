//! A layer of changes in memory, and how reads see through it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;

use gridseal_audit::Span;

use super::keys::Key;
use super::{Order, Pair};
use crate::encoding::{decode, encode};
use crate::error::{Error, Result};
use crate::model::widened;

/// A way to get the value that lies under a change.
type Below<'a> = &'a mut dyn FnMut() -> Result<Option<Vec<u8>>>;

#[derive(Clone)]
pub(super) enum Change {
    Put(Vec<u8>),
    Append(Vec<u8>),
    Widen(Span),
    Delete,
}

impl Change {
    /// The value after this change.
    pub fn onto(&self, below: Below) -> Result<Option<Vec<u8>>> {
        Ok(match self {
            Self::Put(value) => Some(value.clone()),
            Self::Append(more) => below()?.map(|value| [&value[..], more].concat()),
            Self::Widen(span) => {
                let malformed = || Error::Derived("the index of times is malformed".into());
                let stored = below()?.map(|value| decode(&value).ok_or_else(malformed));
                Some(encode(&hull(stored.transpose()?.unwrap_or(*span), *span)))
            }
            Self::Delete => None,
        })
    }
}

fn hull(span: Span, other: Span) -> Span {
    widened(widened(span, other.from), other.to)
}

#[derive(Default)]
pub(super) struct Changes(BTreeMap<Key, Change>);

impl Changes {
    pub fn add(&mut self, key: Key, change: Change) {
        match self.0.entry(key) {
            Entry::Vacant(slot) => _ = slot.insert(change),
            Entry::Occupied(mut slot) => match (slot.get_mut(), change) {
                (Change::Put(value) | Change::Append(value), Change::Append(more)) => {
                    value.extend(more);
                }
                (Change::Widen(span), Change::Widen(more)) => *span = hull(*span, more),
                (earlier, change) => *earlier = change,
            },
        }
    }

    pub fn absorb(&mut self, later: Self) {
        for (key, change) in later.0 {
            self.add(key, change);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// As much of it as [`Changes::get`] reads.
    pub fn copy_of(&self, key: &Key) -> Self {
        Self::copied(self.0.get_key_value(key))
    }

    /// As much of it as [`Changes::scan`] reads.
    pub fn copy_first(&self, range: &Range<Key>, order: Order, limit: usize) -> Self {
        Self::copied(self.first(range, order, limit).0)
    }

    fn copied<'a>(pairs: impl IntoIterator<Item = (&'a Key, &'a Change)>) -> Self {
        let mut copy = Self::default();
        for (key, change) in pairs {
            copy.add(key.clone(), change.clone());
        }
        copy
    }

    /// The changes in `range` up to the `limit`th that leaves a value, and how many of them delete one.
    fn first(
        &self,
        range: &Range<Key>,
        order: Order,
        limit: usize,
    ) -> (Vec<(&Key, &Change)>, usize) {
        let mut all = self.0.range(&range.start..&range.end);
        let (mut own, mut deleted) = (Vec::new(), 0);
        while own.len() - deleted < limit {
            let next = match order {
                Order::Ascending => all.next(),
                Order::Descending => all.next_back(),
            };
            let Some(pair) = next else { break };
            deleted += usize::from(matches!(pair.1, Change::Delete));
            own.push(pair);
        }
        (own, deleted)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Key, &Change)> {
        self.0.iter()
    }

    pub fn get(&self, key: &Key, below: Below) -> Result<Option<Vec<u8>>> {
        match self.0.get(key) {
            Some(change) => change.onto(below),
            None => below(),
        }
    }

    /// The first `limit` pairs of `range`, where `below(n)` gives the first `n` underneath.
    pub fn scan(
        &self,
        range: &Range<Key>,
        order: Order,
        limit: usize,
        below: &dyn Fn(usize) -> Result<Vec<Pair>>,
    ) -> Result<Vec<Pair>> {
        let (own, deleted) = self.first(range, order, limit);
        let mut below = below(limit + deleted)?.into_iter().peekable();
        let mut merged = Vec::new();
        for (key, change) in own {
            let comes_first = |(other, _): &Pair| match order {
                Order::Ascending => other < key,
                Order::Descending => other > key,
            };
            while let Some(pair) = below.next_if(comes_first) {
                merged.push(pair);
            }
            let mut before = below.next_if(|(other, _)| other == key).map(|pair| pair.1);
            if let Some(value) = change.onto(&mut || Ok(before.take()))? {
                merged.push((key.clone(), value));
            }
        }
        merged.extend(below);
        merged.truncate(limit);
        Ok(merged)
    }
}
