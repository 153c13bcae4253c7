//! A simulated gateway: an ordinary MQTT client that reports one controller's steps.

use std::net::SocketAddr;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use gridseal_mqtt::{Client, Endpoint, Notice, Outgoing};
use tokio::time::{Instant, timeout_at};

use super::fleet::Controller;
use crate::clock;

/// The steps that a gateway has stored up, and sends at once. After them comes one a second.
pub const HISTORY: u64 = 240;

/// A verdict, as a gateway hears it.
#[derive(serde::Deserialize)]
pub struct Heard {
    #[serde(skip)]
    pub controller: &'static str,
    pub step: u64,
    pub verdict: String,
    #[serde(default)]
    pub reason: String,
}

/// Publishes until the broker goes away, and passes on the verdicts while anyone listens.
pub fn start(controller: Controller, broker: SocketAddr, verdicts: mpsc::Sender<Heard>) {
    thread::spawn(move || {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        (runtime.enable_all().build()?).block_on(report(controller, broker, verdicts))
    });
}

async fn report(
    mut controller: Controller,
    broker: SocketAddr,
    verdicts: mpsc::Sender<Heard>,
) -> anyhow::Result<()> {
    let name = controller.name;
    let mut client =
        Client::connect(&Endpoint::new(broker.into()), &format!("demo-{name}")).await?;
    client
        .subscribe(&[format!("gridseal/{name}/verdict")])
        .await?;
    let began = clock::now();
    let run = format!("demo-{began}");
    for number in 0.. {
        let time = (began / 1_000_000 + number as i64 - HISTORY as i64 + 1) * 1_000_000;
        let wait = (time - clock::now()).clamp(0, 1_000_000).unsigned_abs();
        let due = Instant::now() + Duration::from_micros(wait);
        while wait > 0
            && let Ok(notice) = timeout_at(due, client.next()).await
        {
            if let Notice::Message(message) = notice?
                && let Ok(heard) = serde_json::from_slice::<Heard>(&message.payload)
            {
                let _ = verdicts.send(Heard {
                    controller: name,
                    ..heard
                });
            }
        }
        let step = Outgoing {
            topic: format!("gridseal/{name}/step"),
            payload: controller.step(&run, number, time).into(),
            confirmed: true,
        };
        client.publish(&step).await?;
    }
    Ok(())
}
