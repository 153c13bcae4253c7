//! How far a device can stray from the obedient path while every step stays within the tolerance.
//!
//! Each step is judged from the reported values before it, so small departures add up through `prev`.

use super::Law;
use super::compiled::Role;
use super::graph::Signal;

/// How far one reported signal can drift, as plain numbers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The signal's name.
    pub signal: String,
    /// Its tolerance: the most that one step can add.
    pub per_step: f64,
    /// An upper bound on the sum over any number of steps. `None` when the law does not pull the signal
    /// back, or is not known to, so that only its bounds stop it.
    pub limit: Option<f64>,
}

/// Squarings of the gain matrix: the sums cover `2^24` steps, and have settled or never will.
const DOUBLINGS: usize = 24;

impl Law {
    /// The drift of each reported signal.
    ///
    /// A clamp never widens a difference, so drifts `d` obey `d ≤ t + G·d`, with `t` the tolerances and
    /// `G` the absolute coefficients. The limit is `Σ Gᵏ·t`.
    pub fn drift(&self) -> Vec<Drift> {
        if !self.is_affine() {
            return self.drift_without_gains();
        }
        let variables = &self.program().variables;
        let mut gain = vec![vec![0.0_f64; variables.len()]; variables.len()];
        let mut tolerance = vec![0.0; variables.len()];
        for (index, variable) in variables.iter().enumerate() {
            let Some(rule) = variable.rule() else {
                continue;
            };
            for affine in [&rule.formula]
                .into_iter()
                .chain(&rule.lower)
                .chain(&rule.upper)
            {
                let mut row = vec![0.0; variables.len()];
                for &(term, coefficient) in &affine.terms {
                    row[term.variable()] += coefficient.abs() as f64 / rule.scale as f64;
                }
                gain[index]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(most, gain)| *most = most.max(gain));
            }
            if matches!(variable.role, Role::Reported(_)) {
                tolerance[index] = self.real(rule.margin.max as f64 / rule.scale as f64);
            }
        }

        let (mut sum, mut added) = (tolerance.clone(), Vec::new());
        for _ in 0..DOUBLINGS {
            added = gain
                .iter()
                .map(|row| dot(row, sum.iter().copied()))
                .collect();
            sum.iter_mut()
                .zip(&added)
                .for_each(|(sum, added)| *sum += added);
            let squared = |row: &Vec<f64>| {
                (0..row.len())
                    .map(|to| dot(row, gain.iter().map(|via| via[to])))
                    .collect()
            };
            gain = gain.iter().map(squared).collect();
        }
        let drift = |&index: &usize| Drift {
            signal: variables[index].name.clone(),
            per_step: tolerance[index],
            limit: (sum[index].is_finite() && added[index] <= sum[index] * 1e-6)
                .then_some(sum[index]),
        };
        self.program().fields[self.inputs()..]
            .iter()
            .map(drift)
            .collect()
    }

    /// Products and conditions have no one gain, so a limit is known only where nothing can add up.
    fn drift_without_gains(&self) -> Vec<Drift> {
        let reported = self.graph().signals.iter().filter(|signal| signal.reported);
        let tapes = &self.graph().tapes;
        let is_alone = self.fields().len() == self.inputs() + 1
            && tapes.iter().all(|tape| tape.of < self.inputs());
        let drift = |signal: &Signal| {
            let per_step = self.real(signal.margin.max as f64 / signal.scale as f64);
            Drift {
                signal: signal.name.clone(),
                per_step,
                limit: is_alone.then_some(per_step),
            }
        };
        reported.map(drift).collect()
    }
}

/// A dot product in which zero times infinity is zero.
fn dot(left: &[f64], right: impl Iterator<Item = f64>) -> f64 {
    left.iter()
        .zip(right)
        .filter(|&(&left, right)| left != 0.0 && right != 0.0)
        .map(|(left, right)| left * right)
        .sum()
}
