//! A replay as JSON, and back. Values are numbers with exactly their law's decimals.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use gridseal_audit::Counts;
use gridseal_control::order::{Origin, StepId, Verdict};
use gridseal_control::{AnchorCause, Digest, Law, Reading, Ruling, Slack, Step, parse_fixed};
use gridseal_ledger::{Binding, WindowState};
use jiff::Timestamp;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use super::step::{Footing, Judge, memory_of_last};
use super::{Replay, ReplayedStep, ReplayedWindow};
use crate::error::{Error, Result};
use crate::period::timestamp;

/// How much of a replay to write. The default is all of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct JsonOptions {
    /// How many steps to pass over: the `next` of the page before.
    pub skip: usize,
    /// The most steps to write.
    pub limit: Option<usize>,
    /// Whether to leave out each step's `signals` and `obedient`, which follow from the rest.
    pub brief: bool,
}

type Number = Box<RawValue>;
type Values = BTreeMap<String, Number>;

#[derive(Serialize)]
struct Written<'a> {
    controller: &'a str,
    intact: bool,
    hypothetical: bool,
    misjudged: u64,
    steps: u64,
    #[serde(flatten)]
    counts: Counts,
    windows: Vec<Window>,
    first_divergence: Option<Item>,
    items: Items<'a>,
    next: Option<String>,
}

#[derive(Deserialize)]
struct Read {
    controller: String,
    hypothetical: bool,
    windows: Vec<Window>,
    items: Vec<Item>,
}

#[derive(Serialize, Deserialize)]
struct Window {
    window: u64,
    state: WindowState,
    law: LawText,
    commitment: Commitment,
    left_out: bool,
}

#[derive(Serialize, Deserialize)]
struct LawText {
    name: String,
    digest: Digest,
    text: String,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
enum Commitment {
    Unsealed,
    Matches {
        sealed: Digest,
    },
    Differs {
        sealed: Digest,
        rebuilt: Option<Digest>,
    },
    Pruned,
}

#[derive(Serialize, Deserialize)]
struct Item {
    step: u64,
    run: u32,
    unwrapped: u64,
    window: u64,
    time: Option<Timestamp>,
    received: Timestamp,
    late: bool,
    verdict: Verdict,
    reason: Option<String>,
    /// The names of the requirements that it breaks.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    broken: Vec<String>,
    recorded: Ruling,
    /// Whether its window has format 2.
    #[serde(default)]
    linked: bool,
    values: Values,
    /// Left out when the step is judged from the item before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    judged_from: Option<JudgedFrom>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    slack: Vec<Slack>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    obedient: Option<Values>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    signals: Option<Vec<Signal>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum JudgedFrom {
    /// Under an affine law, the step before.
    Values(Values),
    /// Under any other, its state, timers and history.
    Memory(Vec<i64>),
    Anchor(AnchorCause),
}

#[derive(Serialize)]
struct Signal {
    signal: String,
    reported: Option<Number>,
    expected: Option<Number>,
    lower: Option<Number>,
    upper: Option<Number>,
    alpha_lower: Option<u8>,
    alpha_upper: Option<u8>,
    residual: Option<f64>,
    tolerance: f64,
    within: bool,
}

/// Steps that become items one at a time, as they are written.
struct Items<'a> {
    steps: &'a [ReplayedStep],
    places: Range<usize>,
    brief: bool,
}

impl Serialize for Items<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let item = |place| Item::of(self.steps, place, place == self.places.start, self.brief);
        serializer.collect_seq(self.places.clone().map(item))
    }
}

impl Replay {
    /// Writes the replay as one JSON object. Its counts are of all steps, whichever are written.
    pub fn write_json(&self, out: impl Write, options: JsonOptions) -> io::Result<()> {
        let all = self.steps.len();
        let start = options.skip.min(all);
        let end = start.saturating_add(options.limit.unwrap_or(all)).min(all);
        let diverges = self.steps.iter().position(ReplayedStep::is_violation);
        let written = Written {
            controller: &self.controller,
            intact: self.is_intact(),
            hypothetical: self.hypothetical,
            misjudged: self.misjudged,
            steps: self.steps.len() as u64,
            counts: self.counts(),
            windows: self.windows.iter().map(Window::of).collect(),
            first_divergence: diverges.map(|place| Item::of(&self.steps, place, true, false)),
            items: Items {
                steps: &self.steps,
                places: start..end,
                brief: options.brief,
            },
            next: (end < all).then(|| end.to_string()),
        };
        Ok(serde_json::to_writer(out, &written)?)
    }

    /// Reads what [`Replay::write_json`] wrote, and judges the steps afresh. Whether they match
    /// their seals remains the writer's word.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        let read: Read = serde_json::from_slice(json).map_err(malformed)?;
        if read.hypothetical {
            return Err(malformed("it is a what-if, not the record"));
        }
        let windows = read.windows.into_iter().map(Window::read);
        let windows = windows.collect::<Result<Vec<_>>>()?;
        let laws: BTreeMap<u64, &Law> = windows.iter().map(|w| (w.number, &w.law)).collect();
        let (mut steps, mut judge) = (Vec::<ReplayedStep>::new(), Judge::default());
        for item in read.items {
            let law = laws.get(&item.window);
            let law = law.ok_or_else(|| malformed("a step's window is not listed"))?;
            steps.push(item.read(law, steps.last(), &mut judge)?);
        }
        Ok(Self::of(read.controller, windows, steps))
    }
}

fn malformed(problem: impl ToString) -> Error {
    Error::Malformed(problem.to_string())
}

