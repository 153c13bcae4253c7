//! A dishonest prover. It writes any cells it likes, makes the rest fit as well as it can, and runs the real
//! STARK prover on them, so that only the verifier stands in its way.

use gridseal_control::compiled::Term;
use gridseal_control::{Digest, Law, Window};
use gridseal_stark::{Circuit, Job};

use super::field::{self, plus, times};
use crate::format1::circuit::circuit;
use crate::format1::file::Head;
use crate::format1::layout::{Case, Layout, Word};
use crate::format1::limbs;
use crate::format1::schedule::{Mode, Schedule};
use crate::format1::trace::fill_tables;
use crate::{Seed, Statement, Verified, VerifyError, verify};

/// What to give up when a claim is false.
#[derive(Clone, Copy, Debug)]
pub enum Excess {
    /// The limbs add up, and one of them leaves its table.
    InLimb,
    /// The limbs stay in their tables, and do not add up.
    InSum,
}

#[derive(Clone)]
pub struct Forger {
    pub law: Law,
    statement: Statement,
    pub circuit: Circuit,
    /// The modes that the cells are written for, in the order of time. The statement's own at first.
    pub modes: Vec<Mode>,
    /// Every variable's value in each row, in the order of time.
    pub variables: Vec<Vec<i64>>,
}

impl Forger {
    /// Takes the window's rulings on trust.
    pub fn new(law: &Law, window: Window) -> Self {
        let windows = [window];
        let (statement, rows) = Statement::with_rows(law, Digest::default(), &windows).unwrap();
        let part = Schedule::of(&statement)
            .unwrap()
            .parts(usize::MAX)
            .next()
            .unwrap();
        let modes = part.padded_modes();
        let mut variables: Vec<Vec<i64>> = Vec::new();
        for (row, &mode) in modes.iter().enumerate() {
            let mut now = vec![0; law.program().variables.len()];
            let prev = variables.last().filter(|_| mode == Mode::Checked);
            law.program().expand(
                rows.get(row).copied().unwrap_or_default(),
                prev.map(Vec::as_slice),
                &mut now,
            );
            variables.push(now);
        }
        let circuit = circuit(&Layout::new(law.program(), part.height()), &modes);
        Self {
            law: law.clone(),
            statement,
            circuit,
            modes,
            variables,
        }
    }

    pub fn layout(&self) -> Layout {
        Layout::new(self.law.program(), self.circuit.rows)
    }

    /// The index of a cell, by its row in the order of time.
    pub fn at(&self, row: usize, column: usize) -> usize {
        (self.circuit.rows - 1 - row) * self.circuit.columns + column
    }

    /// Every way to fill the trace: wherever no case is met, each case is tried with each kind of excess.
    pub fn attempts(&self) -> Vec<Vec<i64>> {
        let ways = (0..4).flat_map(|case| [(case, Excess::InLimb), (case, Excess::InSum)]);
        let mut attempts: Vec<_> = ways
            .map(|(case, excess)| self.cells(case, excess))
            .collect();
        attempts.sort();
        attempts.dedup();
        attempts
    }

    pub fn cells(&self, fallback: usize, excess: Excess) -> Vec<i64> {
        let layout = self.layout();
        let mut cells = vec![0; layout.rows * layout.columns];
        for (row, &mode) in self.modes.iter().enumerate() {
            let cells = &mut cells[self.at(row, 0)..][..layout.columns];
            cells[..layout.variables.len()].copy_from_slice(&self.variables[row]);
            for &(flagged, column) in &layout.modes {
                cells[column] = (flagged == layout.flagged(mode)).into();
            }
            for gadget in &layout.variables {
                let cases = &gadget
                    .branches
                    .iter()
                    .find(|branch| branch.modes.contains(&mode))
                    .unwrap()
                    .cases;
                let met = |case: &&Case| {
                    case.words
                        .iter()
                        .all(|word| word.range.contains(self.sum(word, row)))
                };
                if let Some(case) = cases
                    .iter()
                    .find(met)
                    .or(cases.get(fallback))
                    .or(cases.first())
                {
                    case.flag.into_iter().for_each(|flag| cells[flag] = 1);
                    cells[gadget.limbs.clone()]
                        .iter_mut()
                        .zip(self.limbs(case, row, excess))
                        .for_each(|(cell, limb)| *cell = limb);
                }
            }
        }
        self.recount(&mut cells);
        cells
    }

    fn sum(&self, word: &Word, row: usize) -> i64 {
        word.sum.terms.iter().fold(0, |sum, &(term, coefficient)| {
            let row = if matches!(term, Term::Prev(_)) {
                row - 1
            } else {
                row
            };
            plus(
                sum,
                times(coefficient, self.variables[row][term.variable()]),
            )
        })
    }

    pub fn limbs(&self, case: &Case, row: usize, excess: Excess) -> Vec<i64> {
        let mut all = Vec::new();
        for word in &case.words {
            let number = times(word.sign, plus(self.sum(word, row), -word.origin));
            let nearest = number.clamp(0, limbs::span(&word.limbs) as i64);
            let mut values: Vec<_> = limbs::split(&word.limbs, nearest).collect();
            if let (Excess::InLimb, Some(lightest)) = (excess, values.last_mut()) {
                *lightest = plus(*lightest, plus(number, -nearest));
            }
            all.extend(values);
        }
        all
    }

    /// Offers each table entry exactly as often as the cells ask for it.
    pub fn recount(&self, cells: &mut [i64]) {
        let layout = self.layout();
        fill_tables(&layout, &[], cells);
        let mut asked = field::lookup_balance(&self.circuit, cells);
        let pairs = layout.tables.pairs().take(layout.tables.entries);
        let uses: Vec<_> = pairs
            .map(|(name, value)| asked.remove(&[name, value]).unwrap_or(0) as u32)
            .collect();
        fill_tables(&layout, &uses, cells);
    }

    /// Proves `cells` under `circuit`, and hands the file to the verifier.
    pub fn submit_under(&self, circuit: Circuit, cells: Vec<i64>) -> Result<Verified, VerifyError> {
        let head = Head {
            law: self.law.source(),
            statement: self.statement.clone(),
        };
        let job = Job {
            circuit,
            trace: cells,
            context: head.contexts().next().unwrap(),
            seed: Seed([7; 32]).for_part(0),
        };
        verify(&head.write(&[job.prove().expect("the prover does not check its trace")]))
    }

    pub fn submit(&self, cells: Vec<i64>) -> Result<Verified, VerifyError> {
        self.submit_under(self.circuit.clone(), cells)
    }

    #[track_caller]
    pub fn assert_refused(&self, cells: Vec<i64>) {
        let outcome = self.submit(cells);
        assert!(
            matches!(outcome, Err(VerifyError::Stark(_))),
            "{:?}",
            outcome.map(|verified| verified.statement)
        );
    }

    #[track_caller]
    pub fn assert_every_attempt_is_refused(&self) {
        for cells in self.attempts() {
            self.assert_refused(cells);
        }
    }
}
