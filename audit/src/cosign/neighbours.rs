//! The steps before a window that other windows hold. A neighbour may never be examined itself, so
//! it accounts for a step only if it dates that step rightly and hides no violation in it.

use gridseal_control::Ruling;
use gridseal_control::order::StepId;

use super::copy::OwnStep;
use super::times::{check_within, time_of};
use super::{Examiner, Neighbours, Objection, Standing};
use crate::{Refusal, Seal};

/// How many windows on either side are searched for a step that a window does not hold.
const REACH: u64 = 64;

impl Examiner {
    /// Learns the window before, and then others outwards for as long as a step is unaccounted for.
    pub(super) fn look_around(
        &mut self,
        window: u64,
        neighbours: Neighbours,
    ) -> Result<(), Objection> {
        let around = (1..=REACH).flat_map(|by| [window.checked_sub(by), window.checked_add(by)]);
        let mut at_end = false;
        for asked in around.flatten() {
            if self.known.contains_key(&asked) || (at_end && asked > window) {
                continue;
            }
            if Some(asked) != window.checked_sub(1)
                && self
                    .leading_up_to(window)
                    .all(|(_, own)| own.held.is_some())
            {
                break;
            }
            let Some(evidence) = neighbours(asked).map_err(Objection::Unavailable)? else {
                at_end |= asked > window;
                continue;
            };
            let found = evidence
                .seal
                .entry
                .body::<Seal>()
                .map_err(Refusal::from)?
                .window;
            if found != asked {
                return Err(Objection::OtherWindow { asked, found });
            }
            self.learn(&evidence)?;
        }
        Ok(())
    }

    /// Stops a violation that is parked in a neighbour: cleaned up, dated elsewhere, or dropped behind it.
    pub(super) fn check_neighbours(&self, window: u64) -> Result<(), Objection> {
        let first = self.known[&window].matches.values().copied().min();
        for (id, own) in self.leading_up_to(window) {
            if let Some(held) = own.held {
                let holder = &self.known[&held.window];
                check_within(time_of(&own.step), holder.span, self.terms.max_skew)?;
                if first.is_some_and(|first| self.is_under_an_earlier_law(id, first)) {
                    continue;
                }
            }
            if self.hides_violation(id) {
                return Err(Objection::HiddenViolation(id));
            }
        }
        Ok(())
    }

    /// Whether the owner has named a change of law after `id`, up to `later`. Their law says nothing of
    /// such a step. A neighbour's own law is no guide, since the operator could have made it up.
    fn is_under_an_earlier_law(&self, id: StepId, later: StepId) -> bool {
        let mut changes = self.terms.law_changes.iter();
        changes.any(|&change| id < change && change <= later)
    }

    /// Whether a step breaks the law by the copy, and neither a proof nor the owner accounts for that.
    pub(super) fn hides_violation(&self, id: StepId) -> bool {
        let own = &self.copy.steps[&id];
        match own.held.map(|held| (held.ruling, held.linked)) {
            Some((Ruling::Violation(_), _)) => false,
            Some((Ruling::Anchor(_), _)) if self.terms.law_changes.contains(&id) => false,
            Some((_, false)) => own.broke_released_rules,
            Some((_, true)) | None => own.breaks_law,
        }
    }

    /// Whether a proof under another law holds the step before `id`.
    pub(super) fn law_changed_before(&self, id: StepId) -> bool {
        let own_law = self.copy.law.digest();
        let others = self.known.values().filter(|known| known.law != own_law);
        others.flat_map(|known| &known.segments).any(|segment| {
            let ends = segment.first_step..=segment.last_step;
            let holds = |step| {
                ends.contains(&step)
                    && !segment
                        .gaps
                        .iter()
                        .any(|gap| (gap.first..=gap.last).contains(&step))
            };
            segment.run == id.run && id.step.checked_sub(1).is_some_and(holds)
        })
    }

    /// The steps outside `window` that its own steps rest on, and that nothing has answered for yet.
    fn leading_up_to(&self, window: u64) -> impl Iterator<Item = (StepId, &OwnStep)> {
        let own = self.known[&window].matches.values();
        own.flat_map(move |&id| self.behind(window, id))
    }

    /// Walks back from `id`. It stops on leaving the first earlier window that it enters, or signing
    /// one window would take the evidence of all, and one refusal would spoil all that follow.
    fn behind(&self, window: u64, id: StepId) -> impl Iterator<Item = (StepId, &OwnStep)> {
        let mut entered = None;
        let is_examined = |window| {
            let known = self.known.get(&window);
            known.is_some_and(|known| !matches!(known.standing, Standing::Unexamined))
        };
        self.copy.earlier(id).take_while(move |(_, own)| {
            let holder = own.held.map(|held| held.window);
            if entered.is_some() {
                return holder == entered;
            }
            entered = holder.filter(|&holder| holder < window);
            holder.is_none_or(|holder| match self.known[&holder].standing {
                Standing::Unexamined => true,
                // The owner has been told, and an auditor finds it unsigned before this one.
                Standing::Examined if holder < window && (holder..window).all(is_examined) => false,
                Standing::Examined => holder != window,
                Standing::Matched => false,
            })
        })
    }
}
