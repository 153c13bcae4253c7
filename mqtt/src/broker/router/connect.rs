//! The beginning and end of connections and sessions.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::v5::{
    self, ConnectReturnCode as Refusal, DisconnectReasonCode as Code, Packet,
};

use super::publish::{MAX_ALIASES, RECEIVE_MAXIMUM};
use super::subscribe::unshared;
use super::{Connection, Router, SessionId};
use crate::broker::budget::Charge;
use crate::broker::session::{Name, Presence, Publication, Session, Will};
use crate::broker::wire::{self, Fault, Hello, MAX_PUBLISH};
use crate::{Login, Version, topic};

/// Past this many sessions without a connection, the one that has been away longest ends.
const MAX_AWAY: usize = 20_000;
const MAX_WINDOW: u16 = 1024;
/// A will and a client id of up to this size need no room in a budget.
const COMMON_SIZE: usize = 4 << 10;
/// "Unacceptable protocol version", in the form that every version of MQTT can read.
const OTHER_VERSION: [u8; 4] = [0x20, 2, 0, 1];

/// What a client that may come in has brought.
struct Admitted {
    account: Option<usize>,
    will: Option<Will>,
    charge: Option<Charge>,
}

impl Router {
    pub(super) fn connect(&mut self, id: u64, hello: Hello, now: Instant) {
        let admitted = match self.admit(&hello, now) {
            Ok(admitted) => admitted,
            Err((code, words)) => {
                let what = format_args!("refused an MQTT client at {}: {words}", hello.peer);
                self.log.warn(now, &hello.connect.client_id, what);
                let mut bytes = BytesMut::new();
                let refusal = connack(code, false, None);
                wire::write(hello.version, refusal, usize::MAX, &mut bytes);
                return self.farewells.push(self.output(id, bytes, true));
            }
        };
        let asked = hello.connect.properties.unwrap_or_default();
        let assigned =
            (hello.connect.client_id.is_empty()).then(|| self.unused_id(admitted.account, id));
        let name = Name {
            account: admitted.account,
            client_id: assigned
                .as_deref()
                .unwrap_or(&hello.connect.client_id)
                .into(),
        };
        let resumed = self.displace(&name, hello.connect.clean_start, now);
        let key = resumed.unwrap_or_else(|| {
            self.last_session += 1;
            self.named.insert(name.clone(), self.last_session);
            self.last_session
        });
        let confinement = (name.account).and_then(|at| self.accounts[at].confinement.clone());
        let session =
            (self.sessions.entry(key)).or_insert_with(|| Session::new(name, confinement, id));
        if let Presence::AwaySince(since) = session.presence {
            self.away.remove(&(since, key));
        }
        session.presence = Presence::Connected(id);
        session.life = seconds(asked.session_expiry_interval);
        (session.will, session.charge) = (admitted.will, admitted.charge);

        let mut connection = Connection {
            session: key,
            version: hello.version,
            window: asked
                .receive_maximum
                .unwrap_or(u16::MAX)
                .min(MAX_WINDOW)
                .into(),
            max_packet: usize::MAX,
            aliases: HashMap::new(),
            held_acks: 0,
            unsent: BytesMut::new(),
            is_writing: false,
        };
        connection.write(connack(Refusal::Success, resumed.is_some(), assigned));
        connection.max_packet = asked.max_packet_size.unwrap_or(u32::MAX) as usize;
        self.connections.insert(id, connection);
        self.woken.insert(id);
    }

