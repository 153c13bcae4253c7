//! Events as the parts of an entry.
//!
//! Part 0 holds the events with every control value taken out, and is never pruned, so counts,
//! verdicts and windows can always be rebuilt. Each further part holds one controller's messages
//! and values, and can be disclosed or pruned on its own. A window's salt has a part to itself: an entry
//! may be spared for another window's sake, and a salt that outlived its values would betray them. So
//! has each signed block.

use std::collections::{BTreeMap, HashMap};
use std::mem::swap;

use gridseal_audit::{Entry, Header, Kind, Part};
use gridseal_control::order::{self, Channel, Incoming, Origin, StepId};
use gridseal_control::{Salt, Slack};
use serde::{Deserialize, Serialize};

use super::template::Glossary;
use super::{ControllerId, Event, PRUNED_SALT};
use crate::encoding::{config, decode, encode, take};
use crate::error::{Error, Result};
use crate::journal::Draft;
use crate::model::Message;

/// The control values of one event.
#[derive(Default, Serialize, Deserialize)]
struct Secret {
    #[serde(with = "crate::encoding::packed")]
    values: Vec<i64>,
    before: Option<Vec<i64>>,
    slack: Vec<Slack>,
    text: Option<String>,
}

/// A [`Message`] as its part holds it.
#[derive(bincode::Encode, bincode::Decode)]
struct StoredMessage {
    topic: String,
    cut: u64,
    #[bincode(with_serde)]
    source: Channel,
    decimals: u32,
    /// How many of the part's values lie between the start of the last message's and its own.
    advance: usize,
    template: Vec<u8>,
}

/// One controller's part in the making.
#[derive(Default)]
struct Private {
    secrets: Vec<Secret>,
    /// The values of all secrets, one after another.
    values: Vec<i64>,
    /// Where in `values` those of each message begin.
    starts: Vec<usize>,
    /// The messages, each with the decimals of its values.
    messages: Vec<(Message, u32)>,
}

impl Private {
    /// Adds the secret of an event that came of message `index`, if that is in this part.
    fn push(&mut self, secret: Secret, index: Option<u32>) {
        if let Some(index) = index.filter(|&index| index as usize >= self.starts.len()) {
            self.starts.resize(index as usize + 1, self.values.len());
        }
        self.values.extend_from_slice(&secret.values);
        self.secrets.push(secret);
    }

    fn into_bytes(self, owner: ControllerId) -> Vec<u8> {
        let (mut starts, mut next) = (self.starts.into_iter(), 0);
        let store = |(message, decimals): (Message, u32)| {
            let advance = starts.next().map_or(0, |start| start - next);
            next += advance;
            let glossary = Glossary {
                values: &self.values,
                decimals,
                next,
            };
            StoredMessage {
                template: glossary.abbreviate(&message.raw),
                topic: message.topic,
                cut: message.cut,
                source: message.source,
                decimals,
                advance,
            }
        };
        let messages: Vec<StoredMessage> = self.messages.into_iter().map(store).collect();
        let mut part = encode(&(owner, self.secrets));
        bincode::encode_into_std_write(messages, &mut part, config())
            .expect("writing to memory does not fail");
        part
    }
}

/// The events and messages of the entry being written.
#[derive(Default)]
pub(crate) struct Batch {
    events: Vec<Event>,
    parts: BTreeMap<ControllerId, Private>,
    message_bytes: usize,
}

impl Batch {
    /// The kind of entry that it makes; `None` while it is empty.
    pub fn kind(&self) -> Option<Kind> {
        self.events.first().map(Event::kind)
    }

    pub fn message_bytes(&self) -> usize {
        self.message_bytes
    }

    pub fn push(&mut self, event: Event) {
        self.events.push(event);
    }

    /// The index that `owner`'s next message will have.
    pub fn next_message(&self, owner: ControllerId) -> u32 {
        (self.parts.get(&owner)).map_or(0, |part| part.messages.len() as u32)
    }

    /// Keeps a message whose steps have values of so many `decimals`.
    pub fn keep(&mut self, owner: ControllerId, message: Message, decimals: u32) {
        self.message_bytes += message.raw.len();
        let part = self.parts.entry(owner).or_default();
        part.messages.push((message, decimals));
    }

