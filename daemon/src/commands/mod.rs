//! The commands, one to a file. Each has an `Args` and a `run`.

mod attest;
mod audit;
mod backup;
mod bench;
mod broker;
mod calibrate;
mod check;
mod completions;
mod cosign;
mod demo;
mod disclose;
mod form;
mod fsck;
mod import;
mod init;
mod keygen;
pub mod law;
mod ledger;
mod manual;
mod migrate;
mod progress;
mod promote;
mod prove;
mod replay;
mod report;
mod serve;
pub mod steps;
mod token;
mod trial;
mod verify;
mod worker;

use tracing::level_filters::LevelFilter;

/// How a command that could run came out. One that could not returns an error, for exit status 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// All is well: exit status 0.
    Passed,
    /// The check ran and failed: exit status 1.
    Failed,
}

impl Outcome {
    /// `Passed` if `passed`, else `Failed`.
    pub fn of(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the whole job, with an embedded broker and simulated gateways
    Demo(demo::Args),
    /// Write a commented configuration and law that run as they are
    Init(init::Args),
    /// Run the daemon. SIGHUP reloads the configuration and laws; SIGTERM stops it
    Serve(serve::Args),
    /// Prove windows for the daemons of a cluster
    Worker(worker::Args),
    /// Fence the primary, and make this configuration's standby take over
    Promote(promote::Args),
    /// Verify a proof, an evidence file, an archive or a disclosure offline, and say what it shows
    Verify(verify::Args),
    /// Check a running daemon from outside, against what it showed last time
    Audit(audit::Args),
    /// Judge a window or a period again, and show where a controller diverged from its law
    Replay(replay::Args),
    /// Account for every step of a period, and archive its evidence
    Report(report::Args),
    /// Open a window's values to a third party, who checks them with `verify`
    Disclose(disclose::Args),
    /// As a gateway's owner, sign the seals that match your own copy of the steps
    Cosign(Box<cosign::Args>),
    /// Beside a meter, sign its steps and publish them
    Attest(Box<attest::Args>),
    /// Make a key for `attest` or `cosign`
    Keygen(keygen::Args),
    /// Write, explain or calibrate a law
    Law(law::Args),
    /// Judge a file of steps against a law
    Check(check::Args),
    /// Prove a file of steps, declaring its violations and gaps
    Prove(prove::Args),
    /// Load a file of steps into a ledger, running or not; safe to repeat
    Import(import::Args),
    /// Show how a sample payload, or live traffic, would be read and judged; writes nothing
    Try(trial::Args),
    /// Make, list or revoke the tokens of the API and the console
    Token(token::Args),
    /// Check a whole data directory, running or not
    Fsck(fsck::Args),
    /// Copy a ledger consistently, running or not
    Backup(backup::Args),
    /// Bring a data directory to this version's format
    Migrate(migrate::Args),
    /// Measure proving on this machine, or put a broker and a daemon under load
    Bench(bench::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
    /// Write the man pages
    #[command(hide = true)]
    Manual(manual::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Init(args) => init::run(args),
            Self::Serve(args) => serve::run(args),
            Self::Worker(args) => worker::run(args),
            Self::Promote(args) => promote::run(args),
            Self::Verify(args) => verify::run(args),
            Self::Audit(args) => audit::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Report(args) => report::run(args),
            Self::Disclose(args) => disclose::run(args),
            Self::Cosign(args) => cosign::run(*args),
            Self::Attest(args) => attest::run(*args),
            Self::Keygen(args) => keygen::run(args),
            Self::Law(args) => law::run(args),
            Self::Check(args) => check::run(args),
            Self::Prove(args) => prove::run(args),
            Self::Import(args) => import::run(args),
            Self::Try(args) => trial::run(args),
            Self::Token(args) => token::run(args),
            Self::Fsck(args) => fsck::run(args),
            Self::Backup(args) => backup::run(args),
            Self::Migrate(args) => migrate::run(args),
            Self::Bench(args) => bench::run(args),
            Self::Completions(args) => completions::run(args),
            Self::Manual(args) => manual::run(args),
        }
    }

    /// Services narrate; commands with an answer of their own log only trouble.
    pub fn log_level(&self) -> LevelFilter {
        match self {
            Self::Serve(_) | Self::Worker(_) | Self::Attest(_) => LevelFilter::INFO,
            // The findings that it would log are the story that it tells.
            Self::Demo(_) => LevelFilter::ERROR,
            _ => LevelFilter::WARN,
        }
    }
}
