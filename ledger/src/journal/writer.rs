//! The one writer: group commit, and the closing of full segments.

use std::fs::{File, TryLockError};
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, Mutex};

use gridseal_audit::{Checkpoint, Header};
use gridseal_migrations::{CURRENT, format_of, marker_text};

use super::block::Packer;
use super::draft::MAX_ENTRY;
use super::record::{self, Place};
use super::recover::{Link, recover};
use super::segment::{MAGIC, Segment, Tail, footer};
use super::{AtPath, Draft, JournalError, Layout, Pruner, Reader, Result};
use crate::disk::{Disk, DiskFile, RealDisk};
use crate::log::Notary;

/// Bounds the offsets and tree hashes that are held in memory and rebuilt at each start.
const SEGMENT_ENTRIES: usize = 1 << 16;
/// A start takes some milliseconds to read a last segment of so many bytes, or of so many entries.
const LONG_TAIL_BYTES: u64 = 4 << 20;
const LONG_TAIL_ENTRIES: usize = 1 << 12;

/// How a journal is opened for writing.
#[derive(Debug, Clone)]
pub struct Options {
    /// Where writes go.
    pub disk: Arc<dyn Disk>,
    /// The size past which a segment is closed.
    pub segment_bytes: u64,
    /// Whether checkpoints cover only what [`Reader::allow_checkpoints`] has allowed.
    pub hold_checkpoints: bool,
    /// Whether to remake the derived tree file from the entries.
    pub rebuild: bool,
}

impl Default for Options {
    fn default() -> Self {
        let disk = Arc::new(RealDisk);
        Self {
            disk,
            segment_bytes: 32 << 20,
            hold_checkpoints: false,
            rebuild: false,
        }
    }
}

/// Something that is on disk and will survive a power cut. Only the journal can make one.
#[derive(Debug)]
pub struct Durable<T>(pub(super) T);

impl<T> Durable<T> {
    /// The value, without the promise.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> Deref for Durable<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Entries that were written together: after a crash there are all of them or none.
#[derive(Debug, Default)]
pub struct Commit {
    /// Their headers, in order.
    pub headers: Vec<Header>,
    /// Their records, as [`Reader::export`] gives them.
    pub bytes: Vec<u8>,
    /// Where each record starts within `bytes`.
    pub(super) starts: Vec<u64>,
}

/// The writer of a data directory's journal.
pub struct Journal {
    pub(super) reader: Reader,
    pub(super) link: Link,
    file: Box<dyn DiskFile>,
    packer: Packer,
    pub(super) options: Options,
    /// Holds the directory's lock, and lets one pruning run at a time.
    lock: Arc<Mutex<File>>,
}

impl Journal {
    /// Opens the journal in `dir`, making the directory and its key on first use.
    ///
    /// A torn last commit is cut, and what is left is synced. Any other damage is refused.
    pub fn open(dir: &Path, options: Options) -> Result<Self> {
        let (layout, disk) = (Layout(dir.into()), options.disk.as_ref());
        disk.ensure_dir(dir).at(dir)?;
        if format_of(dir)?.is_some() {
            gridseal_migrations::migrate(dir)?;
        }
        let lock = Arc::new(Mutex::new(lock(dir)?));
        initialise(&layout, disk)?;
        let notary = Notary::signing(&layout, options.disk.clone(), options.hold_checkpoints)?;
        let reader = recover(layout.clone(), notary, Some(disk), options.rebuild)?;
        let file = resume(&reader, disk)?;
        let link = match reader.len().checked_sub(1) {
            Some(last) => Link::after(&reader.header(last)?),
            None => Link::START,
        };
        Ok(Self {
            reader,
            link,
            file,
            packer: Packer::new(),
            options,
            lock,
        })
    }

    /// The number of entries, which is the index that the next will get.
    pub fn len(&self) -> u64 {
        self.link.index
    }

    /// Whether there is no entry.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether a write has failed. The journal then takes no more until it is opened again.
    pub fn is_poisoned(&self) -> bool {
        self.reader.0.notary.is_poisoned()
    }

    /// A reader that follows this writer.
    pub fn reader(&self) -> Reader {
        self.reader.clone()
    }

    /// A handle that prunes closed segments, on any thread.
    pub fn pruner(&self) -> Pruner {
        Pruner {
            reader: self.reader(),
            disk: self.options.disk.clone(),
            lock: self.lock.clone(),
        }
    }

    /// Signs and stores a checkpoint, after which recovery will never cut what it covers.
    pub fn checkpoint(&self) -> Result<Checkpoint> {
        self.reader.checkpoint()
    }

    /// Writes `drafts` as the next entries under one sync. `time` is in microseconds.
    pub fn commit(&mut self, time: i64, drafts: Vec<Draft>) -> Result<Durable<Commit>> {
        if let Some(size) = drafts
            .iter()
            .map(Draft::size)
            .find(|size| *size > MAX_ENTRY)
        {
            return Err(JournalError::TooLarge(size));
        }
        let (mut commit, mut link, count) = (Commit::default(), self.link, drafts.len());
        for (number, mut draft) in drafts.into_iter().enumerate() {
            let key = draft.salt()?;
            let (blocks, body) = draft.pack_and_hash(&mut self.packer);
            let Link { index, previous } = link;
            let header = Header {
                kind: draft.kind,
                index,
                time,
                previous,
                body,
            };
            let place = Place {
                first: number == 0,
                last: number + 1 == count,
            };
            commit.starts.push(commit.bytes.len() as u64);
            commit.headers.push(header);
            record::write(&mut commit.bytes, place, &header, &key, &blocks);
            link = Link::after(&header);
        }
        self.append(&commit)?;
        Ok(Durable(commit))
    }

