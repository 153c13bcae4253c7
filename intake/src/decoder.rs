//! From an MQTT message to steps.

use crate::inbox::{Delivery, Inbox, Profile};
use crate::payload::{self, Mapping, Parts};
use crate::rejection::{Rejection, RejectionKind};
use crate::sparkplug::{Nodes, Sparkplug};
use crate::stage::Scaling;
use crate::{signature, topic};

/// The largest message that is read, in bytes.
pub const MAX_PAYLOAD: usize = 1 << 20;

/// A `[[mapping]]` or `[[sparkplug]]` table that contradicts itself.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("[[{table}]] number {number}: {problem}")]
pub struct MappingError {
    table: &'static str,
    number: usize,
    problem: &'static str,
}

/// A message that gridseal should publish, at QoS 0 and not retained.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    /// Its topic.
    pub topic: String,
    /// Its payload.
    pub payload: Vec<u8>,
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
#[derive(Debug)]
pub struct Decoder {
    /// The config's mappings, then the standard one. The first that matches a topic reads it.
    mappings: Vec<Mapping>,
    sparkplug: Vec<Sparkplug>,
    scalings: Vec<Scaling>,
    parts: Parts,
    nodes: Nodes,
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
        Ok(Self {
            mappings: mappings
                .iter()
                .cloned()
                .chain([Mapping::standard()])
                .collect(),
            sparkplug: sparkplug.to_vec(),
            scalings: (mappings.iter().map(Mapping::scaling))
                .chain(sparkplug.iter().map(Sparkplug::scaling))
                .collect(),
            parts: Parts::default(),
            nodes: Nodes::default(),
        })
    }

    /// The topic filters to subscribe to. None covers another, which would bring messages twice.
    pub fn filters(&self) -> Vec<String> {
        let mut kept: Vec<String> = Vec::new();
        let mappings = self.mappings.iter().map(|mapping| mapping.topic.filter());
        for filter in mappings.chain(self.sparkplug.iter().map(Sparkplug::filter)) {
            if !kept.iter().any(|other| topic::covers(other, &filter)) {
                kept.retain(|other| !topic::covers(&filter, other));
                kept.push(filter);
            }
        }
        kept
    }

    /// The names in all `signals` tables. One that no law has is a slip in the config.
    pub fn signal_names(&self) -> impl Iterator<Item = &str> {
        self.scalings().flat_map(Scaling::names)
    }

    /// The scaling of each of the config's tables, mappings first.
    pub fn scalings(&self) -> impl Iterator<Item = &Scaling> {
        self.scalings.iter()
    }

    /// Takes over what the decoder of the previous config had learnt from the traffic.
    pub fn keep_state_of(&mut self, old: Self) {
        self.nodes = old.nodes;
        if self.mappings == old.mappings {
            self.parts = old.parts;
        }
    }

    /// Reads one message. `profile` looks a controller up in the config.
    pub fn decode<'a>(
        &mut self,
        topic: &str,
        payload: &[u8],
        profile: impl Fn(&str) -> Option<Profile<'a>>,
    ) -> Decoded {
        let mut inbox = Inbox::new(topic, payload, &profile);
        let mut commands = Vec::new();
        if let Some(table) = self.sparkplug.iter().find(|table| table.matches(topic)) {
            commands.extend(self.nodes.read(table, topic, payload, &mut inbox));
        } else if let Some(mapping) = self
            .mappings
            .iter()
            .find(|mapping| mapping.topic.matches(topic))
        {
            payload::read(
                mapping,
                topic,
                signature::payload_of(payload),
                &mut self.parts,
                &mut inbox,
            );
        } else {
            let cause = "unknown controller: the topic is not gridseal/<controller>/step and matches no mapping";
            inbox.reject(
                None,
                Rejection::new(RejectionKind::UnknownController, cause),
            );
        }
        Decoded {
            deliveries: inbox.finish(),
            commands,
        }
    }
}

pub(crate) fn check_size(payload: &[u8]) -> Result<(), Rejection> {
    if payload.len() > MAX_PAYLOAD {
        let cause = format_args!("the payload is larger than the limit of {MAX_PAYLOAD} bytes");
        return Err(Rejection::new(RejectionKind::Limit, cause));
    }
    Ok(())
}
