//! A broker beside the meter, read through the daemon's own mappings.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use gridseal_control::{Digest, Law, Step};
use gridseal_intake::{Command, Decoder, Delivery, Profile, Reception, RejectionKind};
use gridseal_mqtt::client::{Session, Subscriber};
use gridseal_mqtt::{Client, Endpoint, Event, Inlet, Message, Outgoing};
use tokio::sync::{mpsc, watch};

use crate::attest::Feed;
use crate::clock;

const TICK: Duration = Duration::from_millis(100);
/// Rejections are logged at most this often.
const QUIET: Duration = Duration::from_secs(10);

pub struct Local<'a> {
    pub broker: Endpoint,
    pub decoder: Decoder,
    pub controller: &'a str,
    pub law: &'a Law,
    pub complained: Option<Instant>,
}

impl Local<'_> {
    /// Feeds the controller's steps for good. The broker keeps a message until its steps are in the spool.
    pub async fn run(mut self, spool: &Path, feed: &Feed) -> Result<()> {
        // The same in each run, so that the broker queues for us in between.
        let place = std::fs::canonicalize(spool)?.into_os_string();
        let name = Digest::of(&[self.controller.as_bytes(), place.as_encoded_bytes()]);
        let client_id = format!("gridseal-{}-a", hex::encode(&name.0[..6]));
        let (events, mut heard) = mpsc::channel::<Event>(8);
        let (_filters, filters) = watch::channel(self.decoder.filters());
        let (_stop, stop) = watch::channel(false);
        let session = Session::recall(spool, self.broker.to_string(), client_id);
        let inlet = Inlet {
            filters,
            events,
            stop,
        };
        tokio::spawn(Subscriber::new(self.broker.clone(), session, inlet).run());
        let (mut ticks, mut is_listening) = (tokio::time::interval(TICK), false);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let event = tokio::select! {
                Some(event) = heard.recv() => event,
                _ = ticks.tick() => {
                    let listened = if is_listening { TICK } else { Duration::ZERO };
                    for overdue in self.decoder.tick(listened, clock::now()) {
                        feed.send(self.steps(overdue.delivery), None)?;
                    }
                    continue;
                }
            };
            match event {
                Event::Messages(messages, receipt) => {
                    let steps = messages.iter().flat_map(|message| self.read(message));
                    feed.send(steps.collect(), Some(receipt))?;
                }
                Event::Subscribed => {
                    tracing::info!(broker = %self.broker, "listening for steps");
                    is_listening = true;
                    self.decoder.subscribed();
                }
                Event::Disconnected(_) => {
                    is_listening = false;
                    self.decoder.disconnected();
                }
                Event::SessionLost => {
                    tracing::warn!(
                        "the local broker had forgotten our session, and what it had queued"
                    );
                    self.decoder.session_lost();
                }
            }
        }
    }

    fn read(&mut self, message: &Message) -> Vec<Step> {
        // One broker can be both the local one and the daemon's.
        if message.payload.starts_with(gridseal_source::MAGIC) {
            return Vec::new();
        }
        let mut reception = Reception::at(clock::now());
        reception.retained = message.retained;
        (reception.redelivered, reception.confirmed) = (message.redelivered, message.confirmed);
        let (controller, law) = (self.controller, self.law);
        let profile = |name: &str| (name == controller).then_some(Profile { law, key: None });
        let decoded = (self.decoder).receive(&message.topic, &message.payload, reception, profile);
        for command in decoded.commands {
            tokio::spawn(request(self.broker.clone(), command));
        }
        let deliveries = decoded.deliveries.into_iter();
        deliveries
            .flat_map(|delivery| self.steps(delivery))
            .collect()
    }

    fn steps(&mut self, delivery: Delivery) -> Vec<Step> {
        let rejections = delivery.steps.iter().filter_map(|step| step.as_ref().err());
        for rejection in
            rejections.filter(|rejection| rejection.kind != RejectionKind::UnknownController)
        {
            if self.complained.is_none_or(|then| then.elapsed() > QUIET) {
                self.complained = Some(Instant::now());
                tracing::warn!(cause = rejection.cause, "a message gives no step");
            }
        }
        delivery.steps.into_iter().flatten().collect()
    }
}

/// Asks a device for something, such as a Sparkplug rebirth. That is rare, so it has a connection of its own.
async fn request(broker: Endpoint, Command { topic, payload }: Command) {
    let send = async {
        let mut client = Client::connect(&broker, &Client::random_id("gridseal-ask")?).await?;
        let (payload, confirmed) = (payload.into(), false);
        client
            .publish(&Outgoing {
                topic,
                payload,
                confirmed,
            })
            .await?;
        client.close().await
    };
    if let Err(error) = send.await {
        tracing::warn!(%error, "cannot send a request to a device");
    }
}
