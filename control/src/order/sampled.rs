//! The places of a sampled law's steps, which their times decide. Times here are in milliseconds.
//!
//! A step that comes at its usual interval is judged at once. Any other waits like an early step, since
//! one may be missing before it. A step that is older than the latest cannot join that one's run, whose
//! places are given: it begins or continues a run of late steps, which is judged on its own.

use super::flow::{Failure, Outcome, flush, record, release_down_to};
use super::timeline::{Neighbour, Timeline, time_of, waiting_at};
use super::{Book, Channel, ClockFault, Event, History, Incoming, Rules, StepId, fingerprint};
use crate::{Law, millis};

const HOUR: i64 = 3_600_000;

/// How far a right clock may be from the receiver's.
const PUNCTUAL: i64 = 30_000;

/// The longest interval of a sampled law.
pub(super) fn longest(law: &Law) -> Option<i64> {
    let interval = law.max_interval()?;
    Some(interval.as_millis().try_into().unwrap_or(i64::MAX))
}

pub(super) fn offer<B: Book>(book: &mut B, rules: Rules, mut incoming: Incoming) -> Outcome<B> {
    let (Some(time), Some(longest)) = (incoming.step.time.map(millis), longest(rules.law)) else {
        let number = incoming.step.number;
        book.enter(Event::Unplaceable { number });
        return Ok(());
    };
    let source = incoming.source;
    match locate(book, longest, time, &mut incoming)? {
        Slot::Duplicate(of) => {
            let number = incoming.step.number;
            book.enter(Event::Duplicate { number, of });
        }
        Slot::Awaited => record_chain(book, rules, time, incoming)?,
        _ if source == Channel::Retained => book.enter(Event::Stale),
        Slot::Conflict(id) => book.enter(Event::Conflict { id, incoming }),
        Slot::NewRun => {
            flush(book, rules)?;
            let run = book.open().0.next_run();
            book.enter(Event::Started {
                first: StepId { run, step: 0 },
                name: None,
                time: incoming.step.time,
            });
            record_chain(book, rules, time, incoming)?;
        }
        // A file is in order of time, so nothing is on its way.
        Slot::Unusual if source != Channel::Imported => {
            let id = waiting_at(time);
            book.enter(Event::Held { id, incoming });
            release_down_to(book, rules, rules.buffer)?;
        }
        Slot::Unusual | Slot::Backlog => record_chain(book, rules, time, incoming)?,
    }
    Ok(())
}

enum Slot {
    Duplicate(Option<StepId>),
    Conflict(StepId),
    NewRun,
    /// It follows the latest step at the usual interval.
    Awaited,
    /// It follows the end of a run of late steps at the usual interval.
    Backlog,
    Unusual,
}

/// Finds the step's slot, and gives it the number of the place that it claims, as far as that is known.
fn locate<B: Book>(
    book: &mut B,
    longest: i64,
    time: i64,
    incoming: &mut Incoming,
) -> Result<Slot, Failure<B>> {
    let (sequencer, history) = book.open();
    let Some(timeline) = sequencer.timeline() else {
        return Ok(Slot::NewRun);
    };
    let (current, usual) = (timeline.current, timeline.usual(longest));
    incoming.step.number = current.steps;
    let mut taken = None;
    if let Some(held) = sequencer.held.get(&waiting_at(time)) {
        if held.incoming.step.values == incoming.step.values {
            return Ok(Slot::Duplicate(None));
        }
        taken = Some(current.id(current.steps));
    }
    let nearest = match timeline.reaches(time) {
        true => timeline.nearest(time, sequencer.echo.map(StepId::successor), history)?,
        false => Vec::new(),
    };
    for Neighbour { id, .. } in nearest.iter().filter(|other| other.time == time) {
        if (history.recorded(*id)?).is_some_and(|known| known.has_values_of(&incoming.step)) {
            incoming.step.number = id.step;
            return Ok(Slot::Duplicate(Some(*id)));
        }
    }
    let is_newest = time > current.last;
    if taken.is_none() {
        if is_newest && (current.steps == 0 || time - current.last <= usual) {
            return Ok(Slot::Awaited);
        }
        if !is_newest && was_set_back(timeline, longest, time, incoming) {
            return Ok(Slot::NewRun);
        }
    }
    // What a wrong clock once stamped in the future does not stand in the way of the real step.
    let before = nearest.first().filter(|_| !is_newest);
    if let Some(before) = before {
        taken = Some(before.id).filter(|_| before.time == time).or(taken);
        incoming.step.number = before.id.step + u64::from(before.time < time);
    }
    Ok(match (taken, before) {
        _ if history.set_aside(fingerprint(&incoming.step))? => Slot::Duplicate(None),
        (Some(id), _) => Slot::Conflict(id),
        (None, Some(before)) if before.is_open_end && time - before.time <= usual => Slot::Backlog,
        (None, _) => Slot::Unusual,
    })
}

