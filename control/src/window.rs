//! The judged steps that one proof covers.

use gridseal_source::OpenBlock;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{AnchorCause, Broken, Digest, Ruling};

/// One controller's window: its steps with their rulings and values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Window {
    controller: String,
    number: u64,
    rows: Vec<Row>,
    /// The values of all rows, one after another; `ends` says where each row's stop.
    values: Vec<i64>,
    ends: Vec<usize>,
    /// The secret that the salts of its links come from, if it has links.
    salt: Option<Salt>,
    /// One for each step of a linked window.
    details: Vec<Detail>,
    /// One for each carried row of a linked window.
    link_salts: Vec<Salt>,
    /// The signed blocks, each with the run and the step that it begins at.
    blocks: Vec<(u32, u64, OpenBlock)>,
}

impl Serialize for Window {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Window {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let window = Self::deserialize(deserializer)?;
        let is_whole = window.ends.len() == window.rows.len()
            && window.ends.is_sorted()
            && window.ends.last().copied().unwrap_or(0) == window.values.len();
        let damaged = || de::Error::custom("the window's rows do not fit its values");
        is_whole.then_some(window).ok_or_else(damaged)
    }
}

/// Random bytes that keep a digest from being tested against a guess. They are as private as the values.
pub type Salt = [u8; 32];

/// What a linked window keeps of a step beside its ruling and values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Detail {
    /// The device's time, in microseconds since the Unix epoch.
    pub time: Option<i64>,
    /// Why it had no step before it, if it had none. A violation can be an anchor too.
    pub anchor: Option<AnchorCause>,
    /// The requirements that it broke.
    pub broken: Broken,
}

impl Detail {
    /// A step's time, the cause of its being an anchor, and the requirements that it broke.
    pub fn new(time: Option<i64>, anchor: Option<AnchorCause>, broken: Broken) -> Self {
        Self {
            time,
            anchor,
            broken,
        }
    }

    /// As much as a ruling tells.
    fn of(ruling: Ruling) -> Self {
        let anchor = match ruling {
            Ruling::Anchor(cause) => Some(cause),
            Ruling::Accepted | Ruling::Violation(_) => None,
        };
        Self::new(None, anchor, Broken::default())
    }
}

/// A row of a window, with all that is kept of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line<'a> {
    /// The next step goes on from a step of another window.
    Resumed {
        /// The [values](crate::Memory::values) of the memory that it is judged from.
        memory: &'a [i64],
        /// The [salt](Window::link_salt) of the link there; zeros in a window without links.
        salt: Salt,
    },
    /// A step of this window.
    Step {
        /// The ordinal of its run.
        run: u32,
        /// Its unwrapped number.
        step: u64,
        /// The ruling that it got.
        ruling: Ruling,
        /// The rest.
        detail: Detail,
        /// Its values.
        values: &'a [i64],
    },
}

/// The salt of the link after one step of the window that has this `salt`. It tells nothing of the others.
pub fn link_salt(salt: &Salt, run: u32, step: u64) -> Salt {
    let (run, step) = (run.to_be_bytes(), step.to_be_bytes());
    Digest::of(&[b"gridseal link salt 2", salt, &run, &step]).0
}

/// What a row of a window stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Row {
    /// The step before the next row's, which belongs to another window.
    Carried,
    /// A step of this window.
    Step {
        /// The ordinal of its run.
        run: u32,
        /// Its unwrapped number.
        step: u64,
        /// The ruling that it got.
        ruling: Ruling,
    },
}

impl Window {
    /// An empty window without links, whose proof has format 1 if its law allows that.
    pub fn new(controller: impl Into<String>, number: u64) -> Self {
        Self {
            controller: controller.into(),
            number,
            rows: Vec::new(),
            values: Vec::new(),
            ends: Vec::new(),
            salt: None,
            details: Vec::new(),
            link_salts: Vec::new(),
            blocks: Vec::new(),
        }
    }

    /// An empty window whose proof has format 2. `salt` is random, and serves no other window.
    pub fn linked(controller: impl Into<String>, number: u64, salt: Salt) -> Self {
        Self {
            salt: Some(salt),
            ..Self::new(controller, number)
        }
    }

    /// The secret behind its links, if it has links.
    pub fn salt(&self) -> Option<&Salt> {
        self.salt.as_ref()
    }

    /// The salt of the link after one of its steps.
    pub fn link_salt(&self, run: u32, step: u64) -> Option<Salt> {
        Some(link_salt(self.salt()?, run, step))
    }

    /// Adds the [memory](crate::Memory::values) that the next step is judged from, for when that step
    /// does not follow the one pushed last. `salt` is that of the link which the memory ends with.
    pub fn resume(&mut self, memory: &[i64], salt: Salt) {
        self.link_salts.extend(self.salt.map(|_| salt));
        self.add(Row::Carried, memory);
    }

    /// Adds a step with its details.
    pub fn record(&mut self, run: u32, step: u64, ruling: Ruling, detail: Detail, values: &[i64]) {
        self.details.extend(self.salt.map(|_| detail));
        self.add(Row::Step { run, step, ruling }, values);
    }

    /// Adds the predecessor of the next step, for when that is not the step pushed last.
    pub fn carry(&mut self, values: &[i64]) {
        let (run, step) = (u32::MAX, self.rows.len() as u64);
        // No neighbour has this salt, so the link is unmatched, and still hides the values.
        self.resume(values, self.link_salt(run, step).unwrap_or_default());
    }

    /// Adds a step.
    pub fn push(&mut self, run: u32, step: u64, ruling: Ruling, values: &[i64]) {
        self.record(run, step, ruling, Detail::of(ruling), values);
    }

    /// Says that the window's steps from this one on, in the window's order, are those of a signed block.
    ///
    /// A proof shows it of each step that has the block's time and values; any other stays unsigned. A
    /// window without links is proved without its blocks.
    pub fn attest(&mut self, run: u32, step: u64, block: OpenBlock) {
        self.blocks.push((run, step, block));
    }

    /// The [signed blocks](Self::attest), each after the run and the step that it begins at.
    pub fn blocks(&self) -> &[(u32, u64, OpenBlock)] {
        &self.blocks
    }

    fn add(&mut self, row: Row, values: &[i64]) {
        self.rows.push(row);
        self.values.extend_from_slice(values);
        self.ends.push(self.values.len());
    }

    /// The controller's id.
    pub fn controller(&self) -> &str {
        &self.controller
    }

    /// The window's number among its controller's, from 0.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Each row with its values, in the order of adding.
    pub fn rows(&self) -> impl Iterator<Item = (Row, &[i64])> {
        let starts = std::iter::once(&0).chain(&self.ends);
        let values = starts
            .zip(&self.ends)
            .map(|(&start, &end)| &self.values[start..end]);
        self.rows.iter().copied().zip(values)
    }

    /// The same rows, with all that is kept of each.
    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let (mut details, mut salts) = (self.details.iter(), self.link_salts.iter());
        self.rows().map(move |(row, values)| match row {
            Row::Carried => Line::Resumed {
                memory: values,
                salt: salts.next().copied().unwrap_or_default(),
            },
            Row::Step { run, step, ruling } => Line::Step {
                run,
                step,
                ruling,
                detail: details.next().copied().unwrap_or(Detail::of(ruling)),
                values,
            },
        })
    }
}
