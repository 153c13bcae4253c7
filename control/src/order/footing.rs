//! What a controller's next steps will be judged from.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::timeline::Timeline;
use super::{Recorded, StepId};
use crate::{AnchorCause, Assessment, Before, Law, Memory, Sample};

/// The memory at the end of one line of steps.
#[derive(Clone, Debug)]
pub(super) struct Footing {
    /// The last step's values, or a stored memory's; none if retention has dropped them.
    values: Result<Vec<i64>, AnchorCause>,
    /// Takes the place of `values` once a step has been assessed, so that it is not made anew for each.
    memory: Option<Memory>,
}

impl Default for Footing {
    fn default() -> Self {
        Self::of(Err(AnchorCause::First))
    }
}

impl Footing {
    pub fn of(values: Result<Vec<i64>, AnchorCause>) -> Self {
        let memory = None;
        Self { values, memory }
    }

    pub fn before(&self) -> Before<'_> {
        match &self.values {
            Ok(values) => Before::Step(values),
            Err(cause) => Before::Anchor(*cause),
        }
    }

    /// `None` if retention has dropped what it came from.
    pub fn memory(&self, law: &Law) -> Option<Cow<'_, Memory>> {
        match (&self.memory, &self.values) {
            (Some(memory), _) => Some(Cow::Borrowed(memory)),
            (None, Ok(values)) => Memory::resume(law, values).map(Cow::Owned),
            (None, Err(cause)) => Some(Cow::Owned(Memory::anchor(*cause))),
        }
    }

    pub fn interrupt(&mut self, cause: AnchorCause) {
        if self.values.is_ok() {
            *self = Self::of(Err(cause));
        }
    }

    /// Takes in a step of a law whose memory is the last step's values.
    pub fn replace(&mut self, step: &Recorded) {
        let values = step.carries.then(|| step.incoming.step.values.clone());
        *self = Self::of(values.ok_or(AnchorCause::Overflow));
    }

    /// Takes in a step of any law. Its `assessment` saves making that again.
    pub fn advance(&mut self, law: &Law, step: &Recorded, assessment: Option<&Assessment>) {
        let sent = &step.incoming.step;
        if !step.carries || sent.values.is_empty() || (law.is_affine() && assessment.is_none()) {
            return self.replace(step);
        }
        let memory = match step.anchor {
            Some(cause) => Some(Memory::anchor(cause)),
            None => (self.memory.take()).or_else(|| {
                let stored = step.before.as_ref().or(self.values.as_ref().ok())?;
                Memory::resume(law, stored)
            }),
        };
        let Some(mut memory) = memory else {
            // Retention has dropped the steps before. The next window brings its own memory.
            let values = law.is_affine().then(|| sent.values.clone());
            *self = Self::of(Ok(values.unwrap_or_default()));
            return;
        };
        match assessment {
            Some(assessment) => memory.advance(assessment),
            None => {
                let sample = Sample::new(step.id.step, sent.time, &sent.values);
                memory.advance(&law.assess(&memory, sample));
            }
        }
        self.memory = Some(memory);
        match &mut self.values {
            Ok(values) => values.clone_from(&sent.values),
            anchor => *anchor = Ok(sent.values.clone()),
        }
    }

    fn stored(&self) -> Result<Vec<i64>, AnchorCause> {
        (self.memory.as_ref()).map_or_else(|| self.values.clone(), |memory| Ok(memory.values()))
    }
}

/// The ends of the lines of steps that can go on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(super) struct Ends {
    pub awaited: Footing,
    /// The latest late step and what it left, under a law that reads more than one step's values.
    pub late: Option<(StepId, Footing)>,
    /// Where the runs lie in time, under a sampled law.
    pub timeline: Option<Box<Timeline>>,
}

/// The first two variants are all that format 1 has, so its snapshots keep their bytes.
#[derive(Serialize, Deserialize)]
enum Stored {
    Values(Vec<i64>),
    Anchor(AnchorCause),
    All {
        awaited: Result<Vec<i64>, AnchorCause>,
        late: Option<(StepId, Result<Vec<i64>, AnchorCause>)>,
        timeline: Option<Box<Timeline>>,
    },
}

impl From<Ends> for Stored {
    fn from(ends: Ends) -> Self {
        let late = ends.late.map(|(id, footing)| (id, footing.stored()));
        match (ends.awaited.stored(), late, ends.timeline) {
            (Ok(values), None, None) => Self::Values(values),
            (Err(cause), None, None) => Self::Anchor(cause),
            (awaited, late, timeline) => Self::All {
                awaited,
                late,
                timeline,
            },
        }
    }
}

impl From<Stored> for Ends {
    fn from(stored: Stored) -> Self {
        let (awaited, late, timeline) = match stored {
            Stored::Values(values) => (Ok(values), None, None),
            Stored::Anchor(cause) => (Err(cause), None, None),
            Stored::All {
                awaited,
                late,
                timeline,
            } => (awaited, late, timeline),
        };
        Self {
            awaited: Footing::of(awaited),
            late: late.map(|(id, values)| (id, Footing::of(values))),
            timeline,
        }
    }
}
