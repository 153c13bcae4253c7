//! The constraints. They hold on every row, exempt or not.
//!
//! Time runs up the trace: the row below a step is the step before it. So a row's own flags and limbs
//! serve its transition too. The last row is never a checked one, so the wrap to the first is never used.

use gridseal_control::compiled::{Affine, Term};
use gridseal_stark::Operand::{self, Below, Cell, Fixed};
use gridseal_stark::{Circuit, Linear, Lookup};

use super::layout::{BranchLayout, Case, Gadget, Layout};
use super::schedule::Mode;

/// The circuit for rows of these `modes`, which are in the order of time.
pub(crate) fn circuit(layout: &Layout, modes: &[Mode]) -> Circuit {
    let circuit = Circuit {
        rows: layout.rows,
        columns: layout.columns,
        ..Circuit::default()
    };
    let mut builder = Builder { layout, circuit };
    builder.modes_are_the_statements(modes);
    builder.tables_are_the_layouts();
    for gadget in &layout.variables {
        let mut cases = Vec::new();
        for branch in &gadget.branches {
            cases.extend(
                builder
                    .exactly_one_case_is_taken(branch)
                    .into_iter()
                    .zip(&branch.cases),
            );
        }
        for (taken, case) in &cases {
            builder.claims_equal_their_limbs(gadget, case, taken);
        }
        builder.limbs_are_in_their_tables(gadget, &cases);
    }
    builder.circuit
}

struct Builder<'a> {
    layout: &'a Layout,
    circuit: Circuit,
}

impl Builder<'_> {
    /// Stops an exemption being moved to another row: the mode flags spell a public column in binary.
    fn modes_are_the_statements(&mut self, modes: &[Mode]) {
        let layout = self.layout;
        let code = |&mode| {
            layout
                .modes
                .iter()
                .position(|&(flagged, _)| flagged == layout.flagged(mode))
                .map_or(0, |bit| 1 << bit)
        };
        let mut spelled = Linear::default();
        for (bit, &(_, column)) in layout.modes.iter().enumerate() {
            self.boolean(Cell(column).into());
            spelled = spelled.plus(1 << bit, Cell(column));
        }
        self.equals_public(spelled, modes.iter().rev().map(code).collect());
    }

    /// Stops a forged table entry: the lanes equal public columns. They are copied into the trace because
    /// Plonky3's lookups read only that. How often an entry is offered is free; the lookup sum fixes it.
    fn tables_are_the_layouts(&mut self) {
        let tables = &self.layout.tables;
        let period = tables.entries.next_power_of_two().min(self.layout.rows);
        let mut pairs = tables.pairs();
        for &lane in &tables.lanes {
            let (names, values) = pairs.by_ref().take(period).unzip();
            self.equals_public(Cell(lane).into(), names);
            self.equals_public(Cell(lane + 1).into(), values);
            self.circuit.lookups.push(Lookup {
                pair: [Cell(lane).into(), Cell(lane + 1).into()],
                offered: Some(lane + 2),
            });
        }
    }

    /// Stops a non-boolean flag, two cases at once, none at all, and a case of another mode. Returns for
    /// each case what is 1 when it is taken and 0 when not; together they add up to the branch's modes.
    fn exactly_one_case_is_taken(&mut self, branch: &BranchLayout) -> Vec<Linear> {
        let flags: Vec<Linear> = branch
            .cases
            .iter()
            .filter_map(|case| case.flag)
            .map(|flag| Cell(flag).into())
            .collect();
        let first = flags
            .iter()
            .fold(self.in_modes(branch.modes), |rest, flag| {
                rest.plus(-1, flag.clone())
            });
        if branch.cases.is_empty() {
            self.zero(first);
            return Vec::new();
        }
        let taken: Vec<_> = [first].into_iter().chain(flags).collect();
        if taken.len() > 1 {
            taken.iter().for_each(|taken| self.boolean(taken.clone()));
        }
        taken
    }

    /// Stops a value that breaks its case: each claim, counted from the end of its range, is its limbs' sum.
    fn claims_equal_their_limbs(&mut self, gadget: &Gadget, case: &Case, taken: &Linear) {
        let mut columns = gadget.limbs.clone();
        for word in &case.words {
            let counted =
                Linear::constant(-word.sign * word.origin).plus(word.sign, self.shared(&word.sum));
            let rest = word
                .limbs
                .iter()
                .zip(&mut columns)
                .fold(counted, |rest, (limb, column)| {
                    rest.plus(-limb.weight, Cell(column))
                });
            self.circuit.products.push((taken.clone(), rest));
        }
    }

    /// Stops a limb out of range, and with it a sum that wraps the field: each limb is looked up in the
    /// table that the taken case names for it. A limb that the case does not use is held to table 0.
    fn limbs_are_in_their_tables(&mut self, gadget: &Gadget, cases: &[(Linear, &Case)]) {
        for (position, column) in gadget.limbs.clone().enumerate() {
            let table = cases
                .iter()
                .fold(Linear::default(), |table, (taken, case)| {
                    table.plus(
                        case.limbs().nth(position).map_or(0, |limb| limb.max),
                        taken.clone(),
                    )
                });
            self.circuit.lookups.push(Lookup {
                pair: [table, Cell(column).into()],
                offered: None,
            });
        }
    }

    /// What is 1 in rows of these modes and 0 in all others.
    fn in_modes(&self, modes: &[Mode]) -> Linear {
        let exempt = i64::from(modes.contains(&Mode::Exempt));
        let flags = self.layout.modes.iter();
        flags.fold(Linear::constant(exempt), |sum, (mode, column)| {
            sum.plus(i64::from(modes.contains(mode)) - exempt, Cell(*column))
        })
    }

    /// A sum of variables, computed once for all the cases that use it.
    fn shared(&mut self, sum: &Affine) -> Linear {
        let cell = |term| match term {
            Term::Now(variable) => Cell(variable),
            Term::Prev(variable) => Below(variable),
        };
        let sum = Linear {
            constant: sum.constant,
            terms: sum
                .terms
                .iter()
                .map(|&(term, coefficient)| (cell(term), coefficient))
                .collect(),
        };
        if sum.terms.len() < 2 {
            return sum;
        }
        let sums = &mut self.circuit.sums;
        let index = sums
            .iter()
            .position(|known| *known == sum)
            .unwrap_or_else(|| {
                sums.push(sum);
                sums.len() - 1
            });
        Operand::Sum(index).into()
    }

    fn equals_public(&mut self, cells: Linear, column: Vec<i64>) {
        self.zero(cells.plus(-1, Fixed(self.circuit.fixed.len())));
        self.circuit.fixed.push(column);
    }

    fn boolean(&mut self, flag: Linear) {
        self.circuit
            .products
            .push((flag.clone(), flag.plus(-1, Linear::constant(1))));
    }

    fn zero(&mut self, linear: Linear) {
        self.circuit.products.push((linear, Linear::constant(1)));
    }
}
