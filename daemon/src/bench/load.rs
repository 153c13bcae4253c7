//! Publishing a fleet's steps at QoS 1 on one connection, and timing their verdicts.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use gridseal_mqtt::client::{Link, Reply, Request};
use gridseal_mqtt::{Client, Endpoint, Message, Outgoing};
use indicatif::ProgressBar;
use tokio::runtime::Runtime;
use tokio::time::sleep_until;

use super::Fleet;
use super::delays::{Delays, Percentiles};
use crate::clock;

/// How long an answer that is owed may take.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
/// How many steps may await the broker's acknowledgement.
const WINDOW: u16 = 512;
/// How many steps may await their verdict. Past that, the load slows to the daemon's pace.
const MAX_AWAITED: usize = 20_000;

/// What to publish. The controllers take turns.
pub struct Plan {
    /// A controller's id is this and its number.
    pub prefix: String,
    pub controllers: u64,
    /// Over all controllers.
    pub steps: u64,
    /// Steps a second; as fast as they are taken if absent.
    pub rate: Option<f64>,
    pub await_verdicts: bool,
}

#[derive(Default, serde::Serialize)]
pub struct Report {
    /// How many the broker took.
    pub steps: u64,
    pub payload_bytes: u64,
    pub seconds: f64,
    pub steps_per_second: f64,
    pub verdicts: BTreeMap<String, u64>,
    /// Steps whose verdict was awaited and did not come.
    pub unanswered: usize,
    /// From publishing a step to hearing its verdict.
    pub delay_ms: Option<Percentiles>,
}

impl Report {
    pub fn took(&mut self, time: Duration) {
        self.seconds = time.as_secs_f64();
        self.steps_per_second = self.steps as f64 / self.seconds;
    }
}

#[derive(serde::Deserialize)]
struct Verdict<'a> {
    step: Option<u64>,
    verdict: &'a str,
}

pub(super) fn runtime() -> std::io::Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().build()
}

/// Connects with a session that the broker forgets afterwards, and subscribes to `filter`.
pub(super) async fn join(endpoint: &Endpoint, filter: Option<&str>) -> Result<Link> {
    let mut client = Client::connect(endpoint, &Client::random_id("gridseal-bench")?).await?;
    if let Some(filter) = filter {
        client.subscribe(&[filter.to_owned()]).await?;
    }
    Ok(client.into_link())
}

/// Runs until every step is acknowledged and answered, one is rejected, or nothing has been heard for
/// [`PATIENCE`].
pub fn run(endpoint: &Endpoint, plan: &Plan, fleet: Fleet, bar: &ProgressBar) -> Result<Report> {
    runtime()?.block_on(async {
        let filter = plan.await_verdicts.then_some("gridseal/+/verdict");
        let link = join(endpoint, filter).await?;
        let load = Load {
            plan,
            fleet,
            window: link.window(WINDOW) as u64,
            link,
            began: Instant::now(),
            progressed: Instant::now(),
            sent: 0,
            awaited: HashMap::new(),
            delays: Delays::default(),
            report: Report::default(),
        };
        load.run(bar).await
    })
}

struct Load<'a> {
    plan: &'a Plan,
    fleet: Fleet,
    link: Link,
    window: u64,
    began: Instant,
    /// When something was last answered, or began to be owed.
    progressed: Instant,
    sent: u64,
    /// When each step that has no verdict yet was sent, by its place in the load.
    awaited: HashMap<u64, Instant>,
    delays: Delays,
    report: Report,
}

