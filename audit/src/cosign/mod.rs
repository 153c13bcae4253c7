//! Cosigning: a gateway's owner rebuilds a seal from their own copy of the steps, and signs only a match.
//!
//! The operator chooses where windows begin and end, and supplies the seed. Which steps there were,
//! their values, their rulings and the law all come from the owner.

mod copy;
mod holding;
mod neighbours;
mod objection;
mod rebuild;
mod times;

use std::collections::BTreeMap;
use std::time::Duration;

use gridseal_control::order::StepId;
use gridseal_control::{Digest, Row, Window};
use gridseal_proofs::{Segment, Statement, Stretch};

use crate::verify::check_evidence;
use crate::{Cosignature, Disclosure, EntryRef, Evidence, Expectations, Seal, SignerKey, Span};
pub use copy::{Copyist, OwnCopy};
use holding::Matches;
pub use objection::Objection;
pub use rebuild::Excused;
use rebuild::Rebuild;

/// What an owner demands, and what they let pass.
#[derive(Debug, Clone)]
pub struct Terms {
    /// The controller whose steps the copy holds.
    pub controller: String,
    /// What every evidence file must meet. Without a key, all must have that of the first.
    pub expected: Expectations,
    /// Whether lost and late steps pass, with the anchors after them, so long as that hides no violation.
    pub allow_gaps: bool,
    /// The steps at which the owner knows that the law changed. They need not follow from the step before.
    pub law_changes: Vec<StepId>,
    /// How far a seal's times may be from the copy's.
    pub max_skew: Duration,
}

/// The evidence of the controller's window with a given number, if it has any. The error is for the user.
pub type Neighbours<'a> = &'a mut dyn FnMut(u64) -> Result<Option<Evidence>, String>;

/// A seal that matches the owner's copy. Only [`Examiner::examine`] makes one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Match {
    /// The seal.
    pub seal: Seal,
    /// What passed only because gaps are allowed.
    pub excused: Excused,
    entry: EntryRef,
}

impl Match {
    /// The owner's word on the seal.
    pub fn sign(&self, key: &SignerKey) -> Cosignature {
        Cosignature::sign(self.entry, key)
    }
}

/// The end of a copy that no proof holds. It may be waiting for one, or have been cut off.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub struct Beyond {
    /// Its steps.
    pub steps: u64,
    /// Those of them that break the law.
    pub violations: u64,
}

/// What a verified proof says of one of the controller's windows. A placeholder has no segment.
struct Known {
    law: Digest,
    /// Whether the proof has format 2.
    linked: bool,
    segments: Vec<Segment>,
    stretches: Vec<Stretch>,
    matches: Matches,
    span: Span,
    standing: Standing,
}

/// How far a window has been held against the copy.
#[derive(Clone, Copy)]
enum Standing {
    Unexamined,
    Examined,
    Matched,
}

/// Holds one controller's seals against its owner's copy.
pub struct Examiner {
    copy: OwnCopy,
    terms: Terms,
    known: BTreeMap<u64, Known>,
}

impl Examiner {
    /// An examiner that has seen no window yet.
    pub fn new(mut copy: OwnCopy, mut terms: Terms) -> Self {
        copy.judge(&terms.law_changes);
        terms.expected.laws.clear();
        let known = BTreeMap::new();
        Self { copy, terms, known }
    }

    /// The copy's steps that come after all that the windows seen so far hold.
    pub fn beyond(&self) -> Beyond {
        let mut beyond = Beyond::default();
        for own in (self.copy.steps.values().rev()).take_while(|own| own.held.is_none()) {
            beyond.steps += 1;
            beyond.violations += u64::from(own.breaks_law);
        }
        beyond
    }

