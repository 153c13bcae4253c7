//! A period's report with its coverage, and whether that meets the reader's rule.

use std::collections::BTreeMap;

use gridseal_audit::Span;
use gridseal_audit::coverage::{Coverage, Rule};
use gridseal_control::wording::counted;
use gridseal_ledger::Reader;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::gather::Survey;
use super::{ControllerReport, LogReport, Report, Standing, StepCounts};
use crate::error::{Error, Result};

/// A period's report. Its JSON is that of a [`Report`], with more members.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compliance {
    /// The period's first moment.
    pub from: Timestamp,
    /// Its last.
    pub to: Timestamp,
    /// When the report was made.
    pub made: Timestamp,
    /// The steps of all controllers.
    pub totals: StepCounts,
    /// The coverage of all together. A report from before coverage was counted has none.
    #[serde(default)]
    pub coverage: Option<Coverage>,
    /// Whose word the values are: `operator`, `cosigner` or `source`.
    #[serde(default)]
    pub word: Option<String>,
    /// The controllers, worst first.
    pub controllers: Vec<ControllerCompliance>,
    /// The logs that it is drawn from: one for each shard.
    pub logs: Vec<LogReport>,
}

/// One controller's period, with its coverage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControllerCompliance {
    /// Its standing, steps, incidents and laws.
    #[serde(flatten)]
    pub report: ControllerReport,
    /// Its steps and time, as `verify` counts them.
    #[serde(default)]
    pub coverage: Option<Coverage>,
    /// Whose word its values are.
    #[serde(default)]
    pub word: Option<String>,
    /// The requirements that each incident broke, by the incident's id as text.
    #[serde(default)]
    pub incident_requirements: BTreeMap<String, Vec<String>>,
    /// Why it does not meet the rule that the report was [held to](Compliance::hold_to).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<String>,
}

impl ControllerCompliance {
    /// Why it does not meet `rule`, if it does not.
    pub fn shortfall_under(&self, rule: Rule) -> Option<String> {
        let Some(mut coverage) = self.coverage.clone() else {
            let cause = "its report has no coverage; make it with a newer gridseal";
            return rule.is_set().then(|| cause.into());
        };
        // A violation that was refused and redone is in an incident, though in no window.
        if coverage.violations == 0 {
            let incidents = self.report.incidents.iter();
            coverage.violations = incidents
                .map(|one| one.violations)
                .fold(0, u64::saturating_add);
        }
        rule.shortfall(&coverage)
    }

    /// What the reader should know beside its standing: the broken requirements and any violations that are only
    /// declared, or what coverage lacks.
    pub fn remark(&self) -> Option<String> {
        let coverage = self.coverage.as_ref()?;
        match self.report.standing {
            Standing::Violated => {
                let broken = coverage
                    .broken_in_words()
                    .map(|broken| format!("broke {broken}"));
                let declared = coverage
                    .violations_in_words()
                    .filter(|_| coverage.declared > 0);
                broken
                    .into_iter()
                    .chain(declared)
                    .reduce(|one, next| format!("{one}; {next}"))
            }
            Standing::Incomplete => Some(coverage.greatest_loss()),
            Standing::Silent | Standing::Proved => None,
        }
    }

    /// The requirements that one of its incidents broke, quoted, or nothing.
    pub(super) fn broken_in(&self, incident: u64) -> String {
        let names = self.incident_requirements.get(&incident.to_string());
        Vec::from_iter(names.into_iter().flatten().map(|name| format!("{name:?}"))).join(", ")
    }
}

impl Compliance {
    /// The report of one ledger. A step belongs to the period by its own time. The controllers that
    /// are `named` are listed even if they never spoke.
    pub fn of(ledger: &Reader, period: Span, now: i64, named: &[String]) -> Result<Self> {
        Ok(Survey::of(ledger, period, now, named)?
            .report(&mut |_, _| {})?
            .0)
    }

