//! From one stretch to the next. A STARK shows that each stretch obeys the law from whatever it starts
//! with, so all that keeps a prover from starting afresh at every step is here.

use gridseal_control::order::StepId;
use gridseal_control::{AnchorCause, Digest, Law};
use gridseal_proofs::Segment;

use super::Refusal;
use super::claim::{Beginning, Claim, Ending};
use crate::Mismatch;
use crate::coverage::{Backing, Footing, Passage};

/// Sorts one controller's claims by step, and settles what each starts from.
///
/// Gives the anchors that nothing here explains, but that an honest ledger can have too.
pub(crate) fn join<'a>(
    controller: &str,
    claims: &mut [Claim],
    law: impl Fn(Digest) -> Option<&'a Law>,
) -> Result<Vec<StepId>, Refusal> {
    claims.sort_by_key(|claim| id(claim.first()));
    let (mut unexplained, mut earlier) = (Vec::new(), None::<&Claim>);
    for claim in claims {
        // 1. No step is proved twice: once to follow the step before, and once with other values to
        //    lead to the next. Nor can repeating obedient steps thin out the violations.
        let first = id(claim.first());
        if earlier.is_some_and(|earlier| {
            (earlier.last().run, earlier.last().last) >= (first.run, first.step)
        }) {
            return Err(Refusal::Repeated {
                controller: controller.into(),
                step: first.step,
            });
        }
        let before = earlier.filter(|earlier| earlier.last().adjoins(claim.first()));

        // 2. An anchor is not judged from the step before, so it needs a reason.
        if let (Beginning::Anchor(cause), Some(before)) = (claim.start, before)
            && !is_explained(before, claim, law(claim.law))
        {
            // Retention can drop the values that a step needs, and a law can change and change back.
            // Neither can happen between two steps that one window took in turn.
            let in_turn = (before.last_order.0, before.last_order.1 + 1) == claim.order;
            if in_turn || !matches!(cause, AnchorCause::Gap | AnchorCause::LawChange) {
                return Err(needless_anchor(controller, first.step, cause));
            }
            unexplained.push(first);
        }

        // 3. A link must be the one that the step before ended with. Its digest binds the controller,
        //    run, step, law and values, so one from anywhere else differs.
        let footing = match (claim.start, before.map(|before| before.end)) {
            (Beginning::Anchor(_), _) => Footing::Anchor,
            (Beginning::Link(own), Some(Ending::Link(left))) if own == left => Footing::Follows,
            (Beginning::Link(_), Some(Ending::Link(_) | Ending::Closed)) => {
                return Err(Refusal::Carried {
                    controller: controller.into(),
                    step: first.step,
                });
            }
            _ if claim.passages[0].1 == Backing::Cosigner => Footing::Cosigned,
            _ => Footing::Unlinked,
        };
        claim.passages[0].0.footing = footing;

        // 4. A signed step that is judged from unsigned ones is judged from what the operator chose.
        let mut backed = before
            .and_then(|before| before.passages.last())
            .map(|&(_, backing)| backing);
        for (passage, backing) in &mut claim.passages {
            let rests_on_unsigned = backed.replace(*backing) == Some(Backing::Unsigned);
            if rests_on_unsigned && passage.footing == Footing::Follows {
                passage.footing = Footing::Unlinked;
            }
        }
        earlier = Some(claim);
    }
    Ok(unexplained)
}

/// The steps of one window of format 1 that are judged from a carried row, though the row before is
/// their own step before. No honest prover does so, and each could hide a violation at the cost of one step.
pub(crate) fn needless_rows(segments: &[Segment]) -> impl Iterator<Item = StepId> {
    let needless = segments.array_windows().filter(|[one, next]| {
        next.carried && one.run == next.run && one.last_step.checked_add(1) == Some(next.first_step)
    });
    needless.map(|[_, next]| StepId {
        run: next.run,
        step: next.first_step,
    })
}

fn id(passage: &Passage) -> StepId {
    StepId {
        run: passage.run,
        step: passage.first,
    }
}

/// Whether `claim` may begin with an anchor, though the step before it ends `before`.
fn is_explained(before: &Claim, claim: &Claim, law: Option<&Law>) -> bool {
    // A window of late steps stays open across gaps, so its number can be the lower one.
    let came_late = before.last_order > claim.order
        || (before.last_order.0 != claim.order.0 && !before.is_whole_window);
    // An unsigned step can be declared an overflow, but a signed one ends with no link only if it is one.
    let overflowed = claim.start == Beginning::Anchor(AnchorCause::Overflow)
        && before.last().violation.is_some()
        && !matches!(before.end, Ending::Link(_));
    let longest = law.and_then(Law::max_interval);
    let paused = longest.zip(before.times.zip(claim.times)).is_some_and(
        |(longest, ((_, last), (first, _)))| {
            first <= last || u128::from(first.abs_diff(last)) > longest.as_millis()
        },
    );
    // Format 1 states no cause for an anchor that is a violation, and a violation hides nothing.
    let is_declared = claim.end == Ending::Unstated && claim.first().violation.is_some();
    came_late || overflowed || paused || is_declared || before.law != claim.law
}

fn needless_anchor(controller: &str, step: u64, cause: AnchorCause) -> Refusal {
    Refusal::Mismatch(Mismatch {
        what: "an anchor that the numbering does not explain, which escapes the law",
        expected: format!(
            "step {step} of {controller:?} to be judged from the step before, as there is no gap"
        ),
        found: format!("it called the {cause}"),
    })
}
