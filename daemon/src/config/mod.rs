//! The configuration file: read, checked, and with the files that it names loaded.

mod broker;
mod cluster;
mod controllers;
mod document;
mod file;
mod roster;
mod source_keys;
mod suggest;
mod values;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use gridseal_intake::{Decoder, Mapping, Sparkplug};

pub use broker::Broker;
pub use cluster::{Cluster, WorkerConfig};
pub use controllers::{Controllers, DeviceKeys};
pub use file::{Alarms, Api, Mqtt, Proving, Retention, Verdicts, Witness};
pub use values::{Secret, parse_duration};

use crate::tls::Identity;
use document::Document;

/// The `--config` option.
#[derive(clap::Args)]
pub struct ConfigArg {
    /// The configuration file
    #[arg(
        long,
        short,
        value_name = "FILE",
        default_value = "gridseal.toml",
        env = "GRIDSEAL_CONFIG"
    )]
    pub config: PathBuf,
}

/// A checked configuration. Its paths no longer depend on where the file was.
///
/// Laws are loaded at once. Secrets and certificates are read only by those who connect, so that
/// checking a ledger needs no access to them.
pub struct Config {
    pub path: PathBuf,
    pub data_dir: PathBuf,
    pub mqtt: Mqtt,
    pub api: Api,
    pub controllers: Arc<Controllers>,
    pub proving: Proving,
    pub cluster: Option<Cluster>,
    pub alarms: Alarms,
    pub retention: Retention,
    pub witnesses: Vec<Witness>,
    pub limits: gridseal_ledger::Limits,
    mappings: Vec<Mapping>,
    sparkplug: Vec<Sparkplug>,
    table: toml::Table,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        let mut document = Document::read(path)?;
        let mut file = document.parse()?;
        for login in &mut file.mqtt.logins {
            login.open_mapped_topics(&file.mappings);
        }
        let config = Self {
            path: path.to_owned(),
            controllers: Arc::new(Controllers::load(&file.controllers, &document)?),
            data_dir: file.data_dir,
            mqtt: file.mqtt,
            api: file.api,
            proving: file.proving,
            cluster: file.cluster,
            alarms: file.alarms,
            retention: file.retention,
            witnesses: file.witnesses,
            limits: file.limits.into(),
            mappings: file.mappings,
            sparkplug: file.sparkplug,
            table: document.text.parse()?,
        };
        config.check().with_context(|| path.display().to_string())?;
        Ok(config)
    }

    /// Checks what spans several keys.
    fn check(&self) -> Result<()> {
        self.mqtt.check()?;
        self.cluster.iter().try_for_each(Cluster::check)?;
        for name in self.decoder()?.signal_names() {
            let has_it = |law: &gridseal_control::Law| {
                law.fields()
                    .iter()
                    .any(|field| field.eq_ignore_ascii_case(name))
            };
            ensure!(
                self.controllers.laws().any(has_it),
                "a signals table maps {name:?}, which no law takes"
            );
        }
        Ok(())
    }

    /// Only the data directory, for commands that must work even when a law file is gone.
    pub fn data_dir(path: &Path) -> Result<PathBuf> {
        Ok(Document::read(path)?.parse()?.data_dir)
    }

    /// Only the ids that are not patterns, for a report, which needs no law or secret.
    pub fn named_controllers(path: &Path) -> Result<Vec<String>> {
        let tables = Document::read(path)?.parse()?.controllers.into_iter();
        let ids = tables.map(|table| table.id.into_inner());
        Ok(ids.filter(|id| !roster::is_pattern(id)).collect())
    }

    /// A fresh decoder for the configured payloads.
    pub fn decoder(&self) -> Result<Decoder> {
        Ok(Decoder::new(&self.mappings, &self.sparkplug)?)
    }

    /// The topic filters to subscribe to.
    pub fn filters(&self) -> Result<Vec<String>> {
        match &self.mqtt.topics {
            Some(topics) => Ok(topics.clone()),
            None => {
                let filters = self.decoder()?.filters().into_iter();
                Ok(filters.flat_map(|filter| self.narrow(filter)).collect())
            }
        }
    }

    /// A shard that names its controllers asks for just their topics. No filter can do that for a pattern.
    fn narrow(&self, filter: String) -> Vec<String> {
        if !self.mqtt.shard || filter != "gridseal/+/step" || self.controllers.has_patterns() {
            return vec![filter];
        }
        let names = self.controllers.names();
        let mut topics: Vec<_> = names.map(|name| filter.replace('+', name)).collect();
        topics.sort();
        topics
    }

    /// The settings as the ledger logs them: no comments, and no webhook, whose address is often a
    /// secret in itself.
    pub fn for_the_record(&self) -> String {
        let mut table = self.table.clone();
        if let Some(toml::Value::Table(alarms)) = table.get_mut("alarms") {
            alarms.remove("webhook");
        }
        table.to_string()
    }

    /// The sections that differ from `running` but are read only at start.
    pub fn needs_restart(&self, running: &Self) -> Vec<&'static str> {
        let connection = |mqtt: &Mqtt| Mqtt {
            verdicts: Verdicts::All,
            topics: None,
            shard: false,
            ..mqtt.clone()
        };
        let pool = |proving: &Proving| Proving {
            paused: false,
            ..*proving
        };
        let sections = [
            ("data_dir", self.data_dir == running.data_dir),
            ("mqtt", connection(&self.mqtt) == connection(&running.mqtt)),
            ("cluster", self.cluster == running.cluster),
            ("api", self.api == running.api),
            ("proving", pool(&self.proving) == pool(&running.proving)),
            (
                "limits",
                self.table.get("limits") == running.table.get("limits"),
            ),
        ];
        sections
            .into_iter()
            .filter(|(_, same)| !same)
            .map(|(name, _)| name)
            .collect()
    }
}

impl Api {
    pub const DEFAULT_LISTEN: SocketAddr =
        SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 8080);

    /// The HTTPS settings, if there are any.
    pub fn tls(&self) -> Result<Option<Arc<rustls::ServerConfig>>> {
        identity("api", &self.cert_file, &self.key_file)?
            .map(|identity| crate::tls::server(identity, None))
            .transpose()
    }
}

fn identity<'a>(
    section: &str,
    cert: &'a Option<PathBuf>,
    key: &'a Option<PathBuf>,
) -> Result<Option<Identity<'a>>> {
    match (cert, key) {
        (Some(cert_file), Some(key_file)) => Ok(Some(Identity {
            cert_file,
            key_file,
        })),
        (None, None) => Ok(None),
        _ => bail!("[{section}] needs both cert_file and key_file, or neither"),
    }
}
