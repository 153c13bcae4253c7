//! What each decision about a step does to its controller.

use gridseal_control::order::{self, Channel, Incoming, Recorded, StepId, fingerprint};
use gridseal_control::{AnchorCause, Law, Ruling, format_fixed, millis};

use super::findings::FindingLog;
use super::{ControllerState, Effects, Marks};
use crate::model::{Finding, FindingKind, LastStep, StepRecord};
use crate::store::keys;
use crate::store::steps::Lane;

impl ControllerState {
    pub(super) fn apply(
        &mut self,
        event: &order::Event,
        (window, kept): (u64, bool),
        law: &Law,
        log: &mut FindingLog,
        fx: &mut Effects,
    ) {
        match event {
            order::Event::Recorded(step) => self.record(step, window, law, log, fx),
            order::Event::Started { first, .. } if first.run > 0 => {
                self.counts.restarts += 1;
                let summary = format!("run {} begins at step {}", first.run, first.step);
                self.report_at(*first, Finding::new(FindingKind::Restart, summary), log, fx);
            }
            order::Event::Gap { run, first, last } => self.gap(*run, *first, *last, log, fx),
            order::Event::Redo { attempt, repeated } => {
                self.counts.redos += 1;
                if kept && !repeated {
                    self.set_aside(&attempt.incoming, fx);
                    self.violation(attempt, (window, true), law, log, fx);
                }
            }
            order::Event::Conflict { id, incoming } => {
                self.counts.conflicts += 1;
                if kept {
                    self.set_aside(incoming, fx);
                    let summary = format!("step {} came again with other content", id.step);
                    let finding = Finding::new(FindingKind::Conflict, summary);
                    self.report(finding.about(*id, incoming), log, fx);
                }
            }
            order::Event::Clock { id, fault } => {
                let finding = Finding::new(FindingKind::Clock, fault.to_string());
                self.report_at(*id, finding, log, fx);
            }
            order::Event::Duplicate { .. } => self.counts.duplicates += 1,
            order::Event::Unplaceable { .. } => self.counts.rejected += 1,
            order::Event::Started { .. } | order::Event::Held { .. } | order::Event::Stale => {}
        }
        self.sequencer.apply_under(law, event, fx.assessment);
        self.marks = Marks::default();
    }

    fn record(
        &mut self,
        step: &Recorded,
        window: u64,
        law: &Law,
        log: &mut FindingLog,
        fx: &mut Effects,
    ) {
        let lane = usize::from(step.late);
        let filling = self.open[lane].as_ref();
        let place = filling.map_or(0, |open| open.info.counts.steps());
        let follows_on = filling.is_some_and(|open| open.latest.successor() == step.id);
        let row = StepRecord::of(step, window, place, self.terms.law, fx.entry);
        if step.anchor == Some(AnchorCause::Gap) && !step.late {
            self.silence(step, law, log, fx);
        }
        self.count(&row);
        self.store_marks(step.id, self.marks, fx);
        self.fill(&row, fx);
        let (controller, late) = (self.id, step.late);
        self.tails[lane].push(Lane { controller, late }, &row, fx.staged);
        if step.late && !follows_on {
            let summary = match law.max_interval() {
                None => format!("steps from {} on came late", row.number),
                Some(_) => format!(
                    "steps came out of order in time, and are judged apart as run {}",
                    step.id.run
                ),
            };
            let mut finding = Finding::new(FindingKind::Late, summary);
            finding.window = Some(window);
            self.report(finding.about(step.id, &step.incoming), log, fx);
        }
        match step.ruling {
            Ruling::Violation(_) => self.violation(step, (window, false), law, log, fx),
            Ruling::Accepted | Ruling::Anchor(_) => self.obey(step, fx),
        }
    }

    fn count(&mut self, row: &StepRecord) {
        let counts = &mut self.counts;
        match row.ruling {
            Ruling::Accepted => counts.accepted += 1,
            Ruling::Anchor(_) => counts.anchors += 1,
            Ruling::Violation(_) => counts.violations += 1,
        }
        counts.imported += u64::from(row.imported);
        if row.late {
            counts.late += 1;
            let filled = u64::from(self.sequencer.was_missed(row.id));
            counts.missing = counts.missing.saturating_sub(filled);
        } else {
            self.last_step = Some(LastStep {
                id: row.id,
                number: row.number,
                time: row.time,
                received: row.received,
                verdict: row.verdict(),
                entry: row.entry,
            });
        }
    }

    fn gap(&mut self, run: u32, first: u64, last: u64, log: &mut FindingLog, fx: &mut Effects) {
        let missing = last.saturating_sub(first).saturating_add(1);
        self.counts.gaps += 1;
        self.counts.missing = self.counts.missing.saturating_add(missing);
        let summary = match missing {
            1 => format!("step {first} did not come in time"),
            _ => format!("steps {first} to {last} did not come in time"),
        };
        let mut finding = Finding::new(FindingKind::Gap, summary);
        finding.through = Some(last);
        finding.moment = (self.last_step).map(|last| order::moment(last.time, last.received));
        self.report_at(StepId { run, step: first }, finding, log, fx);
    }

    /// Reports the gap before a step of a sampled law, in which no number is missing.
    fn silence(&mut self, step: &Recorded, law: &Law, log: &mut FindingLog, fx: &mut Effects) {
        let (Some(longest), Some(last)) = (law.max_interval(), self.last_step) else {
            return;
        };
        let times = last.time.zip(step.incoming.step.time);
        let silence = times.map_or(0, |(last, now)| millis(now) - millis(last));
        if u128::try_from(silence).is_ok_and(|silence| silence > longest.as_millis()) {
            self.counts.gaps += 1;
            let seconds = format_fixed(silence, 3);
            let seconds = seconds.trim_end_matches('0').trim_end_matches('.');
            let summary = format!("no step came for {seconds} s before step {}", step.id.step);
            let mut finding = Finding::new(FindingKind::Gap, summary);
            finding.moment = Some(order::moment(last.time, last.received));
            self.report_at(step.id, finding, log, fx);
        }
    }

    /// Remembers a step that is not in the trace, so that it is a duplicate the next time.
    fn set_aside(&self, incoming: &Incoming, fx: &mut Effects) {
        let key = keys::set_aside(self.id).digest(fingerprint(&incoming.step));
        fx.staged.put(key, &fx.entry);
    }
}

impl StepRecord {
    /// The row of a step that entry `entry` records.
    pub(crate) fn of(step: &Recorded, window: u64, place: u64, law: u64, entry: u64) -> Self {
        let incoming = &step.incoming;
        Self {
            id: step.id,
            number: incoming.step.number,
            time: incoming.step.time,
            received: incoming.received,
            ruling: step.ruling,
            anchor: step.anchor,
            late: step.late,
            imported: incoming.source == Channel::Imported,
            window,
            place,
            law,
            entry,
            origin: incoming.origin,
            values: incoming.step.values.clone(),
            carried: step.before.clone(),
        }
    }
}
