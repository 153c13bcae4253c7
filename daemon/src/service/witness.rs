//! Signing checkpoints as the log grows, and taking them to the configured witnesses.
//!
//! This has a thread of its own, so a witness that is down delays only the next checkpoint.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, bail};
use gridseal_audit::Checkpoint;
use gridseal_audit::witness::{self, Answer};
use gridseal_ledger::journal::Reader;

use super::Hub;
use super::metrics::Metrics;
use crate::config::Witness;

const PERIOD: Duration = Duration::from_secs(2);
const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REPLY: u64 = 64 << 10;

pub(super) fn run(hub: Hub) {
    let (log, metrics) = (hub.ledger.journal(), &hub.metrics);
    let mut clients: HashMap<String, Client> = HashMap::new();
    while !hub.health().stopping {
        let witnesses = hub.config().witnesses.clone();
        clients.retain(|url, _| witnesses.iter().any(|witness| witness.url == *url));
        for witness in witnesses {
            let client = clients
                .entry(witness.url.clone())
                .or_insert_with(|| Client::new(witness.clone()));
            client.witness = witness;
        }
        if let Err(error) = round(log, &mut clients, metrics) {
            tracing::error!("cannot store a checkpoint: {error:#}");
        }
        std::thread::sleep(PERIOD);
    }
}

/// All witnesses are asked about one checkpoint, so that a verifier can demand several at once.
fn round(log: &Reader, clients: &mut HashMap<String, Client>, metrics: &Metrics) -> Result<()> {
    let checkpoint = log.checkpoint()?;
    let due = clients
        .values_mut()
        .filter(|client| client.cosigned != Some(checkpoint.size()));
    let cosigned: Vec<_> = std::thread::scope(|scope| {
        let calls: Vec<_> = due
            .map(|client| scope.spawn(|| client.submit(log, &checkpoint, metrics)))
            .collect();
        calls
            .into_iter()
            .filter_map(|call| call.join().ok().flatten())
            .collect()
    });
    let merged = cosigned.into_iter().reduce(|mut all, one| {
        all.merge(&one);
        all
    });
    let stored = merged.map_or(Ok(()), |checkpoint| log.store_witnessed(checkpoint));
    let keeps_up = |client: &Client| client.cosigned == Some(checkpoint.size());
    log.set_witnessed(stored.is_ok() && clients.values().any(keeps_up));
    Ok(stored?)
}

struct Client {
    witness: Witness,
    agent: Option<ureq::Agent>,
    /// The size at which the witness is thought to have last seen the log.
    known: u64,
    cosigned: Option<u64>,
    trouble: Option<String>,
}

impl Client {
    fn new(witness: Witness) -> Self {
        Self {
            witness,
            agent: None,
            known: 0,
            cosigned: None,
            trouble: None,
        }
    }

    fn submit(
        &mut self,
        log: &Reader,
        checkpoint: &Checkpoint,
        metrics: &Metrics,
    ) -> Option<Checkpoint> {
        let result = self.ask(log, checkpoint);
        let trouble = result.as_ref().err().map(|error| format!("{error:#}"));
        let witness = self.witness.key.name();
        match &trouble {
            Some(cause) if trouble != self.trouble => {
                tracing::warn!(witness, cause, "a witness did not cosign; retrying")
            }
            None if self.trouble.is_some() => tracing::info!(witness, "a witness cosigns again"),
            _ => {}
        }
        metrics.witness_failures.inc_by(trouble.is_some().into());
        self.trouble = trouble;
        result.ok()
    }

    fn ask(&mut self, log: &Reader, checkpoint: &Checkpoint) -> Result<Checkpoint> {
        let url = format!(
            "{}/add-checkpoint",
            self.witness
                .url
                .trim_end_matches('/')
                .trim_end_matches("/add-checkpoint")
        );
        let agent = match &self.agent {
            Some(agent) => agent,
            None => self.agent.insert(crate::http::agent(&url, None, TIMEOUT)?),
        };
        // The first answer may only tell us where the witness stands.
        for _ in 0..2 {
            let request = witness::request(
                self.known,
                &log.consistency(self.known, checkpoint)?,
                checkpoint,
            );
            let mut reply = agent.post(&url).send(request)?;
            let body = reply
                .body_mut()
                .with_config()
                .limit(MAX_REPLY)
                .read_to_string()?;
            match witness::answer(
                &self.witness.key,
                checkpoint,
                reply.status().as_u16(),
                &body,
            )? {
                Answer::KnownSize(size) => self.known = size,
                Answer::Cosigned(cosigned) => {
                    (self.known, self.cosigned) = (checkpoint.size(), Some(checkpoint.size()));
                    return Ok(cosigned);
                }
            }
        }
        bail!(
            "the witness refuses a proof from the size that it names; it may have seen another history"
        )
    }
}
