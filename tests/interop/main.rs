//! Tests against programs that others wrote. `tests/interop/run` installs them and runs these.

mod brokers;
mod browser;
mod cases;
mod cluster;
mod console;
mod crashes;
mod devices;
mod gateways;
#[path = "../e2e/harness/mod.rs"]
mod harness;
mod mosquitto;
mod outages;
mod outside_tools;
mod process;
mod schemathesis;
mod tls;
mod witness;
