//! The log's key, and the checkpoints signed with it. Each is stored before anyone sees it.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use gridseal_audit::{Checkpoint, KeyError, SignerKey, TreeHead, VerifierKey};

use super::Tree;
use crate::disk::Disk;
use crate::journal::{AtPath, JournalError, Layout, Result};

/// The checkpoints on disk.
#[derive(Debug, Clone)]
pub(crate) struct Stored {
    pub latest: Option<Checkpoint>,
    /// The latest that a witness has cosigned.
    pub witnessed: Option<Checkpoint>,
}

impl Stored {
    fn load(layout: &Layout, key: &VerifierKey) -> Result<Self> {
        let load = |path: PathBuf| {
            let Some(text) = read_if_present(&path)? else {
                return Ok(None);
            };
            let verified = text
                .parse()
                .and_then(|found: Checkpoint| found.verify(key).map(|()| found));
            verified
                .map(Some)
                .map_err(|error| JournalError::Checkpoint(path, error.to_string()))
        };
        Ok(Self {
            witnessed: load(layout.witnessed())?,
            latest: load(layout.checkpoint())?,
        })
    }

    /// Each checkpoint with its path under `layout`.
    pub fn files(&self, layout: &Layout) -> impl Iterator<Item = (PathBuf, &Checkpoint)> {
        let files = [
            (layout.checkpoint(), &self.latest),
            (layout.witnessed(), &self.witnessed),
        ];
        files
            .into_iter()
            .filter_map(|(path, checkpoint)| Some((path, checkpoint.as_ref()?)))
    }

    pub fn check_against(&self, layout: &Layout, tree: &Tree) -> Result<()> {
        for (path, checkpoint) in self.files(layout) {
            let TreeHead { size, root } = checkpoint.head();
            let found = tree.head_at(size)?.root;
            if found != root {
                let problem = format!(
                    "root of the first {size} entries: expected {root}, found {found}; \
                     if only the derived tree file is damaged, `fsck --rebuild` remakes it"
                );
                return Err(JournalError::Checkpoint(path, problem));
            }
        }
        Ok(())
    }
}

#[derive(Debug)]
pub(super) struct Pen {
    pub signer: SignerKey,
    disk: Arc<dyn Disk>,
}

#[derive(Debug)]
pub(crate) struct Notary {
    pub(super) key: VerifierKey,
    layout: Layout,
    /// `None` without the directory's lock. Held while a checkpoint is signed and stored.
    pen: Mutex<Option<Pen>>,
    stored: Mutex<Stored>,
    /// The most entries that a checkpoint may cover.
    pub(super) allowed: AtomicU64,
    poisoned: AtomicBool,
    /// Whether witnesses cosign new checkpoints as they come.
    pub(super) is_witnessed: AtomicBool,
    /// The latest that was served as the log's checkpoint.
    pub(super) published: Mutex<Option<Checkpoint>>,
}

impl Notary {
    pub fn read_only(layout: &Layout) -> Result<Self> {
        Self::new(layout, require_key(&layout.public_key())?, None, 0)
    }

    /// Reads the secret key, or makes it on first use.
    pub fn signing(layout: &Layout, disk: Arc<dyn Disk>, held: bool) -> Result<Self> {
        let path = layout.secret_key();
        let signer: SignerKey = match read_key(&path)? {
            Some(signer) => signer,
            None if layout.checkpoint().exists() => return Err(JournalError::KeyLost(path)),
            None => make_key(&path, disk.as_ref())?,
        };
        let key = signer.verifier();
        let pen = Pen {
            signer,
            disk: disk.clone(),
        };
        let notary = Self::new(layout, key, Some(pen), if held { 0 } else { u64::MAX })?;
        let (path, text) = (layout.public_key(), format!("{}\n", notary.key));
        let found = read_if_present(&path)?;
        if found.as_ref() != Some(&text) {
            if found.is_some() {
                tracing::warn!(path = %path.display(), "this is not the log's key; replacing it");
            }
            disk.replace(&path, text.as_bytes()).at(&path)?;
        }
        Ok(notary)
    }

