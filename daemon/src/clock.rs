//! The wall clock, in the ledger's unit: microseconds since the epoch.

use std::time::Duration;

pub use gridseal_control::wording::rfc3339 as format;

pub fn now() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}

pub fn micros(duration: Duration) -> i64 {
    i64::try_from(duration.as_micros()).unwrap_or(i64::MAX)
}
