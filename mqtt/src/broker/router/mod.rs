//! The broker's state, and what each packet does to it. Time and bytes are passed in and out.

mod connect;
mod ledger;
mod publish;
mod subscribe;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use rumqttc::v5::mqttbytes::v5::{self, DisconnectReasonCode as Code, Packet};

use self::ledger::Handover;
use super::Account;
use super::budget::{Budgets, Charge};
use super::session::{Name, Publication, Session};
use super::wire::{self, Fault, Input, Said};
use crate::Version;
use crate::topic::Index;

/// About how much a connection is given to write at a time.
const WRITE: usize = 64 << 10;
/// How many bytes of answers may pile up for a client that does not read.
const MAX_UNREAD: usize = 512 << 10;

type SessionId = u64;

/// Bytes for one connection. It gets no more until [`Router::written`], unless it is being closed.
pub struct Output {
    /// Whom they are for.
    pub connection: u64,
    /// Whole packets.
    pub bytes: Bytes,
    /// Whether to hang up after them.
    pub is_last: bool,
    _charge: Charge,
}

/// A client that has been let in.
struct Connection {
    session: SessionId,
    version: Version,
    /// How many unacknowledged messages it takes.
    window: usize,
    max_packet: usize,
    aliases: HashMap<u16, (String, Charge)>,
    /// How many of its acknowledgements wait for the disk.
    held_acks: usize,
    unsent: BytesMut,
    is_writing: bool,
}

impl Connection {
    fn write(&mut self, packet: Packet) -> bool {
        wire::write(self.version, packet, self.max_packet, &mut self.unsent)
    }

    /// Writes what `session` has for it, until there are `enough` bytes.
    fn fill(&mut self, session: &mut Session, enough: usize, now: Instant) {
        while self.unsent.len() < enough
            && let Some(packet) = session.next_packet(self.window, now)
        {
            let id = match &packet {
                Packet::Publish(message) => message.pkid,
                _ => 0,
            };
            // One that is too large for the client counts as delivered (MQTT-3.1.2-25).
            if !self.write(packet) {
                session.settle(id);
            }
        }
    }
}

/// A broker without its sockets. [`Broker`](super::Broker) drives it, and so can a test.
#[derive(Default)]
pub struct Router {
    accounts: Vec<Account>,
    connections: HashMap<u64, Connection>,
    sessions: HashMap<SessionId, Session>,
    named: HashMap<Name, SessionId>,
    last_session: SessionId,
    /// Sessions without a connection, by since when.
    away: BTreeSet<(Instant, SessionId)>,
    /// Each subscription's session, and its filter as the client wrote it.
    subscriptions: Index<(SessionId, Arc<str>)>,
    retained: BTreeMap<String, (Arc<Publication>, Charge)>,
    /// Whose turn it is in a shared subscription.
    turn: usize,
    ledger: Handover,
    budgets: Budgets,
    /// Connections that may have something to write.
    woken: BTreeSet<u64>,
    farewells: Vec<Output>,
    log: Warnings,
}

impl Router {
    /// A broker with no clients, which admits these logins, or anybody if there are none.
    pub fn new(accounts: Vec<Account>) -> Self {
        Self {
            accounts,
            ..Self::default()
        }
    }

    /// Acts on what a connection has brought. Connections' numbers are never reused.
    pub fn handle(&mut self, id: u64, input: Input, now: Instant) {
        let outcome = match input.0 {
            Said::Hello(hello) => return self.connect(id, *hello, now),
            Said::Packet(packet) => self.packet(id, *packet, now),
            Said::Fault(fault) => Err(fault),
            Said::Nothing => return self.hang_up(id, None, now),
        };
        if let Err(fault) = outcome {
            self.hang_up(id, Some(fault), now);
        }
    }

