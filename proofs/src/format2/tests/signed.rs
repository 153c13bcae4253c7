//! A step that a proof calls signed is the one that the source hashed.

use gridseal_control::{Law, ViolationCause, Window};
use gridseal_source::{Field, public_key};

use super::forger::{Forgery, lie};
use super::runs::{Run, SECRET, law, verified, witness};
use crate::format2::prover::witness::Witness;
use crate::{StretchFault, VerifyError, Violations};

const PLAIN: &str = "name = 'a'\ndecimals = 0\nmax_interval = '5s'\ninputs = { p = [0, 9], q = [0, 9] }\n\
                     require = [{ name = 'it', that = 'p < 5' }]";

/// The first step, the last, the block's index and the offset of all signed steps.
fn signed_steps(law: &Law, windows: &[Window]) -> Vec<(u64, u64, u64, u32)> {
    let signed = verified(law, windows)
        .stretches
        .into_iter()
        .flat_map(|stretch| stretch.signed);
    let signed = signed.inspect(|own| assert!(own.block.is_signed_by(&public_key(&SECRET))));
    signed
        .map(|own| (own.first, own.last, own.block.header().index, own.offset))
        .collect()
}

fn signed_window(run: &Run, size: usize, fields: Vec<Field>) -> [Window; 1] {
    let mut windows = [run.window()];
    run.sign(&mut windows, size, fields);
    windows
}

/// Two blocks of two steps. The second step breaks the law.
fn plain() -> (Law, Witness) {
    let run = Run::new(&law(PLAIN), [[1, 2], [7, 3], [2, 2], [3, 1]].map(Vec::from));
    let part = witness(&run.law, &signed_window(&run, 2, run.fields()));
    (run.law, part)
}

#[test]
fn blocks_are_proved_across_anchors_and_overflows_with_fields_in_any_order() {
    let mut run = Run::eventful();
    run.steps[7].values[1] = i64::MIN;
    run.steps[10..]
        .iter_mut()
        .for_each(|step| step.time += 9000);
    let mut fields = run.fields();
    fields.reverse();
    fields.insert(1, Field::new("unread", 63));
    let found = signed_steps(&run.law, &signed_window(&run, 6, fields));
    assert_eq!(
        found,
        [
            (0, 5, 0, 0),
            (6, 7, 1, 0),
            (8, 9, 1, 2),
            (10, 11, 1, 4),
            (12, 15, 2, 0)
        ]
    );
}

#[test]
fn a_step_that_is_not_its_blocks_stays_unsigned() {
    let signed = Run::new(
        &law(PLAIN),
        [[1, 2], [7, 3], [2, 2], [3, 1], [0, 0], [1, 1]].map(Vec::from),
    );
    let mut recorded = signed.clone();
    recorded.steps[2].values[1] = 3;
    recorded.steps[4].time += 1;
    let mut windows = [recorded.window()];
    // Four bits cannot tell 7 from any greater value.
    signed.sign(
        &mut windows,
        6,
        vec![Field::new("p", 4), Field::new("q", 8)],
    );
    assert_eq!(
        signed_steps(&signed.law, &windows),
        [(0, 0, 0, 0), (3, 3, 0, 3), (5, 5, 0, 5)]
    );

    let mut forged = witness(&signed.law, &windows);
    forged.pieces[0].stretch.signed[0].last = 1;
    Forgery::new(&signed.law, forged).assert_refused("field p");
}

#[test]
fn a_changed_swapped_or_redated_step_is_refused() {
    let (law, honest) = plain();
    for lies in [&[(0, 4)][..], &[(0, 3), (1, 7)]] {
        Forgery::new(&law, lie(&law, &honest, 1, lies)).assert_refused("a step is the signed one");
    }
    let mut forged = honest.clone();
    forged.times[1] = [forged.times[1][0] + 1, 1001];
    forged.times[2][1] = 999;
    Forgery::new(&law, forged).assert_refused("a step is the signed one");

    let mut forged = honest;
    let [first, second] = &mut forged.pieces[0].stretch.signed[..] else {
        panic!("there are two blocks")
    };
    std::mem::swap(&mut first.block, &mut second.block);
    Forgery::new(&law, forged).assert_refused("a step is the signed one");
}

#[test]
fn cleaned_values_do_not_hash_to_the_signed_digest() {
    let (law, honest) = plain();
    let cleaned = Run::new(&law, [[1, 2], [4, 3], [2, 2], [3, 1]].map(Vec::from));
    let mut forged = witness(&law, &signed_window(&cleaned, 2, cleaned.fields()));
    let real = honest.pieces[0].stretch.signed[0].block.clone();
    let own = std::mem::replace(&mut forged.pieces[0].stretch.signed[0].block, real.clone());
    forged.blocks.insert(
        real.header().digest,
        forged.blocks[&own.header().digest].clone(),
    );
    Forgery::new(&law, forged).assert_refused("the digest is the public one");
}

#[test]
fn a_signed_step_cannot_be_passed_off_as_an_overflow() {
    let (law, mut forged) = plain();
    let piece = &mut forged.pieces[0];
    piece.stretch.violations.push(Violations::new(
        3,
        3,
        ViolationCause::Overflow,
        Default::default(),
    ));
    piece.closing = None;
    Forgery::new(&law, forged).assert_refused("overflow");
}

#[test]
fn a_block_of_another_controller_or_scale_is_refused() {
    let (own, honest) = plain();
    let mut renamed = honest.clone();
    renamed.pieces[0].stretch.controller = "other".into();
    let rescaled = law(&PLAIN
        .replace("decimals = 0", "decimals = 1")
        .replace("9]", "0.9]")
        .replace("< 5", "< 0.5"));
    for mut forgery in [Forgery::new(&own, renamed), Forgery::new(&rescaled, honest)] {
        forgery.check().unwrap();
        assert!(
            matches!(forgery.verify(), Err(VerifyError::Stretch(error)) if error.fault == StretchFault::Block)
        );
    }
}
