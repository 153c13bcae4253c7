//! The `gridseal` binary: the daemon and the commands around it.
//!
//! What a step means lives in `control`, how it is stored in `ledger`, and how it is proved in
//! `proofs`. `docs/design/architecture.md` lists the few rules that live here.

// `println!` panics when the reader has gone away; `say!` does not.
#![deny(clippy::print_stdout, clippy::print_stderr)]

#[macro_use]
mod output;

mod attest;
mod bench;
mod client;
mod clock;
mod commands;
mod config;
mod demo;
mod files;
mod http;
mod importer;
mod local;
mod logging;
mod service;
mod tap;
mod tls;

use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The audit ledger that proves grid controllers obeyed their control law.
#[derive(Parser)]
#[command(
    name = "gridseal",
    version = version(),
    after_help = "Exit status: 0 all is well; 1 the check ran and failed; 2 it could not run."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,

    /// How logs are written to standard error; GRIDSEAL_LOG sets the level
    #[arg(
        long,
        global = true,
        display_order = 900,
        value_name = "FORMAT",
        value_enum,
        default_value_t,
        env = "GRIDSEAL_LOG_FORMAT"
    )]
    log_format: logging::Format,
}

/// The release, and the vector instructions that proofs are made with here.
fn version() -> &'static str {
    let path = gridseal_stark::vector_path();
    format!("{} (vector path: {path})", env!("CARGO_PKG_VERSION")).leak()
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    logging::start(cli.log_format, cli.command.log_level());
    match cli.command.run() {
        Ok(commands::Outcome::Passed) => ExitCode::SUCCESS,
        Ok(commands::Outcome::Failed) => ExitCode::from(1),
        Err(error) => {
            note!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}
