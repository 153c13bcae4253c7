//! A window's life: filled, finished, named by a closing, and sealed.

use std::collections::VecDeque;
use std::sync::Arc;

use gridseal_audit::{Closing, Cosignature, Counts, Outcome, Seal, WindowId};
use gridseal_control::order::StepId;
use gridseal_control::{Digest, Ruling, Salt};
use serde::{Deserialize, Serialize};

use super::{ControllerState, Effects, Marks, State, touch};
use crate::encoding::append;
use crate::error::{Error, Result};
use crate::event::ControllerId;
use crate::model::{
    Finding, FindingKind, JobId, StepRecord, WindowInfo, WindowState, instant, widened,
};
use crate::store::keys;
use crate::store::spans::Spans;

/// An open window.
#[derive(Serialize, Deserialize)]
pub(crate) struct Filling {
    pub info: WindowInfo,
    /// The step that it took last.
    pub latest: StepId,
    /// Its steps so far, [folded](fold_step).
    pub(super) digest: Digest,
}

/// A finished window that waits for its closing.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Gathered {
    pub law: u64,
    pub group: Option<Arc<str>>,
    pub steps: u64,
    pub since: i64,
    pub digest: Digest,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PendingJob {
    /// Its windows that have no proved seal yet. They are mostly sealed in this order.
    pub windows: VecDeque<(ControllerId, u64)>,
    pub outcome: Option<Outcome>,
}

impl PendingJob {
    pub fn is_proved(&self) -> bool {
        matches!(self.outcome, Some(Outcome::Proved(_)))
    }
}

/// The digest of a window with no step. Only one of format 2 has a salt.
pub(crate) fn window_seed(controller: &str, window: u64, salt: Option<Salt>) -> Digest {
    let (number, name) = (window.to_be_bytes(), controller.as_bytes());
    match salt {
        None => Digest::of(&[b"window", &number, name]),
        Some(salt) => Digest::of(&[b"linked window", &salt, &number, name]),
    }
}

/// Adds all that a proof takes from a step to its window's digest. The closing entry keeps the
/// result, so steps read back from sled can be held to the journal without reading that.
/// Only a step of format 2 has `marks`.
pub(crate) fn fold_step(digest: Digest, step: &StepRecord, marks: Option<Marks>) -> Digest {
    let proved = (step.id, step.ruling, &step.carried, &step.values);
    let mut bytes = Vec::with_capacity(96 + 5 * step.values.len());
    bytes.extend(digest.0);
    append(&mut bytes, &proved);
    let Some(marks) = marks else {
        return Digest::of(&[&bytes]);
    };
    append(&mut bytes, &(step.time, step.anchor, marks));
    // The writer does this for every step, and SHA-3 takes several times as long.
    Digest(blake3::hash(&bytes).into())
}

/// The digest of a closing's windows, in its order.
pub(crate) fn job_digest(windows: impl IntoIterator<Item = Digest>) -> Digest {
    let digests: Vec<[u8; 32]> = windows.into_iter().map(|digest| digest.0).collect();
    Digest::of(&[b"closing", digests.as_flattened()])
}

impl ControllerState {
    /// The number of the window that the next step of a lane goes to.
    pub fn window_for(&self, late: bool) -> u64 {
        let open = self.open[usize::from(late)].as_ref();
        open.map_or(self.counts.windows, |open| open.info.number)
    }

    pub(super) fn fill(&mut self, step: &StepRecord, fx: &mut Effects) {
        let salt = self.additions.salts[usize::from(step.late)];
        let open = self.open[usize::from(step.late)].get_or_insert_with(|| Filling {
            info: opened_by(step, fx.time),
            latest: step.id,
            digest: window_seed(&self.name, step.window, salt),
        });
        open.latest = step.id;
        open.digest = fold_step(open.digest, step, salt.map(|_| self.marks));
        let info = &mut open.info;
        if step.id < info.first {
            (info.first, info.first_number) = (step.id, step.number);
        }
        if step.id > info.last {
            (info.last, info.last_number) = (step.id, step.number);
        }
        match step.ruling {
            Ruling::Accepted => info.counts.accepted += 1,
            Ruling::Anchor(_) => info.counts.anchors += 1,
            Ruling::Violation(_) => info.counts.violations += 1,
        }
        info.imported += u64::from(step.imported);
        info.span = widened(info.span, step.moment());
        info.first_entry = info.first_entry.min(step.origin.entry);
        info.last_entry = step.entry;
        // While a window is open, readers take it from its controller's summary.
        if step.place == 0 {
            self.counts.windows += 1;
            store(self.id, info, fx);
        }
    }
}

fn opened_by(step: &StepRecord, time: i64) -> WindowInfo {
    WindowInfo {
        number: step.window,
        state: WindowState::Open,
        late: step.late,
        law: step.law,
        first: step.id,
        last: step.id,
        first_number: step.number,
        last_number: step.number,
        counts: Counts::default(),
        imported: 0,
        span: instant(step.moment()),
        opened: time,
        finished: None,
        first_entry: step.entry,
        last_entry: step.entry,
        closing: None,
        seal: None,
        proof: None,
        pruned: false,
    }
}

/// Stores a window whose span is as it was.
fn update(controller: ControllerId, window: &WindowInfo, fx: &mut Effects) {
    (fx.staged).put(keys::windows(controller).number(window.number), window);
}

