//! Importing steps into a ledger, whether or not a daemon has it open.

use std::io;
use std::sync::Arc;

use anyhow::{Context, Result};
use gridseal_ledger::Recorder;

use crate::clock;
use crate::config::{Config, Controllers};
use crate::local::{self, Batch, Tally, tally};
use crate::service::{Rules, open_alone};

/// A way into the ledger.
pub enum Importer {
    Running(local::Client),
    /// The windows that close are proved when the daemon next starts.
    Stopped(Box<Recorder>, Arc<Controllers>),
}

impl Importer {
    pub fn open(config: &Config) -> Result<Self> {
        match local::Client::connect(&config.data_dir) {
            Ok(daemon) => return Ok(Self::Running(daemon)),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return Err(error).with_context(|| {
                    format!(
                        "only the daemon's user may import into {}",
                        config.data_dir.display()
                    )
                });
            }
            Err(_) => {}
        }
        let mut recorder = open_alone(config)?;
        recorder.commit(clock::now(), Rules::of(config).inputs(&recorder.reader()))?;
        Ok(Self::Stopped(
            Box::new(recorder),
            config.controllers.clone(),
        ))
    }

    /// Returns once the batch is on disk.
    pub fn send(&mut self, batch: Batch) -> Result<Tally> {
        match self {
            Self::Running(daemon) => daemon.send(&batch),
            Self::Stopped(recorder, controllers) => Ok(tally(
                &recorder.commit(clock::now(), batch.inputs(controllers)?)?,
            )),
        }
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Running(_) => Ok(()),
            Self::Stopped(recorder, _) => Ok(recorder.close(clock::now())?),
        }
    }
}
