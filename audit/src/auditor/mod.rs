//! The outside auditor: holds a running daemon to what it signed before. It does no I/O itself.
//!
//! It asks for three routes, all open to the `auditor` role:
//!
//! | route | reply |
//! |---|---|
//! | `/log/checkpoint` | the signed note |
//! | `/log/tile/entries/…` | C2SP entry bundles, for any size that a checkpoint has had |
//! | `/v1/entries/{i}` | an [`EntryReply`](crate::EntryReply), for laws, closings, proofs, seals and cosignatures |
//!
//! One checkpoint is fetched, and all else is checked against it, so a log that grows meanwhile
//! raises no alarm. The [`State`] holds the tree's frontier: appending the new headers to it must
//! give the new root, which proves consistency and inclusion at once. A run fetches and verifies
//! only what is new since the last.

mod alarm;
mod chains;
mod remote;
mod tally;

use std::collections::{BTreeMap, HashMap};

use gridseal_control::Digest;
use serde::{Deserialize, Serialize};

use crate::binding::{Shown, same};
use crate::coverage::{Coverage, Rule};
use crate::tile::Tile;
use crate::verify::Checked;
use crate::{Checkpoint, Cosignature, Counts, Frontier, Header, Kind, Seal, VerifierKey};
use alarm::Stop;
pub use alarm::{Alarm, Breach, Failure};
use chains::Chains;
pub use chains::Waiting;
pub use remote::Fetch;
use remote::Remote;
use tally::Steps;

/// What the auditor remembers of one log between runs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    checkpoint: Option<Checkpoint>,
    frontier: Frontier,
    /// The hash of the last header.
    tip: Digest,
    chains: Chains,
    #[serde(default)]
    steps: Steps,
}

impl State {
    /// The checkpoint that was audited last.
    pub fn checkpoint(&self) -> Option<&Checkpoint> {
        self.checkpoint.as_ref()
    }

    /// The windows that are closed and have no proof yet.
    pub fn waiting(&self) -> impl Iterator<Item = &Waiting> {
        self.chains.waiting()
    }

    /// What the proofs of all audits so far show of each controller, from its earliest sealed step to
    /// its latest.
    pub fn coverage(&self) -> BTreeMap<String, Coverage> {
        self.steps.coverage()
    }

    /// Why controllers do not meet `rule`, with a line for each fault.
    pub fn shortfalls(&self, rule: Rule) -> Vec<String> {
        let (controllers, mut lines) = (self.coverage(), Vec::new());
        for (name, coverage) in &controllers {
            let steps = self.steps.unexplained.get(name);
            let first = steps.and_then(|steps| rule.max_violations.and(steps.first()));
            let unexplained = first.map(|id| {
                format!(
                    "step {} was not judged from the step before, and nothing explains that",
                    id.step
                )
            });
            let faults = rule.shortfall(coverage).into_iter().chain(unexplained);
            lines.extend(faults.map(|fault| format!("{}: {fault}", name.escape_debug())));
        }
        if rule.is_set() && controllers.is_empty() {
            lines.push("no window is sealed yet".into());
        }
        lines
    }

    fn is_sound_for(&self, key: &VerifierKey) -> bool {
        self.checkpoint
            .as_ref()
            .map_or(self.frontier.size() == 0, |checkpoint| {
                checkpoint.verify(key).is_ok() && checkpoint.head() == self.frontier.head()
            })
    }
}

/// What a run found to be in order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Progress {
    /// The entries that had been audited before.
    pub from: u64,
    /// The entries that have been now.
    pub to: u64,
    /// The proofs verified.
    pub proofs: u64,
    /// The windows newly sealed with a proof.
    pub windows: u64,
    /// Their steps, as their seals count them. [`State::coverage`] says how many are proved.
    pub steps: Counts,
}

/// Audits what the log has gained since `state`, and gives the state to keep.
///
/// A window closed before `deadline` (microseconds since the epoch) must have its proof by now.
/// Without one, such a window is only listed in [`State::waiting`], as an honest daemon may lag.
pub fn audit(
    fetch: &mut dyn Fetch,
    key: &VerifierKey,
    state: &State,
    deadline: Option<i64>,
) -> Result<(State, Progress), Failure> {
    if !state.is_sound_for(key) {
        return Err(Failure::State);
    }
    let mut remote = Remote(fetch);
    let current = remote.checkpoint()?;
    let progress = Progress {
        from: state.frontier.size(),
        to: current.size(),
        ..Progress::default()
    };
    let mut run = Run {
        remote,
        state: state.clone(),
        progress,
        proofs: HashMap::new(),
    };
    match run.all(key, &current, deadline) {
        Ok(()) => Ok((
            State {
                checkpoint: Some(current),
                ..run.state
            },
            run.progress,
        )),
        Err(Stop::Unreachable(failure)) => Err(failure),
        Err(Stop::Breach(breach)) => Err(Failure::Alarm(Box::new(Alarm {
            breach,
            previous: state.checkpoint.clone(),
            current,
        }))),
    }
}

