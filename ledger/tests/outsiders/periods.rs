//! An operator who would have steps go uncounted, by calling them another period's.

use gridseal_audit::{Cosignature, Demands, Refusal};
use gridseal_control::Window;
use gridseal_ledger::journal::Draft;
use gridseal_proofs::Seed;

use crate::scene::{BLOCK, METER, Meter, Scene, key, sampled, trusting, whole};
use crate::trace::{CEILING, Trace, archive, during, operator, strict, verify_archive};

#[test]
fn a_window_that_leads_in_is_counted_if_it_is_in_the_auditors_period() {
    // The meter breaks this law once, where its second block begins.
    let law = "name = 'once'\ndecimals = 0\ninputs = { p = [0, 100], q = [0, 100] }\n\
        require = [{ name = 'it', when = 'prev(p) == 20', that = 'p <= 20' }]";
    let scene = Scene::new(law, METER)
        .take(&[0, 1, 2])
        .seal()
        .take(&[3])
        .seal();
    let (early, late) = scene.seals.split_at(1);
    let of = |period| archive(&scene.operator, early, late, &[], period);
    let (last_block, mut demands) = (of(during(3 * BLOCK, 4 * BLOCK - 1)), trusting(&[1]));
    let report = demands.verify(&last_block).unwrap();
    assert!(report.passed() && report.tally.proved == BLOCK, "{report}");

    let refusal = demands.verify(&of(whole())).unwrap_err().to_string();
    assert!(
        refusal.contains("does not come before its period"),
        "{refusal}"
    );

    demands.period = whole().into();
    let report = demands.verify(&last_block).unwrap();
    assert!(!report.passed(), "{report}");
    assert_eq!((report.tally.violations, report.coverage.declared), (1, 0));
}

#[test]
fn a_window_that_leads_in_covers_nothing_that_a_cosigner_must_vouch_for() {
    let mut operator = operator(CEILING);
    let invented = Trace::new(&operator.law, "north").hold(100, 40);
    let early = invented.seal(&mut operator);
    let late = invented.following().hold(100, 40).seal_entry(&mut operator);
    let cosigned = operator.write(Draft::of(&Cosignature::sign(late, &key(7))));
    let file = archive(
        &operator,
        &[early],
        &[late.index],
        &[cosigned.index],
        during(100, 199),
    );
    let mut demands = strict();
    demands.expected.cosigners.push(key(7).verifier());
    assert!(demands.verify(&file).unwrap().passed());

    demands.period = during(0, 199).into();
    let report = demands.verify(&file).unwrap();
    assert!(!report.passed() && report.word == "cosigner", "{report}");
    demands.sources = key(1).verifier().into();
    assert!(matches!(
        demands.verify(&file),
        Err(Refusal::NotCosigned(..))
    ));
}

#[test]
fn blocks_without_times_cannot_be_lifted_out_of_the_middle_to_lead_in() {
    let meter = Meter {
        has_clock: false,
        ..METER
    };
    let mut scene = Scene::new(CEILING, meter);
    let mut traces = Vec::<Trace>::new();
    for (blocks, number) in [(&[0][..], 1), (&[1], 0), (&[2, 3], 2)] {
        scene.trace.window = Window::linked("north", number, Seed::fresh().0);
        if let Some(before) = traces.last() {
            scene
                .trace
                .window
                .resume(&before.memory.values(), before.salt());
        }
        scene = scene.take(blocks);
        traces.push(scene.trace.clone());
        scene.trace = scene.trace.following();
    }
    let (earlier, period) = (during(0, 9), during(10, 4 * BLOCK - 1));
    (traces[0].span, traces[1].span) = (Some(during(10, 2 * BLOCK - 1)), Some(earlier));
    let [lifted, first, last] = [1, 0, 2].map(|place| traces[place].seal(&mut scene.operator));
    let file = archive(&scene.operator, &[lifted], &[first, last], &[], period);
    let report = trusting(&[1]).verify(&file).unwrap();
    assert!(
        !report.passed() && report.coverage.missing == BLOCK,
        "{report}"
    );
}

#[test]
fn a_seal_cannot_leave_out_times_that_its_proof_has() {
    let mut operator = operator(&sampled());
    let mut trace = Trace::new(&operator.law, "north").hold(100, 40);
    trace.span = Some(during(50, 99));
    let seal = trace.seal(&mut operator);
    let refusal = verify_archive(&operator, &[seal], during(50, 99), &Demands::default());
    let refusal = refusal.unwrap_err().to_string();
    assert!(refusal.contains("re-dated steps"), "{refusal}");
}
