//! One controller's values on their way to becoming steps.

use gridseal_control::{Law, Step};

use super::arrival::stamp;
use super::held::Held;
use super::joined::Joined;
use super::outlet::{Mark, Outlet};
use super::rules::{Clock, Numbering, Partial, Rules};
use super::{Idle, SECOND, Scaler};
use crate::draft::Draft;
use crate::quality::Scheme;
use crate::reception::Reception;
use crate::rejection::Rejection;
use crate::time::Period;

/// The least silence after which an open step is taken to have no more values coming.
const SETTLING: i64 = 2 * SECOND;
/// How long the parts of a step are waited for.
const JOINING: i64 = 600 * SECOND;

/// After so many steps with a message each, the next is taken to have had one too.
const PROOF_OF_HABIT: u32 = 16;

/// How a part stands to the present.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Age {
    /// Sent as a step, or as all that is new of one.
    Record,
    /// Some values of a list, which the rest of the list may complete.
    Listed,
    /// Marked as stored and forwarded.
    History,
    /// Every value, as a Sparkplug birth has them.
    Birth,
    /// Values that hold, and make no step.
    Standing,
}

#[derive(Debug)]
pub(crate) struct Stream {
    outlet: Outlet,
    /// The scaler of the table that is being read.
    scaler: usize,
    joined: Joined,
    held: Option<Box<Held>>,
    /// The number and time of the latest period that was reported, from which the next is counted.
    counted: Option<(u64, i64)>,
    /// The time of the latest part, which tells the passes of a repeated hour apart.
    pub previous_time: Option<i64>,
    /// What the controller's quality codes have shown themselves to be.
    pub(super) scheme: Option<Scheme>,
    /// Whether the broker keeps its messages while the connection is down.
    pub is_confirmed: bool,
    /// When a value last came, and the longest recent wait for one, in time spent listening.
    heard: Option<i64>,
    spacing: i64,
    has_news: bool,
    /// Whether that news is a birth, which need make no step.
    is_birth: bool,
    pub(super) idle: Idle,
}

impl Stream {
    pub(crate) fn new(rules: &Rules, law: &Law, controller: &str, last: Option<Mark>) -> Self {
        let mut outlet = Outlet::new(law, rules.mode(law), last);
        Self {
            scaler: outlet.enrol(rules, controller),
            outlet,
            joined: Joined::default(),
            held: None,
            counted: last.and_then(|last| Some((last.number, last.time?))),
            previous_time: last.and_then(|last| last.time),
            scheme: None,
            is_confirmed: true,
            heard: None,
            spacing: 0,
            has_news: false,
            is_birth: false,
            idle: last.map_or_else(Idle::default, |_| Idle::resumed()),
        }
    }

    /// Prepares for parts that a table has read.
    pub(super) fn turn_to(&mut self, rules: &Rules, controller: &str, law: &Law) {
        if self.law().digest() != law.digest() {
            if self.fits(law) {
                self.outlet.adopt(law);
            } else {
                self.abandon();
                let old = std::mem::replace(self, Self::new(rules, law, controller, self.last()));
                self.outlet.ready = old.outlet.ready;
            }
        }
        self.outlet.mode = rules.mode(law);
        self.scaler = self.outlet.enrol(rules, controller);
    }

    /// Whether its drafts, which are laid out for its own law, would do for another.
    pub(super) fn fits(&self, law: &Law) -> bool {
        let own = self.law();
        (own.fields(), own.decimals(), own.max_interval())
            == (law.fields(), law.decimals(), law.max_interval())
    }

