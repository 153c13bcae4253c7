//! `gridseal import`: loads a file of steps into a ledger, whether or not its daemon runs.

use std::num::NonZeroUsize;

use anyhow::{Context, Result, bail, ensure};
use gridseal_control::{Law, Step};
use gridseal_intake::Scaling;
use gridseal_intake::file::{FileStep, Item, Options};
use serde::Serialize;

use super::Outcome;
use super::steps::{Reading, StepsArgs};
use crate::config::{Config, ConfigArg};
use crate::importer::Importer;
use crate::local::{Batch, Tally};

/// A batch is one commit, which a running daemon's live steps wait behind.
const BATCH_STEPS: usize = 1000;
/// Showing one step's message means reading its whole batch.
const BATCH_BYTES: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    /// Take the names and units of the config's [[mapping]] with this number, from 1; [[sparkplug]] tables follow them
    #[arg(long, value_name = "N", conflicts_with = "scaling")]
    mapping: Option<NonZeroUsize>,

    /// Import even if most steps are out of range for the law
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    steps: StepsArgs,
}

#[derive(Serialize)]
struct Answer<'a> {
    controller: &'a str,
    /// How many steps got each verdict.
    verdicts: &'a Tally,
    rows_left_out: &'a [u64],
}

pub fn run(args: Args) -> Result<Outcome> {
    let config = Config::load(&args.config.config)?;
    let controller = controller(&args, &config)?;
    let table = config.controllers.find(controller);
    let law = &table
        .with_context(|| {
            format!(
                "no [[controller]] table in {} covers {controller:?}",
                config.path.display()
            )
        })?
        .policy
        .law;
    let options = Options {
        for_ledger: true,
        ..args.steps.options()
    };
    let file = args
        .steps
        .open_scaled(law, &options, scaling(&args, &config)?)?;
    // Nothing can be taken out of a ledger, so the whole file must read before any of it goes in.
    let Reading {
        left_out,
        is_out_of_range,
    } = args.steps.read(&file, drop)?;
    ensure!(
        args.force || !is_out_of_range,
        "nothing was imported: most steps are out of range, and would be violations for good. Give the file's \
         units with --scale or --mapping, or pass --force if the values are right"
    );

    let mut upload = Upload {
        importer: Importer::open(&config)?,
        controller,
        source: args
            .steps
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned(),
        law,
        heading: file.columns().join("\t") + "\n",
        rows: String::new(),
        steps: Vec::new(),
        verdicts: Tally::new(),
    };
    args.steps.visit(&file, "importing", |item, _| match item {
        Item::Step(step) => upload.push(step),
        Item::LeftOut { .. } | Item::Note(_) => Ok(()),
    })?;
    upload.send(true)?;
    upload.importer.finish()?;

    if args.json {
        crate::output::json(&Answer {
            controller,
            verdicts: &upload.verdicts,
            rows_left_out: &left_out,
        })?;
    } else {
        say!("Imported {} as {controller}.", args.steps.path.display());
        let left_out = (!left_out.is_empty()).then_some(("left out", left_out.len() as u64));
        for (verdict, count) in upload
            .verdicts
            .iter()
            .map(|(verdict, &count)| (verdict.as_str(), count))
            .chain(left_out)
        {
            say!("{verdict:<12}{count}");
        }
    }
    Ok(Outcome::Passed)
}

/// The controller that was asked for, or the only one that the config names.
fn controller<'a>(args: &'a Args, config: &'a Config) -> Result<&'a str> {
    let mut named = config.controllers.names();
    match (args.steps.controller.as_deref(), named.next(), named.next()) {
        (Some(name), ..) | (None, Some(name), None) => Ok(name),
        _ => bail!("say whose steps these are with --controller"),
    }
}

fn scaling(args: &Args, config: &Config) -> Result<Scaling> {
    let Some(number) = args.mapping else {
        return Ok(Scaling::default());
    };
    let scaling = config.decoder()?.scalings().nth(number.get() - 1).cloned();
    scaling.with_context(|| {
        format!(
            "{} has no [[mapping]] number {number}",
            config.path.display()
        )
    })
}

/// Steps on their way into the ledger, with the rows that they were read from.
struct Upload<'a> {
    importer: Importer,
    controller: &'a str,
    source: String,
    law: &'a Law,
    heading: String,
    rows: String,
    steps: Vec<Step>,
    verdicts: Tally,
}

impl Upload<'_> {
    fn push(&mut self, FileStep { step, text, .. }: FileStep) -> Result<()> {
        self.steps.push(step);
        self.rows.push_str(&text);
        if self.steps.len() >= BATCH_STEPS || self.rows.len() >= BATCH_BYTES {
            self.send(false)?;
        }
        Ok(())
    }

    fn send(&mut self, last: bool) -> Result<()> {
        let batch = Batch {
            controller: self.controller.to_owned(),
            source: self.source.clone(),
            raw: [self.heading.as_str(), &std::mem::take(&mut self.rows)]
                .concat()
                .into_bytes(),
            law: self.law.digest(),
            steps: std::mem::take(&mut self.steps),
            last,
        };
        for (verdict, count) in self
            .importer
            .send(batch)
            .context("the import stopped part-way; it is safe to repeat")?
        {
            *self.verdicts.entry(verdict).or_default() += count;
        }
        Ok(())
    }
}
