//! Workers that die, lag and lie, and a queue that goes away.

use std::collections::HashSet;
use std::process::Command;
use std::sync::{Arc, Mutex, mpsc};

use gridseal_control::{Before, Law, Row, Window};
use gridseal_ledger::Job;
use gridseal_proofs::{Seed, Statement, prove, verify};

use super::nats::Nats;
use super::worker::{Rogue, Worker};
use super::{assert_sealed_once, seals};
use crate::harness::{CONFIG, DEADLINE, Site, wait_until, write_certificates};
use crate::process::{Port, Server};

fn site(nats: &Nats, window: u64, more_keys: &str) -> Site {
    let site = Site::with_lag_law(&format!("window.steps = {window}"));
    nats.enrol(&site, "daemon", more_keys);
    site
}

/// A server without a configuration file, and the section that names it.
fn lone_server(site: &Site, port: &Port, options: &[&str]) -> (Server, String) {
    let mut command = Command::new("nats-server");
    command.args(["-js", "-a", "127.0.0.1", "-p", &port.number().to_string()]);
    command.arg("-sd").arg(site.path("nats")).args(options);
    let section = format!("[cluster]\nnats = 'nats://{}'\n", port.address());
    (Server::start(&mut command, port), section)
}

fn honest(job: &Job, seed: &Seed) -> Vec<u8> {
    prove(&job.law, job.chain, &job.windows, seed).unwrap()
}

/// A valid proof of the right statement, about a last step that never happened.
fn about_other_values(job: &Job, seed: &Seed) -> Vec<u8> {
    let real = &job.windows[0];
    let rows: Vec<_> = real.rows().collect();
    let mut window = Window::linked(real.controller(), real.number(), *real.salt().unwrap());
    for (at, (row, values)) in rows.iter().enumerate() {
        let mut values = values.to_vec();
        if at + 1 == rows.len() {
            values[0] += 1;
            values = job
                .law
                .obey(Before::Step(rows[at - 1].1), at as u64, &values);
        }
        match *row {
            Row::Carried => window.carry(&values),
            Row::Step { run, step, ruling } => window.push(run, step, ruling, &values),
        }
    }
    let proof = prove(&job.law, job.chain, &[window], seed).unwrap();
    let statement = Statement::of(&job.law, job.chain, &job.windows).unwrap();
    assert_eq!(verify(&proof).unwrap().statement, statement);
    proof
}

#[test]
fn a_lone_server_and_its_address_are_all_that_a_daemon_and_a_worker_need() {
    let (site, port) = (Site::with_lag_law(""), Port::reserve());
    let (_nats, section) = lone_server(&site, &port, &[]);
    site.write(CONFIG, site.read(CONFIG) + &section);

    // One has the daemon's own file, and the other nothing but the section.
    let daemon = site.serve();
    for (window, config) in [(0, site.read(CONFIG)), (1, section)] {
        let home = Site::empty();
        home.write(CONFIG, config);
        let worker = Worker::start_in(home);
        daemon.gateway().obey("a", window * 20..(window + 1) * 20);
        daemon.wait_steps("a", (window + 1) * 20);
        assert_sealed_once(&site, &daemon, "a");
        assert!(worker.logged("proved") > 0);
    }
    daemon.audit(&site);
}

#[test]
fn a_worker_killed_mid_proof_costs_only_time_and_finished_jobs_are_deleted() {
    const WINDOW: u64 = 2000;
    let nats = Nats::running(3);
    let site = site(
        &nats,
        WINDOW,
        "fallback = false\nworker_silence = '5s'\nreplication = 'sync'",
    );
    let daemon = site.serve();
    let gateway = daemon.gateway();
    for window in 0.. {
        gateway.obey("a", window * WINDOW..(window + 1) * WINDOW);
        wait_until("a queued job", || {
            nats.stream("gridseal_jobs").state.messages > 0
        });
        let victim = Worker::start(&nats);
        victim.wait_logged("proving", 1);
        if victim.kill() {
            break;
        }
    }
    let heir = Worker::start(&nats);
    assert_sealed_once(&site, &daemon, "a");
    assert!(daemon.log().contains("fell silent"));
    heir.wait_logged("proved", 1);
    daemon.audit(&site);

    // A deleted object leaves a note of a few hundred bytes.
    wait_until("the jobs to be deleted", || {
        let objects = nats.stream("OBJ_gridseal_jobs").state;
        nats.stream("gridseal_jobs").state.messages == 0 && objects.bytes < 500 * objects.messages
    });
    assert_eq!(nats.stream("gridseal_jobs").config.num_replicas, 3);
}

