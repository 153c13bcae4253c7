//! What a config or an option can say about a source's times.

use std::str::FromStr;

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use serde::Deserialize;

use super::calendar;

/// The order of a numeric date that does not start with a four-digit year.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// 31/12/2026
    Dmy,
    /// 12/31/2026
    Mdy,
    /// 26/12/31
    Ymd,
}

/// What a time that is a bare number counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    /// Seconds since 1970.
    S,
    /// Milliseconds since 1970.
    Ms,
    /// Microseconds since 1970.
    Us,
    /// Nanoseconds since 1970.
    Ns,
    /// Days since 30 December 1899, as spreadsheets count.
    Days,
}

fn variant<T: for<'de> Deserialize<'de>>(name: &str) -> Result<T, serde::de::value::Error> {
    T::deserialize(serde::de::value::StrDeserializer::new(&name.to_lowercase()))
}

impl FromStr for DateOrder {
    type Err = serde::de::value::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        variant(name)
    }
}

impl FromStr for TimeUnit {
    type Err = serde::de::value::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        variant(name)
    }
}

/// A time zone by its IANA name, or a fixed offset.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Zone(pub(super) TimeZone);

impl FromStr for Zone {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let zone = calendar::offset(name)
            .map(TimeZone::fixed)
            .or_else(|| TimeZone::get(name).ok());
        zone.map(Self).ok_or_else(|| {
            format!("{name:?} is no time zone; write one like \"America/Denver\" or \"-07:00\"")
        })
    }
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

/// The time from one step to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Period(i64);

impl Period {
    pub(crate) fn from_micros(micros: i64) -> Option<Self> {
        (micros > 0).then_some(Self(micros))
    }

    pub(crate) fn micros(self) -> i64 {
        self.0
    }

    /// The whole number of periods nearest to a span of time.
    pub(crate) fn count(self, micros: i64) -> i64 {
        micros.saturating_add(self.0 / 2).div_euclid(self.0)
    }

    /// The number of the step at `time`: the nearest whole number of periods since 1970.
    ///
    /// Near half a period, jitter would round neighbours to one number. There the count goes on from
    /// `last`, the number and time of another step, as long as it stays one of the two nearest.
    pub(crate) fn number(self, time: i64, last: Option<(u64, i64)>) -> Option<u64> {
        let below = time.div_euclid(self.0);
        let is_near_half =
            time.rem_euclid(self.0).abs_diff(self.0 / 2) <= self.0.unsigned_abs() / 10 * 3;
        let counted_on = last.filter(|_| is_near_half).and_then(|(number, then)| {
            let number = i64::try_from(number).ok()?;
            number.checked_add(self.count(time.checked_sub(then)?))
        });
        let nearest = counted_on.filter(|number| (below..=below + 1).contains(number));
        nearest.unwrap_or(self.count(time)).try_into().ok()
    }
}

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let micros = text
            .parse::<SignedDuration>()
            .ok()
            .and_then(|span| i64::try_from(span.as_micros()).ok());
        micros
            .and_then(Self::from_micros)
            .ok_or_else(|| format!("{text:?} is no period; write one like \"1s\" or \"100ms\""))
    }
}

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl std::fmt::Display for Period {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:#}", SignedDuration::from_micros(self.0))
    }
}
