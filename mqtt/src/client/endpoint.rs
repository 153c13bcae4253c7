//! Where a broker is, and the byte stream to it.

use std::fmt;
use std::io;
use std::str::FromStr;
use std::sync::Arc;

use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::websocket;
use crate::{Error, Login, Stream, Version};

/// A broker's URL: `mqtt://`, `mqtts://`, `ws://` or `wss://`.
#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct BrokerUrl {
    host: String,
    port: u16,
    encrypted: bool,
    /// The path and query, if MQTT is carried over a WebSocket.
    websocket: Option<String>,
}

/// Why some text is not a broker's URL.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum UrlError {
    /// It has no scheme that we know, or no host and port.
    #[error(r#"expected a URL like "mqtt://host:1883", "mqtts://host:8883" or "wss://host/mqtt""#)]
    Shape,
    /// It holds a name or a password.
    #[error("credentials do not belong in the URL; use username and password_file")]
    Credentials,
}

impl BrokerUrl {
    /// Whether it asks for TLS.
    pub fn is_encrypted(&self) -> bool {
        self.encrypted
    }
}

impl Default for BrokerUrl {
    fn default() -> Self {
        std::net::SocketAddr::from(([127, 0, 0, 1], 1883)).into()
    }
}

impl From<std::net::SocketAddr> for BrokerUrl {
    fn from(address: std::net::SocketAddr) -> Self {
        Self {
            host: address.ip().to_string(),
            port: address.port(),
            encrypted: false,
            websocket: None,
        }
    }
}

impl TryFrom<String> for BrokerUrl {
    type Error = UrlError;

    fn try_from(text: String) -> Result<Self, UrlError> {
        text.parse()
    }
}

impl FromStr for BrokerUrl {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let (scheme, rest) = text.trim().split_once("://").ok_or(UrlError::Shape)?;
        let (encrypted, is_websocket, usual_port) = match scheme.to_lowercase().as_str() {
            "mqtt" | "tcp" => (false, false, 1883),
            "mqtts" | "ssl" | "tls" => (true, false, 8883),
            "ws" => (false, true, 80),
            "wss" => (true, true, 443),
            _ => return Err(UrlError::Shape),
        };
        if rest.contains('@') {
            return Err(UrlError::Credentials);
        }
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if !authority.ends_with(']') => {
                (host, port.parse().map_err(|_| UrlError::Shape)?)
            }
            _ => (authority, usual_port),
        };
        let host = host.trim_start_matches('[').trim_end_matches(']');
        let is_path = |c: char| c == '/' || (is_websocket && c.is_ascii_graphic());
        if host.is_empty() || host.contains([' ', '?']) || !path.chars().all(is_path) {
            return Err(UrlError::Shape);
        }
        // The path that AWS, Azure, EMQX, HiveMQ and NATS expect. Mosquitto takes any.
        let path = if path.is_empty() { "/mqtt" } else { path };
        Ok(Self {
            host: host.to_owned(),
            port,
            encrypted,
            websocket: is_websocket.then(|| path.to_owned()),
        })
    }
}

/// Where a broker is, and how to get in.
#[derive(Clone)]
#[non_exhaustive]
pub struct Endpoint {
    /// Where it is.
    pub url: BrokerUrl,
    /// Which version to speak.
    pub version: Version,
    /// Who we are.
    pub login: Option<Login>,
    /// Whom to trust. A URL that asks for TLS needs it.
    pub tls: Option<Arc<rustls::ClientConfig>>,
}

/// The host and port alone, since a path may hold a token.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.url.host, self.url.port)
    }
}

impl Endpoint {
    /// MQTT 3.1.1, with no login.
    pub fn new(url: BrokerUrl) -> Self {
        Self {
            url,
            version: Version::default(),
            login: None,
            tls: None,
        }
    }

    pub(super) async fn open(&self) -> Result<Box<dyn Stream>, Error> {
        let url = &self.url;
        let tcp = TcpStream::connect((url.host.as_str(), url.port)).await?;
        tcp.set_nodelay(true)?;
        let stream: Box<dyn Stream> = match url.encrypted {
            true => Box::new(self.encrypt(tcp).await.map_err(Error::Tls)?),
            false => Box::new(tcp),
        };
        let Some(path) = &url.websocket else {
            return Ok(stream);
        };
        let scheme = if url.encrypted { "wss" } else { "ws" };
        let address = match url.host.contains(':') {
            true => format!("{scheme}://[{}]:{}{path}", url.host, url.port),
            false => format!("{scheme}://{}:{}{path}", url.host, url.port),
        };
        Ok(Box::new(websocket::open(&address, stream).await?))
    }

    async fn encrypt(&self, tcp: TcpStream) -> io::Result<impl Stream + use<>> {
        let tls = (self.tls.clone()).ok_or_else(|| io::Error::other("no authority is trusted"))?;
        let name = self.url.host.clone().try_into().map_err(io::Error::other)?;
        TlsConnector::from(tls).connect(name, tcp).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_give_host_port_encryption_and_path() {
        for (text, host, port, encrypted, path) in [
            ("mqtt://broker", "broker", 1883, false, None),
            ("mqtts://[::1]", "::1", 8883, true, None),
            ("tcp://[::1]:99/", "::1", 99, false, None),
            ("ws://broker", "broker", 80, false, Some("/mqtt")),
            ("WSS://broker/", "broker", 443, true, Some("/")),
            ("wss://[::1]:9/a:b?c=d", "::1", 9, true, Some("/a:b?c=d")),
        ] {
            let expected = BrokerUrl {
                host: host.into(),
                port,
                encrypted,
                websocket: path.map(String::from),
            };
            assert_eq!(text.parse(), Ok(expected));
        }
        for text in [
            "broker:1883",
            "http://broker",
            "mqtt://a:b@broker",
            "mqtt://broker:70000",
            "mqtt://broker/path",
            "ws://broker/a b",
            "mqtt://",
        ] {
            assert!(text.parse::<BrokerUrl>().is_err(), "{text}");
        }
    }
}
