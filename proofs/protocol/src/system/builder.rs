//! Collects a table's columns, constraints and lookups.

use std::collections::HashMap;
use std::rc::Rc;

use p3_field::{PrimeCharacteristicRing, PrimeField64};

use super::expr::Term;
use crate::{Constraint, Expr, Lookup, Node, Public, Run, Table, Val};

/// Builds a [`Table`]. Equal expressions and equal public columns are stored once.
pub struct TableBuilder {
    table: Table,
    places: HashMap<Node, usize>,
    /// Holding each expression keeps its address from being used again.
    seen: HashMap<*const Term, (Expr, usize)>,
}

impl TableBuilder {
    /// A table of `rows` rows and no columns yet.
    pub fn new(name: impl Into<String>, rows: usize) -> Self {
        Self {
            table: Table {
                name: name.into(),
                rows,
                columns: 0,
                publics: Vec::new(),
                nodes: Vec::new(),
                constraints: Vec::new(),
                lookups: Vec::new(),
            },
            places: HashMap::new(),
            seen: HashMap::new(),
        }
    }

    /// Adds a column for the prover to fill, and gives its place in a row.
    pub fn column(&mut self) -> usize {
        self.table.columns += 1;
        self.table.columns - 1
    }

    /// Adds a public column.
    pub fn public(&mut self, public: Public) -> Expr {
        let publics = &mut self.table.publics;
        let place = publics.iter().position(|known| *known == public);
        Expr::new(Term::Public(place.unwrap_or_else(|| {
            publics.push(public);
            publics.len() - 1
        })))
    }

    /// A public column that is 1 in row 0, and 0 elsewhere.
    pub fn first_row(&mut self) -> Expr {
        self.public(Public::sparse([(0, Val::ONE)]))
    }

    /// A public column that is 1 in the last row, and 0 elsewhere.
    pub fn last_row(&mut self) -> Expr {
        self.public(Public::sparse([(
            self.table.rows.saturating_sub(1),
            Val::ONE,
        )]))
    }

    /// A public column that counts the rows from 0.
    pub fn row_index(&mut self) -> Expr {
        let counter = Run::counting(0..self.table.rows, Val::ZERO, Val::ONE);
        self.public(Public::Runs(vec![counter]))
    }

    /// Requires `zero` to be zero in every row.
    pub fn require(&mut self, name: impl Into<String>, zero: impl Into<Expr>) {
        self.constrain(name.into(), &zero.into(), false);
    }

    /// Requires `zero` to be zero in every row but row 0. The exemption costs no degree.
    pub fn require_after_first(&mut self, name: impl Into<String>, zero: impl Into<Expr>) {
        self.constrain(name.into(), &zero.into(), true);
    }

    /// Puts `tuple` on the bus `multiplicity` times in every row: positive to send, negative to receive.
    ///
    /// Up to three *consecutive* lookups of linear tuples share two committed columns.
    pub fn lookup(
        &mut self,
        name: impl Into<String>,
        tuple: impl IntoIterator<Item = Expr>,
        multiplicity: impl Into<Expr>,
    ) {
        let lookup = Lookup {
            name: name.into(),
            tuple: tuple.into_iter().map(|value| self.place(&value)).collect(),
            multiplicity: self.place(&multiplicity.into()),
        };
        self.table.lookups.push(lookup);
    }

    /// The table, for [`System::new`](crate::System::new) to check.
    pub fn finish(self) -> Table {
        self.table
    }

    fn constrain(&mut self, name: String, zero: &Expr, skip_first: bool) {
        let node = self.place(zero);
        self.table.constraints.push(Constraint {
            name,
            node,
            skip_first,
        });
    }

    fn place(&mut self, expr: &Expr) -> usize {
        if let Some(&(_, place)) = self.seen.get(&Rc::as_ptr(&expr.0)) {
            return place;
        }
        let node = match &*expr.0 {
            Term::Constant(value) => Node::Constant(value.as_canonical_u64()),
            Term::Cell(column) => Node::Cell(*column),
            Term::Previous(column) => Node::Previous(*column),
            Term::Public(column) => Node::Public(*column),
            Term::Add(a, b) => Node::Add(self.place(a), self.place(b)),
            Term::Sub(a, b) => Node::Sub(self.place(a), self.place(b)),
            Term::Mul(a, b) => Node::Mul(self.place(a), self.place(b)),
        };
        let nodes = &mut self.table.nodes;
        let place = *self.places.entry(node).or_insert_with(|| {
            nodes.push(node);
            nodes.len() - 1
        });
        self.seen.insert(Rc::as_ptr(&expr.0), (expr.clone(), place));
        place
    }
}
