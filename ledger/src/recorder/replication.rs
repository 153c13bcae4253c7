//! What a recorder does as one of several copies of a ledger.

use std::path::Path;

use gridseal_audit::Kind;

use super::Recorder;
use super::commit::Commit;
use crate::error::{Error, Result};
use crate::store::Directory;

pub(super) type Gate = Box<dyn FnMut(u64) -> Result<(), String> + Send>;

impl Recorder {
    /// Calls `gate` with the journal's length after each commit is on disk, and before readers or
    /// the caller learn of it. It may block. If it fails, so does the commit.
    pub fn set_gate(&mut self, gate: impl FnMut(u64) -> Result<(), String> + Send + 'static) {
        self.gate = Some(Box::new(gate));
    }

    pub(super) fn pass_gate(&mut self) -> Result<()> {
        let passed = self.gate.as_mut().map(|gate| gate(self.journal.len()));
        passed.unwrap_or(Ok(())).map_err(Error::Unreplicated)
    }

    /// Appends commits that another copy exported, and shows them to readers. What that copy's
    /// retention dropped is dropped here too.
    pub fn follow(&mut self, exported: &[u8]) -> Result<()> {
        let commits = self.journal.append_exported(exported)?;
        let mut headers = commits.iter().flat_map(|commit| &commit.headers);
        let pruned = headers.any(|header| header.kind == Kind::PRUNING);
        self.guarded(|recorder| {
            recorder.trace.catch_up()?;
            recorder.forget();
            if pruned {
                recorder.sweep_again()?;
            }
            Ok(())
        })
    }

    fn sweep_again(&mut self) -> Result<()> {
        self.sweeper.start_over()?;
        // Nothing is older than the beginning of time, so this decides nothing new. It only lists
        // what the journal says has been dropped.
        let mut commit = Commit::new(&mut self.trace, &mut self.volatile, self.limits, 0);
        commit.may_prune = true;
        commit.prune(i64::MIN)?;
        let doomed = commit.doomed;
        self.sweep(doomed)
    }

    /// Stops, keeps the ledger as it is at `aside`, and cuts it back to its first `keep` entries.
    pub fn rewind(mut self, data_dir: &Path, keep: u64, aside: &Path) -> Result<()> {
        self.await_pruning()?;
        self.trace.flusher.wait()?;
        self.trace.staged.store.close()?;
        Directory::discard(data_dir)?;
        Ok(self.journal.rewind(keep, aside)?)
    }
}
