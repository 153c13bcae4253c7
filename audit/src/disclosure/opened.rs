//! One window of a disclosure. Members that only format 2 has are left out in format 1.

use gridseal_control::{
    AnchorCause, Broken, Detail, Digest, Law, Memory, Ruling, Salt, Window, format_fixed, millis,
    parse_fixed,
};
use gridseal_source::OpenBlock;
use serde::ser::Error as _;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{List, damaged};
use crate::Refusal;

/// The longest memory: a million numbers of any size.
const MAX_MEMORY_BYTES: usize = 24 << 20;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Opened {
    controller: String,
    window: u64,
    /// The secret behind the links that its steps end with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    salt: Option<Digest>,
    #[serde(serialize_with = "on_lines")]
    steps: Vec<Line>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    blocks: Vec<Block>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    run: u32,
    step: u64,
    /// Milliseconds since the Unix epoch, under a sampled law.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    time_ms: Option<i64>,
    ruling: Ruling,
    /// Why a violation had no step before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    anchor: Option<AnchorCause>,
    /// The names of the requirements that it breaks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    broken: Option<List>,
    /// In format 1, the values of the step before, where the trace carries them over from another window.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    carried: Option<List>,
    /// In format 2, the link that takes their place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    link: Option<Link>,
    values: List,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Link {
    /// What the step before left, in whole units: see [`bound_part`].
    memory: List,
    salt: Digest,
}

/// A block that the source signed, with the step that it begins at.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Block {
    run: u32,
    step: u64,
    #[serde(with = "crate::base64_text")]
    block: Vec<u8>,
}

fn on_lines<S: serde::Serializer>(lines: &[Line], out: S) -> Result<S::Ok, S::Error> {
    let lines: Result<Vec<_>, _> = lines.iter().map(serde_json::to_string).collect();
    let list =
        lines.and_then(|lines| RawValue::from_string(format!("[\n{}\n]", lines.join(",\n"))));
    list.map_err(S::Error::custom)?.serialize(out)
}

impl Opened {
    pub fn of(window: &Window, law: &Law) -> Self {
        let linked = window.salt().is_some();
        let (mut steps, mut before) = (Vec::<Line>::new(), None);
        for line in window.lines() {
            let (run, step, ruling, detail, values) = match line {
                gridseal_control::Line::Resumed { memory, salt } => {
                    before = Some((memory, salt));
                    continue;
                }
                gridseal_control::Line::Step {
                    run,
                    step,
                    ruling,
                    detail,
                    values,
                } => (run, step, ruling, detail, values),
            };
            // The trace leaves out a predecessor that it has already or does not need.
            let last = steps
                .last()
                .map(|last| (last.run, last.step.saturating_add(1)));
            let needed = step > 0 && last != Some((run, step)) && detail.anchor.is_none();
            let before = before.take().filter(|_| needed);
            let broken = Vec::from_iter(law.broken_names(detail.broken));
            steps.push(Line {
                run,
                step,
                time_ms: law.max_interval().and(detail.time).map(millis),
                ruling,
                anchor: detail
                    .anchor
                    .filter(|_| matches!(ruling, Ruling::Violation(_))),
                broken: (!broken.is_empty()).then(|| List::of(&broken)),
                carried: before
                    .filter(|_| !linked)
                    .map(|(values, _)| numbers(values, law)),
                link: before
                    .filter(|_| linked)
                    .map(|(memory, salt)| Link::of(memory, salt, law)),
                values: numbers(values, law),
            });
        }
        let block = |(run, step, block): &(u32, u64, OpenBlock)| Block {
            run: *run,
            step: *step,
            block: block.to_bytes(),
        };
        Self {
            controller: window.controller().into(),
            window: window.number(),
            salt: window.salt().copied().map(Digest),
            steps,
            blocks: window.blocks().iter().map(block).collect(),
        }
    }

    pub fn read(self, law: &Law) -> Result<Window, Refusal> {
        let mut window = match self.salt {
            Some(salt) => Window::linked(self.controller, self.window, salt.0),
            None if self.blocks.is_empty() => Window::new(self.controller, self.window),
            None => return Err(damaged("a window of format 1 has no signed blocks")),
        };
        for line in self.steps {
            line.add_to(&mut window, law)?;
        }
        for Block { run, step, block } in self.blocks {
            window.attest(run, step, OpenBlock::from_bytes(&block).map_err(damaged)?);
        }
        Ok(window)
    }
}

