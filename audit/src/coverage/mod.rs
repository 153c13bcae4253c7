//! What became of each step, and how much of a period is proved. `verify`, `audit`, the report, the API
//! and the console all count here.
//!
//! Give a [`Counter`] one controller's steps as [`Passage`]s, and hold its [`Coverage`] to a [`Rule`].
//!
//! ```
//! use gridseal_audit::Span;
//! use gridseal_audit::coverage::{Backing, Counter, Footing, Passage, Rule};
//! # let text = "name = 'hold'\ndecimals = 0\ntolerance = 0\nstates = ['z']\na = [[1]]\nlower = [0]\nupper = [9]";
//! # let law = gridseal_control::Law::parse(text).unwrap();
//!
//! let seconds = |from: i64, to: i64| Span { from: from * 1_000_000, to: to * 1_000_000 };
//! // A step each second, for the first half of the period.
//! let mut counter = Counter::default();
//! let steps = Passage::new(0, 1..=100, Footing::Anchor).during(Some(seconds(1, 100)));
//! counter.add(steps, 0, &law, Backing::Operator);
//! let coverage = counter.finish(Some(seconds(1, 201))).coverage;
//!
//! assert_eq!((coverage.proved, coverage.share.to_string()), (99, "50%".into()));
//! assert!(!Rule::STRICT.is_met_by(&coverage));
//! ```

mod counter;
mod doubt;
mod passage;
mod rule;
#[cfg(test)]
mod tests;
mod time;
mod walk;
mod warmth;
mod words;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

pub use counter::{Backing, Counted, Counter};
pub use doubt::{Declared, Doubt, Grounds};
pub use passage::{Footing, Passage};
pub use rule::{Limit, Rule, Share, ShareError};
pub(crate) use time::time_at;

/// Steps and time, by what is known of them.
///
/// `steps = proved + violations + anchors + unlinked + unsigned + unsealed + missing`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The coverage: the lesser of [`Self::of_steps`] and [`Self::of_time`].
    pub share: Share,
    /// The steps that the numbering shows were taken.
    pub steps: u64,
    /// Proved to obey the law.
    pub proved: u64,
    /// Those of the proved that come so soon after an anchor that part of the law could not yet be broken.
    pub warm_up: u64,
    /// Said to break the law, whether or not they are sealed.
    pub violations: u64,
    /// Those of the violations that no proof bears out, so that they are only declared.
    #[serde(default)]
    pub declared: u64,
    /// Judged with no step before them.
    pub anchors: u64,
    /// Judged from earlier values that nothing ties to the earlier steps.
    pub unlinked: u64,
    /// Not signed by the source whose signature was demanded.
    pub unsigned: u64,
    /// Under no proof yet.
    pub unsealed: u64,
    /// Skipped in the numbering.
    pub missing: u64,
    /// The steps that the shares are of: all but the obedient ones outside the period, which could
    /// otherwise thin out what is wrong inside it.
    pub period_steps: u64,
    /// Those of them that are proved and past their warm-up.
    pub covered_steps: u64,
    /// The period's length in microseconds; 0 if the steps have no times.
    pub time: u64,
    /// How much of it lies between steps that are proved and past their warm-up.
    pub covered_time: u64,
    /// The steps whose values the source signed.
    pub by_source: u64,
    /// The other steps for whose values a gateway's owner cosigned. The rest are the operator's word.
    pub by_cosigner: u64,
    /// For each requirement that was broken, at how many steps.
    pub broken: BTreeMap<String, u64>,
    /// The law's [lasting state](gridseal_control::Recall::lasting), if steps are unlinked for its sake.
    #[serde(default)]
    pub unlinked_state: BTreeSet<String>,
}

impl Coverage {
    /// The share of the period's steps that is proved and past its warm-up.
    pub fn of_steps(&self) -> Share {
        Share::of(self.covered_steps, self.period_steps)
    }

    /// The share of the period's time that such steps fill, if there are times.
    pub fn of_time(&self) -> Option<Share> {
        (self.time > 0).then(|| Share::of(self.covered_time, self.time))
    }

    /// The steps that a proof holds, or will.
    pub fn recorded(&self) -> u64 {
        self.steps.saturating_sub(self.missing)
    }

    fn update_share(&mut self) {
        self.share = self.of_steps().min(self.of_time().unwrap_or(Share::ALL));
    }
}

impl AddAssign<&Self> for Coverage {
    /// A device's counter can jump by 2⁶³, so sums saturate.
    fn add_assign(&mut self, other: &Self) {
        for (sum, more) in [
            (&mut self.steps, other.steps),
            (&mut self.proved, other.proved),
            (&mut self.warm_up, other.warm_up),
            (&mut self.violations, other.violations),
            (&mut self.declared, other.declared),
            (&mut self.anchors, other.anchors),
            (&mut self.unlinked, other.unlinked),
            (&mut self.unsigned, other.unsigned),
            (&mut self.unsealed, other.unsealed),
            (&mut self.missing, other.missing),
            (&mut self.period_steps, other.period_steps),
            (&mut self.covered_steps, other.covered_steps),
            (&mut self.time, other.time),
            (&mut self.covered_time, other.covered_time),
            (&mut self.by_source, other.by_source),
            (&mut self.by_cosigner, other.by_cosigner),
        ] {
            add(sum, more);
        }
        for (name, &steps) in &other.broken {
            add(self.broken.entry(name.clone()).or_default(), steps);
        }
        self.unlinked_state
            .extend(other.unlinked_state.iter().cloned());
        self.update_share();
    }
}

impl<'a> std::iter::Sum<&'a Self> for Coverage {
    fn sum<I: Iterator<Item = &'a Self>>(all: I) -> Self {
        let mut sum = Self::default();
        all.for_each(|one| sum += one);
        sum
    }
}

fn add(sum: &mut u64, more: u64) {
    *sum = sum.saturating_add(more);
}
