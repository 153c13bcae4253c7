//! A subscriber that acknowledges steps and throws them away. No ledger can outrun it.

use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use gridseal_mqtt::Endpoint;
use gridseal_mqtt::client::{Reply, Request};
use tokio::time::{Instant, sleep_until};

use super::load::{PATIENCE, Plan, join, runtime};

pub struct Discard(JoinHandle<Result<()>>);

impl Discard {
    /// Subscribes, then takes the plan's steps on a thread of its own.
    pub fn start(endpoint: &Endpoint, plan: &Plan) -> Result<Self> {
        let runtime = runtime()?;
        let mut link = runtime.block_on(join(endpoint, Some("gridseal/+/step")))?;
        let (ours, mut awaited) = (format!("gridseal/{}", plan.prefix), plan.steps);
        let patience = PATIENCE + Duration::from_secs_f64(plan.rate.map_or(0.0, f64::recip));
        let take = async move {
            let (mut pings, mut heard) = (link.ping_timer(), Instant::now());
            while awaited > 0 {
                tokio::select! {
                    filled = link.fill() => filled?,
                    _ = pings.tick() => link.ping(true)?,
                    () = sleep_until(heard + patience) => bail!("{awaited} steps were not delivered"),
                }
                while let Some(reply) = link.receive()? {
                    if let Reply::Message(message, id) = reply {
                        id.map_or(Ok(()), |id| link.queue(Request::Ack(id)))?;
                        if !message.retained && message.topic.starts_with(&ours) {
                            (awaited, heard) = (awaited.saturating_sub(1), Instant::now());
                        }
                    }
                }
                link.flush().await?;
            }
            Ok(link.close().await?)
        };
        let thread = thread::Builder::new().name("discard".into());
        Ok(Self(thread.spawn(move || runtime.block_on(take))?))
    }

    /// Waits until the last step has been delivered.
    pub fn finish(self) -> Result<()> {
        (self.0.join()).unwrap_or_else(|_| Err(anyhow!("the discarding subscriber failed")))
    }
}
