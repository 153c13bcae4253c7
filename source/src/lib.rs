//! Blocks of steps, hashed and signed at their source. `docs/reference/signing-format.md` gives the bytes.
//!
//! A meter's firmware needs [`BlockBuilder`] and [`OpenBlock::to_bytes`]. A verifier needs [`SignedBlock`],
//! which holds no value. [`Packing`] and [`sponge`] are for the circuit that proves rows to be a block's.
//!
//! ```
//! use gridseal_source::{BlockBuilder, Field, OpenBlock, Salt, public_key};
//!
//! let secret = [7; 32];
//! // Volts per unit, with four decimals, up to ±8.
//! let mut builder = BlockBuilder::new("inverter-7", "", 4, vec![Field::holding("v", 80_000)])?;
//! builder.push(None, Some(1_780_272_011_820), &[10_091])?;
//! builder.push(None, Some(1_780_272_018_830), &[10_085])?;
//! let message = builder.sign(Salt([42; 32]), &secret)?.to_bytes();
//!
//! let block = OpenBlock::from_bytes(&message)?;
//! assert!(block.signed().is_signed_by(&public_key(&secret)) && block.has_its_digest());
//! assert_eq!(block.value(1, 0), 10_085);
//! # Ok::<(), gridseal_source::BlockError>(())
//! ```

#![no_std]

extern crate alloc;

#[cfg(feature = "crypto")]
mod builder;
mod bytes;
mod error;
mod header;
mod open;
mod packing;
#[cfg(feature = "serde")]
mod serial;
mod signed;
#[cfg(feature = "crypto")]
pub mod sponge;

#[cfg(feature = "crypto")]
pub use builder::{BlockBuilder, public_key};
pub use error::BlockError;
pub use header::{Header, MAGIC, MAX_FIELDS, MAX_STEPS, milliseconds};
pub use open::{OpenBlock, Salt};
pub use packing::{Field, Packing, Slot, TIME_BITS};
pub use signed::SignedBlock;

/// The order of the Goldilocks field, in which blocks are hashed.
const ORDER: u64 = 0xffff_ffff_0000_0001;