/// Whether the latest step came from a clock that ran ahead, and this one from a clock that does not.
fn was_set_back(timeline: &Timeline, longest: i64, time: i64, incoming: &Incoming) -> bool {
    let now = millis(incoming.received);
    let (lead, own_lead) = (timeline.current.last - now, time - now);
    // No time zone explains a lead of a day, so then any step that is not ahead will do.
    let is_right = own_lead.abs() <= PUNCTUAL || (lead > 24 * HOUR && own_lead < 0);
    incoming.source == Channel::Live && lead > PUNCTUAL && is_right && lead - own_lead > longest
}

/// Ends the wait of the step that is held under `key`.
pub(super) fn release<B: Book>(book: &mut B, rules: Rules, key: StepId) -> Outcome<B> {
    let Some(held) = book.open().0.held.get(&key) else {
        return Ok(());
    };
    let (time, incoming) = (time_of(key), held.incoming.clone());
    let Some((id, leap)) = stray(book, rules, time, &incoming)? else {
        return record_chain(book, rules, time, incoming);
    };
    let fault = ClockFault::Jumped(leap / 1000);
    book.enter(Event::Clock { id, fault });
    record_at(book, rules, id, incoming).map(drop)
}

/// The place and the leap of a step that is far in the future and that no other step bears out. Taken in
/// order, it would make every later step late.
fn stray<B: Book>(
    book: &mut B,
    rules: Rules,
    time: i64,
    incoming: &Incoming,
) -> Result<Option<(StepId, i64)>, Failure<B>> {
    let (sequencer, history) = book.open();
    let (Some(timeline), Some(longest)) = (sequencer.timeline(), longest(rules.law)) else {
        return Ok(None);
    };
    let leap = time.saturating_sub(timeline.current.last);
    let (now, then) = (millis(incoming.received), millis(timeline.received));
    let is_ahead = (time - now).min(leap.saturating_sub(now - then)) > HOUR;
    let was_overtaken = timeline.received > incoming.received;
    if timeline.current.steps == 0 || leap <= longest.max(HOUR) || !(is_ahead || was_overtaken) {
        return Ok(None);
    }
    let following = waiting_at(time + 1)..=waiting_at(time.saturating_add(longest));
    let before = timeline.nearest(time, None, history)?;
    let is_borne_out = sequencer.held.range(following).next().is_some()
        || (before.first()).is_some_and(|before| time - before.time <= longest);
    let id = StepId {
        run: timeline.next_run,
        step: 0,
    };
    Ok((!is_borne_out).then_some((id, leap)))
}

/// Records a step, then each held step that follows at the usual interval.
fn record_chain<B: Book>(book: &mut B, rules: Rules, time: i64, incoming: Incoming) -> Outcome<B> {
    let longest = longest(rules.law).unwrap_or(0);
    let mut next = Some((time, incoming));
    while let Some((time, incoming)) = next {
        let id = place(book, longest, time)?;
        if !record_at(book, rules, id, incoming)? {
            break;
        }
        let sequencer = book.open().0;
        let usual = (sequencer.timeline()).map_or(0, |timeline| timeline.usual(longest));
        let mut held = sequencer.held.range(waiting_at(time)..);
        next = (held
            .next()
            .filter(|(key, _)| time_of(**key) - time <= usual))
        .map(|(key, held)| (time_of(*key), held.incoming.clone()));
    }
    Ok(())
}

fn place<B: Book>(book: &mut B, longest: i64, time: i64) -> Result<StepId, Failure<B>> {
    let (sequencer, history) = book.open();
    let run = sequencer.next_run();
    let own_run = StepId { run, step: 0 };
    let Some(timeline) = sequencer.timeline() else {
        return Ok(own_run);
    };
    if time > timeline.current.last {
        return Ok(timeline.current.id(timeline.current.steps));
    }
    let nearest = timeline.nearest(time, None, history)?;
    let mut ends = nearest.iter().filter(|before| before.is_open_end);
    let continued = ends.find(|before| (1..=longest).contains(&(time - before.time)));
    Ok(continued.map_or(own_run, |before| before.id.successor()))
}

fn record_at<B: Book>(
    book: &mut B,
    rules: Rules,
    id: StepId,
    mut incoming: Incoming,
) -> Result<bool, Failure<B>> {
    incoming.step.number = id.step;
    record(book, rules, id, incoming)
}
