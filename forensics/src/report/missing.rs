//! Which missing steps belong to a period.
//!
//! A step that never came has no time, so the steps of a gap are spread evenly between the recorded
//! steps on either side. Then each lies in exactly one of any periods that adjoin.

use gridseal_audit::Span;
use gridseal_control::order::StepId;
use gridseal_ledger::{Finding, FindingKind, Query, Reader, WindowInfo};

use crate::error::Result;

/// How many of a controller's missing steps fall in `period`. `windows` are that period's.
pub(super) fn count(
    ledger: &Reader,
    controller: &str,
    period: Span,
    windows: &[WindowInfo],
) -> Result<u64> {
    let from_then_on = Query {
        from: Some(period.from),
        ..Query::first(usize::MAX)
    };
    let later = ledger.windows(controller, &from_then_on)?.items;
    let earliest = later.iter().map(|window| window.first).min();
    let all = Query::first(usize::MAX);
    let findings = ledger.findings(Some(controller), Some(FindingKind::Gap), &all)?;
    let mut missing = 0_u64;
    for gap in findings.items.iter().filter_map(Gap::of) {
        let is_over = gap.began < period.from && earliest.is_none_or(|first| gap.next < first);
        let inside = |window: &WindowInfo| {
            let around = window.first < gap.first && gap.next <= window.last;
            around && !window.late && period.contains(window.span)
        };
        missing = missing.saturating_add(if is_over || gap.began > period.to {
            0
        } else if windows.iter().any(inside) {
            (gap.next.step - gap.first.step).saturating_sub(gap.filled)
        } else {
            gap.share(ledger, controller, period)?
        });
    }
    Ok(missing)
}

struct Gap {
    first: StepId,
    /// The step just after it.
    next: StepId,
    /// The time of the step before it.
    began: i64,
    /// How many of its steps came late.
    filled: u64,
}

impl Gap {
    fn of(finding: &Finding) -> Option<Self> {
        let (first, step) = finding.at.zip(finding.through)?;
        Some(Self {
            first,
            next: StepId { step, ..first }.successor(),
            began: finding.moment.unwrap_or(finding.time),
            filled: finding.filled,
        })
    }

    /// Goes through the holes that its late steps leave.
    fn share(&self, ledger: &Reader, controller: &str, period: Span) -> Result<u64> {
        let next = ledger.step(controller, self.next)?;
        let ended = next.map_or(self.began, |step| step.moment().max(self.began));
        let late = Query {
            after: self.first.predecessor(),
            ..Query::first(self.filled as usize)
        };
        let late = ledger.steps(controller, &late)?.items;
        let late = late
            .iter()
            .filter(|step| (self.first..self.next).contains(&step.id));
        let known = late.map(|step| (step.id.step, step.moment()));
        let (mut share, mut hole, mut from) = (0, self.first.step, self.began);
        for (step, moment) in known.chain([(self.next.step, ended)]) {
            let to = moment.clamp(from, ended);
            share += spread(step - hole, Span { from, to }, period);
            (hole, from) = (step.saturating_add(1), to);
        }
        Ok(share)
    }
}

/// How many of `steps`, spaced evenly strictly inside `between`, fall in `period`.
fn spread(steps: u64, between: Span, period: Span) -> u64 {
    let before = |time: i64| {
        if time <= between.from {
            return 0;
        }
        if time > between.to {
            return steps;
        }
        // Step k of n lies at from + length·k/(n + 1).
        let (passed, length) = (
            time.abs_diff(between.from),
            between.to.abs_diff(between.from),
        );
        let scaled = u128::from(passed) * (u128::from(steps) + 1);
        ((scaled - 1) / u128::from(length)) as u64
    };
    before(period.to.saturating_add(1)) - before(period.from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_that_adjoin_share_out_a_gap_exactly() {
        let span = |from, to| Span { from, to };
        assert_eq!(spread(9, span(100, 200), span(110, 130)), 3);
        assert_eq!(spread(9, span(100, 200), span(111, 129)), 1);
        for (steps, between) in [
            (9, span(100, 200)),
            (1 << 62, span(7, 150)),
            (4, span(50, 50)),
        ] {
            for cut in 0..250 {
                let shares = [span(-1, cut - 1), span(cut, 300)].map(|p| spread(steps, between, p));
                assert_eq!(shares[0] + shares[1], steps);
            }
        }
    }
}
