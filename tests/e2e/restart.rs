//! Stopping, crashing and starting again.

use std::os::unix::net::UnixDatagram;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::harness::{
    CONFIG, DEADLINE, Daemon, Site, Stub, fill_disk, gridseal, serve_on_small_disk, wait_until,
};

#[test]
fn after_a_kill_the_open_window_and_the_unfinished_proofs_resume() {
    let site = Site::with_lag_law("window.steps = 4");
    site.edit(
        CONFIG,
        "proving.nice = 0",
        "proving.nice = 0\nproving.paused = true",
    );
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("a", 0..10);
    gateway.wait_verdicts("a", 10);
    let states: Vec<_> = daemon
        .windows("a")
        .iter()
        .map(|window| window["state"].clone())
        .collect();
    assert_eq!(states, ["proving", "proving", "open"]);
    daemon.kill();

    site.edit(CONFIG, "paused = true", "paused = false");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("a", 9..12);
    assert_eq!(
        gateway.wait_words("a", 3),
        ["9 duplicate", "10 accepted", "11 accepted"]
    );
    let windows = daemon.seal_and_verify(&site, "a", "law.toml");
    assert_eq!(
        windows
            .iter()
            .map(|window| window["steps"].clone())
            .collect::<Vec<_>>(),
        [4, 4, 4]
    );
    assert!(daemon.items("/v1/findings").is_empty());
}

#[test]
fn a_clean_stop_records_all_that_the_embedded_broker_confirmed() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("a", 0..2000);
    gateway.flush();
    daemon.stop();
    assert_eq!(site.serve().json("/v1/controllers/a")["steps"], 2000);
}

#[test]
fn a_crash_in_mid_flow_loses_no_step_that_the_embedded_broker_confirmed() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("a", 0..2000);
    daemon.kill();
    let daemon = site.serve();
    let (confirmed, recorded) = (
        gateway.confirmed(),
        &daemon.json("/v1/controllers/a")["steps"],
    );
    assert!(
        confirmed > 0 && recorded.as_u64() >= Some(confirmed),
        "{recorded} of {confirmed}"
    );
}

#[test]
fn a_second_daemon_on_one_directory_is_refused_and_the_first_goes_on() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    site.run(&["serve"]).exits(2).says("in use");
    daemon.gateway().obey("a", 0..2);
    daemon.wait_steps("a", 2);
}

#[test]
fn when_the_disk_takes_no_more_nothing_is_confirmed_and_readiness_fails() {
    let site = Site::with_lag_law("");
    let webhook = Stub::start(|_| (204, String::new()));
    site.edit(
        CONFIG,
        "[api]",
        &format!("alarms.webhook = '{}'\n[api]", webhook.url),
    );
    let mut daemon = serve_on_small_disk(&site);
    let gateway = daemon.gateway();
    fill_disk(&daemon, &gateway);
    wait_until("the alarm", || {
        webhook
            .requests()
            .iter()
            .any(|call| call.body.contains("write_failed"))
    });
    assert!(daemon.get("/readyz").text().contains("cannot be written"));
    assert_eq!(daemon.get("/healthz").status, 200);
    assert_eq!(daemon.terminate(), Some(2));
    let confirmed = gateway.confirmed();
    assert!(confirmed > 0);

    let daemon = site.serve();
    assert!(daemon.json("/v1/controllers/a")["steps"].as_u64().unwrap() >= confirmed);
    daemon.stop();
    site.run(&["fsck"]).exits(0);
}

#[test]
fn a_failed_write_of_sled_costs_no_step() {
    let site = Site::with_lag_law("");
    let mut daemon = serve_on_small_disk(&site);
    let gateway = daemon.gateway();
    // Enough that the snapshot at the stop takes more room in sled than the journal has.
    let names = Vec::from_iter((0..300).map(|number| format!("{number:0200}")));
    names.iter().for_each(|name| gateway.obey(name, 0..3));
    daemon.wait_steps(names.last().unwrap(), 3);
    let segment = site.path(&format!("data/journal/{:020}.seg", 0));
    let room = Some(segment.metadata().unwrap().len() + 8192);
    let limit = Rlimit {
        current: room,
        maximum: room,
    };
    prlimit(Pid::from_raw(daemon.pid() as i32), Resource::Fsize, limit).unwrap();

    assert_eq!(daemon.terminate(), Some(2));
    assert!(daemon.log().contains("the trace ledger failed"));
    site.run(&["fsck"]).exits(0);
    let daemon = site.serve();
    daemon.stop();
    let report = site.run(&["fsck", "--json"]).exits(0).json();
    assert!(report["steps"] == 900 && report["sled_records"].is_u64());
}

#[test]
fn the_service_manager_is_told_of_start_and_stop() {
    let site = Site::with_lag_law("");
    let manager = UnixDatagram::bind(site.path("notify")).unwrap();
    manager.set_read_timeout(Some(DEADLINE)).unwrap();
    let told = || {
        let mut message = [0; 256];
        let length = manager.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    };
    let mut command = gridseal();
    command.env("NOTIFY_SOCKET", site.path("notify"));
    let daemon = Daemon::start_with(&site, command);
    assert!(told().contains("READY=1"));
    daemon.stop();
    assert!(told().contains("STOPPING=1"));
}
