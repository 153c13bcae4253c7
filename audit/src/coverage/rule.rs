//! What an auditor accepts: how much must be covered, and how many violations there may be.

use std::fmt;
use std::str::FromStr;

use gridseal_control::wording::counted;
use serde::{Deserialize, Serialize};

use super::Coverage;

const MILLION: u32 = 1_000_000;

/// A share, rounded down to a millionth so that only everything reads as 100%. In JSON it is from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "f64", try_from = "f64")]
pub struct Share(u32);

/// Why text is no share or limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ShareError {
    /// It is no share.
    #[error("give a share from 0% to 100%, such as 95% or 0.95")]
    Share,
    /// It is neither a count nor a share.
    #[error("give a number of steps such as 3, or a share of them such as 0.1% or 0.001")]
    Limit,
}

impl Share {
    /// 100%.
    pub const ALL: Self = Self(MILLION);

    /// `part` of `whole`. Nothing of nothing is 0.
    pub fn of(part: u64, whole: u64) -> Self {
        let scaled = u128::from(part.min(whole)) * u128::from(MILLION);
        Self(scaled.checked_div(whole.into()).unwrap_or(0) as u32)
    }
}

impl From<Share> for f64 {
    fn from(share: Share) -> Self {
        Self::from(share.0) / Self::from(MILLION)
    }
}

impl TryFrom<f64> for Share {
    type Error = ShareError;

    fn try_from(fraction: f64) -> Result<Self, ShareError> {
        let share = || Self((fraction * f64::from(MILLION)).round() as u32);
        (0.0..=1.0)
            .contains(&fraction)
            .then(share)
            .ok_or(ShareError::Share)
    }
}

impl FromStr for Share {
    type Err = ShareError;

    /// Reads `95%`, `0.95` or `95`. A bare `1` is everything.
    fn from_str(text: &str) -> Result<Self, ShareError> {
        let percent = text.trim().strip_suffix('%');
        let number = percent.unwrap_or(text).trim().parse::<f64>();
        match number.map_err(|_| ShareError::Share)? {
            number if percent.is_some() || number > 1.0 => Self::try_from(number / 100.0),
            fraction => Self::try_from(fraction),
        }
    }
}

impl fmt::Display for Share {
    /// To a tenth of a percent, rounded down; `{:#}` gives every digit.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = if f.alternate() {
            self.0
        } else {
            self.0 - self.0 % 1000
        };
        f.pad(&format!("{}%", f64::from(shown) / 10_000.0))
    }
}

/// The most violations that are accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Limit {
    /// So many steps.
    Steps(u64),
    /// This share of the recorded steps. Missing ones do not count, or a gap would excuse violations.
    Share(Share),
}

impl Limit {
    fn is_exceeded_by(self, coverage: &Coverage) -> bool {
        let violations = u128::from(coverage.violations);
        // Steps that the source did not sign could have been made up to thin the violations out.
        let steps = u128::from(
            coverage
                .period_steps
                .saturating_sub(coverage.missing)
                .saturating_sub(coverage.unsigned),
        );
        match self {
            Self::Steps(most) => violations > most.into(),
            Self::Share(most) => violations * u128::from(MILLION) > steps * u128::from(most.0),
        }
    }
}

impl FromStr for Limit {
    type Err = ShareError;

    /// Reads a count such as `3`, or a share such as `0.1%` or `0.001`.
    fn from_str(text: &str) -> Result<Self, ShareError> {
        let limit = match (text.trim().parse(), text.trim().parse::<f64>()) {
            (Ok(steps), _) => Ok(Self::Steps(steps)),
            (_, Ok(fraction)) if fraction < 1.0 => Share::try_from(fraction).map(Self::Share),
            (_, Ok(_)) => Err(ShareError::Limit),
            _ => text.parse().map(Self::Share),
        };
        limit.map_err(|_| ShareError::Limit)
    }
}

/// What each controller must meet. The default demands nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Rule {
    /// The least coverage.
    pub min_coverage: Option<Share>,
    /// The most violations.
    pub max_violations: Option<Limit>,
}

impl Rule {
    /// The coverage that `--strict` and the standing `proved` need.
    pub const USUAL_COVERAGE: Share = Share(950_000);

    /// That coverage, and no violation.
    pub const STRICT: Self = Self {
        min_coverage: Some(Self::USUAL_COVERAGE),
        max_violations: Some(Limit::Steps(0)),
    };

    /// This rule, with [`Self::STRICT`] for what it leaves open if `strict`.
    pub fn or_strict(self, strict: bool) -> Self {
        let rest = if strict {
            Self::STRICT
        } else {
            Self::default()
        };
        Self {
            min_coverage: self.min_coverage.or(rest.min_coverage),
            max_violations: self.max_violations.or(rest.max_violations),
        }
    }

    /// Whether it demands anything.
    pub fn is_set(&self) -> bool {
        *self != Self::default()
    }

    /// Whether a controller with this coverage passes.
    pub fn is_met_by(&self, coverage: &Coverage) -> bool {
        self.shortfall(coverage).is_none()
    }

    /// Why it does not, in words.
    pub fn shortfall(&self, coverage: &Coverage) -> Option<String> {
        let limit = self
            .max_violations
            .filter(|limit| limit.is_exceeded_by(coverage));
        let violations = counted(coverage.violations, "violation");
        let too_many = limit.map(|limit| match limit {
            Limit::Steps(most) => format!("{violations}, against a limit of {most}"),
            Limit::Share(most) => format!("{violations}, against a limit of {most:#} of its steps"),
        });
        let least = self.min_coverage.filter(|&least| coverage.share < least);
        let too_little = least.map(|least| {
            let (share, cause) = (coverage.share, coverage.greatest_loss());
            format!("coverage is {share}, and must be {least:#}: {cause}")
        });
        let faults = Vec::from_iter(too_many.into_iter().chain(too_little));
        (!faults.is_empty()).then(|| faults.join("; "))
    }
}
