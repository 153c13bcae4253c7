//! Reading and judging a file of steps, for every command that takes one.

mod judge;
mod options;
mod summary;

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Context, Result};
use gridseal_control::Law;
use gridseal_intake::Scaling;
use gridseal_intake::file::{FileStep, Item, Options, StepFile};
use indicatif::ProgressBar;

pub use judge::Observer;
pub use summary::Summary;

use super::progress::{BAR_LENGTH, progress_bar};
use options::{Hints, Units};

/// How many warnings of one kind are printed.
const MAX_WARNINGS: usize = 10;

/// A file of steps, and what it cannot say of itself.
#[derive(clap::Args)]
pub struct StepsArgs {
    /// The steps: CSV, TSV, JSON Lines, Influx line protocol, xlsx or Parquet, also in gzip; - for standard input
    #[arg(value_name = "STEPS")]
    pub path: PathBuf,

    /// The controller's name; where a column names controllers, only its rows are read
    #[arg(long, value_name = "ID")]
    pub controller: Option<String>,

    #[command(flatten)]
    hints: Hints,

    #[command(flatten)]
    units: Units,
}

/// Parses `NAME=VALUE`.
pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("expected a name, =, and a value")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// What reading a file showed, beside its steps.
pub struct Reading {
    /// The rows of steps that lack a value.
    pub left_out: Vec<u64>,
    /// Whether most steps have a value outside the law's ranges, as in a file in other units.
    pub is_out_of_range: bool,
}

impl StepsArgs {
    pub fn options(&self) -> Options {
        Options {
            controller: self.controller.clone(),
            ..self.hints.options()
        }
    }

    pub fn open<'a>(&self, law: &'a Law, options: &'a Options) -> Result<StepFile<'a>> {
        self.open_scaled(law, options, Scaling::default())
    }

    /// `scaling`, with the options for units added.
    pub fn scaling(&self, scaling: Scaling) -> Result<Scaling> {
        self.units.added_to(scaling)
    }

    /// Opens the file with the options for units added to `scaling`.
    pub fn open_scaled<'a>(
        &self,
        law: &'a Law,
        options: &'a Options,
        scaling: Scaling,
    ) -> Result<StepFile<'a>> {
        let scaling = self.scaling(scaling)?;
        StepFile::open_scaled(&self.path, law, options, &scaling)
            .with_context(|| self.path.display().to_string())
    }

    /// Visits a file's items under a progress bar, which `visit` suspends to print.
    pub fn visit(
        &self,
        file: &StepFile,
        doing: &'static str,
        mut visit: impl FnMut(Item, &ProgressBar) -> Result<()>,
    ) -> Result<()> {
        let bar = progress_bar(doing, "{msg} {wide_bar} {percent:>3} % {eta}");
        let (mut shown, mut outcome) = (0, Ok(()));
        let read = file.read(|item| {
            if let Item::Step(step) = &item {
                let position = (step.progress * BAR_LENGTH as f32) as u64;
                if std::mem::replace(&mut shown, position) != position {
                    bar.set_position(position);
                }
            }
            outcome = visit(item, &bar);
            if outcome.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        read.with_context(|| self.path.display().to_string())
            .and(outcome)
    }

    /// Gives each step to `take` and prints the file's warnings.
    pub fn read(&self, file: &StepFile, mut take: impl FnMut(FileStep)) -> Result<Reading> {
        let name = self.path.display();
        let (mut left_out, mut warnings) = (Vec::new(), HashMap::<String, usize>::new());
        let (mut steps, mut outside, mut example) = (0_u64, 0, None);
        self.visit(file, "reading", |item, bar| {
            let is_counted = item.is_counted();
            let (kind, warning) = match item {
                Item::Step(found) => {
                    steps += 1;
                    if let Some(field) = file.out_of_range(&found.step) {
                        outside += 1;
                        example.get_or_insert((found.row, field, found.step.values[field]));
                    }
                    take(found);
                    return Ok(());
                }
                Item::LeftOut { place, rejection } => {
                    left_out.push(place.row);
                    if is_counted {
                        return Ok(());
                    }
                    (
                        rejection.cause.clone(),
                        format!("{place}: {rejection}; the step is left out"),
                    )
                }
                Item::Note(text) => (text.matches(char::is_alphabetic).take(20).collect(), text),
            };
            let count = warnings.entry(kind).or_default();
            *count += 1;
            if *count <= MAX_WARNINGS {
                bar.suspend(|| note!("warning: {name}: {warning}"));
            }
            Ok(())
        })?;
        let unshown: usize = warnings
            .values()
            .map(|count| count.saturating_sub(MAX_WARNINGS))
            .sum();
        if unshown > 0 {
            note!("warning: {name}: and {unshown} more like these");
        }
        let is_out_of_range = 2 * outside > steps;
        if let Some((row, field, units)) = example.filter(|_| is_out_of_range) {
            let law = file.law();
            let (field, value) = (
                &law.fields()[field],
                gridseal_control::format_fixed(units, law.decimals()),
            );
            note!(
                "warning: {name}: {outside} of {steps} steps are out of range for the law: {field} is {value} in row {row}; \
                 if the file has other units, pass --scale {field}=FACTOR"
            );
        }
        Ok(Reading {
            left_out,
            is_out_of_range,
        })
    }
}
