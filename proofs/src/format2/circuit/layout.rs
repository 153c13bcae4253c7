//! Gives each choice its flags and limbs, and constrains them.

use gridseal_protocol::{Expr, PrimeCharacteristicRing, Table, Val};

use super::claim::{Branch, Choice, Word};
use super::limbs::{self, Limb, Ranges};
use super::linear::{Column, Linear};
use super::sheet::Sheet;

/// Where a table's cells are: first its values, then each choice's flags and limbs.
pub struct Layout {
    pub values: usize,
    /// Each column's name.
    pub names: Vec<String>,
    /// Each public column's name and values.
    pub publics: Vec<(String, Vec<i64>)>,
    pub choices: Vec<LaidChoice>,
}

pub struct LaidChoice {
    pub name: String,
    pub cases: Vec<LaidCase>,
    pub slots: Vec<Slot>,
}

/// The place of one limb, whichever case is taken.
#[derive(Clone, Copy)]
pub struct Slot {
    /// `None` for the last limb of a word that always holds: it is what the others leave of the word.
    pub column: Option<usize>,
    /// Whether it is also looked up from the other end of its range.
    pub twice: bool,
}

pub struct LaidCase {
    /// 1 in the rows of its branch.
    pub when: Terms,
    /// The column that is 1 when a row takes this case. A branch's first is taken when no other is.
    pub flag: Option<usize>,
    pub words: Vec<LaidWord>,
}

pub struct LaidWord {
    /// What the limbs add up to.
    pub sum: Terms,
    pub limbs: Vec<Limb>,
    /// The slot of each limb.
    pub slots: Vec<usize>,
    pub reach: u64,
}

/// A [`Linear`] for evaluation modulo `2^64`, on a row's values followed by its public values.
pub struct Terms {
    constant: i64,
    terms: Vec<(usize, i64)>,
}

impl Terms {
    pub fn new(sum: &Linear, values: usize) -> Self {
        let term = |(&column, &coefficient): (&Column, &i128)| match column {
            Column::Cell(place) => (place, coefficient as i64),
            Column::Public(place) => (values + place, coefficient as i64),
        };
        Self {
            constant: sum.constant as i64,
            terms: sum.terms.iter().map(term).collect(),
        }
    }

    #[inline]
    pub fn value(&self, row: &[i64]) -> i64 {
        let mut sum = self.constant;
        for &(place, coefficient) in &self.terms {
            sum = sum.wrapping_add(coefficient.wrapping_mul(row[place]));
        }
        sum
    }
}

impl Sheet {
    /// The table, with the constraints and lookups of all its choices.
    pub fn finish(mut self, ranges: &Ranges) -> (Table, Layout) {
        let choices = std::mem::take(&mut self.choices);
        let choices = choices
            .iter()
            .map(|choice| self.lay_out(choice, ranges))
            .collect();
        let publics = self
            .publics
            .into_iter()
            .map(|public| (public.name, public.values));
        let layout = Layout {
            values: self.values.len(),
            names: self.names,
            publics: publics.collect(),
            choices,
        };
        (self.table.finish(), layout)
    }

    fn lay_out(&mut self, choice: &Choice, ranges: &Ranges) -> LaidChoice {
        let mut laid = LaidChoice {
            name: choice.name.clone(),
            cases: Vec::new(),
            slots: Vec::new(),
        };
        let mut taken = Vec::new();
        for branch in &choice.branches {
            let flags = self.exactly_one_case_is_taken(&choice.name, branch, &mut taken);
            for (words, flag) in branch.cases.iter().zip(flags) {
                let words = self.place_limbs(words, ranges, &mut laid.slots);
                laid.cases.push(LaidCase {
                    when: Terms::new(&branch.when, self.values.len()),
                    flag,
                    words,
                });
            }
        }
        let implied = |slot: &usize| {
            choice.is_plain()
                && laid.cases[0]
                    .words
                    .iter()
                    .any(|word| word.slots.last() == Some(slot))
        };
        for slot in (0..laid.slots.len()).filter(|slot| !implied(slot)) {
            laid.slots[slot].column = Some(self.column(format!("{}: limb {slot}", choice.name)));
        }
        let limbs = self.words_equal_their_limbs(choice, &laid, &taken);
        self.limbs_are_in_their_ranges(&laid, &taken, &limbs, ranges);
        laid
    }

    /// Stops a flag that is no bit, two cases at once, none at all, and a case of another branch. Gives each
    /// case's flag, and adds to `taken` what is 1 where it is taken.
    fn exactly_one_case_is_taken(
        &mut self,
        name: &str,
        branch: &Branch,
        taken: &mut Vec<Linear>,
    ) -> Vec<Option<usize>> {
        let cases = taken.len() + 1..taken.len() + branch.cases.len();
        let flags: Vec<_> = cases
            .map(|case| self.column(format!("{name}: case {case}")))
            .collect();
        let others = flags.iter().copied().map(Linear::cell);
        let first = &branch.when - others.clone().sum::<Linear>();
        if branch.cases.is_empty() {
            self.require(
                format!("{name}: no row can meet this branch"),
                self.expr(&first),
            );
            return Vec::new();
        }
        for (place, bit) in [first].into_iter().chain(others).enumerate() {
            // In a branch of all rows, the only flag is a bit just when its complement is.
            let is_implied =
                flags.is_empty() || (place == 0 && flags.len() == 1 && branch.when == 1.into());
            if !is_implied {
                self.require_bit(
                    format!("{name}: case {} is taken or not", taken.len()),
                    &bit,
                );
            }
            taken.push(bit);
        }
        [None]
            .into_iter()
            .chain(flags.into_iter().map(Some))
            .collect()
    }

