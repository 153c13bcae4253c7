//! What a replay page shows. All of it is in the address, so any view can be passed on as a link.

use gridseal_forensics::{ReplayedStep, Scope};
use gridseal_ledger::{Query, Reader, Span};
use maud::{Markup, html};
use serde::Deserialize;

use crate::console::links::Link;
use crate::problem::{Problem, Result};
use crate::time::{self, Time};

/// How many steps are shown on each side of a time or a step.
const MARGIN: u64 = 25;
const MAX_MARGIN: u64 = 32_000;

#[derive(Clone, Deserialize)]
pub struct View {
    pub controller: String,
    pub window: Option<u64>,
    /// In place of a window: the steps around this time.
    #[serde(default, deserialize_with = "time::start")]
    pub at: Option<i64>,
    /// How many steps on each side of that time.
    pub around: Option<u64>,
    pub first: Option<u64>,
    pub last: Option<u64>,
    pub signal: Option<String>,
    pub tolerance: Option<String>,
    /// Whether the plot has the path of a controller that always obeyed.
    #[serde(default)]
    pub obedient: bool,
    /// Whether the table has only violations.
    #[serde(default)]
    pub violations: bool,
    /// The table's rows before this page.
    #[serde(default)]
    pub skip: usize,
}

impl View {
    /// Around a time it counts steps, not seconds, which suits a controller of any pace.
    pub fn scope(&self, ledger: &Reader) -> Result<Scope> {
        if let Some(window) = self.window {
            return Ok(Scope::Window(window));
        }
        let at = self
            .at
            .ok_or_else(|| Problem::bad_request("name a window or a time to replay"))?;
        let before = Query {
            to: Some(at),
            ..Query::latest(self.margin() as usize)
        };
        let after = Query {
            from: Some(at),
            ..Query::first(self.margin() as usize)
        };
        let mut span = Span { from: at, to: at };
        for side in [before, after] {
            for step in ledger.steps(&self.controller, &side)?.items {
                (span.from, span.to) = (span.from.min(step.moment()), span.to.max(step.moment()));
            }
        }
        Ok(Scope::Period(span))
    }

    fn margin(&self) -> u64 {
        self.around.unwrap_or(MARGIN).clamp(2, MAX_MARGIN)
    }

    /// Where each zoom button leads, if anywhere. A window is zoomed within itself; around a time,
    /// the buttons reach into the rest of the controller's history.
    pub fn moves(&self, shown: Zoom, whole: Zoom, span: Span) -> Vec<(&'static str, Option<Link>)> {
        let Some(at) = self
            .at
            .filter(|_| self.window.is_none() && !self.is_zoomed())
        else {
            let to = |zoom| (zoom != shown).then(|| self.zoomed((zoom != whole).then_some(zoom)));
            return vec![
                ("Earlier", to(shown.earlier(whole))),
                ("Zoom in", to(shown.closer())),
                ("Zoom out", to(shown.wider(whole))),
                ("Later", to(shown.later(whole))),
                ("All", to(whole)),
            ];
        };
        let margin = self.margin();
        let to = |time, around| {
            let view = Self {
                at: Some(time),
                around: Some(around),
                skip: 0,
                ..self.clone()
            };
            ((time, view.margin()) != (at, margin)).then(|| view.link())
        };
        vec![
            ("Earlier", to(span.from.min(at), margin)),
            ("Zoom in", to(at, margin / 3)),
            ("Zoom out", to(at, margin * 3)),
            ("Later", to(span.to.max(at), margin)),
        ]
    }

    pub fn is_zoomed(&self) -> bool {
        self.first.or(self.last).is_some()
    }

    pub fn shows(&self, step: &ReplayedStep) -> bool {
        (self.first.unwrap_or(0)..=self.last.unwrap_or(u64::MAX)).contains(&step.id.step)
    }

    pub fn link(&self) -> Link {
        Link::replay(&self.controller)
            .with_some("window", self.window)
            .with_some("at", self.at.map(Time))
            .with_some("around", self.around)
            .with_some("first", self.first)
            .with_some("last", self.last)
            .with_some("signal", self.signal.as_ref())
            .with_some("tolerance", self.tolerance.as_ref())
            .with_some("obedient", self.obedient.then_some(true))
            .with_some("violations", self.violations.then_some(true))
            .with_some("skip", (self.skip > 0).then_some(self.skip))
    }

    pub fn zoomed(&self, zoom: Option<Zoom>) -> Link {
        let (first, last) = zoom.map(|zoom| (zoom.first, zoom.last)).unzip();
        Self {
            first,
            last,
            skip: 0,
            ..self.clone()
        }
        .link()
    }

    /// Only reported signals have a tolerance, and an obedient path.
    pub fn form(&self, shown: Zoom, has_signals: bool) -> Markup {
        html! {
            form.fields.compact action="/replay" {
                input type="hidden" name="controller" value=(self.controller);
                input type="hidden" name="window" value=[self.window];
                input type="hidden" name="at" value=[self.at.map(Time)];
                input type="hidden" name="around" value=[self.around];
                input type="hidden" name="signal" value=[&self.signal];
                label { "From step" input type="number" min="0" name="first" value=[self.first] placeholder=(shown.first); }
                label { "To step" input type="number" min="0" name="last" value=[self.last] placeholder=(shown.last); }
                @if has_signals {
                    label { "What-if tolerance" input name="tolerance" inputmode="decimal" value=[&self.tolerance] placeholder="the law's"; }
                    label.tick { input type="checkbox" name="obedient" value="true" checked[self.obedient]; "Draw an obedient controller" }
                }
                button { "Apply" }
            }
        }
    }
}

/// A range of unwrapped step numbers, ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Zoom {
    first: u64,
    last: u64,
}

impl Zoom {
    pub fn over(steps: &[ReplayedStep]) -> Option<Self> {
        let numbers = || steps.iter().map(|step| step.id.step);
        Some(Self {
            first: numbers().min()?,
            last: numbers().max()?,
        })
    }

    pub fn around(step: u64) -> Self {
        Self {
            first: step.saturating_sub(MARGIN),
            last: step.saturating_add(MARGIN),
        }
    }

    fn closer(self) -> Self {
        let quarter = self.width() / 4;
        Self {
            first: self.first + quarter,
            last: self.last - quarter,
        }
    }

    fn wider(self, whole: Self) -> Self {
        Self {
            first: self.earlier(whole).first,
            last: self.later(whole).last,
        }
    }

    fn earlier(self, whole: Self) -> Self {
        let by = (self.width() / 2 + 1).min(self.first - whole.first);
        Self {
            first: self.first - by,
            last: self.last - by,
        }
    }

    fn later(self, whole: Self) -> Self {
        let by = (self.width() / 2 + 1).min(whole.last - self.last);
        Self {
            first: self.first + by,
            last: self.last + by,
        }
    }

    fn width(self) -> u64 {
        self.last - self.first
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn zoom(first: u64, last: u64) -> Zoom {
        Zoom { first, last }
    }

    #[test]
    fn a_zoom_moves_by_half_its_width_and_stays_within_the_whole() {
        let whole = zoom(100, 200);
        assert_eq!(whole.closer(), zoom(125, 175));
        assert_eq!(whole.closer().wider(whole), whole);
        assert_eq!(zoom(104, 124).earlier(whole), zoom(100, 120));
        assert_eq!(zoom(104, 124).later(whole), zoom(115, 135));
        assert_eq!(zoom(200, 200).wider(whole), zoom(199, 200));
    }
}
