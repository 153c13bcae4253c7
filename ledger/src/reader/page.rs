//! Asking for part of a list.

use gridseal_audit::Span;

use crate::error::Result;
use crate::store::keys::Key;
use crate::store::spans::{Search, Spans};
use crate::store::{Order, Pair, Store, Tables};

/// Which items of a list are wanted. `C` is the list's cursor, an identity that never changes.
#[derive(Clone, Copy, Debug)]
pub struct Query<C> {
    /// Only items past this one, in the direction of `order`.
    pub after: Option<C>,
    /// At most this many.
    pub limit: usize,
    /// The direction.
    pub order: Order,
    /// Only items that reach this time or a later one.
    pub from: Option<i64>,
    /// Only items that begin at this time or earlier.
    pub to: Option<i64>,
}

impl<C> Query<C> {
    /// The first `limit` items.
    pub fn first(limit: usize) -> Self {
        Self {
            after: None,
            limit,
            order: Order::Ascending,
            from: None,
            to: None,
        }
    }

    /// The last `limit` items, the latest first.
    pub fn latest(limit: usize) -> Self {
        Self {
            order: Order::Descending,
            ..Self::first(limit)
        }
    }

    pub(super) fn period(&self) -> Span {
        Span {
            from: self.from.unwrap_or(i64::MIN),
            to: self.to.unwrap_or(i64::MAX),
        }
    }

    pub(super) fn touches(&self, span: Span) -> bool {
        self.from.is_none_or(|from| from <= span.to) && self.to.is_none_or(|to| span.from <= to)
    }

    /// One more than the limit, to learn whether the list goes on.
    pub(super) fn wanted(&self) -> usize {
        self.limit.saturating_add(1)
    }

    /// Puts items that ascend in the order that is wanted.
    pub(super) fn turn<T>(&self, items: &mut [T]) {
        if self.order == Order::Descending {
            items.reverse();
        }
    }
}

impl Query<u64> {
    /// The first items that `pick` takes from a numbered list. Stretches of the list that the index
    /// of times rules out are not read, unless they hold one of the `unsettled` numbers.
    pub(super) fn search<T>(
        &self,
        store: &Store,
        list: Key,
        unsettled: Vec<u128>,
        pick: impl Fn(&Key, &[u8]) -> Result<Option<T>>,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        self.visit(store, list, unsettled, &mut |(key, value)| {
            found.extend(pick(&key, &value)?);
            Ok(found.len() < self.wanted())
        })?;
        Ok(found)
    }

    /// Shows `take` the pairs that a search reads, for as long as it asks for more.
    fn visit(
        &self,
        store: &Store,
        list: Key,
        unsettled: Vec<u128>,
        take: &mut dyn FnMut(Pair) -> Result<bool>,
    ) -> Result<()> {
        let (period, order, highest) = (self.period(), self.order, u128::from(u64::MAX));
        let places = match (self.after.map(u128::from), order) {
            (None, _) => 0..=highest,
            (Some(after), Order::Ascending) => after + 1..=highest,
            (Some(0), Order::Descending) => return Ok(()),
            (Some(after), Order::Descending) => 0..=after - 1,
        };
        let key = |place: &u128| list.clone().number(*place as u64);
        let search = Search {
            period,
            order,
            unsettled,
        };
        for stretch in Spans::by_number(list.clone()).find(store, places, search) {
            let stretch = stretch?;
            for pair in store.walk(key(stretch.start())..key(stretch.end()).successor(), order) {
                if !take(pair?)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

/// Part of a list.
#[derive(Clone, Debug)]
pub struct Page<T, C> {
    /// The items.
    pub items: Vec<T>,
    /// What to pass as `after` for more; `None` at the end.
    pub next: Option<C>,
}

impl<T, C> Page<T, C> {
    pub(super) fn of(mut items: Vec<T>, limit: usize, cursor: impl Fn(&T) -> C) -> Self {
        let goes_on = items.len() > limit;
        items.truncate(limit);
        let next = items.last().filter(|_| goes_on).map(cursor);
        Self { items, next }
    }
}

impl<T, C> Default for Page<T, C> {
    fn default() -> Self {
        let (items, next) = (Vec::new(), None);
        Self { items, next }
    }
}

/// The first of `0..len` for which `holds` is false, if it is true for all before and none after.
pub(crate) fn partition_point(len: u64, holds: impl Fn(u64) -> Result<bool>) -> Result<u64> {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle)? {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    Ok(low)
}
