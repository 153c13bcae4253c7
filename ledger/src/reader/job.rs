//! Loading what a proof is made from.

use gridseal_audit::{Closing, Part, WindowId};
use gridseal_control::{Digest, Law, Window};

use super::Reader;
use super::contents::Contents;
use crate::error::{Error, Result};
use crate::event::ControllerId;
use crate::model::{JobId, WindowInfo};
use crate::state::{job_digest, law_in};

/// All that the prover needs for one closing.
#[derive(Clone, Debug)]
pub struct Job {
    /// The law.
    pub law: Law,
    /// The hash of the closing entry's header.
    pub chain: Digest,
    /// The windows; several make a shared proof.
    pub windows: Vec<Window>,
}

impl Reader {
    /// Loads a job's steps from sled, and holds them to the digest in its closing entry.
    pub fn job(&self, job: JobId) -> Result<Job> {
        let entry = self.journal().entry(job.0)?;
        let closing: Closing = entry.body()?;
        let (mut windows, mut digests) = (Vec::new(), Vec::new());
        for named in &closing.windows {
            let (id, info) = self.closed_window(named)?;
            let contents = Contents::stored(self.store(), id, &info)?;
            windows.push(contents.provable(named)?);
            digests.push(contents.digest(named));
        }
        let recorded = entry.parts.get(1).and_then(Part::bytes);
        match (recorded, closing.windows.first()) {
            (Some(recorded), _) if recorded == job_digest(digests).0 => Ok(Job {
                law: law_in(&self.journal().entry(closing.law_entry)?)?,
                chain: entry.header.hash(),
                windows,
            }),
            (None, Some(first)) => Err(Error::Pruned(first.clone())),
            _ => Err(Error::Derived(format!(
                "its steps for the closing at entry {job} are not those that the journal recorded"
            ))),
        }
    }

    pub(super) fn closed_window(&self, named: &WindowId) -> Result<(ControllerId, WindowInfo)> {
        let info = self.window(&named.controller, named.window)?;
        let found = self.id_of(&named.controller).zip(info);
        found.ok_or_else(|| Error::Derived(format!("{named} is missing")))
    }
}
