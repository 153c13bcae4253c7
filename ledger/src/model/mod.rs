//! What the ledger knows, as its readers see it. Times are microseconds since the Unix epoch.

mod access;
mod controller;
mod finding;
mod step;
mod window;

pub use access::Access;
pub use controller::{Controller, Counts, LastStep, LawChange, Terms};
pub use finding::{Breach, Finding, FindingKind, Incident, Note, NoteAction};
pub use step::{Message, StepRecord};
pub use window::{JobId, WindowInfo, WindowState};

use gridseal_audit::Span;
use gridseal_control::{Broken, Law};

/// The names of the `broken` requirements.
pub(crate) fn names(law: &Law, broken: Broken) -> Vec<String> {
    law.broken_names(broken).map(str::to_owned).collect()
}

/// The smallest span that holds `span` and `time`.
pub(crate) fn widened(span: Span, time: i64) -> Span {
    Span {
        from: span.from.min(time),
        to: span.to.max(time),
    }
}

/// The span of one instant.
pub(crate) fn instant(time: i64) -> Span {
    Span {
        from: time,
        to: time,
    }
}