    fn new(layout: &Layout, key: VerifierKey, pen: Option<Pen>, allowed: u64) -> Result<Self> {
        Ok(Self {
            stored: Mutex::new(Stored::load(layout, &key)?),
            key,
            layout: layout.clone(),
            pen: Mutex::new(pen),
            allowed: AtomicU64::new(allowed),
            poisoned: AtomicBool::new(false),
            is_witnessed: AtomicBool::new(false),
            published: Mutex::new(None),
        })
    }

    /// The secret key, read afresh so that a reader without the lock can sign a manifest too.
    pub(super) fn signer(&self) -> Result<SignerKey> {
        require_key(&self.layout.secret_key())
    }

    /// Checks that the secret key is this log's. A copy for an investigator may lack it.
    pub fn check_signer(&self) -> Result<()> {
        let path = self.layout.secret_key();
        match read_key::<SignerKey>(&path)? {
            Some(signer) if signer.verifier() != self.key => {
                Err(JournalError::OtherKey(path, self.key.to_string()))
            }
            _ => Ok(()),
        }
    }

    pub fn stored(&self) -> Stored {
        self.stored_mut().clone()
    }

    /// The most entries that a stored checkpoint covers.
    pub fn covered(&self) -> Option<u64> {
        self.stored()
            .files(&self.layout)
            .map(|(_, checkpoint)| checkpoint.size())
            .max()
    }

    pub fn check_against(&self, tree: &Tree) -> Result<()> {
        self.stored().check_against(&self.layout, tree)
    }

    pub fn poison(&self) {
        self.poisoned.store(true, Ordering::Release);
    }

    pub fn is_poisoned(&self) -> bool {
        self.poisoned.load(Ordering::Acquire)
    }

    /// Gives up the right to write.
    pub fn retire(&self) {
        *self.pen() = None;
    }

    pub(super) fn pen(&self) -> MutexGuard<'_, Option<Pen>> {
        self.pen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn store_latest(&self, pen: &Pen, checkpoint: Checkpoint) -> Result<()> {
        self.write(pen, &self.layout.checkpoint(), &checkpoint)?;
        self.stored_mut().latest = Some(checkpoint);
        Ok(())
    }

    pub(super) fn store_witnessed(&self, pen: &Pen, checkpoint: Checkpoint) -> Result<()> {
        self.write(pen, &self.layout.witnessed(), &checkpoint)?;
        self.stored_mut().witnessed = Some(checkpoint);
        Ok(())
    }

    fn write(&self, pen: &Pen, path: &Path, checkpoint: &Checkpoint) -> Result<()> {
        let written = pen.disk.replace(path, checkpoint.to_string().as_bytes());
        written.at(path).inspect_err(|_| self.poison())
    }

    fn stored_mut(&self) -> MutexGuard<'_, Stored> {
        self.stored.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Makes a key with a random name, since a log's name must be its own among a witness's logs.
fn make_key(path: &Path, disk: &(dyn Disk + 'static)) -> Result<SignerKey> {
    let mut seed = [0; 32];
    getrandom::fill(&mut seed).map_err(JournalError::Random)?;
    let name = format!(
        "gridseal/{:016x}",
        getrandom::u64().map_err(JournalError::Random)?
    );
    let signer = SignerKey::from_seed(&name, &seed)
        .map_err(|error| JournalError::Key(path.into(), error))?;
    disk.replace(path, signer.to_secret_text().as_bytes())
        .at(path)?;
    Ok(signer)
}

fn require_key<K: FromStr<Err = KeyError>>(path: &Path) -> Result<K> {
    read_key(path)?
        .ok_or(io::ErrorKind::NotFound.into())
        .at(path)
}

fn read_key<K: FromStr<Err = KeyError>>(path: &Path) -> Result<Option<K>> {
    let parsed = read_if_present(path)?.map(|text| text.parse()).transpose();
    parsed.map_err(|error| JournalError::Key(path.into(), error))
}

fn read_if_present(path: &Path) -> Result<Option<String>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        bytes => Ok(Some(String::from_utf8_lossy(&bytes.at(path)?).into_owned())),
    }
}
