//! Violations, and the incidents that they make.

use gridseal_control::order::{self, Incoming, Recorded};
use gridseal_control::{Law, Ruling};
use serde::{Deserialize, Serialize};

use super::findings::FindingLog;
use super::{ControllerState, Effects};
use crate::model::{Breach, Finding, FindingKind, Incident, instant, widened};
use crate::store::keys;
use crate::store::spans::Spans;

/// The time since an ongoing incident's latest violation.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lull {
    since: i64,
    steps: u32,
    /// The requirements that the incident has broken so far.
    requirements: Vec<String>,
}

fn time_of(incoming: &Incoming) -> i64 {
    incoming.step.time.unwrap_or(incoming.received)
}

impl ControllerState {
    /// Reports a violation, as part of the ongoing incident or as the start of one. A refused step has
    /// the `window` that it would have joined.
    pub(super) fn violation(
        &mut self,
        step: &Recorded,
        (window, refused): (u64, bool),
        law: &Law,
        log: &mut FindingLog,
        fx: &mut Effects,
    ) {
        let Ruling::Violation(cause) = step.ruling else {
            return;
        };
        let incident = self.extend_incident(step, window, log.next, fx);
        let requirements = crate::model::names(law, self.marks.broken);
        let summary = match (Breach::describe(cause, &requirements), refused) {
            (summary, true) => format!("{summary}; the step is awaited again"),
            (summary, false) => summary,
        };
        if !law.is_affine() {
            self.break_lull(step, incident, (log.next, requirements), fx);
        }
        let finding = Finding {
            window: (!refused).then_some(window),
            incident: Some(incident),
            detail: step.reason.clone(),
            ..Finding::new(FindingKind::Violation, summary)
        };
        self.report(finding.about(step.id, &step.incoming), log, fx);
    }

    fn break_lull(
        &mut self,
        step: &Recorded,
        incident: u64,
        (finding, requirements): (u64, Vec<String>),
        fx: &mut Effects,
    ) {
        let lull = self.additions.lulls[usize::from(step.late)].get_or_insert_default();
        (lull.since, lull.steps) = (time_of(&step.incoming), 0);
        let known = lull.requirements.len();
        for name in &requirements {
            if !lull.requirements.contains(name) {
                lull.requirements.push(name.clone());
            }
        }
        let is_new = lull.requirements.len() > known;
        if is_new {
            let key = keys::incident_requirements().number(incident);
            fx.staged.put(key, &lull.requirements);
        }
        if !requirements.is_empty() {
            let breach = Breach {
                requirements,
                is_new,
            };
            fx.staged.put(keys::breaches().number(finding), &breach);
        }
    }

    /// Notes a step that obeys the law.
    pub(super) fn obey(&mut self, step: &Recorded, fx: &mut Effects) {
        let lane = usize::from(step.late);
        if let Some(lull) = &mut self.additions.lulls[lane] {
            lull.steps = lull.steps.saturating_add(1);
            let micros = lull.since.abs_diff(time_of(&step.incoming));
            if !Incident::ends_after(lull.steps.into(), Some(micros)) {
                return;
            }
        }
        self.additions.lulls[lane] = None;
        if let Some(mut incident) = self.incidents[lane].take() {
            incident.ongoing = false;
            (fx.staged).put(keys::incidents().number(incident.id), &incident);
        }
    }

    fn extend_incident(&mut self, step: &Recorded, window: u64, id: u64, fx: &mut Effects) -> u64 {
        let moment = order::moment(step.incoming.step.time, step.incoming.received);
        let incident = self.incidents[usize::from(step.late)].get_or_insert_with(|| {
            self.counts.incidents += 1;
            self.counts.unacknowledged += 1;
            fx.staged.put(keys::incidents_of(self.id).number(id), &());
            Incident {
                id,
                controller: self.name.clone(),
                first: step.id,
                last: step.id,
                violations: 0,
                span: instant(moment),
                first_window: window,
                last_window: window,
                ongoing: true,
                notes: Vec::new(),
            }
        });
        incident.last = step.id;
        incident.violations += 1;
        incident.span = widened(incident.span, moment);
        incident.last_window = window;
        (fx.staged).put(keys::incidents().number(incident.id), incident);
        for list in [keys::incidents(), keys::incidents_of(self.id)] {
            Spans::by_number(list).cover(incident.id, incident.span, fx.staged);
        }
        incident.id
    }
}
