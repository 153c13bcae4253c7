//! One connection to a broker: the handshake, packets in both directions, and keep-alive.

use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at, timeout};

use super::Endpoint;
use super::codec::{Codec, Hello, Reply, Request, Welcome};
use crate::frame::CONNACK;
use crate::{Error, Stream, topic};

const KEEP_ALIVE_SECONDS: u16 = 20;
/// How long the broker may take over anything that it owes us.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
const READ_SIZE: usize = 64 << 10;

/// A connection on which the caller decides when to read and write. [`Client`](super::Client) is
/// easier to use.
pub struct Link {
    stream: Box<dyn Stream>,
    codec: Codec,
    welcome: Welcome,
    input: BytesMut,
    output: BytesMut,
    /// Whether the stream may still hold something that we wrote.
    unflushed: bool,
    /// Whether anything has come in since the last ping.
    heard: bool,
}

impl Link {
    /// Connects and logs in. The broker keeps a `persistent` session while we are away.
    pub async fn connect(
        endpoint: &Endpoint,
        client_id: &str,
        persistent: bool,
    ) -> Result<Self, Error> {
        let handshake = async {
            let mut link = Self {
                stream: endpoint.open().await?,
                codec: Codec::new(endpoint.version),
                welcome: Welcome::default(),
                input: BytesMut::new(),
                output: BytesMut::new(),
                unflushed: false,
                heard: true,
            };
            link.queue(Request::Connect(Hello {
                client_id,
                login: endpoint.login.as_ref(),
                persistent,
                keep_alive_seconds: KEEP_ALIVE_SECONDS,
            }))?;
            link.flush().await?;
            link.welcome = link.greeting().await?;
            Ok(link)
        };
        (timeout(PATIENCE, handshake).await).unwrap_or(Err(Error::Silent("does not answer")))
    }

    async fn greeting(&mut self) -> Result<Welcome, Error> {
        loop {
            match self.fill().await {
                Err(Error::Closed) => return Err(Error::Unanswered),
                Err(Error::Io(error)) if error.kind() == std::io::ErrorKind::ConnectionReset => {
                    return Err(Error::Unanswered);
                }
                filled => filled?,
            }
            let other = match self.input[0] {
                first if first >> 4 == CONNACK => None,
                b'H' => Some("it speaks HTTP; a WebSocket needs ws:// or wss://"),
                0x15 => Some("it speaks TLS, which needs mqtts:// or wss://"),
                _ => Some("it does not begin with CONNACK"),
            };
            other.map_or(Ok(()), |words| Err(Error::protocol(words)))?;
            if let Some(Reply::Connected(welcome)) = self.receive()? {
                return Ok(welcome);
            }
        }
    }

    /// What the broker has announced.
    pub fn welcome(&self) -> &Welcome {
        &self.welcome
    }

    /// How many unacknowledged messages to send, if we would like `most`.
    pub fn window(&self, most: u16) -> usize {
        self.welcome.window.unwrap_or(most).clamp(1, most).into()
    }

    /// Waits for more bytes. Safe to cancel.
    pub async fn fill(&mut self) -> Result<(), Error> {
        if self.input.capacity() - self.input.len() < READ_SIZE / 4 {
            self.input.reserve(READ_SIZE);
        }
        if self.stream.read_buf(&mut self.input).await? == 0 {
            return Err(Error::Closed);
        }
        self.heard = true;
        Ok(())
    }

    /// The next packet among the bytes already read.
    pub fn receive(&mut self) -> Result<Option<Reply>, Error> {
        self.codec.read(&mut self.input)
    }

    /// Adds a packet to the next write. One that the broker has said it will not take, or that MQTT
    /// forbids, is an error that leaves the connection as it was.
    pub fn queue(&mut self, request: Request) -> Result<(), Error> {
        if let Request::Publish(_, message) = request {
            if !topic::is_topic(&message.topic) {
                return Err(Error::Topic(message.topic.clone()));
            }
            if message.confirmed && self.welcome.only_qos_0 {
                return Err(Error::NoConfirmations);
            }
        }
        let before = self.output.len();
        let written = request.write(self.codec.version, &mut self.output);
        let size = self.output.len() - before;
        let limit = self.welcome.max_packet.unwrap_or(u32::MAX) as usize;
        let fits = (size <= limit).then_some(());
        (written.and(fits.ok_or(Error::TooLarge { size, limit })))
            .inspect_err(|_| self.output.truncate(before))
    }

    /// Sends all that is queued, in one write. Safe to cancel.
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.unflushed |= !self.output.is_empty();
        if !self.unflushed {
            return Ok(());
        }
        let write = async {
            self.stream.write_all_buf(&mut self.output).await?;
            self.stream.flush().await
        };
        (timeout(PATIENCE, write).await).map_err(|_| Error::Silent("has stopped reading"))??;
        self.unflushed = false;
        Ok(())
    }

    /// When to call [`Link::ping`].
    pub fn ping_timer(&self) -> Interval {
        let asked = self.welcome.keep_alive_seconds.filter(|&asked| asked > 0);
        let seconds = asked.unwrap_or(u16::MAX).min(KEEP_ALIVE_SECONDS);
        let period = Duration::from_secs(seconds.into()) / 2;
        let mut timer = interval_at(Instant::now() + period, period);
        timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        timer
    }

    /// Queues a ping, after checking that the last was answered if we have been `listening`.
    pub fn ping(&mut self, listening: bool) -> Result<(), Error> {
        if listening && !self.heard {
            return Err(Error::Silent("has stopped answering"));
        }
        self.heard = !listening;
        self.queue(Request::Ping)
    }

    /// Says goodbye, and waits for the broker to hang up: closing with unread input would reset the
    /// connection and could discard our last acknowledgements.
    pub async fn close(mut self) -> Result<(), Error> {
        self.queue(Request::Disconnect)?;
        self.flush().await?;
        let drain = async {
            self.stream.shutdown().await?;
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await
        };
        let _ = timeout(Duration::from_secs(1), drain).await;
        Ok(())
    }
}
