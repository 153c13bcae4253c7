//! Writes proofs with their exported circuits, for trying another verifier: `specimens FOLDER`.
//!
//! `honest-NAME.proof` must verify under `NAME.json`, and give the commitment in `NAME.commitment`. Each
//! `forged-…-NAME.proof` comes from traces that break the circuit, and must be refused.

#[path = "../src/tests/sample.rs"]
mod sample;

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use gridseal_protocol::{PrimeCharacteristicRing, Val, verify};
use gridseal_prover::prove;
use sample::{CONTEXT, FIRST_DIGIT, POWER, SEED, sample};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(env::args_os().nth(1).ok_or("usage: specimens FOLDER")?);
    fs::create_dir_all(&folder)?;
    let write = |name: String, bytes: &[u8]| fs::write(folder.join(name), bytes);
    // No round of FRI; tables of two heights; no spare rows; two rounds.
    for (name, rows) in [
        ("tiny", 9),
        ("short", 300),
        ("full", 4096),
        ("tall", 17_000),
    ] {
        let (system, traces) = sample(rows, 16);
        write(
            format!("{name}.json"),
            &serde_json::to_vec(&system.export(&CONTEXT))?,
        )?;
        let proof = prove(&system, traces.clone(), &CONTEXT, &SEED)?;
        write(format!("honest-{name}.proof"), &proof)?;
        let commitment = hex::encode(verify(&system, &CONTEXT, &proof)?);
        write(format!("{name}.commitment"), commitment.as_bytes())?;
        for (broken, column) in [("constraint", POWER), ("lookup", FIRST_DIGIT + 1)] {
            let mut traces = traces.clone();
            traces[0].row_mut(rows - 1)[column] += Val::ONE;
            let proof = prove(&system, traces, &CONTEXT, &SEED)?;
            write(format!("forged-{broken}-{name}.proof"), &proof)?;
        }
    }
    Ok(())
}
