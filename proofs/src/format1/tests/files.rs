//! Proof files: what they cover, what they are bound to, and what they give away.

use std::collections::HashSet;

use gridseal_control::{AnchorCause, Digest, Law, Ruling, ViolationCause, Window, format_fixed};
use gridseal_stark::MIN_ROWS;

use super::runs::{FEEDER, PAPER, Run, VOLT_VAR, judged, law, obedient, rulings, sweep};
use crate::format1::circuit::circuit;
use crate::format1::file::Head;
use crate::format1::layout::{Layout, max_rows};
use crate::format1::schedule::{Mode, Schedule};
use crate::{
    Exempt, Exemption, Gap, ProveError, Seed, Statement, StatementError, Tally, VerifyError,
    commit, prove, verify,
};

const CHAIN: Digest = Digest([9; 32]);

fn proof_of(run: &Run, seed: u8) -> Vec<u8> {
    let law = law(VOLT_VAR);
    prove(&law, CHAIN, &[judged(&law, run)], &Seed([seed; 32])).unwrap()
}

/// Ten steps with a violation at 3 and step 6 missing.
fn troubled() -> Run {
    let mut run = sweep(10, 0);
    run[3].1[0] = 2_000_001;
    run.remove(6);
    run
}

#[test]
fn windows_of_any_size_are_proved() {
    for steps in [1, 2, MIN_ROWS - 1, MIN_ROWS, MIN_ROWS + 1, 700] {
        let tally = verify(&proof_of(&sweep(steps as i64, 0), 1))
            .unwrap()
            .statement
            .tally();
        assert_eq!(
            tally,
            Tally {
                steps: steps as u64,
                proved: steps as u64 - 1,
                anchors: 1,
                ..Tally::default()
            }
        );
    }
}

#[test]
fn a_long_window_is_split_into_parts_that_share_a_row() {
    let law = law(PAPER);
    let rows = max_rows(law.program());
    let mut window = Window::new("long", 0);
    window.carry(&[0, 50]);
    (1..=rows as u64).for_each(|step| window.push(0, step, Ruling::Accepted, &[0, 50]));
    let proof = prove(&law, CHAIN, &[window], &Seed([1; 32])).unwrap();
    let verified = verify(&proof).unwrap();
    // Stored seals are tied to their steps by rebuilding such a value, in every later release.
    assert_eq!(
        verified.commitment.to_string(),
        "a9c9f40b51c01aa05322f41eda57da5357997400e115b3d9af2aefffb1766b84"
    );
    let statement = verified.statement;
    let last = Schedule::of(&statement)
        .unwrap()
        .parts(rows)
        .last()
        .unwrap();
    assert_eq!(
        (last.first_row, last.modes),
        (rows - 1, vec![Mode::Exempt, Mode::Checked])
    );

    let (head, parts) = Head::read(&proof).unwrap();
    assert!(matches!(
        verify(&head.write(&parts[..1])),
        Err(VerifyError::Parts {
            needed: 2,
            found: 1
        })
    ));
    assert!(matches!(
        verify(&head.write(&[parts[1], parts[0]])),
        Err(VerifyError::Stark(_))
    ));
}

#[test]
fn one_proof_covers_controllers_runs_and_late_steps() {
    let (law, run) = (law(VOLT_VAR), sweep(20, 0));
    let rulings = rulings(&law, &run);
    let mut late = Window::new("inverter-2", 4);
    for (run_number, steps) in [(0, 10..13), (0, 5..7), (1, 0..3)] {
        if steps.start > 0 {
            late.carry(&run[steps.start - 1].1);
        }
        steps.for_each(|step| late.push(run_number, step as u64, rulings[step], &run[step].1));
    }
    let proof = prove(
        &law,
        CHAIN,
        &[judged(&law, &troubled()), late],
        &Seed::fresh(),
    )
    .unwrap();
    let statement = verify(&proof).unwrap().statement;
    let segments: Vec<_> = statement
        .segments
        .iter()
        .map(|s| (s.window, s.run, s.first_step, s.last_step, s.carried))
        .collect();
    assert_eq!(
        segments,
        [
            (0, 0, 0, 9, false),
            (4, 0, 10, 12, true),
            (4, 0, 5, 6, true),
            (4, 1, 0, 2, false)
        ]
    );
    assert_eq!(statement.segments[0].gaps, [Gap { first: 6, last: 6 }]);
    let violation = Exempt {
        first: 3,
        last: 3,
        exemption: Exemption::Violation(ViolationCause::Input),
    };
    assert!(statement.segments[0].exempt.contains(&violation));
}

