//! What the auditor has seen of each controller's steps, so that links are matched and steps counted
//! once from one run to the next.

use std::collections::{BTreeMap, BTreeSet};

use gridseal_control::order::StepId;
use gridseal_control::{Digest, Law};
use serde::{Deserialize, Serialize};

use super::Breach;
use crate::coverage::{Counter, Coverage, Footing};
use crate::verify::{Checked, Claim, join, needless_rows};
use crate::{Counts, Seal};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Steps {
    /// The text of each law that a proof was under.
    laws: BTreeMap<Digest, String>,
    controllers: BTreeMap<String, Vec<Claim>>,
    /// The counts of each window that has only a placeholder so far.
    #[serde(default)]
    placeholders: BTreeMap<String, BTreeMap<u64, Counts>>,
    /// The steps that were not judged from the step before, for no reason that the proofs show.
    #[serde(default)]
    pub unexplained: BTreeMap<String, BTreeSet<StepId>>,
    /// For each controller with claims that are not joined yet, the entry of its latest seal.
    #[serde(skip)]
    fresh: BTreeMap<String, u64>,
}

impl Steps {
    /// Takes in a window that entry `index` seals.
    pub fn add(&mut self, index: u64, window: &Checked) {
        let (law, controller) = (&window.law, &window.report.id.controller);
        self.laws
            .entry(law.digest())
            .or_insert_with(|| law.source().into());
        self.controllers
            .entry(controller.clone())
            .or_default()
            .extend(Claim::all(window, None));
        self.fresh.insert(controller.clone(), index);
        if let Some(windows) = self.placeholders.get_mut(controller) {
            windows.remove(&window.report.id.window);
        }
        let unexplained = self.unexplained.entry(controller.clone()).or_default();
        unexplained.extend(needless_rows(&window.report.segments));
    }

    /// Takes in a placeholder, or an operator could hide violations by never proving them.
    pub fn add_placeholder(&mut self, seal: &Seal) {
        self.controllers.entry(seal.controller.clone()).or_default();
        let windows = self
            .placeholders
            .entry(seal.controller.clone())
            .or_default();
        windows.insert(seal.window, seal.counts);
    }

    /// Holds the new windows against each other and the old ones.
    pub fn join(&mut self) -> Result<(), Breach> {
        let laws = self.laws();
        for (controller, index) in std::mem::take(&mut self.fresh) {
            let claims = self.controllers.entry(controller.clone()).or_default();
            let joined = join(&controller, claims, |digest| laws.get(&digest));
            let unexplained = joined.map_err(|refusal| Breach::at(index, refusal))?;
            (self.unexplained.entry(controller).or_default()).extend(unexplained);
            claims.dedup_by(|next, open| merge(open, next));
        }
        Ok(())
    }

    /// Each controller's coverage, from its earliest sealed step to its latest.
    pub fn coverage(&self) -> BTreeMap<String, Coverage> {
        let laws = self.laws();
        let count = |name: &str, claims: &[Claim]| {
            let mut counter = Counter::default();
            for (_, &counts) in self.placeholders.get(name).into_iter().flatten() {
                counter.add_placeholder(counts);
            }
            for (claim, law) in claims
                .iter()
                .filter_map(|claim| Some((claim, laws.get(&claim.law)?)))
            {
                for &(passage, backing) in &claim.passages {
                    counter.add(passage, claim.order.0, law, backing);
                }
            }
            counter.finish(None).coverage
        };
        let each = self.controllers.iter();
        each.map(|(name, claims)| (name.clone(), count(name, claims)))
            .collect()
    }

    fn laws(&self) -> BTreeMap<Digest, Law> {
        let parsed = self.laws.values().filter_map(|text| Law::parse(text).ok());
        parsed.map(|law| (law.digest(), law)).collect()
    }
}

/// Makes one claim of two that a link joins, so that the state grows with gaps and violations, not with time.
fn merge(open: &mut Claim, next: &mut Claim) -> bool {
    if next.first().footing != Footing::Follows {
        return false;
    }
    open.end = next.end;
    open.times = open
        .times
        .zip(next.times)
        .map(|(own, next)| (own.0, next.1));
    // An anchor after it is held against where its last step lies.
    (open.last_order, open.is_whole_window) = (next.last_order, next.is_whole_window);
    open.passages.append(&mut next.passages);
    open.passages
        .dedup_by(|(next, _), (open, _)| open.absorb(next));
    true
}
