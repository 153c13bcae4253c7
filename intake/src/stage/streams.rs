//! Every controller's stream, and the steps that only the passing of time completes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use gridseal_control::Law;

use super::{Mark, Rules, Stream};
use crate::inbox::Kept;
use crate::inbox::{Delivery, Inbox, Recipient};
use crate::reception::Overdue;

/// How many controllers are remembered. Each message of a further one stands alone.
const MAX_CONTROLLERS: usize = 100_000;

#[derive(Debug, Default)]
pub(crate) struct Streams {
    streams: HashMap<String, Box<Stream>>,
    /// Streams that last for the present message.
    passing: BTreeMap<String, Box<Stream>>,
    /// The last step of each controller whose stream is yet to be made.
    marks: HashMap<String, Mark>,
    /// For each stream that waits: its last message, and why that gave no value.
    waiting: BTreeMap<String, (Arc<Kept>, Option<&'static str>)>,
}

impl Streams {
    pub(crate) fn resume(&mut self, controller: &str, last: Mark) {
        self.marks.insert(controller.to_owned(), last);
    }

    /// The stream of an admitted controller, ready for what a table reads.
    pub(super) fn of(&mut self, rules: &Rules, controller: &str, law: &Law) -> &mut Stream {
        let is_known = rules.lasts && self.streams.contains_key(controller);
        let lasts = is_known || (rules.lasts && self.streams.len() < MAX_CONTROLLERS);
        let new = |last| Box::new(Stream::new(rules, law, controller, last));
        if lasts && !is_known {
            self.streams
                .insert(controller.to_owned(), new(self.marks.remove(controller)));
        } else if !lasts && !self.passing.contains_key(controller) {
            self.passing.insert(controller.to_owned(), new(None));
        }
        let stream = match lasts {
            true => self.streams.get_mut(controller),
            false => self.passing.get_mut(controller),
        };
        let stream = stream.expect("it was found or made above");
        stream.turn_to(rules, controller, law);
        stream
    }

    pub(crate) fn existing(&mut self, controller: &str) -> Option<&mut Stream> {
        self.streams.get_mut(controller).map(|stream| &mut **stream)
    }

    /// Ends a controller's share of a message. `now` counts time spent listening, if anyone does.
    /// Tells whether the share is accounted for: it gave something, or its stream will say why not.
    pub(crate) fn end_message(
        &mut self,
        recipient: Recipient<'_>,
        inbox: &mut Inbox<'_, '_>,
        now: Option<i64>,
    ) -> bool {
        if let Some(mut stream) = self.passing.remove(inbox.controller(recipient)) {
            stream.stop();
            stream.take().for_each(|step| inbox.push(recipient, step));
            return inbox.has_answered(recipient);
        }
        let Some(stream) = self.streams.get_mut(inbox.controller(recipient)) else {
            return inbox.has_answered(recipient);
        };
        let had_values = stream.end_message(now);
        stream.take().for_each(|step| inbox.push(recipient, step));
        let reason = inbox.reason().filter(|_| !had_values);
        match inbox.has_answered(recipient) {
            true => stream.idle.answer(now.unwrap_or(0)),
            false if had_values || reason.is_some() => stream.idle.count(now.unwrap_or(0)),
            false => {}
        }
        if stream.is_waiting() {
            let entry = (inbox.keep(), reason);
            self.waiting
                .insert(inbox.controller(recipient).to_owned(), entry);
        } else {
            self.waiting.remove(inbox.controller(recipient));
        }
        true
    }

    /// Messages may have been lost for the controllers that are picked.
    pub(crate) fn lose(&mut self, mut is_affected: impl FnMut(&str, &Stream) -> bool) {
        for (name, stream) in &mut self.streams {
            if is_affected(name, stream) {
                stream.lose();
            }
        }
    }

    /// What has waited long enough by the listening clock, `now`, and the time of day.
    pub(crate) fn tick(&mut self, now: i64, wall: i64) -> Vec<Overdue> {
        self.settle(Some(now), |stream| stream.tick(now, wall))
    }

    /// Does something to each stream that waits, and gathers what comes of it. With no `now`, waits end.
    pub(crate) fn settle(
        &mut self,
        now: Option<i64>,
        action: impl Fn(&mut Stream),
    ) -> Vec<Overdue> {
        let mut overdue = Vec::new();
        self.waiting.retain(|controller, (message, reason)| {
            let Some(stream) = self.streams.get_mut(controller) else {
                return false;
            };
            action(stream);
            let mut steps: Vec<_> = stream.take().collect();
            if !steps.is_empty() {
                stream.idle.answer(now.unwrap_or(0));
            } else if !stream.has_open_step() {
                let mut idle = std::mem::take(&mut stream.idle);
                steps.extend(idle.notice(now, || stream.why_idle(*reason)).map(Err));
                stream.idle = idle;
            }
            if !steps.is_empty() {
                let controller = controller.clone();
                overdue.push(Overdue::new(message, Delivery { controller, steps }));
            }
            stream.is_waiting()
        });
        overdue
    }

    /// Gives up the open steps that a controller's new law could not judge.
    pub(crate) fn change_laws<'a>(&mut self, law_of: impl Fn(&str) -> Option<&'a Law>) {
        for (name, stream) in &mut self.streams {
            if law_of(name).is_some_and(|law| !stream.fits(law)) {
                stream.abandon();
            }
        }
    }

    /// Ends the streams that a table has fed which is gone, and keeps only their last steps.
    pub(crate) fn retire(&mut self, is_gone: impl Fn(usize) -> bool) -> Vec<Overdue> {
        let is_affected = |stream: &Stream| stream.tables().any(&is_gone);
        let overdue = self.settle(Some(0), |stream| {
            if is_affected(stream) {
                stream.abandon();
            }
        });
        self.streams.retain(|name, stream| {
            if let Some(last) = stream.last().filter(|_| is_affected(stream)) {
                self.marks.insert(name.clone(), last);
            }
            !is_affected(stream)
        });
        overdue
    }
}
