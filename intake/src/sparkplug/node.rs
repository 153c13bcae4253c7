//! Edge nodes' sessions: births, deaths, and the losses that `seq` shows.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::Command;
use super::device::Device;
use super::rebirth::{self, Backoff};
use super::wire::{self, Payload};
use super::{Address, Kind, Sparkplug};
use crate::inbox::Recipient;
use crate::rejection::{Rejection, RejectionKind};
use crate::stage::{Feed, Stream, Streams};

/// How many edge nodes and devices are remembered.
const MAX_SESSIONS: usize = 100_000;
/// The most lost messages after which aliases may still prove themselves.
const SHORT_LOSS: u8 = 16;
/// Half a round of `seq`, since a step may take more than one message.
const HALF_ROUND: u64 = 127;

/// Every edge node that has been heard, by `group/node`.
#[derive(Debug, Default)]
pub(crate) struct Nodes {
    nodes: HashMap<String, Node>,
    sessions: usize,
}

#[derive(Debug, Default)]
struct Node {
    /// The `bdSeq` of its birth, which its death repeats.
    session: Option<u64>,
    seq: Option<u8>,
    /// Of the last message under each `seq`, to tell a repeat from a loss of most of a round.
    fingerprints: HashMap<u8, u64>,
    /// Whether the connection has broken since the last message.
    was_cut_off: bool,
    patience: Backoff,
    /// The node's own metrics are under `None`.
    devices: HashMap<Option<String>, Device>,
}

impl Nodes {
    /// Feeds a message's values to their stream. Returns a rebirth request, if one is needed and allowed.
    pub(crate) fn read(
        &mut self,
        table: &Sparkplug,
        feed: &mut Feed<'_, '_, '_>,
        now: Option<i64>,
    ) -> Option<Command> {
        let address = Address::parse(feed.inbox.topic)?;
        let controller = table.controller(&address);
        // A node that only fronts devices is no controller, and a birth or death of a stranger is no step.
        let is_data = address.kind == Kind::Data;
        let concerned = feed.inbox.knows(&controller) || (is_data && address.device.is_some());
        let recipient = concerned.then(|| feed.inbox.admit(&controller)).flatten();
        if is_data && !concerned {
            feed.inbox
                .pass_over("no [[controller]] table matches the edge node's name");
        }
        let key = format!("{}/{}", address.group, address.node);
        let name = address.device.map(str::to_owned);
        let is_known = (self.nodes.get(&key))
            .is_some_and(|node| recipient.is_none() || node.devices.contains_key(&name));
        if !is_known && self.sessions >= MAX_SESSIONS {
            let cause = format_args!(
                "there are more edge nodes and devices than the limit of {MAX_SESSIONS}"
            );
            feed.inbox
                .push(recipient?, Err(Rejection::new(RejectionKind::Limit, cause)));
            return None;
        }
        let node = self.nodes.entry(key).or_insert_with(|| {
            self.sessions += 1;
            Node::default()
        });
        let payload = wire::decode(feed.inbox.message);
        if !node.follow(&address, payload.as_ref().ok(), feed) {
            return None;
        }
        let recipient = recipient?;
        let reach = (HALF_ROUND / node.devices.len().max(1) as u64).max(1);
        let device = node.devices.entry(name).or_insert_with(|| {
            self.sessions += 1;
            Device::default()
        });
        device.controller = controller;
        let timestamp = payload.as_ref().ok().and_then(|payload| payload.timestamp);
        let outcome = payload.and_then(|payload| match address.kind {
            Kind::Birth => device.birth(table, &payload, recipient, feed),
            Kind::Data => device.data(table, &payload, reach, recipient, feed),
            Kind::Death => Ok(()),
        });
        let wants_birth = conclude(outcome, &address, device, recipient, feed);
        let asks = table.rebirth && is_data && node.patience.ask(wants_birth, now);
        asks.then(|| rebirth::request(&address, timestamp))
    }

