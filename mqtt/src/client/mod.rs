//! Connections to a broker.
//!
//! They use rumqttc's packets but not its event loop, which makes a system call for each
//! acknowledgement and can only hang up on a message past its size limit, to be sent it again.

mod codec;
mod endpoint;
mod link;
mod publisher;
mod reasons;
mod retry;
mod session;
mod simple;
mod subscriber;
mod subscription;
mod websocket;

pub use codec::{Reply, Request, Welcome};
pub use endpoint::{BrokerUrl, Endpoint, UrlError};
pub use link::Link;
pub use publisher::Publisher;
pub use retry::Retry;
pub use session::Session;
pub use simple::{Client, Notice};
pub use subscriber::Subscriber;
