//! A STARK of format 2, without the file around it. No bytes but the genuine ones may verify.

use std::sync::LazyLock;

use gridseal_protocol::{Expr, PrimeCharacteristicRing, System, TableBuilder, Trace, Val, verify};

const CONTEXT: [u8; 32] = [1; 32];
/// An offset of three bytes, and a word to put there by exclusive or.
const EDIT: usize = 3 + 8;
/// An input as short as this is a list of edits.
const LONGEST_EDITS: usize = 16 * EDIT;

/// One proof with no round of FRI, and one with a round, excess coefficients and tables of two heights.
static GENUINE: LazyLock<[(System, Vec<u8>); 2]> = LazyLock::new(|| [1, 4096].map(genuine));

fn genuine(rows: usize) -> (System, Vec<u8>) {
    let table = |rows: usize, times: i64| {
        let mut table = TableBuilder::new("ones", rows);
        let column = table.column();
        table.require_after_first("stays", Expr::cell(column) - Expr::previous(column));
        table.lookup("one", [Expr::cell(column)], times);
        table.finish()
    };
    let system = System::new(vec![table(rows, 1), table(1, -(rows as i64))]).unwrap();
    let mut traces: Vec<Trace> = system.tables().iter().map(Trace::new).collect();
    traces
        .iter_mut()
        .for_each(|trace| trace.cells_mut().fill(Val::ONE));
    let proof = gridseal_prover::prove(&system, traces, &CONTEXT, &[2; 32]).unwrap();
    (system, proof)
}

fn edited(genuine: &[u8], edits: &[u8]) -> Vec<u8> {
    let mut proof = genuine.to_vec();
    for [a, b, c, word @ ..] in edits.as_chunks::<EDIT>().0 {
        let offset = u32::from_le_bytes([*a, *b, *c, 0]) as usize % genuine.len();
        proof[offset..]
            .iter_mut()
            .zip(word)
            .for_each(|(byte, change)| *byte ^= change);
    }
    proof
}

/// Verifies the input under each system. A short input edits the genuine proof instead, so that it goes deep.
pub fn run(input: &[u8]) -> bool {
    let is_valid = |(system, genuine): &(System, Vec<u8>)| {
        let proof = match input.len() {
            0..=LONGEST_EDITS => edited(genuine, input),
            _ => input.to_vec(),
        };
        let is_valid = verify(system, &CONTEXT, &proof).is_ok();
        assert_eq!(is_valid, proof == *genuine);
        is_valid
    };
    GENUINE.each_ref().map(is_valid).contains(&true)
}

/// The genuine proofs, and edits that change nothing.
pub fn seeds() -> Vec<Vec<u8>> {
    let proofs = GENUINE.iter().map(|(_, proof)| proof.clone());
    proofs.chain([vec![0; 2 * EDIT]]).collect()
}
