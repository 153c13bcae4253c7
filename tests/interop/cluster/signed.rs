//! Steps that are signed at their source, through a failover and a worker.

use std::io::Write;
use std::process::Stdio;

use super::nats::Nats;
use super::replication::{member, promote, standby_of};
use super::worker::Worker;
use crate::harness::{CONFIG, Daemon, gridseal, run_of};
use crate::mosquitto::Mosquitto;

#[test]
fn a_block_that_spans_a_failover_is_proved_by_a_worker_to_be_the_sources() {
    let (nats, broker) = (Nats::running(1), Mosquitto::running());
    let first = member(&nats, &broker, "replication = 'sync'\nfallback = false");
    let made = first.line("keygen meter --out meter.key").exits(0);
    let key = made.stdout.trim();
    first.edit(
        CONFIG,
        "window.steps",
        &format!("source = '{key}'\nwindow.steps"),
    );
    let (primary, second) = (first.serve(), standby_of(&first));
    let (mut standby, worker) = (Daemon::start(&second), Worker::start(&nats));

    let line =
        "attest - --controller a --law law.toml --secret meter.key --block-steps 10 --block-age 1h";
    let mut command = gridseal();
    command
        .current_dir(first.root())
        .args(line.split(' '))
        .args(["--broker", &broker.url()]);
    let mut source = command.stdin(Stdio::piped()).spawn().unwrap();
    let mut input = source.stdin.take().unwrap();
    writeln!(input, "{}", run_of(0..15, &[]).join("\n")).unwrap();
    standby.wait_steps("a", 15);
    primary.kill();
    promote(&second, &mut standby);
    writeln!(input, "{}", run_of(15..30, &[]).join("\n")).unwrap();
    drop(input);
    assert!(source.wait().unwrap().success());

    standby.wait_steps("a", 30);
    assert_eq!(standby.seal("a").len(), 1);
    worker.wait_logged("proved", 1);
    let evidence = standby.save(&second, "a", 0, "evidence");
    second.run(&["verify", &evidence, "--source", key]).exits(0);
}
