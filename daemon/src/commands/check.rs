//! `gridseal check`: judges a file of steps.

use std::path::PathBuf;

use anyhow::Result;

use super::Outcome;
use super::steps::{StepsArgs, Summary};

#[derive(clap::Args)]
pub struct Args {
    /// The law to judge by
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    steps: StepsArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    let law = super::law::load(&args.law)?;
    let options = args.steps.options();
    let file = args.steps.open(&law, &options)?;
    let judged = args.steps.judge(&file, || Summary::new(&law))?;
    let summary = judged.observer.finish(&args.steps, judged.left_out)?;
    if args.json {
        crate::output::json(&summary)?;
    } else {
        summary.print();
    }
    Ok(Outcome::of(!summary.has_violations()))
}
