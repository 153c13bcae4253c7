//! `gridseal verify`: checks a proof, an evidence file or an archive offline.

use anyhow::Result;
pub use gridseal_audit::cli::Arguments as Args;

use super::Outcome;
use super::progress::spinner;

pub fn run(args: Args) -> Result<Outcome> {
    let (spinner, mut answer) = (spinner("verifying"), Vec::new());
    let passed = args.run(&mut answer)?;
    drop(spinner);
    say!("{}", String::from_utf8_lossy(&answer).trim_end());
    Ok(Outcome::of(passed))
}
