//! Steps that are signed at their source.
//!
//! A block comes after its steps, which have had their verdicts by then. `arrival` takes or refuses it,
//! `matching` finds its steps, and `boundary` keeps a window open until its last block has come.

mod arrival;
mod boundary;
mod matching;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use crate::event::ControllerId;
use boundary::Wait;

/// Who signs a controller's steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SourcePolicy {
    /// The Ed25519 keys that a block may be signed under. There are several while a key is being changed.
    pub keys: Vec<[u8; 32]>,
    /// How long a window that is due to close waits for its last block, in time spent listening.
    pub block_wait: Duration,
}

impl SourcePolicy {
    /// These keys, and this wait.
    pub fn new(keys: Vec<[u8; 32]>, block_wait: Duration) -> Self {
        Self { keys, block_wait }
    }
}

type Lookup = Box<dyn Fn(&str) -> Option<Arc<SourcePolicy>> + Send + Sync>;

/// What the recorder knows of sources beyond the journal. After a restart, each wait begins anew.
#[derive(Default)]
pub(super) struct Sources {
    pub lookup: Option<Lookup>,
    /// The controllers whose windows are due to close, and wait for a block.
    waits: BTreeMap<ControllerId, Wait>,
    /// How many steps an open window had when a block last showed that no other will sign them.
    settled: HashMap<(ControllerId, u64), u64>,
}

impl Sources {
    fn of(&self, controller: &str) -> Option<Arc<SourcePolicy>> {
        self.lookup.as_ref()?(controller)
    }

    /// Whether the controller's windows are due, and close at its next block.
    pub fn is_waiting(&self, controller: ControllerId) -> bool {
        self.waits.contains_key(&controller)
    }

    pub fn waiting(&self) -> impl Iterator<Item = ControllerId> {
        self.waits.keys().copied()
    }
}
