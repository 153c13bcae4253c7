//! The compliance report: what became of every step of a period. It holds no control value.

mod archive;
mod compliance;
mod gather;
mod html;
mod missing;
mod text;

use gridseal_audit::{Checkpoint, Span, TreeHash, VerifierKey};
use gridseal_control::Digest;
use gridseal_ledger::Reader;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
pub use archive::write_archive;
pub use compliance::{Compliance, ControllerCompliance};

/// Told, as work goes on, how many of how many pieces are done.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64);

/// A period's counts, without the coverage that a [`Compliance`] adds. Its `Display` form is for a terminal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// The period's first moment.
    pub from: Timestamp,
    /// Its last.
    pub to: Timestamp,
    /// When the report was made.
    pub made: Timestamp,
    /// The steps of all controllers.
    pub totals: StepCounts,
    /// The controllers, worst first.
    pub controllers: Vec<ControllerReport>,
    /// The logs that it is drawn from: one for each shard.
    pub logs: Vec<LogReport>,
}

/// Steps by what is known of them. `total = proved + exempt + missing + unsealed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StepCounts {
    /// The steps that the controller's numbering shows it took.
    pub total: u64,
    /// Proved to obey the law.
    pub proved: u64,
    /// Under a proof that does not prove them: anchors, violations and unlinked steps.
    pub exempt: u64,
    /// Never received.
    pub missing: u64,
    /// Recorded, and under no proof yet.
    pub unsealed: u64,
    /// The anchors among the exempt and unsealed steps.
    pub anchors: u64,
    /// The violations among the exempt and unsealed steps.
    pub violations: u64,
}

impl std::ops::AddAssign for StepCounts {
    /// A device's counter can jump by 2⁶³, so sums saturate.
    fn add_assign(&mut self, other: Self) {
        self.total = self.total.saturating_add(other.total);
        self.proved = self.proved.saturating_add(other.proved);
        self.exempt = self.exempt.saturating_add(other.exempt);
        self.missing = self.missing.saturating_add(other.missing);
        self.unsealed = self.unsealed.saturating_add(other.unsealed);
        self.anchors = self.anchors.saturating_add(other.anchors);
        self.violations = self.violations.saturating_add(other.violations);
    }
}

/// The answer for one controller, worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// It broke its law.
    Violated,
    /// No violation is known, but its coverage is below 95%.
    Incomplete,
    /// It is known to the ledger or configured by name, and has no step in the period.
    Silent,
    /// It has no violation, and a coverage of 95% or more.
    Proved,
}

impl Standing {
    /// Its name in JSON and CSV.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Violated => "violated",
            Self::Incomplete => "incomplete",
            Self::Silent => "silent",
            Self::Proved => "proved",
        }
    }
}

/// One controller's period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ControllerReport {
    /// Its id.
    pub controller: String,
    /// The name of the log that records it.
    pub log: String,
    /// The answer.
    pub standing: Standing,
    /// Its steps.
    pub steps: StepCounts,
    /// The time of its earliest step in the period.
    pub earliest: Option<Timestamp>,
    /// That of its latest.
    pub latest: Option<Timestamp>,
    /// The windows that reach into the period.
    pub windows: WindowCounts,
    /// The laws of those windows.
    pub laws: Vec<LawName>,
    /// Its changes of law.
    pub law_changes: Vec<LawChangeReport>,
    /// Its incidents that reach into the period, each counted whole.
    pub incidents: Vec<IncidentReport>,
}

/// Windows by how far they have come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WindowCounts {
    /// Sealed with a proof.
    pub sealed: u64,
    /// Open, or waiting for a proof.
    pub unsealed: u64,
    /// With a placeholder in place of a proof.
    pub failed: u64,
}

/// Names a law.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LawName {
    /// The name that its author gave it.
    pub name: String,
    /// Its digest, as `law check` prints it.
    pub digest: Digest,
}

/// One law giving way to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LawChangeReport {
    /// When the daemon made the change.
    pub time: Timestamp,
    /// The first window under the new law.
    pub first_window: u64,
    /// The old law.
    pub from: LawName,
    /// The new one.
    pub to: LawName,
}

/// A run of violations. The text of notes is left out, since it may quote values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IncidentReport {
    /// Its id in its log.
    pub id: u64,
    /// The time of its earliest violation.
    pub from: Timestamp,
    /// That of its latest.
    pub to: Timestamp,
    /// Its first step, unwrapped.
    pub first_step: u64,
    /// Its last.
    pub last_step: u64,
    /// Its violations, with attempts that were refused and redone.
    pub violations: u64,
    /// When an operator first acknowledged it.
    pub acknowledged: Option<Timestamp>,
    /// How many notes it has.
    pub notes: usize,
}

/// A log, and the checkpoint that covers every seal that the report counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogReport {
    /// The log's key.
    pub key: VerifierKey,
    /// The entries that the checkpoint covers.
    pub size: u64,
    /// Their root.
    pub root: TreeHash,
    /// The signed note.
    pub checkpoint: Checkpoint,
}

impl Report {
    /// The report of one ledger. A step belongs to the period by its own time.
    pub fn of(ledger: &Reader, period: Span, now: i64) -> Result<Self> {
        Compliance::of(ledger, period, now, &[]).map(Self::from)
    }

    /// Reads a report's JSON.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        serde_json::from_slice(json).map_err(|error| Error::Malformed(error.to_string()))
    }

    /// The report's JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only string keys")
    }

    /// Joins the report of another shard for the same period.
    pub fn merge(self, other: Self) -> Result<Self> {
        Compliance::from(self).merge(other.into()).map(Self::from)
    }

    /// Whether there are controllers, and each has the standing [`Standing::Proved`].
    pub fn is_spotless(&self) -> bool {
        self.in_full().is_spotless()
    }

    /// The answer in a sentence or two.
    pub fn verdict(&self) -> String {
        self.in_full().verdict()
    }

    /// The page's one style sheet, for a server that must name it in a CSP.
    pub const STYLE: &str = include_str!("report.css");

    /// The report as an HTML document.
    pub fn to_html(&self) -> String {
        self.in_full().to_html()
    }

    /// A row for each controller, safe to open in a spreadsheet.
    pub fn to_csv(&self) -> String {
        self.in_full().to_csv()
    }

    fn in_full(&self) -> Compliance {
        self.clone().into()
    }
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.in_full().fmt(f)
    }
}
