//! Controllers that obey any law. Their inputs are uniform noise over the whole range, which is the
//! worst case for storage; a proof costs the same whatever the values. Noise would break most requirements,
//! so under a law that has any, a controller looks for inputs that meet them all and rests there.

use std::fmt::Write;
use std::time::Duration;

use gridseal_control::compiled::Interval;
use gridseal_control::{AnchorCause, Law, Memory, Sample, Step, format_fixed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// How many inputs may be tried in vain. Each step allows one more, so a law that nothing meets stays quick.
const TRIES: u32 = 100_000;

/// The time of step 0 under a sampled law, in microseconds.
const START: i64 = 1_800_000_000_000_000;

pub struct Fleet {
    law: Law,
    ranges: Vec<Interval>,
    /// Each field's name as a JSON string.
    keys: Vec<String>,
    /// Each controller's latest values.
    latest: Vec<Vec<i64>>,
    memories: Vec<Memory>,
    noise: ChaCha8Rng,
    tries: u32,
}

impl Fleet {
    pub fn new(law: &Law, controllers: usize) -> Self {
        let key = |name: &String| serde_json::Value::from(name.as_str()).to_string();
        Self {
            law: law.clone(),
            ranges: law.graph().inputs.clone(),
            keys: law.fields().iter().map(key).collect(),
            latest: vec![Vec::new(); controllers],
            memories: vec![Memory::anchor(AnchorCause::First); controllers],
            noise: ChaCha8Rng::seed_from_u64(1),
            tries: TRIES,
        }
    }

    /// A controller's next step. Its numbers must count up from 0.
    pub fn step(&mut self, controller: usize, number: u64) -> Step {
        self.advance(controller, number);
        Step {
            number,
            time: self.time(number),
            values: self.latest[controller].clone(),
            ..Step::default()
        }
    }

    /// The same as a gateway would publish it, at an RFC 3339 `time`.
    pub fn payload(&mut self, controller: usize, number: u64, time: &str) -> String {
        self.advance(controller, number);
        let mut text = String::with_capacity(64 + 24 * self.keys.len());
        let _ = write!(text, r#"{{"step":{number},"time":"{time}","values":{{"#);
        for (place, (key, &units)) in self.keys.iter().zip(&self.latest[controller]).enumerate() {
            let value = format_fixed(units, self.law.decimals());
            text.extend([if place > 0 { "," } else { "" }, key, ":", &value]);
        }
        text + "}}"
    }

    /// Under a sampled law steps are a second apart, or as far as it allows.
    fn time(&self, number: u64) -> Option<i64> {
        let interval = self.law.max_interval()?.min(Duration::from_secs(1));
        Some(START + number as i64 * interval.as_micros() as i64)
    }

    fn advance(&mut self, controller: usize, number: u64) {
        let time = self.time(number);
        let (law, memory) = (&self.law, &mut self.memories[controller]);
        if number == 0 {
            *memory = Memory::anchor(AnchorCause::First);
        }
        let values = &mut self.latest[controller];
        let mut rests = number > 0 && !law.requirements().is_empty();
        self.tries = self.tries.saturating_add(1);
        loop {
            if !rests {
                let draw = |range: &Interval| self.noise.random_range(range.min..=range.max);
                *values = self.ranges.iter().map(draw).collect();
            }
            *values = law.obey_from(memory, Sample::new(number, time, values));
            let step = law.assess(memory, Sample::new(number, time, values));
            if self.tries == 0 || !step.standings().iter().any(|standing| standing.unmet) {
                return memory.advance(&step);
            }
            (rests, self.tries) = (false, self.tries - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controllers_meet_requirements_that_noise_would_break() {
        let law = Law::parse(include_str!("../../../tests/bench/inverter-day.toml")).unwrap();
        let mut fleet = Fleet::new(&law, 1);
        let mut memory = Memory::anchor(AnchorCause::First);
        for number in 0..200 {
            let step = fleet.step(0, number);
            let judged = law.assess(&memory, Sample::new(number, step.time, &step.values));
            assert_eq!(judged.anchor().is_some(), number == 0);
            assert_eq!(judged.broken(), Default::default(), "step {number}");
            memory.advance(&judged);
        }
    }
}
