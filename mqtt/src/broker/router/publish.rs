//! Taking a message, and passing it to the ledger and to subscribers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{self, DisconnectReasonCode as Code, Packet};

use super::subscribe::{is_shared, lower};
use super::{Router, SessionId};
use crate::broker::budget::OVERHEAD;
use crate::broker::session::{Publication, Terms, Will};
use crate::broker::wire::Fault;
use crate::{Outgoing, Version, topic};

/// How many unacknowledged messages an MQTT 5 client may send.
pub const RECEIVE_MAXIMUM: u16 = 4096;
pub const MAX_ALIASES: u16 = 256;

impl Router {
    pub(super) fn publish(
        &mut self,
        id: u64,
        mut packet: v5::Publish,
        now: Instant,
    ) -> Result<(), Fault> {
        let topic = self.topic_of(id, &mut packet)?;
        let Some((connection, session)) = self.client(id) else {
            return Ok(());
        };
        let (key, version, sender) = (
            connection.session,
            connection.version,
            session.confinement.clone(),
        );
        if (sender.as_ref()).is_some_and(|confined| !confined.may_publish(&topic)) {
            let client = session.name.client_id.clone();
            let words = format!("its login may not publish to {:?}", shortened(&topic));
            // Version 3.1.1 cannot refuse a message, and to acknowledge it would say that it is on disk.
            if version == Version::V311 && packet.qos != QoS::AtMostOnce {
                return Err(Fault::new(Code::NotAuthorized, words));
            }
            (self.log).warn(now, &client, format_args!("refused a message: {words}"));
            if let Some(refusal) = answer(&packet, false) {
                self.acknowledge(id, refusal, false);
            }
            return Ok(());
        }
        let is_repeat = packet.qos == QoS::ExactlyOnce && !session.unreleased.insert(packet.pkid);
        if version == Version::V5 && session.unreleased.len() > RECEIVE_MAXIMUM.into() && !is_repeat
        {
            session.unreleased.remove(&packet.pkid);
            let words = format!("it has more than {RECEIVE_MAXIMUM} messages under way");
            return Err(Fault::new(Code::ReceiveMaximumExceeded, words));
        }

        let (ack, for_ledger) = (answer(&packet, true), self.ledger.wants(&topic));
        if !is_repeat {
            let message = Publication {
                topic,
                payload: packet.payload,
                qos: packet.qos,
                retain: packet.retain,
                properties: packet.properties,
                at: now,
                sender,
            };
            if for_ledger {
                self.ledger.push(&message, false, packet.dup);
            }
            self.distribute(message, Some(key));
        }
        // The first copy of a repeat may not be on disk yet, even if the filters have changed since.
        if let Some(ack) = ack {
            self.acknowledge(id, ack, for_ledger || is_repeat);
        }
        Ok(())
    }

    /// The message's topic, by way of its alias if it has one. The alias is taken out of it.
    fn topic_of(&mut self, id: u64, packet: &mut v5::Publish) -> Result<String, Fault> {
        let properties = packet.properties.as_mut();
        if (properties.as_ref()).is_some_and(|all| !all.subscription_identifiers.is_empty()) {
            return Err(Fault::protocol("it published a subscription identifier"));
        }
        let alias = properties.and_then(|all| all.topic_alias.take());
        let aliased = alias.zip(self.connections.get_mut(&id));
        let bad_alias = || Fault::new(Code::TopicAliasInvalid, "it used an unknown topic alias");
        if alias.is_some_and(|alias| !(1..=MAX_ALIASES).contains(&alias)) {
            return Err(bad_alias());
        }
        if let Some((alias, connection)) = aliased.as_ref().filter(|_| packet.topic.is_empty()) {
            let known = connection.aliases.get(alias);
            return known.map(|(topic, _)| topic.clone()).ok_or_else(bad_alias);
        }
        let topic = (str::from_utf8(&packet.topic)
            .ok()
            .filter(|text| topic::is_topic(text)))
        .ok_or_else(|| Fault::new(Code::TopicNameInvalid, "it published to no valid topic"))?;
        if let Some((alias, connection)) = aliased {
            let no_room =
                || Fault::new(Code::QuotaExceeded, "there is no room for its topic alias");
            let charge = self.budgets.extras.take(OVERHEAD + topic.len());
            (connection.aliases).insert(alias, (topic.to_owned(), charge.ok_or_else(no_room)?));
        }
        Ok(topic.to_owned())
    }

    pub(super) fn publish_will(&mut self, session: SessionId, will: Will, now: Instant) {
        let message = Publication {
            at: now,
            ..will.message
        };
        if self.ledger.wants(&message.topic) {
            self.ledger.push(&message, false, false);
        }
        self.distribute(message, Some(session));
    }