    /// Stops, where a step that came out would be read under other rules than it was made by.
    pub(super) fn abandon(&mut self) {
        self.stop();
        for outcome in &mut self.outlet.ready {
            if let Ok(step) = outcome {
                let cause = "the config changed while the step waited for its values";
                *outcome = Err(Rejection::unreadable(cause).at(Some(step.number)));
            }
        }
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = usize> {
        self.outlet.tables()
    }

    pub(super) fn is_fed_by(&self, table: usize) -> bool {
        self.tables().any(|own| own == table)
    }

    /// Whether a step's number is looked for in what is sent.
    pub(crate) fn reads_counter(&self) -> bool {
        self.outlet.mode.numbering == Numbering::Counter
    }

    pub(crate) fn law(&self) -> &Law {
        &self.outlet.law
    }

    pub(crate) fn scaler(&self) -> &Scaler {
        self.outlet.scaler(self.scaler)
    }

    pub(super) fn last(&self) -> Option<Mark> {
        self.outlet.last
    }

    /// Whether a step cannot be placed without a time.
    pub(crate) fn needs_time(&self) -> bool {
        let mode = self.outlet.mode;
        mode.clock == Clock::Device && (!self.reads_counter() || mode.max_interval.is_some())
    }

    /// Whether a value is not held, so that no step can be made until it is reported.
    pub(crate) fn lacks_values(&self) -> bool {
        let known = self.held.as_ref().and_then(|held| held.known());
        known.is_none_or(|known| self.outlet.lacking(&known).is_some())
    }

    /// Lets values be held over a leap of so many steps, for a source that shows its losses itself.
    pub(crate) fn reach(&mut self, steps: u64) {
        let last = self.outlet.last;
        let held = self.held.get_or_insert_with(|| Held::after(last).into());
        held.reach = Some(steps);
    }

    pub(crate) fn push(&mut self, mut part: Draft, mut age: Age, reception: Option<Reception>) {
        let mode = self.outlet.mode;
        self.is_confirmed = reception.is_none_or(|reception| reception.confirmed);
        (self.has_news, self.is_birth) = (true, matches!(age, Age::Birth | Age::Standing));
        if mode.clock == Clock::Arrival {
            match stamp(&mut part, reception, mode, self.last()) {
                Ok(true) => {}
                Ok(false) if mode.partial == Partial::Hold => age = Age::Standing,
                Ok(false) => return,
                Err(cause) => return self.refuse(Rejection::unreadable(cause)),
            }
        }
        if age != Age::Standing && part.time.is_none() && mode.numbering != Numbering::Counter {
            return self.refuse(match mode.numbering {
                Numbering::Time => Rejection::no_time().at(part.number),
                _ => Rejection::unreadable("there is no time to number the step by; send one, or set `clock = \"arrival\"`"),
            });
        }
        if let (Numbering::Period(period), Some(time)) = (mode.numbering, part.time) {
            part.number = self.number(period, time, age);
        }
        self.previous_time = part.time.or(self.previous_time);
        self.outlet.attribute(&part, self.scaler);
        match mode.partial {
            Partial::Reject if age == Age::Record => self.outlet.deliver(part),
            Partial::Reject | Partial::Join => self.joined.push(part, &mut self.outlet),
            Partial::Hold => {
                let last = self.outlet.last;
                let held = self.held.get_or_insert_with(|| Held::after(last).into());
                held.push(part, age, &mut self.outlet);
            }
        }
    }

    fn number(&mut self, period: Period, time: i64, age: Age) -> Option<u64> {
        let number = period.number(time, self.counted)?;
        match self.counted {
            // A clock that runs fast has carried the count as far from the time as it may go.
            Some((last, then))
                if last == number
                    && period.count(time - then) > 0
                    && period.number(then, None) != Some(last) =>
            {
                self.close();
                self.outlet.crowd(number);
                self.counted = Some((number, time));
            }
            Some((last, _)) if number <= last => {}
            // A birth may come at any phase.
            _ if age == Age::Birth => {}
            _ => self.counted = Some((number, time)),
        }
        Some(number)
    }

    /// Rejects something that may have held values.
    pub(crate) fn refuse(&mut self, rejection: Rejection) {
        self.lose();
        self.outlet.reject(rejection);
    }

    /// Messages may have been lost, so nothing from before can be relied on.
    pub(crate) fn lose(&mut self) {
        self.outlet.cadence.interrupt();
        self.held
            .iter_mut()
            .for_each(|held| held.lose(&mut self.outlet));
        if self.outlet.mode.clock == Clock::Arrival {
            self.joined.close(&mut self.outlet);
        }
    }

    /// As [`Self::lose`], where each lost message may have been a later step.
    pub(crate) fn lose_steps(&mut self) {
        self.held
            .iter_mut()
            .for_each(|held| held.end(PROOF_OF_HABIT, &mut self.outlet));
    }

    /// The source has gone, or has begun anew.
    pub(crate) fn end(&mut self) {
        self.held
            .iter_mut()
            .for_each(|held| held.end(0, &mut self.outlet));
    }

    /// Nothing more will come for the steps that are open.
    pub(crate) fn close(&mut self) {
        self.held
            .iter_mut()
            .for_each(|held| held.close(&mut self.outlet));
    }

    /// Ends a message, and tells whether it held a value for a step. `now` is `None` if nobody will tell the time.
    pub(super) fn end_message(&mut self, now: Option<i64>) -> bool {
        if self.outlet.mode.partial == Partial::Reject {
            self.joined.close(&mut self.outlet);
        }
        if now.is_none() && self.outlet.mode.numbering == Numbering::Counter {
            self.close();
        }
        self.held
            .iter_mut()
            .for_each(|held| held.end_message(now.unwrap_or(0)));
        if let Some(now) = now.filter(|_| self.has_news) {
            let spacing = self.heard.replace(now).map_or(0, |before| now - before);
            self.spacing = spacing
                .min(60 * SECOND)
                .max(self.spacing - self.spacing / 8);
        }
        std::mem::take(&mut self.has_news) && !self.is_birth
    }

    /// Closes what has waited long enough. `now` counts time spent listening, and `wall` is the time of day.
    pub(super) fn tick(&mut self, now: i64, wall: i64) {
        let quiet = now - self.heard.unwrap_or(now);
        // A gateway that sends in batches may have cut a step in two, so the next batch is waited for.
        let patience = SETTLING + 2 * self.spacing;
        let is_over = |step: &Draft| match (self.outlet.mode.numbering, step.time) {
            (Numbering::Period(period), Some(time)) => {
                wall.saturating_sub(time) >= period.micros() || quiet >= period.micros()
            }
            _ => true,
        };
        if quiet >= patience
            && self
                .held
                .iter()
                .flat_map(|held| held.open_steps())
                .all(is_over)
        {
            self.close();
        }
        if let Some(held) = self
            .held
            .as_mut()
            .filter(|held| now - held.history_heard >= patience)
        {
            held.close_history(&mut self.outlet);
        }
        if quiet >= JOINING {
            self.joined.close(&mut self.outlet);
        }
    }

    /// No more messages will come.
    pub(crate) fn finish(&mut self) {
        self.close();
        self.joined.close(&mut self.outlet);
    }

    /// No more messages will be read, though more may come.
    pub(crate) fn stop(&mut self) {
        self.lose();
        self.joined.close(&mut self.outlet);
    }

    pub(super) fn has_open_step(&self) -> bool {
        self.held
            .iter()
            .any(|held| held.open_steps().next().is_some())
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.has_open_step()
            || self.joined.oldest().is_some()
            || self.idle.is_counting()
            || !self.outlet.ready.is_empty()
    }

    /// Why messages come to nothing. `passed_over` is why the last gave no value, if it gave none.
    pub(super) fn why_idle(&self, passed_over: Option<&str>) -> String {
        let name = |field| format!("{:?}", self.scaler().source_name(field));
        let lacking = self.joined.oldest().map(|draft| self.outlet.lacking(draft));
        let awaits_counter =
            lacking.is_some() || self.held.iter().any(|held| held.awaits_counter());
        match (lacking.flatten(), passed_over) {
            (Some(field), _) => {
                let own = &self.law().fields()[field];
                format!("{own} has not come with the other values; it is looked for as {}", name(field))
            }
            _ if awaits_counter => "there is no step number; send `step`, or set `period` to number steps by their time".to_owned(),
            (_, Some(reason)) => {
                let names: Vec<_> = (0..self.law().fields().len()).map(name).collect();
                format!("{reason}; the values are looked for as {}", names.join(", "))
            }
            _ => "the values were retained, or were for steps that are settled".to_owned(),
        }
    }

    pub(super) fn take(&mut self) -> impl Iterator<Item = Result<Step, Rejection>> {
        self.outlet.ready.drain(..)
    }
}
