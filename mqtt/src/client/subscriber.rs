//! The connection that takes steps in, and acknowledges them once they are on disk.

use std::time::Instant;

use tokio::sync::mpsc;

use super::retry::Retry;
use super::subscription::Subscription;
use super::{Endpoint, Link, Reply, Request, Session, Welcome};
use crate::{Error, Event, Inlet, Receipt};

/// How many reads may await the disk. Past that we stop reading, and the broker queues.
const MAX_BATCHES: usize = 64;

/// Feeds an [`Inlet`] from an outside broker, in a session that outlasts the connection.
pub struct Subscriber<T> {
    endpoint: Endpoint,
    session: Session,
    subscription: Subscription,
    inlet: Inlet<T>,
    /// The limit on the session's life that has been warned of.
    session_seconds: Option<u32>,
}

impl<T: From<Event>> Subscriber<T> {
    /// A subscriber that has not connected yet.
    pub fn new(endpoint: Endpoint, session: Session, inlet: Inlet<T>) -> Self {
        Self {
            subscription: Subscription::resume(session.filters()),
            endpoint,
            session,
            inlet,
            session_seconds: None,
        }
    }

    /// Stays connected until told to stop.
    pub async fn run(mut self) {
        let mut retry = Retry::default();
        loop {
            let began = Instant::now();
            let Err(error) = self.connection().await else {
                return;
            };
            let event = Event::Disconnected(error.to_string());
            if self.tell(event).await.is_err() {
                return;
            }
            tokio::select! {
                () = retry.pause("steps", &self.endpoint, &error, began.elapsed()) => {}
                _ = self.inlet.stop.wait_for(|&stop| stop) => return,
            }
        }
    }

    async fn connection(&mut self) -> Result<(), Error> {
        let mut link = tokio::select! {
            connected = Link::connect(&self.endpoint, self.session.client_id(), true) => connected?,
            _ = self.inlet.stop.wait_for(|&stop| stop) => return Ok(()),
        };
        self.welcomed(link.welcome().clone()).await?;
        self.subscribe(&mut link)?;
        // A receipt reaches only the connection that brought its messages: on a later one, the same
        // numbers mean others. There is room for every open receipt.
        let (receipts, mut durable) = mpsc::channel::<Vec<u16>>(MAX_BATCHES);
        let mut pings = link.ping_timer();
        let (mut open, mut stopping) = (0, false);

        while !stopping || open > 0 {
            let (mut messages, mut ids) = (Vec::new(), Vec::new());
            while !stopping
                && open < MAX_BATCHES
                && let Some(reply) = link.receive()?
            {
                match reply {
                    Reply::Message(message, id) => {
                        ids.extend(id);
                        if self.subscription.wants(&message.topic) {
                            messages.push(message);
                        }
                    }
                    Reply::Subscribed(answers) => self.answered(&mut link, answers).await?,
                    _ => {}
                }
            }
            if !(messages.is_empty() && ids.is_empty()) {
                open += 1;
                let receipts = receipts.clone();
                let receipt = Receipt::new(move || drop(receipts.try_send(ids)));
                self.tell(Event::Messages(messages, receipt)).await?;
            }
            link.flush().await?;

            let listening = !stopping && open < MAX_BATCHES;
            tokio::select! {
                biased;
                Some(first) = durable.recv() => {
                    for ids in std::iter::once(first).chain(std::iter::from_fn(|| durable.try_recv().ok())) {
                        open -= 1;
                        ids.into_iter().try_for_each(|id| link.queue(Request::Ack(id)))?;
                    }
                }
                _ = self.inlet.stop.changed(), if !stopping => stopping = true,
                Ok(()) = self.inlet.filters.changed(), if self.subscription.is_settled() => {
                    self.subscribe(&mut link)?;
                }
                _ = pings.tick() => link.ping(listening)?,
                filled = link.fill(), if listening => filled?,
            }
        }
        link.close().await
    }

    async fn welcomed(&mut self, welcome: Welcome) -> Result<(), Error> {
        if let Some(seconds) = welcome.session_seconds
            && self.session_seconds.replace(seconds) != Some(seconds)
        {
            tracing::warn!(
                broker = %self.endpoint,
                "the broker keeps our session for only {seconds} s; steps are lost if gridseal is away for longer"
            );
        }
        if !welcome.session_present {
            self.subscription.forget();
            if !self.session.filters().is_empty() {
                self.tell(Event::SessionLost).await?;
            }
        }
        Ok(())
    }

    fn subscribe(&mut self, link: &mut Link) -> Result<(), Error> {
        let wanted = self.inlet.filters.borrow_and_update().clone();
        self.subscription.begin(link, wanted)
    }

    async fn answered(
        &mut self,
        link: &mut Link,
        answers: Vec<Option<String>>,
    ) -> Result<(), Error> {
        self.subscription.answered(link, answers)?;
        if !self.subscription.is_settled() {
            return Ok(());
        }
        let filters = self.subscription.filters();
        tracing::info!(broker = %self.endpoint, ?filters, "subscribed");
        self.session.subscribed(filters);
        self.tell(Event::Subscribed).await
    }

    async fn tell(&self, event: Event) -> Result<(), Error> {
        let sent = self.inlet.events.send(event.into()).await;
        sent.map_err(|_| Error::Abandoned)
    }
}
