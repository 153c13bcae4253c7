//! What each parser must do with any bytes: give a sound result or an error, and never panic.
//!
//! Each module's `run` is the body of a target in `fuzz/`. It panics on a fault, and says whether the
//! input was accepted. `cargo test` runs the same bodies on mutations of their seeds.

pub mod broker;
pub mod entries;
pub mod evidence;
pub mod journal;
pub mod law;
pub mod payload;
pub mod proof;
pub mod stark;
pub mod steps;

use std::path::Path;

/// One parser under test.
pub struct Target {
    /// Its name in `fuzz/`.
    pub name: &'static str,
    /// Its body.
    pub run: fn(&[u8]) -> bool,
    /// Inputs to start from, each of which is accepted.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

macro_rules! targets {
    ($($name:ident),*) => {
        [$(Target { name: stringify!($name), run: $name::run, seeds: $name::seeds }),*]
    };
}

/// Every target.
pub const TARGETS: [Target; 9] = targets![
    broker, entries, evidence, journal, law, payload, proof, stark, steps
];

const FIXTURE: &str = "tests/fixtures/format-1";
const LAG_LAW: &str = include_str!("../../inputs/law.toml");

/// Separates the pieces of an input. Unlike a length, it survives a piece's growing or shrinking.
const SEPARATOR: &[u8] = b"\n~~~\n";

fn pieces(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(input);
    std::iter::from_fn(move || {
        let bytes = rest.take()?;
        let end = bytes.windows(SEPARATOR.len()).position(|w| w == SEPARATOR);
        rest = end.map(|end| &bytes[end + SEPARATOR.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    })
}

fn in_repository(path: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(path)
}

fn read(path: &str) -> Vec<u8> {
    std::fs::read(in_repository(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

fn read_text(path: &str) -> String {
    String::from_utf8(read(path)).unwrap()
}

/// The fixture's journal, and how many entries it has before its first proof.
fn fixture_journal() -> (gridseal_ledger::journal::Reader, u64) {
    let data = in_repository(&format!("{FIXTURE}/data"));
    let journal = gridseal_ledger::journal::Reader::open(&data).unwrap();
    let is_proof =
        |&index: &u64| journal.header(index).unwrap().kind == gridseal_audit::Kind::PROOF;
    let first_proof = (0..journal.len()).find(is_proof).unwrap();
    (journal, first_proof)
}
