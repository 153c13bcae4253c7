//! From a message to its verdicts.

use std::sync::Arc;
use std::time::Duration;

use gridseal_control::order::{self, Channel, Incoming, MAX_NUMBER, Origin, Rules, Verdict};
use gridseal_control::{Law, Step};

use super::commit::{Commit, clipped};
use super::{Notice, Particulars};
use crate::error::{Error, Result};
use crate::event::{ControllerId, Event, Junk};
use crate::input::{Arrival, Rejection};
use crate::model::Message;

const MAX_NAME_BYTES: usize = 256;
const MAX_TEXT_BYTES: usize = 1024;

/// What a message may spend on its envelope, and on each value of each step, before it is bulk.
const ENVELOPE_BYTES: usize = 2048;
const VALUE_BYTES: usize = 256;

/// The message being handled.
#[derive(Default)]
pub(super) struct InHand {
    pub origin: Origin,
    pub received: i64,
    pub source: Channel,
    /// The time of its step that is being placed.
    pub time: Option<i64>,
    /// How much of it is worth keeping, given what has come of it so far.
    pub worth: Option<usize>,
    /// The values of the steps that were taken from it.
    pub values: usize,
    /// [`order::Book::enter`] cannot fail, so an error waits here.
    pub failure: Option<Error>,
}

