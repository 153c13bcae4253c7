//! Proofs that windows of steps obey their law, and their verification.

mod format1;
mod prover;
mod seed;
mod statement;
mod stretch;
mod verifier;

pub use format1::{StatementError, traces};
pub use gridseal_stark::Security;
pub use prover::{ProveError, commit, max_proof_len, prove};
pub use seed::Seed;
pub use statement::{Exempt, Exemption, Gap, Segment, Statement, Tally};
pub use stretch::{Link, Signed, Start, Stretch, StretchTimes, Violations};
pub use verifier::{MAX_PROOF_BYTES, Verified, VerifyError, is_proof, verify};
