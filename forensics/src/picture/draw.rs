//! The drawings of a track: over time, and against another value.

use std::ops::Range;

use gridseal_control::wording::{date_time, instant};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::track::{Mark, Scatter, State, Track, columns, extent, in_order};
use crate::error::Result;
use crate::plot::canvas::{
    Area, Drawing, Drawn, EXPECTED, INK, LEFT, OBEDIENT, Panel, REPORTED, RIGHT, VIOLATION,
    decimal, heading, label,
};

const TOP: i32 = 52;
const FOOT: i32 = 44;
/// The band is drawn as it stood at the worst step of each of this many columns.
const BAND_COLUMNS: usize = 420;
const SCATTER_COLUMNS: usize = 60;
/// Seconds between the ticks of a time axis. Beyond a day they go by whole days.
const TICKS: [f64; 19] = [
    0.01, 0.05, 0.2, 0.5, 1.0, 2.0, 5.0, 15.0, 30.0, 60.0, 120.0, 300.0, 900.0, 1800.0, 3600.0,
    7200.0, 10_800.0, 21_600.0, 43_200.0,
];
const DAY: f64 = 86_400.0;

/// What the drawings of one run share.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    /// Whether places are times, not step numbers.
    pub is_timed: bool,
    /// The smallest step of a value.
    pub unit: f64,
}

impl Scales {
    /// The value inside its band, along the run or a part of it.
    pub fn over_time(
        self,
        title: &str,
        track: &Track,
        marks: &[Mark],
        height: i32,
    ) -> Result<Drawing> {
        let marks = in_order(marks);
        let span = extent(marks.iter().map(|mark| mark.place));
        let places = padded(span.clone(), 0.01, if self.is_timed { 0.01 } else { 0.5 });
        let worst = columns(&marks, places.clone(), BAND_COLUMNS)
            .filter_map(|column| column.iter().max_by(Mark::by_concern));
        let worst: Vec<_> = worst.copied().collect();
        let near = (places.end - places.start) * 2.0 / BAND_COLUMNS as f64;
        let adjoin = |one: &Mark, other: &Mark| {
            one.stretch == other.stretch || other.place - one.place <= near
        };
        let remark = match self.is_timed {
            true => format!("from {} UTC", date_time((span.start * 1e6) as i64)),
            false => "by step".into(),
        };
        Drawing::new(TOP + height + FOOT, |area| {
            heading(
                area,
                title,
                &remark,
                &legend(&track.subject, "allowed", &marks),
            )?;
            let panel = Panel::new(
                area,
                TOP..TOP + height,
                places.clone(),
                self.values(&marks, &worst),
            )?;
            panel.round_ticks(self.unit)?;
            let alike = |one: &Mark, other: &Mark| {
                adjoin(one, other) && (one.state == State::Idle) == (other.state == State::Idle)
            };
            for run in worst
                .chunk_by(alike)
                .filter(|run| run[0].state != State::Idle)
            {
                band(area, &panel, run)?;
            }
            for run in worst.chunk_by(|one, other| adjoin(one, other) && one.state == other.state) {
                if run[0].state == State::Broken {
                    panel.shade(run[0].place..run[run.len() - 1].place)?;
                }
            }
            for run in marks.chunk_by(adjoin) {
                let points: Vec<_> = run.iter().map(|mark| (mark.place, mark.value)).collect();
                let pixels: Vec<_> = panel
                    .columns
                    .thin(&points)
                    .into_iter()
                    .map(|point| panel.pixel(point))
                    .collect();
                match pixels[..] {
                    [only] => area.draw(&Circle::new(only, 1, REPORTED.filled()))?,
                    _ => area.draw(&PathElement::new(pixels, REPORTED.stroke_width(1)))?,
                }
            }
            dots(
                area,
                &panel,
                worst.iter().filter(|mark| mark.state > State::Met),
            )?;
            let ticks = if self.is_timed {
                time_ticks(&places)
            } else {
                number_ticks(&places, 1.0)
            };
            axis(area, &panel, TOP + height, &ticks)
        })
    }

