//! The daemon's MQTT tasks, and the order in which they start and stop.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use gridseal_audit::VerifierKey;
use gridseal_control::Digest;
use gridseal_mqtt::client::{Publisher, Session, Subscriber};
use gridseal_mqtt::{Inlet, Outbox};
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::Hub;
use super::broker_thread::BrokerThread;
use crate::config::{Broker, Config};

const _: () = assert!(gridseal_mqtt::MAX_PAYLOAD >= gridseal_intake::MAX_PAYLOAD);

/// How long each stage of stopping may take.
const GRACE: Duration = Duration::from_secs(10);

pub struct Transport {
    /// The embedded broker's address.
    pub address: Option<SocketAddr>,
    filters: watch::Sender<Vec<String>>,
    stop: watch::Sender<bool>,
    /// The subscriber, which the embedded broker does not need.
    subscriber: Option<JoinHandle<()>>,
    /// The publisher or the embedded broker. Either runs until the writer has stopped.
    publisher: JoinHandle<()>,
    _thread: Option<BrokerThread>,
}

impl Transport {
    pub(super) fn start(hub: &Hub, log_key: &VerifierKey) -> Result<(Self, Outbox)> {
        let config = hub.config();
        let (filters, stop) = (
            watch::Sender::new(config.filters()?),
            watch::Sender::new(false),
        );
        let inlet = Inlet {
            filters: filters.subscribe(),
            events: hub.writes.0.clone(),
            stop: stop.subscribe(),
        };
        let (outbox, verdicts) = Outbox::new(hub.verdicts.clone());
        let mut thread = None;
        let (address, subscriber, publisher) = match config.mqtt.broker()? {
            Broker::Embedded(settings) => {
                let listen = settings.listen;
                let broker = gridseal_mqtt::Broker::bind(settings)
                    .with_context(|| format!("cannot listen for MQTT on {listen}"))?;
                allow_more_sockets();
                let address = Some(broker.address());
                (
                    address,
                    None,
                    hub.vitals.task("broker", broker.run(inlet, verdicts)),
                )
            }
            Broker::Outside(endpoint) => {
                let _there = (thread.insert(BrokerThread::start(hub.metrics.clone())?)).enter();
                let client_id = client_id(&config, log_key);
                let publisher =
                    Publisher::new(endpoint.clone(), format!("{client_id}-v"), verdicts);
                let session = Session::recall(&config.data_dir, endpoint.to_string(), client_id);
                let subscriber = Subscriber::new(endpoint, session, inlet);
                let subscriber = hub.vitals.task("subscriber", subscriber.run());
                (
                    None,
                    Some(subscriber),
                    hub.vitals.task("publisher", publisher.run()),
                )
            }
        };
        let transport = Self {
            address,
            filters,
            stop,
            subscriber,
            publisher,
            _thread: thread,
        };
        Ok((transport, outbox))
    }

    pub fn subscribe(&self, filters: Vec<String>) {
        if *self.filters.borrow() != filters {
            self.filters.send_replace(filters);
        }
    }

    /// Stops reading, and acknowledges what has been read once it is on disk. The rest is
    /// unacknowledged, so an outside broker or the gateway still has it.
    pub async fn stop_steps(&mut self, writable: bool) {
        self.stop.send_replace(true);
        if writable && timeout(GRACE, self.stop.closed()).await.is_err() {
            tracing::warn!("stopping before all that was read has been acknowledged");
        }
        self.subscriber.iter().for_each(JoinHandle::abort);
    }

    /// Waits for the last verdicts to leave, after the writer has stopped.
    pub async fn stop_verdicts(self) {
        if timeout(GRACE / 2, self.publisher).await.is_err() {
            tracing::warn!("stopping before the broker has confirmed every verdict");
        }
    }
}

/// Each gateway takes a socket, and the usual soft limit is 1,024.
fn allow_more_sockets() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        tracing::debug!("the limit on open files stays as it is: {error}");
    }
}

/// A name that stays with the ledger, so that its session does, and that differs between ledgers.
/// With the publisher's suffix it has the 23 characters that every broker must accept.
fn client_id(config: &Config, log_key: &VerifierKey) -> String {
    let digest = Digest::of(&[log_key.to_string().as_bytes()]).to_string();
    let given = config.mqtt.client_id.clone();
    given.unwrap_or_else(|| format!("gridseal-{}", &digest[..12]))
}

/// Notes that the broker should hold the old primary's session, so that its loss is a finding.
pub fn inherit_session(config: &Config, log_key: &VerifierKey) -> Result<()> {
    if let Broker::Outside(endpoint) = config.mqtt.broker()? {
        let (broker, name) = (endpoint.to_string(), client_id(config, log_key));
        Session::recall(&config.data_dir, broker, name).subscribed(&config.filters()?);
    }
    Ok(())
}
