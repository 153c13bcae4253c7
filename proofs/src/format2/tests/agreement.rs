//! The online check, exact rationals and the circuit agree on every step of random laws and runs.

use std::collections::HashSet;

use gridseal_control::{Broken, Digest, Law, Ruling, ViolationCause};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::oracle::{Exact, Oracle, Outcome, Syntax};
use super::random::Random;
use super::runs::{Run, Step, check, verified, witness};
use super::violations::{ACCUSATIONS, can_accuse};
use crate::{Statement, Violations, cost, format1};

/// Every so many laws, the real STARK runs as well.
const STARK_EVERY: usize = 20;

#[test]
fn the_circuit_agrees_with_the_online_check_under_affine_laws() {
    let mut random = format1::tests::random::Random(ChaCha20Rng::seed_from_u64(1547));
    let (mut laws, mut denied) = (0, 0);
    while laws < 80 {
        let Ok(law) = Law::parse(&random.law()) else {
            continue;
        };
        let steps = random
            .run(&law, 30)
            .into_iter()
            .map(|(number, values)| Step {
                number,
                time: 0,
                values,
            });
        denied += circuit_agrees(
            &Run {
                steps: steps.collect(),
                ..Run::new(&law, [])
            },
            laws % STARK_EVERY == 0,
        );
        laws += 1;
    }
    assert!(denied > laws, "only {denied} violations were denied");
}

#[test]
fn the_online_check_the_oracle_and_the_circuit_agree() {
    let mut random = Random::new(ChaCha20Rng::seed_from_u64(4777));
    let (mut laws, mut refused, mut denied, mut obeyed) = (0, 0, 0, 0);
    let mut kinds = HashSet::new();
    while laws < 150 {
        let syntax = random.law();
        let Ok(law) = Law::parse(&syntax.to_string()) else {
            refused += 1;
            continue;
        };
        let (run, expected) = run_with_outcomes(&mut random, &syntax, &law);
        for ((step, _, assessment), expected) in run.judged().zip(expected) {
            let is_violation = matches!(assessment.ruling(), Ruling::Violation(_));
            let found = Outcome {
                is_anchor: assessment.anchor().is_some(),
                is_violation,
                broken: assessment.broken().0,
            };
            assert_eq!(found, expected, "{syntax}\n{step:?} of {:?}", run.steps);
            obeyed += usize::from(!is_violation);
        }
        denied += circuit_agrees(&run, laws % STARK_EVERY == 0);
        kinds.extend(
            law.graph()
                .nodes
                .iter()
                .map(|node| std::mem::discriminant(&node.op)),
        );
        laws += 1;
    }
    assert_eq!(kinds.len(), 12, "some kind of node never came up");
    assert!(
        refused < laws / 4 && denied > laws && obeyed > 5 * laws,
        "{refused}, {denied}, {obeyed}"
    );
}

#[test]
fn a_law_that_compiles_has_a_circuit_however_near_its_sums_come_to_the_limit() {
    let mut random = Random::new(ChaCha20Rng::seed_from_u64(61_850));
    for _ in 0..25 {
        let text = Syntax {
            decimals: 0,
            ..random.law()
        }
        .to_string();
        let widened = |bits: u32| {
            let line = |line: &str| match line.split_once(" = [") {
                Some((input, _)) => format!("{input} = [-{0}, {0}]\n", 1_u64 << bits),
                None => format!("{line}\n"),
            };
            Law::parse(&String::from_iter(text.lines().map(line))).ok()
        };
        let Some(law) = (0..58).rev().find_map(widened) else {
            continue;
        };
        let ranges = Vec::from_iter(
            law.graph().nodes[..law.fields().len()]
                .iter()
                .map(|node| node.range),
        );
        let mut values = || {
            Vec::from_iter(
                ranges
                    .iter()
                    .map(|range| random.pick(&[range.min, range.max, range.max / 3, 0])),
            )
        };
        let run = Run::new(&law, (0..12).map(|_| values()));
        check(&law, &witness(&law, &run.windows(7)))
            .unwrap_or_else(|error| panic!("{error}\n{}", law.source()));
    }
}