    /// Reads a report's JSON.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        serde_json::from_slice(json).map_err(|error| Error::Malformed(error.to_string()))
    }

    /// The report's JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only string keys")
    }

    /// Joins the report of another shard for the same period.
    pub fn merge(mut self, other: Self) -> Result<Self> {
        if (self.from, self.to) != (other.from, other.to) {
            return Err(Error::Malformed(
                "the reports are for different periods".into(),
            ));
        }
        let is_known = |log: &&LogReport| self.logs.iter().any(|own| own.key == log.key);
        if let Some(log) = other.logs.iter().find(is_known) {
            return Err(Error::SameLog(log.key.name().into()));
        }
        self.logs.extend(other.logs);
        self.controllers.extend(other.controllers);
        self.sum_up();
        Ok(self)
    }

    /// Notes each controller's shortfall under `rule`, and says whether all meet it. A report with no
    /// controller meets no rule.
    pub fn hold_to(&mut self, rule: Rule) -> bool {
        for one in &mut self.controllers {
            one.shortfall = one.shortfall_under(rule);
        }
        let all_meet_it = self.controllers.iter().all(|one| one.shortfall.is_none());
        all_meet_it && !(rule.is_set() && self.controllers.is_empty())
    }

    /// Whether there are controllers, and each has the standing [`Standing::Proved`].
    pub fn is_spotless(&self) -> bool {
        !self.controllers.is_empty() && self.count(Standing::Proved) == self.controllers.len()
    }

    /// The answer in a sentence.
    pub fn verdict(&self) -> String {
        let all = counted(self.controllers.len() as u64, "controller");
        let mut clauses = Vec::new();
        for (standing, words) in [
            (Standing::Violated, "broke the law"),
            (
                Standing::Incomplete,
                "had no violation but too little coverage",
            ),
            (Standing::Silent, "sent no step"),
            (Standing::Proved, "provably followed the law"),
        ] {
            let count = self.count(standing);
            clauses.extend((count > 0).then(|| format!("{count} {words}")));
        }
        match clauses[..] {
            [] => "No controller had reported by the end of this period.".into(),
            _ => format!("Of {all}, {}.", clauses.join("; ")),
        }
    }

    /// Whose word the values are, in a sentence.
    pub fn whose_word(&self) -> Option<String> {
        self.coverage.as_ref().map(Coverage::whose_word)
    }

    fn count(&self, standing: Standing) -> usize {
        let controllers = self.controllers.iter();
        controllers
            .filter(|one| one.report.standing == standing)
            .count()
    }

    /// Sorts the controllers and adds them up.
    pub(super) fn sum_up(&mut self) {
        let rank =
            |one: &ControllerCompliance| (one.report.standing, one.report.controller.clone());
        self.controllers.sort_by_cached_key(rank);
        self.totals = StepCounts::default();
        for one in &self.controllers {
            self.totals += one.report.steps;
        }
        self.coverage = self
            .controllers
            .iter()
            .map(|one| one.coverage.as_ref())
            .sum();
        self.word = self
            .coverage
            .as_ref()
            .map(|coverage| coverage.word().into());
    }
}

impl From<Compliance> for Report {
    fn from(full: Compliance) -> Self {
        let Compliance {
            from,
            to,
            made,
            totals,
            controllers,
            logs,
            ..
        } = full;
        let controllers = controllers.into_iter().map(|one| one.report).collect();
        Self {
            from,
            to,
            made,
            totals,
            controllers,
            logs,
        }
    }
}

impl From<Report> for Compliance {
    fn from(report: Report) -> Self {
        let Report {
            from,
            to,
            made,
            totals,
            controllers,
            logs,
        } = report;
        let bare = |report| ControllerCompliance {
            report,
            coverage: None,
            word: None,
            incident_requirements: BTreeMap::new(),
            shortfall: None,
        };
        let controllers = controllers.into_iter().map(bare).collect();
        Self {
            from,
            to,
            made,
            totals,
            coverage: None,
            word: None,
            controllers,
            logs,
        }
    }
}