impl Line {
    fn add_to(&self, window: &mut Window, law: &Law) -> Result<(), Refusal> {
        // A member that the window would drop could show a reader anything.
        let is_violation = matches!(self.ruling, Ruling::Violation(_));
        let fits = match window.salt() {
            None => self.link.is_none() && self.anchor.is_none() && self.broken.is_none(),
            Some(_) => self.carried.is_none(),
        };
        if !fits
            || (!is_violation && (self.anchor.is_some() || self.broken.is_some()))
            || self.time_ms.is_some() != law.max_interval().is_some()
        {
            return Err(self.fault("does not have the members that its law and format call for"));
        }
        if let Some(carried) = &self.carried {
            window.carry(&self.values(carried, law)?);
        }
        if let Some(link) = &self.link {
            let memory = link.memory.items_within(MAX_MEMORY_BYTES)?;
            if Memory::resume(law, &memory).is_none_or(|own| bound_part(&own, law) != memory) {
                return Err(self.fault("goes on from a memory that no step can have left"));
            }
            window.resume(&memory, link.salt.0);
        }
        let anchor = match self.ruling {
            Ruling::Anchor(cause) => Some(cause),
            Ruling::Accepted | Ruling::Violation(_) => self.anchor,
        };
        let micros = |time: i64| {
            time.checked_mul(1000)
                .ok_or_else(|| self.fault("has no possible time"))
        };
        let detail = Detail::new(
            self.time_ms.map(micros).transpose()?,
            anchor,
            self.broken(law)?,
        );
        window.record(
            self.run,
            self.step,
            self.ruling,
            detail,
            &self.values(&self.values, law)?,
        );
        Ok(())
    }

    fn values(&self, numbers: &List, law: &Law) -> Result<Vec<i64>, Refusal> {
        // Only the one spelling, or a reader could be shown digits that rounding hides from the check.
        let units = |number: &&RawValue| {
            let units = parse_fixed(number.get(), law.decimals()).ok();
            units.filter(|&units| format_fixed(units, law.decimals()) == number.get())
        };
        let all: Option<Vec<i64>> = numbers.items()?.iter().map(units).collect();
        let all = all.filter(|all| all.len() == law.fields().len());
        all.ok_or_else(|| self.fault("lacks the law's values, with its decimals"))
    }

    fn broken(&self, law: &Law) -> Result<Broken, Refusal> {
        let names: Vec<String> = self.broken.as_ref().map_or(Ok(Vec::new()), List::items)?;
        names.iter().try_fold(Broken::default(), |broken, name| {
            let place = law.requirements().iter().position(|own| own.name() == name);
            let place =
                place.ok_or_else(|| self.fault("names a requirement that its law lacks"))?;
            Ok(broken | Broken(1 << place))
        })
    }

    fn fault(&self, problem: &str) -> Refusal {
        damaged(format!("step {} {problem}", self.step))
    }
}

impl Link {
    fn of(memory: &[i64], salt: Salt, law: &Law) -> Self {
        let proved = Memory::resume(law, memory).map(|memory| bound_part(&memory, law));
        Self {
            memory: List::of(proved.as_deref().unwrap_or(memory)),
            salt: Digest(salt),
        }
    }
}

/// A memory as a link shows it. An affine law's is the whole step before, but the proof binds only what the
/// law reads of that. The rest is shown as zeros, so that it neither leaks nor can be changed unnoticed.
pub(crate) fn bound_part(memory: &Memory, law: &Law) -> Vec<i64> {
    let mut values = memory.proved_values();
    for field in (0..values.len()).filter(|_| law.is_affine()) {
        let value = std::mem::take(&mut values[field]);
        if Memory::resume(law, &values).is_none_or(|other| other.tapes() != memory.tapes()) {
            values[field] = value;
        }
    }
    values
}

fn numbers(values: &[i64], law: &Law) -> List {
    let number = |&units: &i64| {
        RawValue::from_string(format_fixed(units, law.decimals()))
            .expect("decimal text is a JSON number")
    };
    List::of(&Vec::from_iter(values.iter().map(number)))
}
