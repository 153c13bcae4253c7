//! A consistent copy of a journal that is being written.

use std::fs;
use std::path::Path;

use super::record::ReadAt;
use super::{AtPath, JournalError, Layout, Reader, Result};
use crate::disk::{Disk, RealDisk};

/// What a copy is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Backup,
    /// Only for reading, on the same disk: it shares closed segments, and cannot sign.
    Keepsake,
}

impl Reader {
    /// Copies the journal, its checkpoints and its keys into the new or empty directory `to`, and
    /// gives the number of entries copied. Derived files are left out: opening the copy makes them.
    pub fn backup(&self, to: &Path) -> Result<u64> {
        self.copy(to, Purpose::Backup)
    }

    pub(super) fn copy(&self, to: &Path, purpose: Purpose) -> Result<u64> {
        let disk: &dyn Disk = &RealDisk;
        let (from, to) = (&self.0.layout, Layout(to.into()));
        disk.ensure_dir(&to.0).at(&to.0)?;
        if fs::read_dir(&to.0).at(&to.0)?.next().is_some() {
            return Err(JournalError::NotEmpty(to.0));
        }
        let write = |path: &Path, bytes: &[u8]| disk.replace(path, bytes).at(path);
        let copy = |from: &Path, to: &Path| write(to, &fs::read(from).at(from)?);

        // Taken before the view, so that they cover no more than is copied.
        let checkpoints = self.0.notary.stored();
        let view = self.view();
        let (closed, tail) = (view.closed(), view.tail.clone());
        drop(view);

        // The public key comes first and the marker last: a copy with one and not the other is
        // refused, where it would otherwise pass for a shorter journal.
        copy(&from.public_key(), &to.public_key())?;
        disk.ensure_dir(&to.journal()).at(&to.journal())?;
        for entries in closed {
            let (from, to) = (from.segment(entries.start), to.segment(entries.start));
            if purpose == Purpose::Backup || fs::hard_link(&from, &to).is_err() {
                copy(&from, &to)?;
            }
        }
        let durable = tail
            .segment
            .file
            .bytes_at(0, tail.end as usize)
            .at(&tail.segment.path)?;
        write(&to.segment(tail.first), &durable)?;
        if purpose == Purpose::Backup && from.secret_key().exists() {
            copy(&from.secret_key(), &to.secret_key())?;
        }
        for (path, checkpoint) in checkpoints.files(&to) {
            write(&path, checkpoint.to_string().as_bytes())?;
        }
        copy(&from.marker(), &to.marker())?;
        Ok(tail.next())
    }
}
