//! From a step's slot to events: judging, holding, releasing, and declaring gaps.

use std::borrow::Cow;
use std::time::Duration;

use super::locate::{Locator, Slot};
use super::{
    Channel, Comparability, Event, History, Incoming, Recorded, Sequencer, StepId, fingerprint,
    sampled,
};
use crate::{AnchorCause, Assessment, Before, Law, Memory, Ruling, Sample};

/// How long a step waits for those before it.
pub const REORDER_WAIT: Duration = Duration::from_secs(2);

/// The highest step number. It leaves room to count on past wraps.
pub const MAX_NUMBER: u64 = i64::MAX as u64;

/// How one controller's steps are judged.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    /// The law in force.
    pub law: &'a Law,
    /// Whether a violation is refused and its step awaited again.
    pub redo: bool,
    /// How many steps may wait. One more ends the wait of the lowest.
    pub buffer: usize,
}

/// Where one controller's events are kept.
pub trait Book {
    /// The look-ups that it offers.
    type History: History;

    /// The state and the past, with every entered event in them.
    fn open(&mut self) -> (&Sequencer, &mut Self::History);

    /// Keeps an event, and [applies](Sequencer::apply_under) it.
    fn enter(&mut self, event: Event);

    /// The same for a recorded or refused step, with all that the law made of it.
    fn enter_judged(&mut self, event: Event, _assessment: &Assessment) {
        self.enter(event);
    }
}

pub(super) type Failure<B> = <<B as Book>::History as History>::Error;
pub(super) type Outcome<B> = Result<(), Failure<B>>;

/// Places one step, and any held steps that were waiting for it.
pub fn offer<B: Book>(book: &mut B, rules: Rules, incoming: Incoming) -> Outcome<B> {
    if rules.law.max_interval().is_some() {
        return sampled::offer(book, rules, incoming);
    }
    let number = incoming.step.number;
    if number > MAX_NUMBER {
        book.enter(Event::Unplaceable { number });
        return Ok(());
    }
    let (sequencer, history) = book.open();
    let mut locator = Locator {
        sequencer,
        history,
        incoming: &incoming,
    };
    match locator.locate()? {
        Slot::Duplicate(of) => book.enter(Event::Duplicate { number, of }),
        Slot::Awaited(id) => record_chain(book, rules, id, incoming)?,
        // Of unknown age, a retained message must not begin a run, open a gap or conflict.
        _ if incoming.source == Channel::Retained => book.enter(Event::Stale),
        Slot::Late(id) if can_follow(book, id)? => record_chain(book, rules, id, incoming)?,
        Slot::Late(id) | Slot::Early(id) => hold(book, rules, id, incoming)?,
        Slot::NewRun => start_run(book, rules, incoming)?,
        Slot::Conflict(id) => book.enter(Event::Conflict { id, incoming }),
    }
    Ok(())
}

/// Ends the wait of each step that has [waited](Sequencer::wait) for [`REORDER_WAIT`].
pub fn release_overdue<B: Book>(book: &mut B, rules: Rules) -> Outcome<B> {
    let held = book.open().0.held.iter();
    let overdue = held.filter(|(_, held)| held.waited >= REORDER_WAIT);
    let overdue: Vec<StepId> = overdue.map(|(id, _)| *id).collect();
    for id in overdue {
        while let Some(lowest) = first_to_release(book.open().0, id) {
            release(book, rules, lowest)?;
        }
    }
    Ok(())
}

/// Ends every wait.
pub fn flush<B: Book>(book: &mut B, rules: Rules) -> Outcome<B> {
    release_down_to(book, rules, 0)
}

pub(super) fn release_down_to<B: Book>(book: &mut B, rules: Rules, room: usize) -> Outcome<B> {
    loop {
        let held = &book.open().0.held;
        match held.keys().next().copied() {
            Some(lowest) if held.len() > room => release(book, rules, lowest)?,
            _ => return Ok(()),
        }
    }
}

/// The held step that has to go first if `id`, while still held, is to go.
fn first_to_release(sequencer: &Sequencer, id: StepId) -> Option<StepId> {
    let held = &sequencer.held;
    held.get(&id)?;
    match sequencer.awaited() {
        _ if sequencer.timeline().is_some() => held.keys().next().copied(),
        Some(awaited) if awaited <= id => held.range(awaited..).next().map(|(id, _)| *id),
        _ => std::iter::successors(Some(id), |id| id.predecessor())
            .take_while(|id| held.contains_key(id))
            .last(),
    }
}

fn hold<B: Book>(book: &mut B, rules: Rules, id: StepId, incoming: Incoming) -> Outcome<B> {
    book.enter(Event::Held { id, incoming });
    release_down_to(book, rules, rules.buffer)
}

