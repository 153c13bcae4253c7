//! The small public formats: headers, keys, checkpoints, tile paths and the witness protocol.

mod forged;

use gridseal_audit::tile::Tile;
use gridseal_audit::witness::{self, Answer, WitnessError};
use gridseal_audit::{
    Checkpoint, Entry, Header, KeyError, Kind, Part, SignerKey, TreeHash, TreeHead, VerifierKey,
    body_digest,
};
use gridseal_control::Digest;
use sha2::{Digest as _, Sha256};
use signed_note::{Note, StandardSigner, StandardVerifier, VerifierList};

fn signer(name: &str, seed: u8) -> SignerKey {
    SignerKey::from_seed(name, &[seed; 32]).unwrap()
}

fn checkpoint(size: u64) -> Checkpoint {
    Checkpoint::sign(
        TreeHead {
            size,
            root: TreeHash([7; 32]),
        },
        &signer("log", 1),
    )
}

#[test]
fn entry_of_an_unknown_kind_has_the_documented_bytes_and_still_checks() {
    let parts = vec![
        Part::Public(b"a".into()),
        Part::Private {
            salt: [5; 16],
            bytes: b"b".into(),
        },
    ];
    let digests: [[u8; 32]; 2] = [
        Sha256::digest(b"Pa").into(),
        Sha256::digest([&b"S"[..], &[5; 16], b"b"].concat()).into(),
    ];
    let body = Digest::of(&[b"B", digests.as_flattened()]);
    assert_eq!(body_digest(&parts), body);

    let header = Header {
        kind: Kind(200),
        index: 258,
        time: -1,
        previous: Digest([9; 32]),
        body,
    };
    let bytes = [
        &[1, 200, 0, 0, 0, 0, 0, 0, 1, 2][..],
        &[0xff; 8],
        &[9; 32],
        &body.0,
    ]
    .concat();
    assert_eq!(Header::from_bytes(&bytes), Some(header));
    assert_eq!(header.hash(), Digest::of(&[&bytes]));
    Entry { header, parts }.redacted().check().unwrap();
}

#[test]
fn seal_whose_body_is_withheld_does_not_check() {
    let parts = vec![Part::Private {
        salt: [0; 16],
        bytes: b"{}".into(),
    }];
    let header = Header {
        kind: Kind::SEAL,
        index: 0,
        time: 0,
        previous: Header::ORIGIN,
        body: body_digest(&parts),
    };
    assert!(Entry { header, parts }.check().is_err());
    assert!(
        Entry {
            header,
            parts: Vec::new()
        }
        .check()
        .is_err()
    );
}

#[test]
fn keys_and_checkpoints_are_those_of_the_signed_note_crate() {
    let (signer, ours) = (signer("log", 1), checkpoint(5).to_string());
    let verifier = StandardVerifier::new(&signer.verifier().to_string()).unwrap();
    let note = Note::from_bytes(ours.as_bytes()).unwrap();
    note.verify(&VerifierList::new(vec![Box::new(verifier)]))
        .unwrap();

    let mut theirs = Note::new(note.text(), &[]).unwrap();
    theirs
        .add_sigs(&[&StandardSigner::new(signer.to_secret_text().trim()).unwrap()])
        .unwrap();
    assert_eq!(theirs.to_bytes(), ours.as_bytes());
    assert_eq!(ours.parse::<Checkpoint>().unwrap(), checkpoint(5));
}

#[test]
fn checkpoint_is_refused_under_another_key_or_with_another_size() {
    let key = signer("log", 1).verifier();
    assert!(checkpoint(5).verify(&signer("log", 2).verifier()).is_err());
    assert!(
        checkpoint(5)
            .verify(&signer("other", 1).verifier())
            .is_err()
    );
    let resized: Checkpoint = checkpoint(5)
        .to_string()
        .replace("\n5\n", "\n6\n")
        .parse()
        .unwrap();
    assert!(resized.verify(&key).is_err());
}

#[test]
fn mistyped_or_private_key_is_refused_without_being_repeated() {
    let signer = signer("log", 1);
    let mistyped = signer.verifier().to_string().replacen("log", "lag", 1);
    assert_eq!(mistyped.parse::<VerifierKey>(), Err(KeyError::Id));
    assert_eq!(
        signer.to_secret_text().parse::<VerifierKey>(),
        Err(KeyError::Private)
    );
    assert!(!format!("{signer:?}").contains("1, 1, 1"));
}

#[test]
fn tile_has_one_spelling() {
    for path in [
        "0/000",
        "1/x001/x234/067",
        "entries/x001/000.p/255",
        "7/000.p/1",
    ] {
        assert_eq!(Tile::parse(path).unwrap().to_string(), path);
    }
    assert_eq!(
        Tile::parse("0/x001/x234/067").unwrap().range().start,
        1_234_067 * 256
    );
    let huge = format!("0/{}999", "x999/".repeat(7));
    for path in [
        "",
        "0/0",
        "00/000",
        "0/x000/001",
        "0/000.p/0",
        "0/000.p/256",
        "0/+00",
        "64/000",
        "0/../key",
        &huge,
    ] {
        assert_eq!(Tile::parse(path), None, "{path}");
    }
}

#[test]
fn request_to_a_witness_is_old_size_proof_and_checkpoint() {
    let (hash, signed) = (TreeHash([0; 32]), checkpoint(5));
    assert_eq!(
        witness::request(0, &[], &signed),
        format!("old 0\n\n{signed}")
    );
    assert_eq!(
        witness::request(3, &[hash, hash], &signed),
        format!("old 3\n{hash}\n{hash}\n\n{signed}")
    );
}

#[test]
fn only_the_witness_own_cosignature_of_this_checkpoint_is_taken() {
    let (witness, signed) = (signer("witness", 3), checkpoint(5));
    let answer = |status, body: &str| witness::answer(&witness.verifier(), &signed, status, body);
    let Ok(Answer::Cosigned(cosigned)) = answer(200, &witness::cosign(&signed, &witness, 77))
    else {
        panic!()
    };
    assert_eq!(
        witness::cosigned_at(&cosigned, &witness.verifier()),
        Some(77)
    );
    cosigned.verify(&signer("log", 1).verifier()).unwrap();

    for forged in [
        witness::cosign(&checkpoint(6), &witness, 77),
        witness::cosign(&signed, &signer("witness", 4), 77),
    ] {
        assert_eq!(answer(200, &forged), Err(WitnessError::BadCosignature));
    }
    assert_eq!(answer(409, "3\n"), Ok(Answer::KnownSize(3)));
    assert_eq!(
        answer(409, "9\n"),
        Err(WitnessError::Ahead { seen: 9, size: 5 })
    );
    assert_eq!(answer(422, ""), Err(WitnessError::Inconsistent(422)));
}
