//! The crate as its callers use it.

mod arrival;
mod exception;
mod field;
mod files;
mod grid_codes;
mod library;
mod live;
mod mappings;
mod payloads;
mod shapes;

use std::path::{Path, PathBuf};

use gridseal_control::{Law, Step};

/// 2026-06-01T12:00:00Z.
const NOON: i64 = 1_780_315_200_000_000;

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Four decimals, and the fields `v` and `q`.
fn lag_law() -> Law {
    Law::parse(include_str!("../../../tests/inputs/law.toml")).unwrap()
}

/// Three obedient steps under [`lag_law`], a second apart.
fn clean_steps() -> Vec<Step> {
    let step = |(number, values): (u64, [i64; 2])| Step {
        number,
        time: Some(NOON + number as i64 * 1_000_000),
        values: values.into(),
        ..Step::default()
    };
    (0..)
        .zip([[10_000, 0], [10_200, -400], [10_400, -1000]])
        .map(step)
        .collect()
}

/// Seeded damage to a valid input: bytes changed, dropped, or replaced by troublesome text.
fn mutations(original: &[u8], count: usize) -> impl Iterator<Item = Vec<u8>> {
    const SPLINTERS: [&str; 16] = [
        "\"",
        "\\",
        "{",
        "[",
        "]",
        "}",
        ",",
        ":",
        "\n",
        "\0",
        "é",
        "-",
        "e999",
        "99999999999999999999",
        "/*",
        "\\u",
    ];
    let mut state = 0x9E37_79B9_7F4A_7C15_u64;
    let mut below = move |bound: usize| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) as usize % bound
    };
    (0..count).map(move |_| {
        let mut bytes = original.to_vec();
        for _ in 0..=below(3) {
            let at = below(bytes.len());
            match below(3) {
                0 => bytes[at] = below(256) as u8,
                1 => drop(bytes.remove(at)),
                _ => drop(bytes.splice(at..at, SPLINTERS[below(SPLINTERS.len())].bytes())),
            }
        }
        bytes
    })
}
