//! `gridseal replay`: judges a window or a period again, from the journal.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use gridseal_forensics::{JsonOptions, Replay, Scope, WhatIf};

use super::Outcome;
use super::form::FormArgs;
use super::ledger::{self, LedgerArgs, LedgerPlace, PeriodArgs};
use super::progress::spinner;
use crate::client::{controller_path, window_path};
use crate::files::{self, Readers};
use crate::output::Stdout;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("scope").args(["window", "from", "during"]).required(true))]
pub struct Args {
    /// The controller's id
    controller: String,
    /// The window's number, in place of a period
    #[arg(long, short, value_name = "N", conflicts_with = "to")]
    window: Option<u64>,
    #[command(flatten)]
    period: PeriodArgs,
    /// What if this had been the law?
    #[arg(long, value_name = "LAW")]
    law: Option<PathBuf>,
    /// What if this had been every signal's tolerance?
    #[arg(long, value_name = "NUMBER")]
    tolerance: Option<String>,
    #[command(flatten)]
    form: FormArgs<Format>,
    /// List every step in the table, not just those around the first divergence
    #[arg(long)]
    all: bool,
    /// A requirement, signal or input to plot; may be repeated [default: every requirement and reported signal]
    #[arg(long = "signal", value_name = "NAME")]
    signals: Vec<String>,
    /// Also plot the path of a controller that had obeyed throughout
    #[arg(long)]
    obedient: bool,
    /// Exit with 1 on a violation too, not only when the record does not hold up
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    ledger: LedgerArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Json,
    Csv,
    Svg,
    Html,
}

pub fn run(args: Args) -> Result<Outcome> {
    let format = args.form.format()?;
    ensure!(
        format == Format::Svg || (args.signals.is_empty() && !args.obedient),
        "--signal and --obedient are for a plot; add --format svg, or --out with a .svg file"
    );
    ledger::failing_on_damage(answer(&args, format), format == Format::Json)
}

fn answer(args: &Args, format: Format) -> Result<Outcome> {
    let what_if = WhatIf {
        law: args
            .law
            .as_deref()
            .map(crate::files::read_law)
            .transpose()?,
        tolerance: args.tolerance.clone(),
    };
    let replay = read(args)?.what_if(&what_if)?;
    ensure!(
        !replay.steps.is_empty(),
        "{:?} has no step in that period; times are UTC unless --timezone says otherwise",
        args.controller
    );
    match &args.form.out {
        Some(path) => {
            files::replace_with(path, Readers::Owner, |file| {
                write(&replay, args, format, file)
            })?;
            say!("{}Wrote {}.", replay.table(false), path.display());
        }
        None => write(&replay, args, format, &mut Stdout)?,
    }
    let diverges = args.strict && replay.first_divergence().is_some();
    Ok(Outcome::of(replay.is_intact() && !diverges))
}

fn read(args: &Args) -> Result<Replay> {
    let (id, scope) = match args.window {
        Some(window) => (&args.controller, Scope::Window(window)),
        None => (&args.controller, Scope::Period(ledger::span(&args.period)?)),
    };
    match args.ledger.one()? {
        LedgerPlace::Directory(dir) => {
            let ledger = ledger::open(&dir)?;
            let _spinner = spinner("replaying");
            Ok(Replay::read(&ledger, id, scope)?)
        }
        LedgerPlace::Daemon(client) => {
            let path = match scope {
                Scope::Window(window) => format!("{}/replay?brief=true", window_path(id, window)),
                Scope::Period(period) => {
                    let period = ledger::period_query(period)?;
                    format!("{}/replay?brief=true&{period}", controller_path(id))
                }
            };
            let _spinner = spinner("replaying");
            Ok(Replay::from_json(&client.get(&path)?)?)
        }
    }
}

fn write(replay: &Replay, args: &Args, format: Format, out: &mut dyn Write) -> Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        Format::Table => write!(out, "{}", replay.table(args.all))?,
        Format::Csv => replay.write_csv(&mut out)?,
        Format::Svg => writeln!(out, "{}", replay.to_svg(&args.signals, args.obedient)?)?,
        Format::Html => writeln!(out, "{}", replay.to_html()?)?,
        Format::Json => {
            replay.write_json(&mut out, JsonOptions::default())?;
            writeln!(out)?;
        }
    }
    Ok(out.flush()?)
}
