//! A replay as SVG: for each signal, reported against expected, and the residual against the tolerance.
//!
//! Everything is drawn with presentation attributes, so a plot needs no exception from a page's CSP.

mod axis;
pub(crate) mod canvas;
mod figure;
mod series;
mod thin;

use crate::Replay;
use crate::error::{Error, Result};
use axis::Axis;
use canvas::Drawing;
use figure::Figure;
use gridseal_control::wording::counted;
use series::Series;

impl Replay {
    /// The plot of one requirement, signal or input, as an element for a page, whose text colour it takes.
    /// With `obedient` it also shows the path of a controller that had always obeyed.
    pub fn plot(&self, name: &str, obedient: bool) -> Result<String> {
        self.draw(&[name.to_owned()], obedient, false)
    }

    /// An SVG file with the plots of the `names`, or of all requirements and reported signals if there is none.
    pub fn to_svg(&self, names: &[String], obedient: bool) -> Result<String> {
        match names {
            [] => self.draw(
                &[self.requirements(), self.signals()].concat(),
                obedient,
                true,
            ),
            _ => self.draw(names, obedient, true),
        }
    }

    fn draw(&self, names: &[String], obedient: bool, is_file: bool) -> Result<String> {
        let (requirements, fields) = (
            self.requirements(),
            [self.inputs(), self.signals()].concat(),
        );
        let known = [requirements.as_slice(), &fields].concat();
        if let Some(name) = names.iter().find(|name| !known.contains(name)) {
            return Err(Error::NoSignal {
                name: name.clone(),
                known: known.join(", "),
            });
        }
        let axis = Axis::of(&self.steps);
        let mut drawings = Vec::new();
        let requirements = Vec::from_iter(requirements.iter().filter(|name| names.contains(name)));
        if !requirements.is_empty() {
            for picture in self.pictures() {
                for name in &requirements {
                    drawings.extend(picture.requirement(name)?);
                }
            }
        }
        for name in fields.iter().filter(|name| names.contains(name)) {
            let series = Series::of(&self.steps, &axis, name, obedient);
            let title = match is_file {
                true => format!("{}: {name}", self.controller),
                false => name.clone(),
            };
            let figure = Figure::new(title, &axis, &series);
            drawings.push(Drawing::new(figure.height(), |area| figure.draw(area))?);
        }
        Ok(canvas::svg(&drawings, &self.describe(names), is_file))
    }

    fn describe(&self, names: &[String]) -> String {
        let counts = self.counts();
        format!(
            "{} of {} over {}, with {}",
            names.join(", "),
            self.controller,
            counted(counts.steps(), "step"),
            counted(counts.violations, "violation")
        )
    }
}
