//! Random laws, and runs that keep to their edges.

use std::fmt::Write;

use gridseal_control::compiled::Role;
use gridseal_control::{Law, format_fixed};
use rand::RngExt;
use rand_chacha::ChaCha20Rng;

use super::runs::{Run, before};

pub struct Random(pub ChaCha20Rng);

impl Random {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())].clone()
    }

    fn one_in(&mut self, chances: u32) -> bool {
        self.0.random_ratio(1, chances)
    }

    /// The text of a law in signal form. It may well be one that cannot be compiled.
    pub fn law(&mut self) -> String {
        let decimals = self.pick(&[0, 0, 1, 3, 6]);
        // Small sizes make ties on bounds and rounding edges common; large ones fill the field.
        let size = self.pick(&[4, 12, 1000, 1_000_000, 10_000_000_000]);
        let tolerance = format_fixed(self.pick(&[0, 5, 10, 25, 10_000]), decimals + 1);
        let mut text = format!(
            "name = \"random\"\ndecimals = {decimals}\ntolerance = {tolerance}\n[inputs]\n"
        );
        let number = |this: &mut Self, low: i64, high: i64| {
            format_fixed(this.0.random_range(low * size..=high * size), decimals)
        };
        let mut now: Vec<_> = (0..self.0.random_range(0..3))
            .map(|index| format!("u{index}"))
            .collect();
        for input in &now {
            writeln!(
                text,
                "{input} = [{}, {}]",
                number(self, -1, 0),
                number(self, 0, 1)
            )
            .unwrap();
        }
        let count = self.0.random_range(1..5);
        let reported: Vec<_> = (0..count)
            .map(|index| index + 1 == count || self.one_in(2))
            .collect();
        for (index, reported) in reported.iter().enumerate() {
            let signals = (0..count).map(|index| format!("s{index}"));
            let prev = now
                .iter()
                .cloned()
                .chain(signals)
                .map(|name| format!("prev({name})"));
            let terms: Vec<_> = now.iter().chain(&now).cloned().chain(prev).collect();
            let formula = |this: &mut Self, length: usize, constant: String| {
                const COEFFICIENTS: [&str; 10] = [
                    "1",
                    "-1",
                    "0.5",
                    "-0.5",
                    "1/3",
                    "-2/7",
                    "0.25",
                    "3",
                    "0.01",
                    "0.7310585786300049",
                ];
                (0..length).fold(constant, |sum, _| {
                    format!(
                        "{sum} + {} * {}",
                        this.pick(&COEFFICIENTS),
                        this.pick(&terms)
                    )
                })
            };
            let (length, constant) = (self.0.random_range(0..4), number(self, -1, 1));
            let body = formula(self, length, format!("{constant} / 2"));
            writeln!(
                text,
                "[[signal]]\nname = \"s{index}\"\nreported = {reported}\nformula = \"{body}\""
            )
            .unwrap();
            for (bound, low, high) in [("lower", -1, 0), ("upper", 0, 1)] {
                if !self.one_in(4) {
                    let (length, constant) = (self.pick(&[0, 0, 1]), number(self, low, high));
                    let divisor = self.pick(&[1, 1, 3]);
                    writeln!(
                        text,
                        "{bound} = \"{}\"",
                        formula(self, length, format!("{constant} / {divisor}"))
                    )
                    .unwrap();
                }
            }
            if *reported && self.one_in(3) {
                writeln!(text, "initial = {}", number(self, -1, 1)).unwrap();
            }
            now.push(format!("s{index}"));
        }
        text
    }

    pub fn run(&mut self, law: &Law, steps: usize) -> Run {
        let mut run = Run::new();
        let mut number = self.pick(&[0, 0, 65_535]);
        for _ in 0..steps {
            let start: Vec<_> = (0..law.fields().len())
                .map(|field| self.start(law, field))
                .collect();
            let mut values = law.obey(before(&run, number), number, &start);
            if self.one_in(2) {
                let field = self.0.random_range(0..values.len());
                values[field] = self.disturb(law, field, values[field]);
            }
            run.push((number, values));
            number += if self.one_in(8) { 3 } else { 1 };
        }
        run
    }

    /// An input in its range, often at an end; for a signal, where an anchor would like to be.
    fn start(&mut self, law: &Law, field: usize) -> i64 {
        let variable = &law.program().variables[law.program().fields[field]];
        let range = if let Role::Input(range) = variable.role {
            range
        } else {
            variable.reach
        };
        let inside = self.0.random_range(range.min..=range.max);
        self.pick(&[range.min, range.max, inside, inside, inside, inside / 4])
    }

    /// A value on, just inside or just outside the tolerance or the carrying range.
    fn disturb(&mut self, law: &Law, field: usize, value: i64) -> i64 {
        let variable = &law.program().variables[law.program().fields[field]];
        let tolerance = variable
            .rule()
            .map_or(0, |rule| rule.margin.max / rule.scale);
        let side = self.pick(&[-1, 1]);
        if self.one_in(8) {
            side * self.pick(&[variable.reach.max, variable.reach.max + 1, i64::MAX])
        } else {
            value + side * (tolerance + self.pick(&[-1, 0, 0, 1, 1]))
        }
    }
}
