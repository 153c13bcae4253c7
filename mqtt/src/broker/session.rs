//! What the broker keeps for one client id, whether or not the client is connected.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{self, Packet};

use super::Confinement;
use super::budget::{Budget, Charge, OVERHEAD};

/// The most that may wait for one subscriber.
pub const MAX_QUEUE: usize = 32 << 20;

/// A message as it was published, shared by all who are to get it.
pub struct Publication {
    pub topic: String,
    pub payload: Bytes,
    pub qos: QoS,
    pub retain: bool,
    /// Only those that are passed on.
    pub properties: Option<v5::PublishProperties>,
    pub at: Instant,
    pub sender: Option<Arc<Confinement>>,
}

impl Publication {
    /// About what it takes in memory. The payload keeps its whole packet there.
    pub fn size(&self) -> usize {
        let properties = self.properties.as_ref().map_or(0, |all| {
            let texts = [&all.response_topic, &all.content_type]
                .into_iter()
                .flatten();
            let pairs = all.user_properties.iter();
            texts.map(String::len).sum::<usize>()
                + all.correlation_data.as_ref().map_or(0, Bytes::len)
                + pairs
                    .map(|(key, value)| 32 + key.len() + value.len())
                    .sum::<usize>()
        });
        OVERHEAD + 2 * (self.topic.len() + properties) + self.payload.len()
    }

    /// How long its sender still wants it delivered, if it said.
    fn life_left(&self, now: Instant) -> Option<Duration> {
        let life = self.properties.as_ref()?.message_expiry_interval?;
        Some(Duration::from_secs(life.into()).saturating_sub(now - self.at))
    }

    pub fn has_expired(&self, now: Instant) -> bool {
        self.life_left(now).is_some_and(|left| left.is_zero())
    }
}

/// How one subscriber is to get a message.
#[derive(Default)]
pub struct Terms {
    pub qos: QoS,
    pub retain: bool,
    pub subscription_ids: Vec<usize>,
}

struct Delivery {
    message: Arc<Publication>,
    terms: Terms,
    /// Its packet identifier, from when it is first sent.
    id: Option<u16>,
    /// Whether the client has answered with PUBREC, so that only PUBREL is still to be repeated.
    released: bool,
    _charges: [Charge; 2],
}

pub struct Subscription {
    pub options: v5::Filter,
    pub id: Option<usize>,
    pub _charge: Charge,
}

pub struct Will {
    pub message: Publication,
    pub delay: Duration,
}

/// A client id belongs to its login, so that no login can take over another's session.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Name {
    pub account: Option<usize>,
    pub client_id: Arc<str>,
}

pub enum Presence {
    Connected(u64),
    AwaySince(Instant),
}

pub struct Session {
    pub name: Name,
    pub confinement: Option<Arc<Confinement>>,
    pub presence: Presence,
    /// How long it outlives its connection.
    pub life: Duration,
    pub will: Option<Will>,
    /// For an uncommonly large will or client id.
    pub charge: Option<Charge>,
    pub subscriptions: BTreeMap<Arc<str>, Subscription>,
    /// The client's QoS 2 messages that we have taken, and that it has not released.
    pub unreleased: HashSet<u16>,
    queue: VecDeque<Delivery>,
    queued: Budget,
    /// Sent and not yet acknowledged, each with its place in the order of sending.
    in_flight: BTreeMap<u16, (u64, Delivery)>,
    sent: u64,
    last_id: u16,
}

impl Session {
    pub fn new(name: Name, confinement: Option<Arc<Confinement>>, connection: u64) -> Self {
        Self {
            name,
            confinement,
            presence: Presence::Connected(connection),
            life: Duration::ZERO,
            will: None,
            charge: None,
            subscriptions: BTreeMap::new(),
            unreleased: HashSet::new(),
            queue: VecDeque::new(),
            queued: Budget::new(MAX_QUEUE),
            in_flight: BTreeMap::new(),
            sent: 0,
            last_id: 0,
        }
    }

