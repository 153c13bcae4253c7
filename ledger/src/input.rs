//! What the recorder is told. All times are microseconds since the Unix epoch.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use gridseal_audit::Cosignature;
use gridseal_control::order::Channel;
use gridseal_control::{Digest, Law, Step};
use gridseal_proofs::Seed;

use crate::model::{FindingKind, JobId, NoteAction};

/// How one controller's steps are judged and windowed.
#[derive(Clone)]
pub struct Policy {
    /// The law that the controller's steps were decoded for.
    pub law: Law,
    /// Whether a violation is refused and its step awaited again.
    pub redo: bool,
    /// A window closes at this many steps.
    pub window_steps: u32,
    /// A window closes this long after its first step was received.
    pub max_age: Duration,
    /// Controllers with the same group name and law close together and share a proof.
    pub shared: Option<String>,
}

/// Bounds on what controllers can make the recorder hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Controllers in one ledger. A tenth of them may be known only by messages without a step.
    pub controllers: usize,
    /// Steps that one controller may have waiting for those before them.
    pub reorder_buffer: usize,
    /// The same, over all controllers.
    pub reorder_total: usize,
    /// Live steps taken per controller and minute, if they are rationed at all.
    pub steps_per_minute: Option<u32>,
    /// Rejected, conflicting and redone messages kept per controller and minute. More are counted.
    pub junk_per_minute: u32,
    /// The same, over all controllers.
    pub junk_total_per_minute: u32,
    /// Bytes kept of a rejected message.
    pub junk_bytes: usize,
    /// Bytes kept per controller and minute of what messages hold beyond the needs of their steps.
    /// Past that a message is cut, and its steps are still recorded.
    pub bulk_per_minute: usize,
    /// The same, over all controllers.
    pub bulk_total_per_minute: usize,
    /// Steps under one shared proof. A larger group is split over several.
    pub shared_steps: u64,
    /// Events between snapshots, which bounds memory and the replay after a crash. A large fleet
    /// gets more, so that each controller's blocks stay of a useful size.
    pub snapshot_events: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            controllers: 100_000,
            reorder_buffer: 4096,
            reorder_total: 250_000,
            steps_per_minute: None,
            junk_per_minute: 100,
            junk_total_per_minute: 2000,
            junk_bytes: 2048,
            bulk_per_minute: 4 << 20,
            bulk_total_per_minute: 64 << 20,
            shared_steps: 130_000,
            snapshot_events: 50_000,
        }
    }
}

/// One message, as received and as decoded.
pub struct Arrival {
    /// The controller that it claims to be from.
    pub controller: String,
    /// The controller's policy, or `None` if the configuration does not know it. Such a message
    /// is rejected and makes no controller.
    pub policy: Option<Arc<Policy>>,
    /// The MQTT topic, or the name of the imported file.
    pub topic: String,
    /// The bytes as received, with the device's signature if it has one. The controllers that
    /// one message names share them.
    pub raw: Bytes,
    /// Whether the controller has a key. The message of a step is then never cut, since `fsck`
    /// checks its signature.
    pub signed: bool,
    /// When it was received.
    pub received: i64,
    /// Whether it is live, retained or imported.
    pub source: Channel,
    /// Its steps in order. A message with none, such as a Sparkplug birth, is only kept.
    pub steps: Vec<Result<Step, Rejection>>,
}

/// Why a message, or one step of it, cannot be used.
#[derive(Clone, Debug)]
pub struct Rejection {
    /// The step's number, if that much was readable.
    pub step: Option<u64>,
    /// The cause in a few words that quote nothing from the message. Auditors see it.
    pub cause: String,
    /// The cause in full. It may quote the message.
    pub detail: String,
}

/// A finding that the daemon makes itself, such as an alarm.
#[derive(Clone, Debug)]
pub struct Observation {
    /// Its kind.
    pub kind: FindingKind,
    /// The controller concerned, if any.
    pub controller: Option<String>,
    /// What happened, free of control values.
    pub summary: String,
}

/// A proof that the caller has verified against the job's own steps.
pub struct Proved {
    /// The proof file.
    pub proof: Vec<u8>,
    /// The digest of its statement.
    pub statement: Digest,
    /// Its trace commitment.
    pub commitment: Digest,
    /// The seed that blinds the commitment.
    pub seed: Seed,
}

/// One thing for the recorder to do.
pub enum Input {
    /// Order, judge and record a message.
    Arrival(Arrival),
    /// Let time pass: declare overdue gaps and close windows that are too old.
    Tick {
        /// How long the daemon was connected and caught up since the last tick.
        listened: Duration,
    },
    /// Stop waiting for a controller's missing steps, as at the end of an import.
    Flush {
        /// The controller.
        controller: String,
    },
    /// Close a controller's open windows now, with those of its group.
    Seal {
        /// The controller.
        controller: String,
    },
    /// Put a known controller under a policy. Nothing is written unless that is a change.
    Govern {
        /// The controller.
        controller: String,
        /// Its policy from now on.
        policy: Arc<Policy>,
    },
    /// Log the settings in force, free of secrets. Nothing is written unless they changed.
    Settings(String),
    /// The end of a proving job. A second result for a sealed job is ignored.
    Proved {
        /// The job.
        job: JobId,
        /// Its proof, or why it failed in words free of control values.
        result: Result<Proved, String>,
    },
    /// Record a finding of the daemon's own.
    Finding(Observation),
    /// Acknowledge, annotate, hold or release an incident. An unknown incident is ignored.
    Note {
        /// The incident.
        incident: u64,
        /// What is done to it.
        action: NoteAction,
        /// Who does it.
        author: String,
        /// The note's text, which may be empty.
        text: String,
    },
    /// Log refused access or a disclosure of values. The caller limits the rate.
    Access {
        /// Who asked.
        who: String,
        /// What they asked for.
        what: String,
        /// Whether they got it.
        granted: bool,
    },
    /// Log a cosignature. It is ignored unless it is valid, new, and on a seal of this ledger.
    Cosignature(Box<Cosignature>),
    /// Drop the values, messages and seeds of sealed windows that are not under a hold.
    Prune {
        /// Only what was received before this time goes.
        before: i64,
    },
}
