//! The broker, without sockets and with them, and the clients against brokers that have limits.

mod bounds;
mod confinement;
mod delivery;
mod durability;
mod mock;
mod publisher;
mod rig;
mod subscriber;
