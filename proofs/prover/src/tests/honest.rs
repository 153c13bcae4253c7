use gridseal_protocol::{max_len, verify};

use super::sample::{CONTEXT, SEED, sample};
use crate::{ProverError, commit, prove};

#[test]
fn honest_proofs_verify_on_each_side_of_each_change_of_layout() {
    let shapes = [
        (1, 1),
        (2, 64),
        (64, 65),
        (300, 16),
        (10, 700),
        (1856, 256),
        (1857, 3),
        (3904, 100),
        (3905, 3000),
        (4096, 4096),
        (4097, 256),
        (16384, 4096),
        (20000, 9),
    ];
    for (rows, range) in shapes {
        let (system, traces) = sample(rows, range);
        system.check(&traces).unwrap();
        let commitment = commit(&system, &traces, &SEED).unwrap();
        let proof = prove(&system, traces, &CONTEXT, &SEED).unwrap();
        assert_eq!(
            verify(&system, &CONTEXT, &proof),
            Ok(commitment),
            "{rows} and {range} rows"
        );
        assert!(proof.len() <= max_len(&system) && max_len(&system) < proof.len() * 3 / 2);
    }
}

#[test]
fn a_proof_does_not_depend_on_threads() {
    let (system, traces) = sample(4000, 100);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| prove(&system, traces.clone(), &CONTEXT, &SEED).unwrap())
    };
    assert!(on(1) == on(3));
}

#[test]
fn traces_of_another_shape_are_refused() {
    let (system, mut traces) = sample(5, 5);
    assert_eq!(
        commit(&system, &sample(6, 5).1, &SEED),
        Err(ProverError::Shape)
    );
    traces.pop();
    assert_eq!(
        prove(&system, traces, &CONTEXT, &SEED),
        Err(ProverError::Shape)
    );
}

/// Stored commitments are rebuilt by every later release, on every processor.
#[test]
fn the_commitment_and_the_proof_never_change() {
    let (system, traces) = sample(4000, 100);
    let proof = prove(&system, traces, &CONTEXT, &SEED).unwrap();
    assert_eq!(
        hex::encode(&proof[..32]),
        "124929e738cd41ddb66b01567d2727e5fcf2a4ef290ace2cc36dae0628791d72"
    );
    assert_eq!(
        blake3::hash(&proof).to_hex().as_str(),
        "37ec581beb659633843db1ade11aecef839325ff89a35956e941b9b67bde39c7"
    );
}
