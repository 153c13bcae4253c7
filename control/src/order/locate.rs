//! The rules that give an arriving step its place. Nothing here changes any state.

use super::sequencer::Run;
use super::{Channel, History, Incoming, Sequencer, StepId, fingerprint};
use crate::Step;

const COUNTER_SIZES: [u64; 2] = [1 << 16, 1 << 32];

/// How far forward, modulo the counter's size, still counts as a wrap and not as a restart.
const SHORT_WAY: u64 = 256;

/// How far from the end of the run before a broker's redelivery can plausibly begin.
const REDELIVERY_REACH: u64 = 1024;

/// How many steps may have overtaken one numbered 0 or 1 before it counts as a restart.
const OVERTAKERS: u64 = 16;

/// How much earlier than a run's first step a straggler numbered 0 or 1 may be stamped.
const STRAGGLER_MICROS: i64 = 3_600_000_000;

/// Where a step belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Duplicate(Option<StepId>),
    Awaited(StepId),
    Early(StepId),
    Late(StepId),
    NewRun,
    Conflict(StepId),
}

pub(super) struct Locator<'a, H> {
    pub sequencer: &'a Sequencer,
    pub history: &'a mut H,
    pub incoming: &'a Incoming,
}

impl<'a, H: History> Locator<'a, H> {
    pub fn locate(&mut self) -> Result<Slot, H::Error> {
        // The runs of a sampled law have no numbers that these could go on from.
        let numbered = self.sequencer.timeline().is_none();
        let Some(run) = self.sequencer.runs.last().filter(|_| numbered) else {
            return Ok(Slot::NewRun);
        };
        let slot = match &self.step().run {
            Some(name) if run.name.as_ref() != Some(name) => self.in_named_run(name)?,
            _ => self.in_current_run(run)?,
        };
        // Being a duplicate comes before all else, but where to look depends on the slot.
        for id in self.possible_originals(run, slot) {
            if self.repeats(id)? {
                return Ok(Slot::Duplicate(Some(id)));
            }
        }
        // An awaited step is always judged: a refused attempt may be back with corrected slack.
        if !matches!(slot, Slot::Awaited(_)) && self.history.set_aside(fingerprint(self.step()))? {
            return Ok(Slot::Duplicate(None));
        }
        Ok(slot)
    }

