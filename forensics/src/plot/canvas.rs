//! What every plot is drawn with: colours, a panel with its scale, and the SVG around it.

use std::ops::Range;

use maud::{PreEscaped, html};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::thin::{Columns, Point};
use crate::error::{Error, Result};

/// Stands for the page's text colour. The other colours show on white and on near black.
pub(crate) const INK: RGBColor = RGBColor(1, 2, 3);
const INK_ATTRIBUTE: &str = "\"#010203\"";
pub(crate) const REPORTED: RGBColor = RGBColor(47, 126, 216);
pub(crate) const EXPECTED: RGBColor = RGBColor(224, 146, 20);
pub(crate) const OBEDIENT: RGBColor = RGBColor(26, 158, 119);
pub(crate) const VIOLATION: RGBColor = RGBColor(229, 62, 72);

const WIDTH: u32 = 960;
pub(crate) const LEFT: i32 = 84;
pub(crate) const RIGHT: i32 = WIDTH as i32 - 24;

/// What a file of its own needs in place of a page's colours.
const OWN_COLOURS: &str = "svg{color-scheme:light dark;color:CanvasText;background:Canvas}";

pub(crate) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(crate) type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// One figure's elements without their root, and with the page's text colour for ink.
pub(crate) struct Drawing {
    height: u32,
    shapes: String,
}

impl Drawing {
    pub fn new(height: i32, draw: impl FnOnce(&Area) -> Drawn) -> Result<Self> {
        let (mut svg, height) = (String::new(), height as u32);
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        let drawn = draw(&area).and_then(|()| area.present());
        drawn.map_err(|error| Error::Plot(error.to_string()))?;
        drop(area);
        let inner = svg
            .split_once('\n')
            .and_then(|(_, rest)| rest.rsplit_once("</svg>"));
        let (inner, _) = inner.ok_or_else(|| Error::Plot("it has no root element".into()))?;
        // Text is escaped, so the quotes match attributes only.
        let shapes = inner.replace(INK_ATTRIBUTE, "\"currentColor\"");
        Ok(Self { height, shapes })
    }
}

/// The drawings one below the other, as an element of a page or as a file of its own.
pub(crate) fn svg(drawings: &[Drawing], label: &str, is_file: bool) -> String {
    let tops = drawings.iter().scan(0, |top, drawing| {
        Some(std::mem::replace(top, *top + drawing.height))
    });
    let height = drawings
        .iter()
        .map(|drawing| drawing.height)
        .sum::<u32>()
        .max(1);
    let label = printable(label);
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(WIDTH) height=(height)
            viewBox={ "0 0 " (WIDTH) " " (height) } role="img" aria-label=(label) {
            @if is_file { title { (label) } style { (OWN_COLOURS) } }
            @for (top, drawing) in tops.zip(drawings) {
                g transform={ "translate(0 " (top) ")" } stroke-linejoin="round" {
                    (PreEscaped(&drawing.shapes))
                }
            }
        }
    };
    svg.into_string()
}

/// A framed part of a figure, with a scale on each axis.
pub(crate) struct Panel<'p, 'b> {
    area: &'p Area<'b>,
    coordinates: Cartesian2d<RangedCoordf64, RangedCoordf64>,
    pub columns: Columns,
    rows: Range<i32>,
    values: Range<f64>,
}

impl<'p, 'b> Panel<'p, 'b> {
    pub fn new(
        area: &'p Area<'b>,
        rows: Range<i32>,
        places: Range<f64>,
        values: Range<f64>,
    ) -> Drawn<Self> {
        area.draw(&Rectangle::new(
            [(LEFT, rows.start), (RIGHT, rows.end)],
            INK.mix(0.25),
        ))?;
        Ok(Self {
            area,
            coordinates: Cartesian2d::new(
                places.clone(),
                values.clone(),
                (LEFT..RIGHT, rows.end..rows.start),
            ),
            columns: Columns::new(places, (RIGHT - LEFT) as u32),
            rows,
            values,
        })
    }

