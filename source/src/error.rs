//! Why a block cannot be made or read.

use crate::{MAX_FIELDS, MAX_STEPS};

/// Why a block cannot be made or read. It never quotes a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BlockError {
    /// The bytes do not start with [`MAGIC`](crate::MAGIC).
    #[error("not a signed block of version 1")]
    Magic,
    /// The bytes end early, or go on after the block.
    #[error("the block is cut short, or has bytes after its end")]
    Length,
    /// The bytes spell something in another than its one way.
    #[error("the block is not in its canonical form")]
    Encoding,
    /// A name is too long, empty, or not UTF-8.
    #[error("a block's names are UTF-8 of at most 255 bytes, and only the run's may be empty")]
    Name,
    /// There are too few or too many fields, or two share a name.
    #[error("a block has 1 to {MAX_FIELDS} fields, each with a name of its own")]
    Fields,
    /// A field is too narrow or too wide.
    #[error("a field of a block has 2 to 63 bits")]
    Bits,
    /// There are too few or too many steps.
    #[error("a block has 1 to {MAX_STEPS} steps")]
    Count,
    /// A step has not one value for each field.
    #[error("a step needs one value for each of the block's fields")]
    Values,
    /// A step has nothing to be known by.
    #[error("a signed step needs a number or a time")]
    Unplaced,
    /// A step's number is too large.
    #[error("a signed step's number must be below 2^63")]
    Number,
    /// A step's time is negative or too large.
    #[error("a signed step's time must lie between the years 1970 and 2527")]
    Time,
    /// A step does not go on from the one before it.
    #[error("a block's steps must have consecutive numbers, and times in order within its span")]
    Order,
}
