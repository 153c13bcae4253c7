//! The trace ledger's tables. A key is a table's byte and big-endian fields.

use std::fmt;
use std::ops::Range;

use gridseal_control::Digest;
use gridseal_control::order::StepId;

use crate::event::ControllerId;
use crate::model::FindingKind;

#[derive(Clone, Copy)]
enum Table {
    Position,
    Blocks,
    Extents,
    Windows,
    LawChanges,
    SetAside,
    Findings,
    FindingsByKind,
    FindingsByController,
    Incidents,
    IncidentsByController,
    Notes,
    Cosignatures,
    Accesses,
    Spans,
    Salts,
    Links,
    Broken,
    Breaches,
    IncidentRequirements,
    Attested,
    BlockDigests,
}

/// What a record of each table is, for messages.
const NAMES: [&str; 22] = [
    "the position",
    "a block of steps",
    "a block's extent",
    "a window",
    "a law change",
    "a step set aside",
    "a finding",
    "the index of findings by kind",
    "the index of findings by controller",
    "an incident",
    "the index of incidents",
    "a note",
    "a cosignature",
    "an access",
    "the index of times",
    "a window's salt",
    "a link's salt",
    "a step's broken requirements",
    "a finding's requirements",
    "an incident's requirements",
    "a signed block",
    "the index of signed blocks",
];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(Vec<u8>);

impl Key {
    fn new(table: Table) -> Self {
        let mut bytes = Vec::with_capacity(24);
        bytes.push(table as u8);
        Self(bytes)
    }

    fn of(table: Table, controller: ControllerId) -> Self {
        Self::new(table).and(&controller.0.to_be_bytes())
    }

    fn and(mut self, field: &[u8]) -> Self {
        self.0.extend_from_slice(field);
        self
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn number(self, number: u64) -> Self {
        self.and(&number.to_be_bytes())
    }

    pub fn step(self, id: StepId) -> Self {
        self.and(&id.run.to_be_bytes()).number(id.step)
    }

    pub fn digest(self, digest: Digest) -> Self {
        self.and(&digest.0)
    }

    /// The number that ends the key.
    pub fn last_number(&self) -> u64 {
        self.0.last_chunk().copied().map_or(0, u64::from_be_bytes)
    }

    /// The step that ends the key.
    pub fn last_step(&self) -> StepId {
        let run = self.0.last_chunk::<12>().and_then(|end| end.first_chunk());
        StepId {
            run: run.copied().map_or(0, u32::from_be_bytes),
            step: self.last_number(),
        }
    }

    /// The bucket that a key of [`spans`] names.
    pub fn bucket(&self) -> u128 {
        self.0.last_chunk().copied().map_or(0, u128::from_be_bytes)
    }

    /// The controller whose steps or window the key names.
    pub fn controller(&self) -> Option<ControllerId> {
        let (table, rest) = self.0.split_first()?;
        let owned = (Table::Blocks as u8..=Table::SetAside as u8).contains(table)
            || (Table::Salts as u8..=Table::Broken as u8).contains(table)
            || (Table::Attested as u8..=Table::BlockDigests as u8).contains(table);
        let id = rest.first_chunk().copied().filter(|_| owned)?;
        Some(ControllerId(u32::from_be_bytes(id)))
    }

    /// The lowest key above this one.
    pub fn successor(&self) -> Self {
        self.clone().and(&[0])
    }

    /// All keys that begin with this one.
    pub fn all(self) -> Range<Self> {
        let longer_than_any_field = [u8::MAX; 33];
        self.clone()..self.and(&longer_than_any_field)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = (self.0.first()).and_then(|&table| NAMES.get(usize::from(table)));
        let name = name.unwrap_or(&"an unknown record");
        write!(f, "{name} (key {})", hex::encode(&self.0))
    }
}

/// Every key.
pub(crate) fn everything() -> Range<Key> {
    Key(Vec::new())..Key(vec![u8::MAX; 1024])
}

/// The entry of the snapshot that sled stands at.
pub(crate) fn position() -> Key {
    Key::new(Table::Position)
}

/// First step → encoded steps. Late steps have a lane of their own.
pub(crate) fn blocks(controller: ControllerId, late: bool) -> Key {
    Key::of(Table::Blocks, controller).and(&[late.into()])
}

/// First step → the block's `Extent`.
pub(crate) fn extents(controller: ControllerId, late: bool) -> Key {
    Key::of(Table::Extents, controller).and(&[late.into()])
}

/// Window number → `WindowInfo`.
pub(crate) fn windows(controller: ControllerId) -> Key {
    Key::of(Table::Windows, controller)
}

/// Entry of the event, first window → `LawChange`.
pub(crate) fn law_changes(controller: ControllerId) -> Key {
    Key::of(Table::LawChanges, controller)
}

/// Fingerprint of a conflict or refused attempt → its entry.
pub(crate) fn set_aside(controller: ControllerId) -> Key {
    Key::of(Table::SetAside, controller)
}

/// Finding id → `Finding`.
pub(crate) fn findings() -> Key {
    Key::new(Table::Findings)
}

/// Finding id → its entry.
pub(crate) fn findings_of(controller: Option<&str>, kind: FindingKind) -> Key {
    let key = match controller {
        None => Key::new(Table::FindingsByKind),
        Some(name) => Key::new(Table::FindingsByController)
            .and(&(name.len() as u32).to_be_bytes())
            .and(name.as_bytes()),
    };
    key.and(&[kind as u8])
}

/// Incident id → `Incident`.
pub(crate) fn incidents() -> Key {
    Key::new(Table::Incidents)
}

/// Incident id → nothing.
pub(crate) fn incidents_of(controller: ControllerId) -> Key {
    Key::of(Table::IncidentsByController, controller)
}

/// Entry → `Note`.
pub(crate) fn notes(incident: u64) -> Key {
    Key::new(Table::Notes).number(incident)
}

/// Entry of the cosignature → its signer's key.
pub(crate) fn cosignatures(seal: u64) -> Key {
    Key::new(Table::Cosignatures).number(seal)
}

/// Access id → `Access`.
pub(crate) fn accesses() -> Key {
    Key::new(Table::Accesses)
}

/// The span of the times in one bucket of a list.
pub(crate) fn spans(list: &Key, shift: u8, bucket: u128) -> Key {
    let level = Key::new(Table::Spans).and(&list.0).and(&[shift]);
    level.and(&bucket.to_be_bytes())
}

/// Number of a window of format 2 → its salt, unless that is pruned.
pub(crate) fn salts(controller: ControllerId) -> Key {
    Key::of(Table::Salts, controller)
}

/// Step that resumes → its entry, and the salt of the link that it goes on from.
pub(crate) fn links(controller: ControllerId) -> Key {
    Key::of(Table::Links, controller)
}

/// Step → the requirements that it broke, if any.
pub(crate) fn broken(controller: ControllerId) -> Key {
    Key::of(Table::Broken, controller)
}

/// Finding id → `Breach`.
pub(crate) fn breaches() -> Key {
    Key::new(Table::Breaches)
}

/// Incident id → the names of the requirements that it broke.
pub(crate) fn incident_requirements() -> Key {
    Key::new(Table::IncidentRequirements)
}

/// Window number, place of the first step in it → `Attested`.
pub(crate) fn attested(controller: ControllerId) -> Key {
    Key::of(Table::Attested, controller)
}

/// Digest of a signed block that was taken → its entry.
pub(crate) fn block_digests(controller: ControllerId) -> Key {
    Key::of(Table::BlockDigests, controller)
}
