//! Checkpoints, proofs and tiles. A proof is always made for a given checkpoint, so the two match
//! however fast the journal grows.

use std::sync::PoisonError;
use std::sync::atomic::Ordering;

use gridseal_audit::tile::{Tile, write_bundle};
use gridseal_audit::{Checkpoint, SignerKey, TreeHash, TreeHead, VerifierKey};

use crate::journal::{JournalError, Reader, Result};

impl Reader {
    /// The log's verifier key.
    pub fn key(&self) -> &VerifierKey {
        &self.0.notary.key
    }

    /// The log's secret key.
    pub fn signer(&self) -> Result<SignerKey> {
        self.0.notary.signer()
    }

    /// A checkpoint over all that is durable and allowed, signed and stored now if need be.
    ///
    /// Without a working writer it is the latest stored one. It blocks on the disk.
    pub fn checkpoint(&self) -> Result<Checkpoint> {
        let notary = &self.0.notary;
        // Read before waiting for the pen, so that callers who queue up share one checkpoint.
        let wanted = self.signable();
        let pen = notary.pen();
        let latest = notary.stored().latest;
        let behind = latest.as_ref().is_none_or(|latest| latest.size() < wanted);
        if let Some(pen) = pen.as_ref().filter(|_| behind && !notary.is_poisoned()) {
            let head = self.next_head(latest.as_ref())?;
            notary.store_latest(pen, Checkpoint::sign(head, &pen.signer))?;
        }
        self.stored_checkpoint()
            .ok_or(JournalError::NotCovered(wanted))
    }

    /// The checkpoint to serve as the log's: the latest cosigned one while witnesses keep up, and
    /// otherwise a fresh one. It never goes back, which an auditor would take for a rollback.
    pub fn published_checkpoint(&self) -> Result<Checkpoint> {
        let notary = &self.0.notary;
        let witnessed = self
            .witnessed_checkpoint()
            .filter(|_| notary.is_witnessed.load(Ordering::Acquire));
        let next = witnessed.map_or_else(|| self.checkpoint(), Ok)?;
        let mut published = notary
            .published
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let later = published
            .take()
            .filter(|earlier| earlier.size() > next.size());
        Ok(published.insert(later.unwrap_or(next)).clone())
    }

    /// Says whether a witness cosigned the checkpoint that was last offered.
    pub fn set_witnessed(&self, keeps_up: bool) {
        (self.0.notary.is_witnessed).store(keeps_up, Ordering::Release);
    }

    /// A checkpoint that covers at least `size` entries: the stored one if it does.
    pub fn checkpoint_covering(&self, size: u64) -> Result<Checkpoint> {
        let covers = |checkpoint: &Checkpoint| checkpoint.size() >= size;
        match self.stored_checkpoint().filter(covers) {
            Some(stored) => Ok(stored),
            None => Some(self.checkpoint()?)
                .filter(covers)
                .ok_or(JournalError::NotCovered(size)),
        }
    }

    /// The latest stored checkpoint, with any cosignatures on it.
    pub fn stored_checkpoint(&self) -> Option<Checkpoint> {
        let stored = self.0.notary.stored();
        let mut latest = stored.latest?;
        stored
            .witnessed
            .inspect(|witnessed| latest.merge(witnessed));
        Some(latest)
    }

    /// The latest checkpoint that a witness has cosigned.
    pub fn witnessed_checkpoint(&self) -> Option<Checkpoint> {
        self.0.notary.stored().witnessed
    }

    /// Keeps a checkpoint of this log that witnesses have cosigned, unless a later one is kept.
    pub fn store_witnessed(&self, mut checkpoint: Checkpoint) -> Result<()> {
        let notary = &self.0.notary;
        let ours = self.view().tree.head_at(checkpoint.size())? == checkpoint.head();
        if !ours || checkpoint.verify(self.key()).is_err() {
            let problem = "the cosigned checkpoint is not one of this log".into();
            return Err(JournalError::Checkpoint(self.0.layout.witnessed(), problem));
        }
        let pen = notary.pen();
        match notary.stored().witnessed {
            Some(kept) if kept.size() > checkpoint.size() => return Ok(()),
            Some(kept) => checkpoint.merge(&kept),
            None => {}
        }
        notary.store_witnessed(pen.as_ref().ok_or(JournalError::Poisoned)?, checkpoint)
    }

    /// Lets checkpoints cover up to `size` entries, as when a replica has acknowledged them.
    pub fn allow_checkpoints(&self, size: u64) {
        self.0.notary.allowed.fetch_max(size, Ordering::AcqRel);
    }

    /// The proof that entry `index` is under `checkpoint`.
    pub fn inclusion(&self, index: u64, checkpoint: &Checkpoint) -> Result<Vec<TreeHash>> {
        if index >= checkpoint.size() {
            return Err(JournalError::NotCovered(index.saturating_add(1)));
        }
        self.view().tree.inclusion(index, checkpoint.size())
    }

    /// The proof that `checkpoint` extends the tree of the first `older` entries.
    pub fn consistency(&self, older: u64, checkpoint: &Checkpoint) -> Result<Vec<TreeHash>> {
        if older > checkpoint.size() {
            return Err(JournalError::NotCovered(older));
        }
        self.view().tree.consistency(older, checkpoint.size())
    }

    /// The tile at the path that follows `tile/`, unless no checkpoint has covered it.
    pub fn tile(&self, path: &str) -> Result<Option<Vec<u8>>> {
        let covered = self.0.notary.covered().unwrap_or(0);
        let Some(tile) = Tile::parse(path).filter(|tile| tile.exists_in(covered)) else {
            return Ok(None);
        };
        Ok(Some(match tile.level() {
            Some(level) => self
                .view()
                .tree
                .tile(level, tile)?
                .iter()
                .flat_map(|hash| hash.0)
                .collect(),
            None => write_bundle(
                &tile
                    .range()
                    .map(|index| self.header(index))
                    .collect::<Result<Vec<_>>>()?,
            ),
        }))
    }

    fn signable(&self) -> u64 {
        self.len()
            .min(self.0.notary.allowed.load(Ordering::Acquire))
    }

    /// The head to sign next. A damaged tree file must not make the key sign a fork.
    fn next_head(&self, latest: Option<&Checkpoint>) -> Result<TreeHead> {
        let size = self.signable();
        let tree = &self.view().tree;
        let head = tree.head_at(size)?;
        match latest.map(Checkpoint::head).filter(|older| older.size > 0) {
            Some(older) if !head.extends(&older, &tree.consistency(older.size, size)?) => {
                let problem = "the tree no longer extends it; run `fsck`".into();
                Err(JournalError::Checkpoint(
                    self.0.layout.checkpoint(),
                    problem,
                ))
            }
            _ => Ok(head),
        }
    }
}
