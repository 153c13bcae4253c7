//! What the API needs of the daemon.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use gridseal_api::{Backend, Settings};
use gridseal_cluster::{Mode, Replication};
use gridseal_ledger::{Committed, Input};
use tokio::sync::broadcast;

use super::health::STANDBY;
use super::{Hub, standby};

/// The API's routes. This fails if the configured address would be open to other machines.
pub(super) fn routes(hub: &Hub) -> anyhow::Result<axum::Router> {
    let api = &hub.config().api;
    let settings = Settings {
        data_dir: hub.data_dir.to_path_buf(),
        listen: api.listen,
        https: api.cert_file.is_some(),
    };
    Ok(gridseal_api::router(
        hub.ledger.clone(),
        Arc::new(hub.clone()),
        settings,
    )?)
}

impl Backend for Hub {
    fn readiness(&self) -> Result<(), String> {
        self.health().readiness()?;
        if let Some(cause) = self.verdicts.trouble() {
            return Err(format!("verdicts are not being published: {cause}"));
        }
        let stalled =
            |copy: &Replication| copy.mode() == Mode::Sync && copy.failing_for().is_some();
        match self.replication.as_ref().is_some_and(stalled) {
            true => Err("the journal's stream cannot be written".into()),
            false => Ok(()),
        }
    }

    fn metrics(&self) -> String {
        let (metrics, health) = (&self.metrics, self.health());
        let unpublished = metrics.verdicts_unpublished.inner();
        unpublished.store(self.verdicts.unpublished(), Ordering::Relaxed);
        metrics.broker_connected.set(health.is_subscribed().into());
        metrics
            .ledger_writable
            .set(health.write_failure.is_none().into());
        metrics
            .ledger_entries
            .set(self.ledger.journal().len() as i64);
        metrics
            .controllers
            .set(self.ledger.controller_count() as i64);
        metrics.proofs_pending.set(self.proofs.pending() as i64);
        metrics
            .proof_lag_seconds
            .set(self.proofs.lag().as_secs() as i64);
        metrics.standby.set(health.standby.into());
        let unreplicated =
            |copy: &Replication| self.ledger.journal().len().saturating_sub(copy.confirmed());
        let unreplicated = self.replication.as_ref().map_or(0, unreplicated);
        metrics.unreplicated_entries.set(unreplicated as i64);
        metrics
            .ledgers_set_aside
            .set(standby::count_set_aside(&self.data_dir) as i64);
        metrics.text()
    }

    fn write(&self, inputs: Vec<Input>) -> Result<(), String> {
        if self.health().standby {
            return Err(STANDBY.into());
        }
        self.writes
            .blocking_write(inputs)
            .map(drop)
            .map_err(|error| format!("{error:#}"))
    }

    fn silent(&self) -> Arc<HashSet<Arc<str>>> {
        self.health().silent
    }

    fn named(&self) -> Vec<String> {
        self.config()
            .controllers
            .names()
            .map(String::from)
            .collect()
    }

    fn feed(&self) -> broadcast::Receiver<Arc<Committed>> {
        self.feed.subscribe()
    }
}
