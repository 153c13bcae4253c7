//! A ledger in a temporary directory, and a simulated controller to feed it.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use gridseal_control::order::{Channel, REORDER_WAIT, Verdict};
use gridseal_control::{Law, Step};
use gridseal_ledger::{
    Arrival, Committed, Error, Finding, FindingKind, FsckReport, Input, Job, JobId, Limits, Policy,
    Proved, Query, Reader, Recorder, Rejection, StepRecord, WindowInfo,
};
use gridseal_proofs::Seed;
use tempfile::TempDir;

pub const SECOND: i64 = 1_000_000;
pub const NOON: i64 = 1_780_315_200 * SECOND;

/// `q` repeats the input of the step before, so a step passes only after its true predecessor.
pub fn law(tolerance: u32) -> Law {
    let source = format!(
        "name = 'echo'\ndecimals = 0\ntolerance = {tolerance}\ninputs = {{ v = [0, 100] }}\n\
         [[signal]]\nname = 'q'\nformula = 'prev(v)'\nlower = 0\nupper = 100\n"
    );
    Law::parse(&source).unwrap()
}

#[derive(Clone)]
pub struct Device {
    pub name: String,
    pub policy: Arc<Policy>,
}

impl Device {
    pub fn new(name: &str, window_steps: u32) -> Self {
        let policy = Arc::new(Policy {
            law: law(0),
            redo: false,
            window_steps,
            max_age: Duration::from_secs(3600),
            shared: None,
        });
        let name = name.to_owned();
        Self { name, policy }
    }

    pub fn with(mut self, change: impl FnOnce(&mut Policy)) -> Self {
        change(Arc::make_mut(&mut self.policy));
        self
    }

    pub fn honest(number: u64) -> Step {
        let input = |number: u64| (number * 7 % 50) as i64;
        Step {
            number,
            time: Some(NOON + number as i64 * SECOND),
            values: vec![input(number + 1), input(number)],
            ..Step::default()
        }
    }

    pub fn arrival(&self, step: Result<Step, Rejection>) -> Arrival {
        Arrival {
            controller: self.name.clone(),
            policy: Some(self.policy.clone()),
            topic: format!("gridseal/{}/step", self.name),
            raw: format!("{step:?}").into(),
            signed: false,
            received: step.as_ref().ok().and_then(|s| s.time).unwrap_or(NOON),
            source: Channel::Live,
            steps: vec![step],
        }
    }

    pub fn send(&self, step: Step) -> Input {
        Input::Arrival(self.arrival(Ok(step)))
    }

    pub fn step(&self, number: u64) -> Input {
        self.send(Self::honest(number))
    }

    pub fn steps(&self, numbers: Range<u64>) -> Vec<Input> {
        numbers.map(|number| self.step(number)).collect()
    }

    pub fn violation(&self, number: u64) -> Input {
        let mut step = Self::honest(number);
        step.values[1] += 20;
        self.send(step)
    }

    pub fn junk(&self) -> Arrival {
        self.arrival(Err(Rejection {
            step: None,
            cause: "not JSON".to_owned(),
            detail: "not JSON: offline".to_owned(),
        }))
    }

    pub fn seal(&self) -> Input {
        let controller = self.name.clone();
        Input::Seal { controller }
    }
}

pub fn wait() -> Input {
    let listened = REORDER_WAIT;
    Input::Tick { listened }
}

pub fn failure(job: JobId) -> Input {
    let result = Err("out of memory".to_owned());
    Input::Proved { job, result }
}

pub fn proof_of(job: JobId, loaded: &Job) -> Input {
    let seed = Seed::fresh();
    let proof = gridseal_proofs::prove(&loaded.law, loaded.chain, &loaded.windows, &seed).unwrap();
    let verified = gridseal_proofs::verify(&proof).unwrap();
    let result = Ok(Proved {
        proof,
        statement: verified.statement.digest(),
        commitment: verified.commitment,
        seed,
    });
    Input::Proved { job, result }
}

pub fn verdicts(committed: &Committed) -> Vec<(Option<u64>, Verdict)> {
    let notices = committed.verdicts.iter();
    notices.map(|n| (n.step, n.verdict)).collect()
}

pub fn fsck(dir: &Path) -> Result<FsckReport, Error> {
    gridseal_ledger::fsck(dir, |_| Ok(()))
}

pub fn steps(reader: &Reader, name: &str) -> Vec<StepRecord> {
    reader.steps(name, &Query::first(usize::MAX)).unwrap().items
}

pub fn windows(reader: &Reader, name: &str) -> Vec<WindowInfo> {
    let all = Query::first(usize::MAX);
    reader.windows(name, &all).unwrap().items
}

pub fn findings(reader: &Reader, kind: Option<FindingKind>) -> Vec<Finding> {
    let all = Query::first(usize::MAX);
    reader.findings(None, kind, &all).unwrap().items
}

pub struct Rig {
    pub recorder: Recorder,
    pub now: i64,
    pub dir: TempDir,
}

impl Rig {
    pub fn new() -> Self {
        Self::with(Limits::default())
    }

    pub fn with(limits: Limits) -> Self {
        Self::open(TempDir::new().unwrap(), limits)
    }

    pub fn open(dir: TempDir, limits: Limits) -> Self {
        let recorder = Recorder::open(dir.path(), limits).unwrap();
        let now = NOON;
        Self { recorder, now, dir }
    }

    pub fn reader(&self) -> Reader {
        self.recorder.reader()
    }

    pub fn commit(&mut self, inputs: impl IntoIterator<Item = Input>) -> Committed {
        let inputs = inputs.into_iter().collect();
        self.recorder.commit(self.now, inputs).unwrap()
    }

    pub fn prove(&mut self, job: JobId) -> Committed {
        let loaded = self.reader().job(job).unwrap();
        self.commit([proof_of(job, &loaded)])
    }

    pub fn prove_all(&mut self) {
        for job in self.recorder.unproved() {
            self.prove(job);
        }
    }

    pub fn close(self) -> TempDir {
        self.recorder.close(self.now).unwrap();
        self.dir
    }

    /// Closes the ledger and checks it, sled included.
    pub fn check(self) -> FsckReport {
        let report = settled_fsck(self.close().path()).unwrap();
        assert!(report.sled_records.is_some());
        report
    }
}

/// Checks a stopped ledger, once sled's threads have let go of its lock.
pub fn settled_fsck(dir: &Path) -> Result<FsckReport, Error> {
    if let Some(sled) = sled_dir(dir) {
        let db = std::fs::File::open(sled.join("db")).unwrap();
        db.lock().unwrap();
    }
    fsck(dir)
}

pub fn sled_dir(dir: &Path) -> Option<std::path::PathBuf> {
    let items = std::fs::read_dir(dir.join("trace")).ok()?;
    items.map(|item| item.unwrap().path()).find(|p| p.is_dir())
}
