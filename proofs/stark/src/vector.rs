//! Names the vector instructions that new proofs are made with.

use std::fmt;

use gridseal_vector::Level;

/// A level of vector instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum VectorPath {
    /// What every processor of this architecture has.
    Portable,
    /// Vectors of 256 bits.
    Avx2,
    /// Vectors of 512 bits.
    Avx512,
}

impl fmt::Display for VectorPath {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}

/// The instructions that proofs of format 2 are made with. Setting `GRIDSEAL_VECTOR` to a path's name rules out
/// those above it. Format 1 uses the instructions that the program was compiled for.
pub fn vector_path() -> VectorPath {
    match Level::chosen() {
        Level::Portable => VectorPath::Portable,
        Level::Avx2 => VectorPath::Avx2,
        Level::Avx512 => VectorPath::Avx512,
    }
}
