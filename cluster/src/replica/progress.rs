//! What the daemon sees of a primary's replication.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::{Notify, watch};

use super::Mode;
use crate::error::Error;

#[derive(Default)]
pub(super) struct Progress {
    /// The entries that the stream has confirmed. Unknown until it has taken this member's claim.
    pub confirmed: Option<u64>,
    /// Since when the stream has been failing.
    pub failing: Option<Instant>,
    /// Why nothing more will be confirmed.
    pub end: Option<Arc<Error>>,
}

/// A handle on the task that copies a primary's journal. Clones share it.
#[derive(Clone)]
pub struct Replication {
    pub(super) progress: watch::Sender<Progress>,
    pub(super) committed: Arc<Notify>,
    mode: Mode,
    runtime: Handle,
}

impl Replication {
    pub(super) fn new(mode: Mode) -> Self {
        Self {
            progress: watch::Sender::default(),
            committed: Arc::default(),
            mode,
            runtime: Handle::current(),
        }
    }

    /// When a commit counts.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The recorder's gate, for a journal that now has `entries`. It fails once replication has
    /// ended, and in synchronous mode it blocks until the stream has them all.
    pub fn gate(&self, entries: u64) -> Result<(), Arc<Error>> {
        self.committed.notify_one();
        match self.mode {
            Mode::Async => self.progress.borrow().end.clone().map_or(Ok(()), Err),
            Mode::Sync => {
                tokio::task::block_in_place(|| self.runtime.block_on(self.reach(entries)))
            }
        }
    }

    /// Waits until the stream has taken this member's claim, and has `entries`.
    pub async fn reach(&self, entries: u64) -> Result<(), Arc<Error>> {
        let reached = |now: &Progress| now.confirmed >= Some(entries);
        let mut progress = self.progress.subscribe();
        let now = progress.wait_for(|now| reached(now) || now.end.is_some());
        let now = now.await.expect("this handle holds the sender");
        now.end
            .clone()
            .filter(|_| !reached(&now))
            .map_or(Ok(()), Err)
    }

    /// Waits until another member has the log.
    pub async fn deposed(&self) {
        let mut progress = self.progress.subscribe();
        let deposed = |now: &Progress| matches!(now.end.as_deref(), Some(Error::Deposed));
        drop(progress.wait_for(deposed).await);
    }

    /// Waits until the copying has ended for good, though no other member has the log.
    pub async fn failed(&self) {
        let mut progress = self.progress.subscribe();
        let failed = |now: &Progress| !matches!(now.end.as_deref(), None | Some(Error::Deposed));
        drop(progress.wait_for(failed).await);
    }

    /// Fails whatever waits for the stream, so that the daemon can stop while NATS is away.
    pub fn abandon(&self) {
        self.finish(Error::Abandoned);
    }

    /// The entries that the stream is known to have.
    pub fn confirmed(&self) -> u64 {
        self.progress.borrow().confirmed.unwrap_or(0)
    }

    /// For how long the stream has been failing, if it is.
    pub fn failing_for(&self) -> Option<Duration> {
        self.progress.borrow().failing.map(|since| since.elapsed())
    }

    pub(super) fn finish(&self, end: Error) {
        self.progress.send_modify(|now| {
            now.end.get_or_insert_with(|| end.into());
        });
    }
}
