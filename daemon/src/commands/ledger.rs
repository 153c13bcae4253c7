//! Where `replay`, `report` and `disclose` find a ledger, and the period that they ask it about.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use gridseal_audit::Span;
pub use gridseal_audit::cli::PeriodArgs;
use gridseal_ledger::Reader;

use super::Outcome;
use super::progress::spinner;
use crate::client::{Client, Credentials, LONG_WAIT};
use crate::clock;
use crate::config::Config;

#[derive(clap::Args)]
#[command(next_help_heading = "The ledger")]
pub struct LedgerArgs {
    /// A running daemon, such as http://127.0.0.1:8080
    #[arg(long = "url", value_name = "URL")]
    urls: Vec<String>,
    /// A data directory or a copy of one. It is not changed, and a daemon may be running on it
    #[arg(long = "dir", value_name = "DIR")]
    dirs: Vec<PathBuf>,
    /// The configuration that names such a directory [default: $GRIDSEAL_CONFIG, or gridseal.toml]
    #[arg(long = "config", short, value_name = "FILE")]
    configs: Vec<PathBuf>,
    #[command(flatten)]
    credentials: Credentials,
}

pub enum LedgerPlace {
    Daemon(Client),
    Directory(PathBuf),
}

impl LedgerArgs {
    /// The ledgers that were named, with the daemons at `urls` first.
    /// Each comes with the configuration that named it, if one did.
    pub fn all(&self, urls: &[String]) -> Result<Vec<(LedgerPlace, Option<PathBuf>)>> {
        let urls = [urls, &self.urls].concat();
        let mut configs = self.configs.clone();
        if urls.is_empty() && self.dirs.is_empty() && configs.is_empty() {
            let usual = std::env::var_os("GRIDSEAL_CONFIG").unwrap_or("gridseal.toml".into());
            ensure!(
                std::fs::exists(&usual)?,
                "there is no {} here; name the ledger with --url, --dir or --config",
                usual.display()
            );
            configs.push(usual.into());
        }
        let daemons = self
            .credentials
            .clients(&urls, LONG_WAIT)?
            .into_iter()
            .map(LedgerPlace::Daemon);
        let dirs = self.dirs.iter().cloned().map(LedgerPlace::Directory);
        let mut all = Vec::from_iter(daemons.chain(dirs).map(|ledger| (ledger, None)));
        for config in configs {
            all.push((
                LedgerPlace::Directory(Config::data_dir(&config)?),
                Some(config),
            ));
        }
        Ok(all)
    }

    pub fn one(&self) -> Result<LedgerPlace> {
        match <[_; 1]>::try_from(self.all(&[])?) {
            Ok([(place, _)]) => Ok(place),
            Err(_) => bail!("name one ledger: one --url, --dir or --config"),
        }
    }
}

/// Reads a data directory without locking or changing it.
pub fn open(dir: &std::path::Path) -> Result<Reader> {
    ensure!(dir.is_dir(), "{} is not a directory", dir.display());
    let _spinner = spinner("reading the journal");
    Reader::from_journal(dir)
        .with_context(|| format!("cannot read the ledger in {}", dir.display()))
}

/// A damaged ledger is an answer, with exit status 1, and not a failure to run.
pub fn failing_on_damage(result: Result<Outcome>, json: bool) -> Result<Outcome> {
    let is_damage = |error: &anyhow::Error| match error.downcast_ref() {
        Some(gridseal_forensics::Error::Ledger(error)) => error.is_damage(),
        _ => (error.downcast_ref()).is_some_and(gridseal_ledger::Error::is_damage),
    };
    match result {
        Err(error) if is_damage(&error) && json => {
            crate::output::json(&serde_json::json!({"damage": format!("{error:#}")}))?;
        }
        Err(error) if is_damage(&error) => note!("DAMAGED: {error:#}"),
        other => return other,
    }
    Ok(Outcome::Failed)
}

/// The period that was asked for, which ends now unless it says otherwise.
pub fn span(period: &PeriodArgs) -> Result<Span> {
    Ok(period.period()?.until(clock::now())?)
}

/// A period as query parameters, to the microsecond, so that every daemon reads it alike.
pub fn period_query(period: Span) -> Result<String> {
    let [from, to] = [period.from, period.to].map(jiff::Timestamp::from_microsecond);
    Ok(format!("from={:.6}&to={:.6}", from?, to?))
}
