//! Tests that reach inside the prover.

mod agreement;
mod cheats;
mod field;
mod files;
mod forger;
mod oracle;
mod random;
mod runs;