    /// Closes the segment being written, if it holds an entry, so that it can be pruned.
    pub fn roll(&mut self) -> Result<()> {
        self.guarded(Self::close_segment)
    }

    /// Closes the segment being written if reading it would hold up the next start.
    pub(crate) fn shorten_tail(&mut self) -> Result<()> {
        match self.tail_reaches(LONG_TAIL_BYTES, LONG_TAIL_ENTRIES) {
            true => self.roll(),
            false => Ok(()),
        }
    }

    pub(super) fn append(&mut self, commit: &Commit) -> Result<()> {
        self.guarded(|journal| journal.write(commit))
    }

    /// Runs a write. After a failed one the kernel may have dropped dirty pages, and a retry could
    /// then succeed without the data being on disk, so there is none.
    fn guarded(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.is_poisoned() {
            return Err(JournalError::Poisoned);
        }
        write(self).inspect_err(|_| self.reader.0.notary.poison())
    }

    fn write(&mut self, commit: &Commit) -> Result<()> {
        let Some(last) = commit.headers.last() else {
            return Ok(());
        };
        if self.tail_reaches(self.options.segment_bytes, SEGMENT_ENTRIES) {
            self.close_segment()?;
        }
        if let Err(error) = self
            .file
            .append(&commit.bytes)
            .and_then(|()| self.file.sync())
        {
            let tail = &self.reader.view().tail;
            // The page cache may go on showing bytes that never reached the disk, and a restart
            // would take them for durable. If even this fails, nothing more can be done.
            self.options.disk.open(&tail.segment.path, tail.end).ok();
            return Err(error).at(&tail.segment.path);
        }
        self.link = Link::after(last);
        let view = &mut *self.reader.view_mut();
        let base = view.tail.end;
        view.tail
            .offsets
            .extend(commit.starts.iter().map(|start| base + start));
        view.tail.end += commit.bytes.len() as u64;
        commit
            .headers
            .iter()
            .for_each(|header| view.tree.push(header));
        Ok(())
    }

    fn tail_reaches(&self, bytes: u64, entries: usize) -> bool {
        let tail = &self.reader.view().tail;
        tail.end >= bytes || tail.offsets.len() >= entries
    }

    /// The next segment appears last. Until it does, recovery takes the footer for a torn tail.
    fn close_segment(&mut self) -> Result<()> {
        let (layout, disk) = (&self.reader.0.layout, self.options.disk.as_ref());
        let view = self.reader.view();
        if view.tail.offsets.is_empty() {
            return Ok(());
        }
        let closed = self
            .file
            .append(&footer(&view.tail.offsets))
            .and_then(|()| self.file.sync());
        closed.at(&view.tail.segment.path)?;
        view.tree.store(disk)?;
        drop(view);

        let (first, path) = (self.link.index, layout.segment(self.link.index));
        disk.replace(&path, MAGIC).at(&path)?;
        self.file = disk.open(&path, MAGIC.len() as u64).at(&path)?;
        let tail = Tail::empty(Segment::open(layout, first)?, first);
        let mut view = self.reader.view_mut();
        view.tail = tail;
        view.firsts.push(first);
        view.tree.forget_stored()
    }
}

impl Drop for Journal {
    /// Readers may outlive the lock, and must not write checkpoints under the next writer.
    fn drop(&mut self) {
        self.reader.0.notary.retire();
    }
}

fn lock(dir: &Path) -> Result<File> {
    let handle = File::open(dir).at(dir)?;
    match handle.try_lock() {
        Ok(()) => Ok(handle),
        Err(TryLockError::WouldBlock) => Err(JournalError::Locked(dir.into())),
        Err(TryLockError::Error(error)) => Err(error).at(dir),
    }
}

/// Makes whatever a new directory lacks. The key is made later, so a directory that has one and
/// no segment has lost its journal, and is left for recovery to refuse.
fn initialise(layout: &Layout, disk: &(dyn Disk + 'static)) -> Result<()> {
    if !layout.segments()?.is_empty() || layout.public_key().exists() {
        return gridseal_migrations::plan(&layout.0)
            .map(drop)
            .map_err(Into::into);
    }
    disk.replace(&layout.marker(), marker_text(CURRENT).as_bytes())
        .at(&layout.marker())?;
    disk.ensure_dir(&layout.journal()).at(&layout.journal())?;
    disk.replace(&layout.segment(0), MAGIC)
        .at(&layout.segment(0))
}

/// Cuts the torn tail, and syncs all that the last writer may have left unsynced.
fn resume(reader: &Reader, disk: &dyn Disk) -> Result<Box<dyn DiskFile>> {
    let (layout, tail) = (&reader.0.layout, &reader.view().tail);
    let path = &tail.segment.path;
    if reader.0.torn_bytes > 0 {
        let (bytes, entries) = (reader.0.torn_bytes, tail.next());
        tracing::warn!(
            bytes,
            entries,
            "cutting a write that a crash left unfinished"
        );
    }
    let mut file = disk.open(path, tail.end).at(path)?;
    file.sync().at(path)?;
    for unfinished in layout.unfinished()? {
        disk.remove(&unfinished).at(&unfinished)?;
    }
    for dir in [layout.journal(), layout.0.clone()] {
        disk.sync_dir(&dir).at(&dir)?;
    }
    Ok(file)
}
