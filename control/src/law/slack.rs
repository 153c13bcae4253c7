//! The online checks on slack variables that a device sends.
//!
//! They follow Chang, Macwan and Murphy (arXiv 2211.06724, section III): both flags are boolean,
//! `delta ≥ upper − lower`, and the value is within its bounds, which the signal's own check covers.
//! Knowing the formula, gridseal also checks that flags and `delta` are the ones that it gives.

use super::Law;
use super::graph::Signal;
use super::judge::{Assessment, Breach, Evaluated};
use crate::{Slack, ViolationCause, parse_fixed};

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

struct SlackCheck<'a> {
    law: &'a Law,
    rule: &'a Signal,
    evaluated: Evaluated,
}

impl SlackCheck<'_> {
    fn run(&self, slack: &Slack) -> Result<(), String> {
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
        let sent =
            parse_fixed(delta, self.law.decimals()).map_err(|error| format!("delta is {error}"))?;
        // `delta` is rounded to whole units on reading, so it gets half a unit beyond the tolerance.
        let allowed = i128::from(self.rule.margin.max + self.rule.scale / 2);
        let above =
            |scaled: i64| i128::from(sent) * i128::from(self.rule.scale) - i128::from(scaled);
        let show = |scaled| self.law.show_scaled(scaled, self.rule);
        if above(upper - lower) < -allowed {
            return Err(format!(
                "delta is {}, less than upper - lower = {}",
                self.law.show(sent),
                show(upper - lower)
            ));
        }
        if let (Some(under_upper), Some(over_lower)) = (under_upper, over_lower) {
            let expected =
                i64::from(alpha_upper) * under_upper + i64::from(alpha_lower) * over_lower;
            if above(expected).abs() > allowed {
                return Err(format!(
                    "delta is {}, but the law gives {}",
                    self.law.show(sent),
                    show(expected)
                ));
            }
        }
        Ok(())
    }

    /// Checks one flag and returns it. `inside` is how far the formula is on the inner side of the bound;
    /// within the tolerance of the bound, either value is right.
    fn flag(
        &self,
        side: &str,
        sent: Option<&str>,
        bounded: bool,
        inside: Option<i64>,
    ) -> Result<bool, String> {
        const PLACES: u32 = 12;
        let derived = inside.is_none_or(|inside| inside >= 0);
        let sent = match sent.map(|text| parse_fixed(text, PLACES)) {
            None => return Ok(derived),
            Some(Ok(0)) => false,
            Some(Ok(units)) if units == 10_i64.pow(PLACES) => true,
            Some(_) => return Err(format!("alpha_{side} is neither 0 nor 1")),
        };
        let either = bounded && inside.is_none_or(|inside| inside.abs() <= self.rule.margin.max);
        if sent != derived && !either {
            let state = if derived { "is not" } else { "is" };
            return Err(format!(
                "alpha_{side} is {}, but the formula {state} past the {side} bound",
                u8::from(sent)
            ));
        }
        Ok(sent)
    }
}
