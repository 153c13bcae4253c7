//! One window, made again from the owner's copy. Each check names the cheat that it stops.

use std::collections::HashMap;

use gridseal_control::order::{Rejudged, StepId, Walk};
use gridseal_control::{AnchorCause, Line, Memory, Ruling, Salt, Step, Window};
use gridseal_proofs::Segment;
use serde::Serialize;

use super::holding::declared;
use super::times::time_of;
use super::{Examiner, Known, Objection};
use crate::disclosure::bound_part;

/// What a window lacks that the owner has let pass. All of these steps obey the law by the copy.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Excused {
    /// Steps of the copy that no window holds.
    pub lost: u64,
    /// Steps that were judged without the step before them, or without all the history that the copy has.
    pub anchors: u64,
}

pub(super) struct Rebuild<'a> {
    pub window: Window,
    pub excused: Excused,
    examiner: &'a Examiner,
    known: &'a Known,
    /// The memory and the salt that the operator gives for each step that goes on from another window.
    links: HashMap<StepId, (&'a [i64], Salt)>,
    walk: Walk,
    /// Whether the walk goes on from a memory that is only the operator's word.
    is_on_trust: bool,
    /// The time of each step, if it has one.
    pub times: Vec<Option<i64>>,
}

/// A step of the window.
#[derive(Clone, Copy)]
struct Next<'a> {
    /// In the ledger.
    id: StepId,
    /// In the copy.
    own: StepId,
    sent: &'a Step,
    declared: Ruling,
}

impl<'a> Rebuild<'a> {
    /// Takes the salts and the signed blocks from `disclosed`, and the steps from the copy.
    pub fn of(examiner: &'a Examiner, disclosed: &'a Window) -> Result<Self, Objection> {
        let (controller, number) = (disclosed.controller(), disclosed.number());
        let known = &examiner.known[&number];
        let link = |(line, next)| match (line, next) {
            (Line::Resumed { memory, salt }, Line::Step { run, step, .. }) => {
                Some((StepId { run, step }, (memory, salt)))
            }
            _ => None,
        };
        let mut rebuild = Self {
            window: match disclosed.salt() {
                Some(salt) => Window::linked(controller, number, *salt),
                None => Window::new(controller, number),
            },
            excused: Excused::default(),
            examiner,
            known,
            links: (disclosed.lines().zip(disclosed.lines().skip(1)))
                .filter_map(link)
                .collect(),
            walk: Walk::new(&examiner.copy.law, known.linked),
            is_on_trust: false,
            times: Vec::new(),
        };
        for segment in &known.segments {
            rebuild.add_segment(segment)?;
        }
        for (run, step, block) in disclosed.blocks() {
            rebuild.window.attest(*run, *step, block.clone());
        }
        Ok(rebuild)
    }

    fn add_segment(&mut self, segment: &Segment) -> Result<(), Objection> {
        for (id, declared) in declared(segment) {
            let (own, sent) = self.sent_once(id)?;
            self.nothing_left_out_before(own)?;
            let next = Next {
                id,
                own,
                sent,
                declared,
            };
            let begins = id.step == segment.first_step;
            if begins || !self.walk.leads_to(id) {
                self.is_on_trust = false;
                let memory = match begins && segment.carried {
                    true => self.carry_over(next)?,
                    false => self.begin_anew(next)?,
                };
                self.walk.resume(memory);
            }
            self.add_step(next)?;
        }
        Ok(())
    }

    fn add_step(
        &mut self,
        Next {
            id,
            own,
            sent,
            declared,
        }: Next,
    ) -> Result<(), Objection> {
        let now = self.walk.step(id, None, sent);
        if now.ruling != declared {
            let derived = now.ruling;
            return Err(Objection::Ruling {
                id,
                declared,
                derived,
            });
        }
        // Stops grace that is renewed by a gap or by an invented memory, and a fault made up by the latter.
        if self.examiner.hides_violation(own) {
            return Err(Objection::HiddenViolation(own));
        }
        let is_accused = matches!(declared, Ruling::Violation(_));
        if self.is_on_trust && is_accused && !self.examiner.copy.steps[&own].breaks_law {
            return Err(Objection::Carried(id.step));
        }
        (self.window).record(
            id.run,
            id.step,
            declared,
            now.assessment.detail(),
            &sent.values,
        );
        self.times.push(time_of(sent));
        Ok(())
    }

