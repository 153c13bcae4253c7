//! A step while its values are being gathered, whichever source they come from.

use gridseal_control::compiled::{Interval, Role};
use gridseal_control::{Law, Slack, Step};
use num_rational::BigRational;

use crate::number::{Notation, NumberFault};
use crate::quality::Quality;
use crate::rejection::Rejection;

/// Why a field has no usable value. The message follows the field's name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Number(#[from] NumberFault),
    #[error("is given twice, with two values")]
    Twice,
    #[error("has no value: its quality is bad")]
    BadQuality,
    #[error("has a quality code of unknown meaning; list the good ones under `good` in a mapping")]
    UnknownQuality,
    #[error("has no value: what was sent is a sentinel, by `missing` or by custom")]
    Sentinel,
    #[error(
        "is out of range, but would be in range as a two's complement; set `signed` to 16, 32 or false"
    )]
    Unsigned,
    #[error("is not a whole number that fits in its `signed` bits")]
    Width,
    #[error("has no usable scale factor")]
    NoFactor,
    #[error(
        "comes with a scale factor that may or may not apply; set `scale_factor` to its name, or to false"
    )]
    UnstatedFactor,
    #[error("is to be divided by a rating, and `ratings` has none for this controller")]
    NoRating,
}

/// The second member of a value is the number as sent, if a register could have held it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Slot {
    Absent,
    /// In the law's units.
    Value(i64, Option<i64>),
    /// As sent, until its scale factor is known.
    Unscaled(Box<BigRational>, Option<i64>),
    /// With the text that caused it.
    Fault(Fault, Box<str>),
}

