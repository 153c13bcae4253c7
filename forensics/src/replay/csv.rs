//! A replay as CSV: a row for each step, and a group of columns for each signal.

use std::io::{self, Write};

use gridseal_control::order::Verdict;

use super::{Replay, ReplayedStep};
use crate::period::timestamp;
use crate::sheet::{self, Cell};

const OF_STEP: [&str; 9] = [
    "controller",
    "window",
    "run",
    "step",
    "time",
    "received",
    "verdict",
    "recorded",
    "reason",
];
const OF_SIGNAL: [&str; 8] = [
    "expected",
    "obedient",
    "lower",
    "upper",
    "alpha_lower",
    "alpha_upper",
    "residual",
    "tolerance",
];

impl Replay {
    /// Writes every step as CSV that is safe to open in a spreadsheet.
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let (inputs, signals) = (self.inputs(), self.signals());
        let mut header: Vec<String> = OF_STEP.map(String::from).into();
        header.extend_from_slice(&inputs);
        for signal in &signals {
            header.push(signal.clone());
            header.extend(OF_SIGNAL.map(|column| format!("{signal}.{column}")));
        }
        let names_requirements = self.has_requirements();
        header.extend(names_requirements.then(|| "broken".into()));
        let row = |step| {
            let mut row = self.row(step, &inputs, &signals);
            row.extend(names_requirements.then(|| Cell::text(step.broken().join("; "))));
            row
        };
        sheet::write(out, header, self.steps.iter().map(row))
    }

    fn row(&self, step: &ReplayedStep, inputs: &[String], signals: &[String]) -> Vec<Cell> {
        let value = |units: Option<i64>| Cell::maybe(units.map(|units| step.show(units)));
        let mut row = vec![
            Cell::text(&self.controller),
            Cell::number(step.window),
            Cell::number(step.id.run),
            Cell::number(step.number),
            Cell::text(
                step.time
                    .map(|time| timestamp(time).to_string())
                    .unwrap_or_default(),
            ),
            Cell::text(timestamp(step.received)),
            Cell::text(step.verdict()),
            Cell::text(Verdict::of(step.recorded, false)),
            Cell::text(step.reason.as_deref().unwrap_or_default()),
        ];
        row.extend(inputs.iter().map(|input| value(step.value(input))));
        let readings = step.readings();
        for signal in signals {
            let Some(reading) = readings.iter().find(|reading| reading.signal == *signal) else {
                row.extend([Cell::EMPTY; OF_SIGNAL.len() + 1]);
                continue;
            };
            row.extend([
                value(reading.reported),
                value(reading.expected),
                value(step.obedient_value(signal)),
                value(reading.lower),
                value(reading.upper),
                Cell::maybe(reading.alpha_lower.map(u8::from)),
                Cell::maybe(reading.alpha_upper.map(u8::from)),
                Cell::maybe(reading.residual.map(|residual| step.show_fine(residual))),
                Cell::number(step.show_fine(reading.tolerance)),
            ]);
        }
        row
    }
}
