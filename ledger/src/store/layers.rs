//! What is durable in the journal: the latest changes in memory, and the rest in sled.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::changes::Changes;
use super::keys::{self, Key};
use super::{Directory, Order, Pair, Snapshot, Tables};
use crate::encoding::encode;
use crate::error::{Error, Result};

#[derive(Default)]
struct Memory {
    /// Since the latest snapshot.
    recent: Changes,
    /// Up to that snapshot, while they are on their way to sled.
    leaving: Arc<Changes>,
}

/// What is durable in the journal, for any thread to read.
pub(crate) struct Store {
    /// Each commit needs this lock, and provers read at low priority. So it is never held while sled is read.
    memory: RwLock<Memory>,
    /// `None` once it has failed to open again.
    sled: RwLock<Option<sled::Db>>,
    /// Held while sled is written. It comes last, so a scratch copy is removed after sled closes.
    directory: Mutex<Directory>,
}

impl Store {
    pub fn open(mut directory: Directory) -> Result<Self> {
        Ok(Self {
            memory: RwLock::default(),
            sled: RwLock::new(Some(directory.open_sled()?)),
            directory: Mutex::new(directory),
        })
    }

    /// The state that sled's content belongs to; `None` for an empty store.
    pub fn snapshot(&self) -> Result<Option<Snapshot>> {
        let Some(entry) = self.value(&keys::position())? else {
            return Ok(None);
        };
        self.directory().read_snapshot(entry).map(Some)
    }

    /// Whether another snapshot would have to wait for the last, or for [`Store::compact`].
    pub fn is_busy(&self) -> bool {
        !read(&self.memory).leaving.is_empty() || self.directory.try_lock().is_err()
    }

    pub(super) fn absorb(&self, changes: Changes) {
        write(&self.memory).recent.absorb(changes);
    }

    /// Sets the recent changes apart for [`Store::write_out`], which must have ended since the last call.
    pub(super) fn freeze(&self) {
        let memory = &mut *write(&self.memory);
        memory.leaving = Arc::new(std::mem::take(&mut memory.recent));
    }

    /// Moves what was set apart to sled.
    pub(super) fn write_out(&self, snapshot: &Snapshot) -> Result<()> {
        let mut directory = self.directory();
        directory.write_snapshot(snapshot)?;
        let leaving = read(&self.memory).leaving.clone();
        let written = self.with_sled(|sled| {
            let (mut batch, position, mut written) = (sled::Batch::default(), keys::position(), 0);
            batch.insert(
                position.bytes(),
                stamped(&position, &encode(&snapshot.entry)),
            );
            for (key, change) in leaving.iter() {
                match change.onto(&mut || sled_get(sled, key))? {
                    Some(value) => {
                        written += (key.bytes().len() + value.len()) as u64;
                        batch.insert(key.bytes(), stamped(key, &value));
                    }
                    None => batch.remove(key.bytes()),
                }
            }
            // No append in memory extends a value in sled, and widening twice is widening once, so
            // readers see the same throughout.
            sled.apply_batch(batch)?;
            sled.flush()?;
            Ok(written)
        })?;
        write(&self.memory).leaving = Arc::default();
        directory.remove_snapshots_but(snapshot.entry)?;
        if directory.is_due_to_reopen(written) {
            let mut sled = write(&self.sled);
            *sled = None;
            *sled = Some(directory.reopen_sled()?);
        }
        Ok(())
    }

    /// Copies sled afresh, so that dropped values leave its files and their space returns.
    pub fn compact(&self) -> Result<()> {
        let mut directory = self.directory();
        let fresh = self.with_sled(|old| directory.copy_sled(old))?;
        let old = write(&self.sled).replace(fresh);
        drop(old);
        directory.remove_old_sleds()
    }

    /// Makes sled fit to survive a power cut, until it is next opened.
    pub fn close(&self) -> Result<()> {
        self.directory().mark_synced()
    }

    /// The changes in memory that a read may meet, the later first.
    fn layers(&self, wanted: impl FnOnce(&Changes) -> Changes) -> (Changes, Arc<Changes>) {
        let memory = read(&self.memory);
        (wanted(&memory.recent), memory.leaving.clone())
    }