/// Steps with ties, lasting faults, gaps, and values out of range, and what the oracle makes of each.
fn run_with_outcomes(random: &mut Random, syntax: &Syntax, law: &Law) -> (Run, Vec<Outcome>) {
    let (mut run, mut outcomes, mut oracle) = (Run::new(law, []), Vec::new(), Oracle::new(syntax));
    let (per_one, size) = (
        syntax.units_per_one(),
        (syntax.size * syntax.units_per_one()) as i64,
    );
    let (mut number, mut time, mut inputs) = (0, 1_780_000_000_000, vec![0; syntax.inputs]);
    for _ in 0..30 {
        for (input, node) in inputs.iter_mut().zip(&law.graph().nodes) {
            let (inside, corner) = (
                random.source.random_range(-size..=size),
                size * random.pick(&[-4, -2, -1, 0, 1, 3, 4]) / 4,
            );
            *input = match random.one_in(40) {
                true => random.pick(&[size + 1, node.range.min, node.range.max]),
                false => random.pick(&[(*input).clamp(-size, size), inside, corner]),
            };
        }
        let exact: Vec<_> = inputs
            .iter()
            .map(|&input| Exact::new(input.into(), per_one))
            .collect();
        let mut values = inputs.clone();
        let mut outcome = oracle.step(time, &exact, |expected| {
            let units =
                (expected * per_one).to_integer() + random.pick(&[0, 0, 0, 0, 0, 0, -1, 1, 2]);
            values.push(units as i64);
            Exact::new(units, per_one)
        });
        values[0] += if random.one_in(60) { 1 << 60 } else { 0 };
        if !law.carries(&values) {
            (outcome.is_violation, outcome.broken) = (true, 0);
            oracle.forget();
        }
        run.steps.push(Step {
            number,
            time,
            values,
        });
        outcomes.push(outcome);
        time += if random.one_in(25) {
            3001
        } else {
            random.pick(&[1, 500, 1000, 1000, 1499, 3000])
        };
        number += 1;
        if syntax.max_interval.is_none() && random.one_in(25) {
            number += 2;
            oracle.forget();
        }
    }
    (run, outcomes)
}

/// The circuit takes the run with its true rulings, and not with a violation denied or made up. Gives how many
/// were denied.
fn circuit_agrees(run: &Run, with_stark: bool) -> usize {
    let (law, windows) = (&run.law, run.windows(11));
    let context = || format!("{}\n{:?}", law.source(), run.steps);
    cost(law).unwrap_or_else(|error| panic!("{error}\n{}", context()));
    let honest = witness(law, &windows);
    check(law, &honest).unwrap_or_else(|error| panic!("{error}\n{}", context()));
    if with_stark {
        let statement = Statement::of(law, Digest::default(), &windows).unwrap();
        assert_eq!(
            verified(law, &windows).statement,
            statement,
            "{}",
            context()
        );
    }

    let obeying = run
        .judged()
        .filter(|(.., own)| !matches!(own.ruling(), Ruling::Violation(_)));
    for ((step, ..), cause) in obeying.step_by(5).zip(ACCUSATIONS).take(4) {
        assert!(
            !can_accuse(law, &honest, step.number, cause),
            "{step:?} can be accused of {cause:?}\n{}",
            context()
        );
    }

    let all = (honest.pieces.iter().enumerate())
        .flat_map(|(piece, own)| (0..own.stretch.violations.len()).map(move |at| (piece, at)));
    let judged = all.filter(|&(piece, at)| {
        honest.pieces[piece].stretch.violations[at].cause != ViolationCause::Overflow
    });
    let deny = |(piece, at): (usize, usize)| {
        let mut forged = honest.clone();
        let violations = &mut forged.pieces[piece].stretch.violations;
        let real @ Violations {
            first,
            last,
            cause,
            broken,
        } = violations.remove(at);
        violations.extend((first < last).then(|| Violations::new(first + 1, last, cause, broken)));
        // Where it breaks requirements, only one of them is denied.
        let rest = Broken(broken.0 & broken.0.wrapping_sub(1));
        violations.extend((!broken.is_empty()).then(|| Violations::new(first, first, cause, rest)));
        assert!(
            check(law, &forged).is_err(),
            "{real:?} can be denied\n{}",
            context()
        );
    };
    judged.take(3).map(deny).count()
}
