//! The daemon: its parts, and how they start, reload and stop.
//!
//! ```text
//! broker ─▶ subscriber ─▶ writer ─▶ announcer ─┬▶ publisher ─▶ broker
//!               ▲           │ ▲                └▶ proving ─┐
//!               └── acks ───┘ └──────── seals ─────────────┘
//! ```
//!
//! The API, the watchman, the webhook and the witness client read the ledger beside the writer.

mod announcer;
mod backend;
mod blocks;
mod broker_thread;
mod flood;
mod health;
mod https;
mod metrics;
mod overreach;
mod pace;
mod proving;
mod queue;
mod remote;
mod roles;
mod rules;
mod signals;
mod standby;
#[cfg(test)]
mod tests;
mod transport;
mod verdicts;
mod vitals;
mod watchman;
mod webhook;
mod witness;
mod writer;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use gridseal_cluster::Replication;
use gridseal_ledger::{Committed, Reader, Recorder};
use gridseal_mqtt::OutboxStatus;
use sd_notify::NotifyState;
use tokio::sync::{broadcast, watch};
use tokio::task::JoinHandle;

use self::announcer::Announcer;
use self::health::Health;
use self::metrics::Metrics;
pub use self::proving::{LocalProver, Prover};
use self::queue::Queue;
pub use self::roles::{open_alone, run};
pub use self::rules::Rules;
use self::signals::Instruction;
pub use self::signals::{Ending, Signals, notify};
use self::transport::Transport;
use self::vitals::Vitals;
use self::writer::Writer;
pub use self::writer::{Command, Writes};
use crate::config::Config;
use crate::local;

const TICK: Duration = Duration::from_millis(100);
/// How many commits a reader of the live feed may fall behind.
const FEED: usize = 256;

pub fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_multi_thread()
        .thread_name("network")
        .enable_all()
        .build()?)
}

/// What the parts beside the writer have in common.
#[derive(Clone)]
struct Hub {
    /// As at start, whatever a reloaded configuration says.
    data_dir: Arc<Path>,
    config: watch::Sender<Arc<Config>>,
    health: watch::Sender<Health>,
    ledger: Reader,
    writes: Writes,
    proofs: Arc<Queue>,
    feed: broadcast::Sender<Arc<Committed>>,
    metrics: Arc<Metrics>,
    verdicts: OutboxStatus,
    vitals: Vitals,
    replication: Option<Replication>,
}

impl Hub {
    fn new(
        config: Arc<Config>,
        ledger: Reader,
        writes: Writes,
        replication: Option<Replication>,
    ) -> Self {
        Self {
            data_dir: config.data_dir.as_path().into(),
            config: watch::Sender::new(config),
            health: watch::Sender::default(),
            ledger,
            writes,
            proofs: Arc::default(),
            feed: broadcast::Sender::new(FEED),
            metrics: Arc::default(),
            verdicts: OutboxStatus::default(),
            vitals: Vitals::default(),
            replication,
        }
    }

    fn config(&self) -> Arc<Config> {
        self.config.borrow().clone()
    }

    fn health(&self) -> Health {
        self.health.borrow().clone()
    }

    /// Runs `part` on a thread of its own.
    fn spawn(&self, name: &str, part: fn(Self)) -> Result<()> {
        let hub = self.clone();
        Ok(self.vitals.thread(name, move || part(hub))?)
    }
}

/// A running daemon.
pub struct Service {
    hub: Hub,
    /// The configuration at start, parts of which a reload cannot change.
    started_with: Arc<Config>,
    url: String,
    mqtt: Transport,
    writer: JoinHandle<Result<()>>,
    _socket: Option<local::Socket>,
}

impl Service {
    /// Recovers the ledger and starts every part. The broker need not be up.
    pub async fn start(config: Config) -> Result<Self> {
        let recorder = open_alone(&config)?;
        Self::start_on(config, recorder, None).await
    }

