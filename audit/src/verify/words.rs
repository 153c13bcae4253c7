//! A report in plain words: what is wrong comes first, then what is shown, then what is trusted.
//!
//! Names come from the file, so they are escaped before they reach a terminal.

use std::collections::BTreeMap;
use std::fmt::{self, Formatter};

use gridseal_control::Ruling;
use gridseal_control::wording::{counted, range, rfc3339};

use super::{Checked, FileKind, Report, WindowReport};
use crate::coverage::Declared;
use crate::{Span, VerifierKey};

/// The longest list that is spelled out. The JSON form has everything.
const LISTED: usize = 20;

const UNCHECKED: &str = "WARNING: THE SIGNER IS UNCHECKED. Anyone could have made this file. \
                         Get the log's key from its operator, and pass it as --key.";

const SOURCE_ALONE: &str = "The log's key was not given, so who keeps this log is unchecked. The source's \
                            signatures do not depend on that.";

const PROVED: &str = "proved: the law was NOT followed at these steps";

const DECLARED: &str =
    "declared: the law was NOT followed at these steps, says the operator; no proof shows that";

impl fmt::Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_trouble(f)?;
        self.write_shortfalls(f)?;
        self.write_shown(f)?;
        self.write_disclosed(f)?;
        self.write_word(f)?;
        self.write_trust(f)
    }
}

impl Report {
    fn write_trouble(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let steps = self.controllers.iter().flat_map(|one| &one.declared);
        let declared = steps.fold(0, |sum: u64, one| {
            sum.saturating_add(one.last - one.first + 1)
        });
        let proved = self.tally.violations.saturating_sub(declared);
        for (count, is_proved, words) in [(proved, true, PROVED), (declared, false, DECLARED)] {
            let lines = self.violations.iter().filter(|(_, own)| *own == is_proved);
            let heading = format!("{} {words}", counted(count, "violation"));
            list(f, &heading, lines.map(|(line, _)| line.clone()))?;
        }
        if let Some(broken) = self.coverage.broken_in_words() {
            writeln!(f, "Requirements broken: {broken}.")?;
        }
        let undeclared = self
            .disclosed
            .iter()
            .flat_map(|disclosed| &disclosed.undeclared);
        let undeclared = undeclared.map(|(window, id)| format!("step {}, in {window}", id.step));
        list(
            f,
            "NOT DECLARED: these anchors break the law, by the disclosed step before each",
            undeclared,
        )?;
        if self.unmet {
            writeln!(
                f,
                "EMPTY: with no window of its period, nothing meets what was demanded."
            )?;
        }
        let missing = self.missing.iter().map(|missing| {
            let windows = stretch("window", missing.first, missing.last);
            format!("{windows} of {}", missing.controller.escape_debug())
        });
        list(f, "MISSING from the archive", missing)?;
        let unproved = self.windows.iter().filter_map(|window| {
            let (reason, counts) = (window.unproved.as_ref()?.escape_debug(), window.counts);
            let (steps, violations) = (
                counted(counts.steps(), "step"),
                counted(counts.violations, "violation"),
            );
            Some(format!(
                "{} ({steps}, {violations} by its seal): {reason}",
                window.id
            ))
        });
        list(
            f,
            "UNPROVED: these windows have a placeholder in place of a proof",
            unproved,
        )?;
        list(
            f,
            "Not sealed yet when the archive was made",
            self.unsealed.iter().map(ToString::to_string),
        )
    }

    fn write_shortfalls(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.all_must_be_signed && self.unsigned() > 0 {
            let (unsigned, all) = (self.unsigned(), counted(self.coverage.recorded(), "step"));
            writeln!(
                f,
                "NOT SIGNED BY THE SOURCE: {unsigned} of {all} are in no whole block under the given key."
            )?;
        }
        let unexplained = self.controllers.iter().flat_map(|one| {
            let name = one.controller.escape_debug();
            one.unexplained
                .iter()
                .map(move |id| format!("step {} of {name}", id.step))
        });
        let heading = "UNEXPLAINED: no gap, restart or change of law comes before these steps, \
                       and yet each is an anchor or starts from a carried row";
        list(f, heading, unexplained)?;
        let short = self.controllers.iter().filter_map(|one| {
            Some(format!(
                "{}: {}",
                one.controller.escape_debug(),
                one.shortfall.as_ref()?
            ))
        });
        list(f, "FAILED", short)
    }

