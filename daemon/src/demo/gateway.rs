//! A simulated gateway: an ordinary MQTT client that reports one controller's steps.

use std::net::SocketAddr;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use gridseal_mqtt::{Client, Endpoint, Notice, Outgoing};
use tokio::runtime::{Builder, Runtime};
use tokio::time::{Instant, timeout_at};

use super::fleet::Controller;
use crate::clock;

/// The steps that a gateway has stored up, and sends at once. After them comes one a second.
pub const HISTORY: u64 = 240;

/// A verdict, as a gateway hears it.
#[derive(serde::Deserialize)]
pub struct HeardVerdict {
    #[serde(skip)]
    pub controller: String,
    pub step: u64,
    pub verdict: String,
    #[serde(default)]
    pub reason: String,
}

/// The time of a step, if the last of the history was taken when the demo `began`.
pub fn time_of(began: i64, number: u64) -> i64 {
    (began / 1_000_000 + number as i64 - HISTORY as i64 + 1) * 1_000_000
}

/// How long it is until `time`. A clock that is set back does not stop the demo.
fn until(time: i64) -> Duration {
    Duration::from_micros((time - clock::now()).clamp(0, 1_500_000).unsigned_abs())
}

pub fn sleep_until(time: i64) {
    thread::sleep(until(time));
}

fn runtime() -> Result<Runtime> {
    Ok(Builder::new_current_thread().enable_all().build()?)
}

/// Subscribes to all verdicts, and passes them on while anyone listens.
pub fn listen(broker: SocketAddr) -> Result<mpsc::Receiver<HeardVerdict>> {
    let (runtime, (verdicts, heard)) = (runtime()?, mpsc::channel());
    let mut client = runtime.block_on(Client::connect(&Endpoint::new(broker.into()), "demo"))?;
    runtime.block_on(client.subscribe(&["gridseal/+/verdict".to_owned()]))?;
    thread::spawn(move || {
        while let Ok(Notice::Message(message)) = runtime.block_on(client.next()) {
            let controller = message
                .topic
                .split('/')
                .nth(1)
                .unwrap_or_default()
                .to_owned();
            if let Ok(heard) = serde_json::from_slice::<HeardVerdict>(&message.payload)
                && verdicts
                    .send(HeardVerdict {
                        controller,
                        ..heard
                    })
                    .is_err()
            {
                return;
            }
        }
    });
    Ok(heard)
}

/// Publishes until the broker goes away.
pub fn start(controller: Controller, broker: SocketAddr, began: i64) {
    thread::spawn(move || runtime()?.block_on(report(controller, broker, began)));
}

async fn report(mut controller: Controller, broker: SocketAddr, began: i64) -> Result<()> {
    let name = controller.name;
    let mut client =
        Client::connect(&Endpoint::new(broker.into()), &format!("demo-{name}")).await?;
    let run = format!("demo-{began}");
    for number in 0.. {
        let time = time_of(began, number);
        let due = Instant::now() + until(time);
        while Instant::now() < due
            && let Ok(notice) = timeout_at(due, client.next()).await
        {
            notice?;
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