impl Window {
    fn of(window: &ReplayedWindow) -> Self {
        Self {
            window: window.number,
            state: window.state,
            left_out: window.left_out,
            law: LawText {
                name: window.law.name().into(),
                digest: window.law.digest(),
                text: window.law.source().into(),
            },
            commitment: match window.binding {
                Binding::Unsealed => Commitment::Unsealed,
                Binding::Matches(sealed) => Commitment::Matches { sealed },
                Binding::Differs { sealed, rebuilt } => Commitment::Differs { sealed, rebuilt },
                Binding::Pruned => Commitment::Pruned,
            },
        }
    }

    fn read(self) -> Result<ReplayedWindow> {
        Ok(ReplayedWindow {
            number: self.window,
            state: self.state,
            left_out: self.left_out,
            law: Law::parse(&self.law.text)?,
            binding: match self.commitment {
                Commitment::Unsealed => Binding::Unsealed,
                Commitment::Matches { sealed } => Binding::Matches(sealed),
                Commitment::Differs { sealed, rebuilt } => Binding::Differs { sealed, rebuilt },
                Commitment::Pruned => Binding::Pruned,
            },
        })
    }
}

impl Item {
    /// The step at `place`. One that stands `alone` cannot lean on the item before it.
    fn of(steps: &[ReplayedStep], place: usize, alone: bool, brief: bool) -> Self {
        let step = &steps[place];
        let named = |values: &[i64]| {
            let numbers = values.iter().map(|&units| number(step, units));
            step.law.fields().iter().cloned().zip(numbers).collect()
        };
        let from = |memory: Vec<i64>| match step.law.is_affine() {
            true => JudgedFrom::Values(named(&memory)),
            false => JudgedFrom::Memory(memory),
        };
        let last = steps[..place]
            .last()
            .filter(|last| !alone && step.follows(last));
        let signal = |reading| Signal::of(step, reading);
        Self {
            step: step.number,
            run: step.id.run,
            unwrapped: step.id.step,
            window: step.window,
            time: step.time.map(timestamp),
            received: timestamp(step.received),
            late: step.late,
            verdict: step.verdict(),
            reason: step.reason.clone(),
            broken: step.broken().into_iter().map(String::from).collect(),
            recorded: step.recorded,
            linked: step.linked,
            values: named(&step.values),
            judged_from: match &step.footing {
                Footing::StepBefore if last.is_some() => None,
                Footing::StepBefore => memory_of_last(&steps[..=place]).map(|m| from(m.values())),
                Footing::Memory(values)
                    if last.is_some_and(|last| step.law.is_affine() && last.values == *values) =>
                {
                    None
                }
                Footing::Memory(values) => Some(from(values.clone())),
                Footing::Anchor(cause) => Some(JudgedFrom::Anchor(*cause)),
            },
            slack: step.slack.clone(),
            obedient: (!brief).then(|| named(&step.obedient)),
            signals: (!brief).then(|| step.readings().into_iter().map(signal).collect()),
        }
    }

    fn read(
        self,
        law: &Law,
        last: Option<&ReplayedStep>,
        judge: &mut Judge,
    ) -> Result<ReplayedStep> {
        let ordered = |values: &Values| {
            let units = |name| parse_fixed(values.get(name)?.get(), law.decimals()).ok();
            let all: Option<Vec<i64>> = law.fields().iter().map(units).collect();
            all.ok_or_else(|| malformed(format!("step {} lacks a value", self.step)))
        };
        let id = StepId {
            run: self.run,
            step: self.unwrapped,
        };
        let leads_here =
            |last: &ReplayedStep| last.law.digest() == law.digest() && last.id.successor() == id;
        let footing = match &self.judged_from {
            Some(JudgedFrom::Anchor(cause)) => Footing::Anchor(*cause),
            Some(JudgedFrom::Values(values)) => Footing::Memory(ordered(values)?),
            Some(JudgedFrom::Memory(memory)) => Footing::Memory(memory.clone()),
            None if last.is_some_and(leads_here) => Footing::StepBefore,
            None => return Err(malformed("a step has nothing to be judged from")),
        };
        let sent = Step {
            time: self.time.map(Timestamp::as_microsecond),
            values: ordered(&self.values)?,
            slack: self.slack,
            ..Step::default()
        };
        let now = judge.step((law, self.linked), id, &footing, &sent);
        Ok(ReplayedStep {
            id,
            number: self.step,
            time: sent.time,
            received: self.received.as_microsecond(),
            late: self.late,
            window: self.window,
            origin: Origin::default(),
            law: law.clone(),
            values: sent.values,
            obedient: Vec::new(),
            recorded: self.recorded,
            ruling: now.ruling,
            reason: now.reason,
            assessment: now.assessment,
            slack: sent.slack,
            footing,
            linked: self.linked,
        })
    }
}

impl Signal {
    fn of(step: &ReplayedStep, reading: Reading) -> Self {
        let number = |units: Option<i64>| units.map(|units| number(step, units));
        Self {
            reported: number(reading.reported),
            expected: number(reading.expected),
            lower: number(reading.lower),
            upper: number(reading.upper),
            alpha_lower: reading.alpha_lower.map(u8::from),
            alpha_upper: reading.alpha_upper.map(u8::from),
            residual: reading.residual,
            tolerance: reading.tolerance,
            within: reading.within,
            signal: reading.signal,
        }
    }
}

fn number(step: &ReplayedStep, units: i64) -> Number {
    RawValue::from_string(step.show(units)).expect("decimal text is a JSON number")
}