    /// Nothing is kept for a listener that is away, since Sparkplug publishes at QoS 0.
    pub(crate) fn disconnect(&mut self, streams: &mut Streams) {
        for node in self.nodes.values_mut() {
            node.was_cut_off = true;
            node.each_stream(streams, Stream::lose);
        }
    }
}

/// Accounts for a message that has been read, and tells whether a birth would help its device.
fn conclude(
    outcome: Result<(), Rejection>,
    address: &Address<'_>,
    device: &mut Device,
    recipient: Recipient<'_>,
    feed: &mut Feed<'_, '_, '_>,
) -> bool {
    // A pattern such as `*` covers the names of nodes too, which must not make them controllers.
    let is_controller = address.device.is_some() || device.has_values;
    if address.kind == Kind::Data
        || (address.kind == Kind::Birth && is_controller && !device.has_values)
    {
        feed.inbox
            .pass_over("none of its metrics is one of the law's values");
    }
    if !is_controller {
        feed.inbox.drop_bare();
        return outcome
            .map_err(|rejection| feed.inbox.push(recipient, Err(rejection)))
            .is_err()
            && !device.is_born();
    }
    device.has_lost |= outcome.is_err();
    outcome.unwrap_or_else(|rejection| feed.refuse(Some(recipient), rejection));
    device.wants_birth(feed.stream(recipient))
}

impl Node {
    /// Tracks births, deaths and `seq`. False for a message that is to be passed over.
    fn follow(
        &mut self,
        address: &Address<'_>,
        payload: Option<&Payload>,
        feed: &mut Feed<'_, '_, '_>,
    ) -> bool {
        let session = payload.and_then(Payload::session);
        // A message that cannot be read has had its number too, and its topic says whose it was.
        let seq = match payload {
            Some(payload) => payload.seq.map(|seq| seq as u8),
            None => self.seq.map(|last| last.wrapping_add(1)),
        };
        if address.device.is_none() && address.kind != Kind::Data {
            let is_birth = address.kind == Kind::Birth;
            // The will of a connection that has been replaced already.
            if !is_birth && session.is_some() && self.session.is_some() && session != self.session {
                return false;
            }
            (self.session, self.was_cut_off) = (session, false);
            self.fingerprints.clear();
            self.seq = payload.map_or(Some(0), |_| seq).filter(|_| is_birth);
            self.each_stream(feed.streams, Stream::end);
            self.devices.values_mut().for_each(Device::die);
            return true;
        }
        let mut hasher = DefaultHasher::new();
        (feed.inbox.topic, feed.inbox.message).hash(&mut hasher);
        let fingerprint = hasher.finish();
        let is_same =
            seq.is_some_and(|seq| self.fingerprints.insert(seq, fingerprint) == Some(fingerprint));
        let lost = self
            .seq
            .zip(seq)
            .map_or(0, |(last, seq)| seq.wrapping_sub(last).wrapping_sub(1));
        if is_same && lost > 0 {
            return false;
        }
        self.seq = seq.or(self.seq);
        let was_cut_off = std::mem::take(&mut self.was_cut_off);
        if lost > 0 || was_cut_off {
            for (name, device) in &mut self.devices {
                device.lose(lost <= SHORT_LOSS);
                if address.kind == Kind::Data && name.as_deref() == address.device {
                    device.just_lost = lost;
                } else if let Some(stream) = feed.streams.existing(&device.controller) {
                    stream.lose();
                }
            }
        }
        if address.kind != Kind::Data
            && let Some(device) = self.devices.get_mut(&address.device.map(str::to_owned))
        {
            if let Some(stream) = feed
                .streams
                .existing(&device.controller)
                .filter(|_| device.is_born())
            {
                stream.close();
                stream.lose();
            }
            device.die();
        }
        true
    }

    fn each_stream(&self, streams: &mut Streams, action: fn(&mut Stream)) {
        for device in self.devices.values() {
            streams
                .existing(&device.controller)
                .into_iter()
                .for_each(action);
        }
    }
}
