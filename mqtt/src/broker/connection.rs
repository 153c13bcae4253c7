//! One client's socket: reading within bounds, keep-alive, and writing what the router gives.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{BufMut, BytesMut};
use rumqttc::v5::mqttbytes::v5::DisconnectReasonCode as Code;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, timeout, timeout_at};
use tokio_rustls::TlsAcceptor;

use super::wire::{Decoder, Fault, Input, MAX_PUBLISH, Said};
use super::{BrokerSettings, Output};
use crate::Stream;

/// How long a client has for TLS, and then for its CONNECT.
const HANDSHAKE: Duration = Duration::from_secs(10);
/// How long a closing connection has to take our last words.
pub const LINGER: Duration = Duration::from_secs(2);
/// A connection's own buffer. A larger packet waits for room in one of the two pools below.
const BUFFER: usize = 16 << 10;
const POOL: usize = 64 << 20;
/// A pool apart, so that nobody can hold up messages without logging in.
const POOL_BEFORE_LOGIN: usize = 8 << 20;
/// How long a large packet may pause while it holds that room.
const PAUSE: Duration = Duration::from_secs(30);
/// How many packets the router is given at a time.
const MAX_BATCH: usize = 256;

/// What a large packet has taken from the pools.
type Room = Vec<OwnedSemaphorePermit>;

/// The packets of one read.
pub struct Batch {
    pub connection: u64,
    pub inputs: Vec<Input>,
    _room: Option<Room>,
}

/// What all connections have in common.
#[derive(Clone)]
pub struct Shared {
    tls: Option<TlsAcceptor>,
    reads: mpsc::Sender<Batch>,
    /// Unbounded, but a connection gets its next output only after it has reported the last here.
    writes: mpsc::UnboundedSender<u64>,
    pool: Arc<Semaphore>,
    pool_before_login: Arc<Semaphore>,
    /// How much of the pool each confined login may hold, lest its half-sent packets hold up others'.
    shares: Arc<HashMap<String, Arc<Semaphore>>>,
}

impl Shared {
    pub fn new(
        settings: &BrokerSettings,
        reads: mpsc::Sender<Batch>,
        writes: mpsc::UnboundedSender<u64>,
    ) -> Self {
        let confined = (settings.accounts.iter()).filter(|account| account.confinement.is_some());
        let names = confined.map(|account| account.login.username.clone());
        let shares = names.map(|name| (name, Arc::new(Semaphore::new(MAX_PUBLISH))));
        Self {
            shares: Arc::new(shares.collect()),
            tls: settings.tls.clone().map(TlsAcceptor::from),
            reads,
            writes,
            pool: Arc::new(Semaphore::new(POOL)),
            pool_before_login: Arc::new(Semaphore::new(POOL_BEFORE_LOGIN)),
        }
    }
}

/// The router's end of a connection. Dropping it hangs up, once what was sent is written.
pub struct Handle {
    outputs: mpsc::UnboundedSender<Output>,
    _open: oneshot::Sender<()>,
}

impl Handle {
    pub fn send(&self, output: Output) {
        // If the task is gone, so is the client.
        let _ = self.outputs.send(output);
    }
}

/// The handle, and the task that serves the connection and ends with its number.
pub fn start(
    id: u64,
    tcp: TcpStream,
    peer: SocketAddr,
    shared: Shared,
) -> (Handle, impl Future<Output = u64>) {
    let (outputs, to_write) = mpsc::unbounded_channel();
    let (_open, closed) = oneshot::channel();
    let task = async move {
        match encrypt(tcp, shared.tls.as_ref()).await {
            Ok(stream) => serve(id, stream, peer, &shared, to_write, closed).await,
            Err(error) => tracing::debug!(%peer, "an MQTT client's handshake failed: {error}"),
        }
        id
    };
    (Handle { outputs, _open }, task)
}

async fn encrypt(tcp: TcpStream, tls: Option<&TlsAcceptor>) -> std::io::Result<Box<dyn Stream>> {
    tcp.set_nodelay(true)?;
    Ok(match tls {
        Some(tls) => Box::new(timeout(HANDSHAKE, tls.accept(tcp)).await??),
        None => Box::new(tcp),
    })
}

