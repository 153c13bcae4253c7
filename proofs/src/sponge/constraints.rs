//! The sponge's constraints. Each cell but a salt's or a word's equals an expression in earlier ones.

use std::array::from_fn;

use gridseal_protocol::{Expr, PrimeCharacteristicRing, Public, Table, TableBuilder, Val};
use gridseal_source::sponge::{RATE, SALT_WORDS, WIDTH, initial_capacity};

use super::Sponge;
use super::rounds::{Stage, external};

const DIGEST_WORDS: usize = 4;

/// The public columns, which say what each row is for.
#[derive(Default)]
struct Schedule<T> {
    /// For each stage, 1 in its rows.
    stages: Vec<T>,
    /// 1 where the state is a message's first input, with its salt.
    starts: T,
    /// There, the capacity that binds its domain and length.
    capacity: [T; WIDTH - RATE],
    /// For each word of the rate, 1 where it comes from the bus.
    taken: [T; RATE],
    /// There, the place that the rate's first word has, or would have.
    place: T,
    /// 1 in a message's last row.
    ends: T,
    /// There, its digest.
    digest: [T; DIGEST_WORDS],
}

type Cells = Vec<(usize, Val)>;

impl Schedule<Cells> {
    fn of(sponge: &Sponge) -> Self {
        let mut schedule = Self {
            stages: vec![Vec::new(); sponge.stages.len()],
            ..Self::default()
        };
        let (mut row, mut place) = (0, 0);
        for message in &sponge.messages {
            schedule.starts.push((row, Val::ONE));
            let capacity = initial_capacity(message.domain, message.words);
            for (column, word) in schedule.capacity.iter_mut().zip(capacity) {
                column.push((row, Val::new(word)));
            }
            let words = SALT_WORDS..SALT_WORDS + message.words;
            for first in (0..words.end).step_by(RATE) {
                let at = Val::from_usize(place + first) - Val::from_usize(SALT_WORDS);
                schedule.place.push((row, at));
                for (word, column) in (first..).zip(&mut schedule.taken) {
                    column.extend(words.contains(&word).then_some((row, Val::ONE)));
                }
                for column in &mut schedule.stages {
                    row += 1;
                    column.push((row, Val::ONE));
                }
            }
            place += message.words;
            schedule.ends.push((row, Val::ONE));
            for (column, &word) in schedule.digest.iter_mut().zip(message.digest.as_chunks().0) {
                column.push((row, Val::new(u64::from_le_bytes(word))));
            }
        }
        schedule
    }

    fn add_to(self, table: &mut TableBuilder) -> Schedule<Expr> {
        let mut public = |mut cells: Cells| {
            cells.retain(|&(_, value)| value != Val::ZERO);
            match cells.is_empty() {
                true => Expr::from(0),
                false => table.public(Public::sparse(cells)),
            }
        };
        Schedule {
            stages: self.stages.into_iter().map(&mut public).collect(),
            starts: public(self.starts),
            capacity: self.capacity.map(&mut public),
            taken: self.taken.map(&mut public),
            place: public(self.place),
            ends: public(self.ends),
            digest: self.digest.map(&mut public),
        }
    }
}

/// What a row's rounds give, each summed over the stages under their selectors.
struct Rounds {
    /// What each cell must hold, unless the row ends a permutation and the cell is of the state.
    cells: Vec<Expr>,
    /// The permutation's output, if the row ends one. It has no selector.
    output: [Expr; WIDTH],
}

impl Sponge {
    /// The table. `bus` is the first value of each tuple that it receives.
    pub fn table(&self, bus: i64) -> Table {
        let mut table = TableBuilder::new("sponge", self.rows());
        let cells: Vec<Expr> = (0..self.columns)
            .map(|_| Expr::cell(table.column()))
            .collect();
        let schedule = Schedule::of(self).add_to(&mut table);
        let rounds = self.rounds(&schedule.stages);
        let goes_on = &schedule.stages[self.stages.len() - 1] - &schedule.ends;

        for (i, taken) in schedule.taken.iter().enumerate() {
            let free = match i < SALT_WORDS {
                true => taken + &schedule.starts,
                false => taken.clone(),
            };
            // Where a permutation starts, this holds the padding to zero.
            let bound = (Expr::from(1) - free) * &cells[i];
            table.require("the rate follows from the rounds", bound - &rounds.cells[i]);
            let tuple = [bus.into(), &schedule.place + i as i64, cells[i].clone()];
            table.lookup("a hashed word", tuple, -taken.clone());
        }
        for (i, initial) in (RATE..).zip(&schedule.capacity) {
            let expected = &rounds.cells[i] + &goes_on * &rounds.output[i] + initial;
            table.require("the capacity is carried on", &cells[i] - expected);
        }
        for (cell, expected) in cells.iter().zip(&rounds.cells).skip(WIDTH) {
            table.require("an S-box is computed", cell - expected);
        }
        for (output, digest) in rounds.output.iter().zip(&schedule.digest) {
            table.require(
                "the digest is the public one",
                &schedule.ends * output - digest,
            );
        }
        table.finish()
    }

    /// No selector is set in row 0, so the free row before it counts for nothing.
    fn rounds(&self, selectors: &[Expr]) -> Rounds {
        let before = from_fn(Expr::previous);
        let mut rounds = Rounds {
            cells: vec![Expr::from(0); self.columns],
            output: from_fn(|_| Expr::from(0)),
        };
        let shape = |stage: &Stage| (stage.kind, stage.constants.len());
        let last = self.stages.len() - 1;
        for (first, stage) in self.stages.iter().enumerate() {
            // Stages of one shape differ only in their constants, so they share their expressions.
            let alike = (0..=last).filter(|&other| shape(&self.stages[other]) == shape(stage));
            let alike: Vec<usize> = alike.collect();
            if alike[0] != first {
                continue;
            }
            let constant = |i: usize| -> Expr {
                let own = |&at: &usize| &selectors[at] * self.stages[at].constants[i];
                alike.iter().map(own).sum()
            };
            let constants: Vec<Expr> = (0..stage.constants.len()).map(constant).collect();
            let mut selector: Expr = alike.iter().map(|&at| selectors[at].clone()).sum();
            let mut column = WIDTH;
            let state = stage.kind.apply(&before, &constants, |value| {
                rounds.cells[column] = &rounds.cells[column] + &selector * value;
                column += 1;
                Expr::cell(column - 1)
            });
            if alike.contains(&last) {
                rounds.output = external(&state);
                selector = selector - &selectors[last];
            }
            for (cell, value) in rounds.cells.iter_mut().zip(state) {
                *cell = &*cell + &selector * value;
            }
        }
        rounds
    }
}