    /// Publishes the ledger's own messages, and counts those that some subscriber had no room for.
    pub fn announce(&mut self, messages: Vec<Outgoing>, now: Instant) -> u64 {
        let mut missed = 0;
        for message in messages {
            let message = Publication {
                topic: message.topic,
                payload: message.payload,
                qos: if message.confirmed {
                    QoS::AtLeastOnce
                } else {
                    QoS::AtMostOnce
                },
                retain: false,
                properties: None,
                at: now,
                sender: None,
            };
            missed +=
                u64::from(!(topic::is_topic(&message.topic) && self.distribute(message, None)));
        }
        missed
    }

    /// Returns whether every subscriber had room for the message.
    fn distribute(&mut self, message: Publication, from: Option<SessionId>) -> bool {
        let message = Arc::new(message);
        if message.retain {
            self.retain(&message);
        }
        let mut all_took = true;
        for (key, terms) in self.audience(&message, from) {
            all_took &= self.deliver(key, &message, terms, message.at);
        }
        all_took
    }

    pub(super) fn deliver(
        &mut self,
        key: SessionId,
        message: &Arc<Publication>,
        terms: Terms,
        now: Instant,
    ) -> bool {
        let Some(session) = self.sessions.get_mut(&key) else {
            return true;
        };
        self.woken.extend(session.connection());
        let took = session.enqueue(message, terms, &self.budgets.queues);
        if !took {
            let what = "an MQTT subscriber is too far behind, and misses messages";
            self.log.warn(now, &session.name.client_id, what);
        }
        took
    }

    /// Who gets a message: each session once for all its own subscriptions, and one member of each
    /// shared subscription. Logins do not share with each other, lest one take another's verdicts.
    fn audience(
        &mut self,
        message: &Publication,
        from: Option<SessionId>,
    ) -> Vec<(SessionId, Terms)> {
        let mut alone = BTreeMap::<SessionId, Terms>::new();
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (key, written) in self.subscriptions.find(&message.topic) {
            let session = self.sessions.get(key);
            let Some(session) = session.filter(|session| session.may_hear(&message.topic)) else {
                continue;
            };
            let Some(subscription) = session.subscriptions.get(written) else {
                continue;
            };
            let options = &subscription.options;
            let add_to = |terms: &mut Terms| {
                let qos = lower(message.qos, options.qos);
                terms.qos = if qos > terms.qos { qos } else { terms.qos };
                terms.retain |= message.retain && options.preserve_retain;
                terms.subscription_ids.extend(subscription.id);
            };
            if is_shared(written) {
                let mut terms = Terms::default();
                add_to(&mut terms);
                let members = groups.entry((session.name.account, written)).or_default();
                members.push((session.connection().is_some(), *key, terms));
            } else if !(options.nolocal && from == Some(*key)) {
                add_to(alone.entry(*key).or_default());
            }
        }
        let mut audience = Vec::from_iter(alone);
        self.turn = self.turn.wrapping_add(usize::from(!groups.is_empty()));
        for mut members in groups.into_values() {
            if members.iter().any(|(connected, ..)| *connected) {
                members.retain(|(connected, ..)| *connected);
            }
            let (_, key, terms) = members.swap_remove(self.turn % members.len());
            audience.push((key, terms));
        }
        audience
    }

    fn retain(&mut self, message: &Arc<Publication>) {
        self.retained.remove(&message.topic);
        if message.payload.is_empty() {
            return;
        }
        let Some(charge) = self
            .budgets
            .retained
            .take(message.size() + message.topic.len())
        else {
            let topic = shortened(&message.topic);
            let what = format_args!("there is no room to retain a message on {topic:?}");
            return self.log.warn(message.at, "", what);
        };
        (self.retained).insert(message.topic.clone(), (message.clone(), charge));
    }
}

/// The PUBACK or PUBREC that a message is owed.
fn answer(message: &v5::Publish, is_allowed: bool) -> Option<Packet> {
    let (mut ack, mut rec) = (
        v5::PubAck::new(message.pkid, None),
        v5::PubRec::new(message.pkid, None),
    );
    if !is_allowed {
        (ack.reason, rec.reason) = (
            v5::PubAckReason::NotAuthorized,
            v5::PubRecReason::NotAuthorized,
        );
    }
    match message.qos {
        QoS::AtMostOnce => None,
        QoS::AtLeastOnce => Some(Packet::PubAck(ack)),
        QoS::ExactlyOnce => Some(Packet::PubRec(rec)),
    }
}

/// As much of a topic as belongs in a log.
pub fn shortened(topic: &str) -> &str {
    &topic[..topic.floor_char_boundary(256)]
}
