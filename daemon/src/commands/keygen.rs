//! `gridseal keygen`: makes a key for `attest` or `cosign`.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use gridseal_audit::SignerKey;

use super::Outcome;

#[derive(clap::Args)]
pub struct Args {
    /// The name that auditors will see, without spaces, such as your organisation's domain
    name: String,
    /// Where to write the secret key; the verifier key goes beside it, with .pub added
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Outcome> {
    let mut seed = [0; 32];
    getrandom::fill(&mut seed)?;
    let signer = SignerKey::from_seed(&args.name, &seed)?;
    let write = || {
        // A key that is overwritten is lost for good.
        let mut file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&args.out)?;
        file.write_all(signer.to_secret_text().as_bytes())?;
        file.sync_all()
    };
    write().with_context(|| format!("cannot write a new key to {}", args.out.display()))?;
    let (key, public) = (signer.verifier(), args.out.with_added_extension("pub"));
    crate::files::replace(&public, format!("{key}\n").as_bytes())?;
    if args.json {
        crate::output::json(&serde_json::json!({ "key": key }))?;
    } else {
        let (secret, public) = (args.out.display(), public.display());
        note!(
            "Keep {secret} secret. Give auditors {public} yourself, for `verify --source` or `--cosigner`:"
        );
        say!("{key}");
    }
    Ok(Outcome::Passed)
}