impl Load<'_> {
    async fn run(mut self, bar: &ProgressBar) -> Result<Report> {
        let mut pings = self.link.ping_timer();
        while (self.sent < self.plan.steps || self.is_owed())
            && !self.report.verdicts.contains_key("rejected")
        {
            self.publish_what_is_due()?;
            self.link.flush().await?;
            bar.set_position(self.sent);
            let (due, stalled) = (self.next_due(), self.progressed + PATIENCE);
            tokio::select! {
                biased;
                _ = pings.tick() => self.link.ping(true)?,
                filled = self.link.fill() => {
                    filled?;
                    self.listen()?;
                }
                () = sleep_until(stalled.into()), if self.is_owed() => break,
                () = sleep_until(due.unwrap_or(stalled).into()), if due.is_some() => {}
            }
        }
        self.report.took(self.progressed - self.began);
        let unconfirmed = self.sent - self.report.steps;
        ensure!(
            unconfirmed == 0 || !self.awaited.is_empty(),
            "it has stopped taking steps, with {unconfirmed} unacknowledged"
        );
        self.report.unanswered = self.awaited.len();
        self.report.delay_ms = self.delays.percentiles();
        self.link.close().await?;
        Ok(self.report)
    }

    fn is_owed(&self) -> bool {
        self.report.steps < self.sent || !self.awaited.is_empty()
    }

    /// When the next step is to go; `None` if it has to wait for an answer, or there is none.
    fn next_due(&self) -> Option<Instant> {
        let has_room =
            self.sent - self.report.steps < self.window && self.awaited.len() < MAX_AWAITED;
        let offset = self.plan.rate.map_or(0.0, |rate| self.sent as f64 / rate);
        (has_room && self.sent < self.plan.steps)
            .then(|| self.began + Duration::from_secs_f64(offset))
    }

    fn publish_what_is_due(&mut self) -> Result<()> {
        let now = Instant::now();
        let time = clock::format(clock::now() / 1000 * 1000);
        while self.next_due().is_some_and(|due| due <= now) {
            if !self.is_owed() {
                self.progressed = now;
            }
            let controller = self.sent % self.plan.controllers;
            let number = self.sent / self.plan.controllers;
            let message = Outgoing {
                topic: format!("gridseal/{}{controller}/step", self.plan.prefix),
                payload: self
                    .fleet
                    .payload(controller as usize, number, &time)
                    .into(),
                confirmed: true,
            };
            let id = (self.sent % u64::from(u16::MAX)) as u16 + 1;
            self.link.queue(Request::Publish(id, &message))?;
            self.report.payload_bytes += message.payload.len() as u64;
            if self.plan.await_verdicts {
                self.awaited.insert(self.sent, now);
            }
            self.sent += 1;
        }
        Ok(())
    }

    fn listen(&mut self) -> Result<()> {
        let now = Instant::now();
        while let Some(reply) = self.link.receive()? {
            match reply {
                Reply::Acked { refusal, .. } => {
                    if let Some(cause) = refusal {
                        bail!("it refused a step: {cause}");
                    }
                    self.report.steps = self.sent.min(self.report.steps + 1);
                    // Once verdicts have stopped, acknowledgements alone are no reason to go on.
                    if self.awaited.is_empty() {
                        self.progressed = now;
                    }
                }
                Reply::Message(message, id) => {
                    id.map_or(Ok(()), |id| self.link.queue(Request::Ack(id)))?;
                    self.hear(&message, now);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn hear(&mut self, message: &Message, now: Instant) {
        let Ok(Verdict { step, verdict }) = serde_json::from_slice(&message.payload) else {
            return;
        };
        // A rejection may name no step.
        let Some(place) = self.place_of(&message.topic, step.unwrap_or(0)) else {
            return;
        };
        match step.map(|_| self.awaited.remove(&place)) {
            Some(Some(sent)) => self.delays.add(now - sent),
            Some(None) => return,
            None => {}
        }
        *self.report.verdicts.entry(verdict.to_owned()).or_default() += 1;
        self.progressed = now;
    }

    fn place_of(&self, topic: &str, step: u64) -> Option<u64> {
        let id = topic.strip_prefix("gridseal/")?.strip_suffix("/verdict")?;
        let controller = id.strip_prefix(&self.plan.prefix)?.parse().ok();
        let controller: u64 = controller.filter(|&number| number < self.plan.controllers)?;
        step.checked_mul(self.plan.controllers)?
            .checked_add(controller)
    }
}
