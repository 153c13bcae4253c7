//! The trace ledger's files: `sled-N/`, `state-ENTRY` and `unsynced`, all under `trace/`.
//!
//! sled survives a killed process but not a power cut, since it does not sync all that it writes.
//! While it is open, `unsynced` names the running kernel's boot; finding another boot there means
//! that the machine went down with it open, and everything here is made anew.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::disk::{Disk, RealDisk};
use crate::error::{Error, Result};

const SLED: &str = "sled-";
const STATE: &str = "state-";
const UNSYNCED: &str = "unsynced";
/// Names the sled in use, so that an interrupted copy is never taken for it.
const CURRENT: &str = "current";
const CACHE_BYTES: u64 = 32 << 20;
/// sled's lock can outlast the handle that took it, and `fsck` shares it while it copies.
const LOCK_PATIENCE: Duration = Duration::from_secs(20);
/// sled is opened again after this many bytes, or after this share of its size if that is more.
const REOPEN_BYTES: u64 = 2 << 20;
const REOPEN_SHARE: u64 = 64;

/// The recorder's state as of one entry.
pub(crate) struct Snapshot {
    pub entry: u64,
    pub state: Vec<u8>,
}

pub(crate) struct Directory {
    path: PathBuf,
    generation: u64,
    /// The bytes that sled has taken since it was opened.
    unindexed: u64,
    scratch: Option<TempDir>,
}

impl Directory {
    /// The trace ledger of a data directory whose journal the caller has locked.
    pub fn of(data_dir: &Path) -> Result<Self> {
        let path = trace_dir(data_dir);
        if lost_power(&path) {
            tracing::warn!("the machine went down with the trace ledger open; rebuilding it");
            Self::discard(data_dir)?;
        }
        let disk: &dyn Disk = &RealDisk;
        let mark = || {
            disk.ensure_dir(&path)?;
            restrict(&path)?;
            disk.replace(&path.join(UNSYNCED), &boot_id().unwrap_or_default())
        };
        mark().map_err(Error::io(&path))?;
        let directory = Self::at(path, None);
        directory.remove_old_sleds()?;
        Ok(directory)
    }

    /// An empty one that is removed when dropped.
    pub fn scratch() -> Result<Self> {
        let made = TempDir::with_prefix("gridseal-trace-");
        let scratch = made.map_err(Error::io(&std::env::temp_dir()))?;
        restrict(scratch.path()).map_err(Error::io(scratch.path()))?;
        Ok(Self::at(scratch.path().to_owned(), Some(scratch)))
    }

    /// A scratch copy of a data directory's; `None` if it is in use or will not be used again.
    pub fn copy_of(data_dir: &Path) -> Result<Option<Self>> {
        let original = Self::at(trace_dir(data_dir), None);
        let Ok(db) = File::open(original.sled_path().join("db")) else {
            return Ok(None);
        };
        if db.try_lock_shared().is_err() || lost_power(&original.path) {
            return Ok(None);
        }
        let mut copy = Self::scratch()?;
        copy_tree(&original.path, &copy.path).map_err(Error::io(&original.path))?;
        copy.generation = original.generation;
        Ok(Some(copy))
    }

    /// Removes a data directory's trace ledger.
    pub fn discard(data_dir: &Path) -> Result<()> {
        let path = trace_dir(data_dir);
        // Moved first, so that an interruption cannot leave half of it in use.
        let doomed = path.with_extension("old");
        let unless_absent = |result: io::Result<()>| match result {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other.map_err(Error::io(&path)),
        };
        unless_absent(fs::remove_dir_all(&doomed))?;
        unless_absent(fs::rename(&path, &doomed))?;
        unless_absent(fs::remove_dir_all(&doomed))
    }

    fn at(path: PathBuf, scratch: Option<TempDir>) -> Self {
        let current = fs::read_to_string(path.join(CURRENT)).ok();
        let generation = current.and_then(|text| text.parse().ok()).unwrap_or(0);
        Self {
            path,
            generation,
            unindexed: 0,
            scratch,
        }
    }

    fn sled_path(&self) -> PathBuf {
        self.path.join(format!("{SLED}{}", self.generation))
    }

    fn state_path(&self, entry: u64) -> PathBuf {
        self.path.join(format!("{STATE}{entry}"))
    }

    pub fn open_sled(&mut self) -> Result<sled::Db> {
        open_sled(&self.sled_path())
    }

    /// Counts the bytes `written` to sled. It saves its index only when it is opened, and then reads all
    /// that it has written since, so a start after a long run would be slow.
    pub fn is_due_to_reopen(&mut self, written: u64) -> bool {
        self.unindexed = self.unindexed.saturating_add(written);
        let size = fs::metadata(self.sled_path().join("db")).map_or(0, |db| db.len());
        self.scratch.is_none() && self.unindexed >= REOPEN_BYTES.max(size / REOPEN_SHARE)
    }

