//! A client for commands: one connection, with a session that ends with it.

use std::collections::{HashMap, VecDeque};
use std::io;

use tokio::time::{Interval, timeout};

use super::link::PATIENCE;
use super::subscription::Subscription;
use super::{Endpoint, Link, Reply, Request};
use crate::{Error, Message, Outgoing};

const MAX_WINDOW: u16 = 1024;

/// What a [`Client`] hears.
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice {
    /// A message on a topic that it subscribed to. It has been acknowledged.
    Message(Message),
    /// The broker's answer to a message that was published at QoS 1.
    Acknowledged {
        /// What [`Client::publish`] returned for it.
        number: u64,
        /// Why the broker would not take it.
        refusal: Option<String>,
    },
}

/// Publishes and subscribes at QoS 1. It keeps the connection alive only while one of its methods
/// is awaited, and does not reconnect: after an error, send again what was not acknowledged.
pub struct Client {
    link: Link,
    pings: Interval,
    subscription: Subscription,
    published: u64,
    id: u16,
    /// The number of each unacknowledged message, by its packet identifier.
    unacknowledged: HashMap<u16, u64>,
    notices: VecDeque<Notice>,
}

impl Client {
    /// `prefix` and a random ending, so that no other client is displaced.
    pub fn random_id(prefix: &str) -> Result<String, Error> {
        let random = getrandom::u32().map_err(|error| io::Error::other(error.to_string()))?;
        Ok(format!("{prefix}-{random:08x}"))
    }

    /// Connects and logs in.
    pub async fn connect(endpoint: &Endpoint, client_id: &str) -> Result<Self, Error> {
        let link = Link::connect(endpoint, client_id, false).await?;
        Ok(Self {
            pings: link.ping_timer(),
            link,
            subscription: Subscription::default(),
            published: 0,
            id: 0,
            unacknowledged: HashMap::new(),
            notices: VecDeque::new(),
        })
    }

    /// Subscribes to `filters` in place of any others, and waits until they are granted.
    pub async fn subscribe(&mut self, filters: &[String]) -> Result<(), Error> {
        self.subscription.begin(&mut self.link, filters.to_vec())?;
        while !self.subscription.is_settled() {
            (timeout(PATIENCE, self.exchange()).await)
                .map_err(|_| Error::Silent("does not answer"))??;
        }
        Ok(())
    }

    /// Sends a message, once the broker has room for it. Messages are numbered from 0.
    pub async fn publish(&mut self, message: &Outgoing) -> Result<u64, Error> {
        while self.unacknowledged.len() >= self.link.window(MAX_WINDOW) {
            self.exchange().await?;
        }
        self.id = self.id % u16::MAX + 1;
        while self.unacknowledged.contains_key(&self.id) {
            self.id = self.id % u16::MAX + 1;
        }
        self.link.queue(Request::Publish(self.id, message))?;
        let number = self.published;
        self.published += 1;
        if message.confirmed {
            self.unacknowledged.insert(self.id, number);
        }
        self.link.flush().await?;
        Ok(number)
    }

    /// How many acknowledgements [`Client::next`] has yet to give.
    pub fn unacknowledged(&self) -> usize {
        let is_answer = |notice: &&Notice| matches!(notice, Notice::Acknowledged { .. });
        self.unacknowledged.len() + self.notices.iter().filter(is_answer).count()
    }

    /// Waits for the next message or acknowledgement. Safe to cancel.
    pub async fn next(&mut self) -> Result<Notice, Error> {
        loop {
            match self.notices.pop_front() {
                Some(notice) => return Ok(notice),
                None => self.exchange().await?,
            }
        }
    }

    /// Pings at the next wait. A broker that leaves Nagle's algorithm on, as Mosquitto does, holds its
    /// answers back until it hears from us, which by itself takes 40 ms.
    pub fn nudge(&mut self) -> Result<(), Error> {
        self.link.ping(false)
    }

    /// Says goodbye.
    pub async fn close(self) -> Result<(), Error> {
        self.link.close().await
    }

    /// The connection itself, for a caller that batches its own writes.
    pub fn into_link(self) -> Link {
        self.link
    }

    /// Sends what is queued, and takes in one read.
    async fn exchange(&mut self) -> Result<(), Error> {
        self.link.flush().await?;
        tokio::select! {
            // An answer may have waited unread while the caller was busy.
            biased;
            filled = self.link.fill() => filled?,
            _ = self.pings.tick() => self.link.ping(true)?,
        }
        // A steady stream at QoS 0 leaves the timer no turn, and gives us nothing to send.
        if futures_util::FutureExt::now_or_never(self.pings.tick()).is_some() {
            self.link.ping(false)?;
        }
        while let Some(reply) = self.link.receive()? {
            match reply {
                Reply::Message(message, id) => {
                    id.map_or(Ok(()), |id| self.link.queue(Request::Ack(id)))?;
                    if self.subscription.wants(&message.topic) {
                        self.notices.push_back(Notice::Message(message));
                    }
                }
                Reply::Acked { id, refusal } => {
                    if let Some(number) = self.unacknowledged.remove(&id) {
                        (self.notices).push_back(Notice::Acknowledged { number, refusal });
                    }
                }
                Reply::Subscribed(answers) => {
                    self.subscription.answered(&mut self.link, answers)?
                }
                _ => {}
            }
        }
        Ok(())
    }
}
