//! The way from a source of values to the streams of one message's controllers.

use super::{Age, Rules, Stream, Streams};
use crate::draft::Draft;
use crate::inbox::{Inbox, Recipient};
use crate::reception::Reception;
use crate::rejection::Rejection;

pub(crate) struct Feed<'r, 'm, 'l> {
    pub rules: &'r Rules,
    pub streams: &'r mut Streams,
    pub inbox: &'r mut Inbox<'m, 'l>,
    pub reception: Option<Reception>,
    /// Values with times of their own, which are sorted before they are given to steps.
    listed: Vec<(Recipient<'l>, Age, Draft)>,
}

impl<'r, 'm, 'l> Feed<'r, 'm, 'l> {
    pub(crate) fn new(
        rules: &'r Rules,
        streams: &'r mut Streams,
        inbox: &'r mut Inbox<'m, 'l>,
        reception: Option<Reception>,
    ) -> Self {
        Self {
            rules,
            streams,
            inbox,
            reception,
            listed: Vec::new(),
        }
    }

    pub(crate) fn stream(&mut self, recipient: Recipient<'_>) -> &mut Stream {
        self.streams
            .of(self.rules, self.inbox.controller(recipient), recipient.law)
    }

    /// A stream to read values with, before it is known whether they are a controller's.
    pub(crate) fn probe(&self, recipient: Recipient<'_>) -> Stream {
        Stream::new(
            self.rules,
            recipient.law,
            self.inbox.controller(recipient),
            None,
        )
    }

    fn act(&mut self, recipient: Recipient<'_>, action: impl FnOnce(&mut Stream)) {
        let stream = self
            .streams
            .of(self.rules, self.inbox.controller(recipient), recipient.law);
        action(stream);
        stream
            .take()
            .for_each(|step| self.inbox.push(recipient, step));
    }

    pub(crate) fn push(&mut self, recipient: Recipient<'_>, part: Draft, age: Age) {
        let reception = self.reception;
        self.act(recipient, |stream| stream.push(part, age, reception));
    }

    /// Sets a part aside until [`Self::flush`].
    pub(crate) fn list(&mut self, recipient: Recipient<'l>, part: Draft, age: Age) {
        self.listed.push((recipient, age, part));
    }

    /// Rejects something that may have held values, for any controller if it is not known whose.
    pub(crate) fn refuse(&mut self, recipient: Option<Recipient<'_>>, rejection: Rejection) {
        match recipient {
            Some(recipient) => self.act(recipient, |stream| stream.refuse(rejection)),
            None => {
                self.inbox.reject(None, rejection);
                if self.rules.minds_loss() && self.inbox.is_first_loss() {
                    let (table, inbox) = (self.rules.table, &self.inbox);
                    (self.streams)
                        .lose(|name, stream| stream.is_fed_by(table) && inbox.is_open_to(name));
                }
            }
        }
    }

    /// Gives the listed parts to their steps, in order of time and those of one instant together.
    pub(crate) fn flush(&mut self) {
        let mut listed = std::mem::take(&mut self.listed);
        listed.sort_by_key(|(recipient, age, part)| {
            (recipient.index, part.time, *age == Age::History)
        });
        let mut listed = listed.into_iter().peekable();
        while let Some((recipient, age, mut part)) = listed.next() {
            while let Some((.., more)) = listed.next_if(|(next_seat, next_age, next)| {
                let is_other_step = part
                    .number
                    .zip(next.number)
                    .is_some_and(|(own, next)| own != next);
                (next_seat.index, *next_age, next.time) == (recipient.index, age, part.time)
                    && !is_other_step
                    && !part.overlaps(next)
            }) {
                part.join(more);
            }
            self.push(recipient, part, age);
        }
    }
}
