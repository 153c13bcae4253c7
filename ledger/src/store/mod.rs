//! The trace ledger: one ordered key space, in three layers.
//!
//! A commit's changes are [`Staged`] until they are durable, then sit in the [`Store`]'s memory,
//! and reach sled in one atomic batch at each snapshot. So sled always stands at one entry of the
//! journal, its content is a function of the journal alone, and its values are few and mid-sized.
//! The batch is written beside the writer ([`Flusher`]), so that no verdict waits for it.

pub(crate) mod block;
mod changes;
mod directory;
mod flusher;
pub(crate) mod keys;
mod layers;
pub(crate) mod spans;
pub(crate) mod steps;

use std::ops::Range;
use std::sync::Arc;

use gridseal_audit::Span;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::encoding::{decode, encode};
use crate::error::{Error, Result};
use changes::{Change, Changes};
pub(crate) use directory::{Directory, Snapshot};
pub(crate) use flusher::Flusher;
use keys::Key;
pub(crate) use layers::Store;

/// The direction of a listing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// Oldest or lowest first.
    #[default]
    Ascending,
    /// Newest or highest first.
    Descending,
}

pub(crate) type Pair = (Key, Vec<u8>);

/// Read access to the key space.
pub(crate) trait Tables {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>>;

    /// The first `limit` pairs of a range that is not empty.
    fn scan(&self, range: &Range<Key>, order: Order, limit: usize) -> Result<Vec<Pair>>;

    fn value<T: DeserializeOwned>(&self, key: &Key) -> Result<Option<T>> {
        self.get(key)?.map(|bytes| parse(key, &bytes)).transpose()
    }

    /// A range of any size. It is read in pieces, so that the writer is never kept waiting.
    fn walk(&self, mut range: Range<Key>, order: Order) -> impl Iterator<Item = Result<Pair>> {
        let mut piece = Vec::new().into_iter();
        let mut size = 1;
        std::iter::from_fn(move || {
            if piece.len() == 0 && range.start < range.end {
                let pairs = self.scan(&range, order, size);
                match (
                    pairs.as_ref().ok().and_then(|pairs| pairs.get(size - 1)),
                    order,
                ) {
                    (None, _) => range.start = range.end.clone(),
                    (Some((last, _)), Order::Ascending) => range.start = last.successor(),
                    (Some((last, _)), Order::Descending) => range.end = last.clone(),
                }
                size = (size * 4).min(256);
                match pairs {
                    Ok(pairs) => piece = pairs.into_iter(),
                    Err(error) => return Some(Err(error)),
                }
            }
            piece.next().map(Ok)
        })
    }

    fn values<T: DeserializeOwned>(
        &self,
        range: Range<Key>,
        order: Order,
    ) -> impl Iterator<Item = Result<T>> {
        let pairs = self.walk(range, order);
        pairs.map(|pair| pair.and_then(|(key, bytes)| parse(&key, &bytes)))
    }
}

pub(crate) fn parse<T: DeserializeOwned>(key: &Key, bytes: &[u8]) -> Result<T> {
    decode(bytes).ok_or_else(|| Error::Derived(format!("{key} is malformed")))
}

/// The writer's view: the store, and on top of it the changes that are not yet durable.
pub(crate) struct Staged {
    pub store: Arc<Store>,
    changes: Changes,
}

impl Staged {
    pub fn new(store: Arc<Store>) -> Self {
        let changes = Changes::default();
        Self { store, changes }
    }

    pub fn put(&mut self, key: Key, value: &impl Serialize) {
        self.put_bytes(key, encode(value));
    }

    pub fn put_bytes(&mut self, key: Key, bytes: Vec<u8>) {
        self.changes.add(key, Change::Put(bytes));
    }

    /// Extends a value that was put since the last snapshot.
    pub fn append(&mut self, key: Key, bytes: Vec<u8>) {
        self.changes.add(key, Change::Append(bytes));
    }

    /// Makes a stored span, if there is one, take in another.
    pub fn widen(&mut self, key: Key, span: Span) {
        self.changes.add(key, Change::Widen(span));
    }

    pub fn delete(&mut self, key: Key) {
        self.changes.add(key, Change::Delete);
    }

    /// Lets readers see the changes.
    pub fn publish(&mut self) {
        let changes = std::mem::take(&mut self.changes);
        self.store.absorb(changes);
    }
}

impl Tables for Staged {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        self.changes.get(key, &mut || self.store.get(key))
    }

    fn scan(&self, range: &Range<Key>, order: Order, limit: usize) -> Result<Vec<Pair>> {
        let below = |limit| self.store.scan(range, order, limit);
        self.changes.scan(range, order, limit, &below)
    }
}
