//! From each of ordering's decisions to its verdict and its events.

use gridseal_control::order::{self, Book, Recorded, Sequencer};
use gridseal_control::{Assessment, Broken, Salt, link_salt};

use super::commit::Commit;
use super::past::Past;
use super::{Notice, Particulars};
use crate::error::Result;
use crate::event::{ControllerId, Event};
use crate::journal::JournalError;
use crate::model::names;

/// A conflict or a refused attempt is readable, so more of it is kept than of other junk.
const READABLE_JUNK_FACTOR: usize = 32;

impl<'a> Book for Commit<'a> {
    type History = Past<'a>;

    fn open(&mut self) -> (&Sequencer, &mut Past<'a>) {
        let controller = self.state.controller(self.past.controller);
        self.past.has_set_aside = controller.counts.conflicts + controller.counts.redos > 0;
        (&controller.sequencer, &mut self.past)
    }

    fn enter(&mut self, event: order::Event) {
        if let Err(error) = self.log_decision(event, None) {
            self.in_hand.failure.get_or_insert(error);
        }
    }

    fn enter_judged(&mut self, event: order::Event, assessment: &Assessment) {
        if let Err(error) = self.log_decision(event, Some(assessment)) {
            self.in_hand.failure.get_or_insert(error);
        }
    }
}

impl Commit<'_> {
    fn log_decision(
        &mut self,
        mut event: order::Event,
        assessment: Option<&Assessment>,
    ) -> Result<()> {
        let controller = self.past.controller;
        let broken = assessment.map_or(Broken::default(), Assessment::broken);
        self.announce(&event, broken)?;
        let kept = self.weigh(controller, &mut event)?;
        let mut lane = None;
        if let order::Event::Recorded(step) = &mut event {
            self.lead_up_to(controller, step)?;
            lane = Some(step.late);
        }
        if !broken.is_empty() {
            self.log(Event::Broke { controller, broken })?;
        }
        let window = (self.state.controller(controller)).window_for(lane.unwrap_or(false));
        let event = Event::Ordered {
            controller,
            window,
            kept,
            event,
        };
        self.log_judged(event, assessment)?;
        lane.map_or(Ok(()), |late| self.finish_if_full(controller, late))
    }

    /// Opens a window for a step if need be. Unless the step follows on there, it takes its memory and
    /// link along, so that its window can be proved and replayed when all others are pruned.
    fn lead_up_to(&mut self, controller: ControllerId, step: &mut Recorded) -> Result<()> {
        let (state, lane) = (self.state.controller(controller), usize::from(step.late));
        let open = state.open[lane].as_ref();
        let is_linked = state.additions.salts[lane].is_some();
        if is_linked && open.is_some_and(|open| open.latest.successor() == step.id) {
            step.before = None;
            return Ok(());
        }
        let mut link = None;
        if step.anchor.is_none() {
            let law = self.state.laws.require(state.terms.law, self.entry())?;
            let memory = || Some(state.sequencer.memory(law, step.id)?.values());
            step.before = step.before.take().or_else(memory);
            link = match step.late {
                false => state.additions.link.as_ref().map(|link| link.salt),
                true => self.link_before(step)?,
            };
        }
        if !is_linked {
            self.open_window(controller, step.late)?;
        }
        link.map_or(Ok(()), |salt| self.log(Event::Linked { controller, salt }))
    }

    /// The salt of the link after a late step's predecessor, if that one's window has a salt.
    fn link_before(&mut self, step: &Recorded) -> Result<Option<Salt>> {
        let Some(before) = step.id.predecessor() else {
            return Ok(None);
        };
        let salt = self.past.salt_of_window_with(before)?.flatten();
        Ok(salt.map(|salt| link_salt(&salt, before.run, before.step)))
    }

    fn open_window(&mut self, controller: ControllerId, late: bool) -> Result<()> {
        // A window that format 1 left open takes no step that was judged by the rules of format 2.
        if let Some(open) = &self.state.controller(controller).open[usize::from(late)] {
            self.finish_at_once(controller, open.info.number)?;
        }
        let mut salt = Salt::default();
        getrandom::fill(&mut salt).map_err(JournalError::Random)?;
        self.log(Event::Opened {
            controller,
            window: self.state.controller(controller).window_for(late),
            late,
            salt,
        })
    }

    /// Decides whether an event's content is kept, and strips it if not.
    fn weigh(&mut self, controller: ControllerId, event: &mut order::Event) -> Result<bool> {
        let junk_bytes = self.limits.junk_bytes.saturating_mul(READABLE_JUNK_FACTOR);
        let (kept, incoming, worth) = match event {
            order::Event::Recorded(Recorded { incoming, .. })
            | order::Event::Held { incoming, .. } => (true, incoming, usize::MAX),
            order::Event::Conflict { incoming, .. } => {
                (self.admit_junk(controller)?, incoming, junk_bytes)
            }
            order::Event::Redo { attempt, repeated } => {
                let kept = !*repeated
                    && (self.junk.is_first_attempt(controller, attempt.id)
                        || self.admit_junk(controller)?);
                if !kept {
                    (attempt.before, attempt.reason) = (None, None);
                }
                (kept, &mut attempt.incoming, junk_bytes)
            }
            _ => return Ok(true),
        };
        if !kept {
            (incoming.step.values, incoming.step.slack) = (Vec::new(), Vec::new());
        } else if incoming.origin == self.in_hand.origin {
            self.in_hand.worth = self.in_hand.worth.max(Some(worth));
            self.in_hand.values += incoming.step.values.len();
        }
        Ok(kept)
    }

    fn announce(&mut self, event: &order::Event, broken: Broken) -> Result<()> {
        let Some((number, verdict)) = event.verdict() else {
            return Ok(());
        };
        let (source, received, time) = match event {
            order::Event::Recorded(step) | order::Event::Redo { attempt: step, .. } => {
                let incoming = &step.incoming;
                (incoming.source, incoming.received, incoming.step.time)
            }
            _ => (
                self.in_hand.source,
                self.in_hand.received,
                self.in_hand.time,
            ),
        };
        let controller = self.state.controller(self.past.controller);
        let law = self
            .state
            .laws
            .require(controller.terms.law, self.entry())?;
        let is_sampled = law.max_interval().is_some();
        let is_placeless = is_sampled && matches!(event, order::Event::Duplicate { of: None, .. });
        self.committed.verdicts.push(Notice {
            controller: controller.name.clone(),
            step: (!is_placeless).then_some(number),
            verdict,
            reason: reason(event, is_sampled),
            source,
            received,
        });
        self.particulars.push(Particulars {
            time: time.filter(|_| is_sampled),
            broken: names(law, broken),
        });
        Ok(())
    }
}

fn reason(event: &order::Event, is_sampled: bool) -> Option<String> {
    let (late, key) = match is_sampled {
        true => ("is out of order in time, and judged apart", "time"),
        false => ("came after later steps were recorded", "number"),
    };
    match event {
        order::Event::Recorded(step) if step.late => Some(match &step.reason {
            Some(reason) => format!("{late}; {reason}"),
            None => format!("{late}; it obeys the law"),
        }),
        order::Event::Recorded(step) | order::Event::Redo { attempt: step, .. } => {
            step.reason.clone()
        }
        order::Event::Duplicate { .. } => Some("already recorded".to_owned()),
        order::Event::Conflict { .. } => Some(format!(
            "a step of this {key} with other content is already recorded"
        )),
        _ => None,
    }
}
