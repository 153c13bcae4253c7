//! A seal's times, against those of the owner's steps.

use std::time::Duration;

use gridseal_control::{Step, order};

use super::Objection;
use crate::Span;

/// Stops steps that are moved into another period.
pub(super) fn check_times(
    all: &[Option<i64>],
    sealed: Span,
    skew: Duration,
) -> Result<(), Objection> {
    let times = all.iter().flatten().copied();
    match span_of(times.clone()) {
        Some(own) if !all.contains(&None) => {
            let off = (own.from.abs_diff(sealed.from)).max(own.to.abs_diff(sealed.to));
            if u128::from(off) > skew.as_micros() {
                return Err(Objection::Times { own, sealed });
            }
            Ok(())
        }
        // A step without a time is dated by its arrival, which may widen the span by any amount.
        _ => check_within(times, sealed, skew),
    }
}

/// The step's own time, unless the device's clock is unset. The ledger then goes by its own.
pub(super) fn time_of(step: &Step) -> Option<i64> {
    step.time
        .filter(|&time| order::moment(Some(time), i64::MIN) == time)
}

/// Checks that a seal's span takes in `times`, which are those of only some of its steps.
pub(super) fn check_within(
    times: impl IntoIterator<Item = i64>,
    sealed: Span,
    skew: Duration,
) -> Result<(), Objection> {
    let Some(own) = span_of(times) else {
        return Ok(());
    };
    let outside = (sealed.from.saturating_sub(own.from)).max(own.to.saturating_sub(sealed.to));
    if u128::try_from(outside).is_ok_and(|outside| outside > skew.as_micros()) {
        return Err(Objection::Times { own, sealed });
    }
    Ok(())
}

fn span_of(times: impl IntoIterator<Item = i64>) -> Option<Span> {
    let ends = times.into_iter().map(|time| (time, time));
    let (from, to) = ends.reduce(|(from, to), (time, _)| (from.min(time), to.max(time)))?;
    Some(Span { from, to })
}
