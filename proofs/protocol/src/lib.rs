//! The STARK of proof format 2: circuits as data, the bytes of a proof, and its verifier.
//!
//! This crate knows nothing of laws, and holds no prover. `docs/design/protocol.md` is its specification.
//! Build a [`System`] with [`TableBuilder`] and [`Expr`], try traces with [`System::check`], and check the
//! proofs of `gridseal-prover` with [`verify`]. [`shared`] is for that prover alone.
//!
//! ```
//! use gridseal_protocol::{Expr, System, TableBuilder, Trace, Val, security, verify};
//!
//! let mut table = TableBuilder::new("doubling", 3);
//! let x = table.column();
//! table.require_after_first("doubles", Expr::cell(x) - Expr::previous(x) * 2);
//! let system = System::new(vec![table.finish()])?;
//!
//! let mut trace = Trace::new(&system.tables()[0]);
//! trace.cells_mut().copy_from_slice(&[5, 10, 20].map(Val::new));
//! system.check(&[trace])?;
//!
//! assert!(security(&system).proven >= 100);
//! assert!(verify(&system, &[0; 32], b"no proof").is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod layout;
mod merkle;
mod proof;
mod security;
mod system;
mod transcript;
mod verifier;

pub use layout::SPARE_ROWS;
pub use p3_field::{Field, PrimeCharacteristicRing, PrimeField64};
pub use proof::max_len;
pub use security::{Security, security};
pub use system::{
    Constraint, Expr, Lookup, MAX_COLUMNS, MAX_DEGREE, MAX_LOOKUPS, MAX_ROWS, Node, Public, Run,
    System, SystemError, Table, TableBuilder, Trace, Unsatisfied,
};
pub use verifier::{VerifyError, verify};

/// What a prover must agree on with the verifier. It may change with any release; the bytes do not.
pub mod shared {
    pub use crate::layout::{
        ARITY, BLOWUP, Grinding, Layout, Matrix, QUERIES, SALT, TableLayout, Tree,
    };
    pub use crate::proof::{Layer, Opening, Proof};
    pub use crate::transcript::Transcript;

    /// An element `a + b·u` of the quadratic extension, in which `u² = 7`.
    pub type Ext = p3_field::extension::BinomialExtensionField<crate::Val, 2>;

    /// A BLAKE3 hash.
    pub type Digest = [u8; 32];

    /// `a` and `b` of `a + b·u`.
    #[inline]
    pub fn coordinates(value: Ext) -> [crate::Val; 2] {
        let both = p3_field::BasedVectorSpace::as_basis_coefficients_slice(&value);
        [both[0], both[1]]
    }

    /// `a + b·u`, where `a` and `b` may themselves lie in the extension.
    pub fn join([a, b]: [Ext; 2]) -> Ext {
        a + b * Ext::from([0, 1].map(crate::Val::new))
    }
}

/// An element of the Goldilocks field, of order `2^64 − 2^32 + 1`.
pub type Val = p3_goldilocks::Goldilocks;

/// The root of the salted Merkle tree over the masked traces.
pub type Commitment = [u8; 32];
