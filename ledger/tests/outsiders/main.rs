//! What outsiders can hold an operator to, with real journals and real proofs.

mod archive;
mod auditor;
mod evidence;
mod links;
mod neighbours;
mod operator;
mod owner;
mod periods;
mod scene;
mod source;
mod trace;
