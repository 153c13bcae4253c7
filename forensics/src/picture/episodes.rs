//! Violations, grouped so that an hour of one fault is one line.

use std::collections::HashMap;

use gridseal_control::wording::{counted, date_time, range};
use gridseal_control::{Assessment, Law, Ruling};
use gridseal_ledger::Incident;
use serde::Serialize;

/// How many episodes are listed. Later ones are only counted.
const MOST: usize = 1000;

/// Violations of one kind that lie close together, as those of an [`Incident`] do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Episode {
    /// The requirement that is broken, or else the check that fails.
    pub name: String,
    /// The first step.
    pub first: u64,
    /// The last.
    pub last: u64,
    /// The time of the first, in microseconds since the Unix epoch.
    pub from: Option<i64>,
    /// That of the last.
    pub to: Option<i64>,
    /// How many of the steps from the first to the last are violations of this kind.
    pub violations: u64,
    /// Why, at the step that was furthest outside. It quotes control values.
    pub reason: String,
}

impl Episode {
    /// Its steps and times, in words.
    pub fn extent(&self) -> String {
        let noun = if self.first == self.last {
            "step"
        } else {
            "steps"
        };
        let steps = format!("{noun} {}", range(self.first, self.last));
        let [Some(from), Some(to)] = [self.from, self.to].map(|time| time.map(date_time)) else {
            return steps;
        };
        match from.split_once(' ').zip(to.split_once(' ')) {
            _ if from == to => format!("{from} UTC, {steps}"),
            Some(((day, _), (same, clock))) if day == same => {
                format!("{from} to {clock} UTC, {steps}")
            }
            _ => format!("{from} to {to} UTC, {steps}"),
        }
    }
}

impl std::fmt::Display for Episode {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let count = counted(self.violations, "violation");
        write!(f, "{} ({count}): {}", self.extent(), self.reason)
    }
}

/// An episode that a later violation may still join.
#[derive(Clone, Debug)]
struct Open {
    /// Its place among all episodes.
    place: usize,
    /// How many steps had been seen at its last violation, and that step's time.
    seen: u64,
    time: Option<i64>,
    /// The least margin so far.
    margin: f64,
}

/// The episodes of a run, gathered step by step in bounded memory.
#[derive(Clone, Debug)]
pub struct Episodes {
    law: Law,
    list: Vec<Episode>,
    open: HashMap<String, Open>,
    count: usize,
    seen: u64,
    /// The time of the step before the one that is being taken.
    before: Option<i64>,
}

impl Episodes {
    /// None yet, for steps under this law.
    pub fn new(law: &Law) -> Self {
        Self {
            law: law.clone(),
            list: Vec::new(),
            open: HashMap::new(),
            count: 0,
            seen: 0,
            before: None,
        }
    }

    /// Takes the next step, with its number and its time in microseconds.
    pub fn add(&mut self, number: u64, time: Option<i64>, step: &Assessment) {
        self.seen += 1;
        if let Ruling::Violation(_) = step.ruling() {
            self.add_violation(number, time, step);
        }
        self.before = time;
    }

    fn add_violation(&mut self, number: u64, time: Option<i64>, step: &Assessment) {
        if let Some((cause, reason)) = step.breach() {
            let off = step
                .readings()
                .into_iter()
                .filter_map(|reading| reading.residual);
            let margin = -off.map(f64::abs).fold(0.0, f64::max);
            self.note(cause.to_string(), (number, time), margin, || {
                reason.to_owned()
            });
        }
        let standings = step.standings();
        for place in step.broken().places() {
            let margins = standings[place].bands.iter().map(|band| band.margin());
            let name = self.law.requirements()[place].name().to_owned();
            self.note(name, (number, time), margins.fold(0.0, f64::min), || {
                step.reason_for(place)
            });
        }
    }

    fn note(
        &mut self,
        name: String,
        (number, time): (u64, Option<i64>),
        margin: f64,
        reason: impl FnOnce() -> String,
    ) {
        let (seen, before) = (self.seen, self.before);
        let goes_on = |open: &&mut Open| {
            let lull = open.time.zip(before).map(|(from, to)| from.abs_diff(to));
            !Incident::ends_after((seen - open.seen).saturating_sub(1), lull)
        };
        if let Some(open) = self.open.get_mut(&name).filter(goes_on) {
            if let Some(episode) = self.list.get_mut(open.place) {
                (episode.last, episode.to) = (number, time);
                episode.violations += 1;
                if margin < open.margin {
                    episode.reason = reason();
                }
            }
            (open.seen, open.time, open.margin) = (seen, time, margin.min(open.margin));
            return;
        }
        self.open.insert(
            name.clone(),
            Open {
                place: self.count,
                seen,
                time,
                margin,
            },
        );
        self.count += 1;
        if self.count <= MOST {
            let (first, last, from, to) = (number, number, time, time);
            self.list.push(Episode {
                name,
                first,
                last,
                from,
                to,
                violations: 1,
                reason: reason(),
            });
        }
    }

    /// The first thousand, in order of their beginnings.
    pub fn list(&self) -> &[Episode] {
        &self.list
    }

    /// How many there are, listed or not.
    pub fn count(&self) -> usize {
        self.count
    }
}
