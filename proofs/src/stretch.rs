//! What a proof shows of each run of consecutive steps, in either format.

use std::fmt;

use gridseal_control::{AnchorCause, Broken, Digest, ViolationCause};
use gridseal_source::SignedBlock;

/// Consecutive steps of one window, of which only the first can be an anchor.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stretch {
    /// The controller's id.
    pub controller: String,
    /// The number of the controller's window.
    pub window: u64,
    /// The run's ordinal.
    pub run: u32,
    /// The first step's unwrapped number.
    pub first_step: u64,
    /// The last step's.
    pub last_step: u64,
    /// What the first step is judged against.
    pub start: Start,
    /// What a later stretch can go on from. `None` in format 1, and after a step beyond the carrying range.
    pub end: Option<Link>,
    /// Under a sampled law, the proved times.
    pub times: Option<StretchTimes>,
    /// The steps that break the law, in order.
    pub violations: Vec<Violations>,
    /// The steps that are proved to be those of a signed block, in order.
    pub signed: Vec<Signed>,
}

/// What the first step of a stretch is judged against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// Nothing, for this cause. The step may be a violation too; format 1 then states no cause, and this is
    /// the one that its numbers suggest.
    Anchor(AnchorCause),
    /// What the step before left behind. It is the prover's own invention unless some stretch ends with it.
    Link {
        /// The digest that the stretch before must end with.
        digest: Link,
        /// How many steps, from the last anchor on, came before this stretch. It stops counting where the
        /// law stops caring.
        age: u64,
    },
    /// A row of format 1, which nothing ties to the step before.
    Carried,
}

/// A salted digest of all that later steps can read, and of whose step left it. The proof computes it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(pub [u8; 32]);

/// Times of a stretch, in milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StretchTimes {
    /// Of the step before the first, if the stretch starts from a link.
    pub before: Option<i64>,
    /// Of the first step.
    pub first: i64,
    /// Of the last.
    pub last: i64,
}

/// Consecutive steps that break the law in the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violations {
    /// The first.
    pub first: u64,
    /// The last.
    pub last: u64,
    /// The first check that they fail. Format 2 proves it, but for slack variables and an unsigned overflow.
    /// Format 1 only declares it.
    pub cause: ViolationCause,
    /// The requirements that they break. These are proved: no more and no fewer.
    pub broken: Broken,
}

/// Consecutive steps whose values hash to a signed block's digest. The signature is not yet checked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signed {
    /// The first.
    pub first: u64,
    /// The last.
    pub last: u64,
    /// The place of the first among the block's steps, from 0.
    pub offset: u32,
    /// The block.
    pub block: SignedBlock,
}

impl Stretch {
    /// Steps with no violation, link at the end, times or signature.
    pub fn new(
        controller: impl Into<String>,
        window: u64,
        run: u32,
        steps: std::ops::RangeInclusive<u64>,
        start: Start,
    ) -> Self {
        Self {
            controller: controller.into(),
            window,
            run,
            first_step: *steps.start(),
            last_step: *steps.end(),
            start,
            end: None,
            times: None,
            violations: Vec::new(),
            signed: Vec::new(),
        }
    }

    /// How many steps it has.
    pub fn steps(&self) -> u64 {
        crate::statement::count(self.first_step, self.last_step)
    }

    /// Adds violations after those that it has, joined to the last if they continue it.
    pub(crate) fn add_violations(&mut self, next: Violations) {
        match self.violations.last_mut() {
            Some(open) if open.is_continued_by(&next) => open.last = next.last,
            _ => self.violations.push(next),
        }
    }
}

impl StretchTimes {
    /// These times.
    pub fn new(before: Option<i64>, first: i64, last: i64) -> Self {
        Self {
            before,
            first,
            last,
        }
    }
}

impl Violations {
    /// The steps from `first` to `last`.
    pub fn new(first: u64, last: u64, cause: ViolationCause, broken: Broken) -> Self {
        Self {
            first,
            last,
            cause,
            broken,
        }
    }

    fn is_continued_by(&self, next: &Self) -> bool {
        self.last.checked_add(1) == Some(next.first)
            && (self.cause, self.broken) == (next.cause, next.broken)
    }
}

impl Signed {
    /// The steps from `first` to `last`, with which the block starts.
    pub fn new(first: u64, last: u64, block: SignedBlock) -> Self {
        Self {
            first,
            last,
            offset: 0,
            block,
        }
    }

    /// Whether the step after its last is `step`, and is the block's next.
    pub(crate) fn is_continued_by(&self, step: u64, block: &SignedBlock, offset: u32) -> bool {
        self.last.checked_add(1) == Some(step)
            && self.end() == u64::from(offset)
            && self.block == *block
    }

    /// The place in the block of the step after its last.
    pub(crate) fn end(&self) -> u64 {
        u64::from(self.offset).saturating_add(crate::statement::count(self.first, self.last))
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&Digest(self.0), f)
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
