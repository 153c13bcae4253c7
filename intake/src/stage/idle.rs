//! Messages that match a table and come to nothing.
//!
//! One such message is ordinary: a gateway reports more than a law needs. Nothing but such messages
//! is a fault in the config, and must not pass in silence.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::SECOND;
use crate::inbox::Kept;
use crate::inbox::{Delivery, Inbox};
use crate::reception::Overdue;
use crate::rejection::{Rejection, RejectionKind};

/// How long a source that has never given a step is left to give one.
const FIRST_PATIENCE: i64 = 3 * SECOND;
const LEAST_PATIENCE: i64 = 60 * SECOND;
const MOST_PATIENCE: i64 = 3600 * SECOND;

/// Its times are those of a clock that runs only while messages can come.
#[derive(Debug)]
pub(crate) struct Idle {
    messages: u64,
    since: i64,
    /// When a step or a rejection last came.
    answered: Option<i64>,
    patience: i64,
}

impl Default for Idle {
    fn default() -> Self {
        Self {
            messages: 0,
            since: 0,
            answered: None,
            patience: FIRST_PATIENCE,
        }
    }
}

impl Idle {
    /// For a source that has given steps before, though not since the start.
    pub(crate) fn resumed() -> Self {
        Self {
            patience: LEAST_PATIENCE,
            ..Self::default()
        }
    }

    /// A message gave neither a step nor a rejection.
    pub(crate) fn count(&mut self, now: i64) {
        if self.messages == 0 {
            self.since = now;
        }
        self.messages += 1;
    }

    pub(crate) fn answer(&mut self, now: i64) {
        let spacing = self
            .answered
            .replace(now)
            .map_or(MOST_PATIENCE, |before| now - before);
        self.patience = spacing
            .saturating_mul(10)
            .clamp(LEAST_PATIENCE, MOST_PATIENCE);
        self.messages = 0;
    }

    pub(crate) fn is_counting(&self) -> bool {
        self.messages > 0
    }

    /// The rejection that stands for the messages so far, once it is due. `None` for `now` ends the wait.
    pub(crate) fn notice(
        &mut self,
        now: Option<i64>,
        reason: impl FnOnce() -> String,
    ) -> Option<Rejection> {
        let is_due = now.map_or(self.answered.is_none(), |now| {
            now - self.since >= self.patience
        });
        if self.messages == 0 || !is_due {
            return None;
        }
        self.patience = self
            .patience
            .saturating_mul(4)
            .clamp(LEAST_PATIENCE, MOST_PATIENCE);
        Some(Rejection::unreadable(
            match std::mem::take(&mut self.messages) {
                1 => format!("a message gave no step: {}", reason()),
                messages => format!("{messages} messages gave no step: {}", reason()),
            },
        ))
    }
}

/// For each table, its messages that were no controller's.
#[derive(Debug, Default)]
pub(crate) struct Unclaimed(BTreeMap<usize, (Idle, Option<Example>)>);

/// A message, and why it was passed over.
type Example = (Arc<Kept>, &'static str);

impl Unclaimed {
    pub(crate) fn note(
        &mut self,
        table: usize,
        is_claimed: bool,
        inbox: &mut Inbox<'_, '_>,
        now: i64,
    ) {
        let (idle, example) = self.0.entry(table).or_default();
        if is_claimed {
            idle.answer(now);
            *example = None;
        } else if let Some(reason) = inbox.reason() {
            idle.count(now);
            example.get_or_insert_with(|| (inbox.keep(), reason));
        }
    }

    pub(crate) fn overdue(&mut self, now: Option<i64>) -> impl Iterator<Item = Overdue> {
        self.0.values_mut().filter_map(move |(idle, example)| {
            let reason = example.as_ref()?.1;
            let notice = idle.notice(now, || reason.to_owned())?;
            let (message, _) = example.take()?;
            let delivery = Delivery {
                controller: message.topic.clone(),
                steps: vec![Err(Rejection {
                    kind: RejectionKind::UnknownController,
                    ..notice
                })],
            };
            Some(Overdue::new(&message, delivery))
        })
    }
}
