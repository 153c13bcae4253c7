//! The count itself: one controller's passages in, its coverage out.

use std::collections::BTreeMap;

use gridseal_control::Law;
use serde::{Deserialize, Serialize};

use super::time::{filled_time, length};
use super::walk::{Part, Walk};
use super::{Coverage, Declared, Passage, add};
use crate::{Counts, Span};

/// What stands behind a passage's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Backing {
    /// No proof yet.
    Unsealed,
    /// A proof, but not the source's signature that was demanded.
    Unsigned,
    /// A proof of the values that the operator says were sent.
    Operator,
    /// A proof of values that the gateway's owner cosigned.
    Cosigner,
    /// A proof of values that the source signed.
    Source,
}

/// Counts one controller's steps. No step may be given twice.
#[derive(Default)]
pub struct Counter<'a> {
    parts: Vec<Part<'a>>,
    placeholders: Counts,
    known_missing: Option<u64>,
    dropped: u64,
    silences: Vec<Span>,
}

/// What a [`Counter`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Counted {
    /// The counts.
    pub coverage: Coverage,
    /// How the steps that are under no proof were judged.
    pub unsealed: Counts,
    /// The times of the earliest and the latest counted step.
    pub span: Option<Span>,
    /// The proved steps of each window.
    pub proved: BTreeMap<u64, u64>,
    /// The violations that are only declared, in order. A placeholder's are not among them, as they have no numbers.
    pub declared: Vec<Declared>,
    /// Silences inside a window that no gap explains. Its seal, which has only two times, does not show them.
    pub silences: Vec<Span>,
}

impl<'a> Counter<'a> {
    /// Counts a passage of this window.
    pub fn add(&mut self, passage: Passage, window: u64, law: &'a Law, backing: Backing) {
        let window = Some(window);
        self.parts.push(Part {
            passage,
            window,
            law,
            backing,
        });
    }

    /// Takes note of steps outside the period. They are not counted, but a warm-up may reach in from them.
    pub fn add_neighbour(&mut self, passage: Passage, law: &'a Law, backing: Backing) {
        self.parts.push(Part {
            passage,
            window: None,
            law,
            backing,
        });
    }

    /// Counts the steps of a window that has only a placeholder, whose numbers are unknown.
    pub fn add_placeholder(&mut self, counts: Counts) {
        self.placeholders.add(counts);
    }

    /// Takes a silence out of the covered time.
    pub fn add_silence(&mut self, silence: Span) {
        self.silences.push(silence);
    }

    /// Sets the number of missing steps, for a caller who knows of the gaps at the period's ends too.
    pub fn set_missing(&mut self, steps: u64) {
        self.known_missing = Some(steps);
    }

    /// Takes note that the source signed this many steps which no proof holds as its own. Those that
    /// are not there as unsigned or unproved steps are missing, whatever the passages' numbers say.
    pub(crate) fn add_dropped(&mut self, steps: u64) {
        add(&mut self.dropped, steps);
    }

    /// The counts. A `period` that starts in 1970 has no stated start, and begins with the earliest step.
    /// Without one, it is from the earliest step to the latest.
    pub fn finish(mut self, period: Option<Span>) -> Counted {
        self.parts
            .sort_by_key(|part| (part.passage.run, part.passage.first));
        let counted = self.parts.iter().filter(|part| part.window.is_some());
        let own = counted
            .filter_map(|part| part.passage.span)
            .reduce(Span::joined);
        let period = match period {
            Some(Span { from: ..=0, to }) => own.map(|own| Span { from: own.from, to }),
            stated => stated.or(own),
        };
        let mut walk = Walk::through(&self.parts, period);
        walk.counted.span = own;
        let coverage = &mut walk.counted.coverage;
        let unproved = self.placeholders;
        let holes = self.holes(period).saturating_sub(unproved.steps());
        let stand_ins = coverage.unsigned.saturating_add(unproved.steps());
        let dropped = self.dropped.saturating_sub(stand_ins);
        coverage.missing = self.known_missing.unwrap_or(holes).max(dropped);
        add(&mut coverage.violations, unproved.violations);
        add(&mut coverage.declared, unproved.violations);
        add(
            &mut coverage.unsealed,
            unproved.accepted.saturating_add(unproved.anchors),
        );
        add(
            &mut coverage.steps,
            coverage.missing.saturating_add(unproved.steps()),
        );
        add(
            &mut coverage.period_steps,
            coverage.missing.saturating_add(unproved.steps()),
        );
        if let Some(period) = period {
            coverage.time = length(period);
            coverage.covered_time = filled_time(&walk.filled, &self.silences, period);
        }
        coverage.update_share();
        walk.counted
    }

    /// The steps that the numbering skips between the period's first passage and its last. A backlog from
    /// long before can lie among the period's windows, and the steps in between are another period's.
    fn holes(&self, period: Option<Span>) -> u64 {
        let is_inside = |part: &Part| {
            let spans = part.passage.span.zip(period);
            part.window.is_some() && spans.is_none_or(|(span, period)| span.overlaps(period))
        };
        let first = self.parts.iter().position(is_inside);
        let ends = first.zip(self.parts.iter().rposition(is_inside));
        let inside = ends.map_or(&[][..], |(first, last)| &self.parts[first..=last]);
        let pairs = inside
            .windows(2)
            .map(|pair| (pair[0].passage, pair[1].passage));
        let holes = pairs.filter(|(one, next)| one.run == next.run);
        let holes = holes.map(|(one, next)| next.first.saturating_sub(one.last).saturating_sub(1));
        holes.fold(0, u64::saturating_add)
    }
}
