//! `gridseal law calibrate`: how well a law's margins fit a trusted run.

mod margins;
mod signals;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use gridseal_control::{Law, format_fixed};
use serde::Serialize;

use super::steps::StepsArgs;

/// How many times further out than the rest of the tail a step must lie to be an event rather than noise.
const OUTLIER: f64 = 3.0;
/// A margin beyond this share of a value's whole range hides a device that gives half of what it should.
const MISFIT: f64 = 0.25;

#[derive(clap::Args)]
pub struct Args {
    /// The law that the device is known to have obeyed
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    steps: StepsArgs,
}

#[derive(Serialize)]
struct Calibration {
    /// The steps that had a predecessor to be judged from.
    steps: u64,
    #[serde(flatten)]
    tolerances: signals::Tolerances,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    requirements: Vec<margins::Fit>,
}

pub fn run(args: &Args) -> Result<()> {
    let law = crate::files::read_law(&args.law)?;
    let options = args.steps.options();
    let fresh = || (signals::Samples::new(&law), margins::Samples::new(&law));
    let (residuals, margins) = args
        .steps
        .judge(&args.steps.open(&law, &options)?, fresh)?
        .observer;
    ensure!(
        residuals.steps > 0,
        "{} has no two consecutive steps to compare",
        args.steps.path.display()
    );
    let calibration = Calibration {
        steps: residuals.steps,
        tolerances: residuals.tolerances(&law)?,
        requirements: margins.fits(),
    };
    if args.json {
        return crate::output::json(&calibration);
    }
    say!(
        "{} steps that are no anchors, under {}",
        calibration.steps,
        law.name()
    );
    calibration
        .requirements
        .iter()
        .for_each(|fit| fit.print(&law));
    calibration.tolerances.print(&law);
    Ok(())
}

/// How many of these distances, which come largest first, are outliers: at most two, or one in a thousand.
fn outliers(distances: impl ExactSizeIterator<Item = f64> + Clone, law: &Law) -> usize {
    let most = (distances.len() / 1000).max(2).min(distances.len() / 5);
    let tail = distances.clone().nth(most).unwrap_or(0.0).max(law.unit());
    distances
        .take(most)
        .take_while(|&distance| distance > OUTLIER * tail)
        .count()
}

/// Up to a whole number of the law's units that has two significant digits.
fn round_up(size: f64, law: &Law) -> f64 {
    let units = (size * 10_f64.powi(law.decimals() as i32)).ceil() as u64;
    let grain = 10_u64.pow(units.max(10).ilog10() - 1);
    let units = i64::try_from(units.div_ceil(grain).saturating_mul(grain)).unwrap_or(i64::MAX);
    format_fixed(units, law.decimals()).parse().unwrap_or(size)
}

fn print_outliers(steps: &[u64]) {
    if !steps.is_empty() {
        let shown = Vec::from_iter(steps.iter().take(5).map(u64::to_string)).join(", ");
        let more = if steps.len() > 5 { ", …" } else { "" };
        say!(
            "  far beyond the rest, and left out: step {shown}{more}. Make sure that it is noise, not a violation"
        );
    }
}

fn print_misfit() {
    say!(
        "  warning: that is so much of the value's range that a device giving half could pass. The law does not \
         describe this one: correct its curve or timing, not its margin"
    );
}
