//! From finished proofs, which come in any order, to seals, which go by window number.

use gridseal_audit::{Cosignature, EntryRef, Kind, Outcome, ProofRef, Seal};
use gridseal_control::Digest;

use super::commit::{Commit, clipped};
use crate::error::Result;
use crate::event::{ControllerId, Event};
use crate::input::Proved;
use crate::journal::Draft;
use crate::model::{JobId, WindowInfo, WindowState};
use crate::store::{Order, Tables, keys};
use crate::trace::PROOF_WEIGHT;

const MAX_REASON_BYTES: usize = 512;

/// Bounds what strangers' keys can add to one window's evidence.
const MAX_COSIGNATURES: usize = 16;

impl Commit<'_> {
    pub fn conclude(&mut self, job: JobId, result: Result<Proved, String>) -> Result<()> {
        // A closing of this very commit has no header yet, so nothing can have been proved for it.
        let durable = job.0 < self.reader.journal().len();
        let pending = self.state.jobs.get(&job).filter(|_| durable);
        let Some(pending) = pending.filter(|pending| !pending.is_proved()) else {
            return Ok(());
        };
        let members: Vec<ControllerId> = pending.windows.iter().map(|(id, _)| *id).collect();
        let outcome = match result {
            Ok(proved) => Outcome::Proved(self.store_proof(proved)?),
            Err(_) if pending.outcome.is_some() => return Ok(()),
            Err(reason) => Outcome::Failed {
                reason: clipped(reason, MAX_REASON_BYTES),
            },
        };
        self.log(Event::Proved { job, outcome })?;
        self.arrears.sealing(self.state).extend(members);
        self.write_seals()
    }

    /// Writes the seals that are due, as far as the ration goes.
    pub fn write_seals(&mut self) -> Result<()> {
        while let Some(&id) = self.arrears.sealing(self.state).front() {
            match self.next_to_seal(id) {
                None => _ = self.arrears.sealing(self.state).pop_front(),
                Some(_) if self.ration == 0 => break,
                Some((window, job, outcome)) => {
                    self.ration -= 1;
                    self.seal(id, &window, job, outcome)?;
                }
            }
        }
        Ok(())
    }

    fn store_proof(&mut self, proved: Proved) -> Result<ProofRef> {
        let digest = Digest::of(&[&proved.proof]);
        *self.backlog += PROOF_WEIGHT;
        Ok(ProofRef {
            entry: self.publish(Draft::proof(proved.proof, proved.seed.0), |_, _| Ok(()))?,
            digest,
            statement: proved.statement,
            commitment: proved.commitment,
        })
    }

    /// A placeholder that can now be superseded, or else the window whose turn it is.
    fn next_to_seal(&self, id: ControllerId) -> Option<(WindowInfo, JobId, Outcome)> {
        let controller = self.state.controller(id);
        let mut due = controller.unsealed.range(..=controller.next_seal);
        due.find_map(|(_, window)| {
            let job = window.closing?;
            let pending = self.state.jobs.get(&job)?;
            let outcome = pending.outcome.as_ref()?;
            let is_news = window.state != WindowState::Failed || pending.is_proved();
            is_news.then(|| (*window, job, outcome.clone()))
        })
    }

    fn seal(
        &mut self,
        id: ControllerId,
        window: &WindowInfo,
        job: JobId,
        outcome: Outcome,
    ) -> Result<()> {
        let controller = self.state.controller(id);
        let seal = Seal {
            controller: controller.name.to_string(),
            window: window.number,
            span: window.span,
            counts: window.counts,
            law: self.state.laws.require(window.law, job.0)?.digest(),
            closing: EntryRef::from(&self.reader.journal().header(job.0)?),
            previous: controller.last_seal,
            outcome,
        };
        self.publish(Draft::of(&seal), |state, fx| state.seal(&seal, fx))?;
        (self.committed.sealed).extend(seal.proof().map(|_| seal.id()));
        Ok(())
    }

    pub fn cosign(&mut self, cosignature: &Cosignature) -> Result<()> {
        let (journal, seal) = (self.reader.journal(), cosignature.seal);
        if seal.index >= journal.len() || !cosignature.is_valid() {
            return Ok(());
        }
        let header = journal.header(seal.index)?;
        if header.kind != Kind::SEAL || EntryRef::from(&header) != seal {
            return Ok(());
        }
        let logged = keys::cosignatures(seal.index).all();
        let signers = self.past.staged.values(logged, Order::Ascending);
        let signers: Vec<String> = signers.collect::<Result<_>>()?;
        if signers.len() < MAX_COSIGNATURES && !signers.contains(&cosignature.key.to_string()) {
            self.publish(Draft::of(cosignature), |state, fx| {
                state.cosign(cosignature, fx);
                Ok(())
            })?;
        }
        Ok(())
    }
}
