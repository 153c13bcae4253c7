//! The events in the journal's private entries. State changes by these and by public entries only.

mod attested;
mod batch;
mod template;

use std::ops::Range;

use gridseal_audit::{Kind, Outcome};
use gridseal_control::order::{self, Origin};
use gridseal_control::{Broken, Digest, Salt};
use serde::{Deserialize, Serialize};

use crate::model::{FindingKind, JobId, NoteAction, Terms};

pub(crate) use attested::Attested;
pub(crate) use batch::{Batch, Unpacked, messages_in, owner_of, unpack, window_of};

/// Stands in an event for a salt that its entry keeps in another part, or has lost to retention.
pub(crate) const PRUNED_SALT: Salt = [0; 32];

/// A controller, by the order in which the ledger met them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct ControllerId(pub u32);

impl ControllerId {
    /// Owns the messages of controllers that the ledger does not know.
    pub const NOBODY: Self = Self(u32::MAX);

    /// Marks a part that holds one window's salt.
    const SALT: Self = Self(u32::MAX - 1);

    /// Marks a part that holds one of a window's signed blocks.
    const BLOCK: Self = Self(u32::MAX - 2);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One fact. New variants go at the end: their order is part of the format.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Event {
    /// A decision about a step.
    Ordered {
        controller: ControllerId,
        /// The window that the step goes to, if it enters the trace.
        window: u64,
        /// False for junk past the limit, which is counted and leaves no content.
        kept: bool,
        event: order::Event,
    },
    /// A controller is met, and gets the next id.
    Enrolled { name: String, terms: Terms },
    /// A controller's policy changes.
    Governed {
        controller: ControllerId,
        terms: Terms,
    },
    /// A message or a step in one is refused. Past the limit it is only counted.
    Rejected {
        controller: ControllerId,
        kept: Option<Junk>,
    },
    /// A window takes no more steps. A public closing follows, at once unless its proof is shared.
    Finished {
        controller: ControllerId,
        window: u64,
    },
    /// A proving job has ended. Its seals follow when those before them are written.
    Proved { job: JobId, outcome: Outcome },
    /// A finding that follows from no other event.
    Observed {
        kind: FindingKind,
        controller: Option<String>,
        summary: String,
    },
    /// The settings in force.
    Settings(String),
    /// An operator acts on an incident.
    Noted {
        controller: ControllerId,
        incident: u64,
        action: NoteAction,
        /// Whether this is the incident's first acknowledgement.
        settles: bool,
        author: String,
        text: String,
    },
    /// Access was refused, or values were disclosed.
    Access {
        who: String,
        what: String,
        granted: bool,
    },
    /// A controller's values and messages in these entries are to be dropped.
    Pruned {
        controller: ControllerId,
        entries: Vec<Range<u64>>,
    },
    /// The trace ledger is written out here, with a state of this digest. It ends its entry.
    Snapshot(Digest),
    /// A sound message that holds no step is kept.
    Heard(ControllerId),
    /// The controller's next step opens a window of format 2. Without this a window has format 1.
    Opened {
        controller: ControllerId,
        window: u64,
        late: bool,
        salt: Salt,
    },
    /// The controller's next step goes on from the link that has this salt.
    Linked {
        controller: ControllerId,
        salt: Salt,
    },
    /// The controller's next step, recorded or refused, breaks these requirements.
    Broke {
        controller: ControllerId,
        broken: Broken,
    },
    /// What a live controller's next step is judged from, written again before retention drops its source.
    Remembered {
        controller: ControllerId,
        memory: Vec<i64>,
        /// That of the link which the memory ends with.
        salt: Salt,
    },
    /// A source has signed steps of an open window.
    Attested {
        controller: ControllerId,
        block: Attested,
    },
}

/// What is kept of a refusal.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Junk {
    /// The controller that the message named.
    pub claimed: String,
    pub step: Option<u64>,
    pub cause: String,
    pub detail: Option<String>,
    pub origin: Origin,
}

impl Event {
    /// The kind of entry that holds it.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Settings(_) => Kind::SETTINGS,
            Self::Noted { .. } => Kind::NOTE,
            Self::Access { .. } => Kind::ACCESS,
            Self::Pruned { .. } => Kind::PRUNING,
            _ => Kind::EVENTS,
        }
    }
}
