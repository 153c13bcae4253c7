//! The way out: the queue between the ledger and whoever publishes for it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, error::TrySendError};

/// How many commits' verdicts may wait for the broker.
const QUEUE: usize = 256;
/// How long a full queue may hold up ingest.
const PATIENCE: Duration = Duration::from_secs(5);
/// How long a refusal counts as trouble if no later verdict shows that the rest get through.
const REFUSAL_STANDS: Duration = Duration::from_secs(60);

/// A message to publish.
pub struct Outgoing {
    /// Where to.
    pub topic: String,
    /// What.
    pub payload: Bytes,
    /// QoS 1 rather than 0.
    pub confirmed: bool,
}

/// The ledger's end of the queue.
pub struct Outbox {
    queue: mpsc::Sender<Vec<Outgoing>>,
    runtime: Handle,
    stalled: bool,
    status: OutboxStatus,
}

/// The publishing end of the queue.
pub struct OutboxQueue {
    pub(crate) batches: mpsc::Receiver<Vec<Outgoing>>,
    pub(crate) status: OutboxStatus,
}

impl Outbox {
    /// Both ends of a queue that reports to `status`. Call it inside a Tokio runtime.
    pub fn new(status: OutboxStatus) -> (Self, OutboxQueue) {
        let (queue, batches) = mpsc::channel(QUEUE);
        let outbox = Self {
            queue,
            runtime: Handle::current(),
            stalled: false,
            status: status.clone(),
        };
        (outbox, OutboxQueue { batches, status })
    }

    /// A full queue blocks, which slows ingest to the broker's pace. If the broker takes nothing at
    /// all, recording matters more: verdicts are then counted as unpublished, and remain in the ledger.
    pub fn send(&mut self, messages: Vec<Outgoing>) {
        let count = messages.len() as u64;
        if count == 0 {
            return;
        }
        let sent = match self.queue.try_send(messages) {
            Ok(()) => true,
            Err(TrySendError::Full(messages)) if !self.stalled => self
                .runtime
                .block_on(self.queue.send_timeout(messages, PATIENCE))
                .is_ok(),
            Err(_) => false,
        };
        if !sent {
            if !self.stalled {
                tracing::warn!("the broker takes no verdicts; they go unpublished until it does");
            }
            self.status
                .refused(count, "the broker does not keep up".into());
        }
        self.stalled = !sent;
    }
}

/// Whether verdicts get out. Clones share one state.
#[derive(Clone, Default)]
pub struct OutboxStatus(Arc<Mutex<Status>>);

#[derive(Default)]
struct Status {
    unpublished: u64,
    disconnected: Option<String>,
    refusal: Option<(Instant, String)>,
}

impl OutboxStatus {
    /// How many messages have been given up.
    pub fn unpublished(&self) -> u64 {
        self.lock().unpublished
    }

    /// Why verdicts do not get out: there is no connection, or the latest was refused.
    pub fn trouble(&self) -> Option<String> {
        let status = self.lock();
        let refusal = (status.refusal.as_ref()).filter(|(at, _)| at.elapsed() < REFUSAL_STANDS);
        (status.disconnected.clone()).or_else(|| refusal.map(|(_, cause)| cause.clone()))
    }

    pub(crate) fn connection(&self, failure: Option<String>) {
        self.lock().disconnected = failure;
    }

    pub(crate) fn refused(&self, count: u64, cause: String) {
        self.missed(count);
        self.lock().refusal = Some((Instant::now(), cause));
    }

    /// Counts messages that a subscriber was too slow for, which is no trouble of ours.
    pub(crate) fn missed(&self, count: u64) {
        self.lock().unpublished += count;
    }

    pub(crate) fn taken(&self) {
        self.lock().refusal = None;
    }

    fn lock(&self) -> MutexGuard<'_, Status> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
