//! The archive of a period: a tar file of evidence, and a manifest signed by the log's key.
//!
//! The seals show a window missing between two others. The manifest shows one taken from either
//! end, or a whole controller, and makes the operator answer for what the archive leaves out.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};

use gridseal_control::Digest;
use serde::{Deserialize, Serialize};

use crate::{Evidence, Seal, SignerKey, Span, VerifierKey, WindowId};

pub(crate) const MANIFEST: &str = "manifest.json";
pub(crate) const SIGNATURE: &str = "manifest.sig";
pub(crate) const SILENCES: &str = "silences.json";
/// How the name of a window's evidence begins, if it only leads in to the period.
pub(crate) const LEAD_IN: &str = "before-";

/// For each controller, the silences that no seal shows. The operator admits them, so they can only
/// lower coverage.
pub(crate) type Silences = BTreeMap<String, Vec<Span>>;

/// What an archive holds.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    pub format: u32,
    pub key: VerifierKey,
    pub period: Span,
    pub files: Vec<Listed>,
    pub unsealed: Vec<WindowId>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Listed {
    pub name: String,
    pub digest: Digest,
    /// The window, if the file is evidence.
    pub window: Option<WindowId>,
}

/// What the log's key signs. Its first line has spaces, so it is no checkpoint of any log.
pub(crate) fn signed_message(manifest: &[u8]) -> String {
    format!("gridseal archive 1\n{}\n", Digest::of(&[manifest]))
}

/// Writes an archive as a stream.
///
/// For each controller, add every window from its first in the period to its last, even one
/// between them whose own steps lie outside the period: a verifier calls any hole a missing window.
/// All evidence must be under one checkpoint.
pub struct ArchiveWriter<W: Write> {
    tar: tar::Builder<W>,
    signer: SignerKey,
    manifest: Manifest,
    proofs: HashSet<Digest>,
    silences: Silences,
}

impl<W: Write> ArchiveWriter<W> {
    /// Starts the archive of `period`.
    pub fn new(out: W, period: Span, signer: SignerKey) -> Self {
        let key = signer.verifier();
        let manifest = Manifest {
            format: 1,
            key,
            period,
            files: Vec::new(),
            unsealed: Vec::new(),
        };
        Self {
            tar: tar::Builder::new(out),
            signer,
            manifest,
            proofs: HashSet::new(),
            silences: Silences::new(),
        }
    }

    /// Adds a window's evidence. A shared proof is written only with the first of its windows.
    pub fn add(&mut self, evidence: Evidence) -> io::Result<()> {
        self.add_named("", evidence)
    }

    /// Adds one of the windows that come right before a controller's first in the period. A verifier does not count
    /// them, but they tie what the law remembers to an anchor.
    pub fn add_lead_in(&mut self, evidence: Evidence) -> io::Result<()> {
        self.add_named(LEAD_IN, evidence)
    }

    fn add_named(&mut self, prefix: &str, mut evidence: Evidence) -> io::Result<()> {
        let seal: Seal = evidence.seal.entry.body().map_err(io::Error::other)?;
        if seal
            .proof()
            .is_some_and(|proof| !self.proofs.insert(proof.digest))
        {
            evidence.proof.clear();
        }
        // The entry's index keeps names apart; the rest is for people, and safe to unpack.
        let plain = |letter: char| {
            if letter.is_ascii_alphanumeric() {
                letter
            } else {
                '-'
            }
        };
        let controller: String = seal.controller.chars().take(40).map(plain).collect();
        let name = format!(
            "{prefix}{}-{controller}-{}.evidence",
            evidence.seal.entry.header.index, seal.window
        );
        self.list(name, &evidence.to_bytes(), Some(seal.id()))
    }

    /// Notes a window of the period that is open or still being proved.
    pub fn add_unsealed(&mut self, window: WindowId) {
        self.manifest.unsealed.push(window);
    }

    /// Notes a time in which a controller sent nothing, where its seals do not show that: inside a
    /// window, or all through the period.
    pub fn add_silence(&mut self, controller: &str, silence: Span) {
        self.silences
            .entry(controller.into())
            .or_default()
            .push(silence);
    }

    /// Adds another file, such as the period's report, under a short plain name.
    pub fn attach(&mut self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.list(name.into(), bytes, None)
    }

    /// Writes and signs the manifest.
    pub fn finish(mut self) -> io::Result<W> {
        if !self.silences.is_empty() {
            self.attach(SILENCES, &serde_json::to_vec(&self.silences)?)?;
        }
        let manifest = serde_json::to_vec_pretty(&self.manifest)?;
        let signature = self.signer.sign(signed_message(&manifest).as_bytes());
        self.write(MANIFEST, &manifest)?;
        self.write(SIGNATURE, &signature)?;
        self.tar.into_inner()
    }

    fn list(&mut self, name: String, bytes: &[u8], window: Option<WindowId>) -> io::Result<()> {
        self.write(&name, bytes)?;
        self.manifest.files.push(Listed {
            name,
            digest: Digest::of(&[bytes]),
            window,
        });
        Ok(())
    }

    fn write(&mut self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let mut header = tar::Header::new_ustar();
        header.set_entry_type(tar::EntryType::Regular);
        header.set_size(bytes.len() as u64);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(0);
        self.tar.append_data(&mut header, name, bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Expectations, verify};

    #[test]
    fn a_file_that_is_listed_as_a_window_must_be_that_windows_evidence() {
        let file = include_bytes!("../../tests/fixtures/format-1/window.evidence");
        let signer = include_str!("../../tests/fixtures/format-1/data/log.key");
        let seal: Seal = Evidence::from_bytes(file)
            .unwrap()
            .seal
            .entry
            .body()
            .unwrap();
        let verifies = |name: &str, window| {
            let mut archive = ArchiveWriter::new(Vec::new(), seal.span, signer.parse().unwrap());
            archive.list(name.into(), file, window).unwrap();
            verify(&archive.finish().unwrap(), &Expectations::default()).is_ok()
        };
        let next = WindowId {
            window: seal.window + 1,
            ..seal.id()
        };
        assert!(verifies("x.evidence", Some(seal.id())));
        assert!(!verifies("x.Evidence", Some(seal.id())));
        assert!(!verifies("x.evidence", Some(next)));
        assert!(!verifies("x.evidence", None));
    }
}
