//! From MQTT messages to steps.

use std::time::Duration;

use crate::inbox::{Delivery, Inbox, Profile};
use crate::payload::{self, Mapping};
use crate::reception::{Listening, Overdue, Reception};
use crate::rejection::{Rejection, RejectionKind};
use crate::sparkplug::{Command, Nodes, Sparkplug};
use crate::stage::{Feed, Mark, Rules, Scaling, Stream, Streams, Unclaimed};
use crate::{signature, topic};

/// A `[[mapping]]` or `[[sparkplug]]` table that contradicts itself.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("[[{table}]] number {number}: {problem}")]
pub struct MappingError {
    table: &'static str,
    number: usize,
    problem: &'static str,
}

/// What one message gave. It may be nothing, as with a Sparkplug command.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Decoded {
    /// Steps and rejections, by controller.
    pub deliveries: Vec<Delivery>,
    /// Sparkplug rebirth requests.
    pub commands: Vec<Command>,
}

/// Reads messages in the order of their arrival. It does no I/O and has no clock, but remembers
/// Sparkplug births and values that are reported by exception.
///
/// A caller that listens to a broker uses [`receive`](Self::receive), tells it of the connection, and
/// calls [`tick`](Self::tick) several times a second. One that has a series of messages uses
/// [`decode`](Self::decode), and then [`finish`](Self::finish).
#[derive(Debug)]
pub struct Decoder {
    /// The config's mappings, then the standard one. The first that matches a topic reads it.
    mappings: Vec<(Mapping, Rules)>,
    sparkplug: Vec<(Sparkplug, Rules)>,
    streams: Streams,
    unclaimed: Unclaimed,
    nodes: Nodes,
    listening: Listening,
    /// What a change of tables has settled.
    retired: Vec<Overdue>,
}

fn check_each<T>(
    table: &'static str,
    items: &[T],
    check: fn(&T) -> Result<(), &'static str>,
) -> Result<(), MappingError> {
    (1..).zip(items).try_for_each(|(number, item)| {
        check(item).map_err(|problem| MappingError {
            table,
            number,
            problem,
        })
    })
}

impl Decoder {
    /// A decoder for the standard topic and payload, and for these tables of a config.
    pub fn new(mappings: &[Mapping], sparkplug: &[Sparkplug]) -> Result<Self, MappingError> {
        check_each("mapping", mappings, Mapping::check)?;
        check_each("sparkplug", sparkplug, Sparkplug::check)?;
        // Even numbers and odd, so that a new table of one kind renumbers none of the other.
        let mappings = (0..).step_by(2).zip(mappings);
        let mappings = mappings.map(|(table, mapping)| (mapping.clone(), mapping.rules(table)));
        let sparkplug = (1..).step_by(2).zip(sparkplug);
        Ok(Self {
            mappings: mappings
                .chain([(Mapping::standard(), Rules::default())])
                .collect(),
            sparkplug: sparkplug
                .map(|(table, own)| (own.clone(), own.rules(table)))
                .collect(),
            streams: Streams::default(),
            unclaimed: Unclaimed::default(),
            nodes: Nodes::default(),
            listening: Listening::default(),
            retired: Vec::new(),
        })
    }

    /// The topic filters to subscribe to. None covers another, which would bring messages twice.
    pub fn filters(&self) -> Vec<String> {
        let mut kept: Vec<String> = Vec::new();
        let mappings = self
            .mappings
            .iter()
            .map(|(mapping, _)| mapping.topic.filter());
        for filter in mappings.chain(self.sparkplug.iter().map(|(table, _)| table.filter())) {
            if !kept.iter().any(|other| topic::covers(other, &filter)) {
                kept.retain(|other| !topic::covers(&filter, other));
                kept.push(filter);
            }
        }
        kept
    }

    /// A topic for this controller under the first mapping, unless that also has the value's name in its topic.
    pub fn example_topic(&self, controller: &str) -> Option<String> {
        let pattern = &self.mappings.first()?.0.topic;
        let filter = (pattern.captures(topic::NAME) == 0).then(|| pattern.filter())?;
        Some(
            filter
                .trim_end_matches("/#")
                .replace(['+', '#'], controller),
        )
    }

    /// The names in all `signals` tables. One that no law has is a slip in the config.
    pub fn signal_names(&self) -> impl Iterator<Item = &str> {
        self.scalings().flat_map(Scaling::names)
    }

    /// The scaling of each of the config's tables, mappings first.
    pub fn scalings(&self) -> impl Iterator<Item = &Scaling> {
        let rules = self.mappings.iter().map(|(_, rules)| rules);
        let rules = rules.chain(self.sparkplug.iter().map(|(_, rules)| rules));
        rules
            .filter(|rules| rules.lasts)
            .map(|rules| &rules.scaling)
    }

    /// Takes over what the decoder of the previous config had learnt from the traffic. The open steps of
    /// a table that has changed are given up, and come out at the next [`tick`](Self::tick).
    pub fn keep_state_of(&mut self, mut old: Self) {
        let is_gone = |table: usize| match table % 2 {
            0 => self.mappings.get(table / 2) != old.mappings.get(table / 2),
            _ => self.sparkplug.get(table / 2) != old.sparkplug.get(table / 2),
        };
        old.retired.extend(old.streams.retire(is_gone));
        (self.streams, self.nodes) = (old.streams, old.nodes);
        (self.listening, self.retired) = (old.listening, old.retired);
    }

