//! Re-judging windows from the journal. sled only says where to look.

use gridseal_audit::{Closing, ProofRef, WindowId};
use gridseal_control::order::Walk;
use gridseal_control::{Assessment, Before, Broken, Digest, Judgement, Law, Slack};
use gridseal_proofs::Seed;

use super::contents::{Contents, Kept};
use super::{Job, Reader};
use crate::error::{Error, Result};
use crate::model::{StepRecord, WindowInfo};
use crate::state::law_in;

/// A window, read back and judged again.
#[derive(Clone, Debug)]
pub struct Replay {
    /// The window.
    pub window: WindowInfo,
    /// Its law.
    pub law: Law,
    /// Its steps, in the order in which it took them.
    pub steps: Vec<ReplayedStep>,
    /// Whether these are the steps that were proved.
    pub binding: Binding,
}

/// One step of a replay.
#[derive(Clone, Debug)]
pub struct ReplayedStep {
    /// The step as the journal recorded it, with the ruling that it got then.
    pub record: StepRecord,
    /// The slack variables that the device sent.
    pub slack: Vec<Slack>,
    /// What the law says of it now.
    pub judgement: Judgement,
    /// All that the law computes for it.
    pub assessment: Assessment,
    /// The requirements that the journal says it broke.
    pub broken: Broken,
    /// Whether its window has format 2, under which anchors are judged further.
    pub linked: bool,
    predecessor: Vec<i64>,
}

impl ReplayedStep {
    /// What the step is judged from under an [affine](Law::is_affine) law, for [`Law::inspect`].
    pub fn before(&self) -> Before<'_> {
        (self.record.anchor).map_or(Before::Step(&self.predecessor), Before::Anchor)
    }
}

/// How a window's steps stand to its seal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    /// It has no proof yet.
    Unsealed,
    /// They rebuild this, the sealed commitment.
    Matches(Digest),
    /// They are not the steps that were proved.
    Differs {
        /// The commitment in the seal.
        sealed: Digest,
        /// The one that they give, if they give any.
        rebuilt: Option<Digest>,
    },
    /// Retention has dropped the seed, or another window of the same proof.
    Pruned,
}

/// All that is needed to rebuild a sealed commitment. It holds every window of a shared proof.
#[derive(Clone)]
pub struct Opening {
    /// The law, the chain hash and the steps.
    pub job: Job,
    /// The seed that blinds the commitment.
    pub seed: Seed,
}

impl Reader {
    /// Replays one window. A sealed one costs a commitment, which is far less than a proof.
    pub fn replay(&self, controller: &str, window: u64) -> Result<Option<Replay>> {
        let Some(info) = self.window(controller, window)? else {
            return Ok(None);
        };
        let controller = controller.to_owned();
        let named = WindowId { controller, window };
        let (law, steps, binding) = match self.sealed_steps(&named)? {
            Some(mut sealed) => {
                let binding = sealed.binding()?;
                let place = sealed.named.iter().position(|other| *other == named);
                let steps = place.map(|place| sealed.steps.swap_remove(place));
                (sealed.law, steps, binding)
            }
            None => {
                let law = law_in(&self.journal().entry(info.law)?)?;
                let mut steps = self.journal_contents(std::slice::from_ref(&named))?;
                (law, steps.pop(), Binding::Unsealed)
            }
        };
        let steps: Option<_> = rejudge(&law, steps.unwrap_or_default()).collect();
        let steps = steps.ok_or(Error::Pruned(named))?;
        Ok(Some(Replay {
            window: info,
            law,
            steps,
            binding,
        }))
    }

    /// All that the law computes for one recorded step; `None` if retention has dropped what that takes.
    pub fn assessment(&self, controller: &str, step: &StepRecord) -> Result<Option<Assessment>> {
        let named = WindowId {
            controller: controller.to_owned(),
            window: step.window,
        };
        let (id, info) = self.closed_window(&named)?;
        let mut contents = Contents::stored(self.store(), id, &info)?;
        let steps = &mut contents.steps;
        steps.retain(|kept| kept.record.place <= step.place);
        let stands_alone =
            |kept: &Kept| kept.record.anchor.is_some() || kept.record.carried.is_some();
        steps.drain(..steps.iter().rposition(stands_alone).unwrap_or(0));
        let last = (self.law(step.law)).and_then(|law| rejudge(&law, contents).last()?);
        Ok(last.map(|step| step.assessment))
    }

