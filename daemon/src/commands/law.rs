//! `gridseal law`: writing a law and explaining it.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use gridseal_control::wording::grouped;
use gridseal_control::{Law, Requirement, format_fixed};
use gridseal_intake::library::{TEMPLATES, Template};
use serde_json::json;

use super::steps::assignment;
use super::{Outcome, calibrate};
use crate::files::read_law;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Explain a law: its requirements, ranges, warm-up, drift and proving cost
    Check {
        /// The law's file
        law: PathBuf,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// List the built-in laws and their parameters
    List {
        /// Print the list as JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a commented law from the built-in library
    New(NewArgs),
    /// Show how near a trusted run comes to a law's edges, and suggest margins
    Calibrate(Box<calibrate::Args>),
}

#[derive(clap::Args)]
struct NewArgs {
    /// A built-in law
    #[arg(long_help = format!("A built-in law: {}", TEMPLATES.iter().map(Template::name).collect::<Vec<_>>().join(", ")))]
    name: String,

    /// A setting of your own, like v1=0.93; `gridseal law list` shows them all
    #[arg(long, short, value_name = "PARAMETER=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,

    /// A new file to write, in place of standard output
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<Outcome> {
    match args.action {
        Action::Check { law, json } => check(&read_law(&law)?, json)?,
        Action::List { json } => list(json)?,
        Action::New(args) => new(&args)?,
        Action::Calibrate(args) => calibrate::run(&args)?,
    }
    Ok(Outcome::Passed)
}

fn check(law: &Law, as_json: bool) -> Result<()> {
    let cost = gridseal_proofs::cost(law).context("this law cannot be proved")?;
    if !as_json {
        say!("{}", law.explain().trim_end());
        say!(
            "\nProving\n  {} columns: about {:.1} times the time of a law with one clamped signal.\n  \
             A proof takes at most {} KB for each {} steps.",
            cost.columns,
            cost.time,
            cost.bytes.div_ceil(1000),
            grouped(cost.steps as u64)
        );
        return Ok(());
    }
    let (program, drifts) = (law.program(), law.drift());
    let field = |(index, name): (usize, &String)| {
        let reach = program.variables[program.fields[index]].reach;
        let drift = drifts.iter().find(|drift| drift.signal == *name);
        json!({
            "name": name,
            "kind": if index < law.inputs() { "input" } else { "signal" },
            "carrying_range": ([reach.min, reach.max].map(|end| format_fixed(end, law.decimals()).parse::<serde_json::Number>().ok())),
            "tolerance": drift.map(|drift| drift.per_step),
            "drift": drift.and_then(|drift| drift.limit),
        })
    };
    let requirement = |one: &Requirement| json!({ "name": one.name(), "when": one.when(), "that": one.that(), "grace": one.grace().to_string() });
    crate::output::json(&json!({
        "name": law.name(),
        "digest": law.digest().to_string(),
        "decimals": law.decimals(),
        "fields": law.fields().iter().enumerate().map(field).collect::<Vec<_>>(),
        "max_interval": law.max_interval().map(|time| time.as_secs_f64()),
        "requirements": law.requirements().iter().map(requirement).collect::<Vec<_>>(),
        "warm_up": { "steps": law.warm_up().steps, "seconds": law.warm_up().time.as_secs_f64() },
        "proving": { "columns": cost.columns, "relative_time": cost.time, "steps": cost.steps, "bytes": cost.bytes },
        "explanation": law.explain(),
    }))
}

fn list(as_json: bool) -> Result<()> {
    if as_json {
        let entry = |law: &Template| json!({ "name": law.name(), "summary": law.summary(), "for_meters": law.is_for_meters(), "parameters": law.parameters() });
        return crate::output::json(&TEMPLATES.iter().map(entry).collect::<Vec<_>>());
    }
    for (heading, for_meters) in [
        ("Grid codes, for what a meter records", true),
        ("Laws for a controller's own values", false),
    ] {
        say!("== {heading}\n");
        let templates = TEMPLATES
            .iter()
            .filter(|template| template.is_for_meters() == for_meters);
        templates.for_each(describe);
    }
    Ok(())
}

fn describe(template: &Template) {
    say!("{}\n  {}", template.name(), template.summary());
    for parameter in template.parameters() {
        say!(
            "    {:<24}{}",
            format!("{}={}", parameter.name, parameter.value),
            parameter.meaning
        );
    }
    say!("");
}

fn new(args: &NewArgs) -> Result<()> {
    let law = Template::named(&args.name)?.law(&args.set)?;
    let Some(path) = &args.out else {
        say!("{}", law.source().trim_end());
        return Ok(());
    };
    // A law that is in use, or that was edited by hand, is never replaced.
    File::create_new(path)
        .and_then(|mut file| file.write_all(law.source().as_bytes()))
        .with_context(|| format!("cannot create {}", path.display()))?;
    say!(
        "Wrote {}. Each step must carry {}.",
        path.display(),
        law.fields().join(", ")
    );
    Ok(())
}
