//! Putting refusals and disclosures in the ledger, at a rate that cannot fill the disk.
//!
//! In each round of some seconds, the first few are written one by one, before the response leaves. The rest are
//! counted by caller and route, and the counts are written when the round ends. Refusals have an
//! allowance of their own, so that a stranger cannot crowd out the record of a disclosure.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use gridseal_ledger::Input;

/// A refusal or a disclosure.
pub struct Visit {
    pub who: String,
    /// The method and the path.
    pub route: String,
    /// What follows the route in a line of its own.
    pub more: String,
    pub granted: bool,
}

/// The round that is running, if one is.
#[derive(Default)]
pub struct Logbook(Mutex<Option<Round>>);

impl Logbook {
    fn round(&self) -> MutexGuard<'_, Option<Round>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The line to write now, unless the visit is only counted. `on_new_round` must see to the round's end.
    pub fn take(&self, visit: Visit, on_new_round: impl FnOnce()) -> Option<Input> {
        let begin = || {
            on_new_round();
            Round::new()
        };
        self.round().get_or_insert_with(begin).take(visit)
    }

    /// The lines for the visits that were only counted.
    pub fn end_round(&self) -> Vec<Input> {
        let round = self.round().take();
        round.map(Round::counts).unwrap_or_default()
    }
}

struct Round {
    refusals: Allowance,
    disclosures: Allowance,
}

impl Round {
    fn new() -> Self {
        Self {
            refusals: Allowance::new(false, 10, 10),
            disclosures: Allowance::new(true, 100, 1000),
        }
    }

    /// The line to write now, unless the visit is only counted.
    fn take(&mut self, visit: Visit) -> Option<Input> {
        match visit.granted {
            true => self.disclosures.take(visit),
            false => self.refusals.take(visit),
        }
    }

    fn counts(self) -> Vec<Input> {
        let refusals = self.refusals.counts();
        refusals.chain(self.disclosures.counts()).collect()
    }
}

struct Allowance {
    granted: bool,
    lines_left: usize,
    max_tallies: usize,
    /// By who and route.
    tallies: BTreeMap<(String, String), u64>,
}

impl Allowance {
    fn new(granted: bool, lines_left: usize, max_tallies: usize) -> Self {
        Self {
            granted,
            lines_left,
            max_tallies,
            tallies: BTreeMap::new(),
        }
    }

    fn take(&mut self, visit: Visit) -> Option<Input> {
        if let Some(left) = self.lines_left.checked_sub(1) {
            self.lines_left = left;
            return Some(Input::Access {
                who: visit.who,
                what: visit.route + &visit.more,
                granted: self.granted,
            });
        }
        let mut key = (visit.who, visit.route);
        if self.tallies.len() >= self.max_tallies && !self.tallies.contains_key(&key) {
            // Those with tokens are few, and stay named. Strangers can be any number.
            let who = if self.granted { key.0 } else { "others".into() };
            key = (who, "other routes".into());
        }
        *self.tallies.entry(key).or_default() += 1;
        None
    }

    fn counts(self) -> impl Iterator<Item = Input> {
        let granted = self.granted;
        (self.tallies.into_iter()).map(move |((who, route), count)| Input::Access {
            who,
            what: format!("{count} more times: {route}"),
            granted,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(who: String, granted: bool) -> Visit {
        Visit {
            who,
            route: "GET /steps".into(),
            more: String::new(),
            granted,
        }
    }

    fn visits_in(line: &Input) -> u64 {
        let Input::Access { what, .. } = line else {
            panic!("not an access");
        };
        what.split(' ').next().unwrap().parse().unwrap_or(1)
    }

    #[test]
    fn a_flood_of_refusals_takes_few_lines_and_all_are_counted() {
        let mut round = Round::new();
        let flood = (0..5000).map(|peer| visit(format!("peer {peer}"), false));
        let mut lines: Vec<_> = flood.filter_map(|visit| round.take(visit)).collect();
        assert!(round.take(visit("investigator".into(), true)).is_some());
        lines.extend(round.counts());
        assert_eq!(lines.len(), 21);
        assert_eq!(lines.iter().map(visits_in).sum::<u64>(), 5000);
    }
}
