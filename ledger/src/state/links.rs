//! What ties a window of format 2 to its neighbours: its salt, and the salts of the links that it resumes.

use std::ops::Range;

use gridseal_control::order::StepId;
use gridseal_control::{Broken, Salt, link_salt};
use serde::{Deserialize, Serialize};

use super::incidents::Lull;
use super::{ControllerState, Effects, covers};
use crate::error::Result;
use crate::event::PRUNED_SALT;
use crate::model::WindowInfo;
use crate::store::{Order, Staged, Tables, keys, parse};

/// What format 2 adds to a controller's state. A snapshot holds it apart, and only if there is any, so
/// that those of format 1 keep their digests.
///
/// A snapshot's digest is never pruned. The salts here keep it from testing a guess at the values beside them.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Additions {
    /// The salt of each lane's open window, unless that has format 1.
    pub salts: [Option<Salt>; 2],
    /// The first window of format 2. All after it have that too.
    pub first_linked: Option<u64>,
    /// Where the latest window of steps in order ended, until the next one opens.
    pub link: Option<OpenLink>,
    /// For each lane's ongoing incident, under a law whose faults can flicker.
    pub lulls: [Option<Lull>; 2],
}

/// A link that no window has gone on from yet.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct OpenLink {
    pub salt: Salt,
    /// The entries that the salt and the memory are rebuilt from.
    pub entries: Range<u64>,
}

/// What format 2 records of a step beside its [`StepRecord`](crate::StepRecord), in events just before it.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Marks {
    pub broken: Broken,
    /// The salt of the link that it goes on from, if it resumes and that link's window had a salt.
    pub link: Option<Salt>,
}

/// A salt as an event gives it.
pub(crate) fn unless_pruned(salt: Salt) -> Option<Salt> {
    (salt != PRUNED_SALT).then_some(salt)
}

impl ControllerState {
    pub(super) fn open_window(&mut self, window: u64, late: bool, salt: Salt, fx: &mut Effects) {
        self.additions.salts[usize::from(late)] = Some(salt);
        self.additions.first_linked.get_or_insert(window);
        self.additions.link.take_if(|_| !late);
        (fx.staged).put(keys::salts(self.id).number(window), &unless_pruned(salt));
    }

    /// Notes the end of a window, whose `latest` step is the one that it took last.
    pub(super) fn leave_link(&mut self, window: &WindowInfo, latest: StepId) {
        let salt = self.additions.salts[usize::from(window.late)].take();
        if window.late {
            // Retention may now drop what it came from, and a rebuild must reach the same state.
            self.sequencer.forget_late();
            return;
        }
        self.additions.link = salt.map(|salt| OpenLink {
            salt: link_salt(&salt, latest.run, latest.step),
            entries: window.entries(),
        });
    }

    pub(super) fn remember(&mut self, memory: &[i64], salt: Salt, fx: &Effects) {
        self.sequencer.resume(memory.to_vec());
        let entries = fx.entry..fx.entry + 1;
        self.additions.link = Some(OpenLink { salt, entries });
        self.last_entry = fx.entry;
    }

    pub(super) fn store_marks(&self, id: StepId, marks: Marks, fx: &mut Effects) {
        if !marks.broken.is_empty() {
            fx.staged.put(keys::broken(self.id).step(id), &marks.broken);
        }
        if let Some(salt) = marks.link {
            (fx.staged).put(keys::links(self.id).step(id), &(fx.entry, salt));
        }
    }

    pub(super) fn drop_salt(&self, window: u64, staged: &mut Staged) -> Result<()> {
        let key = keys::salts(self.id).number(window);
        if staged.get(&key)?.is_some() {
            staged.put(key, &None::<Salt>);
        }
        Ok(())
    }

    pub(super) fn drop_links(&self, entries: &[Range<u64>], staged: &mut Staged) -> Result<()> {
        let links = staged.walk(keys::links(self.id).all(), Order::Ascending);
        for (key, value) in links.collect::<Result<Vec<_>>>()? {
            let (entry, _): (u64, Salt) = parse(&key, &value)?;
            if covers(entries, entry) {
                staged.delete(key);
            }
        }
        Ok(())
    }
}
