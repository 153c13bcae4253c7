//! Findings and incidents.

use std::ops::Range;

use gridseal_control::order::StepId;

use super::{Page, Query, Reader, partition_point};
use crate::error::{Error, Result};
use crate::model::{Breach, Finding, FindingKind, Incident};
use crate::store::{Order, Tables, keys};

/// An incident with its notes.
pub(crate) fn read_incident(tables: &impl Tables, id: u64) -> Result<Option<Incident>> {
    let Some(mut incident) = tables.value::<Incident>(&keys::incidents().number(id))? else {
        return Ok(None);
    };
    let notes = tables.values(keys::notes(id).all(), Order::Ascending);
    incident.notes = notes.collect::<Result<_>>()?;
    Ok(Some(incident))
}

impl Reader {
    /// Findings by id, of one controller or kind if named. Times go by when they were recorded.
    pub fn findings(
        &self,
        controller: Option<&str>,
        kind: Option<FindingKind>,
        query: &Query<u64>,
    ) -> Result<Page<Finding, u64>> {
        let bounds = self.finding_ids(query)?;
        let indexes = match (controller, kind) {
            (None, None) => vec![keys::findings()],
            (_, Some(kind)) => vec![keys::findings_of(controller, kind)],
            (_, None) => (FindingKind::ALL.map(|kind| keys::findings_of(controller, kind))).into(),
        };
        let mut ids = Vec::new();
        for index in indexes {
            let range = index.clone().number(bounds.start)..index.number(bounds.end);
            for pair in self.store().walk(range, query.order).take(query.wanted()) {
                ids.push(pair?.0.last_number());
            }
        }
        ids.sort_unstable();
        query.turn(&mut ids);
        let Page { items, next } = Page::of(ids, query.limit, |id| *id);
        let items = items.into_iter().map(|id| self.indexed_finding(id));
        let items = items.collect::<Result<_>>()?;
        Ok(Page { items, next })
    }

    /// One finding.
    pub fn finding(&self, id: u64) -> Result<Option<Finding>> {
        let mut found: Option<Finding> = self.store().value(&keys::findings().number(id))?;
        if let Some(gap) = &mut found
            && let (Some(name), Some(first), Some(step)) = (&gap.controller, gap.at, gap.through)
        {
            gap.filled = self.late_among(name, first..=StepId { step, ..first })?;
        }
        Ok(found)
    }

    /// Incidents by id, of one controller if named. Times go by their spans.
    pub fn incidents(
        &self,
        controller: Option<&str>,
        query: &Query<u64>,
    ) -> Result<Page<Incident, u64>> {
        let index = match controller.map(|name| self.id_of(name)) {
            None => keys::incidents(),
            Some(Some(id)) => keys::incidents_of(id),
            Some(None) => return Ok(Page::default()),
        };
        let incidents = query.search(self.store(), index, Vec::new(), |key, _| {
            let id = key.last_number();
            match self
                .store()
                .value::<Incident>(&keys::incidents().number(id))?
            {
                Some(bare) if query.touches(bare.span) => self.incident(id),
                _ => Ok(None),
            }
        })?;
        Ok(Page::of(incidents, query.limit, |incident| incident.id))
    }

    /// One incident.
    pub fn incident(&self, id: u64) -> Result<Option<Incident>> {
        read_incident(self.store(), id)
    }

    /// The requirements that a finding is about; none unless it is a violation of some.
    pub fn breach(&self, finding: &Finding) -> Result<Breach> {
        let key = finding
            .incident
            .map(|_| keys::breaches().number(finding.id));
        let breach = key.map_or(Ok(None), |key| self.store().value(&key))?;
        Ok(breach.unwrap_or_default())
    }

    /// The names of the requirements that an incident has broken, in the order of their first breach.
    pub fn incident_requirements(&self, id: u64) -> Result<Vec<String>> {
        let key = keys::incident_requirements().number(id);
        Ok(self.store().value(&key)?.unwrap_or_default())
    }

    fn indexed_finding(&self, id: u64) -> Result<Finding> {
        let missing = || Error::Derived(format!("finding {id} is missing"));
        self.finding(id)?.ok_or_else(missing)
    }

    /// The ids within a query's times and past its cursor.
    fn finding_ids(&self, query: &Query<u64>) -> Result<Range<u64>> {
        let count = self.fleet().findings;
        let before = |time: Option<i64>, otherwise| match time {
            Some(time) => partition_point(count, |id| Ok(self.indexed_finding(id)?.time < time)),
            None => Ok(otherwise),
        };
        let start = before(query.from, 0)?;
        let end = before(query.to.map(|to| to.saturating_add(1)), count)?;
        Ok(match (query.after, query.order) {
            (None, _) => start..end,
            (Some(after), Order::Ascending) => start.max(after.saturating_add(1))..end,
            (Some(after), Order::Descending) => start..end.min(after),
        })
    }
}
