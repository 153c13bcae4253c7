//! The online checks on slack variables that a device sends.
//!
//! They follow Chang, Macwan and Murphy (arXiv 2211.06724, section III): both flags are boolean,
//! `delta ≥ upper − lower`, and the value is within its bounds, which the signal's own check covers.
//! Knowing the formula, gridseal also checks that flags and `delta` are the ones that it gives.

use super::Law;
use super::graph::Signal;
use super::judge::{Assessment, Breach, Evaluated};
use crate::{NumberError, Slack, ViolationCause, parse_fixed};

impl Assessment {
    /// Slack for a name that is no signal is ignored, as a value that the law does not use is.
    pub(super) fn check_slack(&self, slack: &Slack) -> Result<(), Breach> {
        let (law, name) = (&self.law, &slack.signal);
        let signals = &law.graph().signals;
        let is_input = law.fields()[..law.inputs()].contains(name);
        let exact = signals.iter().find(|signal| signal.name == *name);
        let alike = || {
            signals
                .iter()
                .find(|signal| !is_input && signal.name.eq_ignore_ascii_case(name))
        };
        let Some(rule) = exact.or_else(alike) else {
            return Ok(());
        };
        let mut evaluated = self.evaluate(rule);
        evaluated.formula = evaluated.formula.filter(|_| self.anchor.is_none());
        let check = SlackCheck {
            law,
            rule,
            evaluated,
        };
        check.run(slack).map_err(|fault| Breach {
            cause: ViolationCause::Slack,
            reason: format!("slack of {}: {fault}", rule.name),
        })
    }
}

/// How a signal's slack variables are wrong. A flag is named by its side, `upper` or `lower`.
#[derive(Debug, thiserror::Error)]
enum SlackFault {
    #[error("delta is {0}")]
    Unreadable(NumberError),
    #[error("delta is {sent}, less than upper - lower = {least}")]
    SmallDelta { sent: String, least: String },
    #[error("delta is {sent}, but the law gives {expected}")]
    WrongDelta { sent: String, expected: String },
    #[error("alpha_{0} is neither 0 nor 1")]
    NoFlag(&'static str),
    #[error("alpha_{0} is 1, but the formula is past the {0} bound")]
    PastBound(&'static str),
    #[error("alpha_{0} is 0, but the formula is not past the {0} bound")]
    WithinBound(&'static str),
}

struct SlackCheck<'a> {
    law: &'a Law,
    rule: &'a Signal,
    evaluated: Evaluated,
}

impl SlackCheck<'_> {
    fn run(&self, slack: &Slack) -> Result<(), SlackFault> {
        let Evaluated {
            formula,
            lower,
            upper,
        } = self.evaluated;
        let under_upper = upper.zip(formula).map(|(upper, formula)| upper - formula);
        let over_lower = lower.zip(formula).map(|(lower, formula)| formula - lower);
        let alpha_upper = self.flag(
            "upper",
            slack.alpha_upper.as_deref(),
            self.rule.upper.is_some(),
            under_upper,
        )?;
        let alpha_lower = self.flag(
            "lower",
            slack.alpha_lower.as_deref(),
            self.rule.lower.is_some(),
            over_lower,
        )?;
        let (Some(delta), Some(lower), Some(upper)) = (&slack.delta, lower, upper) else {
            return Ok(());
        };
        let sent = parse_fixed(delta, self.law.decimals()).map_err(SlackFault::Unreadable)?;
        // `delta` is rounded to whole units on reading, so it gets half a unit beyond the tolerance.
        let allowed = i128::from(self.rule.margin.max + self.rule.scale / 2);
        let above =
            |scaled: i64| i128::from(sent) * i128::from(self.rule.scale) - i128::from(scaled);
        let show = |scaled| self.law.show_scaled(scaled, self.rule);
        if above(upper - lower) < -allowed {
            return Err(SlackFault::SmallDelta {
                sent: self.law.show(sent),
                least: show(upper - lower),
            });
        }
        if let (Some(under_upper), Some(over_lower)) = (under_upper, over_lower) {
            let expected =
                i64::from(alpha_upper) * under_upper + i64::from(alpha_lower) * over_lower;
            if above(expected).abs() > allowed {
                return Err(SlackFault::WrongDelta {
                    sent: self.law.show(sent),
                    expected: show(expected),
                });
            }
        }
        Ok(())
    }

    /// Checks one flag and returns it. `inside` is how far the formula is on the inner side of the bound;
    /// within the tolerance of the bound, either value is right.
    fn flag(
        &self,
        side: &'static str,
        sent: Option<&str>,
        bounded: bool,
        inside: Option<i64>,
    ) -> Result<bool, SlackFault> {
        const PLACES: u32 = 12;
        let derived = inside.is_none_or(|inside| inside >= 0);
        let sent = match sent.map(|text| parse_fixed(text, PLACES)) {
            None => return Ok(derived),
            Some(Ok(0)) => false,
            Some(Ok(units)) if units == 10_i64.pow(PLACES) => true,
            Some(_) => return Err(SlackFault::NoFlag(side)),
        };
        let either = bounded && inside.is_none_or(|inside| inside.abs() <= self.rule.margin.max);
        if sent != derived && !either {
            return Err(if sent {
                SlackFault::PastBound(side)
            } else {
                SlackFault::WithinBound(side)
            });
        }
        Ok(sent)
    }
}
