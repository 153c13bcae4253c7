//! Handing messages to the ledger, and holding their acknowledgements until they are on disk.

use std::collections::VecDeque;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::Packet;

use super::Router;
use crate::Message;
use crate::broker::session::Publication;
use crate::topic::Index;

/// With this many bytes unrecorded, no client is read from.
const MAX_BACKLOG: usize = 4 << 20;

#[derive(Default)]
pub struct Handover {
    filters: Index<()>,
    /// What the ledger has yet to take.
    batch: Vec<Message>,
    batch_bytes: usize,
    /// How many batches are on disk.
    recorded: u64,
    /// The size of each that has been taken and is not.
    taken: VecDeque<usize>,
    /// Acknowledgements, each with its connection and the count of batches that it waits for.
    acks: VecDeque<(u64, u64, Packet)>,
    backlog: usize,
}

impl Handover {
    pub fn wants(&self, topic: &str) -> bool {
        self.filters.takes(topic)
    }

    pub fn push(&mut self, message: &Publication, retained: bool, redelivered: bool) {
        self.batch_bytes += message.size();
        self.backlog += message.size();
        self.batch.push(Message {
            topic: message.topic.clone(),
            payload: message.payload.clone(),
            retained,
            redelivered,
            confirmed: message.qos != QoS::AtMostOnce,
            sender: message.sender.clone(),
        });
    }

    /// How many batches hold all that has been pushed.
    fn batches(&self) -> u64 {
        self.recorded + self.taken.len() as u64 + u64::from(!self.batch.is_empty())
    }
}

impl Router {
    /// Sets the filters whose messages go to the ledger. Retained ones that are new to it go at once.
    pub fn record(&mut self, filters: &[String]) {
        let before = std::mem::replace(&mut self.ledger.filters, Index::of(filters));
        for (message, _) in self.retained.values() {
            if self.ledger.wants(&message.topic) && !before.takes(&message.topic) {
                self.ledger.push(message, true, false);
            }
        }
    }

    /// Whether the ledger is so far behind that nothing more should be read.
    pub fn is_behind(&self) -> bool {
        self.ledger.backlog + self.ledger.acks.len() * size_of::<Packet>() > MAX_BACKLOG
    }

    /// Whether there are messages that the ledger has not taken.
    pub fn has_batch(&self) -> bool {
        !self.ledger.batch.is_empty()
    }

    pub(in crate::broker) fn is_all_recorded(&self) -> bool {
        self.ledger.recorded == self.ledger.batches()
    }

    /// Those messages, and the number to give [`Router::recorded`] for them.
    pub fn take_batch(&mut self) -> (u64, Vec<Message>) {
        let ledger = &mut self.ledger;
        let messages = std::mem::take(&mut ledger.batch);
        (ledger.taken).push_back(std::mem::take(&mut ledger.batch_bytes));
        (ledger.batches(), messages)
    }

    /// A batch is on disk. After one that never is, no later one counts.
    pub fn recorded(&mut self, number: u64) {
        let ledger = &mut self.ledger;
        if number != ledger.recorded + 1 {
            return;
        }
        let Some(bytes) = ledger.taken.pop_front() else {
            return;
        };
        (ledger.recorded, ledger.backlog) = (number, ledger.backlog - bytes);
        while let Some((id, _, ack)) = (ledger.acks).pop_front_if(|(_, needs, _)| *needs <= number)
        {
            // On a later connection the client sends the message again, and is answered there.
            if let Some(connection) = self.connections.get_mut(&id) {
                connection.held_acks -= 1;
                connection.write(ack);
                self.woken.insert(id);
            }
        }
    }

    /// Sends `ack` once all that has been handed over is on disk, if its message was `for_ledger`.
    /// Other acknowledgements wait only so as to stay in order (MQTT-4.6.0-2).
    pub(super) fn acknowledge(&mut self, id: u64, ack: Packet, for_ledger: bool) {
        let must_wait = for_ledger && !self.is_all_recorded();
        let Some(connection) = self.connections.get_mut(&id) else {
            return;
        };
        if must_wait || connection.held_acks > 0 {
            connection.held_acks += 1;
            let needs = self.ledger.batches();
            self.ledger.acks.push_back((id, needs, ack));
        } else {
            connection.write(ack);
        }
    }
}
