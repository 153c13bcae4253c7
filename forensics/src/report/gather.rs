//! Drawing a report from the ledger.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gridseal_audit::coverage::{Counted, Coverage, Rule};
use gridseal_audit::{Checkpoint, Span};
use gridseal_ledger::journal::JournalError;
use gridseal_ledger::{Incident, NoteAction, Query, Reader, WindowInfo, WindowState};

use super::{
    Compliance, ControllerCompliance, ControllerReport, IncidentReport, LawChangeReport, LawName,
    LogReport, Progress, Standing, StepCounts, WindowCounts, missing,
};
use crate::error::Result;
use crate::period::timestamp;

/// The windows of a period as they stood at one moment, and a checkpoint over their seals. A report
/// and an archive made from one survey agree, whatever the daemon seals meanwhile.
pub(super) struct Survey<'a> {
    pub ledger: &'a Reader,
    pub period: Span,
    /// The period without what is still to come, which is no silence.
    pub elapsed: Span,
    now: i64,
    pub checkpoint: Checkpoint,
    pub controllers: Vec<Surveyed>,
}

pub(super) struct Surveyed {
    pub name: Arc<str>,
    /// Every window from the first that reaches into the period to the last.
    pub windows: Vec<WindowInfo>,
}

impl<'a> Survey<'a> {
    pub fn of(ledger: &'a Reader, period: Span, now: i64, named: &[String]) -> Result<Self> {
        let (mut controllers, mut last_entry) = (Vec::new(), 0);
        let named = BTreeSet::from_iter(named.iter().map(|name| Arc::from(name.as_str())));
        for name in &named | &BTreeSet::from_iter(ledger.controller_names()) {
            let all = ledger.windows(&name, &Query::first(usize::MAX))?.items;
            let began_later =
                !all.is_empty() && all.iter().all(|window| window.span.from > period.to);
            if began_later && !named.contains(&name) {
                continue;
            }
            let touches = |window: &WindowInfo| window.span.overlaps(period);
            let ends = all
                .iter()
                .position(touches)
                .zip(all.iter().rposition(touches));
            let windows = ends.map_or(Vec::new(), |(first, last)| all[first..=last].to_vec());
            for seal in windows.iter().filter_map(|window| window.seal) {
                last_entry =
                    (ledger.cosignatures(seal)?.into_iter()).fold(last_entry.max(seal), u64::max);
            }
            controllers.push(Surveyed { name, windows });
        }
        let checkpoint = match ledger.journal().checkpoint_for_evidence(last_entry) {
            // Beside a daemon or in a copy nothing can be signed, so the latest seals do not count yet.
            Err(JournalError::NotCovered(_)) => ledger.journal().checkpoint()?,
            other => other?,
        };
        for window in controllers.iter_mut().flat_map(|one| &mut one.windows) {
            if window
                .seal
                .take_if(|seal| *seal >= checkpoint.size())
                .is_some()
            {
                window.state = WindowState::Proving;
            }
        }
        let ends = controllers
            .iter()
            .flat_map(|one| &one.windows)
            .map(|window| window.span.to);
        let to = ends.fold(now, i64::max).min(period.to).max(period.from);
        Ok(Self {
            ledger,
            period,
            elapsed: Span { to, ..period },
            now,
            checkpoint,
            controllers,
        })
    }

    /// The report, and for each controller in turn the silences that its seals do not show.
    pub fn report(&self, progress: Progress) -> Result<(Compliance, Vec<Vec<Span>>)> {
        let mut report = Compliance {
            coverage: None,
            word: None,
            from: timestamp(self.period.from),
            to: timestamp(self.period.to),
            made: timestamp(self.now),
            totals: StepCounts::default(),
            controllers: Vec::new(),
            logs: vec![LogReport {
                key: self.ledger.journal().key().clone(),
                size: self.checkpoint.size(),
                root: self.checkpoint.head().root,
                checkpoint: self.checkpoint.clone(),
            }],
        };
        let mut silences = Vec::new();
        for (done, Surveyed { name, windows }) in (0..).zip(&self.controllers) {
            progress(done, self.controllers.len() as u64);
            let missing = missing::count(self.ledger, name, self.period, windows)?;
            let counted =
                (self.ledger).coverage(name, windows, Some(self.elapsed), Some(missing))?;
            report
                .controllers
                .push(self.controller(name, windows, &counted)?);
            silences.push(if windows.is_empty() {
                vec![self.elapsed]
            } else {
                counted.silences
            });
        }
        report.sum_up();
        Ok((report, silences))
    }

