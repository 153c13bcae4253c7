//! What a file's steps came to, in counts and lists.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use gridseal_control::order::{Event, MAX_NUMBER, Recorded, StepId};
use gridseal_control::wording::counted;
use gridseal_control::{AnchorCause, Assessment, Broken, Law, Ruling};
use gridseal_forensics::Episodes;
use serde::Serialize;

use super::{Observer, StepsArgs};

/// How many findings of one kind are spelt out.
const MAX_LISTED: usize = 20;

/// Step numbers count on past a counter's wrap. Under a sampled law they are places, from 0.
#[derive(Serialize)]
pub struct Summary {
    steps: u64,
    accepted: u64,
    anchors: Vec<u64>,
    violations: Vec<u64>,
    /// The first and last step of each.
    gaps: Vec<[u64; 2]>,
    /// If the law has requirements: at how many steps each was broken, if at any.
    #[serde(skip_serializing_if = "Option::is_none")]
    broken: Option<BTreeMap<String, u64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    never_applied: Vec<String>,
    /// Under a sampled law, the step after each gap.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    silences: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    restarts: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    duplicates: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    conflicts: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    rows_left_out: Vec<u64>,
    #[serde(skip)]
    law: Law,
    /// The first violations, in words.
    #[serde(skip)]
    reasons: Vec<String>,
    /// Under a law with requirements, these are told in their place.
    #[serde(skip)]
    episodes: Option<Episodes>,
    /// The rows of the first conflicts.
    #[serde(skip)]
    conflict_rows: Vec<u64>,
    #[serde(skip)]
    applied: Broken,
    /// The first and last of the steps that came one after another.
    #[serde(skip)]
    spans: Vec<[StepId; 2]>,
    /// The steps that are not accepted. Late ones are out of order.
    #[serde(skip)]
    findings: Vec<(StepId, Ruling)>,
    #[serde(skip)]
    too_large: Option<u64>,
}

impl Observer for Summary {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        self.steps += 1;
        match self.spans.last_mut() {
            Some([_, last]) if last.successor() == step.id => *last = step.id,
            _ => self.spans.push([step.id; 2]),
        }
        if let Some(episodes) = &mut self.episodes {
            episodes.add(step.id.step, step.incoming.step.time, assessment);
        }
        self.applied = self.applied | assessment.applied();
        if step.ruling == Ruling::Accepted {
            self.accepted += 1;
            return;
        }
        self.findings.push((step.id, step.ruling));
        for name in self.law.broken_names(assessment.broken()) {
            *self
                .broken
                .get_or_insert_default()
                .entry(name.to_owned())
                .or_default() += 1;
        }
        if step.anchor == Some(AnchorCause::Gap)
            && self.law.max_interval().is_some()
            && self.steps > 1
        {
            self.silences.push(step.id.step);
        }
        if matches!(step.ruling, Ruling::Violation(_)) && self.reasons.len() < MAX_LISTED {
            let (row, reason) = (
                step.incoming.origin.entry,
                step.reason.as_deref().unwrap_or_default(),
            );
            self.reasons
                .push(format!("step {} (row {row}): {reason}", step.id.step));
        }
    }

    fn event(&mut self, event: &Event) {
        match event {
            Event::Started { first, .. } if first.run > 0 => self.restarts.push(first.step),
            Event::Duplicate { number, .. } => self.duplicates.push(*number),
            Event::Conflict { id, incoming } => {
                self.conflicts.push(id.step);
                if self.conflict_rows.len() < MAX_LISTED {
                    self.conflict_rows.push(incoming.origin.entry);
                }
            }
            Event::Unplaceable { number } => self.too_large = Some(*number),
            _ => {}
        }
    }
}

impl Summary {
    pub fn new(law: &Law) -> Self {
        Self {
            steps: 0,
            accepted: 0,
            anchors: Vec::new(),
            violations: Vec::new(),
            gaps: Vec::new(),
            broken: (!law.requirements().is_empty()).then(BTreeMap::new),
            never_applied: Vec::new(),
            silences: Vec::new(),
            restarts: Vec::new(),
            duplicates: Vec::new(),
            conflicts: Vec::new(),
            rows_left_out: Vec::new(),
            law: law.clone(),
            reasons: Vec::new(),
            episodes: (!law.requirements().is_empty()).then(|| Episodes::new(law)),
            conflict_rows: Vec::new(),
            applied: Broken::default(),
            spans: Vec::new(),
            findings: Vec::new(),
            too_large: None,
        }
    }