    fn packet(&mut self, id: u64, packet: Packet, now: Instant) -> Result<(), Fault> {
        // What a client sent before it learnt that it was refused or closed counts for nothing.
        let Some((connection, session)) = self.client(id) else {
            return Ok(());
        };
        if connection.unsent.len() > MAX_UNREAD {
            return Err(Fault::new(Code::QuotaExceeded, "it reads no answers"));
        }
        match packet {
            Packet::Publish(message) => self.publish(id, message, now)?,
            Packet::Subscribe(request) => self.subscribe(id, request, now)?,
            Packet::Unsubscribe(request) => self.unsubscribe(id, request)?,
            Packet::Disconnect(notice) => self.disconnect(id, notice, now)?,
            Packet::PingReq(_) => drop(connection.write(Packet::PingResp(v5::PingResp))),
            Packet::PubAck(v5::PubAck { pkid, .. }) | Packet::PubComp(v5::PubComp { pkid, .. }) => {
                session.settle(pkid);
            }
            Packet::PubRec(ack) => match ack.reason {
                v5::PubRecReason::Success | v5::PubRecReason::NoMatchingSubscribers => {
                    let mut release = v5::PubRel::new(ack.pkid, None);
                    if !session.release(ack.pkid) {
                        release.reason = v5::PubRelReason::PacketIdentifierNotFound;
                    }
                    connection.write(Packet::PubRel(release));
                }
                _ => session.settle(ack.pkid),
            },
            // After a restart we know none, but what we answered with PUBREC is on disk.
            Packet::PubRel(release) => {
                let mut ack = v5::PubComp::new(release.pkid, None);
                if !session.unreleased.remove(&release.pkid) {
                    ack.reason = v5::PubCompReason::PacketIdentifierNotFound;
                }
                self.acknowledge(id, Packet::PubComp(ack), false);
            }
            _ => return Err(Fault::protocol("it sent a packet that only a broker may")),
        }
        self.woken.insert(id);
        Ok(())
    }

    fn client(&mut self, id: u64) -> Option<(&mut Connection, &mut Session)> {
        let connection = self.connections.get_mut(&id)?;
        let session = self.sessions.get_mut(&connection.session)?;
        Some((connection, session))
    }

    /// The connection has written its last [`Output`].
    pub fn written(&mut self, id: u64) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.is_writing = false;
            self.woken.insert(id);
        }
    }

    /// What there is to write now.
    pub fn outputs(&mut self, now: Instant) -> Vec<Output> {
        let mut outputs = std::mem::take(&mut self.farewells);
        for id in std::mem::take(&mut self.woken) {
            let idle = self.client(id).filter(|(idle, _)| !idle.is_writing);
            let Some((connection, session)) = idle else {
                continue;
            };
            connection.fill(session, WRITE, now);
            if !connection.unsent.is_empty() {
                connection.is_writing = true;
                let bytes = std::mem::take(&mut connection.unsent);
                outputs.push(self.output(id, bytes, false));
            }
        }
        outputs
    }

    fn output(&self, connection: u64, bytes: BytesMut, is_last: bool) -> Output {
        Output {
            connection,
            _charge: self.budgets.queues.overdraw(bytes.len()),
            bytes: bytes.freeze(),
            is_last,
        }
    }
}

/// Keeps clients from filling the log.
#[derive(Default)]
struct Warnings {
    since: Option<Instant>,
    lines: u32,
}

impl Warnings {
    const LINES: u32 = 20;
    const PERIOD: Duration = Duration::from_secs(60);

    fn warn(&mut self, now: Instant, client: &str, what: impl Display) {
        if self.since.is_none_or(|since| now - since > Self::PERIOD) {
            (self.since, self.lines) = (Some(now), 0);
        }
        self.lines = self.lines.saturating_add(1);
        if self.lines <= Self::LINES {
            let client: String = client.chars().take(128).collect();
            tracing::warn!(client, "{what}");
        } else if self.lines == Self::LINES + 1 {
            tracing::warn!("too many warnings about MQTT clients to log each one");
        }
    }
}
