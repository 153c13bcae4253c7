//! Chooses the vector instructions that proofs are made with. The prover runs them, and `gridseal-stark` names
//! them without depending on that prover. Both spread their work with [`threads`].
//! Nothing here is meant for outside use.
//!
//! ```
//! use gridseal_vector::Level;
//!
//! assert!(Level::chosen() <= Level::available());
//! ```

pub mod threads;

use std::sync::OnceLock;

/// A level of vector instructions. A processor that has one has those below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// What every processor of this architecture has.
    Portable,
    /// Vectors of 256 bits.
    Avx2,
    /// Vectors of 512 bits.
    Avx512,
}

impl Level {
    /// The best that this processor has.
    pub fn available() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            let wide = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl");
            return if wide { Self::Avx512 } else { Self::Avx2 };
        }
        Self::Portable
    }

    /// The best that is available, unless `GRIDSEAL_VECTOR` is `avx2` or `portable` and so rules out those above.
    pub fn chosen() -> Self {
        static CHOSEN: OnceLock<Level> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            Self::available().min(match std::env::var("GRIDSEAL_VECTOR").as_deref() {
                Ok("portable") => Self::Portable,
                Ok("avx2") => Self::Avx2,
                _ => Self::Avx512,
            })
        })
    }
}