impl Commit<'_> {
    pub fn receive(&mut self, mut arrival: Arrival) -> Result<()> {
        let admitted = self.admit(&arrival)?;
        let known = self.state.id_of(&arrival.controller);
        let owner = known.unwrap_or(ControllerId::NOBODY);
        self.make_room();
        self.in_hand = InHand {
            origin: Origin {
                entry: self.entry(),
                index: self.batch.next_message(owner),
            },
            received: arrival.received,
            source: arrival.source,
            ..InHand::default()
        };
        let steps = std::mem::take(&mut arrival.steps);
        match admitted {
            Err(cause) => {
                let first = steps.iter().flatten().next().map(|step| step.number);
                self.reject(owner, &arrival.controller, refusal(first, cause))?;
            }
            Ok(law) if steps.is_empty() && arrival.raw.starts_with(gridseal_source::MAGIC) => {
                self.receive_block(owner, &law, &mut arrival)?;
            }
            Ok(_) if steps.is_empty() => {
                if self.junk.admit_bare(owner, self.now, &self.limits) {
                    self.in_hand.worth = Some(usize::MAX);
                    self.log(Event::Heard(owner))?;
                }
            }
            Ok(law) => {
                for step in steps {
                    let step = step.and_then(|step| usable(step, &law));
                    match step.and_then(|step| self.rationed(owner, step)) {
                        Ok(step) => self.offer(owner, step)?,
                        Err(rejection) => self.reject(owner, &arrival.controller, rejection)?,
                    }
                }
            }
        }
        self.keep(owner, arrival)
    }

    /// Declares the gaps that have been waited out.
    pub fn release_overdue(&mut self, listened: Duration) -> Result<()> {
        if *self.held == 0 || listened.is_zero() {
            return Ok(());
        }
        for index in 0..self.state.controllers.len() {
            let controller = &mut self.state.controllers[index];
            if controller.sequencer.held().len() > 0 {
                controller.sequencer.wait(listened);
                let id = controller.id;
                self.order(id, order::release_overdue)?;
            }
        }
        Ok(())
    }

    pub fn flush(&mut self, id: ControllerId) -> Result<()> {
        self.order(id, order::flush)
    }

    /// Puts the arrival's controller under its policy and gives its law, or else the reason not to.
    fn admit(&mut self, arrival: &Arrival) -> Result<Result<Law, String>> {
        let Some(policy) = &arrival.policy else {
            return Ok(Err("unknown controller".to_owned()));
        };
        let (name, limit) = (&arrival.controller, self.limits.controllers);
        let stepless_limit = limit.div_ceil(10);
        match self.state.id_of(name) {
            Some(id) => self.govern(id, policy)?,
            None if name.is_empty() || name.len() > MAX_NAME_BYTES => {
                let cause = format!("a controller's id must have 1 to {MAX_NAME_BYTES} bytes");
                return Ok(Err(cause));
            }
            None if self.state.controllers.len() >= limit => {
                return Ok(Err(format!("past the limit of {limit} controllers")));
            }
            // Junk under ever new names must leave room for controllers that send steps.
            None if arrival.steps.iter().all(Result::is_err)
                && !self.admit_stepless(stepless_limit) =>
            {
                return Ok(Err(format!(
                    "no usable step, and past the limit of {stepless_limit} controllers without one"
                )));
            }
            None => self.enrol(name, policy)?,
        }
        Ok(Ok(policy.law.clone()))
    }

    fn rationed(&mut self, id: ControllerId, step: Step) -> Result<Step, Rejection> {
        let is_live = self.in_hand.source == Channel::Live;
        match self.limits.steps_per_minute {
            Some(limit) if is_live && !self.junk.admit_step(id, self.now, limit) => {
                let cause = format!("past the limit of {limit} steps a minute");
                Err(refusal(Some(step.number), cause))
            }
            _ => Ok(step),
        }
    }

    fn offer(&mut self, id: ControllerId, step: Step) -> Result<()> {
        self.in_hand.time = step.time;
        let incoming = Incoming {
            step,
            received: self.in_hand.received,
            source: self.in_hand.source,
            origin: self.in_hand.origin,
        };
        self.order(id, |book, rules| order::offer(book, rules, incoming))
    }

    /// Runs one of ordering's procedures with this commit as the controller's book.
    fn order(
        &mut self,
        id: ControllerId,
        procedure: impl FnOnce(&mut Self, Rules) -> Result<()>,
    ) -> Result<()> {
        let controller = self.state.controller(id);
        let laws = self.state.laws.clone();
        let before = controller.sequencer.held().len();
        // When the fleet's buffer is full, each controller may still mend a swap of two steps.
        let spare = self.limits.reorder_total.saturating_sub(*self.held);
        let rules = Rules {
            law: laws.require(controller.terms.law, self.entry())?,
            redo: controller.terms.redo,
            buffer: self.limits.reorder_buffer.min((before + spare).max(1)),
        };
        (self.past.controller, self.past.law) = (id, controller.terms.law);
        self.past.laws = laws.clone();
        procedure(self, rules)?;
        *self.held = *self.held + self.state.controller(id).sequencer.held().len() - before;
        self.in_hand.failure.take().map_or(Ok(()), Err)
    }

    pub fn reject(
        &mut self,
        controller: ControllerId,
        name: &str,
        rejection: Rejection,
    ) -> Result<()> {
        // The broker repeats a retained message at each subscription, and it was refused when new.
        if self.in_hand.source == Channel::Retained {
            return Ok(());
        }
        let claimed = clipped(name.to_owned(), MAX_NAME_BYTES);
        let detail = clipped(rejection.detail, MAX_TEXT_BYTES);
        self.committed.verdicts.push(Notice {
            controller: Arc::from(claimed.as_str()),
            step: rejection.step,
            verdict: Verdict::Rejected,
            reason: Some(detail.clone()),
            source: self.in_hand.source,
            received: self.in_hand.received,
        });
        self.particulars.push(Particulars::default());
        let kept = self.admit_junk(controller)?.then(|| {
            self.in_hand.worth = self.in_hand.worth.max(Some(self.limits.junk_bytes));
            Junk {
                claimed,
                step: rejection.step,
                cause: clipped(rejection.cause, MAX_TEXT_BYTES),
                detail: Some(detail),
                origin: self.in_hand.origin,
            }
        });
        self.log(Event::Rejected { controller, kept })
    }

    fn keep(&mut self, owner: ControllerId, arrival: Arrival) -> Result<()> {
        let Some(worth) = self.in_hand.worth.take() else {
            return Ok(());
        };
        let mut length = worth.min(arrival.raw.len());
        let needed = ENVELOPE_BYTES + VALUE_BYTES * self.in_hand.values;
        let rationed = !arrival.signed && arrival.source != Channel::Imported;
        if rationed && length > needed && !self.admit_bulk(owner, length - needed)? {
            length = needed;
        }
        let message = Message {
            topic: clipped(arrival.topic, MAX_TEXT_BYTES),
            raw: arrival.raw[..length].to_vec(),
            cut: (arrival.raw.len() - length) as u64,
            source: arrival.source,
        };
        let decimals = arrival.policy.map_or(0, |policy| policy.law.decimals());
        self.batch.keep(owner, message, decimals);
        Ok(())
    }
}

fn refusal(step: Option<u64>, cause: String) -> Rejection {
    let detail = cause.clone();
    Rejection {
        step,
        cause,
        detail,
    }
}

fn usable(step: Step, law: &Law) -> Result<Step, Rejection> {
    let is_sampled = law.max_interval().is_some();
    let cause = if is_sampled && step.time.is_none() {
        "the step has no time, which a law with max_interval needs".to_owned()
    } else if !is_sampled && step.number > MAX_NUMBER {
        format!("the step number is past the limit of {MAX_NUMBER}")
    } else if (step.run.as_ref()).is_some_and(|run| run.len() > MAX_NAME_BYTES) {
        format!("the run's name is past the limit of {MAX_NAME_BYTES} bytes")
    } else if step.values.len() != law.fields().len() {
        "the step does not have the fields of the law in force".to_owned()
    } else {
        return Ok(step);
    };
    Err(refusal((!is_sampled).then_some(step.number), cause))
}
