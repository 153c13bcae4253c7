//! Posting alarms to a webhook.
//!
//! There is no queue to overflow or to lose: the ledger's findings are the queue, and a small file
//! says how far they have been delivered.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use gridseal_ledger::{Finding, FindingKind, Query, Reader};
use serde::Serialize;

use super::Hub;
use crate::config::{Alarms, Secret};
use crate::{clock, files, http};

const PERIOD: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const TIMEOUT: Duration = Duration::from_secs(10);
const FINDINGS_PER_CALL: usize = 1000;

#[derive(Serialize)]
struct Call<'a> {
    log: &'a str,
    /// What chat services show.
    text: String,
    alarms: Vec<Alarm<'a>>,
}

#[derive(Serialize)]
struct Alarm<'a> {
    /// The finding, if one could be recorded.
    id: Option<u64>,
    kind: &'static str,
    controller: Option<&'a str>,
    step: Option<u64>,
    time: String,
    summary: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    incident: Option<u64>,
    /// The names of the broken requirements.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    broken: Vec<String>,
}

impl<'a> Alarm<'a> {
    /// An incident raises one when it begins, and another only when it breaks a further requirement.
    fn of(finding: &'a Finding, ledger: &Reader) -> Result<Option<Self>> {
        use FindingKind::*;
        let breach = ledger.breach(finding)?;
        let is_news = breach.is_new || !finding.continues_incident();
        let is_grave = matches!(
            finding.kind,
            Violation
                | Silent
                | BrokerLost
                | SessionLost
                | ProofFailed
                | ProofLag
                | LowDisk
                | ReplicationLost
                | Failover
        );
        Ok((is_grave && is_news).then(|| Self {
            id: Some(finding.id),
            kind: finding.kind.as_str(),
            controller: finding.controller.as_deref(),
            step: finding.step,
            time: clock::format(finding.time),
            summary: &finding.summary,
            incident: finding.incident,
            broken: breach.requirements,
        }))
    }

    /// The one alarm that cannot be a finding.
    fn write_failed(cause: &'a str) -> Self {
        Self {
            id: None,
            kind: "write_failed",
            controller: None,
            step: None,
            time: clock::format(clock::now()),
            summary: cause,
            incident: None,
            broken: Vec::new(),
        }
    }
}

/// Reads the token. It is read for each call, so that it can be replaced at any time.
pub fn token(settings: &Alarms) -> Result<Option<Secret>> {
    settings
        .webhook_token_file
        .as_deref()
        .map(Secret::read)
        .transpose()
}

/// Starts delivering. Without an earlier position, that begins with the next finding.
pub(super) fn start(hub: &Hub) -> Result<()> {
    let file = hub.data_dir.join("webhook-position");
    let saved = std::fs::read_to_string(&file)
        .ok()
        .and_then(|text| text.parse::<u64>().ok());
    let next = hub.ledger.totals().findings.min(saved.unwrap_or(u64::MAX));
    let webhook = Webhook {
        hub: hub.clone(),
        file,
        saved,
        next,
        told_of_failure: false,
    };
    hub.vitals.thread("webhook", move || webhook.run())?;
    Ok(())
}

struct Webhook {
    hub: Hub,
    file: PathBuf,
    saved: Option<u64>,
    /// The first finding that has not been dealt with.
    next: u64,
    told_of_failure: bool,
}

impl Webhook {
    fn run(mut self) {
        let mut pause = PERIOD;
        while !self.hub.health().stopping {
            pause = match self.round() {
                Ok(()) => PERIOD,
                Err(error) => {
                    self.hub.metrics.webhook_failures.inc();
                    tracing::warn!("alarms were not delivered; retrying: {error:#}");
                    LONGEST_PAUSE.min(pause * 3 / 2)
                }
            };
            std::thread::sleep(pause);
        }
    }

    fn round(&mut self) -> Result<()> {
        let config = self.hub.config();
        let Some(url) = &config.alarms.webhook else {
            // A webhook that is added later is not sent all that went before.
            self.next = self.hub.ledger.totals().findings;
            return Ok(self
                .saved
                .take()
                .map_or(Ok(()), |_| std::fs::remove_file(&self.file))?);
        };
        if let Some(cause) = self
            .hub
            .health()
            .write_failure
            .filter(|_| !self.told_of_failure)
        {
            self.post(url, &config.alarms, vec![Alarm::write_failed(&cause)])?;
            self.told_of_failure = true;
        }
        self.save();
        loop {
            let query = Query {
                after: self.next.checked_sub(1),
                ..Query::first(FINDINGS_PER_CALL)
            };
            let page = self.hub.ledger.findings(None, None, &query)?;
            let alarm = |finding| Alarm::of(finding, &self.hub.ledger).transpose();
            let alarms: Vec<_> = page.items.iter().filter_map(alarm).collect::<Result<_>>()?;
            let done = !alarms.is_empty() || page.next.is_none();
            self.post(url, &config.alarms, alarms)?;
            self.next = page.items.last().map_or(self.next, |last| last.id + 1);
            if done {
                self.save();
                return Ok(());
            }
        }
    }

    fn post(&self, url: &str, settings: &Alarms, alarms: Vec<Alarm>) -> Result<()> {
        let Some(first) = alarms.first() else {
            return Ok(());
        };
        let more = if alarms.len() > 1 {
            format!(" (and {} more)", alarms.len() - 1)
        } else {
            String::new()
        };
        // The controller's name is a device's text, and a chat service would read markup in it.
        let text = format!("gridseal: {}: {}{more}", first.kind, first.summary);
        let call = Call {
            log: self.hub.ledger.journal().key().name(),
            text,
            alarms,
        };

        let mut request = http::agent(url, None, TIMEOUT)?
            .post(url)
            .content_type("application/json");
        if let Some(token) = token(settings)? {
            request = request.header("authorization", format!("Bearer {}", token.reveal()));
        }
        let status = request.send(serde_json::to_vec(&call)?)?.status();
        ensure!(status.is_success(), "the webhook answered {status}");
        Ok(())
    }

    /// A full disk must not keep the alarm about it from going out, so failing here is no error.
    fn save(&mut self) {
        if self.saved != Some(self.next)
            && files::replace(&self.file, self.next.to_string().as_bytes()).is_ok()
        {
            self.saved = Some(self.next);
        }
    }
}
