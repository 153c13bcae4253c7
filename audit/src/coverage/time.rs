//! Which of a period's time is filled by steps, and which is silence.

use super::Passage;
use crate::Span;

/// A pause this short is never a silence: networks and batching gateways make such pauses.
const SHORTEST_SILENCE: u64 = 5_000_000;
const PACES_OF_SILENCE: u64 = 10;

/// The longest pause that is no silence for a controller of this pace, in microseconds.
pub(super) fn longest_pause(pace: u64) -> u64 {
    pace.saturating_mul(PACES_OF_SILENCE).max(SHORTEST_SILENCE)
}

/// The median time from a step to the next. The passages are in order.
pub(super) fn usual_pace<'a>(passages: impl Iterator<Item = &'a Passage>) -> u64 {
    let (mut paces, mut before) = (Vec::new(), None::<&Passage>);
    for passage in passages {
        paces.extend(passage.pace().map(|pace| (pace, passage.steps() - 1)));
        let joined = before
            .replace(passage)
            .filter(|before| before.adjoins(passage));
        let ends = joined.and_then(|before| before.span.zip(passage.span));
        paces.extend(ends.map(|(before, next)| (next.from.abs_diff(before.to), 1)));
    }
    paces.sort_unstable();
    let mut left = paces
        .iter()
        .map(|&(_, steps)| u128::from(steps))
        .sum::<u128>()
        .div_ceil(2);
    let median = paces.into_iter().find(|&(_, steps)| {
        left = left.saturating_sub(steps.into());
        left == 0
    });
    median.map_or(0, |(pace, _)| pace)
}

/// The time at `place`, if the places from 0 to `last` are spread evenly over `span`.
pub(crate) fn time_at(span: Span, place: u64, last: u64) -> i64 {
    let scaled = u128::from(length(span)) * u128::from(place.min(last));
    let passed = scaled.checked_div(last.into()).unwrap_or(0);
    span.from.saturating_add_unsigned(passed as u64)
}

/// How many of `steps`, spread evenly over `span`, come before `time`.
pub(super) fn steps_before(span: Span, steps: u64, time: i64) -> u64 {
    if time <= span.from {
        return 0;
    }
    if time > span.to {
        return steps;
    }
    let scaled = u128::from(time.abs_diff(span.from)) * u128::from(steps - 1);
    scaled.div_ceil(length(span).into()) as u64
}

/// Microseconds from its start to its end; 0 if it runs backwards.
pub(super) fn length(span: Span) -> u64 {
    span.to.max(span.from).abs_diff(span.from)
}

/// How much of `period` lies in one of `filled` and in none of `silent`. No moment counts twice.
pub(super) fn filled_time(filled: &[Span], silent: &[Span], period: Span) -> u64 {
    let edges = |spans: &[Span], kind: usize| {
        let spans = spans.iter().filter(|span| span.from < span.to);
        Vec::from_iter(spans.flat_map(|span| [(span.from, kind, 1), (span.to, kind, -1)]))
    };
    let mut edges = [edges(filled, 0), edges(silent, 1)].concat();
    edges.sort_unstable();
    let (mut depths, mut from, mut total) = ([0_i64; 2], period.from, 0);
    for (time, kind, change) in edges {
        let to = time.min(period.to).max(from);
        if depths[0] > 0 && depths[1] == 0 {
            total += to.abs_diff(from);
        }
        depths[kind] += change;
        from = to;
    }
    total
}

pub(super) fn micros(time: std::time::Duration) -> u64 {
    time.as_micros().try_into().unwrap_or(u64::MAX / 2)
}