    fn admit(&self, hello: &Hello, now: Instant) -> Result<Admitted, (Refusal, &'static str)> {
        let given = hello.login.clone().map(|login| Login {
            username: login.username,
            password: login.password,
        });
        let account = (given.as_ref())
            .and_then(|given| self.accounts.iter().position(|known| known.admits(given)));
        if account.is_none() && !self.accounts.is_empty() {
            return Err(match given {
                Some(_) => (Refusal::BadUserNamePassword, "wrong username or password"),
                None => (Refusal::NotAuthorized, "it gave no username and password"),
            });
        }
        let connect = &hello.connect;
        if connect.client_id.is_empty() && hello.version == Version::V311 && !connect.clean_start {
            let words = "it wants its session kept, but has no client id";
            return Err((Refusal::ClientIdentifierNotValid, words));
        }
        if let Some(asked) = &connect.properties {
            if asked.authentication_method.is_some() {
                let words = "only passwords and certificates are taken";
                return Err((Refusal::BadAuthenticationMethod, words));
            }
            if asked.receive_maximum == Some(0) || asked.max_packet_size == Some(0) {
                return Err((Refusal::ProtocolError, "it sets a limit of 0"));
            }
        }

        let confinement = account.and_then(|at| self.accounts[at].confinement.clone());
        let invalid = (Refusal::TopicNameInvalid, "its will has no valid topic");
        let mut will = (hello
            .will
            .as_ref()
            .map(|will| will_of(will, now).ok_or(invalid)))
        .transpose()?;
        if let Some((will, confined)) = will.as_mut().zip(confinement) {
            if !confined.may_publish(&will.message.topic) {
                let words = "its will is for a topic that its login may not use";
                return Err((Refusal::NotAuthorized, words));
            }
            will.message.sender = Some(confined);
        }
        let size = connect.client_id.len() + will.as_ref().map_or(0, |will| will.message.size());
        let no_room = (Refusal::QuotaExceeded, "there is no room for its will");
        let charge = (size > COMMON_SIZE).then(|| self.budgets.extras.take(size).ok_or(no_room));
        Ok(Admitted {
            account,
            will,
            charge: charge.transpose()?,
        })
    }

    fn unused_id(&self, account: Option<usize>, connection: u64) -> String {
        let mut text = format!("unnamed-{connection}");
        let name = |text: &str| Name {
            account,
            client_id: text.into(),
        };
        while self.named.contains_key(&name(&text)) {
            text.push('x');
        }
        text
    }

    /// Ends any connection under `name`, and returns its session if that is to go on.
    fn displace(&mut self, name: &Name, clean_start: bool, now: Instant) -> Option<SessionId> {
        let key = *self.named.get(name)?;
        if let Some(earlier) = self.sessions.get(&key)?.connection() {
            let words = "another client has connected with the same client id";
            self.hang_up(
                earlier,
                Some(Fault::new(Code::SessionTakenOver, words)),
                now,
            );
        }
        self.age(key, now);
        if clean_start {
            self.end_session(key, now);
        }
        self.sessions.contains_key(&key).then_some(key)
    }

    pub(super) fn disconnect(
        &mut self,
        id: u64,
        notice: v5::Disconnect,
        now: Instant,
    ) -> Result<(), Fault> {
        if let Some((_, session)) = self.client(id) {
            if let Some(life) = notice
                .properties
                .and_then(|all| all.session_expiry_interval)
            {
                if session.life.is_zero() && life > 0 {
                    return Err(Fault::protocol(
                        "it asks too late for its session to be kept",
                    ));
                }
                session.life = seconds(Some(life));
            }
            if notice.reason_code == Code::NormalDisconnection {
                session.will = None;
            }
        }
        self.hang_up(id, None, now);
        Ok(())
    }

    /// Closes a connection, whether or not it had been let in.
    pub(super) fn hang_up(&mut self, id: u64, fault: Option<Fault>, now: Instant) {
        let Some(mut connection) = self.connections.remove(&id) else {
            let mut bytes = BytesMut::new();
            match fault {
                Some(fault) if fault.other_version => {
                    (self.log).warn(
                        now,
                        "",
                        format_args!("refused an MQTT client: {}", fault.words),
                    );
                    bytes.extend_from_slice(&OTHER_VERSION);
                }
                Some(fault) => tracing::debug!("hung up on an MQTT client: {}", fault.words),
                None => {}
            }
            return self.farewells.push(self.output(id, bytes, true));
        };
        let key = connection.session;
        if let Some(session) = self.sessions.get_mut(&key) {
            if let Some(fault) = fault {
                let (client, words) = (&*session.name.client_id, &fault.words);
                match fault.code {
                    Code::KeepAliveTimeout | Code::SessionTakenOver | Code::ServerShuttingDown => {
                        tracing::debug!(client, "hung up on an MQTT client: {words}");
                    }
                    _ => (self.log).warn(
                        now,
                        client,
                        format_args!("hung up on an MQTT client: {words}"),
                    ),
                }
                if !connection.write(farewell(fault.code, Some(fault.words))) {
                    connection.write(farewell(fault.code, None));
                }
            }
            session.leave(now);
            self.away.insert((now, key));
        }
        (self.farewells).push(self.output(id, connection.unsent, true));
        self.age(key, now);
        if self.away.len() > MAX_AWAY
            && let Some(&(_, oldest)) = self.away.first()
        {
            self.end_session(oldest, now);
        }
    }

