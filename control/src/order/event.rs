//! What ordering can decide about a step.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::ClockFault;
use crate::{AnchorCause, Ruling, Step};

/// A step's identity within its controller. Numbers alone repeat.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct StepId {
    /// The run's ordinal, from 0.
    pub run: u32,
    /// The step's number, counted on past each wrap of the device's counter.
    pub step: u64,
}

impl StepId {
    /// The step just before this one in its run.
    pub fn predecessor(self) -> Option<Self> {
        let step = self.step.checked_sub(1)?;
        Some(Self { step, ..self })
    }

    /// The step just after this one in its run.
    pub fn successor(self) -> Self {
        let step = self.step.saturating_add(1);
        Self { step, ..self }
    }
}

/// How a step reached us.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Channel {
    /// Published by the device.
    #[default]
    Live,
    /// Replayed by the broker on subscribing, and so of any age.
    Retained,
    /// Read from a file.
    Imported,
}

/// The former name of [`Channel`].
pub use Channel as Source;

/// Where the caller keeps the message that brought a step. Ordering only passes it on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// The entry that holds the message.
    pub entry: u64,
    /// Its place among the controller's messages in that entry.
    pub index: u32,
}

/// A step that has arrived and has no place yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Incoming {
    /// The step as decoded.
    pub step: Step,
    /// When it was received, in microseconds since the epoch.
    pub received: i64,
    /// How it came.
    pub source: Channel,
    /// Where its message is kept.
    pub origin: Origin,
}

/// A step that has been given its place and judged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recorded {
    /// Its place.
    pub id: StepId,
    /// The step as it came.
    pub incoming: Incoming,
    /// Whether it came after later steps had been recorded.
    pub late: bool,
    /// Why it was judged without a predecessor, if it was.
    pub anchor: Option<AnchorCause>,
    /// The [values](crate::Memory::values) of the memory that it was judged from. Unless the law is
    /// [affine](crate::Law::is_affine), they are left out where the [`Sequencer`](super::Sequencer) has them.
    pub before: Option<Vec<i64>>,
    /// What the law made of it.
    pub ruling: Ruling,
    /// The ruling in words, which may hold control values.
    pub reason: Option<String>,
    /// Whether the next step can be judged from this one.
    pub carries: bool,
}

/// One change to a controller's history.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// A run begins. Any but run 0 is a restart.
    Started {
        /// The step that begins it.
        first: StepId,
        /// The name that the device gave it.
        name: Option<String>,
        /// That step's time.
        time: Option<i64>,
    },
    /// A step waits for those before it.
    Held {
        /// The place that it will take; under a sampled law, only a key.
        id: StepId,
        /// The step.
        incoming: Incoming,
    },
    /// Steps are no longer waited for. A sampled law's gap shows only as the anchor after it.
    Gap {
        /// Their run.
        run: u32,
        /// The first missing step.
        first: u64,
        /// The last missing step.
        last: u64,
    },
    /// A step enters the trace.
    Recorded(Recorded),
    /// A violation is left out of the trace, and its step is awaited again.
    Redo {
        /// The refused attempt.
        attempt: Recorded,
        /// Whether the very same attempt was refused before.
        repeated: bool,
    },
    /// A step is known already.
    Duplicate {
        /// Its number as sent.
        number: u64,
        /// The step that it repeats, unless that is a conflict or a refused attempt.
        of: Option<StepId>,
    },
    /// A step's place is taken by other content.
    Conflict {
        /// The place.
        id: StepId,
        /// The second claimant.
        incoming: Incoming,
    },
    /// A retained message has no certain place, and is passed over.
    Stale,
    /// A step's number is above [`MAX_NUMBER`](super::MAX_NUMBER), or under a sampled law it has no time.
    Unplaceable {
        /// That number.
        number: u64,
    },
    /// The device's clock starts to misbehave.
    Clock {
        /// The first step that shows it.
        id: StepId,
        /// What is wrong.
        fault: ClockFault,
    },
}

impl Event {
    /// The step number as sent and the verdict, if this event answers a step.
    pub fn verdict(&self) -> Option<(u64, Verdict)> {
        match self {
            Self::Recorded(step) => Some((
                step.incoming.step.number,
                Verdict::of(step.ruling, step.late),
            )),
            Self::Redo { attempt, .. } => Some((attempt.incoming.step.number, Verdict::Redo)),
            Self::Duplicate { number, .. } => Some((*number, Verdict::Duplicate)),
            Self::Conflict { incoming, .. } => Some((incoming.step.number, Verdict::Conflict)),
            Self::Unplaceable { number } => Some((*number, Verdict::Rejected)),
            Self::Started { .. }
            | Self::Held { .. }
            | Self::Gap { .. }
            | Self::Stale
            | Self::Clock { .. } => None,
        }
    }
}

/// The answer that a device gets for a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It follows from its predecessor by the law.
    Accepted,
    /// It has no predecessor to be judged from, and is within the law's bounds.
    Anchor,
    /// It breaks the law.
    Violation,
    /// It breaks the law and is awaited again.
    Redo,
    /// It is known already.
    Duplicate,
    /// Its number is taken by other content.
    Conflict,
    /// It came after its gap was declared.
    Late,
    /// It cannot be used.
    Rejected,
}

impl Verdict {
    /// The verdict on a recorded step.
    pub fn of(ruling: Ruling, late: bool) -> Self {
        match ruling {
            _ if late => Self::Late,
            Ruling::Accepted => Self::Accepted,
            Ruling::Anchor(_) => Self::Anchor,
            Ruling::Violation(_) => Self::Violation,
        }
    }

    /// The verdict's name on the wire.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Anchor => "anchor",
            Self::Violation => "violation",
            Self::Redo => "redo",
            Self::Duplicate => "duplicate",
            Self::Conflict => "conflict",
            Self::Late => "late",
            Self::Rejected => "rejected",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
