//! Lists, a page at a time. A cursor names an item, so it stays good while the list grows.

use std::sync::Arc;

use axum::Json;
use gridseal_control::order::StepId;
use gridseal_ledger::{Order, Page, Query};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::problem::{Problem, Result};
use crate::time::PeriodQuery;

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 10_000;

/// One page of a list.
#[derive(Serialize, ToSchema)]
pub struct List<T> {
    items: Vec<T>,
    /// What to send as `after` for the next page; null at the end.
    #[schema(required)]
    next: Option<String>,
}

impl<T> List<T> {
    pub fn of<I, C: Cursor>(page: Page<I, C>, show: impl FnMut(I) -> T) -> Json<Self> {
        Json(Self {
            items: page.items.into_iter().map(show).collect(),
            next: page.next.as_ref().map(C::encode),
        })
    }

    pub fn try_of<I, C: Cursor>(
        page: Page<I, C>,
        show: impl FnMut(I) -> Result<T>,
    ) -> Result<Json<Self>> {
        let items = page.items.into_iter().map(show).collect::<Result<_>>()?;
        Ok(Self::of(
            Page {
                items,
                next: page.next,
            },
            |item| item,
        ))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most items to give.
    #[param(minimum = 1, maximum = 10000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
}

/// Oldest first, or newest first.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Asc,
    Desc,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Sorting {
    /// `asc` unless given.
    order: Option<Direction>,
}

impl Paging {
    pub fn limit(&self) -> Result<usize> {
        match self.limit.unwrap_or(DEFAULT_LIMIT) {
            limit @ 1..=MAX_LIMIT => Ok(limit),
            _ => Err(Problem::bad_request(format!(
                "`limit` must be from 1 to {MAX_LIMIT}; follow `next` for more"
            ))),
        }
    }

    pub fn after<C: Cursor>(&self) -> Result<Option<C>> {
        let foreign = || Problem::bad_request("`after` must be the `next` of a page of this list");
        let decode = |text| C::decode(text).ok_or_else(foreign);
        self.after.as_deref().map(decode).transpose()
    }

    pub fn query<C: Cursor>(&self, sorting: Sorting, period: PeriodQuery) -> Result<Query<C>> {
        let PeriodQuery { from, to } = period.checked()?;
        Ok(Query {
            after: self.after()?,
            limit: self.limit()?,
            order: match sorting.order {
                Some(Direction::Desc) => Order::Descending,
                Some(Direction::Asc) | None => Order::Ascending,
            },
            from,
            to,
        })
    }
}

/// An item's identity, as text that needs no escaping in a URL.
pub trait Cursor: Sized {
    fn encode(&self) -> String;
    fn decode(text: &str) -> Option<Self>;
}

impl Cursor for u64 {
    fn encode(&self) -> String {
        self.to_string()
    }

    fn decode(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

/// `RUN-STEP`. A number alone is a step of the first run.
impl Cursor for StepId {
    fn encode(&self) -> String {
        format!("{}-{}", self.run, self.step)
    }

    fn decode(text: &str) -> Option<Self> {
        let (run, step) = text.split_once('-').unwrap_or(("0", text));
        Some(Self {
            run: run.parse().ok()?,
            step: step.parse().ok()?,
        })
    }
}

/// A plain id stands for itself; any other is `~` and its bytes in hex.
impl Cursor for Arc<str> {
    fn encode(&self) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        match self.chars().all(is_plain) {
            true => self.to_string(),
            false => format!("~{}", hex::encode(self.as_bytes())),
        }
    }

    fn decode(text: &str) -> Option<Self> {
        match text.strip_prefix('~') {
            Some(digits) => Some(String::from_utf8(hex::decode(digits).ok()?).ok()?.into()),
            None => Some(text.into()),
        }
    }
}
