//! A tolerance for reported signals, from their residuals.

use anyhow::{Context, Result, ensure};
use gridseal_control::order::Recorded;
use gridseal_control::{Assessment, Drift, Law};
use serde::Serialize;

use super::{MISFIT, outliers, print_misfit, print_outliers, round_up};
use crate::commands::steps::Observer;

/// Room for noise that the run did not happen to show.
const MARGIN: f64 = 1.5;

#[derive(Serialize)]
pub struct Tolerances {
    /// One tolerance that suits every signal.
    #[serde(skip_serializing_if = "Option::is_none")]
    suggested_tolerance: Option<f64>,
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
    /// The steps that are left out of the suggestion.
    outliers: Vec<u64>,
    tolerance: f64,
    steps_beyond_tolerance: usize,
    suggested_tolerance: f64,
    /// How far the signal can drift under the law's suggested tolerance; `None` if only its bounds stop it.
    drift: Option<f64>,
    /// Whether that drift is so large that the law does not describe the device.
    misfit: bool,
    /// From the least reported value to the greatest.
    #[serde(skip)]
    range: f64,
}

#[derive(Clone, Copy)]
struct Sample {
    step: u64,
    value: i64,
    residual: f64,
    within: bool,
}

pub struct Samples {
    /// The steps that are no anchors.
    pub steps: u64,
    of_signals: Vec<Vec<Sample>>,
}

impl Observer for Samples {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        if step.anchor.is_some() {
            return;
        }
        self.steps += 1;
        let readings = assessment.readings().into_iter();
        let reported = readings.filter_map(|reading| Some((reading.reported?, reading)));
        for (of_signal, (value, reading)) in self.of_signals.iter_mut().zip(reported) {
            of_signal.extend(reading.residual.map(|residual| Sample {
                step: step.id.step,
                value,
                residual,
                within: reading.within,
            }));
        }
    }
}

impl Samples {
    pub fn new(law: &Law) -> Self {
        Self {
            steps: 0,
            of_signals: vec![Vec::new(); law.fields().len() - law.inputs()],
        }
    }

    pub fn tolerances(self, law: &Law) -> Result<Tolerances> {
        let mut signals = Vec::new();
        for (drift, samples) in law.drift().iter().zip(self.of_signals) {
            ensure!(
                !samples.is_empty(),
                "the run is too short for the formula of {}",
                drift.signal
            );
            signals.push(Residuals::of(drift, samples, law));
        }
        let suggested = signals
            .iter()
            .map(|signal| signal.suggested_tolerance)
            .reduce(f64::max);
        if let Some(tolerance) = suggested {
            // A tolerance that is less than the law's own may leave no room to round its coefficients.
            let is_narrower = signals.iter().all(|signal| tolerance <= signal.tolerance);
            let changed = law.with_tolerance(&tolerance.to_string());
            let changed = changed.or_else(|error| is_narrower.then(|| law.clone()).ok_or(error));
            let changed = changed.with_context(|| {
                format!("the run is too far from this law for a tolerance of {tolerance} to fit")
            })?;
            for (signal, drift) in signals.iter_mut().zip(changed.drift()) {
                signal.drift = drift.limit;
                signal.misfit =
                    !is_narrower && drift.limit.unwrap_or(tolerance) > MISFIT * signal.range;
            }
        }
        Ok(Tolerances {
            suggested_tolerance: suggested,
            signals,
        })
    }
}

impl Residuals {
    /// There is at least one sample.
    fn of(present: &Drift, mut samples: Vec<Sample>, law: &Law) -> Self {
        samples.sort_by(|one, other| one.residual.abs().total_cmp(&other.residual.abs()));
        let (count, worst) = (samples.len() as f64, samples[samples.len() - 1]);
        let residuals = || samples.iter().map(|sample| sample.residual);
        let left_out = outliers(residuals().rev().map(f64::abs), law);
        let (kept, left_out) = samples.split_at(samples.len() - left_out);
        let values = || kept.iter().map(|sample| sample.value as f64 * law.unit());
        Self {
            signal: present.signal.clone(),
            mean: residuals().sum::<f64>() / count,
            rms: (residuals().map(|residual| residual.powi(2)).sum::<f64>() / count).sqrt(),
            percentile_90: samples[(samples.len() - 1) * 9 / 10].residual.abs(),
            largest: worst.residual.abs(),
            largest_at_step: worst.step,
            outliers: left_out.iter().rev().map(|sample| sample.step).collect(),
            tolerance: present.per_step,
            steps_beyond_tolerance: samples.iter().filter(|sample| !sample.within).count(),
            // Even a perfect fit gets a unit, as other values will be rounded.
            suggested_tolerance: round_up(
                (kept[kept.len() - 1].residual.abs() * MARGIN).max(law.unit() / 2.0),
                law,
            ),
            drift: None,
            misfit: false,
            range: values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min),
        }
    }
}

impl Tolerances {
    pub fn print(&self, law: &Law) {
        let Some(suggested) = self.suggested_tolerance else {
            return;
        };
        let places = law.decimals() as usize + 1;
        for signal in &self.signals {
            let Residuals {
                mean,
                rms,
                percentile_90,
                largest,
                largest_at_step,
                ..
            } = signal;
            say!("\n{}, reported less expected", signal.signal);
            say!(
                "  mean {mean:.places$}, rms {rms:.places$}, 90 % within {percentile_90:.places$}"
            );
            say!("  largest {largest:.places$}, at step {largest_at_step}");
            print_outliers(&signal.outliers);
            say!(
                "  {} steps are beyond the present tolerance of {:.places$}",
                signal.steps_beyond_tolerance,
                signal.tolerance
            );
            say!(
                "  suggested for this signal alone: tolerance = {}",
                signal.suggested_tolerance
            );
        }
        say!(
            "\nSuggested for the whole law, at {MARGIN} times the largest residual that is no outlier:\n\n  tolerance = {suggested}\n"
        );
        for Residuals {
            signal,
            drift,
            misfit,
            ..
        } in &self.signals
        {
            match drift {
                Some(limit) => say!(
                    "Within it, {signal} could drift up to {limit:.places$} from an obedient device's path."
                ),
                None => say!(
                    "Within it, {signal} could drift that much more at every step, until a bound stops it."
                ),
            }
            if *misfit {
                print_misfit();
            }
        }
    }
}
