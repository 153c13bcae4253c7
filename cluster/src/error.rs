//! What can go wrong between machines.

use std::fmt::Display;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use gridseal_ledger::journal::JournalError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done through NATS.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// NATS is away or refused. Trying again may help.
    #[error("cannot {doing}: {cause}")]
    Nats {
        /// What was tried.
        doing: &'static str,
        /// What NATS or its client said.
        cause: String,
    },
    /// The stream does not end where this member thought.
    #[error("the journal's stream was changed by someone else")]
    Moved,
    /// Another member writes the log now.
    #[error("another daemon has been promoted, so this one may no longer write")]
    Deposed,
    /// The daemon is stopping, and waits for the stream no longer.
    #[error("the journal's stream did not confirm the last commit before the daemon stopped")]
    Abandoned,
    /// The stream holds what this log's key did not sign.
    #[error(
        "message {sequence} of the stream {stream} is not signed by this ledger's key; a standby \
         needs the primary's log.key, and each shard its own [cluster] log"
    )]
    OtherLog {
        /// The stream's name.
        stream: String,
        /// The message.
        sequence: u64,
    },
    /// Nothing in the stream continues this copy of the journal.
    #[error(
        "nothing in the stream {0} continues this ledger; start the standby from a fresh backup of \
         the primary"
    )]
    OutOfReach(String),
    /// No primary has written to the stream, or NATS has lost it.
    #[error(
        "the stream {0} is empty; if NATS has lost it, run `gridseal promote --force` for the last \
         primary, or failing that for the standby with the most entries"
    )]
    Empty(String),
    /// A promotion would drop entries that are under a checkpoint.
    #[error(
        "the primary has signed {0} entries, and neither the stream nor this ledger has them all; \
         wait until it has sent them, or fork the log with --force"
    )]
    Incomplete(u64),
    /// The stream contradicts what this copy has signed or been sent.
    #[error("this ledger and the stream hold different histories: {0}")]
    Forked(String),
    /// A worker stopped answering.
    #[error("the worker {0:?} fell silent")]
    Silent(String),
    /// A worker took too long.
    #[error("the worker {0:?} did not finish within {1:?}")]
    Slow(String, Duration),
    /// A worker said that it failed.
    #[error("the worker {0:?} failed: {1:?}")]
    Failed(String, String),
    /// No daemon waits for a job any more.
    #[error("no daemon waits for the job")]
    Unwanted,
    /// Something that came through NATS is not what it should be.
    #[error("{0}")]
    Malformed(&'static str),
    /// The file that holds a member's role cannot be read or written.
    #[error("{0}: {1}")]
    Node(PathBuf, io::Error),
    /// The local journal failed.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// The local ledger failed.
    #[error(transparent)]
    Ledger(#[from] gridseal_ledger::Error),
}

/// What a worker of any version says of a job whose format it does not know.
pub(crate) const UNKNOWN_JOB: &str = "the job is of another version of gridseal";

impl Error {
    /// Whether a worker was too old to read the job, which says nothing against the job.
    pub fn is_outdated_worker(&self) -> bool {
        matches!(self, Self::Failed(_, reason) if reason == UNKNOWN_JOB)
    }

    /// Whether the same call may succeed once NATS is well again.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Nats { .. } | Self::Moved | Self::Empty(_))
    }
}

/// Says what was being asked of NATS.
pub(crate) trait Doing<T> {
    fn doing(self, what: &'static str) -> Result<T>;
}

impl<T, E: Display> Doing<T> for Result<T, E> {
    fn doing(self, doing: &'static str) -> Result<T> {
        self.map_err(|cause| Error::Nats {
            doing,
            cause: cause.to_string(),
        })
    }
}