    /// Ticks at round values. `unit` is the smallest step of a value.
    pub fn round_ticks(&self, unit: f64) -> Drawn {
        let ticks = RangedCoordf64::from(self.values.clone()).key_points(7);
        let spacing = ticks.get(1).map_or(unit, |second| second - ticks[0]);
        ticks
            .iter()
            .try_for_each(|&tick| self.tick(tick, &decimal(tick, spacing)))
    }

    /// Marks a stretch of places as a violation, from top to bottom.
    pub fn shade(&self, stretch: Range<f64>) -> Drawn {
        let [(left, _), (right, _)] =
            [stretch.start, stretch.end].map(|place| self.pixel((place, 0.0)));
        let band = [(left - 1, self.rows.start), (right + 2, self.rows.end)];
        // A thin band must catch the eye; a wide one must not drown the lines.
        let strength = if right - left < 12 { 0.3 } else { 0.12 };
        self.area
            .draw(&Rectangle::new(band, VIOLATION.mix(strength).filled()))
    }

    pub fn pixel(&self, (place, value): Point) -> (i32, i32) {
        let value = value.clamp(self.values.start, self.values.end);
        self.coordinates.translate(&(place, value))
    }

    pub fn tick(&self, value: f64, text: &str) -> Drawn {
        let (_, y) = self.pixel((0.0, value));
        self.area
            .draw(&PathElement::new([(LEFT, y), (RIGHT, y)], INK.mix(0.1)))?;
        label(self.area, text, (LEFT - 8, y), HPos::Right)
    }

    pub fn line(&self, points: &[Point], style: ShapeStyle) -> Drawn {
        for line in self.columns.lines(points) {
            let mut pixels: Vec<_> = line.iter().map(|&point| self.pixel(point)).collect();
            pixels.dedup();
            match pixels[..] {
                [_] => self.dots(&line, style.stroke_width / 2 + 1, style.color)?,
                _ => self.area.draw(&PathElement::new(pixels, style))?,
            }
        }
        Ok(())
    }

    pub fn dots(&self, points: &[Point], radius: u32, colour: RGBAColor) -> Drawn {
        let mut pixels: Vec<_> = (self.columns.thin(points).into_iter())
            .map(|point| self.pixel(point))
            .collect();
        pixels.dedup();
        let dot = |pixel| self.area.draw(&Circle::new(pixel, radius, colour.filled()));
        pixels.into_iter().try_for_each(dot)
    }
}

pub(crate) fn label(area: &Area, text: &str, at: (i32, i32), side: HPos) -> Drawn {
    let font = ("sans-serif", 15).into_font().color(&INK.mix(0.8));
    area.draw(&Text::new(
        printable(text),
        at,
        font.pos(Pos::new(side, VPos::Center)),
    ))
}

/// A figure's title, a remark at its right, and below them what each colour stands for.
pub(crate) fn heading(
    area: &Area,
    title: &str,
    remark: &str,
    legend: &[(&str, RGBAColor)],
) -> Drawn {
    let font = ("sans-serif", 19, FontStyle::Bold).into_font().color(&INK);
    area.draw(&Text::new(printable(title), (LEFT, 8), font))?;
    label(area, remark, (RIGHT, 15), HPos::Right)?;
    let mut left = LEFT;
    for (name, colour) in legend {
        area.draw(&Rectangle::new(
            [(left, 37), (left + 16, 41)],
            colour.filled(),
        ))?;
        label(area, name, (left + 22, 39), HPos::Left)?;
        left += 46 + 6 * name.chars().count() as i32;
    }
    Ok(())
}

/// A number with the places that tell it from another `spacing` away, and no trailing zeros.
pub(crate) fn decimal(number: f64, spacing: f64) -> String {
    if number.abs() >= 1e9 {
        return format!("{number:.2e}");
    }
    let places = (-spacing.log10()).ceil().clamp(0.0, 14.0) as usize;
    let text = format!("{number:.places$}");
    let text = match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.'),
        false => &text,
    };
    if text == "-0" { "0" } else { text }.into()
}

/// XML cannot hold control characters, even escaped.
fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'),
        "\u{fffd}",
    )
}