    /// Publishes the wills and ends the sessions whose time has come.
    pub fn tick(&mut self, now: Instant) {
        for (_, key) in Vec::from_iter(self.away.iter().copied()) {
            self.age(key, now);
        }
    }

    fn age(&mut self, key: SessionId, now: Instant) {
        let Some(session) = self.sessions.get_mut(&key) else {
            return;
        };
        let Presence::AwaySince(since) = session.presence else {
            return;
        };
        if now - since >= session.life {
            self.end_session(key, now);
        } else if let Some(will) = session.will.take_if(|will| now - since >= will.delay) {
            self.publish_will(key, will, now);
        }
    }

    fn end_session(&mut self, key: SessionId, now: Instant) {
        let Some(session) = self.sessions.remove(&key) else {
            return;
        };
        self.named.remove(&session.name);
        if let Presence::AwaySince(since) = session.presence {
            self.away.remove(&(since, key));
        }
        for written in session.subscriptions.into_keys() {
            (self.subscriptions).remove(unshared(&written), (key, written.clone()));
        }
        if let Some(will) = session.will {
            self.publish_will(key, will, now);
        }
    }

    /// Sends every client what still fits its window, and hangs up. No will is published, as no
    /// client has failed.
    pub(in crate::broker) fn shut_down(&mut self, now: Instant) {
        (self.sessions.values_mut()).for_each(|session| session.will = None);
        for id in Vec::from_iter(self.connections.keys().copied()) {
            if let Some((connection, session)) = self.client(id) {
                connection.fill(session, usize::MAX, now);
            }
            let fault = Fault::new(Code::ServerShuttingDown, "gridseal is stopping");
            self.hang_up(id, Some(fault), now);
        }
    }
}

fn seconds(count: Option<u32>) -> Duration {
    Duration::from_secs(count.unwrap_or(0).into())
}

fn will_of(will: &v5::LastWill, now: Instant) -> Option<Will> {
    let topic = str::from_utf8(&will.topic).ok();
    // Copies, so as not to keep the whole CONNECT.
    let copy = |bytes: &bytes::Bytes| bytes::Bytes::copy_from_slice(bytes);
    let properties = will.properties.as_ref().map(|all| v5::PublishProperties {
        payload_format_indicator: all.payload_format_indicator,
        message_expiry_interval: all.message_expiry_interval,
        response_topic: all.response_topic.clone(),
        correlation_data: all.correlation_data.as_ref().map(copy),
        user_properties: all.user_properties.clone(),
        content_type: all.content_type.clone(),
        ..Default::default()
    });
    let message = Publication {
        topic: topic.filter(|topic| topic::is_topic(topic))?.to_owned(),
        payload: copy(&will.message),
        qos: will.qos,
        retain: will.retain,
        properties,
        at: now,
        sender: None,
    };
    let delay = seconds(will.properties.as_ref().and_then(|all| all.delay_interval));
    Some(Will { message, delay })
}

fn connack(code: Refusal, session_present: bool, assigned: Option<String>) -> Packet {
    let properties = (code == Refusal::Success).then(|| v5::ConnAckProperties {
        receive_max: Some(RECEIVE_MAXIMUM),
        max_packet_size: Some(MAX_PUBLISH as u32),
        topic_alias_max: Some(MAX_ALIASES),
        assigned_client_identifier: assigned,
        session_expiry_interval: None,
        max_qos: None,
        retain_available: None,
        reason_string: None,
        user_properties: Vec::new(),
        wildcard_subscription_available: None,
        subscription_identifiers_available: None,
        shared_subscription_available: None,
        server_keep_alive: None,
        response_information: None,
        server_reference: None,
        authentication_method: None,
        authentication_data: None,
    });
    Packet::ConnAck(v5::ConnAck {
        session_present,
        code,
        properties,
    })
}

fn farewell(reason_code: Code, words: Option<String>) -> Packet {
    let properties = words.map(|words| v5::DisconnectProperties {
        reason_string: Some(words),
        session_expiry_interval: None,
        user_properties: Vec::new(),
        server_reference: None,
    });
    Packet::Disconnect(v5::Disconnect {
        reason_code,
        properties,
    })
}
