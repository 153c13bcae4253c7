//! The single writer: inputs in, one durable commit, verdicts and proving jobs out.

mod arrears;
mod arrivals;
mod commit;
mod decisions;
mod junk;
mod notes;
pub(crate) mod past;
mod replication;
mod retention;
mod sealing;
mod signed;
mod windows;

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use gridseal_audit::WindowId;
use gridseal_control::order::{Channel, Verdict};

use crate::error::{Error, Result};
use crate::input::{Input, Limits};
use crate::journal::{self, Journal};
use crate::model::{Finding, JobId};
use crate::reader::Reader;
use crate::store::Directory;
use crate::store::steps::Finder;
use crate::trace::Trace;
use arrears::Arrears;
use commit::{Commit, Prepared};
use junk::JunkMeter;
use replication::Gate;
use retention::{Doomed, Sweeper};
pub use signed::SourcePolicy;
use signed::Sources;

/// What one commit made durable.
#[derive(Debug, Default)]
pub struct Committed {
    /// The verdicts, in order. A step that waits for others gets its own in a later commit.
    pub verdicts: Vec<Notice>,
    /// The closings, each of which needs a proof.
    pub jobs: Vec<JobId>,
    /// The findings.
    pub findings: Vec<Finding>,
    /// The windows that were sealed with a proof.
    pub sealed: Vec<WindowId>,
}

/// A verdict, with whom it is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    /// The controller that the message named.
    pub controller: Arc<str>,
    /// The step's number as sent, if it was readable; under a sampled law, its place, if it has one.
    pub step: Option<u64>,
    /// The verdict.
    pub verdict: Verdict,
    /// Why, unless the step is accepted. It may hold control values.
    pub reason: Option<String>,
    /// How the step came.
    pub source: Channel,
    /// When it was received.
    pub received: i64,
}

/// What there is to say of a verdict beyond its [`Notice`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Particulars {
    /// Under a sampled law, the step's time as sent, by which its sender knows it.
    pub time: Option<i64>,
    /// The names of the requirements that the step breaks.
    pub broken: Vec<String>,
}

/// What the recorder keeps that no journal entry holds. Losing it changes no verdict.
#[derive(Default)]
struct Volatile {
    junk: JunkMeter,
    finder: Finder,
    arrears: Arrears,
    sources: Sources,
    /// Steps that wait, over all controllers.
    held: usize,
    /// One for each verdict of the latest commit.
    particulars: Vec<Particulars>,
}

/// The only writer of a data directory. It has no clock: time is passed in.
pub struct Recorder {
    // Dropped in this order, so that the journal's lock outlasts all that it protects.
    sweeper: Sweeper,
    trace: Trace,
    journal: Journal,
    limits: Limits,
    volatile: Volatile,
    ration: usize,
    gate: Option<Gate>,
    stopped: bool,
}

impl Recorder {
    /// Opens a data directory, making it on first use, and catches up after a crash.
    pub fn open(data_dir: &Path, limits: Limits) -> Result<Self> {
        Self::open_with(data_dir, limits, journal::Options::default())
    }

    /// The same with options for the journal. `options.rebuild` remakes the trace ledger too.
    pub fn open_with(data_dir: &Path, limits: Limits, options: journal::Options) -> Result<Self> {
        let rebuild = options.rebuild;
        let journal = Journal::open(data_dir, options)?;
        if rebuild {
            Directory::discard(data_dir)?;
        }
        let load = || {
            let mut trace = Trace::open(Directory::of(data_dir)?, journal.reader())?;
            trace.catch_up().map(|()| trace)
        };
        let trace = match load() {
            Err(error @ (Error::Derived(_) | Error::Sled(_))) => {
                tracing::warn!(%error, "rebuilding the trace ledger from the journal");
                Directory::discard(data_dir)?;
                load()?
            }
            other => other?,
        };
        let mut recorder = Self {
            sweeper: Sweeper::default(),
            trace,
            journal,
            limits,
            volatile: Volatile::default(),
            ration: usize::MAX,
            gate: None,
            stopped: false,
        };
        recorder.forget();
        Ok(recorder)
    }

    /// A handle that sees each commit as soon as it is durable.
    pub fn reader(&self) -> Reader {
        self.trace.reader.clone()
    }

    /// The journal, for checkpoints and replication.
    pub fn journal(&mut self) -> &mut Journal {
        &mut self.journal
    }