    fn write_word(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.coverage.whose_word())?;
        let (mut others, mut timeless) = (0_u64, 0_u64);
        for one in &self.controllers {
            others = others.saturating_add(one.signed_by_others);
            timeless = timeless.saturating_add(one.signed_without_times);
        }
        if others > 0 {
            let steps = counted(others, "step");
            writeln!(
                f,
                "The file holds signatures over {steps} under a key that --source did not give."
            )?;
        }
        if timeless > 0 {
            let steps = counted(timeless, "step");
            writeln!(
                f,
                "The source signed no times for {steps}, so those times are the operator's word."
            )?;
        }
        let times = self.controllers.iter().filter_map(|one| {
            Some(format!(
                "{}: {}",
                one.controller.escape_debug(),
                during(one.signed_times?)
            ))
        });
        list(f, "Times that the source signed", times)
    }

    fn write_shown(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (self.file, self.period) {
            (FileKind::Proof, _) => writeln!(f, "The proof is valid.")?,
            (FileKind::Disclosure, _) => writeln!(f, "The disclosure is valid.")?,
            (_, None) => writeln!(f, "The evidence is valid.")?,
            (_, Some(period)) => {
                let windows = counted(self.windows.len() as u64, "window");
                let verdict = if self.missing.is_empty() {
                    "valid"
                } else {
                    "INCOMPLETE"
                };
                writeln!(
                    f,
                    "The archive is {verdict}: {windows} verified, {}.",
                    during(period)
                )?;
            }
        }
        let tally = self.tally;
        writeln!(
            f,
            "  {} of {} proved to obey the law",
            tally.proved,
            counted(tally.steps, "step")
        )?;
        for loss in self.coverage.losses() {
            writeln!(f, "  {loss}")?;
        }
        let period = self
            .demanded
            .map(|period| format!(", over the period that you asked for: {}", during(period)));
        writeln!(
            f,
            "{}{}.",
            self.coverage.summary(),
            period.unwrap_or_default()
        )?;
        if self.controllers.len() > 1 {
            let mut worst = Vec::from_iter(&self.controllers);
            worst.sort_by_key(|one| one.coverage.share);
            let line = |one: &&super::ControllerCoverage| {
                format!("{}: {}", one.controller.escape_debug(), one.coverage.share)
            };
            list(f, "By controller, least first", worst.iter().map(line))?;
        }
        let lead_in: u64 = self.controllers.iter().map(|one| one.lead_in).sum();
        if lead_in > 0 {
            let windows = counted(lead_in, "earlier window");
            writeln!(
                f,
                "Verified but not counted: {windows}, for what the law remembers when the period begins."
            )?;
        }
        list(f, "Covers", self.windows.iter().filter_map(coverage))
    }

    fn write_disclosed(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(disclosed) = &self.disclosed else {
            return Ok(());
        };
        let steps = counted(disclosed.steps, "step");
        writeln!(
            f,
            "The values of {steps} are the ones that the proof commits to, and bear out its rulings."
        )?;
        let exceptions = [
            (
                disclosed.unbound,
                "beyond the carrying range: no proof binds those values",
            ),
            (
                disclosed.slack_only,
                "of the slack variables alone, which no proof holds",
            ),
        ];
        let exceptions = exceptions.into_iter().filter(|(count, _)| *count > 0);
        let exceptions =
            exceptions.map(|(count, why)| format!("{} {why}", counted(count, "violation")));
        list(f, "Except for", exceptions)?;
        writeln!(
            f,
            "What a window's first step is judged from is unchecked, unless the step before is in this file too."
        )?;
        let others = disclosed.others.iter().map(ToString::to_string);
        list(
            f,
            "The proof is shared, so the file also holds the values of",
            others,
        )
    }

    fn write_trust(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let laws: BTreeMap<_, _> = self
            .windows
            .iter()
            .map(|window| (window.law, &window.law_name))
            .collect();
        let source = if self.law_checked {
            "matches yours"
        } else {
            "as the file gives it; --law compares it with yours"
        };
        let laws = laws
            .iter()
            .map(|(digest, name)| format!("{name:?} {digest}"));
        list(f, &format!("Law ({source})"), laws)?;
        let Some(log) = &self.log else {
            let nothing = "The archive holds no evidence, so it shows nothing of any controller.";
            return match self.file {
                FileKind::Proof => write!(
                    f,
                    "A proof alone does not show who recorded the steps: a window's evidence file does."
                ),
                _ if self.key_given => write!(f, "{nothing}"),
                _ => write!(f, "{nothing}\n{UNCHECKED}"),
            };
        };
        let name = |key: &VerifierKey| key.name().to_owned();
        list(f, "Witnessed by", log.witnesses.iter().map(name))?;
        let cosigners = self
            .windows
            .first()
            .map_or(&[][..], |window| &window.cosigners);
        list(f, "Cosigned by", cosigners.iter().map(name))?;
        if log.signer_checked {
            write!(
                f,
                "Signed by your key {}, in a checkpoint of size {}.",
                log.key.name(),
                log.size
            )
        } else if self.word == "source" {
            f.write_str(SOURCE_ALONE)
        } else {
            f.write_str(UNCHECKED)
        }
    }
}

