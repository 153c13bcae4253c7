//! A replay for a terminal: how it stands to its seals, the first divergence, and the steps.

use std::fmt::{self, Formatter};

use gridseal_control::Reading;

use super::{Replay, ReplayedStep};
use crate::columns::columns;
use crate::period::timestamp;
use gridseal_control::wording::counted;

/// How many steps are listed unless all are asked for, and how many of them lead up to a divergence.
const LISTED: usize = 20;
const LEAD: usize = 5;

/// A replay in words and columns.
pub struct Table<'a> {
    replay: &'a Replay,
    all: bool,
}

impl Replay {
    /// The replay for a terminal, with `all` steps or only those around the first divergence.
    pub fn table(&self, all: bool) -> Table<'_> {
        Table { replay: self, all }
    }
}

impl fmt::Display for Table<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_summary(f)?;
        match self.replay.first_divergence() {
            Some(step) => write_divergence(f, step)?,
            None if self.replay.steps.is_empty() => return Ok(()),
            None => writeln!(f, "\nNo step diverges from the law.")?,
        }
        if self.replay.has_requirements() {
            self.write_episodes(f)?;
        }
        self.write_steps(f)
    }
}

impl Table<'_> {
    fn write_summary(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (replay, counts) = (self.replay, self.replay.counts());
        writeln!(
            f,
            "{}: {}: {} accepted, {}, {}",
            replay.controller.escape_debug(),
            counted(counts.steps(), "step"),
            counts.accepted,
            counted(counts.anchors, "anchor"),
            counted(counts.violations, "violation")
        )?;
        for window in &replay.windows {
            let (number, law) = (window.number, window.law.name());
            writeln!(f, "  window {number}, law {law:?}: {}", window.standing())?;
        }
        if replay.misjudged > 0 {
            let steps = counted(replay.misjudged, "step");
            writeln!(f, "  THE RECORDED VERDICT IS NOT THE LAW'S at {steps}")?;
        }
        if replay.hypothetical {
            let changed = replay.steps.iter().filter(|s| s.ruling != s.recorded);
            let changed = counted(changed.count() as u64, "step");
            writeln!(
                f,
                "  What-if: {changed} judged otherwise than on the record"
            )?;
        }
        Ok(())
    }

    fn write_episodes(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let episodes = self.replay.episodes();
        if !episodes.is_empty() {
            writeln!(f, "\n{}", counted(episodes.len() as u64, "episode"))?;
        }
        let listed = if self.all { episodes.len() } else { LISTED };
        episodes
            .iter()
            .take(listed)
            .try_for_each(|episode| writeln!(f, "  {episode}"))
    }

    fn write_steps(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (replay, steps) = (self.replay, &self.replay.steps);
        let diverges = steps.iter().position(ReplayedStep::is_violation);
        let listed = if self.all {
            steps
        } else {
            let latest = steps.len().saturating_sub(LISTED);
            let start = diverges.unwrap_or(0).saturating_sub(LEAD).min(latest);
            &steps[start..steps.len().min(start + LISTED)]
        };
        let (inputs, signals) = (replay.inputs(), replay.signals());
        let mut header: Vec<String> = ["step", "time", "verdict"].map(String::from).into();
        header.extend_from_slice(&inputs);
        for signal in &signals {
            header.extend([signal.clone(), "expected".into(), "obedient".into()]);
        }
        let names_requirements = replay.has_requirements();
        header.extend(names_requirements.then(|| "broken".into()));
        let rows = listed.iter().map(|step| {
            let mut row = step_row(step, &inputs, &signals);
            let broken = step.broken().join(", ").escape_debug().to_string();
            row.extend(names_requirements.then_some(broken));
            row
        });
        writeln!(f)?;
        columns(f, 3, std::iter::once(header).chain(rows).collect())?;
        if listed.len() < steps.len() {
            let (listed, all) = (listed.len(), steps.len());
            writeln!(
                f,
                "{listed} of {all} steps are listed; --all lists every one."
            )?;
        }
        Ok(())
    }
}

fn shown(step: &ReplayedStep, units: Option<i64>) -> String {
    units.map_or("-".into(), |units| step.show(units))
}

fn step_row(step: &ReplayedStep, inputs: &[String], signals: &[String]) -> Vec<String> {
    let mut row = vec![
        step.number.to_string(),
        timestamp(step.moment()).to_string(),
        step.verdict().to_string(),
    ];
    row.extend(inputs.iter().map(|input| shown(step, step.value(input))));
    let readings = step.readings();
    for signal in signals {
        let reading = readings.iter().find(|reading| reading.signal == *signal);
        let expected = reading.and_then(|reading| reading.expected);
        let values = [step.value(signal), expected, step.obedient_value(signal)];
        row.extend(values.map(|units| shown(step, units)));
    }
    row
}

fn write_divergence(f: &mut Formatter<'_>, step: &ReplayedStep) -> fmt::Result {
    let (number, time, window) = (step.number, timestamp(step.moment()), step.window);
    writeln!(
        f,
        "\nFirst divergence: step {number} at {time}, in window {window}"
    )?;
    // A reason may quote the slack variables that a device sent.
    let reason = step.reason.as_deref().unwrap_or_default();
    writeln!(f, "  {}", reason.replace(char::is_control, "\u{fffd}"))?;
    let readings = step.readings();
    if readings.is_empty() {
        return Ok(());
    }
    writeln!(f)?;
    if readings.iter().all(|reading| reading.reported.is_none()) {
        let header = ["signal", "computed"].map(String::from).into();
        let row = |reading: Reading| vec![reading.signal, shown(step, reading.expected)];
        let rows = std::iter::once(header).chain(readings.into_iter().map(row));
        return columns(f, 1, rows.collect());
    }
    let header = [
        "signal",
        "reported",
        "expected",
        "lower",
        "upper",
        "alpha_lower",
        "alpha_upper",
        "residual",
        "tolerance",
        "",
    ];
    let rows = readings.into_iter().map(|r| signal_row(step, r));
    let header = header.map(String::from).into();
    columns(f, 1, std::iter::once(header).chain(rows).collect())
}

fn signal_row(step: &ReplayedStep, reading: Reading) -> Vec<String> {
    let flag = |flag: Option<bool>| flag.map_or("-".into(), |flag| u8::from(flag).to_string());
    let fine = |number: Option<f64>| number.map_or("-".into(), |number| step.show_fine(number));
    vec![
        reading.signal,
        shown(step, reading.reported),
        shown(step, reading.expected),
        shown(step, reading.lower),
        shown(step, reading.upper),
        flag(reading.alpha_lower),
        flag(reading.alpha_upper),
        fine(reading.residual),
        fine(reading.reported.map(|_| reading.tolerance)),
        if reading.within { "" } else { "diverges" }.into(),
    ]
}