    /// The draft of entry `index`, to be committed at `time`.
    pub fn into_draft(mut self, index: u64, time: i64) -> Option<Draft> {
        let kind = self.kind()?;
        let mut salts = Vec::new();
        for event in &mut self.events {
            if let Event::Opened {
                controller,
                window,
                salt,
                ..
            } = event
            {
                let salt = std::mem::replace(salt, PRUNED_SALT);
                salts.push(encode(&(ControllerId::SALT, *controller, *window, salt)));
            }
            if let Event::Attested { controller, block } = event {
                let (window, bytes) = (block.window, std::mem::take(&mut block.bytes));
                let key = (ControllerId::BLOCK, *controller, window, block.place);
                salts.push([encode(&key), bytes].concat());
            }
            let message = origin_of(event).filter(|origin| origin.entry == index);
            flip_offsets(event, index, time);
            let mut secret = Secret::default();
            if let Some(owner) = swap_secret(event, &mut secret) {
                let part = self.parts.entry(owner).or_default();
                part.push(secret, message.map(|origin| origin.index));
            }
        }
        let facts = Draft::new(kind).private(encode(&self.events));
        let parts = self.parts.into_iter();
        let parts = parts.map(|(owner, part)| part.into_bytes(owner));
        Some(parts.chain(salts).fold(facts, Draft::private))
    }
}

/// The content of a private entry. Events whose part is pruned come back without values.
#[derive(Default)]
pub(crate) struct Unpacked {
    pub events: Vec<Event>,
    /// The controllers whose values should be here and are not.
    pub lacking: Vec<ControllerId>,
    /// The controller of each window that has lost a salt or a signed block here.
    pub unsalted: Vec<ControllerId>,
}

pub(crate) fn unpack(entry: &Entry) -> Result<Unpacked> {
    let Header { index, time, .. } = entry.header;
    let bad = |problem| Error::bad_entry(index, problem);
    let facts = entry.parts.first().and_then(Part::bytes);
    let facts = facts.ok_or_else(|| bad("its events have been removed"))?;
    let mut events: Vec<Event> = decode(facts).ok_or_else(|| bad("its events are malformed"))?;
    let (mut secrets, mut salts) = (HashMap::new(), HashMap::new());
    let mut blocks = HashMap::new();
    for mut part in entry.parts.iter().skip(1).filter_map(Part::bytes) {
        if let Some((window, salt)) = salted_window(part) {
            salts.insert(window, salt);
            continue;
        }
        if owner_of(part) == Some(ControllerId::BLOCK) {
            let (_, controller, window, place): (ControllerId, ControllerId, u64, u64) =
                take(&mut part).ok_or_else(|| bad("a signed block is malformed"))?;
            blocks.insert((controller, window, place), part);
            continue;
        }
        let (owner, own): (ControllerId, Vec<Secret>) =
            take(&mut part).ok_or_else(|| bad("a controller's values are malformed"))?;
        secrets.insert(owner, own.into_iter());
    }
    let (mut lacking, mut unsalted) = (Vec::new(), Vec::new());
    for event in &mut events {
        if let Event::Opened {
            controller,
            window,
            salt,
            ..
        } = event
        {
            match salts.get(&(*controller, *window)) {
                Some(kept) => *salt = *kept,
                None => unsalted.push(*controller),
            }
        }
        if let Event::Attested { controller, block } = event {
            match blocks.get(&(*controller, block.window, block.place)) {
                Some(bytes) => block.bytes = bytes.to_vec(),
                None => unsalted.push(*controller),
            }
        }
        flip_offsets(event, index, time);
        if let Some(owner) = swap_secret(event, &mut Secret::default()) {
            match secrets.get_mut(&owner).and_then(Iterator::next) {
                Some(mut secret) => _ = swap_secret(event, &mut secret),
                None => lacking.push(owner),
            }
        }
    }
    Ok(Unpacked {
        events,
        lacking,
        unsalted,
    })
}

/// The controller that a part after the first belongs to.
pub(crate) fn owner_of(mut part: &[u8]) -> Option<ControllerId> {
    take(&mut part)
}

/// The window that a part after the first belongs to, if it holds a salt or a signed block.
pub(crate) fn window_of(mut part: &[u8]) -> Option<(ControllerId, u64)> {
    take(&mut part).filter(|mark| is_mark(*mark))?;
    take(&mut part)
}

fn is_mark(owner: ControllerId) -> bool {
    [ControllerId::SALT, ControllerId::BLOCK].contains(&owner)
}

