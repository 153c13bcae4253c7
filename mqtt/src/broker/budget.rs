//! Bounds on what clients can make the broker hold.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// What the bookkeeping for one held thing is taken to cost, in bytes.
pub const OVERHEAD: usize = 256;

/// Each purpose has a budget of its own, so that a flood of one kind stops only that kind.
pub struct Budgets {
    /// Messages on their way to subscribers, each copy counted in full.
    pub queues: Budget,
    pub retained: Budget,
    pub subscriptions: Budget,
    /// Topic aliases, and uncommonly large wills and client ids.
    pub extras: Budget,
}

impl Default for Budgets {
    fn default() -> Self {
        Self {
            queues: Budget::new(256 << 20),
            retained: Budget::new(64 << 20),
            subscriptions: Budget::new(64 << 20),
            extras: Budget::new(64 << 20),
        }
    }
}

pub struct Budget {
    used: Arc<AtomicUsize>,
    pub limit: usize,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        let used = Arc::default();
        Self { used, limit }
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn take(&self, bytes: usize) -> Option<Charge> {
        (self.used() + bytes <= self.limit).then(|| self.overdraw(bytes))
    }

    /// Counts what is held already, or is bounded in another way.
    pub fn overdraw(&self, bytes: usize) -> Charge {
        self.used.fetch_add(bytes, Relaxed);
        let used = self.used.clone();
        Charge { used, bytes }
    }
}

/// A part of a budget, which is given back when this is dropped.
pub struct Charge {
    used: Arc<AtomicUsize>,
    bytes: usize,
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Relaxed);
    }
}
