//! Proving closed windows in the background, on threads that yield to everything else.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, RwLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use gridseal_ledger::{Input, Job, JobId, Proved};
use gridseal_proofs::{Seed, Statement, Verified};

use super::Hub;
use crate::config::Proving;

const ATTEMPTS: u32 = 3;
const RETRY_PAUSE: Duration = Duration::from_secs(1);
const MAX_LANES: usize = 16;
/// A job with more values than this fills every core, and much memory, on its own.
const LARGE_JOB: usize = 1 << 16;

/// Whatever turns a job into a proof. What it returns is verified before it is sealed.
pub trait Prover: Send + Sync {
    /// How many jobs it is worth being handed at once.
    fn lanes(&self) -> usize;

    /// Blocks until there is a proof whose commitment opens to the job's steps under `seed`.
    fn prove(&self, job: &Job, seed: &Seed) -> Result<Vec<u8>>;

    /// What else must hold of a valid proof of the job's statement, if its maker is not trusted.
    fn vet(&self, _job: &Job, _seed: &Seed, _proof: &Verified) -> Result<()> {
        Ok(())
    }
}

/// Proves on this machine. Small jobs run side by side, on a thread each. A large one runs alone, on
/// all threads, which bounds memory.
pub struct LocalProver {
    all: rayon::ThreadPool,
    /// A job uses as many threads as its pool has. Each holds its pool's `Arc`.
    singles: Vec<Arc<rayon::ThreadPool>>,
    room: RwLock<()>,
}

impl LocalProver {
    pub fn new(settings: Proving) -> Result<Self> {
        let pool = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .thread_name(|number| format!("prove-{number}"))
                .start_handler(move |_| yield_to_others(settings.nice))
                .build()
        };
        let all = pool(settings.threads.map_or(0, |threads| threads.get().into()))?;
        let singles = (0..all.current_num_threads().min(MAX_LANES)).map(|_| pool(1).map(Arc::new));
        Ok(Self {
            singles: singles.collect::<Result<_, _>>()?,
            all,
            room: RwLock::new(()),
        })
    }

    /// Does heavy work on `job` in a pool, once there is room for it.
    pub(super) fn run<T: Send>(&self, job: &Job, work: impl FnOnce() -> T + Send) -> T {
        let values: usize = job
            .windows
            .iter()
            .flat_map(|window| window.rows())
            .map(|(_, values)| values.len())
            .sum();
        if values > LARGE_JOB {
            let _alone = self.room.write();
            return self.all.install(work);
        }
        let _beside_others = self.room.read();
        let idlest = self
            .singles
            .iter()
            .min_by_key(|pool| Arc::strong_count(pool));
        idlest
            .cloned()
            .as_deref()
            .unwrap_or(&self.all)
            .install(work)
    }
}

impl Prover for LocalProver {
    fn lanes(&self) -> usize {
        self.singles.len()
    }

    fn prove(&self, job: &Job, seed: &Seed) -> Result<Vec<u8>> {
        Ok(self.run(job, || {
            gridseal_proofs::prove(&job.law, job.chain, &job.windows, seed)
        })?)
    }
}

/// Lowers this thread's priority. Only Linux can do that for one thread.
fn yield_to_others(nice: u8) {
    if cfg!(target_os = "linux")
        && let Err(error) = rustix::process::nice(nice.into())
    {
        tracing::debug!("proving keeps its priority: {error}");
    }
}

/// Takes jobs from the queue to the prover, and their proofs to the writer.
#[derive(Clone)]
pub(super) struct Sealer {
    pub prover: Arc<dyn Prover>,
    /// Who tries when `prover` has failed every time.
    pub fallback: Option<Arc<dyn Prover>>,
    pub hub: Hub,
}

impl Sealer {
    /// Starts a thread for each of the prover's lanes. They are never joined: a proof that is cut
    /// short is made again at the next start.
    pub fn start(self) -> Result<()> {
        let nice = self.hub.config().proving.nice;
        for lane in 0..self.prover.lanes() {
            let sealer = self.clone();
            self.hub.vitals.thread(&format!("seal-{lane}"), move || {
                yield_to_others(nice);
                sealer.run();
            })?;
        }
        Ok(())
    }

    fn run(&self) {
        loop {
            let job = self.hub.proofs.take();
            let try_with = |prover: &dyn Prover| {
                let waits = self.fallback.is_none();
                with_retries(RETRY_PAUSE, waits, &mut || self.try_once(prover, job))
            };
            let result = try_with(&*self.prover)
                .or_else(|error| self.fallback.as_deref().map_or(Err(error), try_with));
            // Only the outermost message is public; those beneath it might quote values.
            let result = result.map_err(|error| error.to_string());
            let proved = result.is_ok();
            if self
                .hub
                .writes
                .blocking_write(vec![Input::Proved { job, result }])
                .is_err()
            {
                // The ledger takes no more writes, but is still served. A thread that ended would
                // count as dead, and stop the daemon.
                loop {
                    std::thread::park();
                }
            }
            self.hub.proofs.finish(job, proved);
        }
    }

    fn try_once(&self, prover: &dyn Prover, job: JobId) -> Result<Proved> {
        let (began, metrics) = (Instant::now(), &self.hub.metrics);
        (self.hub.ledger.job(job))
            .context("cannot read the window's steps")
            .and_then(|job| attempt(prover, &job))
            .inspect(|_| metrics.proof_seconds.observe(began.elapsed().as_secs_f64()))
            .inspect_err(|error| {
                metrics.proof_failures.inc();
                tracing::warn!(?job, "an attempt at a proof failed: {error:#}");
            })
    }
}

