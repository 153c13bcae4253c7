//! The checks of one evidence file, in the order that trust flows: from the key to the STARK.

use std::collections::HashMap;

use gridseal_control::{Digest, Law};

use super::count::Checked;
use super::signed::check_times;
use super::{Demands, Expectations, FileKind, LogReport, Refusal, Report};
use crate::binding::{Shown, Stated, check_closed, check_named, same};
use crate::{
    Body, Closing, Cosignature, EntryRef, Evidence, Included, LawText, ProofRef, Seal, TreeHash,
    VerifierKey, witness,
};

/// The proofs verified so far, by the digest of their file, so that a shared one is verified once.
pub(super) type Proofs = HashMap<Digest, Shown>;

pub(super) fn verify(bytes: &[u8], demands: &Demands) -> Result<Report, Refusal> {
    let (log, window) = check_evidence(&Evidence::from_bytes(bytes)?, &demands.expected)?;
    Report::of_window(FileKind::Evidence, demands, log, window)
}

/// What one evidence file shows.
pub(crate) fn check_evidence(
    evidence: &Evidence,
    expected: &Expectations,
) -> Result<(LogReport, Checked), Refusal> {
    check(evidence, expected, &mut Proofs::new())
}

pub(super) fn check(
    evidence: &Evidence,
    expected: &Expectations,
    proofs: &mut Proofs,
) -> Result<(LogReport, Checked), Refusal> {
    // 1. The key and the witnesses vouch for the checkpoint. Without the key anyone could have made the
    //    file, and without witnesses the operator could show another history to someone else.
    let log = check_signers(evidence, expected)?;

    // 2. The checkpoint vouches for the entries, so the operator cannot later deny or replace them.
    let seal: Seal = logged(evidence, &evidence.seal)?;
    let closing: Closing = logged(evidence, &evidence.closing)?;
    let law = Law::parse(&logged::<LawText>(evidence, &evidence.law)?.text)?;

    // 3. The seal answers this closing, which was made under this law. The closing is logged before
    //    the proof is made, so the operator cannot choose a law to suit a proof afterwards.
    check_closed(
        &seal,
        EntryRef::from(&evidence.closing.entry.header),
        closing.law,
    )?;
    check_named(&seal, &closing)?;
    same(
        "index of the law",
        closing.law_entry,
        evidence.law.entry.header.index,
    )?;
    same("digest of the logged law", closing.law, law.digest())?;
    expected.check_law(law.digest())?;

    // 4. The STARK holds, and is the one that the seal pins: a proof of other steps cannot stand in.
    let stated = match seal.proof() {
        Some(pinned) => {
            let shown = shown(&evidence.proof, pinned, proofs)?;
            shown.check_seal(&seal, pinned)?;
            shown.windows[&seal.id()].clone()
        }
        None => {
            same("length of a placeholder's proof", 0, evidence.proof.len())?;
            Stated::default()
        }
    };

    // 5. The gateway's owners vouch for the seal, and so for values that the proof hides.
    let mut window = Checked::new(seal.id(), law, stated);
    (window.report).sealed_by(&seal, check_cosigners(evidence, &seal, expected)?);

    // 6. The seal's times hold the proved ones, or it could call any steps that it dislikes another period's.
    for times in window.stretches.iter().filter_map(|own| own.times) {
        check_times(Some((times.first, times.last)), "the proof shows", &window)?;
    }
    Ok((log, window))
}

fn check_signers(evidence: &Evidence, expected: &Expectations) -> Result<LogReport, Refusal> {
    let (key, checkpoint) = (
        expected.key.as_ref().unwrap_or(&evidence.key),
        &evidence.checkpoint,
    );
    same("key of the log", key, &evidence.key)?;
    checkpoint.verify(key)?;

    let mut trusted = Vec::new();
    for witness in &expected.witnesses {
        if !trusted.contains(witness) {
            trusted.push(witness.clone());
        }
    }
    let needed = expected.quorum.unwrap_or(trusted.len());
    trusted.retain(|key| witness::cosigned_at(checkpoint, key).is_some());
    if trusted.len() < needed {
        return Err(Refusal::Quorum {
            needed,
            found: trusted.len(),
        });
    }
    Ok(LogReport {
        key: key.clone(),
        signer_checked: expected.key.is_some(),
        size: checkpoint.size(),
        root: checkpoint.head().root,
        witnesses: trusted,
    })
}

/// The body of an entry, once its parts match its header and its header is under the checkpoint.
fn logged<B: Body>(evidence: &Evidence, Included { entry, path }: &Included) -> Result<B, Refusal> {
    let index = entry.header.index;
    if !evidence
        .checkpoint
        .head()
        .includes(index, TreeHash::leaf(&entry.header), path)
    {
        return Err(Refusal::NotIncluded(index));
    }
    entry.check()?;
    Ok(entry.body()?)
}

fn shown<'a>(file: &[u8], pinned: &ProofRef, proofs: &'a mut Proofs) -> Result<&'a Shown, Refusal> {
    if !file.is_empty() || !proofs.contains_key(&pinned.digest) {
        same(
            "digest of the proof file",
            pinned.digest,
            Digest::of(&[file]),
        )?;
        proofs.insert(pinned.digest, Shown::by(file)?);
    }
    Ok(&proofs[&pinned.digest])
}

/// The demanded cosigners, each of whom has signed. Others' signatures must be valid too, but
/// vouch for nothing, since anyone can make a key.
fn check_cosigners(
    evidence: &Evidence,
    seal: &Seal,
    expected: &Expectations,
) -> Result<Vec<VerifierKey>, Refusal> {
    let mut signers = Vec::new();
    for included in &evidence.cosignatures {
        let cosignature: Cosignature = logged(evidence, included)?;
        if cosignature.seal != EntryRef::from(&evidence.seal.entry.header)
            || !cosignature.is_valid()
        {
            return Err(Refusal::Cosignature(included.entry.header.index));
        }
        signers.push(cosignature.key);
    }
    match expected.cosigners.iter().find(|key| !signers.contains(key)) {
        Some(absent) => Err(Refusal::NotCosigned(seal.id(), absent.clone())),
        None => Ok(expected.cosigners.clone()),
    }
}
