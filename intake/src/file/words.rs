//! The words that stand in place of numbers, counted for one warning.

use super::error::Place;
use crate::names::excerpt;

/// How many different words are named.
const MAX_WORDS: usize = 20;

#[derive(Default)]
pub(super) struct Words {
    /// Each with its first cell, and its count.
    named: Vec<(String, Place, u64)>,
    others: u64,
}

impl Words {
    pub(super) fn count(&mut self, word: &str, place: impl FnOnce() -> Place) {
        if let Some((.., count)) = self.named.iter_mut().find(|(known, ..)| known == word) {
            *count += 1;
        } else if self.named.len() < MAX_WORDS {
            self.named.push((word.to_owned(), place(), 1));
        } else {
            self.others += 1;
        }
    }

    pub(super) fn warning(&self) -> Option<String> {
        let named = self.named.iter().map(|(word, place, count)| match count {
            1 => format!("{} 1 time, in {place}", excerpt(word)),
            _ => format!("{} {count} times, first in {place}", excerpt(word)),
        });
        let others = (self.others > 0).then(|| format!("{} other cells", self.others));
        let counts = Vec::from_iter(named.chain(others)).join("; ");
        (!counts.is_empty()).then(|| {
            format!("a word in place of a number has no value, and its step is left out: {counts}")
        })
    }
}