/// The window whose salt a part after the first holds, if it holds one, and that salt.
fn salted_window(mut part: &[u8]) -> Option<((ControllerId, u64), Salt)> {
    take(&mut part).filter(|owner: &ControllerId| *owner == ControllerId::SALT)?;
    let (controller, window, salt) = decode(part)?;
    Some(((controller, window), salt))
}

/// The messages in an entry, by owner.
pub(crate) fn messages_in(
    entry: &Entry,
    wanted: impl Fn(ControllerId) -> bool,
) -> Result<HashMap<ControllerId, Vec<Message>>> {
    let parts = entry.parts.iter().skip(1).filter_map(Part::bytes);
    let is_wanted = |owner| !is_mark(owner) && wanted(owner);
    let owned = parts.filter(|part| owner_of(part).is_none_or(is_wanted));
    let messages: Option<_> = owned.map(read_messages).collect();
    messages.ok_or_else(|| Error::bad_entry(entry.header.index, "its messages are malformed"))
}

fn read_messages(mut part: &[u8]) -> Option<(ControllerId, Vec<Message>)> {
    let (owner, secrets): (ControllerId, Vec<Secret>) = take(&mut part)?;
    let values: Vec<i64> = secrets.into_iter().flat_map(|s| s.values).collect();
    let stored: Vec<StoredMessage> = bincode::decode_from_slice(part, config()).ok()?.0;
    let mut next = 0_usize;
    let restore = |stored: StoredMessage| {
        next = next.checked_add(stored.advance)?;
        let glossary = Glossary {
            values: &values,
            decimals: stored.decimals,
            next,
        };
        Some(Message {
            raw: glossary.expand(&stored.template)?,
            topic: stored.topic,
            cut: stored.cut,
            source: stored.source,
        })
    };
    Some((
        owner,
        stored.into_iter().map(restore).collect::<Option<_>>()?,
    ))
}

fn origin_of(event: &mut Event) -> Option<Origin> {
    match event {
        Event::Ordered { event, .. } => Some(placed_step(event)?.1.origin),
        _ => None,
    }
}

/// Exchanges an event's control values with `secret`, and names their owner if it has any.
fn swap_secret(event: &mut Event, secret: &mut Secret) -> Option<ControllerId> {
    match event {
        Event::Ordered {
            controller,
            kept: true,
            event,
            ..
        } => {
            if let order::Event::Recorded(step) | order::Event::Redo { attempt: step, .. } = event {
                swap(&mut step.before, &mut secret.before);
                swap(&mut step.reason, &mut secret.text);
            }
            let step = &mut placed_step(event)?.1.step;
            swap(&mut step.values, &mut secret.values);
            swap(&mut step.slack, &mut secret.slack);
            Some(*controller)
        }
        Event::Rejected {
            controller,
            kept: Some(junk),
        } => {
            swap(&mut junk.detail, &mut secret.text);
            Some(*controller)
        }
        Event::Linked { controller, salt } => {
            swap_salt(salt, secret);
            Some(*controller)
        }
        Event::Remembered {
            controller,
            memory,
            salt,
        } => {
            swap(memory, secret.before.get_or_insert_default());
            swap_salt(salt, secret);
            Some(*controller)
        }
        _ => None,
    }
}

fn swap_salt(salt: &mut Salt, secret: &mut Secret) {
    let kept = secret.text.replace(hex::encode(*salt));
    let kept = kept.and_then(|text| hex::FromHex::from_hex(text).ok());
    *salt = kept.unwrap_or(PRUNED_SALT);
}

/// Turns numbers that nearly repeat others into small differences, or back: it is its own inverse.
fn flip_offsets(event: &mut Event, index: u64, time: i64) {
    if let Event::Ordered { event, .. } = event
        && let Some((id, incoming)) = placed_step(event)
    {
        let Origin { entry, .. } = &mut incoming.origin;
        *entry = index.wrapping_sub(*entry);
        incoming.received = time.wrapping_sub(incoming.received);
        incoming.step.number = id.step.wrapping_sub(incoming.step.number);
    }
}

fn placed_step(event: &mut order::Event) -> Option<(StepId, &mut Incoming)> {
    match event {
        order::Event::Recorded(step) | order::Event::Redo { attempt: step, .. } => {
            Some((step.id, &mut step.incoming))
        }
        order::Event::Held { id, incoming } | order::Event::Conflict { id, incoming } => {
            Some((*id, incoming))
        }
        _ => None,
    }
}