fn is_outdated_worker(error: &anyhow::Error) -> bool {
    let cause = error.downcast_ref::<gridseal_cluster::Error>();
    cause.is_some_and(gridseal_cluster::Error::is_outdated_worker)
}

/// Tries until there is a proof, or [`ATTEMPTS`] have failed. A placeholder is in the log for good, so
/// if the job `waits` for a newer worker, the refusal of an outdated one does not count.
fn with_retries(
    pause: Duration,
    waits: bool,
    attempt: &mut dyn FnMut() -> Result<Proved>,
) -> Result<Proved> {
    let mut failures = 0;
    loop {
        match attempt() {
            Err(error) if waits && is_outdated_worker(&error) => std::thread::sleep(pause),
            Err(_) if failures + 1 < ATTEMPTS => {
                failures += 1;
                std::thread::sleep(pause * failures);
            }
            outcome => return outcome,
        }
    }
}

/// Makes one proof under a fresh seed, and checks it as an auditor would.
fn attempt(prover: &dyn Prover, job: &Job) -> Result<Proved> {
    let seed = Seed::fresh();
    let proof = catch_unwind(AssertUnwindSafe(|| prover.prove(job, &seed)))
        .unwrap_or_else(|_| Err(anyhow!("it panicked")))
        .context("the prover failed")?;
    let statement =
        Statement::of(&job.law, job.chain, &job.windows).context("the window has no statement")?;
    ensure!(
        proof.len() <= gridseal_proofs::max_proof_len(&job.law, job.chain, &job.windows)?,
        "the proof is longer than any of these steps"
    );
    let verified = gridseal_proofs::verify(&proof).context("the proof does not verify")?;
    ensure!(
        verified.statement == statement,
        "the proof is of another statement"
    );
    prover.vet(job, &seed, &verified)?;
    Ok(Proved {
        proof,
        statement: statement.digest(),
        commitment: verified.commitment,
        seed,
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use gridseal_control::{AnchorCause, Digest, Law, Ruling, Window};

    use super::*;

    fn job(controller: &str) -> Job {
        let law = Law::parse(
            "name = 'hold'\ndecimals = 0\ntolerance = 0\nstates = ['x']\na = [[1]]\nlower = [0]\nupper = [9]",
        );
        let mut window = Window::new(controller, 0);
        window.push(0, 0, Ruling::Anchor(AnchorCause::First), &[4]);
        Job {
            law: law.unwrap(),
            chain: Digest([7; 32]),
            windows: vec![window],
        }
    }

    #[test]
    fn a_small_job_takes_one_of_the_threads() {
        let settings = Proving {
            threads: 3.try_into().ok(),
            ..Proving::default()
        };
        let prover = LocalProver::new(settings).unwrap();
        assert_eq!(prover.lanes(), 3);
        assert_eq!(prover.run(&job("a"), rayon::current_num_threads), 1);
    }

    struct Bloated;

    impl Prover for Bloated {
        fn lanes(&self) -> usize {
            1
        }

        fn prove(&self, _: &Job, _: &Seed) -> Result<Vec<u8>> {
            Ok(vec![0; 2 << 20])
        }
    }

    #[test]
    fn a_proof_that_is_too_long_for_its_job_is_refused_unread() {
        let error = attempt(&Bloated, &job("a")).err().unwrap();
        assert!(error.to_string().contains("longer than any"), "{error}");
    }

    #[test]
    fn an_outdated_worker_uses_up_no_attempt_of_a_job_that_has_no_fallback() {
        let refusal = "the job is of another version of gridseal";
        let calls_until_given_up = |waits| {
            let mut calls = 0;
            let outcome = with_retries(Duration::ZERO, waits, &mut || {
                calls += 1;
                let reason = if calls % 3 == 0 { "no memory" } else { refusal };
                Err(gridseal_cluster::Error::Failed("w".into(), reason.into()).into())
            });
            assert!(outcome.is_err());
            calls
        };
        assert_eq!([true, false].map(calls_until_given_up), [9, 3]);
    }

    /// Panics, then sends junk, then proves another window, and is honest from then on.
    #[derive(Default)]
    struct Faulty(Mutex<Vec<[u8; 32]>>);

    impl Prover for Faulty {
        fn lanes(&self) -> usize {
            1
        }

        fn prove(&self, given: &Job, seed: &Seed) -> Result<Vec<u8>> {
            self.0.lock().unwrap().push(seed.0);
            let calls = self.0.lock().unwrap().len();
            let windows = match calls {
                1 => panic!("scripted"),
                2 => return Ok(b"junk".to_vec()),
                3 => job("other").windows,
                _ => given.windows.clone(),
            };
            Ok(gridseal_proofs::prove(
                &given.law,
                given.chain,
                &windows,
                seed,
            )?)
        }
    }

    #[test]
    fn only_a_verified_proof_of_the_job_is_returned_and_no_seed_is_used_twice() {
        let (prover, job) = (Faulty::default(), job("mine"));
        let failure = with_retries(Duration::ZERO, true, &mut || attempt(&prover, &job))
            .err()
            .unwrap();
        assert_eq!(failure.to_string(), "the proof is of another statement");
        assert!(attempt(&prover, &job).is_ok());
        let seeds: std::collections::HashSet<_> =
            prover.0.into_inner().unwrap().into_iter().collect();
        assert_eq!(seeds.len(), 4);
    }
}