fn store(controller: ControllerId, window: &WindowInfo, fx: &mut Effects) {
    update(controller, window, fx);
    Spans::by_number(keys::windows(controller)).cover(window.number, window.span, fx.staged);
}

impl State {
    pub(super) fn finish(&mut self, id: ControllerId, window: u64, fx: &mut Effects) -> Result<()> {
        let controller = touch(&mut self.controllers, id, fx)?;
        let mut lanes = controller.open.iter_mut();
        let open = lanes.find_map(|lane| lane.take_if(|open| open.info.number == window));
        let Filling {
            mut info,
            latest,
            digest,
        } = open.ok_or_else(|| Error::bad_entry(fx.entry, "it ends a window that is not open"))?;
        (info.state, info.finished) = (WindowState::Proving, Some(fx.time));
        store(id, &info, fx);
        controller.leave_link(&info, latest);
        controller.unsealed.insert(window, info);
        let gathered = Gathered {
            law: info.law,
            group: controller.terms.shared.clone(),
            steps: info.counts.steps(),
            since: fx.time,
            digest,
        };
        self.gathered.insert((id, window), gathered);
        Ok(())
    }

    pub fn close(&mut self, closing: &Closing, fx: &mut Effects) -> Result<()> {
        let mut windows = VecDeque::new();
        for named in &closing.windows {
            let (id, info) = self.unsealed(named, fx)?;
            info.closing = Some(JobId(fx.entry));
            update(id, info, fx);
            let gathered = self.gathered.remove(&(id, named.window));
            if gathered.is_none_or(|gathered| gathered.law != closing.law_entry) {
                let problem = format!("{named} was closed before, or is under another law");
                return Err(Error::bad_entry(fx.entry, problem));
            }
            windows.push_back((id, named.window));
        }
        let outcome = None;
        (self.jobs).insert(JobId(fx.entry), PendingJob { windows, outcome });
        Ok(())
    }

    pub(super) fn conclude(&mut self, job: JobId, outcome: &Outcome, fx: &Effects) -> Result<()> {
        let absent = || Error::bad_entry(fx.entry, format!("closing {job} awaits no proof"));
        self.jobs.get_mut(&job).ok_or_else(absent)?.outcome = Some(outcome.clone());
        Ok(())
    }

    pub fn seal(&mut self, seal: &Seal, fx: &mut Effects) -> Result<()> {
        let (id, info) = self.unsealed(&seal.id(), fx)?;
        let (job, earlier) = (JobId(seal.closing.index), *info);
        (info.seal, info.proof) = (Some(fx.entry), seal.proof().map(|proof| proof.entry));
        info.state = match seal.outcome {
            Outcome::Proved(_) => WindowState::Sealed,
            Outcome::Failed { .. } => WindowState::Failed,
        };
        update(id, info, fx);
        let controller = touch(&mut self.controllers, id, fx)?;
        let supersedes = earlier.state == WindowState::Failed;
        let said = (seal.previous, Some(job), seal.counts, seal.span);
        let known = (
            controller.last_seal,
            earlier.closing,
            earlier.counts,
            earlier.span,
        );
        if said != known || !(supersedes || seal.window == controller.next_seal) {
            let problem = format!("the seal of {} does not match its steps or turn", seal.id());
            return Err(Error::bad_entry(fx.entry, problem));
        }
        controller.last_seal = Some(fx.entry);
        controller.next_seal += u64::from(!supersedes);
        controller.counts.failed_windows -= u64::from(supersedes);
        if let Outcome::Failed { reason } = &seal.outcome {
            controller.counts.failed_windows += 1;
            let summary = format!("window {} could not be proved: {reason}", seal.window);
            let mut finding = Finding::new(FindingKind::ProofFailed, summary);
            finding.window = Some(seal.window);
            controller.report(finding, &mut self.findings, fx);
            return Ok(());
        }
        controller.unsealed.remove(&seal.window);
        controller.counts.sealed_windows += 1;
        controller.counts.proved += seal.counts.accepted;
        controller.counts.exempt += seal.counts.anchors + seal.counts.violations;
        self.retire(job, (id, seal.window));
        Ok(())
    }

    pub fn cosign(&mut self, cosignature: &Cosignature, fx: &mut Effects) {
        let key = keys::cosignatures(cosignature.seal.index);
        (fx.staged).put(key.number(fx.entry), &cosignature.key.to_string());
    }

    fn retire(&mut self, job: JobId, window: (ControllerId, u64)) {
        if let Some(pending) = self.jobs.get_mut(&job) {
            if let Some(place) = pending.windows.iter().position(|other| *other == window) {
                pending.windows.remove(place);
            }
            if pending.windows.is_empty() {
                self.jobs.remove(&job);
            }
        }
    }

    fn unsealed(
        &mut self,
        named: &WindowId,
        fx: &Effects,
    ) -> Result<(ControllerId, &mut WindowInfo)> {
        let found = self.id_of(&named.controller).and_then(|id| {
            let unsealed = &mut self.controllers.get_mut(id.index())?.unsealed;
            Some((id, unsealed.get_mut(&named.window)?))
        });
        found.ok_or_else(|| Error::bad_entry(fx.entry, format!("{named} awaits no seal")))
    }
}
