//! The rules that closings and seals follow, which make a dropped window show.
//!
//! A closing promises a seal. A controller's seals come in order of window number, each naming
//! the one before, so leaving a window out shows as soon as a later one is sealed. Until then the
//! window stays on the list of those waiting.

use std::collections::BTreeMap;

use gridseal_control::{Digest, Law};
use serde::{Deserialize, Serialize};

use super::Breach;
use crate::binding::{check_closed, same};
use crate::{Closing, EntryRef, Header, LawText, Seal, WindowId};

/// A window that is closed and has no proof yet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiting {
    /// Which window.
    pub id: WindowId,
    /// When it was closed, in microseconds since the epoch, by the daemon's clock.
    pub closed_at: i64,
    /// Whether the log has admitted, in a placeholder, that proving it failed.
    pub failed: bool,
    closing: EntryRef,
    law: Digest,
}

/// One controller's seals.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Chain {
    /// The first window that has neither a seal nor a placeholder.
    next: u64,
    /// The entry of the latest seal.
    latest: Option<u64>,
    waiting: BTreeMap<u64, Waiting>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Chains {
    /// The digest of each logged law, by entry.
    laws: BTreeMap<u64, Digest>,
    controllers: BTreeMap<String, Chain>,
}

impl Chains {
    pub fn waiting(&self) -> impl Iterator<Item = &Waiting> {
        self.controllers
            .values()
            .flat_map(|chain| chain.waiting.values())
    }

    pub fn law(&mut self, header: &Header, law: &LawText) -> Result<(), Breach> {
        let law = Law::parse(&law.text).map_err(|error| Breach::at(header.index, error))?;
        self.laws.insert(header.index, law.digest());
        Ok(())
    }

    pub fn closing(&mut self, header: &Header, closing: Closing) -> Result<(), Breach> {
        let Closing {
            law,
            law_entry,
            windows,
        } = closing;
        if self.laws.get(&law_entry) != Some(&law) {
            return Err(Breach::at(
                header.index,
                format!("entry {law_entry} does not hold law {law}"),
            ));
        }
        let (closing, closed_at) = (EntryRef::from(header), header.time);
        for id in windows {
            let chain = self.controllers.entry(id.controller.clone()).or_default();
            if id.window < chain.next || chain.waiting.contains_key(&id.window) {
                return Err(Breach::at(
                    header.index,
                    format!("{id} is closed a second time"),
                ));
            }
            chain.waiting.insert(
                id.window,
                Waiting {
                    id,
                    closed_at,
                    failed: false,
                    closing,
                    law,
                },
            );
        }
        Ok(())
    }

    pub fn seal(&mut self, header: &Header, seal: &Seal) -> Result<(), Breach> {
        let (index, chain) = (
            header.index,
            self.controllers.entry(seal.controller.clone()).or_default(),
        );
        if seal.window > chain.next {
            return Err(Breach::Dropped(
                WindowId {
                    window: chain.next,
                    ..seal.id()
                },
                index,
            ));
        }
        let Some(mut waiting) = chain.waiting.remove(&seal.window) else {
            let state = if seal.window < chain.next {
                "already has a proof"
            } else {
                "was never closed"
            };
            return Err(Breach::at(index, format!("{} {state}", seal.id())));
        };
        let name =
            |entry: Option<u64>| entry.map_or("none".into(), |index| format!("entry {index}"));
        same("previous seal", name(chain.latest), name(seal.previous))
            .and(check_closed(seal, waiting.closing, waiting.law))
            .map_err(|mismatch| Breach::at(index, mismatch))?;
        chain.next += u64::from(seal.window == chain.next);
        chain.latest = Some(index);
        if seal.proof().is_none() {
            waiting.failed = true;
            chain.waiting.insert(seal.window, waiting);
        }
        Ok(())
    }
}
