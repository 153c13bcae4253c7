//! A part that is gone still hashes, so only the logged prunings tell retention from removal.

use std::collections::HashMap;
use std::ops::Range;

use gridseal_audit::{Entry, Kind};

use crate::error::{Error, Result};
use crate::event::{ControllerId, Event, Unpacked, unpack};
use crate::journal;
use crate::state::{State, covers, overlaps, unite};

/// The entries in which each controller's values may be missing.
pub(super) struct Allowance(HashMap<ControllerId, Vec<Range<u64>>>);

impl Allowance {
    pub fn read(journal: &journal::Reader) -> Result<Self> {
        let mut allowed: HashMap<_, Vec<_>> = HashMap::new();
        for index in 0..journal.len() {
            if journal.header(index)?.kind != Kind::PRUNING {
                continue;
            }
            for event in unpack(&journal.entry(index)?)?.events {
                if let Event::Pruned {
                    controller,
                    entries,
                } = event
                {
                    unite(allowed.entry(controller).or_default(), &entries);
                }
            }
        }
        Ok(Self(allowed))
    }

    pub fn touches(&self, controller: ControllerId, entries: &Range<u64>) -> bool {
        (self.0.get(&controller)).is_some_and(|allowed| overlaps(allowed, entries))
    }

    /// Whether the entry lacks nothing but salts of pruned controllers. A window may lose its salt while
    /// the entry that opened it is spared.
    fn explains_salts(&self, entry: &Entry, unpacked: &Unpacked) -> bool {
        let withheld = entry.parts.iter().filter(|part| part.bytes().is_none());
        withheld.count() == unpacked.unsalted.len()
            && unpacked.unsalted.iter().all(|id| self.0.contains_key(id))
    }

    pub fn check(&self, entry: &Entry, unpacked: &Unpacked, state: &State) -> Result<()> {
        let index = entry.header.index;
        let mut lacking = unpacked.lacking.iter();
        let whose = match lacking.find(|id| !self.touches(**id, &(index..index + 1))) {
            Some(id) => match state.controllers.get(id.index()) {
                Some(controller) => format!("the values of {}", controller.name.escape_debug()),
                None => "a controller's values".to_owned(),
            },
            None if !self.explains_salts(entry, unpacked)
                && !self.0.values().any(|own| covers(own, index)) =>
            {
                "messages".to_owned()
            }
            None => return Ok(()),
        };
        let problem = format!("{whose} are gone, and no pruning is logged for them");
        Err(Error::bad_entry(index, problem))
    }
}
