//! The same steps under another law or tolerance.

use gridseal_control::{AnchorCause, Law, LawError, Step, format_fixed, parse_fixed};

use super::step::{Footing, Judge, add_obedient_path};
use super::{Replay, ReplayedStep};
use crate::error::{Error, Result};

/// What to judge by in place of the recorded law. With neither, nothing changes.
#[derive(Clone, Debug, Default)]
pub struct WhatIf {
    /// Another law. Values are matched by name, and rounded to its decimals.
    pub law: Option<Law>,
    /// Another tolerance for every signal, as decimal text.
    pub tolerance: Option<String>,
}

impl Replay {
    /// Judges the steps again. Lost steps and restarts stay where they were, but a sampled law decides
    /// anew which silences are gaps. Another law's state, grace and history begin with the replay.
    pub fn what_if(mut self, what_if: &WhatIf) -> Result<Self> {
        if what_if.law.is_none() && what_if.tolerance.is_none() {
            return Ok(self);
        }
        for window in &mut self.windows {
            let law = what_if.law.as_ref().unwrap_or(&window.law);
            let is_same_law = law.digest() == window.law.digest();
            let law = match &what_if.tolerance {
                Some(tolerance) => {
                    // The line would be one of a text that the user did not give.
                    let unplaced = |error| LawError {
                        line: None,
                        ..error
                    };
                    law.with_tolerance(tolerance).map_err(unplaced)?
                }
                None => law.clone(),
            };
            let translation = Translation::between(&window.law, &law, is_same_law)?;
            let own = |step: &&mut ReplayedStep| step.window == window.number;
            for step in self.steps.iter_mut().filter(own) {
                translation.apply(step)?;
                // What a device sent of its slack variables speaks of the law that it ran.
                if what_if.law.is_some() {
                    step.slack.clear();
                }
            }
            window.law = law;
        }
        if what_if.tolerance.is_some() && !self.windows.is_empty() && self.signals().is_empty() {
            let message = "this law has no reported signal, so no tolerance; give a law with other margins instead";
            return Err(LawError {
                line: None,
                message: message.into(),
            }
            .into());
        }
        rejoin(&mut self.steps);
        judge(&mut self.steps);
        add_obedient_path(&mut self.steps);
        self.hypothetical = true;
        Ok(self)
    }
}

/// Gives back its predecessor to each step that only the recorded law or its window parted from it.
fn rejoin(steps: &mut [ReplayedStep]) {
    for place in 1..steps.len() {
        let step = &steps[place];
        let is_parted = match step.footing {
            Footing::Anchor(AnchorCause::LawChange | AnchorCause::Overflow) => true,
            Footing::Anchor(AnchorCause::Gap) => step.law.max_interval().is_some(),
            Footing::Memory(_) => true,
            Footing::Anchor(_) | Footing::StepBefore => false,
        };
        if is_parted && step.follows(&steps[place - 1]) {
            steps[place].footing = Footing::StepBefore;
        }
    }
}

fn judge(steps: &mut [ReplayedStep]) {
    let mut judge = Judge::default();
    for step in steps {
        let sent = Step {
            time: step.time,
            values: step.values.clone(),
            slack: step.slack.clone(),
            ..Step::default()
        };
        let now = judge.step((&step.law, step.linked), step.id, &step.footing, &sent);
        if let Some(cause) = now.assessment.anchor() {
            step.footing = Footing::Anchor(cause);
        }
        (step.ruling, step.reason, step.assessment) = (now.ruling, now.reason, now.assessment);
    }
}

/// From one law's fields and decimals to another's.
struct Translation {
    law: Law,
    decimals: u32,
    /// For each of the new law's fields, its place among the old law's.
    sources: Vec<usize>,
    /// Whether the two differ in nothing but their tolerances.
    keeps_memory: bool,
}

impl Translation {
    fn between(old: &Law, new: &Law, keeps_memory: bool) -> Result<Self> {
        let source = |field: &String| {
            let place = old.fields().iter().position(|name| name == field);
            place.ok_or_else(|| Error::UnfitLaw {
                field: field.clone(),
                recorded: old.fields().join(", "),
            })
        };
        Ok(Self {
            law: new.clone(),
            decimals: old.decimals(),
            keeps_memory,
            sources: new.fields().iter().map(source).collect::<Result<_>>()?,
        })
    }

    fn apply(&self, step: &mut ReplayedStep) -> Result<()> {
        let (old, new) = (&step.law, &self.law);
        if new.max_interval().is_some() && step.time.is_none() {
            let (field, recorded) = ("time".into(), old.fields().join(", "));
            return Err(Error::UnfitLaw { field, recorded });
        }
        step.values = self.values(&step.values);
        match &mut step.footing {
            Footing::Memory(before) if old.is_affine() && new.is_affine() => {
                *before = self.values(before);
            }
            // What one law remembers means nothing to another.
            Footing::Memory(_) if !self.keeps_memory => {
                step.footing = Footing::Anchor(AnchorCause::LawChange);
            }
            _ => {}
        }
        step.law = new.clone();
        Ok(())
    }

    /// By way of text, so that a value is rounded just as it would be on arrival.
    fn values(&self, old: &[i64]) -> Vec<i64> {
        let rescale = |&source: &usize| {
            parse_fixed(
                &format_fixed(old[source], self.decimals),
                self.law.decimals(),
            )
            .expect("a formatted value is decimal text")
        };
        self.sources.iter().map(rescale).collect()
    }
}
