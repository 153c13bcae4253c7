//! Data-directory versions and the steps between them.
//!
//! A data directory names its format in a marker file. [`migrate`] takes an older directory
//! forward one step at a time, and moves the marker only after each step is on disk.
//!
//! [`plan`] and [`migrate`] are for outside use:
//!
//! ```
//! let dir = tempfile::tempdir()?;
//! std::fs::write(dir.path().join(gridseal_migrations::MARKER), "1\n")?;
//! let done = gridseal_migrations::migrate(dir.path())?;
//! assert_eq!((done.from, done.to), (1, gridseal_migrations::CURRENT));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod marker;
mod runner;

use std::io;
use std::path::{Path, PathBuf};

pub use marker::{MARKER, format_of, marker_text};
pub use runner::Plan;

/// The format that this version reads and writes.
pub const CURRENT: u32 = 1 + STEPS.len() as u32;

/// Step `n` takes format `n + 1` to format `n + 2`.
const STEPS: &[runner::Step] = &[runner::Step {
    summary: "admit linked windows and laws with requirements; what is stored stays as it is",
    // Format 2 only adds events and tables. The marker keeps a version that cannot read them away.
    apply: |_| Ok(()),
}];

/// Why a directory cannot be brought to the current format.
#[derive(Debug, thiserror::Error)]
pub enum MigrationError {
    /// A later version wrote the directory. It has not been touched.
    #[error(
        "the data directory has format {found}, and this gridseal knows only formats up to {known}; upgrade gridseal"
    )]
    Newer {
        /// The directory's format.
        found: u32,
        /// The latest format known.
        known: u32,
    },
    /// The directory must be migrated before it can be read.
    #[error("the data directory has the older format {0}; run `gridseal migrate`")]
    Older(u32),
    /// There is no marker.
    #[error("{0} is not a gridseal data directory: it has no {MARKER} file")]
    Unmarked(PathBuf),
    /// The marker does not name a format.
    #[error("{0} does not name a format; restore it from a backup")]
    Marker(PathBuf),
    /// Another process has the directory.
    #[error("{0} is in use by another gridseal; stop it first")]
    Locked(PathBuf),
    /// The disk refused.
    #[error("{0}: {1}")]
    Io(PathBuf, io::Error),
}

/// What [`migrate`] would do: a dry run, which writes nothing.
pub fn plan(dir: &Path) -> Result<Plan, MigrationError> {
    runner::plan(dir, STEPS)
}

/// Brings `dir` to the current format and says what was done. If interrupted, run it again.
pub fn migrate(dir: &Path) -> Result<Plan, MigrationError> {
    runner::run(dir, STEPS)
}