    /// Completes it after the last step. Gaps are found only now, since a later row may fill one.
    pub fn finish(mut self, steps: &StepsArgs, left_out: Vec<u64>) -> Result<Self> {
        let file = steps.path.display();
        for (row, step) in self.conflict_rows.iter().zip(&self.conflicts) {
            note!(
                "warning: {file}: row {row} gives step {step} again, with other content; only the first is judged"
            );
        }
        if let Some(number) = self.too_large {
            bail!("{file}: the step number {number} is above the limit of {MAX_NUMBER}");
        }
        self.rows_left_out = left_out;
        self.findings.sort_unstable_by_key(|&(id, _)| id);
        for (id, ruling) in std::mem::take(&mut self.findings) {
            match ruling {
                Ruling::Violation(_) => self.violations.push(id.step),
                _ => self.anchors.push(id.step),
            }
        }
        self.spans.sort_unstable();
        let neighbours = self.spans.windows(2).map(|pair| (pair[0][1], pair[1][0]));
        let apart = neighbours
            .filter(|(before, after)| before.run == after.run && before.successor() != *after);
        self.gaps = apart
            .map(|(before, after)| [before.step + 1, after.step - 1])
            .collect();
        self.never_applied = self
            .law
            .broken_names(Broken(!self.applied.0))
            .map(str::to_owned)
            .collect();
        Ok(self)
    }

    pub fn has_violations(&self) -> bool {
        !self.violations.is_empty()
    }

    fn print_violations(&self) {
        let Some(episodes) = &self.episodes else {
            for reason in &self.reasons {
                say!("violation at {reason}");
            }
            if self.violations.len() > self.reasons.len() {
                say!("and {} more", self.violations.len() - self.reasons.len());
            }
            return;
        };
        for episode in episodes.list().iter().take(MAX_LISTED) {
            say!("{episode}");
        }
        if let Some(more @ 1..) = episodes.count().checked_sub(MAX_LISTED) {
            say!("and {}", counted(more as u64, "more episode"));
        }
    }

    pub fn print(&self) {
        let law = &self.law;
        self.print_violations();
        say!("law         {}", law.name());
        say!("steps       {}", self.steps);
        say!("accepted    {}", self.accepted);
        print_list("anchors", &spans(&self.anchors));
        print_list("violations", &spans(&self.violations));
        for (place, requirement) in law.requirements().iter().enumerate() {
            let name = requirement.name();
            match self.broken.as_ref().and_then(|broken| broken.get(name)) {
                Some(&count) => say!("  {name}: broken at {}", counted(count, "step")),
                None if self.applied.contains(place) => say!("  {name}: met"),
                None => say!("  {name}: never applied, so these steps say nothing of it"),
            }
        }
        match law.max_interval() {
            Some(_) => say!(
                "gaps        {}",
                listed(
                    self.silences.len(),
                    "a silence before step ",
                    &spans(&self.silences)
                )
            ),
            None => say!(
                "gaps        {}",
                listed(self.gaps.len(), "missing ", &self.gaps)
            ),
        }
        for (label, steps) in [
            ("restarts", &self.restarts),
            ("duplicates", &self.duplicates),
            ("conflicts", &self.conflicts),
        ] {
            if !steps.is_empty() {
                print_list(label, &spans(steps));
            }
        }
        if !self.rows_left_out.is_empty() {
            say!(
                "left out    {}",
                listed(
                    self.rows_left_out.len(),
                    "row ",
                    &spans(&self.rows_left_out)
                )
            );
        }
    }
}

/// Numbers as stretches of consecutive ones.
fn spans(numbers: &[u64]) -> Vec<[u64; 2]> {
    numbers
        .chunk_by(|one, next| one + 1 == *next)
        .map(|span| [span[0], span[span.len() - 1]])
        .collect()
}

fn print_list(label: &str, spans: &[[u64; 2]]) {
    let count = spans
        .iter()
        .map(|[first, last]| (last - first) as usize + 1)
        .sum();
    say!("{label:<12}{}", listed(count, "step ", spans));
}

/// `3 (step 10-11, 25)`.
fn listed(count: usize, noun: &str, spans: &[[u64; 2]]) -> String {
    let show = |&[first, last]: &[u64; 2]| {
        if first == last {
            first.to_string()
        } else {
            format!("{first}-{last}")
        }
    };
    let more = (spans.len() > MAX_LISTED).then(|| "…".to_owned());
    let shown: Vec<String> = spans
        .iter()
        .take(MAX_LISTED)
        .map(show)
        .chain(more)
        .collect();
    if count == 0 {
        "0".to_owned()
    } else {
        format!("{count} ({noun}{})", shown.join(", "))
    }
}
