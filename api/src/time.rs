//! Times as the API writes and reads them.

use std::fmt;

use gridseal_control::wording::instant;
use gridseal_ledger::Query;
use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use utoipa::{IntoParams, ToSchema};

use crate::problem::{Problem, Result};

/// A time in RFC 3339, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Time(pub i64);

impl Time {
    /// The nearest time that RFC 3339 can write: a device's clock may say anything.
    pub fn timestamp(self) -> Timestamp {
        instant(self.0)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.timestamp().fmt(f)
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The `from` and `to` of a query, in microseconds since the epoch.
#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PeriodQuery {
    /// Nothing before this time. A year, month or day means its start; no offset means UTC.
    #[serde(default, deserialize_with = "start")]
    #[param(value_type = Option<String>, format = DateTime)]
    pub from: Option<i64>,
    /// Nothing after this time. All of its month, day, minute or second is included.
    #[serde(default, deserialize_with = "end")]
    #[param(value_type = Option<String>, format = DateTime)]
    pub to: Option<i64>,
}

impl PeriodQuery {
    /// Refuses a period that ends before it starts, whose empty answer would look like good news.
    pub fn checked(self) -> Result<Self> {
        match self.from.zip(self.to) {
            Some((from, to)) if from > to => Err(Problem::bad_request("`from` is after `to`")),
            _ => Ok(self),
        }
    }

    /// Asks for this period's newest items, from the one before `after`.
    pub fn latest(self, limit: usize, after: Option<u64>) -> Query<u64> {
        Query {
            after,
            from: self.from,
            to: self.to,
            ..Query::latest(limit)
        }
    }
}

/// Reads a time as the start of its last unit.
pub fn start<'de, D: Deserializer<'de>>(text: D) -> Result<Option<i64>, D::Error> {
    Ok(extent(text)?.from)
}

fn end<'de, D: Deserializer<'de>>(text: D) -> Result<Option<i64>, D::Error> {
    Ok(extent(text)?.to)
}

fn extent<'de, D: Deserializer<'de>>(text: D) -> Result<gridseal_audit::Period, D::Error> {
    let text = String::deserialize(text)?;
    gridseal_audit::Period::parse(Some(&text), Some(&text), None).map_err(de::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_reads_a_period_as_a_report_does() {
        for text in [
            "2026",
            "2026-06",
            "2026-06-01T14:03",
            "2026-06-01T16:03:00 02:00",
            "9999-12-31",
            "9999-12-31T23:59:59Z",
            "20260601",
        ] {
            let query = serde_json::json!({"from": text, "to": text});
            let list: PeriodQuery = serde_json::from_value(query).unwrap();
            let report = gridseal_forensics::parse_period(Some(text), Some(text), None, 0).unwrap();
            assert_eq!(
                (list.from, list.to),
                (Some(report.from), Some(report.to)),
                "{text}"
            );
        }
    }
}