    /// Limbs that need two lookups get the first slots, so that cases share those.
    fn place_limbs(&self, words: &[Word], ranges: &Ranges, slots: &mut Vec<Slot>) -> Vec<LaidWord> {
        let limbs: Vec<_> = words.iter().map(|word| ranges.limbs(word)).collect();
        let twice = limbs
            .iter()
            .flatten()
            .filter(|limb| !ranges.has(limb.max))
            .count();
        let count = limbs.iter().flatten().count();
        slots.resize(
            count.max(slots.len()),
            Slot {
                column: None,
                twice: false,
            },
        );
        slots[..twice].iter_mut().for_each(|slot| slot.twice = true);
        let (mut early, mut late) = (0..twice, twice..count);
        let lay = |(word, limbs): (&Word, Vec<Limb>)| {
            let slot = |limb: &Limb| {
                if ranges.has(limb.max) {
                    late.next()
                } else {
                    early.next()
                }
            };
            let counted = &(&word.sum - word.origin) * word.sign + lift(word, &limbs);
            LaidWord {
                sum: Terms::new(&counted, self.values.len()),
                slots: limbs.iter().filter_map(slot).collect(),
                reach: limbs::reach(&limbs) as u64,
                limbs,
            }
        };
        words.iter().zip(limbs).map(lay).collect()
    }

    /// Stops a value that breaks its case: each word, counted from the end of its range, is its limbs' sum.
    /// Gives each slot's limb.
    fn words_equal_their_limbs(
        &mut self,
        choice: &Choice,
        laid: &LaidChoice,
        taken: &[Linear],
    ) -> Vec<Expr> {
        let cell = |slot: &Slot| slot.column.map_or(0.into(), Expr::cell);
        let mut limbs: Vec<Expr> = laid.slots.iter().map(cell).collect();
        for (index, (words, case)) in choice.cases().zip(&laid.cases).enumerate() {
            for (place, (word, own)) in words.iter().zip(&case.words).enumerate() {
                let (sum, origin) = (self.expr(&word.sum), Val::from_i128(word.origin));
                let counted = if word.sign > 0 {
                    sum - origin
                } else {
                    Expr::from(origin) - sum
                };
                let weighted = own
                    .limbs
                    .iter()
                    .zip(&own.slots)
                    .map(|(limb, &slot)| &limbs[slot] * Val::new(limb.weight));
                let rest = counted + self.expr(&lift(word, &own.limbs)) - weighted.sum::<Expr>();
                match own
                    .slots
                    .last()
                    .filter(|&&slot| laid.slots[slot].column.is_none())
                {
                    Some(&slot) => limbs[slot] = rest,
                    None => {
                        let name = format!(
                            "{}: claim {place} of case {index} equals its limbs",
                            laid.name
                        );
                        self.require(name, self.expr(&taken[index]) * rest);
                    }
                }
            }
        }
        limbs
    }

    /// Stops a limb out of range, and with it a sum that wraps the field: each limb is looked up in the range
    /// that the taken case names for it. A limb that the case does not use decides nothing.
    fn limbs_are_in_their_ranges(
        &mut self,
        laid: &LaidChoice,
        taken: &[Linear],
        limbs: &[Expr],
        ranges: &Ranges,
    ) {
        for (place, (slot, limb)) in laid.slots.iter().zip(limbs).enumerate() {
            let by_case = |value: &dyn Fn(Option<u64>) -> u64| {
                let cases = laid.cases.iter().zip(taken);
                let sum: Linear = cases
                    .map(|(case, taken)| taken * value(case.max_in(place)).into())
                    .sum();
                self.expr(&sum)
            };
            let range = by_case(&|max| max.map_or(0, |max| ranges.range_for(max).0));
            let max = by_case(&|max| max.unwrap_or(0));
            let name = format!("{}: limb {place}", laid.name);
            self.table
                .lookup(format!("{name} is in its range"), [range, limb.clone()], -1);
            if slot.twice {
                self.table.lookup(
                    format!("{name} is not past its end"),
                    [0.into(), max - limb],
                    -1,
                );
            }
        }
    }
}

/// What moves a negative sum to where the limbs reach.
fn lift(word: &Word, limbs: &[Limb]) -> Linear {
    let lift = |flag| &(Linear::from(1) - flag) * (limbs::reach(limbs) + 1);
    word.unless_negative.as_ref().map(lift).unwrap_or_default()
}

impl LaidCase {
    /// The greatest value of its limb in this slot, if it has one there.
    fn max_in(&self, slot: usize) -> Option<u64> {
        let mut limbs = self
            .words
            .iter()
            .flat_map(|word| word.limbs.iter().zip(&word.slots));
        limbs
            .find(|&(_, &own)| own == slot)
            .map(|(limb, _)| limb.max)
    }
}