/// A ruling as the end of a sentence about its step.
pub(crate) fn in_words(ruling: Ruling) -> String {
    match ruling {
        Ruling::Accepted => "accepted".into(),
        Ruling::Anchor(cause) => format!("an anchor ({cause})"),
        Ruling::Violation(cause) => format!("a violation ({cause})"),
    }
}

/// A line for each run of like violations, which names the requirements that they break, and whether they are
/// proved. `declared` are those of the window's controller that are not.
pub(super) fn violations(window: &Checked, declared: &[Declared]) -> Vec<(String, bool)> {
    let mut lines = Vec::new();
    for own in &window.stretches {
        for alike in &own.violations {
            let names = window.law.broken_names(alike.broken);
            let cause = match Vec::from_iter(names.map(|name| format!("{name:?}"))) {
                names if names.is_empty() => alike.cause.to_string(),
                names => format!("breaks {}", names.join(" and ")),
            };
            for (steps, doubt) in Declared::cut(declared, own.run, alike.first..=alike.last) {
                let (steps, id) = (
                    stretch("step", *steps.start(), *steps.end()),
                    &window.report.id,
                );
                let why = doubt.map(|doubt| format!(" ({doubt})")).unwrap_or_default();
                lines.push((format!("{steps}, in {id}: {cause}{why}"), doubt.is_none()));
            }
        }
    }
    lines
}

fn coverage(window: &WindowReport) -> Option<String> {
    let steps = match &window.segments[..] {
        [] => return None,
        [only] => stretch("step", only.first_step, only.last_step),
        several => format!(
            "{} in {} stretches",
            counted(window.tally.steps, "step"),
            several.len()
        ),
    };
    let time = window.span.map(|span| format!(", {}", during(span)));
    Some(format!(
        "{}: {steps}{}",
        window.id,
        time.unwrap_or_default()
    ))
}

/// Writes a heading and its lines, or nothing if there is no line.
fn list(f: &mut Formatter<'_>, heading: &str, lines: impl Iterator<Item = String>) -> fmt::Result {
    let mut lines = lines.peekable();
    if lines.peek().is_some() {
        writeln!(f, "{heading}:")?;
    }
    lines
        .by_ref()
        .take(LISTED)
        .try_for_each(|line| writeln!(f, "  {line}"))?;
    match lines.count() {
        0 => Ok(()),
        more => writeln!(f, "  and {more} more, which --json lists"),
    }
}

fn during(span: Span) -> String {
    if span.from <= 0 {
        return format!("from the earliest step to {}", rfc3339(span.to));
    }
    format!("{} to {}", rfc3339(span.from), rfc3339(span.to))
}

fn stretch(noun: &str, first: u64, last: u64) -> String {
    format!(
        "{noun}{} {}",
        if first == last { "" } else { "s" },
        range(first, last)
    )
}
