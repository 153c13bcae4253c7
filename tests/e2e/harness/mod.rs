//! What tests of the real binary share: a folder, a daemon, a gateway, and patience.

// Two test targets include this module, and each uses only part of it.
#![allow(dead_code, unused_imports)]

mod cases;
mod certificates;
mod daemon;
mod events;
mod full_disk;
mod gateway;
mod http;
mod inputs;
mod meter;
mod record;
mod scene;
mod site;
mod stub;

use std::time::{Duration, Instant};

pub use cases::{Case, LAG_LAW, cases, lag_step, repository};
pub use certificates::write_certificates;
pub use daemon::Daemon;
pub use events::Events;
pub use full_disk::{fill_disk, serve_on_small_disk};
pub use gateway::Gateway;
pub use http::{Api, Response};
pub use inputs::publish_inputs;
pub use meter::{METER_LAW, poll_time, polls};
pub use record::{run_of, stray_step};
pub use scene::{ODD_ID, ODD_ID_ENCODED, Scene};
pub use site::{CONFIG, Run, Site, embedded_config, gridseal};
pub use stub::{Request, Stub};

/// Generous, since it is only ever spent by a test that fails.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// Polls until `probe` gives a value, and fails the test if it never does.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(began.elapsed() < DEADLINE, "gave up waiting for {what}");
        std::thread::sleep(
            (began.elapsed() / 10).clamp(Duration::from_millis(5), Duration::from_millis(200)),
        );
    }
}

/// Polls until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}
