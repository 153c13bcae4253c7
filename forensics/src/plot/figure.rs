//! The drawing of one signal: a heading, a panel of values and a panel of residuals.

use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::canvas::{
    Area, Drawn, EXPECTED, INK, LEFT, OBEDIENT, Panel, REPORTED, RIGHT, VIOLATION, decimal,
    heading, label,
};
use super::series::Series;
use super::thin::Point;
use crate::period::timestamp;

/// The expected line is wide and pale, so that the reported one shows inside it where they agree.
const HALO: f64 = 0.5;

const VALUES: Range<i32> = 52..292;
const RESIDUALS: Range<i32> = 324..444;
/// The room below the last panel, for step numbers and times.
const FOOT: i32 = 48;

pub(super) struct Figure<'a> {
    title: String,
    axis: &'a Axis<'a>,
    series: &'a Series,
}

impl<'a> Figure<'a> {
    pub fn new(title: String, axis: &'a Axis, series: &'a Series) -> Self {
        Self {
            title,
            axis,
            series,
        }
    }

    /// An input has no residual.
    fn bottom(&self) -> i32 {
        match self.series.tolerance.is_empty() {
            true => VALUES.end,
            false => RESIDUALS.end,
        }
    }

    pub fn height(&self) -> i32 {
        self.bottom() + FOOT
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        self.draw_heading(area)?;
        self.draw_values(area)?;
        if !self.series.tolerance.is_empty() {
            self.draw_residuals(area)?;
        }
        self.draw_steps(area)
    }

    fn draw_heading(&self, area: &Area) -> Drawn {
        let series = self.series;
        let entries = [
            ("reported", REPORTED.to_rgba(), series.reported.len()),
            ("expected", EXPECTED.mix(HALO), series.expected.len()),
            ("obedient", OBEDIENT.to_rgba(), series.obedient.len()),
            (
                "bounds",
                INK.mix(0.5),
                series.lower.len() + series.upper.len(),
            ),
            ("violation", VIOLATION.to_rgba(), series.violations.len()),
        ];
        let shown = entries.into_iter().filter(|(_, _, points)| *points > 0);
        let legend: Vec<_> = shown.map(|(name, colour, _)| (name, colour)).collect();
        heading(area, &self.title, &self.axis.caption(), &legend)
    }

    fn draw_values(&self, area: &Area) -> Drawn {
        let (series, range) = (self.series, value_range(self.series));
        let panel = self.panel(area, VALUES, range.clone())?;
        panel.round_ticks(series.unit)?;
        for bound in [&series.lower, &series.upper] {
            let mut visible = bound.clone();
            visible.retain(|point| range.contains(&point.1));
            panel.line(&visible, INK.mix(0.5).stroke_width(1))?;
        }
        panel.line(&series.expected, EXPECTED.mix(HALO).stroke_width(6))?;
        panel.line(&series.obedient, OBEDIENT.stroke_width(2))?;
        panel.line(&series.reported, REPORTED.stroke_width(2))?;
        panel.dots(&series.faults, 3, VIOLATION.to_rgba())
    }

    /// Linear within the tolerance and logarithmic beyond it, so that both show at once.
    fn draw_residuals(&self, area: &Area) -> Drawn {
        let series = self.series;
        let largest = |points: &[Point]| points.iter().map(|p| p.1.abs()).fold(0.0, f64::max);
        let tolerance = largest(&series.tolerance);
        let scale = if tolerance > 0.0 {
            tolerance
        } else {
            series.unit
        };
        let bend = |residual: f64| (2.0 * residual / scale).asinh();
        let bent = |points: &[Point], sign: f64| -> Vec<Point> {
            points.iter().map(|&(x, y)| (x, bend(sign * y))).collect()
        };
        let reach = largest(&series.residual).max(1.5 * scale);
        let top = bend(reach) * 1.12;
        let panel = self.panel(area, RESIDUALS, -top..top)?;
        let caption = format!(
            "residual, against a tolerance of ±{}; logarithmic beyond it",
            decimal(tolerance, scale / 100.0)
        );
        label(area, &caption, (LEFT, RESIDUALS.start - 11), HPos::Left)?;
        panel.tick(0.0, "0")?;
        let mut last = 0.0;
        for tick in [scale, reach] {
            // Closer than this, labels would overlap.
            if bend(tick) - last > top / 5.0 {
                panel.tick(bend(tick), &decimal(tick, tick / 100.0))?;
                panel.tick(bend(-tick), &decimal(-tick, tick / 100.0))?;
                last = bend(tick);
            }
        }
        for sign in [1.0, -1.0] {
            panel.line(&bent(&series.tolerance, sign), INK.mix(0.5).stroke_width(1))?;
        }
        panel.line(&bent(&series.residual, 1.0), REPORTED.stroke_width(1))?;
        panel.dots(&bent(&series.fault_residuals, 1.0), 3, VIOLATION.to_rgba())
    }

    fn draw_steps(&self, area: &Area) -> Drawn {
        let (places, bottom) = (RangedCoordf64::from(self.axis.range()), self.bottom());
        label(area, "step", (LEFT - 40, bottom + 15), HPos::Right)?;
        label(area, "time", (LEFT - 40, bottom + 31), HPos::Right)?;
        for place in places.key_points(10) {
            let Some(step) = self.axis.step_at(place.round()).filter(|_| is_whole(place)) else {
                continue;
            };
            let x = places.map(&place, (LEFT, RIGHT));
            let time = timestamp(step.moment()).strftime("%H:%M:%S").to_string();
            area.draw(&PathElement::new(
                [(x, bottom), (x, bottom + 5)],
                INK.mix(0.5),
            ))?;
            label(
                area,
                &step.number.to_string(),
                (x, bottom + 15),
                HPos::Center,
            )?;
            label(area, &time, (x, bottom + 31), HPos::Center)?;
        }
        Ok(())
    }

    /// An empty panel with its frame, and a band over every violation.
    fn panel<'p, 'b>(
        &self,
        area: &'p Area<'b>,
        rows: Range<i32>,
        values: Range<f64>,
    ) -> Drawn<Panel<'p, 'b>> {
        let panel = Panel::new(area, rows, self.axis.range(), values)?;
        for stretch in panel.columns.stretches(&self.series.violations) {
            panel.shade(stretch.start - 0.5..stretch.end + 0.5)?;
        }
        Ok(panel)
    }
}

/// All values, and the bounds as far as they do not flatten those.
fn value_range(series: &Series) -> Range<f64> {
    let widen = |(low, high): (f64, f64), point: &Point| (low.min(point.1), high.max(point.1));
    let values = [&series.reported, &series.expected, &series.obedient];
    let first = values.iter().find_map(|points| points.first());
    let first = first.map_or(0.0, |point| point.1);
    let (low, high) = values.into_iter().flatten().fold((first, first), widen);
    let near = 2.0 * low - high..=2.0 * high - low;
    let bounds = series.lower.iter().chain(&series.upper);
    let (low, high) = bounds
        .filter(|p| near.contains(&p.1))
        .fold((low, high), widen);
    let margin = ((high - low) * 0.07)
        .max(series.unit)
        .max(high.abs() * 1e-9);
    low - margin..high + margin
}

fn is_whole(place: f64) -> bool {
    (place - place.round()).abs() < 1e-3
}
