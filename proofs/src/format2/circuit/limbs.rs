//! Range checks: a number as a weighted sum of limbs, each looked up in the table of ranges.

use std::collections::BTreeMap;

use gridseal_protocol::{Expr, PrimeCharacteristicRing, Public, Run, Table, TableBuilder, Val};

use super::claim::{Choice, Word};

/// More than the limbs of a word that is not exact reach beyond its span.
pub const SLACK: i128 = 1 << 20;

/// What a column and a lookup cost, in thirds of a column.
const COLUMN_COST: usize = 3;
const LOOKUP_COST: usize = 2;

/// A limb takes the values from 0 to `max`, and counts `weight` times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limb {
    pub weight: u64,
    pub max: u64,
}

/// The table of ranges. It holds `(0, value)` for each value below `base`, and then `(max, value)` for each
/// value up to `max` of some shorter ranges. A limb whose range is not there is looked up twice.
#[derive(Clone, Debug)]
pub struct Ranges {
    base: u64,
    /// The row at which each shorter range starts, by its greatest value.
    shorter: BTreeMap<u64, usize>,
    pub rows: usize,
}

impl Ranges {
    /// The cheapest table of at most `room` rows for these choices.
    pub fn for_choices(choices: &[&Choice], room: usize) -> Self {
        let mut cheapest = Self::with_base(choices, room, room);
        for eighths in [7, 6, 4, 2, 1] {
            let ranges = Self::with_base(choices, room, room * eighths / 8);
            if ranges.cost(choices) < cheapest.cost(choices) {
                cheapest = ranges;
            }
        }
        cheapest
    }

    /// Fills the room above `base` with the ranges that save most lookups for their length.
    fn with_base(choices: &[&Choice], room: usize, base: usize) -> Self {
        let mut ranges = Self {
            base: base as u64,
            shorter: BTreeMap::new(),
            rows: base,
        };
        let mut uses = BTreeMap::<u64, u64>::new();
        let words = choices.iter().flat_map(|choice| choice.cases()).flatten();
        for limb in words.flat_map(|word| ranges.limbs(word)) {
            *uses.entry(limb.max).or_default() += 1;
        }
        uses.remove(&(ranges.base - 1));
        let mut wanted = Vec::from_iter(uses);
        wanted.sort_by_key(|&(max, uses)| max / uses);
        for (max, _) in wanted {
            if ranges.rows + (max as usize) < room {
                ranges.shorter.insert(max, ranges.rows);
                ranges.rows += max as usize + 1;
            }
        }
        ranges
    }

    fn cost(&self, choices: &[&Choice]) -> usize {
        let cost = |choice: &&Choice| {
            let (mut limbs, mut twice) = (0, 0);
            for case in choice.cases() {
                let own: Vec<_> = case.iter().flat_map(|word| self.limbs(word)).collect();
                limbs = own.len().max(limbs);
                twice = own
                    .iter()
                    .filter(|limb| !self.has(limb.max))
                    .count()
                    .max(twice);
            }
            (COLUMN_COST + LOOKUP_COST) * limbs + LOOKUP_COST * twice
        };
        choices.iter().map(cost).sum()
    }

    /// A word's limbs, heaviest first. The last has weight 1, and only that one can have a shorter range.
    pub fn limbs(&self, word: &Word) -> Vec<Limb> {
        let (mut span, base) = (word.span as u64, self.base);
        let mut limbs = Vec::new();
        while span >= base || (span > 0 && !word.exact) {
            let weight = if word.exact {
                (span + 1) / base
            } else {
                span / base + 1
            };
            limbs.push(Limb {
                weight,
                max: base - 1,
            });
            span = if word.exact {
                span - weight * (base - 1)
            } else {
                weight - 1
            };
        }
        limbs.extend((span > 0).then_some(Limb {
            weight: 1,
            max: span,
        }));
        limbs
    }

    /// The greatest value of the longest range.
    pub fn top(&self) -> u64 {
        self.base - 1
    }