struct Run<'a> {
    remote: Remote<'a>,
    state: State,
    progress: Progress,
    /// Shared proofs, by entry, with those of their windows that have not been sealed yet.
    proofs: HashMap<u64, Shown>,
}

impl Run<'_> {
    fn all(
        &mut self,
        key: &VerifierKey,
        current: &Checkpoint,
        deadline: Option<i64>,
    ) -> Result<(), Stop> {
        current.verify(key).map_err(Breach::Signature)?;
        for header in self.extend_to(current)? {
            self.entry(&header)?;
        }
        self.state.steps.join()?;
        let overdue =
            |waiting: &&Waiting| deadline.is_some_and(|deadline| waiting.closed_at < deadline);
        match self.state.waiting().find(overdue) {
            Some(waiting) => Err(Breach::Overdue(waiting.id.clone()).into()),
            None => Ok(()),
        }
    }

    /// Follows the headers up to `current`, and gives those whose bodies must be checked.
    fn extend_to(&mut self, current: &Checkpoint) -> Result<Vec<Header>, Stop> {
        let (seen, size, state) = (self.progress.from, current.size(), &mut self.state);
        if size < seen {
            return Err(Breach::Rollback { seen, size }.into());
        }
        let (mut public, mut broken_link) = (Vec::new(), None);
        while state.frontier.size() < size {
            let bundle = Tile::bundle_of(state.frontier.size(), size);
            let known = state.frontier.size() - bundle.range().start;
            for header in self.remote.bundle(bundle)?.into_iter().skip(known as usize) {
                let index = state.frontier.size();
                let link = same("index", index, header.index).and(same(
                    "hash of the header before",
                    state.tip,
                    header.previous,
                ));
                broken_link =
                    broken_link.or(link.err().map(|mismatch| Breach::at(index, mismatch)));
                state.tip = header.hash();
                state.frontier.push(&header, drop);
                public.extend(Some(header).filter(|header| header.kind.is_public()));
            }
        }
        // A fork breaks a link too, and is the better name for what happened.
        let (signed, computed) = (current.head().root, state.frontier.head().root);
        if signed != computed {
            return Err(Breach::Fork {
                seen,
                signed,
                computed,
            }
            .into());
        }
        broken_link.map_or(Ok(public), |breach| Err(breach.into()))
    }

    fn entry(&mut self, header: &Header) -> Result<(), Stop> {
        match header.kind {
            Kind::LAW => self.state.chains.law(header, &self.remote.body(header)?)?,
            Kind::CLOSING => self
                .state
                .chains
                .closing(header, self.remote.body(header)?)?,
            Kind::SEAL => {
                let seal = self.remote.body(header)?;
                self.state.chains.seal(header, &seal)?;
                self.proof(header.index, &seal)?;
            }
            Kind::COSIGNATURE if !self.remote.body::<Cosignature>(header)?.is_valid() => {
                return Err(Breach::at(header.index, "the cosignature is not valid").into());
            }
            // A proof is fetched when a seal pins it.
            _ => {}
        }
        Ok(())
    }

    fn proof(&mut self, index: u64, seal: &Seal) -> Result<(), Stop> {
        let Some(pinned) = seal.proof() else {
            self.state.steps.add_placeholder(seal);
            return Ok(());
        };
        let mut shown = match self.proofs.remove(&pinned.entry) {
            Some(shown) => shown,
            None => {
                self.progress.proofs += 1;
                let file = self.remote.proof(pinned.entry)?;
                Shown::by(&file).map_err(|error| Breach::at(pinned.entry, error))?
            }
        };
        shown
            .check_seal(seal, pinned)
            .map_err(|mismatch| Breach::at(index, mismatch))?;
        self.progress.windows += 1;
        self.progress.steps.add(seal.counts);
        let stated = shown.windows.remove(&seal.id()).unwrap_or_default();
        let mut window = Checked::new(seal.id(), shown.law.clone(), stated);
        window.report.span = Some(seal.span);
        self.state.steps.add(index, &window);
        if !shown.windows.is_empty() {
            self.proofs.insert(pinned.entry, shown);
        }
        Ok(())
    }
}
