//! What can be proved: tables of field elements, constraints on their rows, and lookups between them.

mod builder;
mod check;
mod digest;
mod expr;
mod public;
mod trace;

use p3_field::Algebra;
use serde::Serialize;

pub use builder::TableBuilder;
pub use check::Unsatisfied;
pub use expr::Expr;
pub use public::{Public, Run};
pub use trace::Trace;

use crate::Val;

/// The highest degree of a constraint. Cells and public columns have degree 1.
pub const MAX_DEGREE: usize = 4;
/// The most rows in one table.
pub const MAX_ROWS: usize = 1 << 19;
/// The most columns in all tables together.
pub const MAX_COLUMNS: usize = 8192;
/// The most lookups in all tables together.
pub const MAX_LOOKUPS: usize = 8192;
const MAX_TABLES: usize = 64;
const MAX_CONSTRAINTS: usize = 1 << 16;
const MAX_TUPLE: usize = 64;

/// Tables that share one bus of lookups. It serialises as the circuit that `docs/design/protocol.md` describes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct System {
    tables: Vec<Table>,
}

/// One table, as a [`TableBuilder`] makes it. Names serve error messages, and are not proved.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Table {
    /// What the table is for.
    pub name: String,
    /// Any number from 1 to [`MAX_ROWS`].
    pub rows: usize,
    /// The columns that the prover fills.
    pub columns: usize,
    /// The columns that the verifier knows.
    pub publics: Vec<Public>,
    /// The expressions. Each refers only to those before it.
    pub nodes: Vec<Node>,
    /// The nodes that must be zero.
    pub constraints: Vec<Constraint>,
    /// What each row puts on the bus.
    pub lookups: Vec<Lookup>,
}

/// One step of an expression. Operands are places in [`Table::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Node {
    /// A field element.
    Constant(u64),
    /// A column's cell in this row.
    Cell(usize),
    /// A column's cell in the row before. **In row 0 it is any value that the prover likes.**
    Previous(usize),
    /// A public column's value in this row.
    Public(usize),
    /// A sum.
    Add(usize, usize),
    /// A difference.
    Sub(usize, usize),
    /// A product.
    Mul(usize, usize),
}

/// A node that is zero in every row.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Constraint {
    /// What it enforces.
    pub name: String,
    /// The node.
    pub node: usize,
    /// Whether row 0 is exempt.
    pub skip_first: bool,
}

/// A tuple that each row puts on the bus. Over all rows of all tables, the multiplicities of each tuple
/// must add up to zero *in the field*. Tuples of different lengths are different.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Lookup {
    /// What it sends or receives.
    pub name: String,
    /// The tuple's nodes.
    pub tuple: Vec<usize>,
    /// The node that says how often.
    pub multiplicity: usize,
}

/// Tables that cannot be proved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SystemError {
    /// There are too few or too many of something.
    #[error("{found} {what}, where {least} to {most} can be proved")]
    Size {
        /// What was counted.
        what: &'static str,
        /// How many there are.
        found: usize,
        /// The fewest allowed.
        least: usize,
        /// The most allowed.
        most: usize,
    },
    /// A constraint or lookup multiplies too much.
    #[error("\"{name}\" has degree {degree}, above {MAX_DEGREE}")]
    Degree {
        /// Its name.
        name: String,
        /// Its degree. That of a lookup is one more than its tuple's, or its multiplicity's if that is higher.
        degree: usize,
    },
    /// Something refers to a column, row or node that is not there.
    #[error("table \"{table}\" refers to a {what} that it does not have")]
    Dangling {
        /// The table's name.
        table: String,
        /// What is missing.
        what: &'static str,
    },
}

