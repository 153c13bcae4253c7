//! Steps in brief: all that counting needs of them, and no value.

use std::ops::RangeInclusive;

use gridseal_control::Broken;
use serde::{Deserialize, Serialize};

use super::Grounds;
use super::time::longest_pause;
use crate::{Counts, Span};

/// What the first step of a passage was judged from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Footing {
    /// The step before it, as a proof or a matched link shows.
    Follows,
    /// Nothing.
    Anchor,
    /// Nothing, though the demanded source's blocks do not show why. The operator may have left steps out.
    Reset,
    /// Values that nothing ties to the step before.
    Unlinked,
    /// Values that a cosigner vouches for. How long ago the last anchor was is unknown.
    Cosigned,
}

/// Consecutive steps that came at an even pace, and that all obey the law or all break it alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Passage {
    /// The run's ordinal.
    pub run: u32,
    /// The first step's unwrapped number.
    pub first: u64,
    /// The last step's.
    pub last: u64,
    /// What the first step was judged from.
    pub footing: Footing,
    /// The times of the first and the last step.
    pub span: Option<Span>,
    /// If the steps are violations, the requirements that they break.
    pub violation: Option<Broken>,
    /// What their proof shows that from.
    #[serde(default)]
    pub grounds: Grounds,
}

impl Passage {
    /// Obedient steps without times.
    pub fn new(run: u32, steps: RangeInclusive<u64>, footing: Footing) -> Self {
        let (first, last) = steps.into_inner();
        Self {
            run,
            first,
            last,
            footing,
            span: None,
            violation: None,
            grounds: Grounds::None,
        }
    }

    /// The same steps, at these times.
    pub fn during(self, span: Option<Span>) -> Self {
        Self { span, ..self }
    }

    /// How many steps it has.
    pub fn steps(&self) -> u64 {
        self.last.saturating_sub(self.first).saturating_add(1)
    }

    /// How its steps were judged.
    pub(super) fn counts(&self) -> Counts {
        let violations = self.violation.map_or(0, |_| self.steps());
        let anchors = u64::from(violations == 0 && self.footing == Footing::Anchor);
        Counts {
            accepted: self.steps() - violations - anchors,
            anchors,
            violations,
        }
    }

    /// Whether `next` begins with the step after this one's last.
    pub fn adjoins(&self, next: &Self) -> bool {
        self.run == next.run && self.last.checked_add(1) == Some(next.first)
    }

    /// The microseconds from one of its steps to the next.
    pub fn pace(&self) -> Option<u64> {
        let span = self.span?;
        span.to.abs_diff(span.from).checked_div(self.steps() - 1)
    }

    /// Takes in `next` if it simply goes on at the same pace, and says whether it did. At another pace,
    /// spreading the steps evenly would hide a silence.
    pub fn absorb(&mut self, next: &Self) -> bool {
        let goes_on = next.footing == Footing::Follows
            && (self.violation, self.grounds) == (next.violation, next.grounds);
        let Some((own, later)) = self
            .span
            .zip(next.span)
            .filter(|_| goes_on && self.adjoins(next))
        else {
            return false;
        };
        let pause = later.from.abs_diff(own.to);
        let suits = |passage: &Self| {
            let pace = passage.pace();
            pace.is_none_or(|pace| pause <= longest_pause(pace) && pace <= longest_pause(pause))
        };
        let absorbs = own.to <= later.from && suits(self) && suits(next);
        if absorbs {
            (self.last, self.span) = (next.last, Some(own.joined(later)));
        }
        absorbs
    }
}
