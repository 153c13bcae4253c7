//! What a proof says in public. It holds no control value.

use gridseal_control::{AnchorCause, Digest, Law, Row, Ruling, ViolationCause, Window};
use serde::{Deserialize, Serialize};

use crate::format1::{self, Schedule};
use crate::{ProveError, format2};

/// The claim: the committed steps obey the law, except those that a segment exempts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Statement {
    /// The law's digest.
    pub law: Digest,
    /// The hash of the ledger entry that closed the window; all zeros for steps from a file.
    pub chain: Digest,
    /// The steps, in the order of the trace.
    pub segments: Vec<Segment>,
}

/// Steps of one run in rising order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Segment {
    /// The controller's id.
    pub controller: String,
    /// The number of the controller's window.
    pub window: u64,
    /// The run's ordinal.
    pub run: u32,
    /// The first step's unwrapped number.
    pub first_step: u64,
    /// The last step's.
    pub last_step: u64,
    /// Whether the trace starts with the step before the first, carried over from its own window.
    pub carried: bool,
    /// The missing steps in between, in order.
    pub gaps: Vec<Gap>,
    /// The steps that are not proved to follow from the one before, in order.
    pub exempt: Vec<Exempt>,
}

/// Consecutive missing steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gap {
    /// The first.
    pub first: u64,
    /// The last.
    pub last: u64,
}

/// Consecutive steps with the same exemption.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Exempt {
    /// The first.
    pub first: u64,
    /// The last.
    pub last: u64,
    /// Their kind and cause.
    pub exemption: Exemption,
}

/// Why a step is exempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Exemption {
    /// Exempt from what needs the step before. Ranges, bounds and initial values are still proved.
    Anchor(AnchorCause),
    /// Wholly exempt.
    Violation(ViolationCause),
}

/// Counts of steps. `steps = proved + anchors + violations`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// Steps in the trace.
    pub steps: u64,
    /// Steps proved to follow from the one before.
    pub proved: u64,
    /// Anchors.
    pub anchors: u64,
    /// Declared violations.
    pub violations: u64,
    /// Steps in gaps within segments.
    pub missing: u64,
}

impl Statement {
    /// The statement that a proof of `windows` makes.
    pub fn of(law: &Law, chain: Digest, windows: &[Window]) -> Result<Self, ProveError> {
        match format2::serves(law, windows) {
            true => format2::statement_of(law, chain, windows),
            false => Ok(Self::with_rows(law, chain, windows)?.0),
        }
    }

    /// The statement in format 1, and the values of each row of its trace.
    pub(crate) fn with_rows<'a>(
        law: &Law,
        chain: Digest,
        windows: &'a [Window],
    ) -> Result<(Self, Vec<&'a [i64]>), ProveError> {
        let mut statement = Self {
            law: law.digest(),
            chain,
            segments: Vec::new(),
        };
        let mut rows = Vec::new();
        for window in windows {
            statement.add(window, &mut rows);
        }
        if let Some(row) = rows.iter().find(|row| row.len() != law.fields().len()) {
            return Err(ProveError::Fields {
                expected: law.fields().len(),
                found: row.len(),
            });
        }
        Schedule::of(&statement)?;
        Ok((statement, rows))
    }

    fn add<'a>(&mut self, window: &'a Window, rows: &mut Vec<&'a [i64]>) {
        let first_segment = self.segments.len();
        let mut before = None;
        for (row, values) in window.rows() {
            let Row::Step { run, step, ruling } = row else {
                before = Some(values);
                continue;
            };
            let open = self.segments[first_segment..]
                .last()
                .filter(|open| open.run == run && open.last_step < step);
            // A predecessor is carried only for a step that needs one and does not follow it already.
            let follows = open.is_some_and(|open| open.last_step + 1 == step);
            let carried = before
                .take()
                .filter(|_| !follows && step > 0 && !matches!(ruling, Ruling::Anchor(_)));
            if open.is_none() || carried.is_some() {
                self.segments.push(Segment {
                    controller: window.controller().to_owned(),
                    window: window.number(),
                    run,
                    first_step: step,
                    last_step: step,
                    carried: carried.is_some(),
                    gaps: Vec::new(),
                    exempt: Vec::new(),
                });
            }
            if let Some(segment) = self.segments.last_mut() {
                segment.extend(step, ruling);
            }
            rows.extend(carried.into_iter().chain([values]));
        }
    }

    /// The digest of the statement and its format version.
    pub fn digest(&self) -> Digest {
        Digest::of(&[b"gridseal statement 1", &format1::encode(self)])
    }

    /// The counts over all segments.
    pub fn tally(&self) -> Tally {
        self.segments.iter().map(Segment::tally).sum()
    }
}

/// How many steps there are from `first` to `last`.
pub(crate) fn count(first: u64, last: u64) -> u64 {
    last.saturating_sub(first).saturating_add(1)
}

impl Segment {
    pub(crate) fn extend(&mut self, step: u64, ruling: Ruling) {
        if step - self.last_step > 1 {
            self.gaps.push(Gap {
                first: self.last_step + 1,
                last: step - 1,
            });
        }
        self.last_step = step;
        let exemption = match ruling {
            Ruling::Accepted => return,
            Ruling::Anchor(cause) => Exemption::Anchor(cause),
            Ruling::Violation(cause) => Exemption::Violation(cause),
        };
        match self.exempt.last_mut() {
            Some(exempt) if exempt.exemption == exemption && exempt.last + 1 == step => {
                exempt.last = step
            }
            _ => self.exempt.push(Exempt {
                first: step,
                last: step,
                exemption,
            }),
        }
    }

    /// The segment's counts.
    pub fn tally(&self) -> Tally {
        let exempt = |anchors: bool| {
            let chosen = self
                .exempt
                .iter()
                .filter(|exempt| matches!(exempt.exemption, Exemption::Anchor(_)) == anchors);
            chosen
                .map(|exempt| count(exempt.first, exempt.last))
                .fold(0, u64::saturating_add)
        };
        let missing = self
            .gaps
            .iter()
            .map(|gap| count(gap.first, gap.last))
            .fold(0, u64::saturating_add);
        let steps = self
            .last_step
            .saturating_sub(self.first_step)
            .saturating_sub(missing)
            .saturating_add(1);
        let (anchors, violations) = (exempt(true), exempt(false));
        Tally {
            steps,
            proved: steps.saturating_sub(anchors).saturating_sub(violations),
            anchors,
            violations,
            missing,
        }
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, next| Self {
            steps: sum.steps.saturating_add(next.steps),
            proved: sum.proved.saturating_add(next.proved),
            anchors: sum.anchors.saturating_add(next.anchors),
            violations: sum.violations.saturating_add(next.violations),
            missing: sum.missing.saturating_add(next.missing),
        })
    }
}
