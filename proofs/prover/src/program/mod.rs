//! A table's arithmetic as a straight program over the base field, with the challenges folded into its constants.
//!
//! `graph` collects the operations, `table` writes a table's constraints and lookups in them, `fuse` joins
//! their sums, and `machine` runs them on many points at once.

mod fuse;
mod graph;
mod machine;
mod table;

pub use machine::{Block, POINTS, Program};
pub use table::{Bus, fractions, weighted_constraints};

/// What a program reads at each point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Cell(usize),
    Previous(usize),
    /// The place after the table's own public columns is the selector of its last row.
    Public(usize),
    Lookup(usize),
    PreviousLookup(usize),
    /// The point itself.
    Point,
    /// The inverse of the polynomial that is zero in the table's rows.
    Divisor,
}
