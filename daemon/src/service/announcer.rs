//! Who is told of a commit: gateways, the prover, the log, metrics and the API's live feed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gridseal_ledger::{Committed, Finding, Particulars};
use gridseal_mqtt::{Outbox, Outgoing};
use tokio::sync::{broadcast, watch};

use super::Hub;
use super::health::{Connection, Health};
use super::metrics::Metrics;
use super::queue::Queue;
use super::verdicts::announce;
use crate::config::Verdicts;

pub struct Announcer {
    pub proofs: Arc<Queue>,
    outbox: Outbox,
    feed: broadcast::Sender<Arc<Committed>>,
    health: watch::Sender<Health>,
    pub metrics: Arc<Metrics>,
    log: Ration,
}

impl Announcer {
    pub(super) fn new(hub: &Hub, outbox: Outbox) -> Self {
        let Hub {
            proofs,
            feed,
            health,
            metrics,
            ..
        } = hub.clone();
        Self {
            proofs,
            outbox,
            feed,
            health,
            metrics,
            log: Ration::default(),
        }
    }

    pub fn recorded(&self, messages: u64, took: Duration) {
        if messages > 0 {
            self.metrics.messages.inc_by(messages);
            self.metrics.commit_seconds.observe(took.as_secs_f64());
        }
    }

    pub fn spread(
        &mut self,
        committed: Committed,
        particulars: &[Particulars],
        mut messages: Vec<Outgoing>,
        wanted: Verdicts,
    ) -> Arc<Committed> {
        for alike in committed.verdicts.chunk_by(|a, b| a.verdict == b.verdict) {
            self.metrics
                .verdicts
                .get_or_create(&[("verdict", alike[0].verdict.as_str())])
                .inc_by(alike.len() as u64);
        }
        for finding in &committed.findings {
            self.report(finding);
        }
        self.metrics
            .windows_sealed
            .inc_by(committed.sealed.len() as u64);
        for id in &committed.sealed {
            if self.log.allows() {
                tracing::info!(
                    controller = id.controller,
                    window = id.window,
                    "window sealed"
                );
            }
        }
        let verdicts = committed.verdicts.iter().zip(particulars);
        messages.extend(verdicts.filter_map(|(notice, more)| announce(notice, more, wanted)));
        self.outbox.send(messages);
        self.proofs.extend(&committed.jobs);

        let is_news = !(committed.verdicts.is_empty()
            && committed.findings.is_empty()
            && committed.sealed.is_empty());
        let committed = Arc::new(committed);
        if is_news {
            // This fails only when nobody is watching.
            let _ = self.feed.send(committed.clone());
        }
        committed
    }

    /// Logs are read more widely than the ledger, so they get the summary and never a value.
    /// An incident gets one line.
    fn report(&mut self, finding: &Finding) {
        let kind = finding.kind.as_str();
        self.metrics.findings.get_or_create(&[("kind", kind)]).inc();
        if !finding.continues_incident() && self.log.allows() {
            tracing::warn!(
                kind,
                controller = finding.controller.as_deref(),
                step = finding.step,
                summary = finding.summary.as_str(),
                "finding"
            );
        }
    }

    /// Marks the ledger as unwritable, and returns the first cause.
    pub fn fail(&self, error: anyhow::Error) -> anyhow::Error {
        let cause = self.failure().unwrap_or_else(|| {
            let cause = format!("{error:#}");
            tracing::error!(cause, "the ledger cannot be written; nothing more is acknowledged until gridseal is restarted");
            self.health.send_modify(|health| health.write_failure = Some(cause.clone()));
            cause
        });
        anyhow::anyhow!("the ledger cannot be written: {cause}")
    }

    pub fn failure(&self) -> Option<String> {
        self.health.borrow().write_failure.clone()
    }

    /// Notes the subscription's state, keeping the time of the last real change.
    pub fn connection(&self, state: Connection) {
        if self.is_subscribed() != matches!(state, Connection::Up(_)) {
            self.health.send_modify(|health| health.broker = state);
        }
    }

    pub fn disconnected(&self, cause: String) {
        self.connection(Connection::Down(Instant::now()));
        (self.health).send_modify(|health| health.broker_failure = Some(cause));
    }

    pub fn is_subscribed(&self) -> bool {
        self.health.borrow().is_subscribed()
    }
}

/// Keeps a flood of findings or seals from filling the log; the ledger has them all.
#[derive(Default)]
struct Ration {
    since: Option<Instant>,
    lines: u32,
}

impl Ration {
    const LINES: u32 = 50;
    const PERIOD: Duration = Duration::from_secs(10);

    fn allows(&mut self) -> bool {
        if self
            .since
            .is_none_or(|since| since.elapsed() > Self::PERIOD)
        {
            *self = Self {
                since: Some(Instant::now()),
                lines: 0,
            };
        }
        self.lines = self.lines.saturating_add(1);
        if self.lines == Self::LINES + 1 {
            tracing::warn!("too many findings and seals to log each one; the ledger has them all");
        }
        self.lines <= Self::LINES
    }
}
