//! The arguments that `verify` shares with `report`, `audit` and others.

use crate::coverage::{Limit, Rule, Share};
use crate::{Period, PeriodError};

/// What each controller must meet.
#[derive(Debug, Default, clap::Args)]
pub struct RuleArgs {
    /// Exit with 1 unless this share of each controller's steps and time is proved, such as 90%
    #[arg(long, value_name = "SHARE")]
    min_coverage: Option<Share>,
    /// Exit with 1 if a controller has more violations: a count such as 3, or a share such as 0.1%
    #[arg(long, value_name = "LIMIT")]
    max_violations: Option<Limit>,
}

impl RuleArgs {
    /// The rule that they state.
    pub fn rule(&self) -> Rule {
        Rule {
            min_coverage: self.min_coverage,
            max_violations: self.max_violations,
        }
    }
}

/// A period, as every command takes it.
#[derive(Debug, Default, clap::Args)]
pub struct PeriodArgs {
    /// The period's start, like 2026-06, 2026-06-01 or 2026-06-01T14:03 [default: the beginning]
    #[arg(long, value_name = "WHEN")]
    from: Option<String>,
    /// Its end; the whole month, day, minute or second is included [default: now, or the file's end]
    #[arg(long, value_name = "WHEN")]
    to: Option<String>,
    /// One whole month, day, minute or second: short for --from WHEN --to WHEN
    #[arg(long, visible_alias = "at", value_name = "WHEN", conflicts_with_all = ["from", "to"])]
    during: Option<String>,
    /// The zone of those, like America/Denver or -07:00 [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    timezone: Option<String>,
}

impl PeriodArgs {
    /// The period that they state.
    pub fn period(&self) -> Result<Period, PeriodError> {
        let [from, to] =
            [&self.from, &self.to].map(|end| end.as_deref().or(self.during.as_deref()));
        Period::parse(from, to, self.timezone.as_deref())
    }
}
