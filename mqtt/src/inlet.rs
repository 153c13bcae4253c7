//! The way in: how messages reach the ledger, from an outside broker or from our own.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{mpsc, watch};

use crate::Confinement;

/// A message that was published.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub struct Message {
    /// Where it was published.
    pub topic: String,
    /// Cut, but still past [`MAX_PAYLOAD`](crate::MAX_PAYLOAD), if it was far past it.
    pub payload: Bytes,
    /// Replayed by the broker because we subscribed: history, not news.
    pub retained: bool,
    /// Marked as a repeat: it may have come before.
    pub redelivered: bool,
    /// Sent at QoS 1 or 2 rather than 0.
    pub confirmed: bool,
    /// What its sender is confined to. Only our own broker knows.
    pub sender: Option<Arc<Confinement>>,
}

/// What the ledger is told.
pub enum Event {
    /// Messages, in the broker's order.
    Messages(Vec<Message>, Receipt),
    /// Every filter is granted.
    Subscribed,
    /// The broker had forgotten us, and with that whatever it had queued.
    SessionLost,
    /// The connection is gone, or the subscription was refused, for this reason.
    Disconnected(String),
}

/// The right to acknowledge some messages. If it is dropped, they stay unacknowledged.
pub struct Receipt(Box<dyn FnOnce() + Send>);

impl Receipt {
    pub(crate) fn new(redeem: impl FnOnce() + Send + 'static) -> Self {
        Self(Box::new(redeem))
    }

    /// Lets the sender forget the messages. Receipts must be redeemed in the order they came.
    pub fn acknowledge(self) {
        (self.0)();
    }
}

/// The ledger's end of a subscription.
pub struct Inlet<T> {
    /// The topic filters that it wants, which may change.
    pub filters: watch::Receiver<Vec<String>>,
    /// Where its [`Event`]s go.
    pub events: mpsc::Sender<T>,
    /// Turns true when no more is to be read. What has been read is still acknowledged.
    pub stop: watch::Receiver<bool>,
}
