//! Listening in on a broker without disturbing the daemon's session.

use std::net::Ipv4Addr;

use anyhow::{Context, Result, ensure};
use gridseal_intake::Reception;
use gridseal_mqtt::{BrokerSettings, Client, Endpoint, Message, Notice};

use crate::config::{Broker, Config};

/// What the decoder is to know of a message that came at `time`.
pub fn reception(message: &Message, time: i64) -> Reception {
    let mut reception = Reception::at(time);
    reception.retained = message.retained;
    reception.redelivered = message.redelivered;
    reception.confirmed = message.confirmed;
    reception
}

/// Hands each message on the configured topics to `see`, until that returns false.
pub fn tap(config: &Config, mut see: impl FnMut(Message) -> bool) -> Result<()> {
    let endpoint = match config.mqtt.broker()? {
        Broker::Outside(endpoint) => endpoint,
        Broker::Embedded(settings) => way_in(settings)?,
    };
    let filters = config.filters()?;
    let listen = async {
        let mut client = Client::connect(&endpoint, &Client::random_id("gridseal-try")?).await?;
        client.subscribe(&filters).await?;
        loop {
            if let Notice::Message(message) = client.next().await?
                && !see(message)
            {
                return client.close().await;
            }
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime
        .block_on(listen)
        .with_context(|| format!("the broker at {endpoint}"))
}

fn way_in(broker: BrokerSettings) -> Result<Endpoint> {
    ensure!(
        broker.tls.is_none(),
        "cannot listen in on an embedded broker that uses TLS"
    );
    let mut address = broker.listen;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let unconfined = (broker.accounts.iter()).find(|account| account.confinement.is_none());
    ensure!(
        unconfined.is_some() || broker.accounts.is_empty(),
        "listening in needs a login that is not confined; set [mqtt] username and password_file"
    );
    let mut endpoint = Endpoint::new(address.into());
    endpoint.login = unconfined.map(|account| account.login.clone());
    Ok(endpoint)
}
