//! Every key of the configuration file, with its default.

use std::net::SocketAddr;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use gridseal_intake::{DeviceKey, Mapping, Sparkplug};
use gridseal_mqtt::{BrokerUrl, Version};
use serde::Deserialize;
use toml::Spanned;

use super::cluster::Cluster;
use super::source_keys::SourceKeys;
use super::values::{
    address, duration, http_url, optional_address, optional_duration, optional_http_url, parsed,
    word_or_number,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub data_dir: PathBuf,
    #[serde(default)]
    pub mqtt: Mqtt,
    #[serde(default)]
    pub api: Api,
    #[serde(default, rename = "controller")]
    pub controllers: Vec<Controller>,
    #[serde(default, rename = "mapping")]
    pub mappings: Vec<Mapping>,
    #[serde(default)]
    pub sparkplug: Vec<Sparkplug>,
    #[serde(default)]
    pub proving: Proving,
    pub cluster: Option<Cluster>,
    #[serde(default)]
    pub alarms: Alarms,
    #[serde(default)]
    pub retention: Retention,
    #[serde(default, rename = "witness")]
    pub witnesses: Vec<Witness>,
    #[serde(default)]
    pub limits: Limits,
}

impl File {
    /// The paths outside `[[controller]]`, all relative to the file.
    pub fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let optional = [
            &mut self.mqtt.password_file,
            &mut self.mqtt.ca_file,
            &mut self.mqtt.cert_file,
            &mut self.mqtt.key_file,
            &mut self.api.cert_file,
            &mut self.api.key_file,
            &mut self.alarms.webhook_token_file,
        ];
        let cluster = self.cluster.iter_mut().flat_map(Cluster::paths);
        let logins = self.mqtt.logins.iter_mut();
        optional
            .into_iter()
            .flatten()
            .chain(logins.map(|login| &mut login.password_file))
            .chain(cluster)
            .chain([&mut self.data_dir])
    }
}

#[derive(Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mqtt {
    pub url: Option<BrokerUrl>,
    #[serde(deserialize_with = "optional_address")]
    pub listen: Option<SocketAddr>,
    pub verdicts: Verdicts,
    #[serde(deserialize_with = "word_or_number")]
    pub version: Version,
    pub client_id: Option<String>,
    pub topics: Option<Vec<String>>,
    pub shard: bool,
    pub username: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    #[serde(rename = "login")]
    pub logins: Vec<MqttLogin>,
}

/// One more login for the embedded broker, confined if it names controllers or topics.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MqttLogin {
    pub username: String,
    pub password_file: PathBuf,
    pub controllers: Option<Vec<String>>,
    pub topics: Option<Vec<String>>,
}

/// Which verdicts are published.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdicts {
    #[default]
    All,
    Findings,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Api {
    #[serde(deserialize_with = "address")]
    pub listen: SocketAddr,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
}

impl Default for Api {
    fn default() -> Self {
        Self {
            listen: Self::DEFAULT_LISTEN,
            cert_file: None,
            key_file: None,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Controller {
    pub id: Spanned<String>,
    pub law: Spanned<PathBuf>,
    #[serde(default)]
    pub on_violation: OnViolation,
    #[serde(default)]
    pub window: Window,
    pub key: Option<DeviceKey>,
    pub source: Option<SourceKeys>,
    #[serde(default, deserialize_with = "optional_duration")]
    pub silent_after: Option<Duration>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnViolation {
    #[default]
    Record,
    Redo,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Window {
    pub steps: u32,
    #[serde(deserialize_with = "duration")]
    pub max_age: Duration,
    #[serde(deserialize_with = "optional_duration")]
    pub block_wait: Option<Duration>,
    pub shared: bool,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            steps: 65_000,
            max_age: Duration::from_hours(1),
            block_wait: None,
            shared: false,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Proving {
    pub paused: bool,
    pub threads: Option<NonZero<u16>>,
    pub nice: u8,
}

impl Default for Proving {
    fn default() -> Self {
        Self {
            paused: false,
            threads: None,
            nice: 10,
        }
    }
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Alarms {
    #[serde(deserialize_with = "optional_http_url")]
    pub webhook: Option<String>,
    pub webhook_token_file: Option<PathBuf>,
    #[serde(deserialize_with = "duration")]
    pub silent_after: Duration,
    #[serde(deserialize_with = "duration")]
    pub broker_lost_after: Duration,
    #[serde(deserialize_with = "duration")]
    pub proof_lag: Duration,
    #[serde(deserialize_with = "duration")]
    pub replication_lost_after: Duration,
    pub min_free_mb: u64,
}

impl Default for Alarms {
    fn default() -> Self {
        Self {
            webhook: None,
            webhook_token_file: None,
            silent_after: Duration::from_mins(15),
            broker_lost_after: Duration::from_secs(10),
            proof_lag: Duration::from_hours(1),
            replication_lost_after: Duration::from_secs(30),
            min_free_mb: 500,
        }
    }
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Retention {
    #[serde(deserialize_with = "optional_duration")]
    pub max_age: Option<Duration>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Witness {
    #[serde(deserialize_with = "http_url")]
    pub url: String,
    #[serde(deserialize_with = "parsed")]
    pub key: gridseal_audit::VerifierKey,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    controllers: Option<usize>,
    reorder_buffer: Option<usize>,
    steps_per_minute: Option<u32>,
    junk_per_minute: Option<u32>,
    bulk_per_minute: Option<usize>,
}

impl From<Limits> for gridseal_ledger::Limits {
    fn from(limits: Limits) -> Self {
        let usual = Self::default();
        let junk_per_minute = limits.junk_per_minute.unwrap_or(usual.junk_per_minute);
        let bulk_per_minute = limits.bulk_per_minute.unwrap_or(usual.bulk_per_minute);
        Self {
            controllers: limits.controllers.unwrap_or(usual.controllers),
            reorder_buffer: limits.reorder_buffer.unwrap_or(usual.reorder_buffer),
            steps_per_minute: limits.steps_per_minute,
            junk_per_minute,
            junk_total_per_minute: usual
                .junk_total_per_minute
                .max(junk_per_minute.saturating_mul(2)),
            bulk_per_minute,
            bulk_total_per_minute: usual
                .bulk_total_per_minute
                .max(bulk_per_minute.saturating_mul(2)),
            ..usual
        }
    }
}