#[test]
fn a_proof_is_refused_under_any_other_statement() {
    let proof = proof_of(&troubled(), 1);
    let edits: [fn(&mut Statement); 9] = [
        |statement| statement.chain.0[31] ^= 1,
        |statement| statement.law.0[0] ^= 1,
        |statement| statement.segments[0].controller = "inverter-2".into(),
        |statement| statement.segments[0].window = 1,
        |statement| statement.segments[0].run = 1,
        |statement| statement.segments[0].last_step += 1,
        |statement| statement.segments[0].last_step -= 1,
        |statement| _ = statement.segments[0].exempt.remove(1),
        |statement| {
            statement.segments[0].exempt[1].exemption = Exemption::Violation(ViolationCause::Slack)
        },
    ];
    for (nth, edit) in edits.into_iter().enumerate() {
        let (mut head, parts) = Head::read(&proof).unwrap();
        verify(&head.write(&parts)).unwrap();
        edit(&mut head.statement);
        assert!(verify(&head.write(&parts)).is_err(), "edit {nth}");
    }
}

#[test]
fn a_proof_is_refused_under_another_law() {
    let proof = proof_of(&sweep(10, 0), 1);
    for source in [
        VOLT_VAR.replace("0.00002", "0.00001"),
        VOLT_VAR.replace("-b", "-a"),
        FEEDER.to_owned(),
    ] {
        let (mut head, parts) = Head::read(&proof).unwrap();
        head.law = &source;
        assert!(matches!(
            verify(&head.write(&parts)),
            Err(VerifyError::OtherLaw { .. })
        ));
        head.statement.law = law(&source).digest();
        assert!(matches!(
            verify(&head.write(&parts)),
            Err(VerifyError::Stark(_))
        ));
    }
}

#[test]
fn a_changed_cut_or_extended_file_is_refused() {
    let law = law(PAPER);
    let proof = prove(
        &law,
        CHAIN,
        &[judged(&law, &obedient(&law, vec![Vec::new(); 5]))],
        &Seed([1; 32]),
    )
    .unwrap();
    // Every byte of the head and of the end, where the short fields are, and a sample between.
    let (head, tail) = (500, proof.len() - 60);
    for at in (0..head)
        .chain((head..tail).step_by(211))
        .chain(tail..proof.len())
    {
        let mut changed = proof.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(verify(&changed).is_err(), "byte {at} changed");
        assert!(verify(&proof[..at]).is_err(), "cut at {at}");
    }
    assert!(matches!(
        verify(&[&proof[..], &[0]].concat()),
        Err(VerifyError::Damaged)
    ));
}

#[test]
fn a_small_file_cannot_claim_much_memory() {
    let law = law(VOLT_VAR);
    let head = Head {
        law: law.source(),
        statement: Statement::of(&law, CHAIN, &[judged(&law, &troubled())]).unwrap(),
    };
    let empty_parts = head.write(&[[]; 10_000]);
    assert!(matches!(verify(&empty_parts), Err(VerifyError::Damaged)));

    let name_length = 1_u64 << 29;
    let start = (law.source(), law.digest(), CHAIN, 1_u64, name_length);
    let file = [
        &b"gridseal proof\n\x01"[..],
        &crate::format1::file::encode(&start),
    ]
    .concat();
    assert!(matches!(verify(&file), Err(VerifyError::HeadTooLarge)));
}

#[test]
fn a_statement_cannot_count_a_step_as_proved_without_its_predecessor() {
    let law = law(VOLT_VAR);
    let mut statement = Statement::of(&law, CHAIN, &[judged(&law, &troubled())]).unwrap();
    let anchors = [AnchorCause::First, AnchorCause::Gap].map(Exemption::Anchor);
    for anchor in anchors {
        let mut statement = statement.clone();
        statement.segments[0]
            .exempt
            .retain(|exempt| exempt.exemption != anchor);
        assert!(matches!(
            Schedule::of(&statement),
            Err(StatementError::NoPredecessor { .. })
        ));
    }
    statement.segments[0].gaps[0].first = 3;
    assert!(matches!(
        Schedule::of(&statement),
        Err(StatementError::Order { .. })
    ));
    assert!(matches!(
        prove(&law, CHAIN, &[], &Seed([1; 32])),
        Err(ProveError::Statement(StatementError::Empty))
    ));
}