    /// The steps and the seed behind a sealed window's commitment; `None` if it has no proof.
    pub fn opening(&self, controller: &str, window: u64) -> Result<Option<Opening>> {
        let controller = controller.to_owned();
        let sealed = self.sealed_steps(&WindowId { controller, window })?;
        sealed.map(|sealed| sealed.opening()).transpose()
    }

    /// The blinding seed in a proof's entry, unless it is pruned.
    pub(crate) fn seed(&self, proof: u64) -> Result<Option<Seed>> {
        let part = self.journal().part(proof, 1)?;
        let seed = part.map(|bytes| bytes.try_into().map(Seed)).transpose();
        seed.map_err(|_| Error::bad_entry(proof, "its seed is malformed"))
    }

    fn sealed_steps(&self, named: &WindowId) -> Result<Option<Sealed>> {
        let Some((_, seal)) = self.seal(&named.controller, named.window)? else {
            return Ok(None);
        };
        let Some(proof) = seal.proof().copied() else {
            return Ok(None);
        };
        let closing: Closing = self.journal().body(seal.closing.index)?;
        Ok(Some(Sealed {
            law: law_in(&self.journal().entry(closing.law_entry)?)?,
            chain: seal.closing.hash,
            seed: (self.seed(proof.entry)?).ok_or_else(|| named.clone()),
            steps: self.journal_contents(&closing.windows)?,
            named: closing.windows,
            proof,
        }))
    }
}

/// The windows under one proof, as the journal has them.
struct Sealed {
    law: Law,
    chain: Digest,
    /// Without it, the window that was asked for.
    seed: Result<Seed, WindowId>,
    proof: ProofRef,
    named: Vec<WindowId>,
    steps: Vec<Contents>,
}

impl Sealed {
    fn opening(&self) -> Result<Opening> {
        let windows =
            (self.named.iter().zip(&self.steps)).map(|(named, steps)| steps.provable(named));
        Ok(Opening {
            seed: self.seed.clone().map_err(Error::Pruned)?,
            job: Job {
                law: self.law.clone(),
                chain: self.chain,
                windows: windows.collect::<Result<_>>()?,
            },
        })
    }

    fn binding(&self) -> Result<Binding> {
        let Opening { job, seed } = match self.opening() {
            Err(Error::Pruned(_)) => return Ok(Binding::Pruned),
            other => other?,
        };
        let sealed = self.proof.commitment;
        let rebuilt = gridseal_proofs::commit(&job.law, job.chain, &job.windows, &seed).ok();
        Ok(match rebuilt == Some(sealed) {
            true => Binding::Matches(sealed),
            false => Binding::Differs { sealed, rebuilt },
        })
    }
}

/// A step is `None` if its values are missing, and so is each after it.
fn rejudge(law: &Law, contents: Contents) -> impl Iterator<Item = Option<ReplayedStep>> {
    let linked = contents.salt.is_some();
    let (mut walk, mut last, mut is_whole) = (Walk::new(law, linked), Vec::new(), true);
    contents.steps.into_iter().map(
        move |Kept {
                  record,
                  marks,
                  slack,
              }| {
            let in_window = std::mem::replace(&mut last, record.values.clone());
            is_whole &= record.values.len() == law.fields().len();
            let now = is_whole.then(|| record.rejudge(law, &mut walk, slack.clone()))?;
            Some(ReplayedStep {
                judgement: Judgement {
                    ruling: now.ruling,
                    reason: now.reason,
                },
                assessment: now.assessment,
                broken: marks.broken,
                linked,
                predecessor: record.carried.clone().unwrap_or(in_window),
                record,
                slack,
            })
        },
    )
}
