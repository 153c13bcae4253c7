//! One signal's numbers, as the plot needs them.

use super::axis::Axis;
use super::thin::Point;
use crate::ReplayedStep;

#[derive(Default)]
pub(super) struct Series {
    pub reported: Vec<Point>,
    pub expected: Vec<Point>,
    pub obedient: Vec<Point>,
    pub lower: Vec<Point>,
    pub upper: Vec<Point>,
    pub residual: Vec<Point>,
    pub tolerance: Vec<Point>,
    /// The places of all violations, whichever value is at fault.
    pub violations: Vec<f64>,
    /// The reported values that fail their check. One beyond the carrying range is only here.
    pub faults: Vec<Point>,
    /// The residuals of those.
    pub fault_residuals: Vec<Point>,
    /// The smallest step of a value.
    pub unit: f64,
}

impl Series {
    pub fn of(steps: &[ReplayedStep], axis: &Axis, name: &str, obedient: bool) -> Self {
        let mut series = Self {
            unit: 1.0,
            ..Self::default()
        };
        for (step, &place) in steps.iter().zip(&axis.places) {
            series
                .violations
                .extend(step.is_violation().then_some(place));
            series.add(step, place, name, obedient);
        }
        series
    }

    fn add(&mut self, step: &ReplayedStep, place: f64, name: &str, obedient: bool) {
        let unit = step.law.unit();
        let point = |units: Option<i64>| units.map(|units| (place, units as f64 * unit));
        let reported = point(step.value(name));
        self.unit = self.unit.min(unit);
        let reading = step.readings().into_iter().find(|r| r.signal == name);
        let Some(reading) = reading else {
            return self.reported.extend(reported);
        };
        // A value of 1e14 would flatten all others, so it is marked at the edge and not joined up.
        if reading.within || step.law.carries(&step.values) {
            self.reported.extend(reported);
        }
        self.expected.extend(point(reading.expected));
        self.obedient
            .extend(point(step.obedient_value(name).filter(|_| obedient)));
        self.lower.extend(point(reading.lower));
        self.upper.extend(point(reading.upper));
        let residual = reading.residual.map(|residual| (place, residual));
        self.residual.extend(residual);
        self.tolerance.push((place, reading.tolerance));
        if !reading.within {
            self.faults.extend(reported);
            self.fault_residuals.extend(residual);
        }
    }
}
