//! What a valid file shows.

use std::collections::BTreeMap;

use gridseal_control::order::StepId;
use gridseal_control::{Digest, Law};
use gridseal_proofs::{Segment, Tally};
use serde::Serialize;

use super::count::{Checked, Scope, count};
use super::{Demands, Refusal};
use crate::binding::counts;
use crate::coverage::{Coverage, Declared, Rule};
use crate::{Counts, Outcome, Period, Seal, Span, TreeHash, VerifierKey, WindowId};

/// The files that can be verified.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FileKind {
    /// A proof alone.
    Proof,
    /// One window's evidence.
    Evidence,
    /// The evidence of a period.
    Archive,
    /// One window's evidence, with its values.
    Disclosure,
}

/// What a valid file shows. Its `Display` form says so in plain words.
#[derive(Debug, Clone, Serialize)]
pub struct Report {
    /// What the file is.
    pub file: FileKind,
    /// The steps of all windows that have a proof. Only `proved` are proved to obey the law; unlinked
    /// and unsigned steps are in `steps` alone.
    pub tally: Tally,
    /// What is known of the steps and the time of all controllers together.
    pub coverage: Coverage,
    /// Whose word the values are: `operator`, `cosigner` or `source`.
    pub word: &'static str,
    /// The same for each controller, by id.
    pub controllers: Vec<ControllerCoverage>,
    /// What each controller was held to.
    pub rule: Rule,
    /// The steps that lie between two segments of one run, and so are in no proof and no gap here.
    pub skipped: u64,
    /// Whether the law was compared with the caller's.
    pub law_checked: bool,
    /// Whether the caller asked that nothing be amiss.
    pub strict: bool,
    /// The log that vouches for the windows. A proof alone has none, nor has an empty archive.
    pub log: Option<LogReport>,
    /// The windows, by controller and number.
    pub windows: Vec<WindowReport>,
    /// An archive's period.
    pub period: Option<Span>,
    /// The windows that an archive should hold and does not.
    pub missing: Vec<Missing>,
    /// The windows that had no seal yet when an archive was made.
    pub unsealed: Vec<WindowId>,
    /// What a disclosure opens.
    pub disclosed: Option<Disclosed>,
    /// The period that coverage is of, if the caller stated any of it.
    #[serde(skip)]
    pub(super) demanded: Option<Span>,
    /// The violations in words, each with whether it is proved.
    #[serde(skip)]
    pub(super) violations: Vec<(String, bool)>,
    /// Whether unsigned steps fail the file by themselves, as the caller stated no coverage.
    #[serde(skip)]
    pub(super) all_must_be_signed: bool,
    /// Whether the caller gave the log's key.
    #[serde(skip)]
    pub(super) key_given: bool,
    /// Whether the caller made a demand that only a window can meet, and an archive has none of its period.
    #[serde(skip)]
    pub(super) unmet: bool,
}

/// What a file shows of one controller.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ControllerCoverage {
    /// Its id.
    pub controller: String,
    /// Its steps and time.
    pub coverage: Coverage,
    /// Why it does not meet the caller's rule, if it does not.
    pub shortfall: Option<String>,
    /// Steps that were not judged from the step before, though nothing in the numbering explains that.
    /// Retention leaves such an anchor, and so could an operator who hides a violation there.
    pub unexplained: Vec<StepId>,
    /// The times of the earliest and the latest step that the caller's source signed.
    pub signed_times: Option<Span>,
    /// The steps that it signed without a time, so that their times are the operator's word.
    pub signed_without_times: u64,
    /// The steps that are signed under some key that the caller did not give.
    pub signed_by_others: u64,
    /// The violations that no proof bears out.
    pub declared: Vec<Declared>,
    /// How many windows from before an archive's period tie the law's state to an anchor. They are verified,
    /// and not counted.
    pub lead_in: u64,
}

impl Report {
    /// The report of one window's evidence.
    pub(super) fn of_window(
        file: FileKind,
        demands: &Demands,
        log: LogReport,
        window: Checked,
    ) -> Result<Self, Refusal> {
        let scope = Scope {
            period: window.report.span,
            ..Scope::default()
        };
        Self::new(file, demands, Some(log), vec![window], &scope)
    }

    /// Joins and counts the windows, which are in order.
    pub(super) fn new(
        file: FileKind,
        demands: &Demands,
        log: Option<LogReport>,
        mut windows: Vec<Checked>,
        scope: &Scope,
    ) -> Result<Self, Refusal> {
        let expected = &demands.expected;
        let controllers = count(&mut windows, scope, demands)?;
        let coverage: Coverage = controllers.iter().map(|one| &one.coverage).sum();
        windows.retain(|window| !window.leads_in);
        let in_words = |window: &Checked| {
            let own =
                controllers.partition_point(|one| one.controller < window.report.id.controller);
            super::words::violations(window, &controllers[own].declared)
        };
        let violations = windows.iter().flat_map(in_words).collect();
        let windows = Vec::from_iter(windows.into_iter().map(|window| window.report));
        Ok(Self {
            file,
            tally: windows.iter().map(|window| window.tally).sum(),
            word: coverage.word(),
            coverage,
            controllers,
            rule: demands.rule.or_strict(expected.strict),
            skipped: skipped(windows.iter().flat_map(|window| &window.segments)),
            law_checked: !expected.laws.is_empty(),
            strict: expected.strict,
            log,
            windows,
            period: None,
            missing: Vec::new(),
            unsealed: Vec::new(),
            disclosed: None,
            demanded: (scope
                .period
                .map(|own| demands.period.or(own))
                .or(demands.period.span()))
            .filter(|_| demands.period != Period::default()),
            violations,
            all_must_be_signed: !demands.sources.is_empty() && demands.rule.min_coverage.is_none(),
            key_given: expected.key.is_some(),
            unmet: false,
        })
    }

