//! The trace ledger as the history that ordering consults.

use std::ops::Deref;

use gridseal_control::order::{Comparability, History, Known, StepId, Walk};
use gridseal_control::{Digest, Law, Memory, Salt};

use crate::error::{Error, Result};
use crate::event::ControllerId;
use crate::model::StepRecord;
use crate::state::Laws;
use crate::store::steps::Finder;
use crate::store::{Staged, Tables, keys};

pub(crate) struct Past<'a, S = &'a mut Staged> {
    pub staged: S,
    finder: &'a mut Finder,
    /// The controller whose steps are being ordered.
    pub controller: ControllerId,
    /// The entry of that controller's law.
    pub law: u64,
    pub laws: Laws,
    /// Whether a step of that controller may have been set aside. Asking sled can mean waiting for it.
    pub has_set_aside: bool,
}

impl<'a, S: Deref<Target = Staged>> Past<'a, S> {
    pub fn new(staged: S, finder: &'a mut Finder) -> Self {
        Self {
            staged,
            finder,
            controller: ControllerId::NOBODY,
            law: 0,
            laws: Laws::default(),
            has_set_aside: true,
        }
    }

    /// The salt of the window that holds a step, if that has format 2; and within that, unless it is pruned.
    pub fn salt_of_window_with(&mut self, id: StepId) -> Result<Option<Option<Salt>>> {
        let Some(step) = self.find(id)? else {
            return Ok(None);
        };
        let key = keys::salts(self.controller).number(step.window);
        self.staged.value(&key)
    }

    fn find(&mut self, id: StepId) -> Result<Option<StepRecord>> {
        self.finder.find(&*self.staged, self.controller, id)
    }

    fn comparability(&self, step: &StepRecord) -> Comparability {
        let shape = |entry| (self.laws.at(entry)).map(|law: &Law| (law.fields(), law.decimals()));
        if step.values.is_empty() || shape(step.law) != shape(self.law) {
            Comparability::Foreign
        } else if step.law == self.law {
            Comparability::SameLaw
        } else {
            Comparability::SameFields
        }
    }
}

impl<S: Deref<Target = Staged>> History for Past<'_, S> {
    type Error = Error;

    fn recorded(&mut self, id: StepId) -> Result<Option<Known>> {
        let step = self.find(id)?;
        Ok(step.map(|step| Known {
            number: step.number,
            time: step.time,
            kinship: self.comparability(&step),
            values: step.values,
        }))
    }

    fn set_aside(&mut self, fingerprint: Digest) -> Result<bool> {
        let key = keys::set_aside(self.controller).digest(fingerprint);
        Ok(self.has_set_aside && self.staged.get(&key)?.is_some())
    }

    fn can_link_to(&mut self, id: StepId) -> Result<bool> {
        Ok(self.salt_of_window_with(id)? != Some(None))
    }

    /// Goes back to the nearest anchor or kept memory, which is within the step's window.
    fn memory_after(&mut self, law: &Law, id: StepId) -> Result<Option<Memory>> {
        let (mut trail, mut wanted) = (Vec::new(), Some(id));
        while let Some(id) = wanted {
            let Some(step) = self.find(id)?.filter(|step| !step.values.is_empty()) else {
                return Ok(None);
            };
            let follows_on = step.anchor.is_none() && step.carried.is_none();
            wanted = id.predecessor().filter(|_| follows_on);
            trail.push(step);
        }
        let mut walk = Walk::new(law, true);
        for step in trail.iter().rev() {
            step.rejudge(law, &mut walk, Vec::new());
        }
        Ok(Some(walk.memory().clone()))
    }
}