    fn controller(
        &self,
        name: &str,
        windows: &[WindowInfo],
        counted: &Counted,
    ) -> Result<ControllerCompliance> {
        let (mut states, mut laws) = (WindowCounts::default(), Vec::new());
        for window in windows.iter().filter(|w| w.span.overlaps(self.period)) {
            match window.state {
                WindowState::Sealed => states.sealed += 1,
                WindowState::Failed => states.failed += 1,
                WindowState::Open | WindowState::Proving => states.unsealed += 1,
            }
            laws.extend(self.law(window.law).filter(|law| !laws.contains(law)));
        }
        let incidents = self.ledger.incidents(Some(name), &self.query())?.items;
        let mut incident_requirements = BTreeMap::new();
        for Incident { id, .. } in &incidents {
            let names = self.ledger.incident_requirements(*id)?;
            incident_requirements.extend((!names.is_empty()).then(|| (id.to_string(), names)));
        }
        let report = ControllerReport {
            controller: name.into(),
            log: self.ledger.journal().key().name().into(),
            standing: standing(&counted.coverage, &incidents),
            steps: step_counts(counted),
            earliest: counted.span.map(|span| timestamp(span.from)),
            latest: counted.span.map(|span| timestamp(span.to)),
            windows: states,
            laws,
            law_changes: self.law_changes(name, windows)?,
            incidents: incidents.iter().map(incident).collect(),
        };
        Ok(ControllerCompliance {
            report,
            coverage: Some(counted.coverage.clone()),
            word: Some(counted.coverage.word().into()),
            incident_requirements,
            shortfall: None,
        })
    }

    fn query<C>(&self) -> Query<C> {
        Query {
            from: Some(self.period.from),
            to: Some(self.period.to),
            ..Query::first(usize::MAX)
        }
    }

    fn law(&self, entry: u64) -> Option<LawName> {
        self.ledger.law(entry).map(|law| LawName {
            name: law.name().into(),
            digest: law.digest(),
        })
    }

    /// Those made in the period, and those whose first steps lie in it, as imported history's do.
    fn law_changes(&self, name: &str, windows: &[WindowInfo]) -> Result<Vec<LawChangeReport>> {
        let history = self.ledger.law_history(name)?;
        let in_period = |time| (self.period.from..=self.period.to).contains(&time);
        let pairs = history.iter().zip(history.iter().skip(1));
        let made = pairs.filter(|(_, new)| {
            let first = windows.iter().find(|w| w.number == new.first_window);
            in_period(new.time) || first.is_some_and(|window| in_period(window.span.from))
        });
        let reported = made.filter_map(|(old, new)| {
            Some(LawChangeReport {
                time: timestamp(new.time),
                first_window: new.first_window,
                from: self.law(old.law)?,
                to: self.law(new.law)?,
            })
        });
        Ok(reported.collect())
    }
}

fn step_counts(
    Counted {
        coverage, unsealed, ..
    }: &Counted,
) -> StepCounts {
    let sealed_violations = coverage.violations - unsealed.violations;
    StepCounts {
        total: coverage.steps,
        proved: coverage.proved,
        exempt: coverage.anchors + coverage.unlinked + sealed_violations,
        missing: coverage.missing,
        unsealed: unsealed.steps(),
        anchors: coverage.anchors + unsealed.anchors,
        violations: coverage.violations,
    }
}

/// A violation that was refused and redone is in an incident, though in no window.
fn standing(coverage: &Coverage, incidents: &[Incident]) -> Standing {
    if coverage.violations > 0 || !incidents.is_empty() {
        Standing::Violated
    } else if coverage.steps == 0 {
        Standing::Silent
    } else if Rule::STRICT.is_met_by(coverage) {
        Standing::Proved
    } else {
        Standing::Incomplete
    }
}

fn incident(incident: &Incident) -> IncidentReport {
    let mut notes = incident.notes.iter();
    let acknowledged = notes.find(|note| note.action == NoteAction::Acknowledge);
    IncidentReport {
        id: incident.id,
        from: timestamp(incident.span.from),
        to: timestamp(incident.span.to),
        first_step: incident.first.step,
        last_step: incident.last.step,
        violations: incident.violations,
        acknowledged: acknowledged.map(|note| timestamp(note.time)),
        notes: incident.notes.len(),
    }
}