impl System {
    /// Checks that the tables are well formed and within the limits for which soundness is computed.
    pub fn new(tables: Vec<Table>) -> Result<Self, SystemError> {
        let total =
            |count: fn(&Table) -> usize| tables.iter().map(count).fold(0, usize::saturating_add);
        within("tables", tables.len(), 1, MAX_TABLES)?;
        within("columns", total(|t| t.columns), 1, MAX_COLUMNS)?;
        within("lookups", total(|t| t.lookups.len()), 0, MAX_LOOKUPS)?;
        let constraints = total(|t| t.constraints.len());
        within("constraints", constraints, 0, MAX_CONSTRAINTS)?;
        tables.iter().try_for_each(Table::validate)?;
        Ok(Self { tables })
    }

    /// The tables, in the order of their traces.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// All that another verifier needs beside a proof. Its JSON is the exported circuit of the specification.
    pub fn export(&self, context: &[u8; 32]) -> impl Serialize + use<'_> {
        #[derive(Serialize)]
        struct Export<'a> {
            context: String,
            tables: &'a [Table],
        }
        Export {
            context: hex::encode(context),
            tables: &self.tables,
        }
    }
}

fn within(what: &'static str, found: usize, least: usize, most: usize) -> Result<(), SystemError> {
    if (least..=most).contains(&found) {
        return Ok(());
    }
    Err(SystemError::Size {
        what,
        found,
        least,
        most,
    })
}

impl Table {
    fn validate(&self) -> Result<(), SystemError> {
        within("rows in a table", self.rows, 1, MAX_ROWS)?;
        within("columns in a table", self.columns, 1, MAX_COLUMNS)?;
        let dangling = |what| SystemError::Dangling {
            table: self.name.clone(),
            what,
        };
        if !self.publics.iter().all(|public| public.fits(self.rows)) {
            return Err(dangling("row"));
        }
        for (place, node) in self.nodes.iter().enumerate() {
            match *node {
                Node::Cell(column) | Node::Previous(column) if column >= self.columns => {
                    return Err(dangling("column"));
                }
                Node::Public(column) if column >= self.publics.len() => {
                    return Err(dangling("public column"));
                }
                Node::Add(a, b) | Node::Sub(a, b) | Node::Mul(a, b) if a.max(b) >= place => {
                    return Err(dangling("node"));
                }
                _ => {}
            }
        }
        let degrees = self.degrees();
        let degree = |node: usize| degrees.get(node).copied().ok_or_else(|| dangling("node"));
        let low = |name: &str, degree| match degree {
            0..=MAX_DEGREE => Ok(()),
            _ => Err(SystemError::Degree {
                name: name.into(),
                degree,
            }),
        };
        for constraint in &self.constraints {
            low(&constraint.name, degree(constraint.node)?)?;
        }
        for lookup in &self.lookups {
            within("values in a tuple", lookup.tuple.len(), 1, MAX_TUPLE)?;
            low(&lookup.name, degree(lookup.multiplicity)?)?;
            for &node in &lookup.tuple {
                low(&lookup.name, degree(node)?.saturating_add(1))?;
            }
        }
        Ok(())
    }

    /// The degree of each node.
    pub(crate) fn degrees(&self) -> Vec<usize> {
        let mut degrees: Vec<usize> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            degrees.push(match *node {
                Node::Constant(_) => 0,
                Node::Cell(_) | Node::Previous(_) | Node::Public(_) => 1,
                Node::Add(a, b) | Node::Sub(a, b) => degrees[a].max(degrees[b]),
                Node::Mul(a, b) => degrees[a].saturating_add(degrees[b]),
            });
        }
        degrees
    }

    /// The value of each node, given those of the columns.
    pub(crate) fn evaluate<T: Algebra<Val> + Copy>(
        &self,
        cells: &[T],
        previous: &[T],
        publics: &[T],
    ) -> Vec<T> {
        let mut values: Vec<T> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(match *node {
                Node::Constant(value) => Val::new(value).into(),
                Node::Cell(column) => cells[column],
                Node::Previous(column) => previous[column],
                Node::Public(column) => publics[column],
                Node::Add(a, b) => values[a] + values[b],
                Node::Sub(a, b) => values[a] - values[b],
                Node::Mul(a, b) => values[a] * values[b],
            });
        }
        values
    }
}
