//! The connection that sends verdicts out. It is separate so that a slow reader of verdicts can
//! never stall the acknowledgements of steps.
//!
//! MQTT 3.1.1 has no way to refuse a message, so brokers hang up on it or ignore it. Sent again and
//! again, it would hold up all the rest. So after a lost connection the oldest message goes alone,
//! once a ping has shown the new connection to be sound. If it twice ends that too, it is given up.
//! One that is ignored while later ones are confirmed is given up without a new connection.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use tokio::time::{Instant, sleep_until, timeout};

use super::link::PATIENCE;
use super::retry::Retry;
use super::{Endpoint, Link, Reply, Request};
use crate::{Error, OutboxQueue, Outgoing};

const MAX_WINDOW: u16 = 1024;
/// How many connections a message may end by itself.
const TRIALS: u8 = 2;
/// How long the topic of such a message is not tried again.
const BARRED_FOR: Duration = Duration::from_secs(60);
const MAX_BARRED: usize = 4096;
/// The least time between two lines in the log about refusals.
const QUIET: Duration = Duration::from_secs(10);

struct Unconfirmed {
    id: u16,
    message: Outgoing,
    sent: Instant,
    /// Whether a later message has been confirmed.
    overtaken: bool,
}

/// Empties an [`Outbox`](crate::Outbox) into an outside broker.
pub struct Publisher {
    endpoint: Endpoint,
    client_id: String,
    queue: OutboxQueue,
    waiting: VecDeque<Outgoing>,
    unconfirmed: VecDeque<Unconfirmed>,
    /// How many may be unconfirmed. It is 1 after a loss, and grows with each confirmation.
    allowance: usize,
    /// How many connections have ended with only the oldest message sent.
    failed_trials: u8,
    /// Topics that ended connections, with when and how.
    barred: HashMap<String, (Instant, String)>,
    warned: Option<Instant>,
}

impl Publisher {
    /// A publisher that has not connected yet.
    pub fn new(endpoint: Endpoint, client_id: String, queue: OutboxQueue) -> Self {
        Self {
            endpoint,
            client_id,
            queue,
            waiting: VecDeque::new(),
            unconfirmed: VecDeque::new(),
            allowance: MAX_WINDOW.into(),
            failed_trials: 0,
            barred: HashMap::new(),
            warned: None,
        }
    }

    /// Runs until the outbox is dropped and all that it sent is confirmed, or cannot be.
    pub async fn run(mut self) {
        let mut retry = Retry::default();
        loop {
            let began = Instant::now();
            let Err(error) = self.connection().await else {
                return;
            };
            self.queue.status.connection(Some(error.to_string()));
            if !self.unconfirmed.is_empty() {
                retry.hurry();
                self.take_back(&error);
            } else if self.queue.batches.is_closed() {
                return;
            }
            retry
                .pause("verdicts", &self.endpoint, &error, began.elapsed())
                .await;
        }
    }

    async fn connection(&mut self) -> Result<(), Error> {
        let mut link = Link::connect(&self.endpoint, &self.client_id, false).await?;
        if self.allowance == 1 {
            link.ping(true)?;
            link.flush().await?;
            (timeout(PATIENCE, link.fill()).await)
                .map_err(|_| Error::Silent("does not answer"))??;
            self.listen(&mut link)?;
        }
        self.queue.status.connection(None);
        let mut pings = link.ping_timer();
        let (mut id, mut open, mut progressed) = (0, true, Instant::now());
        loop {
            if self.unconfirmed.is_empty() {
                progressed = Instant::now();
            }
            let window = link.window(MAX_WINDOW).min(self.allowance);
            while self.unconfirmed.len() < window
                && let Some(message) = self.waiting.pop_front()
            {
                id = id % u16::MAX + 1;
                self.send(&mut link, id, message);
            }
            if !open && self.unconfirmed.is_empty() {
                return link.close().await;
            }
            link.flush().await?;
            let oldest = self.oldest();
            let ignored = self.unconfirmed.front().filter(|oldest| oldest.overtaken);
            let owed_since = ignored.map_or(progressed, |ignored| ignored.sent);
            tokio::select! {
                batch = self.queue.batches.recv(), if open && self.waiting.is_empty() => match batch {
                    Some(messages) => self.waiting = messages.into(),
                    None => open = false,
                },
                filled = link.fill() => {
                    filled?;
                    self.listen(&mut link)?;
                    if self.oldest() != oldest {
                        progressed = Instant::now();
                    }
                }
                _ = pings.tick() => link.ping(true)?,
                () = sleep_until(owed_since + PATIENCE), if oldest.is_some() => {
                    let silence = Error::Silent("does not confirm a message");
                    match self.unconfirmed.pop_front_if(|oldest| oldest.overtaken) {
                        Some(ignored) => self.bar(ignored.message, &silence),
                        // The next message will show whether the broker ignores only this one.
                        None if open && self.unconfirmed.len() < window => {
                            self.queue.status.refused(0, silence.to_string());
                        }
                        None => return Err(silence),
                    }
                    progressed = Instant::now();
                }
            }
        }
    }

