//! Tests that reach inside the prover.

mod agreement;
mod cheats;
mod field;
mod files;
mod forger;
mod oracle;
pub(crate) mod random;
pub(crate) mod runs;