    /// The value against a field, over the band that is usual for each value of that field.
    pub fn scatter(self, title: &str, track: &Track, scatter: &Scatter) -> Result<Drawing> {
        let marks: Vec<_> = scatter.marks().map(|(mark, _)| mark).collect();
        let places = padded(extent(marks.iter().map(|mark| mark.place)), 0.02, self.unit);
        let (usual, height) = (usual_band(scatter, &places), 340);
        Drawing::new(TOP + height + FOOT, |area| {
            heading(
                area,
                title,
                if marks.iter().any(|mark| mark.state == State::Idle) {
                    "grey where it does not apply"
                } else {
                    ""
                },
                &legend(&track.subject, "allowed at most steps", &marks),
            )?;
            let panel = Panel::new(
                area,
                TOP..TOP + height,
                places.clone(),
                self.values(&marks, &usual),
            )?;
            panel.round_ticks(self.unit)?;
            band(area, &panel, &usual)?;
            dots(area, &panel, marks.iter())?;
            label(
                area,
                &scatter.against,
                ((LEFT + RIGHT) / 2, TOP + height + 32),
                HPos::Center,
            )?;
            axis(
                area,
                &panel,
                TOP + height,
                &number_ticks(&places, self.unit),
            )
        })
    }

    /// All values, and the limits as far as they do not flatten those.
    fn values(self, marks: &[Mark], bands: &[Mark]) -> Range<f64> {
        let own = extent(marks.iter().map(|mark| mark.value));
        let applying = || bands.iter().filter(|mark| mark.state != State::Idle);
        let gaps = applying().map(|mark| {
            (mark.value - mark.lower)
                .abs()
                .min((mark.upper - mark.value).abs())
        });
        let reach = (own.end - own.start).max(3.0 * extent(gaps).start);
        let limits = applying().flat_map(|mark| {
            let is_shown = move |limit: &f64| {
                mark.state > State::Met || (own.start - reach..=own.end + reach).contains(limit)
            };
            [mark.lower, mark.upper].into_iter().filter(is_shown)
        });
        padded(extent(limits.chain([own.start, own.end])), 0.07, self.unit)
    }
}

fn padded(range: Range<f64>, share: f64, least: f64) -> Range<f64> {
    let pad = ((range.end - range.start) * share)
        .max(least)
        .max(range.end.abs() * 1e-12);
    range.start - pad..range.end + pad
}

fn colour(state: State) -> RGBAColor {
    match state {
        State::Idle => INK.mix(0.25),
        State::Met => REPORTED.mix(0.55),
        State::InGrace => EXPECTED.to_rgba(),
        State::Broken => VIOLATION.to_rgba(),
    }
}

fn legend<'a>(subject: &'a str, band: &'a str, marks: &[Mark]) -> Vec<(&'a str, RGBAColor)> {
    let subject = if subject.chars().count() > 40 {
        "the value"
    } else {
        subject
    };
    let states = [
        ("outside, within the grace", State::InGrace),
        ("violation", State::Broken),
    ];
    let present = states
        .into_iter()
        .filter(|(_, state)| marks.iter().any(|mark| mark.state == *state));
    let always = [(subject, REPORTED.to_rgba()), (band, OBEDIENT.mix(0.4))];
    always
        .into_iter()
        .chain(present.map(|(name, state)| (name, colour(state))))
        .collect()
}

/// Fills between the limits of marks that are in order. A missing limit is the panel's edge.
fn band(area: &Area, panel: &Panel, marks: &[Mark]) -> Drawn {
    let lower = marks
        .iter()
        .map(|mark| panel.pixel((mark.place, mark.lower.min(mark.upper))));
    let upper = marks
        .iter()
        .rev()
        .map(|mark| panel.pixel((mark.place, mark.upper)));
    // A pixel wider, so that a single step has a band too.
    let outline: Vec<_> = match marks {
        [_] => lower
            .chain(upper)
            .zip([[-1, 1], [1, -1]])
            .flat_map(|((x, y), by)| by.map(|by| (x + by, y)))
            .collect(),
        _ => lower.chain(upper).collect(),
    };
    area.draw(&Polygon::new(outline, OBEDIENT.mix(0.25).filled()))
}

