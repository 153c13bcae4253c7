//! All that a window holds, read from sled or from the journal.

use std::collections::HashMap;

use gridseal_audit::{Kind, WindowId};
use gridseal_control::order::{self, StepId};
use gridseal_control::{Broken, Detail, Digest, Salt, Slack, Window};
use gridseal_source::OpenBlock;
use serde::de::DeserializeOwned;

use super::Reader;
use crate::error::{Error, Result};
use crate::event::{Attested, ControllerId, Event, PRUNED_SALT, unpack};
use crate::model::{StepRecord, WindowInfo};
use crate::state::{Marks, fold_step, unless_pruned, window_seed};
use crate::store::{Order, Tables, keys, parse, steps};

#[derive(Clone, Default)]
pub(super) struct Contents {
    /// Only a window of format 2 has one.
    pub salt: Option<Salt>,
    /// In the order in which the window took them.
    pub steps: Vec<Kept>,
    /// In the order of their steps, which is the order in which they came.
    pub blocks: Vec<Attested>,
}

#[derive(Clone)]
pub(super) struct Kept {
    pub record: StepRecord,
    pub marks: Marks,
    /// Only the journal has these.
    pub slack: Vec<Slack>,
}

impl Contents {
    pub fn stored(tables: &impl Tables, id: ControllerId, info: &WindowInfo) -> Result<Self> {
        let salt: Option<Option<Salt>> = tables.value(&keys::salts(id).number(info.number))?;
        let broken: HashMap<_, Broken> = by_step(tables, keys::broken(id), info)?;
        let links: HashMap<_, (u64, Salt)> = by_step(tables, keys::links(id), info)?;
        let keep = |record: StepRecord| Kept {
            marks: Marks {
                broken: broken.get(&record.id).copied().unwrap_or_default(),
                link: links.get(&record.id).map(|(_, salt)| *salt),
            },
            slack: Vec::new(),
            record,
        };
        let blocks = tables.values(
            keys::attested(id).number(info.number).all(),
            Order::Ascending,
        );
        Ok(Self {
            blocks: blocks.collect::<Result<_>>()?,
            salt: salt.map(|salt| salt.unwrap_or(PRUNED_SALT)),
            steps: Vec::from_iter(steps::of_window(tables, id, info)?.into_iter().map(keep)),
        })
    }

    /// What the window's closing holds it to.
    pub fn digest(&self, named: &WindowId) -> Digest {
        let seed = window_seed(&named.controller, named.window, self.salt);
        let mut blocks = self.blocks.iter().peekable();
        let digest = (1..).zip(&self.steps).fold(seed, |digest, (taken, step)| {
            let digest = fold_step(digest, &step.record, self.salt.map(|_| step.marks));
            let came = std::iter::from_fn(|| blocks.next_if(|block| block.taken == taken));
            came.fold(digest, |digest, block| block.fold(digest))
        });
        blocks.fold(digest, |digest, block| block.fold(digest))
    }

    /// The window in the form that the prover takes.
    pub fn provable(&self, named: &WindowId) -> Result<Window> {
        let pruned = || Error::Pruned(named.clone());
        let mut window = match self.salt.map(unless_pruned) {
            None => Window::new(&named.controller, named.window),
            Some(salt) => Window::linked(&named.controller, named.window, salt.ok_or_else(pruned)?),
        };
        for Kept { record, marks, .. } in &self.steps {
            if record.values.is_empty() {
                return Err(pruned());
            }
            match (&record.carried, marks.link) {
                (Some(memory), Some(salt)) => window.resume(memory, salt),
                (Some(memory), None) => window.carry(memory),
                (None, _) => {}
            }
            let StepId { run, step } = record.id;
            let detail = Detail::new(record.time, record.anchor, marks.broken);
            window.record(run, step, record.ruling, detail, &record.values);
        }
        for Attested { first, bytes, .. } in &self.blocks {
            let block = OpenBlock::from_bytes(bytes).map_err(|error| match bytes.is_empty() {
                true => pruned(),
                false => Error::Derived(format!("a signed block of {named}: {error}")),
            })?;
            window.attest(first.run, first.step, block);
        }
        Ok(window)
    }
}

/// What a table that is keyed by steps holds from a window's lowest step to its highest.
fn by_step<T: DeserializeOwned>(
    tables: &impl Tables,
    table: keys::Key,
    window: &WindowInfo,
) -> Result<HashMap<StepId, T>> {
    let range = table.clone().step(window.first)..table.step(window.last).successor();
    let read = |(key, value): (keys::Key, Vec<u8>)| Ok((key.last_step(), parse(&key, &value)?));
    let pairs = tables.walk(range, Order::Ascending);
    pairs.map(|pair| pair.and_then(read)).collect()
}

impl Reader {
    /// Each window as the journal has it, in one pass over the entries that hold any.
    pub(super) fn journal_contents(&self, named: &[WindowId]) -> Result<Vec<Contents>> {
        let mut wanted: HashMap<(ControllerId, u64), (usize, u64)> = HashMap::new();
        let (mut first, mut last) = (u64::MAX, 0);
        for (place, named) in named.iter().enumerate() {
            let (id, info) = self.closed_window(named)?;
            wanted.insert((id, named.window), (place, info.law));
            (first, last) = (first.min(info.first_entry), last.max(info.last_entry));
        }
        let (mut contents, mut marks) = (vec![Contents::default(); named.len()], Marks::default());
        for index in first..=last {
            let entry = self.journal().entry(index)?;
            if entry.header.kind != Kind::EVENTS {
                continue;
            }
            entry.check()?;
            for event in unpack(&entry)?.events {
                match event {
                    Event::Opened {
                        controller,
                        window,
                        salt,
                        ..
                    } => {
                        if let Some(&(place, _)) = wanted.get(&(controller, window)) {
                            contents[place].salt = Some(salt);
                        }
                    }
                    Event::Attested { controller, block } => {
                        if let Some(&(place, _)) = wanted.get(&(controller, block.window)) {
                            contents[place].blocks.push(block);
                        }
                    }
                    Event::Linked { salt, .. } => marks.link = unless_pruned(salt),
                    Event::Broke { broken, .. } => marks.broken = broken,
                    Event::Ordered {
                        controller,
                        window,
                        event,
                        ..
                    } => {
                        let marks = std::mem::take(&mut marks);
                        if let order::Event::Recorded(step) = event
                            && let Some(&(place, law)) = wanted.get(&(controller, window))
                        {
                            let own = &mut contents[place].steps;
                            own.push(Kept {
                                record: StepRecord::of(&step, window, own.len() as u64, law, index),
                                marks,
                                slack: step.incoming.step.slack,
                            });
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(contents)
    }
}