#[test]
fn a_vast_statement_is_refused_at_once() {
    let proof = proof_of(&sweep(3, 0), 1);
    let (mut head, parts) = Head::read(&proof).unwrap();
    head.statement.segments[0].last_step = u64::MAX;
    assert!(matches!(
        verify(&head.write(&parts)),
        Err(VerifyError::Parts { .. })
    ));
}

#[test]
fn the_commitment_is_to_these_values_under_this_seed() {
    let (law, mut run) = (law(VOLT_VAR), troubled());
    let committed = verify(&proof_of(&run, 1)).unwrap().commitment;
    let rebuilt =
        |run: &Run, seed| commit(&law, CHAIN, &[judged(&law, run)], &Seed([seed; 32])).unwrap();
    assert_eq!(rebuilt(&run, 1), committed);
    assert_ne!(rebuilt(&run, 2), committed);
    // A change within the tolerance leaves the statement as it was.
    run[8].1[1] += 1;
    assert_ne!(rebuilt(&run, 1), committed);
}

/// The stretches of eight bytes in a proof's STARK that look random, as lengths and grinding nonces do not.
fn stretches(proof: &[u8]) -> HashSet<&[u8]> {
    let (_, parts) = Head::read(proof).unwrap();
    let varied = |stretch: &&[u8]| {
        (1..8).all(|at| !stretch[..at].contains(&stretch[at]))
            && stretch.iter().filter(|&&byte| byte > 64).count() >= 5
    };
    parts[0].windows(8).filter(varied).collect()
}

#[test]
fn a_right_guess_of_the_steps_reproduces_nothing_in_the_proof() {
    // Constant steps are the hardest case: unmasked, every opening of a column would be its value.
    let steady = obedient(&law(VOLT_VAR), vec![vec![1_000_000]; MIN_ROWS]);
    for run in [sweep(100, 0), steady, sweep(600, 0)] {
        let (proof, guess) = (proof_of(&run, 1), proof_of(&run, 2));
        assert!(stretches(&proof).len() > 10_000);
        assert_eq!(&stretches(&proof) & &stretches(&guess), HashSet::new());
    }
}

#[test]
fn the_file_holds_no_control_value() {
    let run = obedient(&law(VOLT_VAR), vec![vec![943_217]; MIN_ROWS]);
    let proof = proof_of(&run, 1);
    for &value in run[1..]
        .iter()
        .flat_map(|(_, values)| values)
        .collect::<HashSet<_>>()
    {
        for spelling in [
            &value.to_le_bytes()[..],
            &value.to_be_bytes(),
            format_fixed(value, 6).as_bytes(),
        ] {
            assert!(
                !proof
                    .windows(spelling.len())
                    .any(|stretch| stretch == spelling),
                "{value}"
            );
        }
    }
}

#[test]
fn every_height_and_width_has_a_hundred_conjectured_bits() {
    let signal = |index| {
        format!(
            "[[signal]]\nname = \"s{index}\"\nformula = \"u / 3 + prev(u)\"\nlower = \"-prev(u)\"\nupper = \"u\"\n"
        )
    };
    let widest = format!(
        "name = \"wide\"\ndecimals = 0\ntolerance = 1e9\ninputs = {{ u = [-1e15, 1e15] }}\n{}",
        (1..128).map(signal).collect::<String>()
    );
    for law in [PAPER, VOLT_VAR, FEEDER, &widest].map(|source| Law::parse(source).unwrap()) {
        for rows in [MIN_ROWS, max_rows(law.program())] {
            let layout = Layout::new(law.program(), rows);
            assert!(layout.cannot_wrap(law.program()));
            let security = gridseal_stark::security(&circuit(&layout, &vec![Mode::Exempt; rows]));
            assert!(
                security.conjectured >= 100,
                "{} at {rows} rows: {security:?}",
                law.name()
            );
        }
    }
}