    /// Tells the decoder that laws may have changed. An open step whose controller now has other fields or
    /// decimals is given up, and comes out at the next [`tick`](Self::tick).
    pub fn change_laws<'a>(&mut self, profile: impl Fn(&str) -> Option<Profile<'a>>) {
        self.streams.change_laws(|name| Some(profile(name)?.law));
    }

    /// Tells the decoder of the last step that was recorded for a controller before it was made, so that
    /// it neither repeats that step under another time nor uses its number again.
    pub fn resume(&mut self, controller: &str, number: u64, time: Option<i64>) {
        self.listening.has_past = true;
        if self.scalings().next().is_some() {
            self.streams.resume(controller, Mark { number, time });
        }
    }

    /// Reads one message, of which nothing is known but its content. `profile` looks a controller up in
    /// the config. A step that a counter numbers is taken to end with its message.
    pub fn decode<'a>(
        &mut self,
        topic: &str,
        payload: &[u8],
        profile: impl Fn(&str) -> Option<Profile<'a>>,
    ) -> Decoded {
        self.read(Inbox::new(topic, payload, &profile), None)
    }

    /// Reads one message from a broker.
    pub fn receive<'a>(
        &mut self,
        topic: &str,
        payload: &[u8],
        mut reception: Reception,
        profile: impl Fn(&str) -> Option<Profile<'a>>,
    ) -> Decoded {
        reception.queued = self.listening.hear();
        self.read(Inbox::new(topic, payload, &profile), Some(reception))
    }

    fn read(&mut self, mut inbox: Inbox<'_, '_>, reception: Option<Reception>) -> Decoded {
        let (topic, message) = (inbox.topic, inbox.message);
        let now = reception.map(|_| self.listening.now);
        let mut commands = Vec::new();
        let rules = if let Some((table, rules)) = self
            .sparkplug
            .iter()
            .find(|(table, _)| table.matches(topic))
        {
            let mut feed = Feed::new(rules, &mut self.streams, &mut inbox, reception);
            commands.extend(self.nodes.read(table, &mut feed, now));
            Some(rules)
        } else if let Some((mapping, rules)) = self
            .mappings
            .iter()
            .find(|(mapping, _)| mapping.topic.matches(topic))
        {
            let feed = Feed::new(rules, &mut self.streams, &mut inbox, reception);
            payload::read(mapping, signature::payload_of(message), feed);
            Some(rules)
        } else {
            let cause = "unknown controller: the topic is not gridseal/<controller>/step and matches no mapping";
            inbox.reject(
                None,
                Rejection::new(RejectionKind::UnknownController, cause),
            );
            None
        };
        let mut is_claimed = inbox.has_rejected();
        for index in 0..inbox.len() {
            if let Some(recipient) = inbox.recipient(index) {
                is_claimed |= self.streams.end_message(recipient, &mut inbox, now);
            }
        }
        if let Some(rules) = rules.filter(|rules| rules.lasts) {
            (self.unclaimed).note(rules.table, is_claimed, &mut inbox, now.unwrap_or(0));
        }
        Decoded {
            deliveries: inbox.finish(),
            commands,
        }
    }

    /// The subscription has been granted. What comes first may have waited at the broker.
    pub fn subscribed(&mut self) {
        self.listening.begin();
    }

    /// The connection has broken, so messages at QoS 0 may be lost.
    pub fn disconnected(&mut self) {
        self.listening.has_past = true;
        self.nodes.disconnect(&mut self.streams);
        self.streams.lose(|_, stream| !stream.is_confirmed);
    }

    /// The broker has forgotten what it had queued, so any message may be lost.
    pub fn session_lost(&mut self) {
        self.streams.lose(|_, _| true);
    }

    /// Gives the steps whose time is over, and rejections for messages that have come to nothing.
    ///
    /// `listened` is how much of the time since the last call a message could have come in, and `time`
    /// is the time of day, in microseconds since the Unix epoch.
    pub fn tick(&mut self, listened: Duration, time: i64) -> Vec<Overdue> {
        let now = self.listening.pass(listened);
        let overdue = self.streams.tick(now, time);
        self.with_the_rest(overdue, Some(now))
    }

    /// Gives all that still waits, when there are no more messages.
    pub fn finish(&mut self) -> Vec<Overdue> {
        let overdue = self.streams.settle(None, Stream::finish);
        self.with_the_rest(overdue, None)
    }

    /// Rejects the steps that still wait for values, when further messages will not be read.
    pub fn stop(&mut self) -> Vec<Overdue> {
        let overdue = self.streams.settle(None, Stream::stop);
        self.with_the_rest(overdue, None)
    }

    fn with_the_rest(&mut self, mut overdue: Vec<Overdue>, now: Option<i64>) -> Vec<Overdue> {
        overdue.append(&mut self.retired);
        overdue.extend(self.unclaimed.overdue(now));
        overdue
    }
}
