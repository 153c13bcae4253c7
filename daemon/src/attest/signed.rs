//! Which steps a source has signed, so that it signs none of them again.

use std::ops::RangeInclusive;

use gridseal_control::{Step, millis};
use serde::{Deserialize, Serialize};

/// Past this, the two nearest spans become one, and the silence between them counts as signed too.
const MAX_SPANS: usize = 1024;

/// Steps that followed one another.
#[derive(Clone, Serialize, Deserialize)]
struct Span {
    run: Option<String>,
    /// `None` under a sampled law.
    numbers: Option<RangeInclusive<u64>>,
    /// In milliseconds.
    times: Option<RangeInclusive<i64>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Signed {
    /// In the order in which they began.
    spans: Vec<Span>,
}

impl Span {
    fn of(step: &Step, max_interval: Option<i64>) -> Self {
        let is_numbered = max_interval.is_none();
        Self {
            run: step.run.clone().filter(|_| is_numbered),
            numbers: is_numbered.then_some(step.number..=step.number),
            times: step.time.map(millis).map(|time| time..=time),
        }
    }

    /// A number that comes again at another time belongs to a counter that has begun anew.
    fn holds(&self, step: &Self) -> bool {
        match (
            within(&self.numbers, &step.numbers),
            within(&self.times, &step.times),
        ) {
            (Some(by_number), by_time) => {
                by_number && by_time != Some(false) && self.run == step.run
            }
            (None, by_time) => by_time == Some(true),
        }
    }

    fn is_followed_by(&self, step: &Self, max_interval: Option<i64>) -> bool {
        let pause =
            (self.times.as_ref().zip(step.times.as_ref())).map(|(a, b)| b.start() - a.end());
        match (&self.numbers, &step.numbers, max_interval) {
            (Some(own), Some(next), _) => {
                own.end().checked_add(1) == Some(*next.start()) && self.is_like(step)
            }
            (None, None, Some(longest)) => {
                pause.is_some_and(|pause| (0..=longest).contains(&pause))
            }
            _ => false,
        }
    }

    fn is_like(&self, other: &Self) -> bool {
        self.run == other.run
            && self.numbers.is_some() == other.numbers.is_some()
            && self.times.is_some() == other.times.is_some()
    }

    fn distance(&self, next: &Self) -> u64 {
        let by_time = self.times.as_ref().zip(next.times.as_ref());
        let by_number = self.numbers.as_ref().zip(next.numbers.as_ref());
        (by_time.map(|(a, b)| a.end().abs_diff(*b.start())))
            .or(by_number.map(|(a, b)| a.end().abs_diff(*b.start())))
            .unwrap_or(0)
    }

    fn join(&mut self, other: &Self) {
        widen(&mut self.numbers, &other.numbers);
        widen(&mut self.times, &other.times);
    }
}

fn within<T: Ord>(
    own: &Option<RangeInclusive<T>>,
    step: &Option<RangeInclusive<T>>,
) -> Option<bool> {
    Some(own.as_ref()?.contains(step.as_ref()?.start()))
}

fn widen<T: Ord + Copy>(own: &mut Option<RangeInclusive<T>>, other: &Option<RangeInclusive<T>>) {
    if let (Some(own), Some(other)) = (own, other) {
        *own = *own.start().min(other.start())..=*own.end().max(other.end());
    }
}

impl Signed {
    /// Whether this step, or another in its place, has been signed.
    pub fn holds(&self, step: &Step, max_interval: Option<i64>) -> bool {
        let step = Span::of(step, max_interval);
        self.spans.iter().any(|span| span.holds(&step))
    }

    /// The number and the time, in microseconds, of the step that was signed last.
    pub fn last(&self) -> Option<(u64, Option<i64>)> {
        let Span { numbers, times, .. } = self.spans.last()?;
        let number = numbers.as_ref().map_or(0, |numbers| *numbers.end());
        Some((number, times.as_ref().map(|times| times.end() * 1000)))
    }

    pub fn add(&mut self, step: &Step, max_interval: Option<i64>) {
        let step = Span::of(step, max_interval);
        match self.spans.last_mut() {
            Some(last) if last.is_followed_by(&step, max_interval) => last.join(&step),
            _ => self.spans.push(step),
        }
        if self.spans.len() > MAX_SPANS {
            let pairs =
                (self.spans.windows(2).enumerate()).filter(|(_, pair)| pair[0].is_like(&pair[1]));
            match pairs.min_by_key(|(_, pair)| pair[0].distance(&pair[1])) {
                Some((at, _)) => {
                    let next = self.spans.remove(at + 1);
                    self.spans[at].join(&next);
                }
                None => drop(self.spans.remove(0)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(run: &str, number: u64, second: Option<i64>) -> Step {
        Step {
            number,
            run: Some(run.to_owned()),
            time: second.map(|second| second * 1_000_000),
            ..Step::default()
        }
    }

    #[test]
    fn a_number_is_signed_once_in_each_life_of_its_counter() {
        let mut signed = Signed::default();
        for number in [0, 1, 2, 7] {
            signed.add(&step("a", number, Some(number as i64)), None);
        }
        let holds = |run, number, second| signed.holds(&step(run, number, second), None);
        assert!(holds("a", 1, Some(1)) && holds("a", 1, None) && holds("a", 7, Some(7)));
        assert!(!holds("a", 5, Some(5)), "a gap can be filled");
        assert!(!holds("a", 0, Some(60)) && !holds("b", 1, Some(1)));
    }

    #[test]
    fn a_stray_time_blocks_no_other_however_many_silences_follow() {
        let (mut signed, longest) = (Signed::default(), Some(30_000));
        let seconds = [0, 10, 1 << 32]
            .into_iter()
            .chain((1..3000).map(|poll| poll * 100));
        for second in seconds.clone() {
            assert!(
                !signed.holds(&step("", 0, Some(second)), longest),
                "{second}"
            );
            signed.add(&step("", 0, Some(second)), longest);
        }
        assert!(
            (seconds.chain([5])).all(|second| signed.holds(&step("", 9, Some(second)), longest))
        );
        assert_eq!(signed.spans.len(), MAX_SPANS);
    }
}
