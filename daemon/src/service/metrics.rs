//! Prometheus metrics. No label names a controller and no sample is a control value, so the number
//! of series is fixed and an auditor may read them all.

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

/// A metric with one label.
pub type By<M> = Family<[(&'static str, &'static str); 1], M>;

pub struct Metrics {
    registry: Registry,
    pub messages: Counter,
    pub messages_without_step: Counter,
    pub verdicts: By<Counter>,
    pub verdicts_unpublished: Counter,
    pub findings: By<Counter>,
    pub commit_seconds: Histogram,
    pub proof_seconds: Histogram,
    pub proof_failures: Counter,
    pub windows_sealed: Counter,
    pub proofs_pending: Gauge,
    pub proof_lag_seconds: Gauge,
    pub controllers: Gauge,
    pub controllers_silent: Gauge,
    pub broker_connected: Gauge,
    pub ledger_writable: Gauge,
    pub ledger_entries: Gauge,
    pub standby: Gauge,
    pub unreplicated_entries: Gauge,
    pub ledgers_set_aside: Gauge,
    pub disk_free_bytes: Gauge,
    pub alarms: By<Gauge>,
    pub webhook_failures: Counter,
    pub witness_failures: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        fn zero<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
            add(registry, name, help, M::default())
        }
        let seconds = |least| Histogram::new(exponential_buckets(least, 2.0, 15));
        let mut registry = Registry::with_prefix("gridseal");
        let r = &mut registry;
        Self {
            messages: zero(r, "messages", "MQTT messages recorded"),
            messages_without_step: zero(
                r,
                "messages_without_step",
                "MQTT messages that completed no step",
            ),
            verdicts: zero(r, "verdicts", "Verdicts given"),
            verdicts_unpublished: zero(
                r,
                "verdicts_unpublished",
                "Verdicts that the broker would not take",
            ),
            findings: zero(r, "findings", "Findings recorded"),
            commit_seconds: add(
                r,
                "commit_seconds",
                "Time to judge, write and sync a batch of messages",
                seconds(1e-4),
            ),
            proof_seconds: add(
                r,
                "proof_seconds",
                "Time to make and verify a proof",
                seconds(0.01),
            ),
            proof_failures: zero(r, "proof_failures", "Attempts at a proof that failed"),
            windows_sealed: zero(r, "windows_sealed", "Windows sealed"),
            proofs_pending: zero(r, "proofs_pending", "Proofs waiting or being made"),
            proof_lag_seconds: zero(
                r,
                "proof_lag_seconds",
                "How long the oldest pending proof has waited",
            ),
            controllers: zero(r, "controllers", "Controllers in the ledger"),
            controllers_silent: zero(
                r,
                "controllers_silent",
                "Controllers that have fallen silent",
            ),
            broker_connected: zero(r, "broker_connected", "Whether the subscription is up"),
            ledger_writable: zero(r, "ledger_writable", "Whether the ledger takes writes"),
            ledger_entries: zero(r, "ledger_entries", "Entries in the log"),
            standby: zero(r, "standby", "Whether this daemon follows another"),
            unreplicated_entries: zero(
                r,
                "unreplicated_entries",
                "Entries that the stream has not confirmed",
            ),
            ledgers_set_aside: zero(
                r,
                "ledgers_set_aside",
                "Kept ledgers with entries that the log lacks",
            ),
            disk_free_bytes: zero(r, "disk_free_bytes", "Space left for the data directory"),
            alarms: zero(r, "alarm", "Whether an alarm's condition holds"),
            webhook_failures: zero(r, "webhook_failures", "Calls of the webhook that failed"),
            witness_failures: zero(
                r,
                "witness_failures",
                "Checkpoints that a witness did not cosign",
            ),
            registry,
        }
    }
}

impl Metrics {
    /// The text format that Prometheus scrapes.
    pub fn text(&self) -> String {
        let mut text = String::new();
        prometheus_text::encode(&mut text, &self.registry)
            .expect("writing to a string cannot fail");
        text
    }
}
