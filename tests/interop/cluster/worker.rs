//! Workers: the real program, and ones in this process that misbehave.

use std::fs::File;
use std::process::Child;

use gridseal_cluster::Party;
use gridseal_ledger::Job;
use gridseal_proofs::Seed;
use tokio::runtime::{Builder, Runtime};

use super::nats::Nats;
use crate::harness::{CONFIG, Site, gridseal, wait_until};

/// A `gridseal worker`, killed when dropped.
pub struct Worker {
    child: Child,
    site: Site,
}

impl Worker {
    pub fn start(nats: &Nats) -> Self {
        Self::start_with(nats, "")
    }

    pub fn start_with(nats: &Nats, more_keys: &str) -> Self {
        let site = Site::empty();
        site.write(CONFIG, "proving = { nice = 0, threads = 1 }");
        nats.enrol(&site, "worker", more_keys);
        Self::start_in(site)
    }

    /// Runs on the configuration that `site` has.
    pub fn start_in(site: Site) -> Self {
        let mut command = gridseal();
        command.args(["worker", "--config"]).arg(site.path(CONFIG));
        command.stderr(File::create(site.path("worker.log")).unwrap());
        let child = command.spawn().unwrap();
        Self { child, site }
    }

    pub fn logged(&self, text: &str) -> usize {
        self.site.read("worker.log").matches(text).count()
    }

    #[track_caller]
    pub fn wait_logged(&self, text: &str, times: usize) {
        wait_until(text, || self.logged(text) >= times);
    }

    /// Sends SIGKILL, and tells whether that cut a proof short.
    pub fn kill(mut self) -> bool {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        self.logged("proving") > self.logged("proved")
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("a worker's log:\n{}", self.site.read("worker.log"));
        }
    }
}

/// A worker that speaks the protocol, and answers each job with whatever `prove` gives.
pub struct Rogue(Option<Runtime>);

impl Rogue {
    pub fn start(
        nats: &Nats,
        prove: impl Fn(&Job, &Seed) -> Vec<u8> + Send + Sync + 'static,
    ) -> Self {
        Self::answering(nats, move |job, seed| Ok(prove(job, seed)))
    }

    /// One that may also say that it failed.
    pub fn answering(
        nats: &Nats,
        prove: impl Fn(&Job, &Seed) -> Result<Vec<u8>, String> + Send + Sync + 'static,
    ) -> Self {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let access = nats.worker_access();
        runtime.spawn(async move {
            let nats = gridseal_cluster::Nats::connect(access, Party::Worker).await;
            gridseal_cluster::Worker::new(nats.unwrap(), "rogue".into(), prove)
                .run()
                .await
        });
        Self(Some(runtime))
    }
}

impl Drop for Rogue {
    fn drop(&mut self) {
        self.0.take().unwrap().shutdown_background();
    }
}
