//! How a message came, and what comes of it later.

use std::sync::Arc;

use crate::inbox::{Delivery, Kept};

/// What the transport knows of a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reception {
    /// When it was received, in microseconds since the Unix epoch.
    pub time: i64,
    /// Whether the broker replayed it because of a subscription.
    pub retained: bool,
    /// Whether the broker has sent it before (MQTT's DUP flag).
    pub redelivered: bool,
    /// Whether the broker keeps such messages while the connection is down (QoS 1 or 2).
    pub confirmed: bool,
    /// Whether it may have waited at the broker.
    pub(crate) queued: bool,
}

impl Reception {
    /// A message that is news, sent at QoS 0.
    pub fn at(time: i64) -> Self {
        Self {
            time,
            retained: false,
            redelivered: false,
            confirmed: false,
            queued: false,
        }
    }
}

/// Steps and rejections that the passing of time has settled, with their controller's last message.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overdue {
    /// That message's topic.
    pub topic: String,
    /// Its bytes, as received.
    pub payload: Arc<[u8]>,
    /// What has been settled.
    pub delivery: Delivery,
}

impl Overdue {
    pub(crate) fn new(message: &Kept, delivery: Delivery) -> Self {
        Self {
            topic: message.topic.clone(),
            payload: message.payload.clone(),
            delivery,
        }
    }
}

/// A backlog is over after this long without a message, or after this long in all, in time spent listening.
const LULL: i64 = 300_000;
const LONGEST_BACKLOG: i64 = 3_000_000;

/// A clock that runs only while messages can come, and what it shows of a backlog.
#[derive(Debug, Default)]
pub(crate) struct Listening {
    pub now: i64,
    /// Whether anyone has listened before, so that a backlog may have built up since.
    pub has_past: bool,
    /// While a backlog may be coming: when it began, and when a message last came.
    backlog: Option<(i64, i64)>,
}

impl Listening {
    pub(crate) fn begin(&mut self) {
        self.backlog = self.has_past.then_some((self.now, self.now));
    }

    /// Notes a message, and tells whether it may have waited.
    pub(crate) fn hear(&mut self) -> bool {
        self.backlog = self.backlog.map(|(began, _)| (began, self.now));
        self.backlog.is_some()
    }

    pub(crate) fn pass(&mut self, listened: std::time::Duration) -> i64 {
        let now = self
            .now
            .saturating_add(listened.as_micros().try_into().unwrap_or(i64::MAX));
        self.backlog
            .take_if(|(began, heard)| now - *heard >= LULL || now - *began >= LONGEST_BACKLOG);
        self.now = now;
        now
    }
}
