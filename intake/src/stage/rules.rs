//! What a table of the config says about making steps.

use gridseal_control::Law;
use serde::Deserialize;

use super::{SECOND, Scaling};
use crate::time::Period;

/// What a record means that lacks some of the law's values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Partial {
    /// They are missing.
    #[default]
    Reject,
    /// They come in other messages.
    Join,
    /// They have not changed.
    Hold,
}

/// Whose clock gives a step its time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Clock {
    #[default]
    Device,
    Arrival,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Rules {
    /// The table's place among all of the config's.
    pub table: usize,
    /// False for the standard payload, each of whose messages stands alone.
    pub lasts: bool,
    pub scaling: Scaling,
    pub partial: Partial,
    pub clock: Clock,
    pub period: Option<Period>,
    /// Whether the table names a counter.
    pub counted: bool,
}

/// What tells one step from the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Numbering {
    Counter,
    Period(Period),
    /// Its time, as under a sampled law.
    Time,
    /// Its place in the order of arrival.
    Order,
}

/// The rules as they apply under one law.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Mode {
    pub partial: Partial,
    pub clock: Clock,
    pub numbering: Numbering,
    /// A sampled law's longest silence.
    pub max_interval: Option<i64>,
    /// How far apart in time the values of one step may be, if nothing else binds them.
    pub moment: i64,
}

impl Rules {
    pub(super) fn mode(&self, law: &Law) -> Mode {
        let max_interval = law
            .max_interval()
            .map(|span| span.as_micros().try_into().unwrap_or(i64::MAX));
        let numbering = match (max_interval, self.period) {
            _ if self.counted && (max_interval.is_none() || self.partial != Partial::Reject) => {
                Numbering::Counter
            }
            (Some(_), _) => Numbering::Time,
            (None, Some(period)) => Numbering::Period(period),
            (None, None) if self.clock == Clock::Arrival => Numbering::Order,
            (None, None) => Numbering::Counter,
        };
        let moment = match (self.period, max_interval) {
            (Some(period), _) => period.micros() / 2,
            (None, Some(longest)) => (longest / 4).min(SECOND),
            (None, None) if self.clock == Clock::Arrival => SECOND,
            (None, None) => SECOND / 50,
        };
        Mode {
            partial: self.partial,
            clock: self.clock,
            numbering,
            max_interval,
            moment,
        }
    }

    /// Whether a message that is lost unnoticed would make later steps wrong.
    pub(super) fn minds_loss(&self) -> bool {
        self.partial == Partial::Hold || self.clock == Clock::Arrival
    }
}