    /// Opens the sled that was just closed. An `fsck` may have come in between, and takes as long as it takes.
    pub fn reopen_sled(&mut self) -> Result<sled::Db> {
        self.unindexed = 0;
        let db = self.sled_path().join("db");
        (File::open(&db).and_then(|file| file.lock())).map_err(Error::io(&db))?;
        self.open_sled()
    }

    /// Copies `old` into a new sled, which becomes the one in use.
    pub fn copy_sled(&mut self, old: &sled::Db) -> Result<sled::Db> {
        self.remove_old_sleds()?;
        let generation = self.generation + 1;
        let fresh = open_sled(&self.path.join(format!("{SLED}{generation}")))?;
        for pair in old.iter() {
            let (key, value) = pair?;
            fresh.insert(key, value)?;
        }
        fresh.flush()?;
        let disk: &dyn Disk = &RealDisk;
        disk.replace(&self.path.join(CURRENT), generation.to_string().as_bytes())
            .map_err(Error::io(&self.path))?;
        (self.generation, self.unindexed) = (generation, u64::MAX);
        Ok(fresh)
    }

    pub fn remove_old_sleds(&self) -> Result<()> {
        self.remove_others(SLED, &self.sled_path(), |path| fs::remove_dir_all(path))
    }

    /// The entry of the snapshot that a clean stop left.
    pub fn closed_at(&self) -> Result<Option<u64>> {
        if self.path.join(UNSYNCED).exists() {
            return Ok(None);
        }
        let items = fs::read_dir(&self.path).map_err(Error::io(&self.path))?;
        let entry =
            |item: fs::DirEntry| item.file_name().to_str()?.strip_prefix(STATE)?.parse().ok();
        Ok(items.flatten().filter_map(entry).max())
    }

    pub fn read_snapshot(&self, entry: u64) -> Result<Snapshot> {
        let path = self.state_path(entry);
        let state = File::open(&path).and_then(zstd::decode_all);
        let state = state.map_err(|error| Error::Derived(format!("{STATE}{entry}: {error}")))?;
        Ok(Snapshot { entry, state })
    }

    pub fn write_snapshot(&self, snapshot: &Snapshot) -> Result<()> {
        let path = self.state_path(snapshot.entry);
        let packed = zstd::bulk::compress(&snapshot.state, 1);
        (packed.and_then(|packed| fs::write(&path, packed))).map_err(Error::io(&path))
    }

    pub fn remove_snapshots_but(&self, entry: u64) -> Result<()> {
        self.remove_others(STATE, &self.state_path(entry), |path| fs::remove_file(path))
    }

    /// Syncs every file, then withdraws the warning.
    pub fn mark_synced(&self) -> Result<()> {
        if self.scratch.is_some() {
            return Ok(());
        }
        let synced = sync_tree(&self.path).and_then(|()| fs::remove_file(self.path.join(UNSYNCED)));
        synced.map_err(Error::io(&self.path))
    }

    fn remove_others(
        &self,
        prefix: &str,
        kept: &Path,
        remove: impl Fn(&Path) -> io::Result<()>,
    ) -> Result<()> {
        for item in fs::read_dir(&self.path).map_err(Error::io(&self.path))? {
            let item = item.map_err(Error::io(&self.path))?;
            let path = item.path();
            if item.file_name().to_string_lossy().starts_with(prefix) && path != kept {
                remove(&path).map_err(Error::io(&path))?;
            }
        }
        Ok(())
    }
}

fn trace_dir(data_dir: &Path) -> PathBuf {
    data_dir.join("trace")
}

fn open_sled(path: &Path) -> Result<sled::Db> {
    let deadline = Instant::now() + LOCK_PATIENCE;
    let is_locked = || File::open(path.join("db")).is_ok_and(|db| db.try_lock().is_err());
    while is_locked() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    let config = sled::Config::new().path(path).cache_capacity(CACHE_BYTES);
    Ok(config.flush_every_ms(None).open()?)
}

fn boot_id() -> Option<Vec<u8>> {
    fs::read("/proc/sys/kernel/random/boot_id").ok()
}

/// Where boots cannot be told apart, every unclean stop counts as a power cut.
fn lost_power(path: &Path) -> bool {
    fs::read(path.join(UNSYNCED)).is_ok_and(|marked| Some(marked) != boot_id())
}

/// sled makes its files readable by all, and they hold control values.
fn restrict(path: &Path) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    fs::set_permissions(path, fs::Permissions::from_mode(0o700))
}

fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for item in fs::read_dir(from)? {
        let item = item?;
        let target = to.join(item.file_name());
        if item.file_type()?.is_dir() {
            copy_tree(&item.path(), &target)?;
        } else {
            fs::copy(item.path(), target)?;
        }
    }
    Ok(())
}

fn sync_tree(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        for item in fs::read_dir(path)? {
            match sync_tree(&item?.path()) {
                // sled removes files that it no longer needs from threads of its own.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                other => other?,
            }
        }
    }
    File::open(path)?.sync_all()
}