async fn serve(
    id: u64,
    stream: Box<dyn Stream>,
    peer: SocketAddr,
    shared: &Shared,
    outputs: mpsc::UnboundedReceiver<Output>,
    closed: oneshot::Receiver<()>,
) {
    let (from, to) = tokio::io::split(stream);
    let mut reader = Reader {
        from,
        buffer: BytesMut::new(),
        decoder: Decoder::new(peer),
        greet_by: Instant::now() + HANDSHAKE,
    };
    let mut writing = std::pin::pin!(write(to, outputs, &shared.writes));
    tokio::select! {
        // The writing ends only after the handle is dropped.
        biased;
        _ = closed => {}
        () = &mut writing => return,
        () = reader.run(id, shared) => {}
    }
    // Closing with unread input would reset the connection, and could discard our last words.
    let mut sink = tokio::io::sink();
    let drain = tokio::io::copy(&mut reader.from, &mut sink);
    let _ = timeout(LINGER, async { tokio::join!(writing, drain) }).await;
}

/// A failed write does not end the reading: what the client sent before it left is still recorded.
async fn write(
    mut to: WriteHalf<Box<dyn Stream>>,
    mut outputs: mpsc::UnboundedReceiver<Output>,
    written: &mpsc::UnboundedSender<u64>,
) {
    let mut is_open = true;
    while let Some(output) = outputs.recv().await {
        is_open = is_open && to.write_all(&output.bytes).await.is_ok() && to.flush().await.is_ok();
        let _ = written.send(output.connection);
    }
    let _ = to.shutdown().await;
}

struct Reader {
    from: ReadHalf<Box<dyn Stream>>,
    buffer: BytesMut,
    decoder: Decoder,
    greet_by: Instant,
}

impl Reader {
    /// Never returns: it is for the router to end the connection.
    async fn run(&mut self, connection: u64, shared: &Shared) {
        loop {
            let waited = self.wait_for_packet(shared).await;
            // Packets take far more room once they are read, so they wait for the router as bytes.
            let Ok(place) = shared.reads.reserve().await else {
                break;
            };
            let (inputs, _room) = match waited {
                Ok(room) => (self.decode(), room),
                Err(end) => (vec![end], None),
            };
            if _room.is_some() {
                self.buffer = BytesMut::new();
            }
            let is_last = inputs.last().is_some_and(Input::is_last);
            place.send(Batch {
                connection,
                inputs,
                _room,
            });
            if is_last {
                break;
            }
        }
        std::future::pending().await
    }

    fn decode(&mut self) -> Vec<Input> {
        let mut inputs = Vec::new();
        while inputs.len() < MAX_BATCH
            && !inputs.last().is_some_and(Input::is_last)
            && let Some(input) = self.decoder.decode(&mut self.buffer)
        {
            inputs.push(input);
        }
        inputs
    }

    /// Gives the room that a large packet takes. Nothing is read past such a packet's end.
    async fn wait_for_packet(&mut self, shared: &Shared) -> Result<Option<Room>, Input> {
        let mut room = None;
        while let Some(size) = self.decoder.needs(&self.buffer) {
            if size > BUFFER && room.is_none() {
                room = Some(self.wait_for_room(shared, size).await?);
            }
            self.fill(size.max(BUFFER), room.is_some()).await?;
        }
        Ok(room)
    }

    async fn wait_for_room(&mut self, shared: &Shared, size: usize) -> Result<Room, Input> {
        let take = |pool: &Arc<Semaphore>| pool.clone().acquire_many_owned(size as u32);
        if self.decoder.keep_alive_seconds().is_none() {
            let taken = timeout_at(self.greet_by, take(&shared.pool_before_login)).await;
            let permit = taken.ok().and_then(Result::ok).ok_or_else(Input::lost)?;
            return Ok(vec![permit]);
        }
        let mut room = Room::new();
        for pool in (shared.shares.get(&self.decoder.username).into_iter()).chain([&shared.pool]) {
            room.push(take(pool).await.map_err(|_| Input::lost())?);
        }
        Ok(room)
    }

    /// Only time spent here counts against the client's keep-alive.
    async fn fill(&mut self, size: usize, holds_room: bool) -> Result<(), Input> {
        let now = Instant::now();
        let deadline = match self.decoder.keep_alive_seconds() {
            None => Some(self.greet_by),
            Some(0) => None,
            Some(seconds) => Some(now + Duration::from_millis(1500) * seconds.into()),
        };
        let deadline = (deadline.into_iter().chain(holds_room.then(|| now + PAUSE))).min();
        let wanted = size - self.buffer.len();
        self.buffer.reserve(wanted);
        let mut space = (&mut self.buffer).limit(wanted);
        let read = self.from.read_buf(&mut space);
        let silent = |_| {
            Input(Said::Fault(Fault::new(
                Code::KeepAliveTimeout,
                "it fell silent",
            )))
        };
        let read = match deadline {
            Some(deadline) => timeout_at(deadline, read).await.map_err(silent)?,
            None => read.await,
        };
        match read {
            Ok(1..) => Ok(()),
            _ => Err(Input::lost()),
        }
    }
}
