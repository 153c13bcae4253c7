//! How long after a stretch begins its steps do not count: for the law's warm-up after an anchor, and after values
//! that the operator may have chosen, for as long as the law remembers them.

use gridseal_control::WarmUp;

use super::time::{micros, steps_before, time_at};
use super::walk::Part;
use super::{Backing, Footing, Passage};

/// What is left of a warm-up: first some steps, then some time from the last of those.
#[derive(Clone, Copy, Default)]
struct Left {
    steps: u64,
    time: u64,
    until: Option<i64>,
}

impl Left {
    fn new(steps: u64, needed: WarmUp) -> Self {
        Self {
            steps,
            time: micros(needed.time),
            until: None,
        }
    }

    /// How many of the passage's steps it takes.
    fn take(&mut self, passage: &Passage) -> u64 {
        let (all, taken) = (passage.steps(), self.steps.min(passage.steps()));
        self.steps -= taken;
        let Some(span) = passage.span.filter(|_| self.steps == 0 && self.time > 0) else {
            return taken;
        };
        let from = time_at(span, taken.saturating_sub(1), all - 1);
        let until = *(self.until).get_or_insert(from.saturating_add_unsigned(self.time));
        taken.max(steps_before(span, all, until))
    }
}

/// What one passage hands to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Warmth {
    warm_up: Left,
    /// The steps whose history the operator may have chosen.
    doubt: Left,
    is_unlinked: bool,
    lasts: bool,
}

/// What that makes of one passage.
#[derive(Clone, Copy)]
pub(super) struct Cold {
    /// So many of its first steps are not covered.
    pub steps: u64,
    /// Whether those are not even proved.
    pub is_unlinked: bool,
    /// So many of its first steps read history that the operator may have chosen.
    pub in_doubt: u64,
    /// Whether all of them read lasting state that nothing ties to an anchor.
    pub lasts: bool,
}

impl Warmth {
    /// Goes through a passage. It `is_joined` if it begins right after the one before.
    pub fn take(&mut self, part: &Part, is_joined: bool) -> Cold {
        if part.passage.footing != Footing::Follows || !is_joined {
            *self = Self::begun_by(part);
        }
        // A cosigner has worked out the law's state from their own copy.
        if part.backing == Backing::Cosigner {
            (self.lasts, self.doubt) = (false, Left::default());
        }
        let steps = self.warm_up.take(&part.passage);
        Cold {
            steps: if self.lasts {
                part.passage.steps()
            } else {
                steps
            },
            is_unlinked: self.is_unlinked || self.lasts,
            in_doubt: self.doubt.take(&part.passage),
            lasts: self.lasts,
        }
    }

    fn begun_by(part: &Part) -> Self {
        let (footing, needed, recall) =
            (part.passage.footing, part.law.warm_up(), part.law.recall());
        let (bounded, is_chosen) = (
            recall.bounded,
            matches!(footing, Footing::Unlinked | Footing::Reset),
        );
        Self {
            warm_up: match footing {
                Footing::Follows => Left::default(),
                Footing::Anchor => Left::new(needed.steps.max(1), needed),
                Footing::Unlinked | Footing::Reset => Left::new(bounded.steps.max(1), bounded),
                Footing::Cosigned => Left::new(needed.steps.saturating_sub(1), needed),
            },
            doubt: if is_chosen {
                Left::new(bounded.steps, bounded)
            } else {
                Left::default()
            },
            is_unlinked: is_chosen,
            lasts: is_chosen && recall.lasts(),
        }
    }
}
