//! Recorded steps, and the messages that brought them.

use gridseal_control::order::{self, Channel, Origin, Rejudged, StepId, Verdict, Walk};
use gridseal_control::{AnchorCause, Before, Law, Memory, Ruling, Slack, Step};

/// A step in the trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StepRecord {
    /// Its identity, which is also its cursor.
    pub id: StepId,
    /// Its number as sent; under a sampled law, its place in its run.
    pub number: u64,
    /// The device's time.
    pub time: Option<i64>,
    /// When it was received.
    pub received: i64,
    /// What the law made of it.
    pub ruling: Ruling,
    /// Why it was judged without a predecessor, if it was.
    pub anchor: Option<AnchorCause>,
    /// Whether it came after later steps had been recorded.
    pub late: bool,
    /// Whether it came from a file.
    pub imported: bool,
    /// Its window.
    pub window: u64,
    /// Its place in that window, from 0.
    pub place: u64,
    /// The entry that holds its law.
    pub law: u64,
    /// The entry that records it.
    pub entry: u64,
    /// Where its message is kept.
    pub origin: Origin,
    /// Its values in the order of the law's fields; none once they are pruned.
    pub values: Vec<i64>,
    /// The [memory](gridseal_control::Memory::values) that its predecessor left, when that is not the
    /// step before it in its window.
    pub carried: Option<Vec<i64>>,
}

impl StepRecord {
    /// The verdict that it got.
    pub fn verdict(&self) -> Verdict {
        Verdict::of(self.ruling, self.late)
    }

    /// The time that searches and spans go by.
    pub fn moment(&self) -> i64 {
        order::moment(self.time, self.received)
    }

    /// Judges it again, as the next step of a walk through its window.
    pub(crate) fn rejudge(&self, law: &Law, walk: &mut Walk, slack: Vec<Slack>) -> Rejudged {
        if let Some(carried) = &self.carried {
            walk.resume(Memory::of(law, Before::Step(carried)));
        }
        let step = Step {
            time: self.time,
            values: self.values.clone(),
            slack,
            ..Step::default()
        };
        walk.step(self.id, self.anchor, &step)
    }
}

/// A message as it was received.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The MQTT topic, or the name of the imported file.
    pub topic: String,
    /// Its bytes.
    pub raw: Vec<u8>,
    /// How many more bytes it had. Only a message that put no step in the trace is ever cut.
    pub cut: u64,
    /// How it came.
    pub source: Channel,
}
