//! `gridseal disclose`: writes the file that opens one window to a third party.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use gridseal_audit::{Disclosed, Expectations, Refusal};
use serde_json::json;

use super::Outcome;
use super::ledger::{self, LedgerArgs, LedgerPlace};
use super::progress::spinner;
use crate::client::window_path;
use crate::files::{self, Readers};
use crate::output::shell_word;

const OTHERS_LISTED: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The controller's id
    controller: String,
    /// The number of a sealed window
    #[arg(long, short, value_name = "N")]
    window: u64,
    /// Where to write the disclosure. It holds control values, so only you may read it
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    ledger: LedgerArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    ledger::failing_on_damage(disclose(&args), args.json)
}

fn disclose(args: &Args) -> Result<Outcome> {
    let (id, window) = (&args.controller, args.window);
    let file = match args.ledger.one()? {
        LedgerPlace::Daemon(client) => {
            client.get(&format!("{}/disclosure", window_path(id, window)))?
        }
        LedgerPlace::Directory(dir) => {
            gridseal_forensics::disclose(&ledger::open(&dir)?, id, window)?.to_bytes()
        }
    };
    let spinner = spinner("verifying");
    let verified = gridseal_audit::verify(&file, &Expectations::default());
    drop(spinner);
    match verified.and_then(|report| report.disclosed.ok_or(Refusal::Unknown)) {
        Ok(disclosed) => {
            files::replace_with(&args.out, Readers::Owner, |out| Ok(out.write_all(&file)?))?;
            describe(args, &disclosed)?;
            return Ok(Outcome::Passed);
        }
        Err(refusal) if args.json => crate::output::json(&json!({"error": refusal.to_string()}))?,
        Err(refusal) => say!("The disclosure does not verify, and was not written: {refusal}"),
    }
    Ok(Outcome::Failed)
}

fn describe(args: &Args, disclosed: &Disclosed) -> Result<()> {
    let (file, steps, others) = (args.out.display(), disclosed.steps, &disclosed.others);
    if args.json {
        return crate::output::json(&json!({"file": file.to_string(), "disclosed": disclosed}));
    }
    say!("Wrote {file} (verified). Whoever has it sees the values of {steps} steps.");
    if !others.is_empty() {
        say!("WARNING: the proof is shared, so the file also holds the values of:");
        others
            .iter()
            .take(OTHERS_LISTED)
            .for_each(|other| say!("  {other}"));
        if others.len() > OTHERS_LISTED {
            say!(
                "  and {} more, which --json lists",
                others.len() - OTHERS_LISTED
            );
        }
    }
    say!(
        "They check it with: gridseal verify {} --key KEY",
        shell_word(&args.out)
    );
    Ok(())
}
