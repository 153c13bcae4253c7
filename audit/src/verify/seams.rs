//! Where one piece of a source's steps meets the next. The operator chooses what each step is judged
//! from, and a fresh start resets every timer and latch. The source's chain of blocks says which step
//! really came before.

use std::collections::HashMap;
use std::time::Duration;

use gridseal_control::order::StepId;
use gridseal_control::{Digest, Law};

use super::claim::{Claim, Ending};
use super::signed::{Vouched, is_next};
use crate::coverage::Footing;

/// Signed steps, with the claim that holds them.
#[derive(Clone, Copy)]
struct Piece<'a> {
    steps: &'a Vouched<'a>,
    claim: &'a Claim,
}

/// Pieces by their block's digest and the place in it where they end. `None` is the block's end.
type Ends<'a> = HashMap<([u8; 32], Option<u64>), Piece<'a>>;

/// Holds joined claims to the order in which the source signed their steps.
///
/// A step that is judged across a block that is left out becomes unlinked, and an anchor that the blocks do
/// not bear out becomes a reset. Gives the steps that start afresh, though the source went straight on.
pub(super) fn check<'a>(
    signed: &[Vouched],
    claims: &mut [Claim],
    law: impl Fn(Digest) -> Option<&'a Law>,
) -> Vec<StepId> {
    let mut places = HashMap::new();
    for (own, claim) in claims.iter().enumerate() {
        for (place, (passage, _)) in claim.passages.iter().enumerate() {
            places.insert((passage.run, passage.first), (own, place));
        }
    }
    let place_of = |steps: &Vouched| places[&(steps.run, steps.first)];
    let mut pieces = Vec::from_iter(signed.iter().map(|steps| Piece {
        steps,
        claim: &claims[place_of(steps).0],
    }));
    pieces.sort_by_key(|piece| (piece.steps.run, piece.steps.first));
    let ends = Ends::from_iter(pieces.iter().map(|&piece| {
        let Piece { steps, .. } = piece;
        let end = (!steps.ends_its_block()).then(|| steps.offset + steps.steps());
        ((steps.header.digest, end), piece)
    }));

    let (mut unexplained, mut chosen, mut earlier) = (Vec::new(), Vec::new(), None);
    for next in pieces {
        let Vouched { run, first, .. } = *next.steps;
        let (own, place) = place_of(next.steps);
        let judged_from = earlier.replace(next.steps);
        let longest = law(next.claim.law).and_then(Law::max_interval);
        let footing = next.claim.passages[place].0.footing;
        if footing == Footing::Follows {
            // 1. A short block fits into a pause that the law allows, and numbers come again after a restart.
            if judged_from.is_some_and(|one| skips(one, next.steps, &ends)) {
                chosen.push((own, place, Footing::Unlinked));
            }
            continue;
        }
        // 2. Neither a new run nor windows in another order excuse a start that the source did not make.
        let goes_on =
            signed_before(next.steps, &ends).map(|one| goes_straight_on(one, next, longest));
        if goes_on == Some(true) {
            unexplained.push(StepId { run, step: first });
        }
        // 3. Nor does a gap that is only a block left out, in the file or just before it.
        let is_its_first = next.steps.header.index == 0 && next.steps.offset == 0;
        if footing == Footing::Anchor && goes_on.unwrap_or(!is_its_first) {
            chosen.push((own, place, Footing::Reset));
        }
    }
    for (own, place, footing) in chosen {
        claims[own].passages[place].0.footing = footing;
    }
    unexplained
}

/// The piece that the source signed right before this one, if it is in the file.
fn signed_before<'a>(next: &Vouched, ends: &Ends<'a>) -> Option<Piece<'a>> {
    let end = match next.offset {
        0 => (next.header.previous, None),
        offset => (next.header.digest, Some(offset)),
    };
    (ends.get(&end).copied()).filter(|one| is_next(one.steps, next))
}

/// Whether a step could have been taken between the two. None was if each block that the source signed
/// between them is in the file, and is a backlog from another time.
fn skips(one: &Vouched, next: &Vouched, ends: &Ends) -> bool {
    if is_next(one, next) {
        return false;
    }
    let pause = (one.header.times.zip(next.header.times))
        .filter(|_| one.ends_its_block() && next.offset == 0);
    let Some(((_, from), (to, _))) = pause else {
        return true;
    };
    let mut later = next.header;
    while !later.follows(one.header) {
        let between = ends.get(&(later.previous, None));
        let between = between.map(|piece| piece.steps.header).filter(|between| {
            let is_apart = |(first, last)| last < from || first > to;
            later.follows(between)
                && between.index > one.header.index
                && between.times.is_some_and(is_apart)
        });
        let Some(between) = between else {
            return true;
        };
        later = between;
    }
    false
}

/// Whether a ledger that took `next` right after `one` had no cause for an anchor. `longest` is the
/// law's `max_interval`.
fn goes_straight_on(one: Piece, next: Piece, longest: Option<Duration>) -> bool {
    let ends_its_claim = one.steps.last == one.claim.last().last;
    let overflowed = ends_its_claim && one.claim.end == Ending::Closed;
    let is_in_step = match longest {
        Some(longest) => {
            let last = (one.claim.times.filter(|_| ends_its_claim)).or(one
                .steps
                .header
                .times
                .filter(|_| one.steps.ends_its_block()));
            let starts_its_claim = next.steps.first == next.claim.first().first;
            let first = (next.claim.times.filter(|_| starts_its_claim)).or(next
                .steps
                .header
                .times
                .filter(|_| next.steps.offset == 0));
            // A real pause ends a stretch, and so has its times proved.
            last.zip(first).is_none_or(|((_, last), (first, _))| {
                last < first && u128::from(first.abs_diff(last)) <= longest.as_millis()
            })
        }
        None => (one.steps.number().zip(next.steps.number()))
            .is_none_or(|(own, next)| own + one.steps.steps() == next),
    };
    is_in_step
        && !overflowed
        && one.claim.law == next.claim.law
        && one.steps.header.run == next.steps.header.run
}
