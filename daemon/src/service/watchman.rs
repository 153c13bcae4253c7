//! The rounds that nothing else prompts: alarms, gauges and retention.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gridseal_ledger::{FindingKind, Input, Observation};

use super::Hub;
use super::health::Connection;
use crate::clock;
use crate::config::Config;

const PERIOD: Duration = Duration::from_millis(500);
/// Looking at this many controllers costs about a millisecond, and buys a period's rest.
const CONTROLLERS_PER_PERIOD: usize = 1000;
const PRUNE_PERIOD: Duration = Duration::from_hours(1);

pub(super) fn run(hub: Hub) {
    let mut watchman = Watchman {
        hub,
        raised: HashSet::new(),

        roll_call_in: 0,
        pruned: None,
        inputs: Vec::new(),
    };
    while !watchman.hub.health().stopping {
        watchman.round();
        std::thread::sleep(PERIOD);
    }
}

struct Watchman {
    hub: Hub,
    /// The conditions that hold now. Each is a finding when it begins, and not again until it has ended.
    raised: HashSet<FindingKind>,

    /// The rounds until silence is next looked for.
    roll_call_in: usize,
    /// When retention last ran, and with which age.
    pruned: Option<(Instant, Duration)>,
    inputs: Vec<Input>,
}

impl Watchman {
    fn round(&mut self) {
        let config = self.hub.config();
        self.broker(&config);
        self.proofs(&config);
        self.replication(&config);
        self.disk(&config);
        self.silence(&config);
        self.retention(&config);
        if !self.inputs.is_empty() {
            // The writer reports its own failures.
            let _ = self
                .hub
                .writes
                .blocking_write(std::mem::take(&mut self.inputs));
        }
    }

    fn broker(&mut self, config: &Config) {
        let lost = match self.hub.health().broker {
            Connection::Down(since) => since.elapsed() > config.alarms.broker_lost_after,
            Connection::Up(_) => false,
        };
        self.alarm(FindingKind::BrokerLost, lost, || {
            format!(
                "there has been no subscription to the broker for {:?}",
                config.alarms.broker_lost_after
            )
        });
    }

    fn proofs(&mut self, config: &Config) {
        let (lag, pending) = (self.hub.proofs.lag(), self.hub.proofs.pending());
        self.alarm(FindingKind::ProofLag, lag > config.alarms.proof_lag, || {
            format!(
                "{pending} proofs are pending, the oldest for {} s",
                lag.as_secs()
            )
        });
    }

    fn replication(&mut self, config: &Config) {
        let Some(replication) = &self.hub.replication else {
            return;
        };
        let patience = config.alarms.replication_lost_after;
        let lost = replication
            .failing_for()
            .is_some_and(|time| time > patience);
        self.alarm(FindingKind::ReplicationLost, lost, || {
            format!("the journal's stream has taken nothing for {patience:?}")
        });
    }

    fn disk(&mut self, config: &Config) {
        let Ok(disk) = rustix::fs::statvfs(&*self.hub.data_dir) else {
            return;
        };
        let free = disk.f_bavail.saturating_mul(disk.f_frsize);
        self.hub
            .metrics
            .disk_free_bytes
            .set(free.try_into().unwrap_or(i64::MAX));
        // Once raised it takes a tenth more to clear, so that hovering at the limit is one episode.
        let megabyte = if self.raised.contains(&FindingKind::LowDisk) {
            1_100_000
        } else {
            1_000_000
        };
        self.alarm(
            FindingKind::LowDisk,
            free / megabyte < config.alarms.min_free_mb,
            || {
                format!(
                    "only {} MB are free for the data directory",
                    free / 1_000_000
                )
            },
        );
    }

    /// A controller is silent only if we were listening: a lost broker is not each controller's fault.
    fn silence(&mut self, config: &Config) {
        let Connection::Up(since) = self.hub.health().broker else {
            return;
        };
        if self.roll_call_in > 0 {
            self.roll_call_in -= 1;
            return;
        }
        let mut names: HashSet<Arc<str>> = self.hub.ledger.controller_names().into_iter().collect();
        names.extend(config.controllers.names().map(Arc::from));
        self.roll_call_in = names.len() / CONTROLLERS_PER_PERIOD;

        let (now, listened) = (clock::now(), since.elapsed());
        let (before, mut silent) = (self.hub.health().silent, HashSet::new());
        for name in names {
            let Some(table) = config.controllers.find(&name) else {
                continue;
            };
            // A silence that the law allows is no reason for an alarm.
            let allowed = table.policy.law.max_interval().unwrap_or_default();
            let patience = (table.silent_after).unwrap_or(config.alarms.silent_after.max(allowed));
            let last = self
                .hub
                .ledger
                .controller(&name)
                .and_then(|controller| controller.last_step);
            let overdue =
                last.is_none_or(|last| now.saturating_sub(last.received) > clock::micros(patience));
            let known = before.contains(&name);
            if overdue && !known && listened > patience {
                self.observe(
                    FindingKind::Silent,
                    Some(name.to_string()),
                    format!("no step has come for {patience:?}"),
                );
            }
            if overdue && (known || listened > patience) {
                silent.insert(name);
            }
        }

        self.hub.metrics.controllers_silent.set(silent.len() as i64);
        self.show(FindingKind::Silent, !silent.is_empty());
        self.hub
            .health
            .send_modify(|health| health.silent = Arc::new(silent));
    }

    fn retention(&mut self, config: &Config) {
        let Some(age) = config.retention.max_age else {
            return;
        };
        if self
            .pruned
            .is_none_or(|(when, under)| under != age || when.elapsed() > PRUNE_PERIOD.min(age))
        {
            self.pruned = Some((Instant::now(), age));
            self.inputs.push(Input::Prune {
                before: clock::now().saturating_sub(clock::micros(age)),
            });
        }
    }

    fn alarm(&mut self, kind: FindingKind, holds: bool, summary: impl FnOnce() -> String) {
        self.show(kind, holds);
        if !holds {
            self.raised.remove(&kind);
        } else if self.raised.insert(kind) {
            self.observe(kind, None, summary());
        }
    }

    fn show(&self, kind: FindingKind, holds: bool) {
        self.hub
            .metrics
            .alarms
            .get_or_create(&[("kind", kind.as_str())])
            .set(holds.into());
    }

    fn observe(&mut self, kind: FindingKind, controller: Option<String>, summary: String) {
        self.inputs.push(Input::Finding(Observation {
            kind,
            controller,
            summary,
        }));
    }
}