fn release<B: Book>(book: &mut B, rules: Rules, id: StepId) -> Outcome<B> {
    let sequencer = book.open().0;
    if sequencer.timeline().is_some() {
        return sampled::release(book, rules, id);
    }
    let Some(incoming) = held_at(sequencer, id) else {
        return Ok(());
    };
    if let Some(awaited) = sequencer.awaited().filter(|&awaited| awaited < id) {
        book.enter(Event::Gap {
            run: id.run,
            first: awaited.step,
            last: id.step - 1,
        });
    }
    record_chain(book, rules, id, incoming)
}

fn start_run<B: Book>(book: &mut B, rules: Rules, incoming: Incoming) -> Outcome<B> {
    flush(book, rules)?;
    let run = book.open().0.next_run();
    let step = &incoming.step;
    let first = StepId {
        run,
        step: step.number,
    };
    let (name, time) = (step.run.clone(), step.time);
    book.enter(Event::Started { first, name, time });
    record_chain(book, rules, first, incoming)
}

fn held_at(sequencer: &Sequencer, id: StepId) -> Option<Incoming> {
    sequencer.held.get(&id).map(|held| held.incoming.clone())
}

/// Whether a late step has nothing to wait for.
fn can_follow<B: Book>(book: &mut B, id: StepId) -> Result<bool, Failure<B>> {
    match id.predecessor() {
        Some(before) => Ok(book.open().1.recorded(before)?.is_some()),
        None => Ok(true),
    }
}

/// Records a step, then each held step that follows on from it.
fn record_chain<B: Book>(book: &mut B, rules: Rules, id: StepId, incoming: Incoming) -> Outcome<B> {
    let mut next = Some((id, incoming));
    while let Some((id, incoming)) = next {
        if !record(book, rules, id, incoming)? {
            break;
        }
        let id = id.successor();
        next = held_at(book.open().0, id).map(|incoming| (id, incoming));
    }
    Ok(())
}

/// Judges a step in its place, and says whether it entered the trace.
pub(super) fn record<B: Book>(
    book: &mut B,
    rules: Rules,
    id: StepId,
    incoming: Incoming,
) -> Result<bool, Failure<B>> {
    let (sequencer, history) = book.open();
    let (law, sent) = (rules.law, &incoming.step);
    let late = sequencer.awaited() != Some(id);
    let memory = memory_for(sequencer, history, law, id)?;
    // The unwrapped number, so that a counter passing 0 is not held to the law's initial values.
    let sample = Sample::new(id.step, sent.time, &sent.values).with_slack(&sent.slack);
    let assessment = law.assess(&memory, sample);
    let (anchor, judgement) = (assessment.anchor(), assessment.judgement());
    // A long history is too much to copy for each step, and the sequencer keeps it.
    let is_copied = law.is_affine() || (late && matches!(memory, Cow::Owned(_)));
    let step = Recorded {
        id,
        late,
        anchor,
        before: (anchor.is_none() && is_copied).then(|| memory.values()),
        ruling: judgement.ruling,
        reason: judgement.reason,
        carries: law.carries(&sent.values),
        incoming,
    };
    // Nobody is there to redo a step that is late or comes from a file.
    let can_redo = rules.redo && !late && step.incoming.source == Channel::Live;
    if can_redo && matches!(step.ruling, Ruling::Violation(_)) {
        let repeated = history.set_aside(fingerprint(&step.incoming.step))?;
        let attempt = step;
        book.enter_judged(Event::Redo { attempt, repeated }, &assessment);
        return Ok(false);
    }
    let fault = sequencer.clock_for(&step).observe(id, &step.incoming);
    if let Some(fault) = fault.filter(|_| !late) {
        book.enter(Event::Clock { id, fault });
    }
    book.enter_judged(Event::Recorded(step), &assessment);
    Ok(true)
}

/// The memory that the step at `id`, awaited or late, is judged from.
pub fn memory_for<'a, H: History>(
    sequencer: &'a Sequencer,
    history: &mut H,
    law: &Law,
    id: StepId,
) -> Result<Cow<'a, Memory>, H::Error> {
    if let Some(memory) = sequencer.memory(law, id) {
        return Ok(memory);
    }
    let gap = Memory::anchor(AnchorCause::Gap);
    let Some(before) = id.predecessor() else {
        let is_first = sequencer.timeline().is_none();
        let first = is_first.then(|| Memory::anchor(AnchorCause::First));
        return Ok(Cow::Owned(first.unwrap_or(gap)));
    };
    let known = history.recorded(before)?;
    Ok(Cow::Owned(
        match known.filter(|known| !known.values.is_empty()) {
            None => gap,
            Some(known) if known.kinship != Comparability::SameLaw => {
                Memory::anchor(AnchorCause::LawChange)
            }
            Some(_) if !history.can_link_to(before)? => gap,
            Some(known) if law.is_affine() => Memory::of(law, Before::Step(&known.values)),
            Some(_) => history.memory_after(law, before)?.unwrap_or(gap),
        },
    ))
}
