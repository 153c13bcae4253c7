//! Going back to an earlier commit, for a copy whose last entries never reached the others.

use std::path::Path;

use super::backup::Purpose;
use super::record::ReadAt;
use super::{AtPath, Journal, JournalError, Result};

impl Journal {
    /// Keeps the whole journal as a read-only data directory at `aside`, then cuts it back to its
    /// first `keep` entries. What a stored checkpoint covers is never cut.
    pub fn rewind(self, keep: u64, aside: &Path) -> Result<()> {
        let (reader, disk) = (&self.reader, self.options.disk.as_ref());
        let layout = &reader.0.layout;
        reader.0.notary.retire();
        if let Some(covered) = reader.0.notary.covered().filter(|covered| *covered > keep) {
            return Err(JournalError::Signed { covered, keep });
        }
        let (segment, record) = reader.record(keep)?;
        if !record.place.first {
            let problem = format!("entry {keep} does not begin a commit");
            return Err(JournalError::Foreign(problem));
        }
        let kept = segment.file.bytes_at(0, record.start as usize);
        let kept = kept.at(&segment.path)?;
        reader.copy(aside, Purpose::Keepsake)?;

        // From the end backwards, so that a crash at any point leaves a journal that opens.
        let later = layout.segments()?.into_iter().filter(|first| *first > keep);
        let later = later.rev().map(|first| layout.segment(first));
        for path in std::iter::once(layout.tree()).chain(later) {
            if path.exists() {
                disk.remove(&path).at(&path)?;
            }
            for dir in [layout.0.clone(), layout.journal()] {
                disk.sync_dir(&dir).at(&dir)?;
            }
        }
        disk.replace(&segment.path, &kept).at(&segment.path)
    }
}
