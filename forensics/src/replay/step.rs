//! One step of a replay, and what it is judged from.

use gridseal_control::order::{self, Origin, Rejudged, StepId, Verdict, Walk};
use gridseal_control::{
    AnchorCause, Assessment, Before, Law, Memory, Reading, Ruling, Sample, Slack, Step,
    format_fixed,
};

/// What a step is judged from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Footing {
    /// What the step before it in the replay left.
    StepBefore,
    /// The [values](Memory::values) of what a step of another window, or outside the replay, left.
    Memory(Vec<i64>),
    Anchor(AnchorCause),
}

impl Footing {
    fn memory(&self, law: &Law) -> Option<Memory> {
        match self {
            Self::StepBefore => None,
            Self::Memory(values) => Some(Memory::of(law, Before::Step(values))),
            Self::Anchor(cause) => Some(Memory::anchor(*cause)),
        }
    }
}

/// One step of a replay. Values are in the order and units of `law`.
#[derive(Clone, Debug)]
pub struct ReplayedStep {
    /// Its identity.
    pub id: StepId,
    /// Its number as sent.
    pub number: u64,
    /// The device's time.
    pub time: Option<i64>,
    /// When it was received.
    pub received: i64,
    /// Whether it came after later steps had been recorded.
    pub late: bool,
    /// Its window.
    pub window: u64,
    /// Where its message is kept.
    pub origin: Origin,
    /// The law that it is judged by.
    pub law: Law,
    /// What the device reported.
    pub values: Vec<i64>,
    /// What a controller would report that had obeyed, on the same inputs, since the last anchor or
    /// the start of the replay. [`Reading::expected`] looks only one step back.
    pub obedient: Vec<i64>,
    /// The ruling that it got on arrival.
    pub recorded: Ruling,
    /// The ruling that it gets now.
    pub ruling: Ruling,
    /// Why, unless it is accepted.
    pub reason: Option<String>,
    /// All that the law computes for it.
    pub assessment: Assessment,
    pub(super) slack: Vec<Slack>,
    pub(super) footing: Footing,
    /// Whether its window has format 2.
    pub(super) linked: bool,
}

impl ReplayedStep {
    /// The time that periods go by.
    pub fn moment(&self) -> i64 {
        order::moment(self.time, self.received)
    }

    /// The ruling as a verdict: accepted, anchor or violation.
    pub fn verdict(&self) -> Verdict {
        Verdict::of(self.ruling, false)
    }

    /// Whether it breaks the law.
    pub fn is_violation(&self) -> bool {
        matches!(self.ruling, Ruling::Violation(_))
    }

    /// Each signal's reported and expected values, bounds, slack flags and residual.
    pub fn readings(&self) -> Vec<Reading> {
        self.assessment.readings()
    }

    /// The names of the requirements that it breaks.
    pub fn broken(&self) -> Vec<&str> {
        self.law.broken_names(self.assessment.broken()).collect()
    }

    /// The reported value of an input or signal.
    pub fn value(&self, name: &str) -> Option<i64> {
        self.values.get(self.place(name)?).copied()
    }

    /// Its value on the obedient path.
    pub fn obedient_value(&self, name: &str) -> Option<i64> {
        self.obedient.get(self.place(name)?).copied()
    }

    /// A value as decimal text.
    pub fn show(&self, units: i64) -> String {
        format_fixed(units, self.law.decimals())
    }

    /// A residual or tolerance as decimal text. Formulas are not rounded, so it has two more places.
    pub fn show_fine(&self, number: f64) -> String {
        format!("{number:.*}", self.law.decimals() as usize + 2)
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.law.fields().iter().position(|field| field == name)
    }

    pub(super) fn follows(&self, other: &Self) -> bool {
        other.id.successor() == self.id && other.law.digest() == self.law.digest()
    }

    fn sample<'a>(&self, values: &'a [i64]) -> Sample<'a> {
        Sample::new(self.id.step, self.time, values)
    }

    /// The steps of a window that `wanted` picks by their moments, as the ledger has judged them.
    pub(super) fn of_window(
        law: &Law,
        steps: Vec<gridseal_ledger::ReplayedStep>,
        wanted: impl Fn(i64) -> bool,
    ) -> impl Iterator<Item = Self> {
        let (mut memory, mut was_wanted) = (Memory::anchor(AnchorCause::Gap), false);
        steps.into_iter().filter_map(move |step| {
            let record = &step.record;
            if let Some(carried) = &record.carried {
                memory = Memory::of(law, Before::Step(carried));
            }
            let follows_on = was_wanted && record.carried.is_none();
            was_wanted = wanted(record.moment());
            let footing = was_wanted.then(|| match step.assessment.anchor() {
                Some(cause) => Footing::Anchor(cause),
                None if follows_on => Footing::StepBefore,
                None => Footing::Memory(memory.values()),
            });
            memory.advance(&step.assessment);
            let record = step.record;
            Some(Self {
                footing: footing?,
                id: record.id,
                number: record.number,
                time: record.time,
                received: record.received,
                late: record.late,
                window: record.window,
                origin: record.origin,
                law: law.clone(),
                values: record.values,
                obedient: Vec::new(),
                recorded: record.ruling,
                ruling: step.judgement.ruling,
                reason: step.judgement.reason,
                assessment: step.assessment,
                slack: step.slack,
                linked: step.linked,
            })
        })
    }
}

/// A [`Walk`] through steps whose law and format may change on the way.
#[derive(Default)]
pub(super) struct Judge(Option<Walk>);

impl Judge {
    pub fn step(
        &mut self,
        (law, linked): (&Law, bool),
        id: StepId,
        footing: &Footing,
        sent: &Step,
    ) -> Rejudged {
        self.0.take_if(|walk| !walk.is_under(law));
        let walk = self.0.get_or_insert_with(|| Walk::new(law, linked));
        walk.enter_window(linked);
        if let Some(memory) = footing.memory(law) {
            walk.resume(memory);
        }
        walk.step(id, None, sent)
    }
}

/// The memory that the last of `steps` was judged from, unless that one is an anchor or steps are dropped.
pub(super) fn memory_of_last(steps: &[ReplayedStep]) -> Option<Memory> {
    let start = (steps.iter()).rposition(|step| step.footing != Footing::StepBefore)?;
    let mut memory = steps[start].footing.memory(&steps[start].law)?;
    for pair in steps[start..].windows(2) {
        pair[1].follows(&pair[0]).then_some(())?;
        memory.advance(&pair[0].assessment);
    }
    memory.anchor_cause().is_none().then_some(memory)
}

/// Runs the obedient controller beside the steps.
pub(super) fn add_obedient_path(steps: &mut [ReplayedStep]) {
    let mut memory = Memory::anchor(AnchorCause::Gap);
    let mut last: Option<&ReplayedStep> = None;
    for step in steps {
        let law = &step.law;
        let goes_on = last.is_some_and(|last| step.follows(last));
        if !goes_on || matches!(step.footing, Footing::Anchor(_)) {
            memory = (step.footing.memory(law)).unwrap_or(Memory::anchor(AnchorCause::Gap));
        }
        step.obedient = law.obey_from(&memory, step.sample(&step.values));
        // A law that has only inputs leaves its controller nothing to choose.
        if law.fields().len() > law.inputs() {
            memory.advance(&law.assess(&memory, step.sample(&step.obedient)));
        }
        last = Some(step);
    }
}