    async fn start_on(
        config: Config,
        recorder: Recorder,
        replication: Option<Replication>,
    ) -> Result<Self> {
        let config = Arc::new(config);
        webhook::token(&config.alarms)?;
        let (writes, commands) = Writes::channel();
        let hub = Hub::new(config.clone(), recorder.reader(), writes, replication);
        let (url, api) = https::bind(&hub).await?;
        let sealer = remote::sealer(hub.clone()).await?;

        let key = hub.ledger.journal().key().clone();
        let (mqtt, outbox) = Transport::start(&hub, &key)?;
        let announcer = Announcer::new(&hub, outbox);
        hub.proofs.pause(config.proving.paused);
        webhook::start(&hub)?;
        let writer = Writer::new(recorder, Rules::of(&config), config.decoder()?, announcer)?;
        let pulse = hub.vitals.pulse("writer");
        let writer = tokio::task::spawn_blocking(move || {
            let _pulse = pulse;
            writer.run(commands)
        });
        hub.vitals.task("clock", tick(hub.writes.clone()));

        sealer.start()?;
        hub.spawn("watchman", watchman::run)?;
        hub.spawn("witness", witness::run)?;
        let socket = take_imports(&hub)?;
        hub.vitals.task("api", api);
        if let Some(copying) = hub.replication.clone() {
            (hub.vitals).task("replication", async move { copying.failed().await });
        }

        tracing::info!(api = url, mqtt = mqtt.address.map(tracing::field::display), %key, "listening");
        notify(&[NotifyState::Ready]);
        Ok(Self {
            hub,
            started_with: config,
            url,
            mqtt,
            writer,
            _socket: socket,
        })
    }

    pub fn config(&self) -> Arc<Config> {
        self.hub.config()
    }

    /// Where the API is.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Where the embedded broker is.
    pub fn broker_address(&self) -> Option<SocketAddr> {
        self.mqtt.address
    }

    /// Obeys signals until it is time to stop.
    pub async fn serve(&mut self, signals: &mut Signals) {
        loop {
            tokio::select! {
                instruction = signals.next() => if let Instruction::Stop = instruction { return },
                // Stopping lets a supervisor start afresh.
                () = self.hub.vitals.death() => return,
            }
            if let Ok(now) = NotifyState::monotonic_usec_now() {
                notify(&[NotifyState::Reloading, now]);
            }
            match self.reload().await {
                Ok(()) => tracing::info!("settings reloaded"),
                Err(error) => {
                    tracing::error!("cannot reload, so the old settings stay in force: {error:#}")
                }
            }
            notify(&[NotifyState::Ready]);
        }
    }

    /// The change goes through the writer's queue, so it falls between two messages.
    async fn reload(&self) -> Result<()> {
        let path = self.started_with.path.clone();
        let config = tokio::task::spawn_blocking(move || Config::load(&path)).await??;
        webhook::token(&config.alarms)?;
        let (rules, filters) = (
            Box::new((Rules::of(&config), config.decoder()?)),
            config.filters()?,
        );
        self.hub
            .writes
            .ask(|reply| Command::Reload(rules, reply))
            .await?;
        for section in config.needs_restart(&self.started_with) {
            tracing::warn!("the change to {section} takes effect only at the next start");
        }
        self.mqtt.subscribe(filters);
        self.hub.proofs.pause(config.proving.paused);
        self.hub.config.send_replace(Arc::new(config));
        Ok(())
    }

    /// Records and answers what has been received, then closes the ledger. Open windows stay open.
    pub async fn stop(mut self) -> Result<()> {
        let death = self.hub.vitals.failure();
        tracing::info!("stopping");
        notify(&[NotifyState::Stopping]);
        self.hub.health.send_modify(|health| health.stopping = true);
        self.hub.proofs.pause(true);
        self.mqtt
            .stop_steps(self.hub.health().write_failure.is_none() && !self.writer.is_finished())
            .await;
        // If the writer is gone already, its result says why.
        let _ = self.hub.writes.0.send(Command::Stop).await;
        let closed = self
            .writer
            .await
            .unwrap_or_else(|panic| Err(anyhow!("the writer failed: {panic}")));
        self.mqtt.stop_verdicts().await;
        closed
            .and(death.map_or(Ok(()), Err))
            .inspect(|()| tracing::info!("stopped"))
    }
}

fn take_imports(hub: &Hub) -> Result<Option<local::Socket>> {
    let writes = hub.writes.clone();
    let record = move |batch| writes.blocking_ask(|reply| Command::Import(batch, reply));
    match local::Socket::listen(&hub.data_dir, record) {
        Ok((socket, serve)) => Ok(hub.vitals.thread("import", serve).map(|()| Some(socket))?),
        Err(error) => {
            tracing::warn!("`import` will work only while the daemon is stopped: {error:#}");
            Ok(None)
        }
    }
}

async fn tick(writes: Writes) {
    while writes.0.send(Command::Tick).await.is_ok() {
        tokio::time::sleep(TICK).await;
    }
}
