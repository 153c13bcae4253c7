//! The verifier: the ledger's public formats, and every check of a proof, evidence file, archive or
//! disclosure. `docs/design/verifier.md` gives the order to read it in.
//!
//! ```
//! use gridseal_audit::{Expectations, verify};
//!
//! # let file = include_bytes!("../../tests/fixtures/format-1/window.evidence");
//! # let log_key = include_str!("../../tests/fixtures/format-1/data/log.pub");
//! let expected = Expectations { key: Some(log_key.parse()?), ..Expectations::default() };
//! let report = verify(file, &expected)?;
//! assert_eq!((report.coverage.violations, report.word), (1, "operator"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Meant for outside use are [`verify`], [`Demands`] and their [`Report`], and the formats:
//!
//! - An [`Entry`] is a [`Header`] and [`Part`]s. Laws, closings and seals are its public [`Body`]s.
//! - Headers are the leaves of a Merkle tree, whose [`TreeHead`] a [`Checkpoint`] signs; [`tile`]
//!   and [`witness`] are the C2SP formats around it.
//! - [`Evidence`] holds one window's entries and proof, an [`ArchiveWriter`] a period's, and a
//!   [`Disclosure`] adds a window's values.
//!
//! [`coverage`], [`cli`] and [`wire`] are shared with gridseal's other crates. Without its default
//! features the crate is the verifier alone, and depends on no prover. `disclosure` adds the check of
//! disclosures, which needs part of one; `cosign` holds a seal to the gateway owner's steps; and
//! `auditor` checks a running daemon over time.

mod archive;
#[cfg(feature = "auditor")]
pub mod auditor;
mod base64_text;
mod binding;
mod bodies;
mod checkpoint;
pub mod cli;
#[cfg(feature = "cosign")]
pub mod cosign;
pub mod coverage;
mod disclosure;
mod entry;
mod evidence;
mod header;
mod key;
mod merkle;
mod period;
mod reply;
pub mod tile;
mod verify;
pub mod wire;
pub mod witness;

pub use archive::ArchiveWriter;
pub use binding::Mismatch;
pub use bodies::{
    Body, Closing, Cosignature, Counts, EntryRef, LawText, Outcome, ProofRef, Seal, Span, WindowId,
};
pub use checkpoint::{Checkpoint, CheckpointError};
pub use disclosure::Disclosure;
pub use entry::{Entry, EntryError, Part, Salt, body_digest};
pub use evidence::{Evidence, EvidenceError, Included};
pub use header::{Header, Kind};
pub use key::{KeyError, SignerKey, VerifierKey};
pub use merkle::{Frontier, TreeHash, TreeHead};
pub use period::{Period, PeriodError};
pub use reply::{EntryReply, PublicPart};
pub use verify::{
    ControllerCoverage, Demands, Disclosed, Expectations, FileKind, LogReport, Missing, Refusal,
    Report, Sources, SourcesError, WindowReport, verify, verify_file,
};
