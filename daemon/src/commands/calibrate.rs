//! `gridseal law calibrate`: a tolerance from the residuals of a trusted run.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use gridseal_control::order::Recorded;
use gridseal_control::{Assessment, Drift, Law, format_fixed};
use serde::Serialize;

use super::steps::{Observer, StepsArgs};

/// Room for noise that the run did not happen to show.
const MARGIN: f64 = 1.5;
/// How many times the 90th percentile a residual must be to look like an event rather than noise.
const OUTLIER: f64 = 10.0;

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
    steps: usize,
    /// One tolerance that suits every signal.
    suggested_tolerance: f64,
    signals: Vec<Residuals>,
}

/// One signal's reported values less the expected ones.
#[derive(Serialize)]
struct Residuals {
    signal: String,
    mean: f64,
    rms: f64,
    /// Of their sizes, as is `largest`.
    percentile_90: f64,
    largest: f64,
    largest_at_step: u64,
    tolerance: f64,
    steps_beyond_tolerance: usize,
    suggested_tolerance: f64,
    /// How far the signal can drift under the law's suggested tolerance; `None` if only its bounds stop it.
    drift: Option<f64>,
}

#[derive(Clone, Copy)]
struct Sample {
    step: u64,
    residual: f64,
    within: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let law = super::law::load(&args.law)?;
    let samples = sample(&args.steps, &law)?;
    let steps = samples.first().map_or(0, Vec::len);
    ensure!(
        samples.iter().all(|of| !of.is_empty()),
        "{} has no two consecutive steps to compare",
        args.steps.path.display()
    );

    let mut signals: Vec<_> = law
        .drift()
        .iter()
        .zip(samples)
        .map(|(drift, samples)| Residuals::of(drift, samples, &law))
        .collect();
    let suggested_tolerance = signals
        .iter()
        .map(|signal| signal.suggested_tolerance)
        .fold(0.0, f64::max);
    let widened = law.with_tolerance(&suggested_tolerance.to_string());
    let widened = widened.with_context(|| {
        format!("the run is too far from this law for a tolerance of {suggested_tolerance} to fit")
    })?;
    signals
        .iter_mut()
        .zip(widened.drift())
        .for_each(|(signal, drift)| signal.drift = drift.limit);

    let calibration = Calibration {
        steps,
        suggested_tolerance,
        signals,
    };
    if args.json {
        return crate::output::json(&calibration);
    }
    calibration.print(&law);
    Ok(())
}

/// Each reported signal's residuals.
fn sample(steps: &StepsArgs, law: &Law) -> Result<Vec<Vec<Sample>>> {
    let options = steps.options();
    let fresh = || Samples(vec![Vec::new(); law.fields().len() - law.inputs()]);
    Ok(steps.judge(&steps.open(law, &options)?, fresh)?.observer.0)
}

struct Samples(Vec<Vec<Sample>>);

impl Observer for Samples {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        if step.anchor.is_some() {
            return;
        }
        let readings = assessment.readings();
        let reported = readings.iter().filter(|reading| reading.reported.is_some());
        for (of_signal, reading) in self.0.iter_mut().zip(reported) {
            of_signal.extend(reading.residual.map(|residual| Sample {
                step: step.id.step,
                residual,
                within: reading.within,
            }));
        }
    }
}

impl Residuals {
    /// There is at least one sample.
    fn of(present: &Drift, mut samples: Vec<Sample>, law: &Law) -> Self {
        samples.sort_by(|one, other| one.residual.abs().total_cmp(&other.residual.abs()));
        let (count, worst) = (samples.len() as f64, samples[samples.len() - 1]);
        Self {
            signal: present.signal.clone(),
            mean: samples.iter().map(|sample| sample.residual).sum::<f64>() / count,
            rms: (samples
                .iter()
                .map(|sample| sample.residual.powi(2))
                .sum::<f64>()
                / count)
                .sqrt(),
            percentile_90: samples[(samples.len() - 1) * 9 / 10].residual.abs(),
            largest: worst.residual.abs(),
            largest_at_step: worst.step,
            tolerance: present.per_step,
            steps_beyond_tolerance: samples.iter().filter(|sample| !sample.within).count(),
            suggested_tolerance: round_up(worst.residual.abs() * MARGIN, law.decimals()),
            drift: None,
        }
    }
}

/// Up to a whole number of the law's units that has two significant digits.
fn round_up(size: f64, decimals: u32) -> f64 {
    let units = (size * 10_f64.powi(decimals as i32)).ceil() as u64;
    let grain = 10_u64.pow(units.max(10).ilog10() - 1);
    let units = i64::try_from(units.div_ceil(grain).saturating_mul(grain)).unwrap_or(i64::MAX);
    format_fixed(units, decimals).parse().unwrap_or(size)
}

impl Calibration {
    fn print(&self, law: &Law) {
        let places = law.decimals() as usize + 1;
        say!(
            "Residuals (reported less expected) of {} steps under {}:",
            self.steps,
            law.name()
        );
        for signal in &self.signals {
            let Residuals {
                mean,
                rms,
                percentile_90,
                largest,
                largest_at_step,
                ..
            } = signal;
            say!("\n{}", signal.signal);
            say!(
                "  mean {mean:.places$}, rms {rms:.places$}, 90 % within {percentile_90:.places$}"
            );
            say!("  largest {largest:.places$}, at step {largest_at_step}");
            say!(
                "  {} steps are beyond the present tolerance of {:.places$}",
                signal.steps_beyond_tolerance,
                signal.tolerance
            );
            say!(
                "  suggested for this signal alone: tolerance = {}",
                signal.suggested_tolerance
            );
            if signal.steps_beyond_tolerance > 0 && *largest > OUTLIER * percentile_90 {
                say!(
                    "  the largest is far above the rest: make sure that step {largest_at_step} is noise, not a violation"
                );
            }
        }
        say!(
            "\nSuggested for the whole law, at {MARGIN} times the largest residual:\n\n  tolerance = {}\n",
            self.suggested_tolerance
        );
        for Residuals { signal, drift, .. } in &self.signals {
            match drift {
                Some(limit) => say!(
                    "Within it, {signal} could drift up to {limit:.places$} from an obedient device's path."
                ),
                None => say!(
                    "Within it, {signal} could drift that much more at every step, until a bound stops it."
                ),
            }
        }
    }
}