#[test]
fn a_worker_that_knows_only_format_1_costs_only_time() {
    let nats = Nats::running(1);
    let site = site(&nats, 20, "fallback = false");
    let refusal = "the job is of another version of gridseal";
    let outdated = Rogue::answering(&nats, |_, _| Err(refusal.into()));
    let daemon = site.serve();
    daemon.gateway().obey("a", 0..20);
    daemon.wait_logged(refusal, 4);
    drop(outdated);
    let _current = Worker::start(&nats);
    assert_sealed_once(&site, &daemon, "a");
    assert!(daemon.findings("proof_failed").is_empty());
}

#[test]
fn no_lie_is_sealed_no_seed_is_given_twice_and_the_daemon_then_proves_the_window_itself() {
    let nats = Nats::running(1);
    let site = site(&nats, 20, "");
    let seeds = Arc::new(Mutex::new(HashSet::new()));
    let seen = seeds.clone();
    let _liar = Rogue::start(&nats, move |job, seed| {
        let mut seen = seen.lock().unwrap();
        seen.insert(seed.0);
        match seen.len() {
            1 => about_other_values(job, seed),
            2 => {
                let law = Law::parse(&format!("{}\n# v was 1.03", job.law.source())).unwrap();
                honest(&Job { law, ..job.clone() }, seed)
            }
            _ => honest(job, seed).split_off(1),
        }
    });
    let daemon = site.serve();
    daemon.gateway().obey("a", 0..20);
    daemon.wait_steps("a", 20);
    assert_sealed_once(&site, &daemon, "a");
    for lie in [
        "not bound to the stored steps",
        "another text of the law",
        "does not verify",
    ] {
        assert!(daemon.log().contains(lie), "{lie}");
    }
    assert_eq!(seeds.lock().unwrap().len(), 3);
    assert!(daemon.findings("proof_failed").is_empty());
    daemon.audit(&site);
    site.run(&["fsck"]).exits(0);
}

#[test]
fn a_job_that_always_fails_is_a_finding_until_a_later_proof_supersedes_it() {
    let nats = Nats::running(1);
    let site = site(&nats, 20, "fallback = false");
    let liar = Rogue::start(&nats, |_, _| b"junk".to_vec());
    let daemon = site.serve();
    daemon.gateway().obey("a", 0..20);
    assert_eq!(daemon.wait_finding("proof_failed")["controller"], "a");
    assert_eq!(daemon.windows("a")[0]["state"], "failed");
    drop(liar);

    let _worker = Worker::start(&nats);
    wait_until("a proof", || daemon.windows("a")[0]["state"] == "sealed");
    assert_eq!(daemon.findings("proof_failed").len(), 1);
    daemon.audit(&site);
}

#[test]
fn a_slow_worker_holds_up_later_seals_but_no_later_proof() {
    let nats = Nats::running(1);
    let site = site(&nats, 20, "fallback = false");
    let (took, taken) = mpsc::channel();
    let turn = Arc::new(Mutex::new(()));
    let (held, awaited) = (turn.lock().unwrap(), turn.clone());
    let _slow = Rogue::start(&nats, move |job, seed| {
        took.send(()).unwrap();
        drop(awaited.lock());
        honest(job, seed)
    });
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("a", 0..20);
    taken.recv_timeout(DEADLINE).unwrap();

    let _quick = Worker::start(&nats);
    gateway.obey("a", 20..60);
    wait_until("the later proofs", || {
        daemon.metric("gridseal_proof_seconds_count") == Some(2.0)
            && daemon.metric("gridseal_proofs_pending") == Some(1.0)
    });
    assert!(seals(&site, "a").is_empty());
    drop(held);
    assert_sealed_once(&site, &daemon, "a");
}

#[test]
fn a_worker_that_never_finishes_loses_the_job() {
    let nats = Nats::running(1);
    let site = site(&nats, 20, "proof_timeout = '3s'");
    let (took, taken) = mpsc::channel();
    let _stuck = Rogue::start(&nats, move |_, _| {
        took.send(()).unwrap();
        loop {
            std::thread::park();
        }
    });
    let daemon = site.serve();
    daemon.gateway().obey("a", 0..20);
    taken.recv_timeout(DEADLINE).unwrap();
    let _worker = Worker::start(&nats);
    assert_sealed_once(&site, &daemon, "a");
    assert!(daemon.log().contains("did not finish within 3s"));
}

