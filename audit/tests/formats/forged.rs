//! Files of format 1 whose proofs hold, and which must not be believed.

use std::path::Path;

use gridseal_audit::{Expectations, verify_file};

/// Whether it passed, how many steps it is said to prove, and what was said.
fn verdict(name: &str, strict: bool) -> (bool, u64, String) {
    let file = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../tests/fixtures/forged")
        .join(name);
    let key = include_str!("../../../tests/fixtures/forged/log.pub")
        .parse()
        .unwrap();
    let key = (!name.ends_with(".proof")).then_some(key);
    match verify_file(
        &file,
        &Expectations {
            key,
            strict,
            ..Expectations::default()
        },
    ) {
        Ok(report) => (report.passed(), report.tally.proved, report.to_string()),
        Err(refusal) => (false, 0, refusal.to_string()),
    }
}

#[test]
fn each_forgery_fails_strict_with_its_trick_named() {
    for (name, trick) in [
        ("split.tar", "999 steps unlinked"),
        ("interleaved.tar", "999 steps unlinked"),
        ("interleaved-0.disclosure", "499 steps unlinked"),
        (
            "anchors.tar",
            "an anchor that the numbering does not explain",
        ),
        ("gaps.proof", "499 steps missing in gaps"),
    ] {
        let (passed, proved, words) = verdict(name, true);
        assert!(
            !passed && proved == 0 && words.contains(trick),
            "{name}: {words}"
        );
    }
}

#[test]
fn without_a_rule_a_forgery_still_proves_nothing_and_is_the_operators_word() {
    let (_, _, words) = verdict("split.tar", false);
    assert!(
        words.contains("0 of 1000 steps proved") && words.contains("operator's word alone"),
        "{words}"
    );
}
