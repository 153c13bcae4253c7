//! The `[cluster]` section: how to reach NATS, and what to use it for.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gridseal_cluster::{Access, Login, Mode, Nats, Party, Patience, Server, Settings};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::values::{duration, optional_duration};
use super::{Config, Document, Proving, Secret, identity};

const HISTORY: Duration = Duration::from_hours(7 * 24);

#[derive(Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cluster {
    #[serde(deserialize_with = "servers")]
    nats: Vec<Server>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    token_file: Option<PathBuf>,
    credentials_file: Option<PathBuf>,
    ca_file: Option<PathBuf>,
    cert_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    replicas: Option<usize>,

    pub workers: bool,
    pub jobs: NonZero<u16>,
    pub fallback: bool,
    #[serde(deserialize_with = "duration")]
    worker_silence: Duration,
    #[serde(deserialize_with = "duration")]
    proof_timeout: Duration,

    replication: Option<Mode>,
    log: String,
    standby: bool,
    #[serde(deserialize_with = "optional_duration")]
    history: Option<Duration>,
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            nats: Vec::new(),
            username: None,
            password_file: None,
            token_file: None,
            credentials_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            replicas: None,
            workers: true,
            jobs: const { NonZero::new(16).unwrap() },
            fallback: true,
            worker_silence: Duration::from_secs(10),
            proof_timeout: Duration::from_mins(10),
            replication: None,
            log: "main".into(),
            standby: false,
            history: None,
        }
    }
}

/// One URL, several with commas between them, or a list.
fn servers<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Server>, D::Error> {
    let texts: Vec<String> = match toml::Value::deserialize(input)? {
        toml::Value::String(text) => text.split(',').map(str::to_owned).collect(),
        list => list.try_into().map_err(Error::custom)?,
    };
    let parse = |text: &String| text.parse().map_err(Error::custom);
    texts.iter().map(parse).collect()
}

impl Cluster {
    pub(super) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let optional = [
            &mut self.password_file,
            &mut self.token_file,
            &mut self.credentials_file,
            &mut self.ca_file,
            &mut self.cert_file,
            &mut self.key_file,
        ];
        optional.into_iter().flatten()
    }

    /// Checks that the keys fit together, without opening any file.
    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            !self.nats.is_empty(),
            r#"[cluster] needs a server, such as nats = "nats://host:4222""#
        );
        identity("cluster", &self.cert_file, &self.key_file)?;
        ensure!(
            self.username.is_some() == self.password_file.is_some(),
            "[cluster] needs both username and password_file, or neither"
        );
        let logins = [
            &self.password_file,
            &self.token_file,
            &self.credentials_file,
        ];
        ensure!(
            logins.into_iter().flatten().count() <= 1,
            "[cluster] takes only one of password_file, token_file and credentials_file"
        );
        ensure!(
            self.replicas
                .is_none_or(|replicas| (1..=5).contains(&replicas)),
            "[cluster] replicas must be from 1 to 5"
        );
        ensure!(
            self.jobs.get() <= 1024,
            "[cluster] jobs must be from 1 to 1024"
        );
        let limits = Duration::from_secs(1)..=Duration::from_hours(24);
        ensure!(
            limits.contains(&self.worker_silence) && limits.contains(&self.proof_timeout),
            "[cluster] worker_silence and proof_timeout must be from 1s to 24h"
        );
        let is_plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_');
        ensure!(
            (1..=64).contains(&self.log.len()) && self.log.chars().all(is_plain),
            "[cluster] log must be 1 to 64 letters, digits, - and _"
        );
        ensure!(
            !self.standby || self.replication.is_some(),
            r#"[cluster] a standby needs replication = "sync" or "async""#
        );
        Ok(())
    }

    /// Reads the secrets and certificates, and starts connecting.
    pub async fn connect(&self, party: Party) -> Result<Nats> {
        let identity = identity("cluster", &self.cert_file, &self.key_file)?;
        let ca_file = self.ca_file.as_deref();
        let wants_tls =
            ca_file.is_some() || identity.is_some() || self.nats.iter().any(Server::is_tls);
        let tls = wants_tls.then(|| crate::tls::client(ca_file, identity));
        let access = Access {
            servers: self.nats.clone(),
            login: self.login()?,
            tls: tls.transpose()?.map(std::sync::Arc::unwrap_or_clone),
            replicas: self.replicas,
        };
        Ok(Nats::connect(access, party).await?)
    }

    fn login(&self) -> Result<Option<Login>> {
        let secret = |path: &Path| Secret::read(path).map(|secret| secret.reveal().to_owned());
        Ok(
            if let (Some(user), Some(path)) = (&self.username, &self.password_file) {
                Some(Login::Password(user.clone(), secret(path)?))
            } else if let Some(path) = &self.token_file {
                Some(Login::Token(secret(path)?))
            } else if let Some(path) = &self.credentials_file {
                Some(Login::Credentials(crate::files::read_text(path)?))
            } else {
                None
            },
        )
    }

    pub fn patience(&self) -> Patience {
        Patience {
            silence: self.worker_silence,
            proof: self.proof_timeout,
        }
    }
}

impl Config {
    /// The cluster and how the journal is copied to it, if it is.
    pub fn replication(&self) -> Option<(&Cluster, Settings)> {
        let cluster = self.cluster.as_ref()?;
        // The stream holds values, so by default it keeps them no longer than the ledger does.
        let usual = self
            .retention
            .max_age
            .map_or(HISTORY, |age| age.min(HISTORY));
        let settings = Settings {
            log: cluster.log.clone(),
            mode: cluster.replication?,
            standby: cluster.standby,
            history: cluster.history.unwrap_or(usual),
        };
        Some((cluster, settings))
    }
}

/// All that a worker reads of a file, which may be a daemon's. It needs no law and no data.
pub struct WorkerConfig {
    pub cluster: Cluster,
    pub proving: Proving,
}

impl WorkerConfig {
    pub fn load(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Sections {
            #[serde(default)]
            cluster: Cluster,
            #[serde(default)]
            proving: Proving,
        }
        let mut document = Document::read(path)?;
        let Sections {
            mut cluster,
            proving,
        } = document.deserialize()?;
        for path in cluster.paths() {
            *path = document.resolve(path);
        }
        cluster
            .check()
            .with_context(|| path.display().to_string())?;
        Ok(Self { cluster, proving })
    }
}