    /// The name and the greatest value of each range.
    pub fn all(&self) -> impl Iterator<Item = (u64, u64)> {
        [(0, self.top())]
            .into_iter()
            .chain(self.shorter.keys().map(|&max| (max, max)))
    }

    /// Whether one lookup holds a limb to `max`.
    pub fn has(&self, max: u64) -> bool {
        max == self.top() || self.shorter.contains_key(&max)
    }

    /// The name of the range that a limb up to `max` is looked up in, and the row where that starts.
    pub fn range_for(&self, max: u64) -> (u64, usize) {
        self.shorter.get(&max).map_or((0, 0), |&row| (max, row))
    }

    /// Stops a forged entry: the entries are public. The one column says how often each is asked for.
    pub fn table(&self) -> Table {
        let mut table = TableBuilder::new("ranges", self.rows);
        let rows = |max: u64, first: usize| first..first + max as usize + 1;
        let shorter = self.shorter.iter().map(|(&max, &first)| (max, first));
        let names = shorter
            .clone()
            .map(|(max, first)| Run::constant(rows(max, first), Val::new(max)));
        let values = [(self.top(), 0)].into_iter().chain(shorter);
        let values =
            values.map(|(max, first)| Run::counting(rows(max, first), Val::ZERO, Val::ONE));
        let name = match self.shorter.is_empty() {
            true => Expr::from(0),
            false => table.public(Public::Runs(names.collect())),
        };
        let value = table.public(Public::Runs(values.collect()));
        let uses = Expr::cell(table.column());
        table.lookup("ranges: offers each entry", [name, value], uses);
        table.finish()
    }
}

/// The largest sum of `limbs`.
pub fn reach(limbs: &[Limb]) -> i128 {
    limbs
        .iter()
        .map(|limb| i128::from(limb.weight) * i128::from(limb.max))
        .sum()
}

/// The limbs' values for `number`, each as large as it can be in turn.
#[inline]
pub fn split(limbs: &[Limb], mut number: u64) -> impl Iterator<Item = u64> {
    limbs.iter().map(move |limb| {
        let value = if limb.weight == 1 {
            number
        } else {
            number / limb.weight
        }
        .min(limb.max);
        number -= value * limb.weight;
        value
    })
}

#[cfg(test)]
mod tests {
    use super::super::claim::{Claim, case};
    use super::super::linear::{Bounds, Linear};
    use super::*;

    fn limbs(base: usize, span: i128, exact: bool) -> Vec<Limb> {
        let bound = if exact {
            Claim::bounding
        } else {
            Claim::roughly_bounding
        };
        let words = case([bound(&Linear::cell(0), Bounds::new(0, span))]).unwrap();
        Ranges::with_base(&[], base, base).limbs(&words[0])
    }

    fn assert_reaches(limbs: &[Limb], numbers: impl IntoIterator<Item = i128>) {
        assert!(limbs.last().is_none_or(|limb| limb.weight == 1));
        for number in numbers {
            let values = split(limbs, number as u64).zip(limbs);
            assert_eq!(
                values.map(|(value, limb)| value * limb.weight).sum::<u64>(),
                number as u64
            );
        }
    }

    #[test]
    fn exact_limbs_reach_every_number_of_the_span_and_none_beyond() {
        for base in [2, 3, 7, 16] {
            for span in 0..300 {
                assert_eq!(reach(&limbs(base, span, true)), span);
                assert_reaches(&limbs(base, span, true), 0..=span);
                let rough = limbs(base, span, false);
                assert!(reach(&rough) >= span);
                assert_reaches(&rough, 0..=reach(&rough));
            }
        }
    }

    #[test]
    fn rough_limbs_stay_within_the_slack_at_the_widest_spans() {
        for base in [104, 832, 57_344, 1 << 16] {
            for span in [(1 << 62) + 12_345, i64::MAX.into(), 1 << 48, (1 << 32) - 1] {
                assert!((span..span + SLACK).contains(&reach(&limbs(base, span, false))));
                for exact in [true, false] {
                    assert_reaches(&limbs(base, span, exact), [0, 1, span / 3, span - 1, span]);
                }
            }
        }
    }
}
