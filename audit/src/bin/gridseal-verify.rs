//! `gridseal verify` alone, for auditors who should not have to install a daemon.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use gridseal_audit::cli::Arguments;

/// Verify a gridseal proof, evidence file, archive or disclosure offline, and say what it shows
#[derive(Parser)]
#[command(name = "gridseal-verify", version)]
struct Cli {
    #[command(flatten)]
    args: Arguments,
}

fn main() -> ExitCode {
    let mut answer = Vec::new();
    match Cli::parse().args.run(&mut answer) {
        Ok(passed) => {
            // The status is the verdict, and must stand even if the reader has gone away.
            io::stdout().write_all(&answer).ok();
            ExitCode::from(u8::from(!passed))
        }
        Err(error) => {
            writeln!(io::stderr(), "error: {error}").ok();
            ExitCode::from(2)
        }
    }
}
