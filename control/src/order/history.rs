//! What ordering asks of the steps already recorded.

use super::StepId;
use crate::{Digest, Law, Memory, Step, millis};

/// How a stored step's values relate to the law now in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparability {
    /// It was judged under the same law.
    SameLaw,
    /// Another law, with the same fields and decimals.
    SameFields,
    /// Its values mean something else, or were dropped.
    Foreign,
}

/// The former name of [`Comparability`].
pub use Comparability as Kinship;

/// A recorded step, as far as ordering cares.
#[derive(Clone, Debug)]
pub struct Known {
    /// Its number as sent.
    pub number: u64,
    /// Its time as sent.
    pub time: Option<i64>,
    /// Its values.
    pub values: Vec<i64>,
    /// What those are worth today.
    pub kinship: Comparability,
}

impl Known {
    /// Whether `step` is this one again. Where values cannot be compared, a time must vouch.
    pub(super) fn is_repeated_by(&self, step: &Step) -> bool {
        self.number == step.number && self.time == step.time && self.has_values_of(step)
    }

    pub(super) fn has_values_of(&self, step: &Step) -> bool {
        match self.kinship {
            Comparability::Foreign => self.time.is_some(),
            Comparability::SameLaw | Comparability::SameFields => self.values == step.values,
        }
    }

    pub(super) fn millis(&self) -> Option<i64> {
        self.time.map(millis)
    }
}

/// Look-ups in one controller's past. A step that arrives in order needs none.
pub trait History {
    /// Why a look-up can fail.
    type Error;

    /// The step recorded at `id`.
    fn recorded(&mut self, id: StepId) -> Result<Option<Known>, Self::Error>;

    /// Whether there is a step at `id`, which may be known after its content is forgotten.
    fn is_recorded(&mut self, id: StepId) -> Result<bool, Self::Error> {
        Ok(self.recorded(id)?.is_some())
    }

    /// Whether a conflict or a refused attempt with this [`fingerprint`] was kept.
    fn set_aside(&mut self, fingerprint: Digest) -> Result<bool, Self::Error>;

    /// Whether a proof can still go on from the link after the step at `id`. If not, a late step after it is
    /// an anchor, since a link that differs from its neighbour's looks like a lie.
    fn can_link_to(&mut self, _id: StepId) -> Result<bool, Self::Error> {
        Ok(true)
    }

    /// The memory that the step at `id` left under `law`, if that can still be told. Without it a late
    /// step is an anchor, unless the law is [affine](Law::is_affine).
    fn memory_after(&mut self, _law: &Law, _id: StepId) -> Result<Option<Memory>, Self::Error> {
        Ok(None)
    }
}

/// Identifies a step's content: its number, time and values.
pub fn fingerprint(step: &Step) -> Digest {
    let mut bytes = vec![u8::from(step.time.is_some())];
    bytes.extend(step.number.to_le_bytes());
    bytes.extend(step.time.unwrap_or(0).to_le_bytes());
    bytes.extend(step.values.iter().flat_map(|value| value.to_le_bytes()));
    Digest::of(&[b"gridseal step content", &bytes])
}
