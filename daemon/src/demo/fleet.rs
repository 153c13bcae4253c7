//! Two simulated controllers. Each reads a made-up grid and does what its law says.

use anyhow::{Context, Result};
use gridseal_control::{AnchorCause, Before, Law, format_fixed};

use crate::config::Config;

pub const PAPER: &str = "paper";
pub const FEEDER: &str = "feeder-1";

pub struct Controller {
    pub name: &'static str,
    pub description: &'static str,
    law: Law,
    last: Option<Vec<i64>>,
}

impl Controller {
    pub fn fleet(config: &Config) -> Result<Vec<Self>> {
        let members = [
            (PAPER, "the two-state controller from the paper"),
            (FEEDER, "gradient voltage control of a feeder"),
        ];
        let member = |(name, description)| {
            let table = config
                .controllers
                .find(name)
                .with_context(|| format!("{name} is not configured"))?;
            Ok(Self {
                name,
                description,
                law: table.policy.law.clone(),
                last: None,
            })
        };
        members.into_iter().map(member).collect()
    }

    /// Takes the next step, and returns the payload that reports it.
    pub fn step(&mut self, run: &str, number: u64, time: i64) -> String {
        let fields = self.law.fields();
        let mut measured = vec![0; fields.len()];
        for (value, input) in measured.iter_mut().zip(fields).take(self.law.inputs()) {
            *value = self.units(self.measure(input, number as f64));
        }
        let before = self
            .last
            .as_deref()
            .map_or(Before::Anchor(AnchorCause::First), Before::Step);
        let values = self.law.obey(before, number, &measured);
        let pair =
            |(name, &value)| format!(r#""{name}":{}"#, format_fixed(value, self.law.decimals()));
        let pairs: Vec<_> = fields.iter().zip(&values).map(pair).collect();
        let time = crate::clock::format(time);
        self.last = Some(values);
        format!(
            r#"{{"run":"{run}","step":{number},"time":"{time}","values":{{{}}}}}"#,
            pairs.join(",")
        )
    }

    /// Clouds pass, and reactive power pushes back on the voltage.
    fn measure(&self, input: &str, second: f64) -> f64 {
        let sun = (second / 17.0).sin() + 0.3 * (second / 5.0).sin();
        match input {
            "room" => 0.38 - 0.04 * sun,
            "v18" => 0.965 + 0.025 * sun + 0.09 * self.reported("q18"),
            "v33" => 0.98 + 0.02 * sun + 0.06 * self.reported("q33"),
            _ => 1.008 + 0.042 * sun + 0.03 * self.reported("q"),
        }
    }

    fn reported(&self, signal: &str) -> f64 {
        let mut last = self.law.fields().iter().zip(self.last.iter().flatten());
        last.find(|(name, _)| *name == signal)
            .map_or(0.0, |(_, &units)| units as f64 / self.scale())
    }

    fn units(&self, value: f64) -> i64 {
        (value * self.scale()).round() as i64
    }

    fn scale(&self) -> f64 {
        10_f64.powf(self.law.decimals().into())
    }
}