    fn oldest(&self) -> Option<u16> {
        self.unconfirmed.front().map(|oldest| oldest.id)
    }

    fn send(&mut self, link: &mut Link, id: u16, mut message: Outgoing) {
        let barred = self.barred.get(&message.topic);
        if let Some((_, cause)) = barred.filter(|(since, _)| since.elapsed() < BARRED_FOR) {
            return self.give_up(&message, &cause.clone());
        }
        message.confirmed &= !link.welcome().only_qos_0;
        match link.queue(Request::Publish(id, &message)) {
            Ok(()) if message.confirmed => self.unconfirmed.push_back(Unconfirmed {
                id,
                message,
                sent: Instant::now(),
                overtaken: false,
            }),
            Ok(()) => {}
            Err(error) => self.give_up(&message, &error.to_string()),
        }
    }

    fn listen(&mut self, link: &mut Link) -> Result<(), Error> {
        while let Some(reply) = link.receive()? {
            if let Reply::Acked { id, refusal } = reply
                && let Some(place) = self.unconfirmed.iter().position(|sent| sent.id == id)
                && let Some(Unconfirmed { message, .. }) = self.unconfirmed.remove(place)
            {
                (self.unconfirmed.range_mut(..place)).for_each(|earlier| earlier.overtaken = true);
                self.allowance = (self.allowance + 1).min(MAX_WINDOW.into());
                self.failed_trials = 0;
                match refusal {
                    Some(cause) => self.give_up(&message, &cause),
                    None => self.queue.status.taken(),
                }
            }
        }
        Ok(())
    }

    /// Puts what was not confirmed back in line, unless it has failed its last trial.
    fn take_back(&mut self, error: &Error) {
        self.failed_trials += u8::from(self.allowance == 1);
        self.allowance = 1;
        if self.failed_trials == TRIALS
            && let Some(culprit) = self.unconfirmed.pop_front()
        {
            self.failed_trials = 0;
            self.bar(culprit.message, error);
        }
        while let Some(unconfirmed) = self.unconfirmed.pop_back() {
            self.waiting.push_front(unconfirmed.message);
        }
    }

    /// Gives a message up, and for a while all others on its topic.
    fn bar(&mut self, message: Outgoing, error: &Error) {
        self.give_up(&message, &error.to_string());
        (self.barred).retain(|_, (since, _)| since.elapsed() < BARRED_FOR);
        if self.barred.len() < MAX_BARRED {
            (self.barred).insert(message.topic, (Instant::now(), error.to_string()));
        }
    }

    fn give_up(&mut self, message: &Outgoing, cause: &str) {
        let topic = message.topic.as_str();
        if self.warned.is_none_or(|at| at.elapsed() > QUIET) {
            self.warned = Some(Instant::now());
            tracing::warn!(
                topic,
                cause,
                "the broker refused a verdict; the ledger still has it"
            );
        }
        // Readiness is shown to anyone, so it names no controller.
        let cause = format!("the broker refused one: {cause}");
        self.queue.status.refused(1, cause);
    }
}
