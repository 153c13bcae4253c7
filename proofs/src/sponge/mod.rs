//! The table that hashes links and signed blocks, as [`gridseal_source::sponge`] does.
//!
//! It proves of each message: some salt, and the words that the other tables sent, hash to its digest. Word
//! `place`, counted from 0 over all messages, is received once as `(bus, place, word)`.
//!
//! A row's first twelve cells are the state, and the rest hold what its S-boxes need. Row 0 has the first
//! permutation's input. Each permutation then takes a row for each of its `rounds::Stage`s, and the last of
//! those holds the next one's input in place of its own output.

mod constraints;
mod rounds;
#[cfg(test)]
mod tests;

use std::array::from_fn;

use gridseal_protocol::{PrimeCharacteristicRing, Table, Trace, Val};
use gridseal_source::Salt;
use gridseal_source::sponge::{RATE, SALT_WORDS, WIDTH, initial_capacity};

use rounds::{Stage, external, stages};

/// What is public of one hashed message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    /// [`BLOCK`](gridseal_source::sponge::BLOCK) or [`LINK`](gridseal_source::sponge::LINK).
    pub domain: u64,
    /// How many words follow the salt.
    pub words: usize,
    /// Its words are taken modulo the field's order.
    pub digest: [u8; 32],
}

impl Message {
    pub fn permutations(&self) -> usize {
        (SALT_WORDS + self.words).div_ceil(RATE)
    }
}

/// The layout of the table for some messages.
#[derive(Clone, Debug)]
pub(crate) struct Sponge {
    messages: Vec<Message>,
    stages: Vec<Stage>,
    columns: usize,
}

impl Sponge {
    /// The narrowest layout that is no taller than `height`, or else the shortest.
    ///
    /// A permutation takes 12 rows of 24 cells, 6 of 48, or 3 of 96. Columns cost bytes, and a table that is
    /// taller than the others costs time.
    pub fn new(messages: Vec<Message>, height: usize) -> Self {
        let permutations: usize = messages.iter().map(Message::permutations).sum();
        let fits = |&rounds: &usize| permutations * stages(rounds).len() < height;
        let full_rounds = [1, 2].into_iter().find(fits).unwrap_or(4);
        Self {
            messages,
            stages: stages(full_rounds),
            columns: 2 * WIDTH * full_rounds,
        }
    }

    pub fn rows(&self) -> usize {
        let permutations: usize = self.messages.iter().map(Message::permutations).sum();
        1 + permutations * self.stages.len()
    }

    /// The cells of its [`table`](Self::table), from each message's salt and the words of all in turn.
    pub fn trace(&self, table: &Table, salts: &[Salt], words: &[Val]) -> Trace {
        let mut trace = Trace::new(table);
        let (mut words, mut row) = (words.iter().copied(), 0);
        for (message, salt) in self.messages.iter().zip(salts) {
            let salt = salt.words().map(Val::new).into_iter();
            let mut input = salt.chain(words.by_ref().take(message.words));
            let mut capacity = initial_capacity(message.domain, message.words).map(Val::new);
            for _ in 0..message.permutations() {
                let state = from_fn(|i| match i.checked_sub(RATE) {
                    None => input.next().unwrap_or(Val::ZERO),
                    Some(i) => capacity[i],
                });
                let output = self.permute(state, &mut trace, row);
                capacity = from_fn(|i| output[RATE + i]);
                row += self.stages.len();
            }
        }
        trace
    }

    /// Fills the rows of the permutation whose input lies in row `first`, and gives its output.
    fn permute(&self, mut state: [Val; WIDTH], trace: &mut Trace, first: usize) -> [Val; WIDTH] {
        for (row, stage) in (first..).zip(&self.stages) {
            trace.row_mut(row)[..WIDTH].copy_from_slice(&state);
            let mut spare = trace.row_mut(row + 1)[WIDTH..].iter_mut();
            state = stage.kind.apply(&state, &stage.constants, |value| {
                *spare.next().expect("a stage fits its row") = value;
                value
            });
        }
        external(&state)
    }
}
