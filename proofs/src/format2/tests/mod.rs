//! Tests that reach inside the prover.

mod agreement;
mod cheats;
mod files;
mod forger;
mod links;
mod oracle;
mod random;
mod runs;
mod signed;
mod violations;
