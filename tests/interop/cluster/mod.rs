//! Several gridseal processes on real NATS servers.

mod failover;
mod load;
mod nats;
mod replication;
mod shards;
mod signed;
mod worker;
mod workers;

use gridseal_audit::{Kind, Seal};
use gridseal_ledger::journal::Reader;

use crate::harness::{Daemon, Site, wait_for};

/// A controller's seals, in the order of the journal.
fn seals(site: &Site, controller: &str) -> Vec<Seal> {
    let journal = Reader::open(&site.path("data")).unwrap();
    let entries = journal.scan(0).map(Result::unwrap);
    let seals = entries.filter(|entry| entry.header.kind == Kind::SEAL);
    let seals = seals.map(|entry| entry.body::<Seal>().unwrap());
    seals.filter(|seal| seal.controller == controller).collect()
}

/// Seals what is open, and asserts that each window has one seal, with a proof, in order.
#[track_caller]
fn assert_sealed_once(site: &Site, daemon: &Daemon, controller: &str) {
    let windows = daemon.seal(controller).len() as u64;
    let seals = seals(site, controller);
    let found: Vec<_> = seals
        .iter()
        .map(|seal| (seal.window, seal.proof().is_some()))
        .collect();
    assert_eq!(
        found,
        (0..windows)
            .map(|window| (window, true))
            .collect::<Vec<_>>()
    );
}

/// How many entries a daemon's checkpoint covers.
fn checkpoint_size(daemon: &Daemon) -> u64 {
    wait_for("a checkpoint", || {
        let text = daemon.get("/log/checkpoint").text();
        text.lines().nth(1)?.parse().ok()
    })
}