#[test]
fn ingest_goes_on_while_nats_is_down_and_the_backlog_drains_even_if_nats_lost_everything() {
    let mut nats = Nats::prepare(1);
    let site = site(&nats, 20, "fallback = false\njobs = 2");
    let daemon = site.serve();
    let gateway = daemon.gateway();
    gateway.obey("a", 0..100);
    gateway.wait_verdicts("a", 100);

    nats.start(0);
    wait_until("as many queued jobs as are allowed", || {
        nats.stream("gridseal_jobs").state.messages == 2
    });
    nats.wipe(0);
    gateway.obey("a", 100..120);
    gateway.wait_verdicts("a", 120);
    assert!(daemon.is_ready() && seals(&site, "a").is_empty());

    let _worker = Worker::start(&nats);
    nats.start(0);
    assert_sealed_once(&site, &daemon, "a");
    assert_eq!(daemon.metric("gridseal_proof_failures_total"), Some(0.0));
}

#[test]
fn over_tls_only_a_worker_with_the_right_certificate_and_password_gets_jobs() {
    let mut nats = Nats::prepare(1);
    write_certificates(&nats.site, "ours");
    write_certificates(&nats.site, "theirs");
    let tls = "tls { cert_file: ours/server.pem, key_file: ours/server.key, ca_file: ours/ca.pem, verify: true }";
    nats.site.write("n0.conf", nats.site.read("n0.conf") + tls);
    nats.start(0);
    let keys = |trusted: &str, own: &str| {
        let root = nats.site.root().display();
        format!(
            "ca_file = '{root}/{trusted}/ca.pem'\ncert_file = '{root}/{own}/client.pem'\n\
             key_file = '{root}/{own}/client.key'\nfallback = false"
        )
    };
    let site = site(&nats, 20, &keys("ours", "ours"));
    let daemon = site.serve();
    daemon.gateway().obey("a", 0..20);
    daemon.wait_steps("a", 20);

    let strangers = [keys("theirs", "ours"), keys("ours", "theirs")];
    let strangers = strangers.map(|keys| Worker::start_with(&nats, &keys));
    strangers
        .iter()
        .for_each(|worker| worker.wait_logged("NATS: ", 1));
    let impostor = Site::empty();
    impostor.write(CONFIG, "");
    nats.enrol(&impostor, "worker", &keys("ours", "ours"));
    impostor.write("nats-password", "a guess");
    let impostor = Worker::start_in(impostor);
    impostor.wait_logged("uthorization", 1);

    let _worker = Worker::start_with(&nats, &keys("ours", "ours"));
    assert_sealed_once(&site, &daemon, "a");
    assert!(
        strangers
            .iter()
            .chain([&impostor])
            .all(|worker| worker.logged("connected to NATS") == 0)
    );
}

#[test]
fn a_token_is_a_login_and_unusable_settings_are_named() {
    let (site, port) = (Site::empty(), Port::reserve());
    let (_nats, section) = lone_server(&site, &port, &["--auth", "for-tests-only"]);
    let with_token = format!("{section}token_file = 'nats-token'\n");
    for (config, complaint) in [
        ("", "needs a server"),
        ("cluster.nats = ''", "expected a URL"),
        (&format!("{section}standby = true"), "needs replication"),
        (&with_token, "nats-token"),
    ] {
        site.write(CONFIG, config);
        site.run(&["worker"]).exits(2).says(complaint);
    }
    let home = Site::empty();
    home.write(CONFIG, with_token);
    home.write("nats-token", "for-tests-only\n");
    Worker::start_in(home).wait_logged("connected to NATS", 1);
}

#[test]
fn a_worker_may_acknowledge_in_both_forms_of_subject_and_only_for_jobs() {
    let own = [
        "$JS.ACK.gridseal_jobs.workers.1.1.1.1.0",
        "$JS.ACK._.account.gridseal_jobs.workers.1.1.1.1.0",
        "$JS.FC.OBJ_gridseal_jobs.reader.x",
        "$JS.FC._.account.OBJ_gridseal_jobs.reader.x",
    ];
    let others = [
        "$JS.ACK.gridseal_log.standby.1.1.1.1.0",
        "$JS.ACK._.account.gridseal_log.standby.1.1.1.1.0",
    ];
    let subjects = [&others[..], &own].concat();
    assert_eq!(Nats::running(1).open_to_workers(&subjects), own);
}