impl Slot {
    /// Saying the same again is harmless.
    #[inline]
    fn merge(&mut self, new: Self) {
        match (&*self, &new) {
            (Self::Absent, _) => *self = new,
            (Self::Fault(..), Self::Fault(..)) | (_, Self::Absent) => {}
            (Self::Value(old, _), Self::Value(new, _)) if old == new => {}
            (Self::Unscaled(old, _), Self::Unscaled(new, _)) if old == new => {}
            _ => *self = Self::Fault(Fault::Twice, "".into()),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Draft {
    pub number: Option<u64>,
    pub time: Option<i64>,
    pub run: Option<String>,
    pub slack: Vec<Slack>,
    slots: Vec<Slot>,
    /// Each field's scale factor; empty until one comes.
    factors: Vec<Slot>,
    /// The qualities of fields, where they are sent apart from the values.
    flags: Vec<(usize, Quality)>,
}

impl Draft {
    pub(crate) fn new(law: &Law) -> Self {
        Self {
            number: None,
            time: None,
            run: None,
            slack: Vec::new(),
            slots: law.fields().iter().map(|_| Slot::Absent).collect(),
            factors: Vec::new(),
            flags: Vec::new(),
        }
    }

    /// The same step without its values.
    pub(crate) fn heading(&self) -> Self {
        Self {
            run: self.run.clone(),
            slack: Vec::new(),
            slots: vec![Slot::Absent; self.slots.len()],
            factors: Vec::new(),
            flags: Vec::new(),
            ..*self
        }
    }

    #[inline]
    pub(crate) fn slot(&self, target: Target) -> &Slot {
        match target {
            Target::Value(field) => &self.slots[field],
            Target::Factor(field) => self.factors.get(field).unwrap_or(&Slot::Absent),
        }
    }

    #[inline]
    fn slot_mut(&mut self, target: Target) -> &mut Slot {
        match target {
            Target::Value(field) => &mut self.slots[field],
            Target::Factor(field) => {
                self.factors.resize(self.slots.len(), Slot::Absent);
                &mut self.factors[field]
            }
        }
    }

    pub(crate) fn has(&self, target: Target) -> bool {
        *self.slot(target) != Slot::Absent
    }

    /// What the draft mentions.
    pub(crate) fn targets(&self) -> impl Iterator<Item = Target> + '_ {
        let values = (0..self.slots.len()).map(Target::Value);
        let all = values.chain((0..self.factors.len()).map(Target::Factor));
        all.filter(|&target| self.has(target))
    }

    #[inline]
    pub(crate) fn put(&mut self, target: Target, new: Slot) {
        self.slot_mut(target).merge(new);
    }

    /// [`Self::put`] for a [`Slot::Value`], which is then built in its place.
    #[inline]
    pub(crate) fn put_value(&mut self, field: usize, units: i64, whole: Option<i64>) {
        match &mut self.slots[field] {
            slot @ Slot::Absent => *slot = Slot::Value(units, whole),
            slot => slot.merge(Slot::Value(units, whole)),
        }
    }

    #[inline]
    pub(crate) fn replace(&mut self, field: usize, new: Slot) {
        self.slots[field] = new;
    }

    /// Adds another part of the same step.
    pub(crate) fn join(&mut self, part: Self) {
        self.number = self.number.or(part.number);
        for target in part.targets() {
            self.put(target, part.slot(target).clone());
        }
        self.take_notes(&part);
    }

    /// A later part has the last word, so that repeating one does not make the draft grow.
    fn take_notes(&mut self, part: &Self) {
        part.flags
            .iter()
            .for_each(|&(field, quality)| self.flag(field, quality));
        let is_replaced = |own: &Slack| part.slack.iter().any(|new| new.signal == own.signal);
        self.slack.retain(|own| !is_replaced(own));
        self.slack.extend_from_slice(&part.slack);
    }

    /// Takes the values of a later part in place of its own.
    pub(crate) fn update(&mut self, part: &Self) {
        for target in part.targets() {
            *self.slot_mut(target) = part.slot(target).clone();
        }
        self.take_notes(part);
    }

    /// Drops the values that another draft mentions.
    pub(crate) fn remove(&mut self, other: &Self) {
        other
            .targets()
            .for_each(|target| *self.slot_mut(target) = Slot::Absent);
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        other.targets().any(|target| self.has(target))
    }

    /// Whether it says anything of a value.
    pub(crate) fn has_news(&self) -> bool {
        self.targets().next().is_some() || !self.flags.is_empty()
    }

    pub(crate) fn flag(&mut self, field: usize, quality: Quality) {
        self.flags.retain(|&(flagged, _)| flagged != field);
        self.flags.push((field, quality));
    }

    /// Takes out the values that their flags speak against.
    pub(crate) fn apply_flags(&mut self) {
        for &(field, quality) in &self.flags {
            let fault = match quality {
                Quality::Good => continue,
                Quality::Bad => Fault::BadQuality,
                Quality::Unknown => Fault::UnknownQuality,
            };
            self.slots[field] = Slot::Fault(fault, "".into());
        }
    }

    /// Takes from an earlier step each value that this one does not mention.
    pub(crate) fn hold(&mut self, earlier: &Self) {
        for target in earlier.targets() {
            if !self.has(target) {
                self.put(target, earlier.slot(target).clone());
            }
        }
        for &(field, quality) in &earlier.flags {
            if self.flags.iter().all(|&(flagged, _)| flagged != field) {
                self.flags.push((field, quality));
            }
        }
    }

    /// The first field that has no usable value.
    pub(crate) fn first_missing(&self) -> Option<usize> {
        self.slots
            .iter()
            .position(|slot| !matches!(slot, Slot::Value(..)))
    }

    /// The first field that was given two different values.
    pub(crate) fn contradiction(&self) -> Option<usize> {
        self.slots
            .iter()
            .position(|slot| matches!(slot, Slot::Fault(Fault::Twice, _)))
    }

    pub(crate) fn finish(self, law: &Law) -> Result<Step, Rejection> {
        let number = self.number.ok_or_else(|| {
            Rejection::unreadable("there is no step number; send `step`, or set `period` to number steps by their time")
        })?;
        let mut values = Vec::with_capacity(self.slots.len());
        for (slot, name) in self.slots.iter().zip(law.fields()) {
            let (fault, text) = match slot {
                Slot::Value(units, _) => {
                    values.push(*units);
                    continue;
                }
                Slot::Absent => (NumberFault::Missing.into(), ""),
                Slot::Unscaled(..) => (Fault::NoFactor, ""),
                Slot::Fault(fault, text) => (*fault, &**text),
            };
            let rejection = Rejection::unreadable(format_args!("{name} {fault}")).at(self.number);
            return Err(if text.is_empty() {
                rejection
            } else {
                rejection.found(text)
            });
        }
        Ok(Step {
            number,
            run: self.run,
            time: self.time,
            values,
            slack: self.slack,
        })
    }
}

/// A field's value in the law's units. `true` and `false` count only for an input that ranges from 0 to 1.
#[inline]
pub(crate) fn read_value(
    text: &str,
    notation: Notation,
    law: &Law,
    field: usize,
) -> Result<i64, NumberFault> {
    notation.units(text, law.decimals()).or_else(|fault| {
        let program = law.program();
        let one = 10_i64.saturating_pow(law.decimals());
        let is_switch = program.variables[program.fields[field]].role
            == Role::Input(Interval { min: 0, max: one });
        match text.to_ascii_lowercase().parse::<bool>() {
            Ok(on) if is_switch => Ok(i64::from(on) * one),
            _ => Err(fault),
        }
    })
}

/// What one of a source's names stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    /// The law's field at this index.
    Value(usize),
    /// That field's scale factor.
    Factor(usize),
}