    fn step(&self) -> &'a Step {
        &self.incoming.step
    }

    fn is_newer(&self) -> bool {
        let times = self.step().time.zip(self.sequencer.last_time);
        times.is_some_and(|(time, last)| time > last)
    }

    fn is_older(&self) -> bool {
        let times = self.step().time.zip(self.sequencer.last_time);
        times.is_some_and(|(time, last)| time < last)
    }

    fn is_vacant(&mut self, id: StepId) -> Result<bool, H::Error> {
        Ok(!self.sequencer.held.contains_key(&id) && !self.history.is_recorded(id)?)
    }

    fn repeats(&mut self, id: StepId) -> Result<bool, H::Error> {
        let step = self.step();
        if let Some(held) = self.sequencer.held.get(&id) {
            let held = &held.incoming.step;
            return Ok(
                (held.number, held.time, &held.values) == (step.number, step.time, &step.values)
            );
        }
        let known = self.history.recorded(id)?;
        Ok(known.is_some_and(|known| known.is_repeated_by(step)))
    }

    /// The steps that this one might repeat, the likeliest first.
    ///
    /// A steady device without a clock sends the same content again after every wrap, and maybe
    /// after a restart. So a step that simply goes on is not compared with the distant past.
    fn possible_originals(&self, current: &Run, slot: Slot) -> Vec<StepId> {
        let step = self.step();
        let awaited = matches!(slot, Slot::Awaited(_));
        let goes_on = match slot {
            Slot::Awaited(_) => true,
            Slot::Early(id) => id.step.saturating_sub(current.front) < COUNTER_SIZES[0] / 2,
            _ => false,
        };
        let imported = self.incoming.source == Channel::Imported;
        let plausible = move |run: &Run, id: StepId| match step.time {
            Some(_) if imported => true,
            _ if run.ordinal == current.ordinal => !goes_on,
            None if awaited => {
                run.ordinal + 1 == current.ordinal && id.step.abs_diff(run.front) < REDELIVERY_REACH
            }
            _ => true,
        };
        let runs = (self.sequencer.runs.iter().rev())
            .filter(|run| step.run.is_none() || step.run == run.name);
        let echo = self.sequencer.echo.map(StepId::successor);
        let echo = echo.filter(|id| runs.clone().any(|run| run.ordinal == id.run));
        let claimed = match slot {
            Slot::Conflict(id) => Some(id),
            _ => None,
        };
        let earlier = runs
            .filter(|run| step.time.is_none_or(|time| run.spans(time)))
            .flat_map(|run| {
                let readings = run.readings(step.number);
                readings.filter(move |&id| plausible(run, id))
            });
        let look_ups = match (imported, awaited) {
            (true, _) => usize::MAX,
            (false, true) => 4,
            (false, false) => 64,
        };
        let mut earlier: Vec<StepId> = earlier.take(look_ups).collect();
        if imported {
            // A broker repeats the latest steps, but a file is read again from its start.
            earlier.reverse();
        }
        echo.into_iter().chain(earlier).chain(claimed).collect()
    }

    fn in_current_run(&mut self, run: &Run) -> Result<Slot, H::Error> {
        let number = self.step().number;
        let here = run.id(run.base.saturating_add(number));
        let before_wrap = run.readings(number).nth(1);
        // Held steps may have crossed a wrap that the awaited step has not.
        let nearest = before_wrap.filter(|id| id.step >= run.next).unwrap_or(here);
        if nearest.step == run.next {
            return Ok(Slot::Awaited(nearest));
        }
        if let Some(id) = self.hole_in_earlier_run(run)? {
            return Ok(Slot::Late(id));
        }
        if let Some(id) = before_wrap.filter(|id| id.step < run.next)
            && let Some(slot) = self.before_the_wrap(run, id, here)?
        {
            return Ok(slot);
        }
        if nearest.step > run.next {
            return Ok(self.ahead(run, nearest));
        }
        self.behind(run, here)
    }

    fn ahead(&self, run: &Run, id: StepId) -> Slot {
        if id.step == run.next {
            Slot::Awaited(id)
        } else if self.sequencer.held.contains_key(&id) {
            Slot::Conflict(id)
        } else {
            Slot::Early(id)
        }
    }

    /// The slot of a step whose number is better read as `id`, from before the last wrap.
    fn before_the_wrap(
        &mut self,
        run: &Run,
        id: StepId,
        here: StepId,
    ) -> Result<Option<Slot>, H::Error> {
        let back = run.front.saturating_sub(id.step);
        let forward = here.step.saturating_sub(run.front);
        let certain = back <= SHORT_WAY || (self.is_older() && forward > SHORT_WAY);
        let likely = !self.is_newer() && back < forward;
        Ok(match (certain || likely) && self.is_vacant(id)? {
            true => Some(Slot::Late(id)),
            false if certain => Some(Slot::Conflict(id)),
            false => None,
        })
    }

    fn behind(&mut self, run: &Run, id: StepId) -> Result<Slot, H::Error> {
        let number = self.step().number;
        let vacant = self.is_vacant(id)?;
        let in_gap = vacant && id.step >= run.first;
        // A hole one whole turn of the counter ago needs a time to show that it is meant.
        if let Some(wrapped) = wrap(run, number)
            && !(in_gap && self.is_older())
        {
            return Ok(self.ahead(run, wrapped));
        }
        if in_gap || (vacant && self.is_straggler(run)) {
            return Ok(Slot::Late(id));
        }
        let restarted = if vacant || id.step + 1 < run.next {
            number <= 1 || self.is_newer()
        } else {
            // The last step's own number is not "back", except for a device in a boot loop.
            number <= 1 && self.is_newer()
        };
        Ok(match (restarted, vacant) {
            (true, _) => Slot::NewRun,
            (false, true) => Slot::Late(id),
            (false, false) => Slot::Conflict(id),
        })
    }

    /// Whether a step below the run's first was merely overtaken by it.
    fn is_straggler(&self, run: &Run) -> bool {
        let distance = run.front.saturating_sub(self.step().number);
        match self.step().time.zip(run.first_time) {
            Some((time, first)) if time >= first => false,
            Some(_) if self.incoming.source == Channel::Imported => true,
            Some((time, first)) => {
                distance <= OVERTAKERS && first.saturating_sub(time) <= STRAGGLER_MICROS
            }
            None => distance <= 2 && run.front == run.first,
        }
    }

    /// The empty place of a step whose time shows that it is from before a restart.
    fn hole_in_earlier_run(&mut self, current: &Run) -> Result<Option<StepId>, H::Error> {
        let step = self.step();
        let Some(time) = step.time else {
            return Ok(None);
        };
        let began_by = |run: &Run| run.first_time.is_none_or(|first| first <= time);
        if began_by(current) || self.is_newer() {
            return Ok(None);
        }
        let Some(run) = self.sequencer.runs.iter().rfind(|run| began_by(run)) else {
            return Ok(None);
        };
        if run.first_time.is_none() || (step.run.is_some() && step.run != run.name) {
            return Ok(None);
        }
        let id = closest_reading(run, step.number);
        // A step inside the run must be stamped inside it; a lost tail comes after it.
        let fits = id.step > run.first && (id.step >= run.next || run.spans(time));
        Ok((fits && self.is_vacant(id)?).then_some(id))
    }

    fn in_named_run(&mut self, name: &str) -> Result<Slot, H::Error> {
        let mut runs = self.sequencer.runs.iter();
        let Some(run) = runs.rfind(|run| run.name.as_deref() == Some(name)) else {
            return Ok(Slot::NewRun);
        };
        let number = self.step().number;
        let id = closest_reading(run, number);
        let vacant = self.is_vacant(id)?;
        Ok(match vacant {
            true if self.sequencer.was_missed(id) || !self.is_newer() => Slot::Late(id),
            false if number > 1 && !self.is_newer() => Slot::Conflict(id),
            _ => Slot::NewRun,
        })
    }
}

/// The step that `number` means if the counter has just wrapped.
fn wrap(run: &Run, number: u64) -> Option<StepId> {
    let front = run.front - run.base;
    let size = COUNTER_SIZES.into_iter().find(|&size| {
        run.modulus.is_none_or(|modulus| modulus == size)
            && number < front
            && front < size
            && number + size - front <= SHORT_WAY
    })?;
    Some(run.id(run.base + size + number))
}

/// The reading of `number` in a run that has ended: the latest one not far past its end.
fn closest_reading(run: &Run, number: u64) -> StepId {
    let mut readings = run.readings(number);
    let near = readings.find(|id| id.step <= run.front.saturating_add(SHORT_WAY));
    near.unwrap_or(run.id(run.base.saturating_add(number)))
}