    /// Whether the exit status is 0.
    ///
    /// No window may be missing, the file may not be just placeholders, no demand is met by mere
    /// emptiness, and each controller must meet the rule. Under `strict` every window is proved too.
    pub fn passed(&self) -> bool {
        let unproved = self
            .windows
            .iter()
            .filter(|window| window.unproved.is_some())
            .count();
        let only_placeholders = unproved > 0 && unproved == self.windows.len();
        let is_whole = self.missing.is_empty() && !only_placeholders && !self.unmet;
        let is_sealed = unproved == 0 && self.unsealed.is_empty();
        let hides_steps = self
            .controllers
            .iter()
            .any(|one| !one.unexplained.is_empty())
            || self
                .disclosed
                .iter()
                .any(|disclosed| !disclosed.undeclared.is_empty());
        is_whole
            && self.controllers.iter().all(|one| one.shortfall.is_none())
            && (is_sealed || !self.strict)
            && !(hides_steps && self.rule.max_violations.is_some())
            && !(self.all_must_be_signed && self.unsigned() > 0)
    }

    /// The steps that the caller's sources did not sign, violations among them.
    pub(super) fn unsigned(&self) -> u64 {
        self.coverage
            .recorded()
            .saturating_sub(self.coverage.by_source)
    }
}

/// Each proof declares only the gaps inside its segments, so steps could vanish between two unremarked.
fn skipped<'a>(segments: impl Iterator<Item = &'a Segment>) -> u64 {
    let mut segments: Vec<_> = segments.collect();
    segments.sort_by_key(|segment| segment.first_step);
    let mut reached = BTreeMap::new();
    segments.into_iter().fold(0, |skipped: u64, segment| {
        let last = reached
            .entry((&segment.controller, segment.run))
            .or_insert(segment.first_step);
        let between = segment.first_step.saturating_sub(*last).saturating_sub(1);
        *last = segment.last_step.max(*last);
        skipped.saturating_add(between)
    })
}

/// What a valid disclosure opens.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Disclosed {
    /// The steps whose values it gives, over all its windows.
    pub steps: u64,
    /// The other windows of a shared proof, whose values it gives too.
    pub others: Vec<WindowId>,
    /// Violations beyond the carrying range. Their trace rows hold zeros, so their values are unbound.
    pub unbound: u64,
    /// Violations of the sent slack variables alone. No proof holds those, so this is the log's word.
    pub slack_only: u64,
    /// Anchors that break the law by the disclosed step before them. One that came late leaves these.
    pub undeclared: Vec<(WindowId, StepId)>,
}

/// The checkpoint that the entries are under.
#[derive(Debug, Clone, Serialize)]
pub struct LogReport {
    /// The key that signed it.
    pub key: VerifierKey,
    /// Whether that is the caller's key. If not, it came from the file and vouches for nothing.
    pub signer_checked: bool,
    /// The entries that it covers.
    pub size: u64,
    /// Their root.
    pub root: TreeHash,
    /// Those of the caller's witnesses that cosigned it.
    pub witnesses: Vec<VerifierKey>,
}

/// What is shown of one window.
#[derive(Debug, Clone, Serialize)]
pub struct WindowReport {
    /// Which window.
    #[serde(flatten)]
    pub id: WindowId,
    /// Its law's name.
    pub law_name: String,
    /// Its law's digest.
    pub law: Digest,
    /// The counts of its steps, as in [`Report::tally`]; zeros if there is no proof.
    pub tally: Tally,
    /// Its steps as the proof's statement gives them, with each gap and exemption.
    pub segments: Vec<Segment>,
    /// The times of its steps, as its seal gives them.
    pub span: Option<Span>,
    /// How its steps were judged, as its seal says.
    pub counts: Counts,
    /// Why there is no proof, if its seal is a placeholder.
    pub unproved: Option<String>,
    /// The caller's cosigners, who all signed its seal.
    pub cosigners: Vec<VerifierKey>,
}

impl WindowReport {
    pub(super) fn new(id: WindowId, law: &Law, segments: Vec<Segment>) -> Self {
        let tally = segments.iter().map(Segment::tally).sum();
        Self {
            id,
            law_name: law.name().into(),
            law: law.digest(),
            tally,
            segments,
            span: None,
            counts: counts(tally),
            unproved: None,
            cosigners: Vec::new(),
        }
    }

    pub(super) fn sealed_by(&mut self, seal: &Seal, cosigners: Vec<VerifierKey>) {
        (self.span, self.counts, self.cosigners) = (Some(seal.span), seal.counts, cosigners);
        if let Outcome::Failed { reason } = &seal.outcome {
            self.unproved = Some(reason.clone());
        }
    }
}

/// Consecutive windows that an archive lacks.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Missing {
    /// Their controller.
    pub controller: String,
    /// The first one's number.
    pub first: u64,
    /// The last one's.
    pub last: u64,
}