    fn with_sled<T>(&self, work: impl FnOnce(&sled::Db) -> Result<T>) -> Result<T> {
        work(read(&self.sled).as_ref().ok_or(Error::Stopped)?)
    }

    fn directory(&self) -> MutexGuard<'_, Directory> {
        (self.directory.lock()).unwrap_or_else(PoisonError::into_inner)
    }
}

fn read<T>(lock: &RwLock<T>) -> RwLockReadGuard<'_, T> {
    lock.read().unwrap_or_else(PoisonError::into_inner)
}

fn write<T>(lock: &RwLock<T>) -> RwLockWriteGuard<'_, T> {
    lock.write().unwrap_or_else(PoisonError::into_inner)
}

impl Tables for Store {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        let (recent, leaving) = self.layers(|recent| recent.copy_of(key));
        let mut stored = || self.with_sled(|sled| sled_get(sled, key));
        recent.get(key, &mut || leaving.get(key, &mut stored))
    }

    fn scan(&self, range: &Range<Key>, order: Order, limit: usize) -> Result<Vec<Pair>> {
        let (recent, leaving) = self.layers(|recent| recent.copy_first(range, order, limit));
        let stored = |limit| self.with_sled(|sled| sled_scan(sled, range, order, limit));
        recent.scan(range, order, limit, &|limit| {
            leaving.scan(range, order, limit, &stored)
        })
    }
}

fn sled_scan(sled: &sled::Db, range: &Range<Key>, order: Order, limit: usize) -> Result<Vec<Pair>> {
    let pairs = sled.range(range.start.bytes()..range.end.bytes());
    let pairs = pairs.map(|pair| {
        let (key, value) = pair?;
        let key = Key::from_bytes(&key);
        unstamped(&key, &value).map(|value| (key, value))
    });
    match order {
        Order::Ascending => pairs.take(limit).collect(),
        Order::Descending => pairs.rev().take(limit).collect(),
    }
}

fn sled_get(sled: &sled::Db, key: &Key) -> Result<Option<Vec<u8>>> {
    let value = sled.get(key.bytes())?;
    value.map(|value| unstamped(key, &value)).transpose()
}

/// Catches accidents. What is proved or served as evidence is checked against the journal.
fn checksum(key: &Key, value: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key.bytes());
    hasher.update(value);
    hasher.finalize().to_le_bytes()
}

fn stamped(key: &Key, value: &[u8]) -> Vec<u8> {
    [value, &checksum(key, value)].concat()
}

fn unstamped(key: &Key, stored: &[u8]) -> Result<Vec<u8>> {
    match stored.split_last_chunk() {
        Some((value, sum)) if *sum == checksum(key, value) => Ok(value.to_vec()),
        _ => Err(Error::Derived(format!("{key} fails its checksum"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Flusher, Staged};

    #[test]
    fn reads_see_every_layer_while_sled_is_written_and_opened_again() {
        let dir = tempfile::tempdir().unwrap();
        let store = Arc::new(Store::open(Directory::of(dir.path()).unwrap()).unwrap());
        let (mut staged, mut flusher) = (Staged::new(store.clone()), Flusher::default());
        let key = |number| keys::findings().number(number);
        for entry in 0..6 {
            staged.put_bytes(key(entry), vec![entry as u8; 1 << 20]);
            staged.delete(key(entry.wrapping_sub(2)));
            staged.publish();
            let state = Vec::new();
            flusher
                .start(store.clone(), Snapshot { entry, state })
                .unwrap();
            let found = store.walk(keys::findings().all(), Order::Descending);
            let found = Vec::from_iter(found.map(|pair| u64::from(pair.unwrap().1[0])));
            assert_eq!(found, Vec::from_iter((0..=entry).rev().take(2)));
        }
        flusher.wait().unwrap();
        assert_eq!(store.snapshot().unwrap().unwrap().entry, 5);
        let files = std::fs::read_dir(dir.path().join("trace/sled-0")).unwrap();
        let mut names = files.map(|file| file.unwrap().file_name());
        assert!(
            names.any(|name| name.to_string_lossy().starts_with("snap.")),
            "sled has saved no index"
        );
    }
}
