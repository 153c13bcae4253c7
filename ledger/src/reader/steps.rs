//! Steps, and the messages that brought them.

use std::ops::RangeInclusive;

use gridseal_control::Ruling;
use gridseal_control::order::{Origin, StepId};

use super::{Page, Query, Reader};
use crate::error::Result;
use crate::event::{ControllerId, messages_in};
use crate::model::{Message, StepRecord, instant, names};
use crate::store::steps::{ALL_STEPS, Finder, Lane};
use crate::store::{Order, Tables, keys};

impl Reader {
    /// A controller's steps by identity, late ones in their places. Times go by their moments.
    pub fn steps(
        &self,
        controller: &str,
        query: &Query<StepId>,
    ) -> Result<Page<StepRecord, StepId>> {
        let mut steps = Vec::new();
        for lane in self.id_of(controller).into_iter().flat_map(Lane::both) {
            steps.extend(self.lane_steps(lane, ALL_STEPS, query, |_| true)?);
        }
        steps.sort_by_key(|step| step.id);
        query.turn(&mut steps);
        Ok(Page::of(steps, query.limit, |step| step.id))
    }

    /// The steps of one window.
    pub fn window_steps(
        &self,
        controller: &str,
        window: u64,
        query: &Query<StepId>,
    ) -> Result<Page<StepRecord, StepId>> {
        let found = self.id_of(controller).zip(self.window(controller, window)?);
        let Some((controller, info)) = found else {
            return Ok(Page::default());
        };
        let late = info.late;
        let (lane, ids) = (Lane { controller, late }, info.first..=info.last);
        let steps = self.lane_steps(lane, ids, query, |step| step.window == window)?;
        Ok(Page::of(steps, query.limit, |step| step.id))
    }

    /// One step.
    pub fn step(&self, controller: &str, id: StepId) -> Result<Option<StepRecord>> {
        let find = |controller| Finder::default().find(self.store(), controller, id);
        self.id_of(controller).map_or(Ok(None), find)
    }

    /// The names of the requirements that one of a controller's steps breaks.
    pub fn broken(&self, controller: &str, step: &StepRecord) -> Result<Vec<String>> {
        let (Ruling::Violation(_), Some(id)) = (step.ruling, self.id_of(controller)) else {
            return Ok(Vec::new());
        };
        let broken = self.store().value(&keys::broken(id).step(step.id))?;
        let known = self.law(step.law).zip(broken);
        Ok(known.map_or(Vec::new(), |(law, broken)| names(&law, broken)))
    }

    /// The message of a step or a finding, from the journal; `None` once it is pruned.
    pub fn message(&self, controller: &str, origin: Origin) -> Result<Option<Message>> {
        if origin.entry >= self.journal().len() {
            return Ok(None);
        }
        let enrolled_by_then =
            (self.lookup(controller)).filter(|(_, controller)| controller.enrolled <= origin.entry);
        let owner = enrolled_by_then.map_or(ControllerId::NOBODY, |(id, _)| id);
        let entry = self.journal().entry(origin.entry)?;
        let messages = messages_in(&entry, |other| other == owner)?.remove(&owner);
        Ok(messages.into_iter().flatten().nth(origin.index as usize))
    }

    /// How many late steps lie among `ids`, which must be a whole gap.
    pub(super) fn late_among(&self, controller: &str, ids: RangeInclusive<StepId>) -> Result<u64> {
        let Some(controller) = self.id_of(controller) else {
            return Ok(0);
        };
        let late = true;
        let extents = Lane { controller, late }.extents(self.store(), ids, Order::Ascending)?;
        extents.map(|extent| Ok(extent?.steps)).sum()
    }

    fn lane_steps(
        &self,
        lane: Lane,
        ids: RangeInclusive<StepId>,
        query: &Query<StepId>,
        wanted: impl Fn(&StepRecord) -> bool,
    ) -> Result<Vec<StepRecord>> {
        let (first, last) = ids.into_inner();
        let ids = match (query.after, query.order) {
            (None, _) => first..=last,
            (Some(after), Order::Ascending) => first.max(after)..=last,
            (Some(after), Order::Descending) => first..=last.min(after),
        };
        let mut steps = Vec::new();
        for extent in lane.extents_during(self.store(), ids.clone(), query.period(), query.order)? {
            let extent = extent?;
            if !query.touches(extent.span) {
                continue;
            }
            let mut block = lane.block(self.store(), extent.first)?;
            block.retain(|step| {
                let in_range = ids.contains(&step.id) && Some(step.id) != query.after;
                in_range && query.touches(instant(step.moment())) && wanted(step)
            });
            query.turn(&mut block);
            steps.append(&mut block);
            if steps.len() >= query.wanted() {
                break;
            }
        }
        Ok(steps)
    }
}