    /// The closings that still need a proof, failed ones included, oldest first.
    pub fn unproved(&self) -> Vec<JobId> {
        let jobs = self.trace.state.jobs.iter();
        let unproved = jobs.filter(|(_, job)| !job.is_proved());
        unproved.map(|(id, _)| *id).collect()
    }

    /// Acts on `inputs` in order, under one sync. Nothing is written if nothing happened.
    ///
    /// After an error nothing of this call may be acknowledged, and every later call fails.
    pub fn commit(&mut self, now: i64, inputs: Vec<Input>) -> Result<Committed> {
        self.guarded(|recorder| recorder.write(now, inputs, false))
    }

    /// Lets one commit end by age, or seal, only so many `windows`, so that no verdict waits for thousands.
    /// The caller then commits again, with or without inputs, while the recorder [is behind](Self::is_behind).
    pub fn ration(&mut self, windows: NonZeroUsize) {
        self.ration = windows.get();
    }

    /// Says whose steps are signed at their source. From now on an [`Arrival`](crate::Arrival) without steps
    /// whose bytes are a signed block joins the window of its steps, and windows close between blocks.
    pub fn expect_sources(
        &mut self,
        of: impl Fn(&str) -> Option<Arc<SourcePolicy>> + Send + Sync + 'static,
    ) {
        self.volatile.sources.lookup = Some(Box::new(of));
    }

    /// Whether the [ration](Self::ration) has left work for the next commit.
    pub fn is_behind(&self) -> bool {
        !self.stopped && !self.volatile.arrears.is_empty()
    }

    /// More on each of the latest commit's [verdicts](Committed::verdicts), in their order.
    pub fn particulars(&self) -> &[Particulars] {
        &self.volatile.particulars
    }

    /// Waits until the journal and sled have given up what the last [`Input::Prune`] dropped.
    pub fn await_pruning(&mut self) -> Result<()> {
        self.sweeper.wait()
    }

    /// Takes a snapshot, so that the next start has nothing to replay, and signs a checkpoint, so
    /// that it will not take damage to the last commit for a torn write.
    pub fn close(mut self, now: i64) -> Result<()> {
        self.await_pruning()?;
        let snapshot = self.trace.backlog > 0 || self.is_behind();
        self.ration = usize::MAX;
        self.guarded(|recorder| recorder.write(now, Vec::new(), snapshot))?;
        self.journal.checkpoint()?;
        self.journal.shorten_tail()?;
        self.leave()
    }

    /// Stops without writing to the journal, as a standby must.
    pub fn leave(mut self) -> Result<()> {
        self.trace.flusher.wait()?;
        self.trace.staged.store.close()
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.stopped, true) {
            return Err(Error::Stopped);
        }
        let done = work(self)?;
        self.stopped = false;
        Ok(done)
    }

    fn write(&mut self, now: i64, inputs: Vec<Input>, snapshot: bool) -> Result<Committed> {
        // Memory must not fill faster than sled takes it.
        match self.trace.backlog / 2 >= self.trace.snapshot_interval(&self.limits) {
            true => self.trace.flusher.wait()?,
            false => self.trace.flusher.check()?,
        }
        let mut commit = Commit::new(&mut self.trace, &mut self.volatile, self.limits, now);
        commit.ration = self.ration;
        commit.may_prune = self.sweeper.is_idle();
        for input in inputs {
            commit.take(input)?;
        }
        let Prepared {
            drafts,
            mut committed,
            snapshot,
            doomed,
        } = commit.finish(snapshot)?;
        if !drafts.is_empty() {
            self.journal.commit(now, drafts)?;
            self.pass_gate()?;
            self.trace.applied = self.journal.len();
            committed.findings = self.trace.publish();
        }
        if let Some(state) = snapshot {
            self.trace.write_out(state)?;
        }
        self.sweep(doomed)?;
        Ok(committed)
    }

    fn sweep(&mut self, doomed: Option<Doomed>) -> Result<()> {
        if let Some(doomed) = doomed.filter(|doomed| self.sweeper.has_work(doomed)) {
            self.trace.flusher.wait()?;
            self.volatile.finder = Finder::default();
            self.journal.roll()?;
            let store = self.trace.staged.store.clone();
            self.sweeper.start(doomed, self.journal.pruner(), store);
        }
        Ok(())
    }

    fn forget(&mut self) {
        let controllers = self.trace.state.controllers.iter();
        let lookup = self.volatile.sources.lookup.take();
        self.volatile = Volatile {
            held: controllers.map(|c| c.sequencer.held().len()).sum(),
            ..Volatile::default()
        };
        self.volatile.sources.lookup = lookup;
    }
}
