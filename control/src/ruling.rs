//! What the law says of one step. Rulings and their causes hold no control value, so they can be public.
//!
//! The order of each enum's variants is part of the stored formats: add new ones at the end.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a step is judged against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Before<'a> {
    /// The values that the step before it reported or, unless the law is
    /// [affine](crate::Law::is_affine), those of the [memory](crate::Memory::values) that it left.
    Step(&'a [i64]),
    /// Nothing, for this cause.
    Anchor(AnchorCause),
}

/// The law's ruling on a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ruling {
    /// The step follows from the one before it.
    Accepted,
    /// The step has none before it, and passes the checks that need none.
    Anchor(AnchorCause),
    /// The step breaks the law.
    Violation(ViolationCause),
}

/// A set of a law's requirements: bit `i` stands for the one at place `i`, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Broken(pub u64);

impl Broken {
    /// Whether it has no requirement.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether it has the requirement at this place.
    pub fn contains(self, place: usize) -> bool {
        place < 64 && self.0 >> place & 1 == 1
    }

    /// The places of its requirements, in rising order.
    pub fn places(self) -> impl Iterator<Item = usize> {
        (0..64 - self.0.leading_zeros() as usize).filter(move |&place| self.contains(place))
    }
}

impl std::ops::BitOr for Broken {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A ruling with its explanation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Judgement {
    /// The ruling.
    pub ruling: Ruling,
    /// Why, unless the step is accepted. It may quote control values.
    pub reason: Option<String>,
}

/// Why a step has none before it to be judged against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AnchorCause {
    /// It is the controller's first.
    First,
    /// The step before it is missing.
    Gap,
    /// The controller restarted.
    Restart,
    /// The step before it was under another law.
    LawChange,
    /// The step before it was beyond the carrying range.
    Overflow,
}

/// Which check a step failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ViolationCause {
    /// A signal is further than the tolerance from its clamped formula, or a requirement is [`Broken`].
    Formula,
    /// An input is outside its range.
    Input,
    /// A signal of a step with none before it is outside its bounds.
    Bounds,
    /// Step 0 does not have the law's initial values.
    Initial,
    /// The values obey the law, but the slack variables sent with them do not.
    Slack,
    /// A value is beyond the carrying range.
    Overflow,
}

impl fmt::Display for AnchorCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::First => "first step",
            Self::Gap => "first step after a gap",
            Self::Restart => "first step after a restart",
            Self::LawChange => "first step under a changed law",
            Self::Overflow => "first step after one beyond the carrying range",
        })
    }
}

impl fmt::Display for ViolationCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Formula => "a signal departs from its formula",
            Self::Input => "an input is outside its range",
            Self::Bounds => "a signal is outside its bounds",
            Self::Initial => "the initial value is wrong",
            Self::Slack => "the slack variables disagree with the law",
            Self::Overflow => "a value is beyond the carrying range",
        })
    }
}