    /// Stops invented steps, and good steps that are proved twice.
    fn sent_once(&self, id: StepId) -> Result<(StepId, &'a Step), Objection> {
        let copy = &self.examiner.copy;
        let found = (self.known.matches.get(&id)).and_then(|own| copy.steps.get_key_value(own));
        let goes_on_past = |last: &&StepId| match copy.by_time.last_key_value() {
            None => last.successor() == id,
            Some((end, _)) => {
                let mut times = self.known.stretches.iter().filter_map(|own| own.times);
                times.any(|times| (times.first..times.last).contains(end))
            }
        };
        match found {
            None => Err(match copy.steps.keys().next_back().filter(goes_on_past) {
                Some(&last) => Objection::CopyEndsEarly(last),
                None => Objection::NotSent(id),
            }),
            Some((&id, own)) if own.repeated => Err(Objection::Repeated(id)),
            Some((&id, own)) => Ok((id, &own.step)),
        }
    }

    /// Stops steps that are dropped: into a gap, between two windows, or from the end of a run.
    fn nothing_left_out_before(&mut self, id: StepId) -> Result<(), Objection> {
        let copy = &self.examiner.copy;
        let left_out = copy.earlier(id).take_while(|(_, own)| own.held.is_none());
        let (mut count, mut first) = (0, None);
        for (lost, _) in left_out {
            if self.examiner.hides_violation(lost) {
                return Err(Objection::HiddenViolation(lost));
            }
            (count, first) = (count + 1, Some(lost));
        }
        match first {
            Some(first) if !self.examiner.terms.allow_gaps => {
                Err(Objection::LeftOut { first, count })
            }
            _ => {
                self.excused.lost += count;
                Ok(())
            }
        }
    }

    /// The memory for a step that goes on from another window. Stops an invented past.
    fn carry_over(&mut self, next: Next) -> Result<Memory, Objection> {
        let (copy, shown) = (&self.examiner.copy, self.links.get(&next.id).copied());
        let mut memory = copy.memory_for(next.own);
        if memory.anchor_cause() == Some(AnchorCause::First) {
            return Err(Objection::CopyBeginsLate(next.own));
        }
        // A long history differs from the copy's for as long as it holds a step that was lost.
        let theirs = shown.and_then(|(values, _)| Memory::resume(&copy.law, values));
        let differs = |theirs: &Memory| theirs.proved_values() != memory.proved_values();
        if let Some(theirs) = theirs.filter(|theirs| !copy.law.is_affine() && differs(theirs)) {
            if !self.examiner.terms.allow_gaps {
                return Err(Objection::Carried(next.id.step));
            }
            (memory, self.is_on_trust) = (theirs, true);
            self.excused.anchors += 1;
        }
        if memory.anchor_cause().is_none() {
            let salt = shown.map(|(_, salt)| salt).unwrap_or_default();
            let values = match self.known.linked {
                true => bound_part(&memory, &copy.law),
                false => memory.proved_values(),
            };
            self.window.resume(&values, salt);
        }
        Ok(memory)
    }

    /// The memory for a step that the proof judges from nothing. Stops false anchors, which would let
    /// pass all that needs the step before.
    fn begin_anew(
        &mut self,
        Next {
            id,
            own,
            sent,
            declared,
        }: Next,
    ) -> Result<Memory, Objection> {
        let (examiner, linked) = (self.examiner, self.known.linked);
        let judge =
            |memory: &Memory| Rejudged::of(&examiner.copy.law, linked, memory, id.step, sent);
        let changed = Memory::anchor(AnchorCause::LawChange);
        if judge(&changed).ruling == declared && examiner.law_changed_before(id) {
            // Only the operator says that there was another law, so the step is still held to the copy.
            return Ok(changed);
        }
        let memory = examiner.copy.memory_for(own);
        if memory.anchor_cause() == Some(AnchorCause::First) && self.window.number() > 0 {
            return Err(Objection::CopyBeginsLate(own));
        }
        let anchor = Memory::anchor(match declared {
            Ruling::Anchor(cause @ (AnchorCause::First | AnchorCause::Restart)) => cause,
            _ => AnchorCause::Gap,
        });
        let by_copy = judge(&memory);
        let is_anchor_by_copy = by_copy.ruling == declared && by_copy.assessment.anchor().is_some();
        if is_anchor_by_copy || judge(&anchor).ruling != declared {
            return Ok(memory);
        }
        if examiner.hides_violation(own) {
            return Err(Objection::HiddenViolation(own));
        }
        if !examiner.terms.allow_gaps {
            return Err(Objection::Unfooted(own));
        }
        self.excused.anchors += 1;
        Ok(anchor)
    }
}
