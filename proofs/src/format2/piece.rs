//! What one STARK says in public of one stretch.

use gridseal_control::{Digest, Law, ViolationCause};
use gridseal_source::{Header, SignedBlock};

use crate::{Link, Signed, Start, Stretch, StretchTimes};

/// No time in milliseconds is further from the epoch, so times cannot wrap around the field.
const MAX_TIME: u64 = 1 << 54;

/// A stretch, or as much of one as lies in one part of a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub stretch: Stretch,
    /// The salted Poseidon2 digest of the memory that it starts from, unless it starts at an anchor.
    pub opening: Option<[u8; 32]>,
    /// That of the memory which it leaves, unless the law does not carry its last step.
    pub closing: Option<[u8; 32]>,
}

/// A stretch that no steps could give.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the stretch of {controller:?} from step {step} {fault}")]
#[non_exhaustive]
pub struct StretchError {
    /// The controller's id.
    pub controller: String,
    /// The stretch's first step.
    pub step: u64,
    /// What is wrong.
    pub fault: StretchFault,
}

/// What is wrong with a stretch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StretchFault {
    /// Its link is from a step that cannot be.
    #[error("starts from a link that no step can have left")]
    Start,
    /// Its link is not the one that the same proof gives the step before.
    #[error("starts from another link than the step before it ends with")]
    Link,
    /// Its times are impossible.
    #[error("has times that the law does not allow between linked steps")]
    Times,
    /// Its violations are impossible.
    #[error("has violations that are out of order, or that the law cannot have")]
    Violations,
    /// Its signed steps are impossible.
    #[error("has signed steps that are out of order, or outside their block")]
    Signed,
    /// A block is about something else.
    #[error(
        "names a block of another controller, or one without the law's fields, decimals or times"
    )]
    Block,
}

impl StretchFault {
    pub(super) fn of(self, stretch: &Stretch) -> StretchError {
        StretchError {
            controller: stretch.controller.clone(),
            step: stretch.first_step,
            fault: self,
        }
    }
}

impl Piece {
    /// The first step's age.
    pub fn age(&self) -> u64 {
        match self.stretch.start {
            Start::Link { age, .. } => age,
            Start::Anchor(_) | Start::Carried => 0,
        }
    }

    pub fn rows(&self) -> usize {
        self.stretch.steps() as usize
    }

    /// The time from which the first step's `dt` counts, that step's time and the last's; zeros unless the
    /// law is sampled.
    pub fn times(&self) -> [i64; 3] {
        let all =
            |times: StretchTimes| [times.before.unwrap_or(times.first), times.first, times.last];
        self.stretch.times.map(all).unwrap_or_default()
    }

    /// Whether the law does not carry its last step.
    pub fn overflows(&self) -> bool {
        (self.stretch.violations.last()).is_some_and(|last| last.cause == ViolationCause::Overflow)
    }

    /// Works out the stretch's links. Each binds a memory's digest to all that is public of the step that
    /// left it, so a link from another law, controller, run, step, age or time is another link.
    pub fn bind(&mut self, law: &Law) {
        let link = |step: u64, age: u64, time: i64, memory: [u8; 32]| {
            let numbers =
                [self.stretch.run.into(), step, age, time.cast_unsigned()].map(u64::to_le_bytes);
            let controller = self.stretch.controller.as_bytes();
            Link(
                Digest::of(&[
                    b"gridseal link 2",
                    &law.digest().0,
                    numbers.as_flattened(),
                    &memory,
                    controller,
                ])
                .0,
            )
        };
        let (age, [before, _, last]) = (self.age(), self.times());
        let next_age = age
            .saturating_add(self.stretch.steps())
            .min(law.graph().max_age);
        let start = self
            .opening
            .map(|memory| link(self.stretch.first_step.wrapping_sub(1), age, before, memory));
        self.stretch.end = self
            .closing
            .map(|memory| link(self.stretch.last_step, next_age, last, memory));
        if let Some(digest) = start {
            self.stretch.start = Start::Link { digest, age };
        }
    }

    /// Checks all that the circuit takes for granted.
    pub fn check(&self, law: &Law) -> Result<(), StretchError> {
        let stretch = &self.stretch;
        let can_start = stretch.first_step > 0 && (1..=law.graph().max_age).contains(&self.age());
        let fits = |signed: &Signed| is_about(signed.block.header(), law, &stretch.controller);
        let checks = [
            (self.opening.is_none() || can_start, StretchFault::Start),
            (self.has_possible_times(law), StretchFault::Times),
            (self.has_possible_violations(law), StretchFault::Violations),
            (self.has_possible_signed_steps(), StretchFault::Signed),
            (stretch.signed.iter().all(fits), StretchFault::Block),
        ];
        let failed = checks.into_iter().find(|(holds, _)| !holds);
        failed.map_or(Ok(()), |(_, fault)| Err(fault.of(stretch)))
    }

    fn has_possible_times(&self, law: &Law) -> bool {
        let times @ [before, first, _] = self.times();
        let is_step = |longest| self.opening.is_none() || (1..=longest).contains(&(first - before));
        times.iter().all(|time| time.unsigned_abs() <= MAX_TIME)
            && law.graph().max_interval.is_none_or(is_step)
    }

    fn has_possible_violations(&self, law: &Law) -> bool {
        let violations = &self.stretch.violations;
        let has_signals = law.fields().len() > law.inputs();
        self.holds_in_order(violations.iter().map(|own| (own.first, own.last)))
            && violations.iter().all(|own| {
                own.broken
                    .places()
                    .all(|place| place < law.requirements().len())
                    && match own.cause {
                        ViolationCause::Overflow => {
                            own.first == self.stretch.last_step && own.broken.is_empty()
                        }
                        ViolationCause::Formula => has_signals || !own.broken.is_empty(),
                        ViolationCause::Bounds | ViolationCause::Initial => has_signals,
                        ViolationCause::Input => true,
                        ViolationCause::Slack => !law.graph().signals.is_empty(),
                    }
            })
    }

    fn has_possible_signed_steps(&self) -> bool {
        let signed = &self.stretch.signed;
        self.holds_in_order(signed.iter().map(|own| (own.first, own.last)))
            && signed
                .iter()
                .all(|own| own.end() <= own.block.header().count.into())
    }

    /// Whether these ranges of steps lie within the stretch, each after the one before.
    fn holds_in_order(&self, mut ranges: impl Iterator<Item = (u64, u64)>) -> bool {
        let mut next = Some(self.stretch.first_step);
        ranges.all(|(first, last)| {
            let follows = next.is_some_and(|next| next <= first);
            next = last.checked_add(1);
            follows && first <= last && last <= self.stretch.last_step
        })
    }
}

/// Whether a block holds all that `law` reads of this controller's steps.
pub fn is_about(block: &Header, law: &Law, controller: &str) -> bool {
    block.controller == controller
        && u32::from(block.decimals) == law.decimals()
        && law.fields().iter().all(|name| block.field(name).is_some())
        && (block.times.is_some() || law.max_interval().is_none())
}

/// Whether a block's steps from `offset` on are later ones of the block that `before` has, so that one hashing
/// serves both.
pub fn shares_block(before: &Signed, block: &SignedBlock, offset: u32) -> bool {
    before.end() <= u64::from(offset) && before.block == *block
}
