//! The options by which a command reaches a broker.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail};
use gridseal_mqtt::Endpoint;

use crate::config::{Broker, Mqtt};

#[derive(clap::Args)]
#[command(next_help_heading = "The broker")]
pub struct BrokerArgs {
    /// Where it is, like mqtt://127.0.0.1:1883; mqtts:// for TLS, ws:// or wss:// for WebSocket
    #[arg(long, value_name = "URL")]
    broker: String,

    /// The name to log in with
    #[arg(long, value_name = "NAME")]
    username: Option<String>,

    /// A file with the password on its first line
    #[arg(long, value_name = "FILE", requires = "username")]
    password_file: Option<PathBuf>,

    /// The authority of its certificate [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,

    /// A client certificate
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,

    /// That certificate's key
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

impl BrokerArgs {
    /// A second broker, for which a command has options of its own.
    pub fn with_login(url: &str, username: Option<String>, password_file: Option<PathBuf>) -> Self {
        Self {
            broker: url.to_owned(),
            username,
            password_file,
            ca_file: None,
            cert_file: None,
            key_file: None,
        }
    }

    pub fn endpoint(self) -> Result<Endpoint> {
        let url = self.broker.try_into();
        let has_certificates = self.ca_file.is_some() || self.cert_file.is_some();
        let settings = Mqtt {
            url: Some(url.map_err(|problem| anyhow!("--broker: {problem}"))?),
            username: self.username,
            password_file: self.password_file,
            ca_file: self.ca_file,
            cert_file: self.cert_file,
            key_file: self.key_file,
            ..Mqtt::default()
        };
        match settings.broker()? {
            Broker::Outside(endpoint) if endpoint.tls.is_some() || !has_certificates => {
                Ok(endpoint)
            }
            _ => bail!("certificates are named, but --broker is not mqtts:// or wss://"),
        }
    }
}
