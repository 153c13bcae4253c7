//! MQTT 3.1.1 and 5 for gridseal: clients for an outside broker, and a broker of its own.
//!
//! Either way, the ledger gets [`Event`]s. Each batch of messages comes with a [`Receipt`], and
//! nothing in it is acknowledged until that is redeemed. Verdicts leave through an [`Outbox`].
//!
//! For outside use are [`Client`], [`Broker`] and the types that they take. [`client`] has the
//! daemon's two long-lived connections, and the bare link under them.
//!
//! ```
//! use gridseal_mqtt::{Broker, BrokerSettings, Client, Endpoint, Event, Notice, Outbox, Outgoing};
//! use tokio::sync::{mpsc, watch};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let broker = Broker::bind(BrokerSettings::new("127.0.0.1:0".parse()?))?;
//! let endpoint = Endpoint::new(format!("mqtt://{}", broker.address()).parse()?);
//! let (events, mut ledger) = mpsc::channel::<Event>(8);
//! let (_filters, filters) = watch::channel(vec!["gridseal/+/step".to_owned()]);
//! let (_stop, stop) = watch::channel(false);
//! let (_outbox, verdicts) = Outbox::new(Default::default());
//! tokio::spawn(broker.run(gridseal_mqtt::Inlet { filters, events, stop }, verdicts));
//!
//! let mut gateway = Client::connect(&endpoint, "gateway").await?;
//! let (topic, payload) = ("gridseal/inv1/step".into(), "{}".into());
//! gateway.publish(&Outgoing { topic, payload, confirmed: true }).await?;
//!
//! while let Some(event) = ledger.recv().await {
//!     if let Event::Messages(messages, receipt) = event {
//!         assert_eq!(messages[0].topic, "gridseal/inv1/step");
//!         receipt.acknowledge(); // once they are on disk
//!         break;
//!     }
//! }
//! assert!(matches!(gateway.next().await?, Notice::Acknowledged { refusal: None, .. }));
//! # Ok(())
//! # }
//! ```

pub mod broker;
pub mod client;
mod error;
mod frame;
mod inlet;
mod outbox;
pub mod topic;

pub use broker::{Account, Broker, BrokerSettings, Confinement};
pub use client::{BrokerUrl, Client, Endpoint, Notice};
pub use error::Error;
pub use inlet::{Event, Inlet, Message, Receipt};
pub use outbox::{Outbox, OutboxQueue, OutboxStatus, Outgoing};

/// The largest payload that is sure to arrive whole. A client cuts one that is far past it.
pub const MAX_PAYLOAD: usize = 1 << 20;

/// The protocol's version.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
pub enum Version {
    /// MQTT 3.1.1.
    #[default]
    #[serde(rename = "3.1.1")]
    V311,
    /// MQTT 5.
    #[serde(rename = "5", alias = "5.0")]
    V5,
}

/// A name and its password. It has no `Debug`, so that it cannot be logged.
#[derive(Clone)]
pub struct Login {
    /// The name.
    pub username: String,
    /// The password, which may be empty.
    pub password: String,
}

/// A plain, encrypted or WebSocket connection.
trait Stream: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin {}
impl<T: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin> Stream for T {}
