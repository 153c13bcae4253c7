//! Policies, and when windows end.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use gridseal_audit::{Closing, LawText, WindowId};
use gridseal_control::Law;

use super::commit::Commit;
use crate::error::Result;
use crate::event::{ControllerId, Event};
use crate::input::Policy;
use crate::journal::Draft;
use crate::model::{JobId, Terms, WindowInfo};
use crate::state::{ControllerState, job_digest};

/// How long a full window waits for others to share its proof, in microseconds.
const GATHERING: u64 = 5_000_000;
/// The same while a member's window waits for a block, since sources sign at times of their own.
const GATHERING_SIGNED: u64 = 45_000_000;

/// The controllers whose windows can share a proof: one law's entry, and one name.
pub(super) type Group = (u64, Arc<str>);

type Member = (ControllerId, u64);

fn group_of(controller: &ControllerState) -> Option<Group> {
    Some((controller.terms.law, controller.terms.shared.clone()?))
}

fn is_in(controller: &ControllerState, (law, name): &Group) -> bool {
    controller.terms.law == *law && controller.terms.shared.as_ref() == Some(name)
}

impl Commit<'_> {
    pub fn enrol(&mut self, name: &str, policy: &Policy) -> Result<()> {
        let (name, terms) = (name.to_owned(), self.terms(policy)?);
        self.log(Event::Enrolled { name, terms })
    }

    pub fn govern(&mut self, controller: ControllerId, policy: &Policy) -> Result<()> {
        let old = &self.state.controller(controller).terms;
        let same_law = self.state.laws.at(old.law).map(Law::digest) == Some(policy.law.digest());
        let same_group = old.shared.as_deref() == policy.shared.as_deref();
        let same_rest = (old.redo, old.window_steps, old.max_age)
            == (policy.redo, policy.window_steps, policy.max_age);
        if same_law && same_group && same_rest {
            return Ok(());
        }
        if !same_law {
            // Held steps were decoded for the old law, so they are judged by it.
            self.flush(controller)?;
        }
        if !(same_law && same_group) {
            self.hurry(controller);
            self.finish_at_once(controller, u64::MAX)?;
        }
        let terms = self.terms(policy)?;
        self.log(Event::Governed { controller, terms })
    }

    fn terms(&mut self, policy: &Policy) -> Result<Terms> {
        let law = match self.state.laws.entry_of(policy.law.digest()) {
            Some(entry) => entry,
            None => {
                let text = policy.law.source().to_owned();
                self.publish(Draft::of(&LawText { text }), |state, fx| {
                    state.laws.insert(fx.entry, policy.law.clone());
                    Ok(())
                })?
            }
        };
        Ok(Terms {
            law,
            redo: policy.redo,
            window_steps: policy.window_steps,
            max_age: policy.max_age,
            shared: policy.shared.as_deref().map(Arc::from),
        })
    }

    pub fn finish_if_full(&mut self, id: ControllerId, late: bool) -> Result<()> {
        let controller = self.state.controller(id);
        match &controller.open[usize::from(late)] {
            Some(open) if open.info.counts.steps() >= controller.terms.window_steps.into() => {
                self.finish_through(id, open.info.number)
            }
            _ => Ok(()),
        }
    }

    pub fn finish_old_windows(&mut self) -> Result<()> {
        if !self.arrears.ending.is_empty() {
            return Ok(());
        }
        // A clock that stepped back must not keep a window open for that much longer.
        let is_old = |controller: &&ControllerState| {
            let age = |opened: i64| u128::from(self.now.abs_diff(opened));
            let mut open = controller.open.iter().flatten();
            open.any(|open| age(open.info.opened) >= controller.terms.max_age.as_micros())
                && !self.sources.is_waiting(controller.id)
        };
        let old = Vec::from_iter(self.state.controllers.iter().filter(is_old));
        if old.is_empty() {
            return Ok(());
        }
        let mut groups = BTreeSet::new();
        groups.extend(old.into_iter().filter_map(group_of));
        let ends = |controller: &&ControllerState| match group_of(controller) {
            Some(group) => groups.contains(&group),
            None => is_old(controller),
        };
        let ending = self.state.controllers.iter().filter(ends);
        let latest = |c: &ControllerState| Some((c.id, c.counts.windows.checked_sub(1)?));
        self.arrears.ending = ending.filter_map(latest).collect();
        self.arrears.groups = Vec::from_iter(groups);
        self.end_old_windows()
    }

    /// Finishes the windows that were found old, as far as the ration goes.
    pub fn end_old_windows(&mut self) -> Result<()> {
        while self.ration > 0
            && let Some((controller, last)) = self.arrears.ending.pop_front()
        {
            self.ration -= 1;
            self.finish_through(controller, last)?;
        }
        if self.arrears.ending.is_empty() {
            self.hurried.append(&mut self.arrears.groups);
        }
        Ok(())
    }

    pub fn finish_with_group(&mut self, id: ControllerId) -> Result<()> {
        self.hurry(id);
        let members = match group_of(self.state.controller(id)) {
            Some(group) => self.members(&group).map(|member| member.id).collect(),
            None => vec![id],
        };
        members.into_iter().try_for_each(|member| {
            self.finish_through(member, u64::MAX)?;
            self.urge(member)
        })
    }

    fn members(&self, group: &Group) -> impl Iterator<Item = &ControllerState> {
        let controllers = self.state.controllers.iter();
        controllers.filter(|controller| is_in(controller, group))
    }

    fn hurry(&mut self, id: ControllerId) {
        let group = group_of(self.state.controller(id));
        let new = group.filter(|group| !self.hurried.contains(group));
        self.hurried.extend(new);
    }

    /// Finishes the open windows up to `last`. Seals go by number, so a lower window that stayed
    /// open would hold up the seal of a higher one.
    /// One that lacks its last signed block is finished when that has come.
    pub fn finish_through(&mut self, controller: ControllerId, last: u64) -> Result<()> {
        while let Some(window) = self.lowest_open(controller, last)
            && !self.wait_for_block(controller, &window, last)?
        {
            self.finish_at_once(controller, window.number)?;
        }
        Ok(())
    }

    /// The same, without waiting for any block.
    pub fn finish_at_once(&mut self, controller: ControllerId, last: u64) -> Result<()> {
        while let Some(info) = self.lowest_open(controller, last) {
            self.account_for_blocks(controller, &info)?;
            let window = info.number;
            self.log(Event::Finished { controller, window })?;
        }
        Ok(())
    }

    fn lowest_open(&self, controller: ControllerId, last: u64) -> Option<WindowInfo> {
        let open = self.state.controller(controller).open.iter().flatten();
        let lowest = open.map(|open| open.info).min_by_key(|info| info.number);
        lowest.filter(|info| info.number <= last)
    }

    /// Writes the closings that are due for finished windows.
    pub fn close_windows(&mut self) -> Result<()> {
        let mut alone = Vec::new();
        let mut oldest: BTreeMap<Group, i64> = BTreeMap::new();
        for (member, gathered) in &self.state.gathered {
            let Some(name) = &gathered.group else {
                alone.push((gathered.law, *member));
                continue;
            };
            let since = oldest
                .entry((gathered.law, name.clone()))
                .or_insert(i64::MAX);
            *since = gathered.since.min(*since);
        }
        for (law, member) in alone {
            self.close(law, &[member])?;
        }
        for (group, since) in oldest {
            let overdue = self.now.abs_diff(since) >= GATHERING;
            if overdue && !self.awaits_blocks(&group, since) {
                self.bring_into_step(&group, since)?;
            }
            let is_due = overdue || self.hurried.contains(&group);
            self.close_group(&group, is_due && !self.awaits_blocks(&group, since))?;
        }
        Ok(())
    }

    /// Whether a member's window will join the group's proof as soon as its last block has come.
    fn awaits_blocks(&self, group: &Group, since: i64) -> bool {
        let is_member = |id| is_in(self.state.controller(id), group);
        self.now.abs_diff(since) < GATHERING_SIGNED && self.sources.waiting().any(is_member)
    }

    fn gathered_in(&self, group: &Group) -> Vec<(Member, u64)> {
        let own = (self.state.gathered.iter())
            .filter(|(_, other)| other.law == group.0 && other.group.as_ref() == Some(&group.1));
        own.map(|(member, own)| (*member, own.steps)).collect()
    }

    /// Finishes the windows of members that lag, so that the group fills its next ones together.
    fn bring_into_step(&mut self, group: &Group, since: i64) -> Result<()> {
        let ready = self.gathered_in(group).into_iter();
        let ready: HashSet<ControllerId> = ready.map(|((id, _), _)| id).collect();
        let lagging = self.members(group).filter(|member| {
            let mut open = member.open.iter().flatten();
            !ready.contains(&member.id) && open.any(|open| open.info.opened < since)
        });
        let lagging: Vec<ControllerId> = lagging.map(|member| member.id).collect();
        (lagging.into_iter()).try_for_each(|member| self.finish_through(member, u64::MAX))
    }

    /// Closes each full proof's worth of a group's finished windows, and the `rest` if asked.
    fn close_group(&mut self, group: &Group, rest: bool) -> Result<()> {
        let (mut members, mut total) = (Vec::new(), 0);
        for (member, steps) in self.gathered_in(group) {
            if total > 0 && total + steps > self.limits.shared_steps {
                self.close(group.0, &std::mem::take(&mut members))?;
                total = 0;
            }
            members.push(member);
            total += steps;
        }
        if rest {
            self.close(group.0, &members)
        } else {
            Ok(())
        }
    }

    /// A proof has one format, so windows that an upgrade found open get a closing of their own.
    fn close(&mut self, law_entry: u64, members: &[Member]) -> Result<()> {
        let is_linked = |(id, window): &Member| {
            let first = self.state.controller(*id).additions.first_linked;
            first.is_some_and(|first| first <= *window)
        };
        let (linked, released): (Vec<_>, Vec<_>) = members.iter().copied().partition(is_linked);
        let mut alike = [released, linked].into_iter().filter(|own| !own.is_empty());
        alike.try_for_each(|members| self.write_closing(law_entry, &members))
    }

    fn write_closing(&mut self, law_entry: u64, members: &[Member]) -> Result<()> {
        let name = |&(id, window): &Member| WindowId {
            controller: self.state.controller(id).name.to_string(),
            window,
        };
        let closing = Closing {
            law: self.state.laws.require(law_entry, self.entry())?.digest(),
            law_entry,
            windows: members.iter().map(name).collect(),
        };
        let digest = job_digest(members.iter().map(|m| self.state.gathered[m].digest));
        let draft = Draft::of(&closing).private(digest.0.to_vec());
        let entry = self.publish(draft, |state, fx| state.close(&closing, fx))?;
        self.committed.jobs.push(JobId(entry));
        Ok(())
    }
}
