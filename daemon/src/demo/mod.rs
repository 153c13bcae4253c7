//! The demo: simulated gateways, and a tour of what the daemon does with their steps.

mod cover_up;
mod fleet;
pub mod folder;
mod gateway;
mod inverter;
mod tour;

pub use tour::Tour;
