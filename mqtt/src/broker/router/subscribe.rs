//! Subscriptions, and the retained messages that a new one brings.

use std::ops::Bound;
use std::sync::Arc;
use std::time::Instant;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{self, Packet, RetainForwardRule, SubscribeReasonCode as Answer};

use super::publish::shortened;
use super::{Router, SessionId};
use crate::broker::budget::OVERHEAD;
use crate::broker::session::{Subscription, Terms};
use crate::broker::wire::Fault;
use crate::topic;

const SHARED: &str = "$share/";

pub fn is_shared(written: &str) -> bool {
    written.starts_with(SHARED)
}

/// The filter in `$share/<group>/<filter>`, or else all that was written. Empty if the group is bad.
pub fn unshared(written: &str) -> &str {
    match written
        .strip_prefix(SHARED)
        .map(|rest| rest.split_once('/'))
    {
        None => written,
        Some(Some((group, filter))) if topic::is_topic(group) => filter,
        Some(_) => "",
    }
}

pub fn lower(one: QoS, other: QoS) -> QoS {
    if one < other { one } else { other }
}

impl Router {
    pub(super) fn subscribe(
        &mut self,
        id: u64,
        request: v5::Subscribe,
        now: Instant,
    ) -> Result<(), Fault> {
        let subscription_id = request.properties.and_then(|all| all.id);
        let is_bad = |filter: &v5::Filter| filter.nolocal && is_shared(&filter.path);
        if request.pkid == 0 || subscription_id == Some(0) || request.filters.iter().any(is_bad) {
            return Err(Fault::protocol("its SUBSCRIBE is not valid"));
        }
        let Some(key) = self.connections.get(&id).map(|client| client.session) else {
            return Ok(());
        };
        let add = |options| self.add_subscription(key, options, subscription_id, now);
        let ack = v5::SubAck {
            pkid: request.pkid,
            return_codes: request.filters.into_iter().map(add).collect(),
            properties: None,
        };
        self.answer_now(id, Packet::SubAck(ack))
    }

    fn add_subscription(
        &mut self,
        key: SessionId,
        mut options: v5::Filter,
        id: Option<usize>,
        now: Instant,
    ) -> Answer {
        let written: Arc<str> = std::mem::take(&mut options.path).into();
        let filter = unshared(&written);
        let Some(session) = self.sessions.get_mut(&key) else {
            return Answer::Unspecified;
        };
        let is_allowed = (session.confinement.as_ref()).is_none_or(|own| own.may_subscribe(filter));
        let charge = self
            .budgets
            .subscriptions
            .take(2 * OVERHEAD + 3 * written.len());
        let granted = match charge {
            _ if !topic::is_filter(filter) => {
                Err((Answer::TopicFilterInvalid, "it is not a filter"))
            }
            _ if !is_allowed => Err((Answer::NotAuthorized, "its login may not hear that")),
            charge => charge.ok_or((Answer::QuotaExceeded, "there is no room for more")),
        };
        let _charge = match granted {
            Ok(charge) => charge,
            Err((refusal, cause)) => {
                let what = format_args!(
                    "refused a subscription to {:?}: {cause}",
                    shortened(&written)
                );
                self.log.warn(now, &session.name.client_id, what);
                return refusal;
            }
        };
        let (qos, rule) = (options.qos, options.retain_forward_rule.clone());
        let subscription = Subscription {
            options,
            id,
            _charge,
        };
        let is_new = (session.subscriptions.insert(written.clone(), subscription)).is_none();
        self.subscriptions.insert(filter, (key, written.clone()));

        let wants_retained = match rule {
            RetainForwardRule::OnEverySubscribe => true,
            RetainForwardRule::OnNewSubscribe => is_new,
            RetainForwardRule::Never => false,
        };
        if wants_retained && !is_shared(&written) {
            let stem = topic::stem(filter);
            let from_stem =
                (self.retained).range::<str, _>((Bound::Included(stem), Bound::Unbounded));
            let found = (from_stem.take_while(|(topic, _)| topic.starts_with(stem)))
                .filter(|(topic, _)| topic::covers(filter, topic) && session.may_hear(topic))
                .map(|(_, (message, _))| message.clone());
            for message in Vec::from_iter(found.filter(|message| !message.has_expired(now))) {
                let terms = Terms {
                    qos: lower(qos, message.qos),
                    retain: true,
                    subscription_ids: Vec::from_iter(id),
                };
                self.deliver(key, &message, terms, now);
            }
        }
        Answer::Success(qos)
    }

    pub(super) fn unsubscribe(&mut self, id: u64, request: v5::Unsubscribe) -> Result<(), Fault> {
        if request.pkid == 0 || request.filters.is_empty() {
            return Err(Fault::protocol("its UNSUBSCRIBE is not valid"));
        }
        let Some(key) = self.connections.get(&id).map(|client| client.session) else {
            return Ok(());
        };
        let remove = |written: String| {
            let session = self.sessions.get_mut(&key);
            let held = session.and_then(|session| session.subscriptions.remove_entry(&*written));
            held.map_or(v5::UnsubAckReason::NoSubscriptionExisted, |(held, _)| {
                self.subscriptions.remove(unshared(&written), (key, held));
                v5::UnsubAckReason::Success
            })
        };
        let ack = v5::UnsubAck {
            pkid: request.pkid,
            reasons: request.filters.into_iter().map(remove).collect(),
            properties: None,
        };
        self.answer_now(id, Packet::UnsubAck(ack))
    }

    fn answer_now(&mut self, id: u64, answer: Packet) -> Result<(), Fault> {
        match (self.connections.get_mut(&id)).is_none_or(|connection| connection.write(answer)) {
            true => Ok(()),
            false => Err(Fault::protocol(
                "the answer is past its own limit for a packet",
            )),
        }
    }
}
