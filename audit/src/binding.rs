//! What ties a seal to its closing, its law and its proof. Offline verification and the outside
//! auditor make the same checks.

use std::collections::BTreeMap;
use std::fmt::Display;

use gridseal_control::{Digest, Law};
use gridseal_proofs::{Segment, Stretch, Tally, VerifyError};

use crate::{Closing, Counts, EntryRef, ProofRef, Seal, WindowId};

/// Two things that must agree, and do not.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{what}: expected {expected}, found {found}")]
pub struct Mismatch {
    /// What was compared.
    pub what: &'static str,
    /// What the log or the caller demands.
    pub expected: String,
    /// What is there.
    pub found: String,
}

pub(crate) fn same<T: PartialEq + Display>(
    what: &'static str,
    expected: T,
    found: T,
) -> Result<(), Mismatch> {
    if expected == found {
        return Ok(());
    }
    Err(Mismatch {
        what,
        expected: expected.to_string(),
        found: found.to_string(),
    })
}

/// What a valid proof shows of one window.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stated {
    /// The proof's format.
    pub format: u8,
    pub segments: Vec<Segment>,
    /// In the order in which the window took them.
    pub stretches: Vec<Stretch>,
}

/// What a valid proof shows.
#[derive(Debug)]
pub(crate) struct Shown {
    pub law: Law,
    pub windows: BTreeMap<WindowId, Stated>,
    file: Digest,
    chain: Digest,
    statement: Digest,
    commitment: Digest,
}

impl Shown {
    /// Verifies a proof file.
    pub fn by(proof: &[u8]) -> Result<Self, VerifyError> {
        let verified = gridseal_proofs::verify(proof)?;
        let (chain, statement) = (verified.statement.chain, verified.statement.digest());
        let mut windows = BTreeMap::<_, Stated>::new();
        let id = |controller: &str, window| WindowId {
            controller: controller.into(),
            window,
        };
        for segment in verified.statement.segments {
            let stated = windows
                .entry(id(&segment.controller, segment.window))
                .or_default();
            stated.format = verified.format;
            stated.segments.push(segment);
        }
        for stretch in verified.stretches {
            let stated = windows
                .entry(id(&stretch.controller, stretch.window))
                .or_default();
            stated.stretches.push(stretch);
        }
        let (law, commitment, file) = (verified.law, verified.commitment, Digest::of(&[proof]));
        Ok(Self {
            law,
            windows,
            file,
            chain,
            statement,
            commitment,
        })
    }

    /// Checks that this is the proof which `seal` pins, and that it says what the seal says.
    pub fn check_seal(&self, seal: &Seal, pinned: &ProofRef) -> Result<(), Mismatch> {
        same("digest of the proof file", pinned.digest, self.file)?;
        same("digest of the statement", pinned.statement, self.statement)?;
        same("trace commitment", pinned.commitment, self.commitment)?;
        same("law of the proof", seal.law, self.law.digest())?;
        same(
            "closing that the proof is bound to",
            seal.closing.hash,
            self.chain,
        )?;
        let stated = self.windows.get(&seal.id());
        let stated = stated.ok_or_else(|| absent("windows of the proof", seal))?;
        let shown = counts(stated.segments.iter().map(Segment::tally).sum());
        same(
            "accepted steps in the proof",
            seal.counts.accepted,
            shown.accepted,
        )?;
        same("anchors in the proof", seal.counts.anchors, shown.anchors)?;
        same(
            "violations in the proof",
            seal.counts.violations,
            shown.violations,
        )
    }
}

pub(crate) fn counts(tally: Tally) -> Counts {
    Counts {
        accepted: tally.proved,
        anchors: tally.anchors,
        violations: tally.violations,
    }
}

/// Checks that `seal` answers the closing in entry `closed`, made under `law`.
pub(crate) fn check_closed(seal: &Seal, closed: EntryRef, law: Digest) -> Result<(), Mismatch> {
    same("index of the closing", seal.closing.index, closed.index)?;
    same("hash of the closing", seal.closing.hash, closed.hash)?;
    same("law of the closing", seal.law, law)
}

/// Checks that `closing` names the window of `seal`.
pub(crate) fn check_named(seal: &Seal, closing: &Closing) -> Result<(), Mismatch> {
    let named = closing.windows.contains(&seal.id());
    named
        .then_some(())
        .ok_or_else(|| absent("windows of the closing", seal))
}

fn absent(what: &'static str, seal: &Seal) -> Mismatch {
    Mismatch {
        what,
        expected: seal.id().to_string(),
        found: "only others".into(),
    }
}
