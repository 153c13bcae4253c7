//! Why a connection to a broker failed.

use std::io;

/// Why a connection to a broker could not be made or kept.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The network failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The TLS handshake failed.
    #[error("TLS: {0}")]
    Tls(io::Error),
    /// The server would not open a WebSocket.
    #[error("WebSocket: {0}; check the URL's port and path")]
    WebSocket(String),
    /// The broker refused the connection, for this reason.
    #[error("the broker refused the connection: {0}")]
    Refused(String),
    /// The broker hung up on our greeting without a word.
    #[error(
        "the broker closed the connection without an answer; check the login, the MQTT version, \
         and whether the port expects TLS or WebSocket"
    )]
    Unanswered,
    /// The broker ended the connection, for this reason.
    #[error("the broker hung up: {0}")]
    Dismissed(String),
    /// The broker ended the connection without a reason.
    #[error("the broker closed the connection")]
    Closed,
    /// The broker took too long; the words say over what.
    #[error("the broker {0}")]
    Silent(&'static str),
    /// The broker will not deliver a filter's messages at QoS 1.
    #[error("the broker will not deliver {filter:?} at QoS 1: {cause}")]
    Subscription {
        /// The topic filter.
        filter: String,
        /// The broker's reason.
        cause: String,
    },
    /// A packet was not sent, as the broker has announced that it takes none so large.
    #[error("a packet of {size} bytes is past the broker's limit of {limit}")]
    TooLarge {
        /// The packet's size in bytes.
        size: usize,
        /// The most that the broker takes.
        limit: usize,
    },
    /// A message was not sent, as MQTT allows no such topic.
    #[error("{0:?} cannot be published to")]
    Topic(String),
    /// A message was not sent, as the broker would never acknowledge it.
    #[error("the broker offers only QoS 0, and so confirms nothing")]
    NoConfirmations,
    /// What came is not MQTT.
    #[error("the peer does not answer as an MQTT broker: {0}")]
    Protocol(String),
    /// Nobody takes the messages any more.
    #[error("the ledger takes no more writes")]
    Abandoned,
}

impl Error {
    pub(crate) fn protocol(cause: impl ToString) -> Self {
        Self::Protocol(cause.to_string())
    }
}
