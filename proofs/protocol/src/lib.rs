//! The STARK of proof format 2: circuits as data, the bytes of a proof, and its verifier.

mod system;

pub use p3_field::{Field, PrimeCharacteristicRing, PrimeField64};
pub use system::{
    Constraint, Expr, Lookup, MAX_COLUMNS, MAX_DEGREE, MAX_LOOKUPS, MAX_ROWS, Node, Public, Run,
    System, SystemError, Table, TableBuilder, Trace, Unsatisfied,
};

/// An element of the Goldilocks field, of order `2^64 − 2^32 + 1`.
pub type Val = p3_goldilocks::Goldilocks;

/// The root of the salted Merkle tree over the masked traces.
pub type Commitment = [u8; 32];