    /// Rebuilds the disclosed window. `neighbours` show that no step falls between it and the others.
    pub fn examine(
        &mut self,
        disclosure: &Disclosure,
        neighbours: Neighbours,
    ) -> Result<Match, Objection> {
        // 1. The seal is logged, its proof holds, and its law is the owner's.
        let seal = self.learn(&disclosure.evidence)?;
        self.note(seal.window, Standing::Examined);
        let pinned = *seal.proof().ok_or(Objection::Unproved)?;
        let law = self.copy.law.clone();
        if seal.law != law.digest() {
            return Err(Objection::OtherLaw {
                own: law.digest(),
                sealed: seal.law,
            });
        }

        // 2. Between the window's ends, the owner's steps and the owner's rulings.
        let is_own = |window: &Window| {
            window.controller() == seal.controller && window.number() == seal.window
        };
        let place = disclosure.windows.iter().position(is_own);
        let place = place.ok_or(Objection::Statement)?;
        if let Some(known) = self.known.get_mut(&seal.window) {
            (self.copy).settle(seal.window, known, &disclosure.windows[place]);
        }
        self.look_around(seal.window, neighbours)?;
        let rebuilt = Rebuild::of(self, &disclosure.windows[place])?;
        times::check_times(&rebuilt.times, seal.span, self.terms.max_skew)?;
        let excused = rebuilt.excused;

        // 3. They make the sealed statement and commitment. Other owners' windows only fill their places.
        let mut windows = disclosure.windows.clone();
        windows[place] = rebuilt.window;
        let chain = seal.closing.hash;
        if !Statement::of(&law, chain, &windows).is_ok_and(|own| own.digest() == pinned.statement) {
            return Err(Objection::Statement);
        }
        let commitment = gridseal_proofs::commit(&law, chain, &windows, &disclosure.seed);
        if commitment.ok() != Some(pinned.commitment) {
            let first = first_difference(&windows[place], &disclosure.windows[place]);
            return Err(first.unwrap_or(Objection::Commitment));
        }

        // 4. The windows that hold the steps before these hide nothing in them.
        self.check_neighbours(seal.window)?;
        self.note(seal.window, Standing::Matched);
        Ok(Match {
            entry: EntryRef::from(&disclosure.evidence.seal.entry.header),
            excused,
            seal,
        })
    }

    /// Verifies a window's evidence, and notes which of the copy's steps its proof holds.
    fn learn(&mut self, evidence: &Evidence) -> Result<Seal, Objection> {
        let (log, checked) = check_evidence(evidence, &self.terms.expected)?;
        let window = checked.report;
        self.terms.expected.key = Some(log.key);
        if window.id.controller != self.terms.controller {
            return Err(Objection::OtherController(window.id));
        }
        let seal: Seal = evidence.seal.entry.body().map_err(crate::Refusal::from)?;
        let (number, law, segments) = (window.id.window, window.law, window.segments);
        match self.known.get(&number) {
            Some(known) if known.segments == segments && known.law == law => {}
            Some(known) if !known.segments.is_empty() => return Err(Objection::TwoSeals(number)),
            _ => {
                let mut known = Known {
                    law,
                    linked: checked.format > 1,
                    segments,
                    stretches: checked.stretches,
                    matches: Matches::new(),
                    span: seal.span,
                    standing: Standing::Unexamined,
                };
                self.copy.mark(number, &mut known);
                self.known.insert(number, known);
            }
        }
        Ok(seal)
    }

    fn note(&mut self, window: u64, standing: Standing) {
        if let Some(known) = self.known.get_mut(&window) {
            known.standing = standing;
        }
    }
}

/// Where the operator's account of the values departs from the copy. It only explains a mismatch.
fn first_difference(own: &Window, disclosed: &Window) -> Option<Objection> {
    let mut carried = false;
    for ((row, own), (_, disclosed)) in own.rows().zip(disclosed.rows()) {
        match row {
            Row::Carried => carried = own != disclosed,
            Row::Step { step, .. } if carried => return Some(Objection::Carried(step)),
            Row::Step { step, .. } if own != disclosed => return Some(Objection::Values(step)),
            Row::Step { .. } => {}
        }
    }
    None
}
