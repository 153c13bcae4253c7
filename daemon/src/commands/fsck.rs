//! `gridseal fsck [--rebuild]`

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use gridseal_control::order::Source;
use gridseal_ledger::{FsckReport, KeptMessage};
use serde::Serialize;

use super::Outcome;
use crate::config::{Config, ConfigArg, DeviceKeys};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
    /// First remake all that is derived from the journal. The daemon must be stopped
    #[arg(long)]
    rebuild: bool,
    /// Answer in JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct SoundLedger {
    ok: bool,
    #[serde(flatten)]
    covered: FsckReport,
    signatures: u64,
}

pub fn run(args: Args) -> Result<Outcome> {
    let data_dir = Config::data_dir(&args.config.config)?;
    let progress = indicatif::ProgressBar::new_spinner()
        .with_message(format!("checking {}", data_dir.display()));
    progress.enable_steady_tick(Duration::from_millis(100));
    let checked = check(&data_dir, args.rebuild);
    progress.finish_and_clear();
    match checked {
        Ok(sound) if args.json => crate::output::json(&sound).map(|()| Outcome::Passed),
        Ok(sound) => {
            describe(&data_dir, &sound);
            Ok(Outcome::Passed)
        }
        Err(damage) if damage.is_damage() && args.json => {
            crate::output::json(&serde_json::json!({"ok": false, "damage": damage.to_string()}))
                .map(|()| Outcome::Failed)
        }
        Err(damage) if damage.is_damage() => {
            say!("DAMAGED: {}: {damage}", data_dir.display());
            Ok(Outcome::Failed)
        }
        Err(error) => Err(error.into()),
    }
}

fn check(data_dir: &Path, rebuild: bool) -> Result<SoundLedger, gridseal_ledger::Error> {
    if rebuild {
        gridseal_ledger::rebuild(data_dir)?;
    }
    let mut signatures = Signatures::default();
    let covered = gridseal_ledger::fsck(data_dir, |kept| signatures.check(kept))?;
    Ok(SoundLedger {
        ok: true,
        covered,
        signatures: signatures.verified,
    })
}

fn describe(
    data_dir: &Path,
    SoundLedger {
        covered,
        signatures,
        ..
    }: &SoundLedger,
) {
    say!("{} is sound", data_dir.display());
    say!(
        "{:>12} entries rehashed: bodies, chain, tree and checkpoints",
        covered.entries
    );
    say!("{:>12} steps judged again", covered.steps);
    if covered.pruned_steps > 0 {
        say!(
            "{:>12} steps whose values retention has dropped",
            covered.pruned_steps
        );
    }
    say!("{:>12} device signatures verified", signatures);
    say!(
        "{:>12} proofs verified, {} of them tied to their stored steps",
        covered.proofs,
        covered.commitments
    );
    if covered.torn_bytes > 0 {
        say!(
            "{:>12} bytes at the journal's end are no whole commit: a write in progress, one that a crash \
             tore, or damage that no checkpoint covers. A start cuts them",
            covered.torn_bytes
        );
    }
    match covered.sled_records {
        Some(records) => {
            say!("{records:>12} records of the trace ledger compared with the journal")
        }
        None => {
            say!("The trace ledger was not compared: it is absent, or a running daemon has it.")
        }
    }
}

/// Holds each message to the key that the ledger says was in force, not to today's configuration.
#[derive(Default)]
struct Signatures {
    settings: String,
    keys: DeviceKeys,
    verified: u64,
}

impl Signatures {
    fn check(&mut self, kept: KeptMessage) -> Result<(), String> {
        if !kept.used || kept.message.source == Source::Imported {
            return Ok(());
        }
        if kept.settings != self.settings {
            self.keys = DeviceKeys::in_settings(kept.settings)
                .map_err(|error| format!("the logged settings are unreadable: {error}"))?;
            kept.settings.clone_into(&mut self.settings);
        }
        if let Some(key) = self.keys.of(kept.controller) {
            key.verify(&kept.message.topic, &kept.message.raw)
                .map_err(|error| error.to_string())?;
            self.verified += 1;
        }
        Ok(())
    }
}
