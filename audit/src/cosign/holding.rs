//! Which of the copy's steps a window's proof holds.
//!
//! Numbered steps are matched by their numbers. A sampled law's are matched by time, since one lost step
//! shifts all the ledger's places. A proof gives the times only of a stretch's ends, so if the copy has more
//! steps between those than the stretch does, only the window's disclosure can say which are which.

use std::collections::{BTreeMap, HashSet};

use gridseal_control::order::StepId;
use gridseal_control::{Line, Ruling, Window, millis};
use gridseal_proofs::{Exemption, Segment, Start, Stretch};

use super::{Known, OwnCopy};

/// Where a step is proved, and what that proof declares it to be.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub window: u64,
    pub ruling: Ruling,
    /// Whether the proof has format 2.
    pub linked: bool,
    /// False if it is only among the steps that the proof's times allow for.
    is_certain: bool,
}

/// The copy's identity of each step that a window certainly holds, by the ledger's identity.
pub(super) type Matches = BTreeMap<StepId, StepId>;

impl OwnCopy {
    /// Notes the steps that a window holds.
    pub(super) fn mark(&mut self, window: u64, known: &mut Known) {
        let linked = known.linked;
        let held = |ruling, is_certain| Held {
            window,
            ruling,
            linked,
            is_certain,
        };
        if self.law.max_interval().is_none() {
            for (id, ruling) in known.segments.iter().flat_map(declared) {
                self.hold(id, held(ruling, true));
                known.matches.insert(id, id);
            }
            return;
        }
        for stretch in &known.stretches {
            // A window under an earlier law may have no times but those of its seal.
            let sealed = (millis(known.span.from), millis(known.span.to));
            let own = self.between(
                stretch
                    .times
                    .map_or(sealed, |times| (times.first, times.last)),
            );
            let spare = (own.len() as u64).saturating_sub(stretch.steps());
            let is_certain = stretch.times.is_some() && own.len() as u64 == stretch.steps();
            for (place, (_, id)) in (0..).zip(own) {
                let ruling = worst(stretch, u64::saturating_sub(place, spare), place);
                self.hold(id, held(ruling, is_certain));
                known
                    .matches
                    .extend(is_certain.then(|| (nth(stretch, place), id)));
            }
        }
    }

    /// Settles what [`OwnCopy::mark`] left open, by the times in the window's disclosure. Those are only the
    /// operator's word until the commitment is rebuilt.
    pub(super) fn settle(&mut self, window: u64, known: &mut Known, disclosed: &Window) {
        let time = |line| match line {
            Line::Step { detail, .. } => detail.time.map(millis),
            Line::Resumed { .. } => None,
        };
        let shown: HashSet<i64> = disclosed.lines().filter_map(time).collect();
        for stretch in &known.stretches {
            let is_open = !known.matches.contains_key(&nth(stretch, 0));
            let Some(times) = stretch.times.filter(|_| is_open) else {
                continue;
            };
            let candidates = self.between((times.first, times.last)).into_iter();
            let (own, others): (Vec<_>, Vec<_>) =
                candidates.partition(|(time, _)| shown.contains(time));
            if own.len() as u64 != stretch.steps() {
                continue;
            }
            for (_, id) in others {
                let is_guess = |held: &mut Held| held.window == window && !held.is_certain;
                self.steps
                    .get_mut(&id)
                    .and_then(|own| own.held.take_if(is_guess));
            }
            for (place, (_, id)) in (0..).zip(own) {
                let (ruling, linked) = (worst(stretch, place, place), known.linked);
                self.hold(
                    id,
                    Held {
                        window,
                        ruling,
                        linked,
                        is_certain: true,
                    },
                );
                known.matches.insert(nth(stretch, place), id);
            }
        }
    }

    fn between(&self, (first, last): (i64, i64)) -> Vec<(i64, StepId)> {
        let onwards = self.by_time.range(first..).map(|(time, id)| (*time, *id));
        onwards.take_while(|(time, _)| *time <= last).collect()
    }

    fn hold(&mut self, id: StepId, held: Held) {
        let Some(own) = self.steps.get_mut(&id) else {
            return;
        };
        let was_certain = own.held.is_some_and(|held| held.is_certain);
        own.repeated |= was_certain && held.is_certain;
        if held.is_certain || !was_certain {
            own.held = Some(held);
        }
    }
}

fn nth(stretch: &Stretch, place: u64) -> StepId {
    StepId {
        run: stretch.run,
        step: stretch.first_step.saturating_add(place),
    }
}

/// The worst that a stretch declares of its steps at the places from `first` to `last`.
fn worst(stretch: &Stretch, first: u64, last: u64) -> Ruling {
    let (from, to) = (nth(stretch, first).step, nth(stretch, last).step);
    let next = stretch.violations.partition_point(|own| own.last < from);
    match (stretch.violations.get(next), stretch.start) {
        (Some(own), _) if own.first <= to => Ruling::Violation(own.cause),
        (_, Start::Anchor(cause)) if last == 0 => Ruling::Anchor(cause),
        _ => Ruling::Accepted,
    }
}

/// The steps of a verified segment, with the rulings that it declares.
pub(super) fn declared(segment: &Segment) -> impl Iterator<Item = (StepId, Ruling)> {
    let gaps = segment.gaps.iter();
    let firsts = std::iter::once(segment.first_step).chain(gaps.clone().map(|gap| gap.last + 1));
    let lasts = gaps.map(|gap| gap.first - 1).chain([segment.last_step]);
    let steps = firsts.zip(lasts).flat_map(|(first, last)| first..=last);
    steps.map(|step| {
        let place = segment.exempt.partition_point(|exempt| exempt.last < step);
        let exempt = segment
            .exempt
            .get(place)
            .filter(|exempt| exempt.first <= step);
        let ruling = exempt.map_or(Ruling::Accepted, |exempt| match exempt.exemption {
            Exemption::Anchor(cause) => Ruling::Anchor(cause),
            Exemption::Violation(cause) => Ruling::Violation(cause),
        });
        (
            StepId {
                run: segment.run,
                step,
            },
            ruling,
        )
    })
}