fn dots<'a>(area: &Area, panel: &Panel, mut marks: impl Iterator<Item = &'a Mark>) -> Drawn {
    marks.try_for_each(|mark| {
        area.draw(&Circle::new(
            panel.pixel((mark.place, mark.value)),
            2,
            colour(mark.state).filled(),
        ))
    })
}

/// The median limits in each column. A band also moves with history and with other values.
fn usual_band(scatter: &Scatter, places: &Range<f64>) -> Vec<Mark> {
    let mut cells: Vec<_> = scatter
        .marks()
        .filter(|(mark, _)| mark.state != State::Idle)
        .collect();
    cells.sort_by(|(one, _), (other, _)| one.place.total_cmp(&other.place));
    let column = |mark: &Mark| {
        ((mark.place - places.start) / (places.end - places.start) * SCATTER_COLUMNS as f64) as i64
    };
    let median = |cells: &[(Mark, u64)], of: fn(&Mark) -> f64| {
        let mut sorted: Vec<_> = cells
            .iter()
            .map(|(mark, steps)| (of(mark), *steps))
            .collect();
        sorted.sort_by(|one, other| one.0.total_cmp(&other.0));
        let mut left = sorted
            .iter()
            .map(|(_, steps)| steps)
            .sum::<u64>()
            .div_ceil(2);
        let middle = sorted.into_iter().find(|(_, steps)| {
            left = left.saturating_sub(*steps);
            left == 0
        });
        middle.map_or(0.0, |(number, _)| number)
    };
    let usual = |cells: &[(Mark, u64)]| Mark {
        place: median(cells, |mark| mark.place),
        lower: median(cells, |mark| mark.lower),
        upper: median(cells, |mark| mark.upper),
        state: State::Met,
        ..cells[0].0
    };
    cells
        .chunk_by(|one, other| column(&one.0) == column(&other.0))
        .map(usual)
        .collect()
}

fn number_ticks(places: &Range<f64>, unit: f64) -> Vec<(f64, String)> {
    let ticks = RangedCoordf64::from(places.clone()).key_points(10);
    let spacing = ticks
        .get(1)
        .map_or(unit, |second| second - ticks[0])
        .max(unit);
    let is_possible = |tick: &&f64| (*tick / unit - (*tick / unit).round()).abs() < 1e-3;
    ticks
        .iter()
        .filter(is_possible)
        .map(|&tick| (tick, decimal(tick, spacing)))
        .collect()
}

fn time_ticks(places: &Range<f64>) -> Vec<(f64, String)> {
    let least = (places.end - places.start) / 9.0;
    let spacing = TICKS
        .into_iter()
        .find(|&tick| tick >= least)
        .unwrap_or((least / DAY).ceil() * DAY);
    let tick = |count: i64| {
        let time = count as f64 * spacing;
        let pattern = match spacing {
            _ if time % DAY == 0.0 && spacing >= 60.0 => "%Y-%m-%d",
            60.0.. => "%H:%M",
            1.0.. => "%H:%M:%S",
            _ => "%H:%M:%S%.2f",
        };
        (
            time,
            instant(((time * 1e3).round() as i64).saturating_mul(1000))
                .strftime(pattern)
                .to_string(),
        )
    };
    ((places.start / spacing).ceil() as i64..=(places.end / spacing).floor() as i64)
        .map(tick)
        .collect()
}

fn axis(area: &Area, panel: &Panel, bottom: i32, ticks: &[(f64, String)]) -> Drawn {
    ticks.iter().try_for_each(|(place, text)| {
        let (x, _) = panel.pixel((*place, 0.0));
        area.draw(&PathElement::new(
            [(x, bottom), (x, bottom + 5)],
            INK.mix(0.5),
        ))?;
        label(area, text, (x.min(RIGHT - 12), bottom + 15), HPos::Center)
    })
}
