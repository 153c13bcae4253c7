//! `gridseal bench`: what this machine and a broker can do with a law.

mod attest;
mod load;
mod prove;

use anyhow::Result;

use super::Outcome;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    what: Benchmark,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    /// Prove made-up steps under a law, and report the steps proved a second
    Prove(prove::Args),
    /// Publish made-up steps to a broker, and report throughput and the delay of verdicts
    ///
    /// A daemon records them for good, so aim this at a trial installation.
    Load(load::Args),
    /// Sign a file's steps on one core, prove them signed and unsigned, and compare the times
    Attest(Box<attest::Args>),
}

pub fn run(args: Args) -> Result<Outcome> {
    match args.what {
        Benchmark::Prove(args) => prove::run(args),
        Benchmark::Attest(args) => attest::run(*args),
        Benchmark::Load(args) => load::run(args),
    }
}
