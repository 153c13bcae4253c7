//! Dropping old values from a running daemon.

use std::fs;
use std::path::Path;

use rand::{Rng, SeedableRng};
use serde_json::Value;

use crate::harness::{CONFIG, Daemon, Site, run_of, wait_until};

const NOISE_BYTES: u64 = 8000;

/// A payload with a field that does not compress, so that its message outweighs a proof's share.
fn padded(payload: &str, noise: &mut impl Rng) -> String {
    let digits: String = (0..NOISE_BYTES / 8)
        .map(|_| format!("{:016x}", noise.next_u64()))
        .collect();
    payload.replacen('{', &format!("{{\"comment\":\"{digits}\","), 1)
}

fn size(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| size(&entry.path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |file| file.len()),
    }
}

fn pruned(daemon: &Daemon) -> Vec<bool> {
    let windows = daemon.windows("a");
    windows
        .iter()
        .map(|window| window["pruned"] == true)
        .collect()
}

fn entry_kinds(daemon: &Daemon) -> Vec<Value> {
    let replies = (0..).map(|index| daemon.get(&format!("/v1/entries/{index}")));
    let found = replies.take_while(|reply| reply.status == 200);
    found.map(|reply| reply.json()["kind"].clone()).collect()
}

#[test]
fn old_values_go_except_under_a_hold_and_everything_still_verifies() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    let mut noise = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for first in [0, 40, 80] {
        let run = run_of(first..first + 40, &[45]);
        let run: Vec<_> = run
            .iter()
            .map(|payload| padded(payload, &mut noise))
            .collect();
        daemon.record_and_seal("a", &run);
    }
    let incident = format!("/v1/incidents/{}", daemon.items("/v1/incidents")[0]["id"]);
    for action in ["hold", "acknowledge"] {
        daemon.post(&format!("{incident}/{action}")).ok();
    }
    let (url, key) = (&daemon.url, daemon.key());
    let audit = || {
        site.line(&format!("audit {url} --key {key} --state audit.json"))
            .exits(0)
    };
    audit();
    let report = || daemon.json("/v1/report?from=2026-06&to=2026-06")["controllers"].clone();
    let (full, reported) = (size(&site.path("data")), report());
    assert!(!entry_kinds(&daemon).contains(&"pruning".into()));

    site.write(CONFIG, site.read(CONFIG) + "[retention]\nmax_age = '1ms'\n");
    daemon.reload();
    wait_until("two windows' space", || {
        size(&site.path("data")) < full - 75 * NOISE_BYTES
    });
    assert_eq!(pruned(&daemon), [true, false, true]);
    assert!(entry_kinds(&daemon).contains(&"pruning".into()));
    assert_eq!(
        daemon.items("/v1/controllers/a/steps")[0].get("values"),
        None
    );
    for source in [format!("--url {url}"), "--dir data".into()] {
        let run = |command: &str| site.line(&format!("{command} {source}"));
        run("replay a -w 0").exits(2).says("pruned");
        run("disclose a -w 0 --out file").exits(2).says("pruned");
        run("disclose a -w 1 --out file").exits(0);
        let month = run("replay a --during 2026-06").exits(0);
        month
            .says("First divergence: step 45")
            .says("window 2, law \"lag\": left out");
    }
    assert_eq!(report(), reported);

    let journal = || size(&site.path("data/journal"));
    let held = journal();
    daemon.post(&format!("{incident}/release")).ok();
    wait_until("the held window", || pruned(&daemon) == [true; 3]);
    wait_until("its space", || journal() < held - 35 * NOISE_BYTES);
    audit();
    daemon.seal_and_verify(&site, "a", "law.toml");
    site.line(&format!("report --archive all.tar --url {url}"))
        .exits(0);
    site.line(&format!("verify all.tar --key {key}"))
        .exits(0)
        .says("118 of 120 steps proved");
    daemon.stop();
    assert_eq!(
        site.line("fsck --json").exits(0).json()["pruned_steps"],
        120
    );
}
