//! Step ordering: where an arriving step belongs in its controller's history.
//!
//! [`offer`] decides and a [`Book`] records. Every decision is an [`Event`], and a [`Sequencer`]
//! changes only by applying events, so replaying them restores it without judging again.
//! [`Transcript`] is a book in memory, for files and tests, and [`Walk`] judges recorded steps again.

mod clock;
mod event;
mod flow;
mod footing;
mod history;
mod locate;
mod sampled;
#[cfg(test)]
mod sampled_tests;
mod sequencer;
#[cfg(test)]
mod tests;
mod timeline;
mod transcript;
mod walk;

pub use clock::{ClockFault, moment};
pub use event::{Channel, Event, Incoming, Origin, Recorded, Source, StepId, Verdict};
pub use flow::{Book, MAX_NUMBER, REORDER_WAIT, Rules, flush, memory_for, offer, release_overdue};
pub use history::{Comparability, History, Kinship, Known, fingerprint};
pub use sequencer::Sequencer;
pub use transcript::{Seen, Transcript};
pub use walk::{Rejudged, Visit, Walk};
