//! An honest proof, changed afterwards or put to another use.

use gridseal_protocol::shared::{Ext, Layout, Proof};
use gridseal_protocol::{PrimeCharacteristicRing, System, Val, VerifyError, verify};

use super::sample::{CONTEXT, SEED, sample};
use crate::prove;

fn honest() -> (System, Vec<u8>) {
    let (system, traces) = sample(4000, 16);
    let proof = prove(&system, traces, &CONTEXT, &SEED).unwrap();
    (system, proof)
}

#[test]
fn a_proof_holds_under_no_other_context_or_system() {
    let (system, proof) = honest();
    assert!(verify(&system, &[8; 32], &proof).is_err());
    assert!(verify(&sample(4001, 16).0, &CONTEXT, &proof).is_err());
    assert!(verify(&sample(4000, 17).0, &CONTEXT, &proof).is_err());
}

#[test]
fn a_flipped_bit_is_refused_anywhere() {
    let (system, mut proof) = honest();
    for place in (0..128).step_by(8).chain((128..proof.len()).step_by(397)) {
        proof[place] ^= 1 << (place % 8);
        assert!(verify(&system, &CONTEXT, &proof).is_err(), "byte {place}");
        proof[place] ^= 1 << (place % 8);
    }
}

#[test]
fn each_opened_value_is_held_to_its_tree() {
    let (system, bytes) = honest();
    let honest = Proof::from_bytes(&Layout::new(&system), &bytes).unwrap();
    let refusal = |change: &dyn Fn(&mut Proof)| {
        let mut proof = honest.clone();
        change(&mut proof);
        verify(&system, &CONTEXT, &proof.to_bytes()).unwrap_err()
    };
    let opening = |error| matches!(error, VerifyError::Opening { .. });
    // Many queries share a row of a short table, and each copy of it counts. The last cell is salt.
    for query in 0..honest.batched.len() {
        assert!(opening(refusal(
            &|proof| proof.openings[0].rows[query][1][2] += Val::ONE
        )));
    }
    for tree in 0..3 {
        assert!(opening(refusal(
            &|proof| proof.openings[tree].rows[5][0][0] += Val::ONE
        )));
        assert!(opening(refusal(&|proof| proof.openings[tree]
            .siblings
            .push([0; 32]))));
        assert!(opening(refusal(&|proof| proof.openings[tree]
            .siblings
            .clear())));
    }
    let layer = |error| matches!(error, VerifyError::Layer { .. });
    assert!(layer(refusal(&|proof| proof.layers[0].siblings[3][0] ^= 1)));
    assert!(layer(refusal(&|proof| proof.layers[0]
        .siblings
        .push([0; 32]))));
    let batch = refusal(&|proof| proof.batched[87] += Ext::ONE);
    assert_eq!(batch, VerifyError::Batch { query: 87 });
}

#[test]
fn a_proof_has_one_encoding() {
    let (system, proof) = honest();
    let refusal = |bytes: &[u8]| verify(&system, &CONTEXT, bytes).unwrap_err();
    for length in (0..proof.len()).step_by(1009).chain([proof.len() - 1]) {
        assert_eq!(refusal(&proof[..length]), VerifyError::Truncated { length });
    }
    let longer = [&proof[..], &[0]].concat();
    assert_eq!(refusal(&longer), VerifyError::TrailingBytes { extra: 1 });

    // A nonce is small, so it has a second form: itself plus the order.
    let mut wrapped = proof.clone();
    let nonce = u64::from_le_bytes(*proof[96..].first_chunk().unwrap());
    wrapped[96..104].copy_from_slice(&(nonce + 0xffff_ffff_0000_0001).to_le_bytes());
    assert_eq!(refusal(&wrapped), VerifyError::NotInField { offset: 96 });

    // The last count promises 128 GiB of hashes.
    let layers = Proof::from_bytes(&Layout::new(&system), &proof)
        .unwrap()
        .layers;
    let (mut boastful, length) = (proof.clone(), proof.len());
    boastful[length - 32 * layers[0].siblings.len() - 4..][..4].fill(0xff);
    assert_eq!(refusal(&boastful), VerifyError::Truncated { length });
}
