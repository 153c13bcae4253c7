//! Findings, and the incidents that runs of violations make.

use std::fmt;
use std::sync::Arc;

use gridseal_audit::Span;
use gridseal_control::ViolationCause;
use gridseal_control::order::{Origin, StepId};
use serde::{Deserialize, Serialize};

/// What a finding is about. The order of the variants is part of the stored formats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FindingKind {
    /// A step, or a refused attempt at one, breaks the law.
    Violation,
    /// Steps did not come in time.
    Gap,
    /// A step counter began a new life.
    Restart,
    /// A step number came with other content.
    Conflict,
    /// A stretch of steps came after later ones had been recorded.
    Late,
    /// A message could not be used.
    Rejected,
    /// A clock is unset, jumped or drifted.
    Clock,
    /// More junk came than is kept.
    Limit,
    /// A window could not be proved.
    ProofFailed,
    /// Proofs are falling behind.
    ProofLag,
    /// A controller has gone quiet.
    Silent,
    /// The broker cannot be reached.
    BrokerLost,
    /// The broker forgot our session, and with it any queued steps.
    SessionLost,
    /// The disk is nearly full.
    LowDisk,
    /// The journal's stream cannot be written.
    ReplicationLost,
    /// A standby has taken over.
    Failover,
}

impl FindingKind {
    /// Every kind.
    pub const ALL: [Self; 16] = [
        Self::Violation,
        Self::Gap,
        Self::Restart,
        Self::Conflict,
        Self::Late,
        Self::Rejected,
        Self::Clock,
        Self::Limit,
        Self::ProofFailed,
        Self::ProofLag,
        Self::Silent,
        Self::BrokerLost,
        Self::SessionLost,
        Self::LowDisk,
        Self::ReplicationLost,
        Self::Failover,
    ];

    /// The kind's name in the API.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Violation => "violation",
            Self::Gap => "gap",
            Self::Restart => "restart",
            Self::Conflict => "conflict",
            Self::Late => "late",
            Self::Rejected => "rejected",
            Self::Clock => "clock",
            Self::Limit => "limit",
            Self::ProofFailed => "proof_failed",
            Self::ProofLag => "proof_lag",
            Self::Silent => "silent",
            Self::BrokerLost => "broker_lost",
            Self::SessionLost => "session_lost",
            Self::LowDisk => "low_disk",
            Self::ReplicationLost => "replication_lost",
            Self::Failover => "failover",
        }
    }

    /// The kind of that name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.as_str() == name)
    }
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// Something that a person may want to know about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    /// Its place among all findings, from 0, which is also its cursor.
    pub id: u64,
    /// What it is about.
    pub kind: FindingKind,
    /// When it was recorded. It never goes back from one finding to the next.
    pub time: i64,
    /// The entry that records it.
    pub entry: u64,
    /// The controller concerned. A rejected message may name one that does not exist.
    pub controller: Option<Arc<str>>,
    /// The step's number as sent; for a gap, the first missing step, unwrapped.
    pub step: Option<u64>,
    /// That step's identity.
    pub at: Option<StepId>,
    /// For a gap, the last missing step, unwrapped.
    pub through: Option<u64>,
    /// For a gap, how many of its steps have come since.
    #[serde(skip)]
    pub filled: u64,
    /// The step's [moment](crate::StepRecord::moment).
    pub moment: Option<i64>,
    /// The window that holds the step.
    pub window: Option<u64>,
    /// The incident that a violation belongs to.
    pub incident: Option<u64>,
    /// Where the message is kept.
    pub origin: Option<Origin>,
    /// What happened, free of control values.
    pub summary: String,
    /// More, which may hold control values. Retention drops it.
    pub detail: Option<String>,
}

impl Finding {
    /// Whether it only goes on with an incident, of which an earlier finding has told.
    pub fn continues_incident(&self) -> bool {
        self.incident.is_some_and(|incident| incident != self.id)
    }
}

/// The requirements that a violation's finding is about.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breach {
    /// Their names, in the law's order.
    pub requirements: Vec<String>,
    /// Whether any of them is broken for the first time in its incident.
    pub is_new: bool,
}

impl Breach {
    /// A violation in words that hold no control value: `the requirement "volt-var" is broken`.
    pub fn describe(cause: ViolationCause, requirements: &[String]) -> String {
        let names = Vec::from_iter(requirements.iter().map(|name| format!("\"{name}\"")));
        let broken = match names.as_slice() {
            [] => return cause.to_string(),
            [name] => format!("the requirement {name} is broken"),
            names => format!("the requirements {} are broken", names.join(", ")),
        };
        match cause {
            ViolationCause::Formula => broken,
            _ => format!("{cause}, and {broken}"),
        }
    }
}

/// A run of violations. One obedient step ends it under an [affine](gridseal_control::Law::is_affine)
/// law, and ten obedient minutes under any other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Incident {
    /// The id of its first finding.
    pub id: u64,
    /// The controller.
    pub controller: Arc<str>,
    /// Its first violation.
    pub first: StepId,
    /// Its latest violation.
    pub last: StepId,
    /// How many there are.
    pub violations: u64,
    /// Their [moments](crate::StepRecord::moment).
    pub span: Span,
    /// The first window that it touches.
    pub first_window: u64,
    /// The last window that it touches.
    pub last_window: u64,
    /// Whether it has not ended yet.
    pub ongoing: bool,
    /// What operators have done and said, oldest first.
    #[serde(skip)]
    pub notes: Vec<Note>,
}

impl Incident {
    /// Whether a lull is long enough to end one: a fault near a requirement's edge comes and goes with
    /// the noise. The lull has so many obedient `steps`, and lasts `micros` from the latest violation
    /// to the last of them, if steps have times.
    pub fn ends_after(steps: u64, micros: Option<u64>) -> bool {
        steps >= 5 && micros.is_none_or(|micros| micros >= 600_000_000)
    }

    /// Whether an operator has acknowledged it.
    pub fn is_acknowledged(&self) -> bool {
        let acknowledges = |note: &Note| note.action == NoteAction::Acknowledge;
        self.notes.iter().any(acknowledges)
    }

    /// Whether retention spares its windows: as the latest hold or release says, and without
    /// either, until it is acknowledged.
    pub fn is_held(&self) -> bool {
        let decided = self.notes.iter().rev().find_map(|note| match note.action {
            NoteAction::Hold => Some(true),
            NoteAction::Release => Some(false),
            NoteAction::Acknowledge | NoteAction::Annotate => None,
        });
        decided.unwrap_or(!self.is_acknowledged())
    }
}

/// What an operator can do to an incident.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NoteAction {
    /// Add text and nothing else.
    Annotate,
    /// Mark it as seen.
    Acknowledge,
    /// Keep its windows' values past the retention age.
    Hold,
    /// Let retention drop them.
    Release,
}

/// An operator's act on an incident.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    /// The entry that records it.
    pub entry: u64,
    /// When.
    pub time: i64,
    /// What was done.
    pub action: NoteAction,
    /// By whom.
    pub author: String,
    /// Free text, which may quote control values.
    pub text: String,
}
