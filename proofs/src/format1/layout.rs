//! The columns of a law's trace. The layout is a function of the law and the trace's height alone.
//!
//! | columns | hold |
//! |---|---|
//! | one for each variable | its value |
//! | two or three | the row's mode, as flags |
//! | for each variable, one for each case but a branch's first | which case the row takes |
//! | for each variable, as many as its widest case needs | the limbs of that case's claims |
//! | three for each lane of the table | a table's size, an entry of it, and how often that is used |

use std::collections::BTreeSet;
use std::ops::Range;

use gridseal_control::compiled::{Affine, Interval, Program};
use gridseal_stark::{MIN_ROWS, MODULUS};

use super::cases::{self, Branch, Claim};
use super::limbs::{self, Limb};
use super::schedule::Mode;

const MAX_ROWS: usize = 1 << 16;
/// The most cells in one trace, which bounds the prover's memory.
const MAX_CELLS: usize = 1 << 23;
/// What a limb and a lane cost the prover, in thirds of a column, with their share of lookup columns.
const LIMB_COST: usize = 5;
const LANE_COST: usize = 15;

pub(crate) struct Layout {
    pub rows: usize,
    pub columns: usize,
    /// The modes that have a flag, with its column. A row with no flag set is exempt.
    pub modes: Vec<(Mode, usize)>,
    pub variables: Vec<Gadget>,
    pub tables: Tables,
}

/// The columns that check one variable.
pub(crate) struct Gadget {
    pub branches: Vec<BranchLayout>,
    pub limbs: Range<usize>,
}

pub(crate) struct BranchLayout {
    pub modes: &'static [Mode],
    pub cases: Vec<Case>,
}

pub(crate) struct Case {
    /// The column that is 1 when a row takes this case. A branch's first is taken when no other is.
    pub flag: Option<usize>,
    /// Their limbs fill the gadget's limb columns in order. The rest of those hold 0.
    pub words: Vec<Word>,
}

/// A claim as an equation: `sign · (sum − origin)` is the sum of the limbs.
pub(crate) struct Word {
    pub sum: Affine,
    pub range: Interval,
    pub origin: i64,
    pub sign: i64,
    pub limbs: Vec<Limb>,
}

/// Every table, one after another, laid down the lanes. A table is named by its largest entry.
pub(crate) struct Tables {
    /// Each table's name, with the position of its entry 0.
    starts: Vec<(i64, usize)>,
    pub entries: usize,
    /// The first of each lane's three columns.
    pub lanes: Vec<usize>,
}

/// The most rows that one STARK of this law covers.
pub(crate) fn max_rows(program: &Program) -> usize {
    let mut rows = MAX_ROWS;
    while rows > MIN_ROWS && rows * Layout::new(program, rows).columns > MAX_CELLS {
        rows /= 2;
    }
    rows
}

impl Layout {
    /// The cheapest layout for this height. Tables grow with the trace, so a short one pays for small ones.
    pub fn new(program: &Program, rows: usize) -> Self {
        let branches: Vec<_> = (0..program.variables.len())
            .map(|index| cases::branches(program, index))
            .collect();
        let mut cheapest = Self::with_base(program, &branches, rows, 2);
        for bits in 2..=rows.ilog2() {
            let layout = Self::with_base(program, &branches, rows, 1 << bits);
            if layout.cost() < cheapest.cost() {
                cheapest = layout;
            }
        }
        cheapest
    }

    fn cost(&self) -> usize {
        let limbs: usize = self.variables.iter().map(|gadget| gadget.limbs.len()).sum();
        LIMB_COST * limbs + LANE_COST * self.tables.lanes.len()
    }

    fn with_base(program: &Program, branches: &[Vec<Branch>], rows: usize, base: i64) -> Self {
        let mut columns = Columns(program.variables.len());
        let has_initial = branches
            .iter()
            .flatten()
            .any(|branch| branch.modes == [Mode::Start]);
        let flagged = [Mode::Checked, Mode::Anchor]
            .into_iter()
            .chain(has_initial.then_some(Mode::Start));
        let modes = flagged.map(|mode| (mode, columns.take(1).start)).collect();
        let variables: Vec<_> = branches
            .iter()
            .map(|branches| Gadget::new(branches, base, &mut columns))
            .collect();
        let tables = Tables::new(&variables, rows, &mut columns);
        Self {
            rows,
            columns: columns.0,
            modes,
            variables,
            tables,
        }
    }

