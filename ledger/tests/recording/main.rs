//! The recorder and its readers, on real journals, sled and proofs.

mod crashes;
mod limits;
mod reading;
mod retention;
mod rig;
mod sampled;
mod signed;
mod tampering;
mod windows;
