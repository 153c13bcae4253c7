//! Judging each recorded step again, from the steps that the journal recorded before it.

use std::borrow::Cow;

use gridseal_control::order::{self, History, Recorded, Rejudged, Sequencer, memory_for};
use gridseal_control::{Law, Memory};

use super::FsckReport;
use crate::error::{Error, Result};
use crate::event::Event;
use crate::recorder::past::Past;
use crate::state::State;
use crate::store::Staged;
use crate::store::steps::Finder;

#[derive(Default)]
pub(super) struct Rejudger(Finder);

impl Rejudger {
    /// Checks an event of entry `index` against the state just before it.
    pub fn check(
        &mut self,
        event: &Event,
        index: u64,
        state: &State,
        staged: &Staged,
        report: &mut FsckReport,
    ) -> Result<()> {
        let Event::Ordered {
            controller,
            window,
            event: order::Event::Recorded(step),
            ..
        } = event
        else {
            return Ok(());
        };
        // Applying the event refuses a controller that is not known.
        let Some(controller) = state.controllers.get(controller.index()) else {
            return Ok(());
        };
        let bad = |problem: &str| {
            let (number, name) = (step.id.step, controller.name.escape_debug());
            let problem = format!("step {number} in window {window} of {name} {problem}");
            Error::bad_entry(index, problem)
        };
        let in_turn = controller.sequencer.awaited() == Some(step.id);
        if *window != controller.window_for(step.late) || in_turn == step.late {
            return Err(bad("is out of its place"));
        }
        let (law, sent) = (
            state.laws.require(controller.terms.law, index)?,
            &step.incoming.step,
        );
        let mut past = Past::new(staged, &mut self.0);
        (past.controller, past.law) = (controller.id, controller.terms.law);
        past.laws = state.laws.clone();
        let memory = footing(step, &controller.sequencer, &mut past, law)?;
        let Some(memory) = memory.filter(|_| !sent.values.is_empty()) else {
            report.pruned_steps += 1;
            return Ok(());
        };
        if sent.values.len() != law.fields().len() {
            return Err(bad("does not have the fields of its law"));
        }
        let linked = controller.additions.salts[usize::from(step.late)].is_some();
        let now = Rejudged::of(law, linked, &memory, step.id.step, sent);
        let is_carried_rightly = (step.before.as_ref()).is_none_or(|own| *own == memory.values());
        if !is_carried_rightly || now.assessment.anchor().is_some() != step.anchor.is_some() {
            return Err(bad("was not judged from the step before it"));
        }
        if now.ruling != step.ruling {
            let (recorded, ruling) = (step.ruling, now.ruling);
            return Err(bad(&format!(
                "is recorded as {recorded:?}, but is {ruling:?}"
            )));
        }
        if now.broken != controller.marks.broken {
            return Err(bad(
                "is recorded as breaking other requirements than it does",
            ));
        }
        report.steps += 1;
        Ok(())
    }
}

/// What a step should have been judged from; `None` if retention has dropped that.
fn footing<'a, H: History>(
    step: &Recorded,
    sequencer: &'a Sequencer,
    past: &mut H,
    law: &Law,
) -> Result<Option<Cow<'a, Memory>>, H::Error> {
    let memory = memory_for(sequencer, past, law, step.id)?;
    let Some(cause) = memory.anchor_cause() else {
        return Ok(Some(memory));
    };
    // Pruned steps and a true anchor look alike, but for the step before being there.
    let is_pruned = match (step.late, step.id.predecessor()) {
        (true, Some(before)) => past.recorded(before)?.is_some(),
        (true, None) => false,
        (false, _) => sequencer.memory(law, step.id).is_none(),
    };
    Ok(match (step.anchor, &step.before) {
        (Some(recorded), _) => Some(Memory::anchor(recorded)),
        (None, _) if !is_pruned => Some(Memory::anchor(cause)),
        // What a pruned step left lives on in the copy that the next window took along.
        (None, before) => before.as_ref().and_then(|own| Memory::resume(law, own)),
    }
    .map(Cow::Owned))
}