    pub fn connection(&self) -> Option<u64> {
        match self.presence {
            Presence::Connected(connection) => Some(connection),
            Presence::AwaySince(_) => None,
        }
    }

    pub fn may_hear(&self, topic: &str) -> bool {
        (self.confinement.as_ref()).is_none_or(|confined| confined.may_hear(topic))
    }

    /// Returns false if there is no room. Clients that are away get only half of `all`, and one
    /// that keeps up gets small messages whatever others have used.
    pub fn enqueue(&mut self, message: &Arc<Publication>, terms: Terms, all: &Budget) -> bool {
        let size = message.size() + 8 * terms.subscription_ids.len();
        let shared = match self.connection() {
            None if terms.qos == QoS::AtMostOnce => return true,
            None if all.used() + size > all.limit / 2 => None,
            Some(_) if self.queued.used() + size <= 16 << 10 => Some(all.overdraw(size)),
            _ => all.take(size),
        };
        let Some(charges) = shared.zip(self.queued.take(size)) else {
            return false;
        };
        self.queue.push_back(Delivery {
            message: message.clone(),
            terms,
            id: None,
            released: false,
            _charges: charges.into(),
        });
        true
    }

    /// The next packet for the client, if fewer than `window` await its acknowledgement.
    pub fn next_packet(&mut self, window: usize, now: Instant) -> Option<Packet> {
        let is_void = |next: &mut Delivery| next.id.is_none() && next.message.has_expired(now);
        while self.queue.pop_front_if(is_void).is_some() {}
        let has_room = self.in_flight.len() < window;
        let mut next =
            (self.queue).pop_front_if(|next| has_room || next.terms.qos == QoS::AtMostOnce)?;
        if next.terms.qos == QoS::AtMostOnce {
            return Some(next.packet(0, now));
        }
        // Those that are sent again are first in the queue, so a new one cannot take their number.
        let id = next.id.unwrap_or_else(|| self.free_id());
        let packet = next.packet(id, now);
        next.id = Some(id);
        self.sent += 1;
        self.in_flight.insert(id, (self.sent, next));
        Some(packet)
    }

    fn free_id(&mut self) -> u16 {
        loop {
            self.last_id = self.last_id % u16::MAX + 1;
            if !self.in_flight.contains_key(&self.last_id) {
                return self.last_id;
            }
        }
    }

    /// The client has the message for good, or will never take it.
    pub fn settle(&mut self, id: u16) {
        self.in_flight.remove(&id);
    }

    /// Notes a PUBREC, and returns whether it is for a message that we sent.
    pub fn release(&mut self, id: u16) -> bool {
        let delivery = self.in_flight.get_mut(&id);
        delivery.map(|(_, sent)| sent.released = true).is_some()
    }

    /// Puts what is unacknowledged back in line, for the next connection.
    pub fn leave(&mut self, now: Instant) {
        self.presence = Presence::AwaySince(now);
        let mut sent = Vec::from_iter(std::mem::take(&mut self.in_flight).into_values());
        sent.sort_by_key(|(place, _)| *place);
        for (_, delivery) in sent.into_iter().rev() {
            self.queue.push_front(delivery);
        }
    }
}

impl Delivery {
    fn packet(&self, id: u16, now: Instant) -> Packet {
        if self.released {
            return Packet::PubRel(v5::PubRel::new(id, None));
        }
        let left = self.message.life_left(now);
        let properties = v5::PublishProperties {
            message_expiry_interval: left.map(|left| left.as_secs_f64().ceil() as u32),
            subscription_identifiers: self.terms.subscription_ids.clone(),
            ..self.message.properties.clone().unwrap_or_default()
        };
        Packet::Publish(v5::Publish {
            dup: self.id.is_some(),
            qos: self.terms.qos,
            retain: self.terms.retain,
            topic: self.message.topic.clone().into(),
            pkid: id,
            payload: self.message.payload.clone(),
            properties: Some(properties),
        })
    }
}
