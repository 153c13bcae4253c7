//! Judging recorded steps again. Replays, `fsck`, disclosures and cosigning all do it here.

use super::StepId;
use crate::{
    AnchorCause, Assessment, Before, Broken, Detail, Law, Line, Memory, Ruling, Sample, Step,
    Window,
};

/// What the law says now of a step that was recorded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rejudged {
    /// The ruling, by the rules of the step's format.
    pub ruling: Ruling,
    /// Why, unless the step is accepted. It may quote control values.
    pub reason: Option<String>,
    /// The requirements that it breaks.
    pub broken: Broken,
    /// All that the law computes for it.
    pub assessment: Assessment,
}

impl Rejudged {
    /// Judges the step with this unwrapped `number` from `memory`. Unless its window is `linked`, an
    /// anchor is held only to what format 1 held it to.
    pub fn of(law: &Law, linked: bool, memory: &Memory, number: u64, step: &Step) -> Self {
        let sample = Sample::new(number, step.time, &step.values).with_slack(&step.slack);
        let assessment = match linked || !law.is_affine() {
            true => law.assess(memory, sample),
            false => law.assess_as_released(memory, sample),
        };
        let judgement = assessment.judgement();
        Self {
            ruling: judgement.ruling,
            reason: judgement.reason,
            broken: assessment.broken(),
            assessment,
        }
    }
}

/// Follows steps in the order in which a window took them, and chooses what each is judged from.
#[derive(Clone, Debug)]
pub struct Walk {
    law: Law,
    linked: bool,
    memory: Memory,
    /// The step that `memory` ends with, unless it was resumed for the next step.
    last: Option<StepId>,
}

/// A step of a window, as it is recorded there and as it is judged again.
#[derive(Debug)]
#[non_exhaustive]
pub struct Visit<'a> {
    /// Its identity.
    pub id: StepId,
    /// Its values.
    pub values: &'a [i64],
    /// The ruling in the window.
    pub declared: Ruling,
    /// The rest of what the window says of it.
    pub detail: Detail,
    /// What the law says.
    pub rejudged: Rejudged,
}

impl Visit<'_> {
    /// The step, as far as a window knows it.
    pub fn step(&self) -> Step {
        sent(self.detail, self.values)
    }
}

fn sent(detail: Detail, values: &[i64]) -> Step {
    Step {
        time: detail.time,
        values: values.to_vec(),
        ..Step::default()
    }
}

impl Walk {
    /// A walk with no step behind it, through a window that is `linked` or has format 1.
    pub fn new(law: &Law, linked: bool) -> Self {
        Self {
            law: law.clone(),
            linked,
            memory: Memory::anchor(AnchorCause::Gap),
            last: Some(StepId {
                run: u32::MAX,
                step: u64::MAX,
            }),
        }
    }

    /// Judges every step of `window` again.
    pub fn over<'a>(law: &Law, window: &'a Window) -> impl Iterator<Item = Visit<'a>> + use<'a> {
        let mut walk = Self::new(law, window.salt().is_some());
        window.lines().filter_map(move |line| walk.visit(line))
    }

    /// Takes a window's next line, and judges it if it is a step.
    pub fn visit<'a>(&mut self, line: Line<'a>) -> Option<Visit<'a>> {
        match line {
            Line::Resumed { memory, .. } => {
                self.resume(Memory::of(&self.law, Before::Step(memory)));
                None
            }
            Line::Step {
                run,
                step,
                ruling,
                detail,
                values,
            } => {
                let id = StepId { run, step };
                Some(Visit {
                    id,
                    values,
                    declared: ruling,
                    detail,
                    rejudged: self.step(id, detail.anchor, &sent(detail, values)),
                })
            }
        }
    }

    /// Has the next step judged from `memory`, which a step outside the walk left.
    pub fn resume(&mut self, memory: Memory) {
        (self.memory, self.last) = (memory, None);
    }

    /// Whether it judges by `law`.
    pub fn is_under(&self, law: &Law) -> bool {
        self.law.digest() == law.digest()
    }

    /// Goes on into a window that is `linked`, or has format 1.
    pub fn enter_window(&mut self, linked: bool) {
        self.linked = linked;
    }

    /// Whether the step `id` would be judged from [`Walk::memory`].
    pub fn leads_to(&self, id: StepId) -> bool {
        self.last.is_none_or(|last| id.predecessor() == Some(last))
    }

    /// What the latest step left.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Judges a step and moves past it. `anchor` counts only if nothing leads to the step, so that a
    /// false anchor cannot hide what the step before demands.
    pub fn step(&mut self, id: StepId, anchor: Option<AnchorCause>, step: &Step) -> Rejudged {
        if !self.leads_to(id) {
            self.memory = Memory::anchor(anchor.unwrap_or(AnchorCause::Gap));
        }
        let rejudged = Rejudged::of(&self.law, self.linked, &self.memory, id.step, step);
        self.memory.advance(&rejudged.assessment);
        self.last = Some(id);
        rejudged
    }
}
