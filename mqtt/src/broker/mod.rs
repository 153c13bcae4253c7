//! A broker inside the daemon, for MQTT 3.1.1 and 5 on one port.
//!
//! It hands steps straight to the ledger, and sends their PUBACK or PUBREC only when the ledger has
//! redeemed their [`Receipt`]. All else that it holds is in memory, within fixed budgets.
//!
//! Each connection has a task that turns bytes into [`Input`]s. One [`Router`], which does no I/O,
//! decides what follows from them.

mod access;
mod budget;
mod connection;
mod router;
mod session;
mod wire;

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::ServerConfig;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval, timeout};

pub use self::access::{Account, Confinement};
use self::connection::{Handle, Shared};
pub use self::router::{Output, Router};
pub use self::wire::{Decoder, Input};
use crate::{Event, Inlet, OutboxQueue, Receipt};

const MAX_CONNECTIONS: usize = 20_000;
/// How many reads may wait for the router.
const READS: usize = 64;
const TICK: Duration = Duration::from_millis(250);

/// How the broker is reached, and by whom.
#[derive(Clone)]
#[non_exhaustive]
pub struct BrokerSettings {
    /// The address to listen on.
    pub listen: SocketAddr,
    /// Who may log in. With none, anybody may.
    pub accounts: Vec<Account>,
    /// The broker's certificate, and whether it demands one of clients.
    pub tls: Option<Arc<ServerConfig>>,
}

impl BrokerSettings {
    /// No logins and no TLS.
    pub fn new(listen: SocketAddr) -> Self {
        Self {
            listen,
            accounts: Vec::new(),
            tls: None,
        }
    }
}

/// A broker that has its port, and is not serving yet.
pub struct Broker {
    listener: TcpListener,
    address: SocketAddr,
    settings: BrokerSettings,
}

impl Broker {
    /// Takes the port. Call it inside a Tokio runtime.
    pub fn bind(settings: BrokerSettings) -> io::Result<Self> {
        let socket = match settings.listen {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        socket.set_reuseaddr(true)?;
        // Connections inherit this. Nothing else finds a dead client whose keep-alive is 0.
        socket.set_keepalive(true)?;
        socket.bind(settings.listen)?;
        let listener = socket.listen(4096)?;
        Ok(Self {
            address: listener.local_addr()?,
            listener,
            settings,
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until the outbox is dropped. Once `inlet` says to stop, it reads no more, and drops
    /// its `stop` when all that it has read is recorded.
    pub async fn run<T: From<Event>>(self, mut inlet: Inlet<T>, mut outbox: OutboxQueue) {
        let (reads, mut read) = mpsc::channel(READS);
        let (writes, mut written) = mpsc::unbounded_channel();
        let (receipts, mut redeemed) = mpsc::unbounded_channel();
        let shared = Shared::new(&self.settings, reads, writes);
        let mut router = Router::new(self.settings.accounts);
        let (mut tasks, mut handles) = (JoinSet::new(), HashMap::<u64, Handle>::new());
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (mut last_id, mut accepting, mut stopping, mut drained) = (0, true, false, false);
        let mut accept_failure = None;

        let filters = inlet.filters.borrow_and_update().clone();
        router.record(&filters);
        tracing::info!(broker = %self.address, ?filters, "subscribed");
        if inlet.events.send(Event::Subscribed.into()).await.is_err() {
            return;
        }
        let (mut filters, events, mut stop) = (inlet.filters, inlet.events, Some(inlet.stop));
        loop {
            let (is_behind, has_batch) = (router.is_behind(), router.has_batch());
            tokio::select! {
                accepted = self.listener.accept(), if accepting && !stopping => match accepted {
                    Ok((tcp, peer)) if tasks.len() < MAX_CONNECTIONS => {
                        last_id += 1;
                        let (handle, task) = connection::start(last_id, tcp, peer, shared.clone());
                        handles.insert(last_id, handle);
                        tasks.spawn(task);
                    }
                    refused => {
                        let full = || format!("the limit is {MAX_CONNECTIONS} connections");
                        let cause = refused.err().map_or_else(full, |error| error.to_string());
                        if accept_failure.as_ref() != Some(&cause) {
                            tracing::warn!("cannot accept an MQTT connection: {cause}");
                        }
                        (accepting, accept_failure) = (false, Some(cause));
                    }
                },
                batch = read.recv(), if !is_behind && !drained => match batch {
                    Some(batch) => {
                        let now = Instant::now();
                        batch.inputs.into_iter().for_each(|input| router.handle(batch.connection, input, now));
                    }
                    None => drained = true,
                },
                Ok(room) = events.reserve(), if has_batch => {
                    let ((number, messages), receipts) = (router.take_batch(), receipts.clone());
                    let receipt = Receipt::new(move || receipts.send(number).unwrap_or(()));
                    room.send(Event::Messages(messages, receipt).into());
                }
                Some(number) = redeemed.recv() => router.recorded(number),
                Some(connection) = written.recv() => router.written(connection),
                batch = outbox.batches.recv() => match batch {
                    Some(messages) => outbox.status.missed(router.announce(messages, Instant::now())),
                    None => break,
                },
                Ok(()) = filters.changed(), if !stopping => router.record(&filters.borrow_and_update()),
                _ = async { stop.as_mut()?.changed().await.ok() }, if !stopping => {
                    stopping = true;
                    read.close();
                }
                Some(ended) = tasks.join_next() => match ended {
                    Ok(connection) => drop(handles.remove(&connection)),
                    // Its session would stay connected for good.
                    Err(error) => return tracing::error!("an MQTT connection's task failed: {error}"),
                },
                _ = ticks.tick() => {
                    accepting = true;
                    if !stopping {
                        router.tick(Instant::now());
                    }
                }
            }
            send(&mut router, &mut handles);
            if drained && router.is_all_recorded() {
                stop = None;
            }
        }

        while let Ok(number) = redeemed.try_recv() {
            router.recorded(number);
        }
        router.shut_down(Instant::now());
        send(&mut router, &mut handles);
        drop((handles, read));
        let _ = timeout(connection::LINGER, async {
            while tasks.join_next().await.is_some() {}
        })
        .await;
    }
}

fn send(router: &mut Router, handles: &mut HashMap<u64, Handle>) {
    for output in router.outputs(Instant::now()) {
        let (connection, is_last) = (output.connection, output.is_last);
        if let Some(handle) = handles.get(&connection) {
            handle.send(output);
        }
        if is_last {
            handles.remove(&connection);
        }
    }
}