    /// The mode whose flag a row of this mode sets. Step 0 is a plain anchor in a law without initial values.
    pub fn flagged(&self, mode: Mode) -> Mode {
        let has_flag = self.modes.iter().any(|&(flagged, _)| flagged == mode);
        if mode == Mode::Start && !has_flag {
            Mode::Anchor
        } else {
            mode
        }
    }

    /// Whether no equation can hold by wrapping around the field: with every variable in its reach and
    /// every limb in its table, the two sides differ by less than the modulus.
    pub fn cannot_wrap(&self, program: &Program) -> bool {
        self.variables
            .iter()
            .flat_map(Gadget::cases)
            .flat_map(|case| &case.words)
            .all(|word| {
                let sum = word.sum.terms.iter().map(|&(term, coefficient)| {
                    i128::from(coefficient).abs()
                        * i128::from(program.variables[term.variable()].reach.size())
                });
                sum.sum::<i128>() + i128::from(word.origin).abs() + limbs::span(&word.limbs)
                    < i128::from(MODULUS)
            })
    }
}

/// Hands out columns from left to right.
struct Columns(usize);

impl Columns {
    fn take(&mut self, count: usize) -> Range<usize> {
        self.0 += count;
        self.0 - count..self.0
    }
}

impl Gadget {
    fn new(branches: &[Branch], base: i64, columns: &mut Columns) -> Self {
        let mut case = |(position, claims): (usize, &Vec<Claim>)| Case {
            flag: (position > 0).then(|| columns.take(1).start),
            words: claims.iter().map(|claim| Word::new(claim, base)).collect(),
        };
        let branch = |branch: &Branch| BranchLayout {
            modes: branch.modes,
            cases: branch.cases.iter().enumerate().map(&mut case).collect(),
        };
        let mut gadget = Self {
            branches: branches.iter().map(branch).collect(),
            limbs: 0..0,
        };
        gadget.limbs = columns.take(
            gadget
                .cases()
                .map(|case| case.limbs().count())
                .max()
                .unwrap_or(0),
        );
        gadget
    }

    pub fn cases(&self) -> impl Iterator<Item = &Case> {
        self.branches.iter().flat_map(|branch| &branch.cases)
    }
}

impl Case {
    pub fn limbs(&self) -> impl Iterator<Item = &Limb> {
        self.words.iter().flat_map(|word| &word.limbs)
    }
}

impl Word {
    /// Counts from an end that the law sets. If it sets both, the limbs reach the other end exactly.
    fn new(claim: &Claim, base: i64) -> Self {
        let Claim {
            range,
            sets_min,
            sets_max,
            ..
        } = *claim;
        let (origin, sign) = if sets_min {
            (range.min, 1)
        } else {
            (range.max, -1)
        };
        let decompose = if sets_min && sets_max {
            limbs::exactly
        } else {
            limbs::at_least
        };
        Self {
            sum: claim.sum.clone(),
            range,
            origin,
            sign,
            limbs: decompose(range.max - range.min, base),
        }
    }
}

impl Tables {
    fn new(variables: &[Gadget], rows: usize, columns: &mut Columns) -> Self {
        let limbs = variables
            .iter()
            .flat_map(Gadget::cases)
            .flat_map(Case::limbs);
        // Table 0 holds only 0, for the limb columns that a case does not use.
        let names: BTreeSet<i64> = limbs.map(|limb| limb.max).chain([0]).collect();
        let (mut starts, mut entries) = (Vec::new(), 0);
        for name in names {
            starts.push((name, entries));
            entries += name as usize + 1;
        }
        let lanes = (0..entries.div_ceil(rows))
            .map(|_| columns.take(3).start)
            .collect();
        Self {
            starts,
            entries,
            lanes,
        }
    }

    /// Where entry `value` of table `name` is.
    pub fn position(&self, name: i64, value: i64) -> usize {
        self.starts[self.starts.partition_point(|&(known, _)| known < name)].1 + value as usize
    }

    /// Each entry with its table's name, in order, and then table 0's entry without end.
    pub fn pairs(&self) -> impl Iterator<Item = (i64, i64)> {
        let entries = self
            .starts
            .iter()
            .flat_map(|&(name, _)| (0..=name).map(move |value| (name, value)));
        entries.chain(std::iter::repeat((0, 0)))
    }
}
