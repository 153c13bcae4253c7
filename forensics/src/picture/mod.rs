//! A run as an engineer looks at it: each requirement's value inside its band, and its episodes.

mod draw;
mod episodes;
mod page;
mod replay;
#[cfg(test)]
mod tests;
mod track;

use gridseal_audit::Counts;
use gridseal_control::{Assessment, Law, Ruling};

use crate::error::Result;
use crate::plot::canvas::Drawing;
use draw::Scales;
pub use episodes::{Episode, Episodes};
use track::{Mark, State, Track};

/// The pictures of a run under one law, gathered step by step in bounded memory.
#[derive(Clone, Debug)]
pub struct Picture {
    law: Law,
    counts: Counts,
    episodes: Episodes,
    /// One for each requirement, and then one for each reported signal.
    parts: Vec<Part>,
    /// Whether the first step had a time, and the last step's place.
    axis: Option<(bool, f64)>,
    stretch: u64,
}

/// What is shown of one requirement or reported signal.
#[derive(Clone, Debug)]
struct Part {
    name: String,
    /// At how many steps it applied, and at how many it was broken.
    applied: u64,
    broken: u64,
    tracks: Vec<Track>,
}

impl Picture {
    /// No steps yet, under this law.
    pub fn new(law: &Law) -> Self {
        let unit = law.unit();
        let part = |name: &str, tracks| Part {
            name: name.into(),
            applied: 0,
            broken: 0,
            tracks,
        };
        let requirements = law.requirements().iter().map(|requirement| {
            let name = requirement.name();
            let bands = requirement.bands().iter().map(|band| {
                let against = band.against().map(|field| law.fields()[field].as_str());
                Track::new(
                    name,
                    band.subject(),
                    against.filter(|field| *field != band.subject()),
                    unit,
                )
            });
            let truth = requirement
                .bands()
                .is_empty()
                .then(|| Track::new(name, "1 where it is met", None, unit));
            part(name, bands.chain(truth).collect())
        });
        let only_input = law
            .fields()
            .first()
            .filter(|_| law.inputs() == 1)
            .map(String::as_str);
        let signals = law.fields()[law.inputs()..].iter();
        let signals =
            signals.map(|name| part(name, vec![Track::new(name, name, only_input, unit)]));
        Self {
            law: law.clone(),
            counts: Counts::default(),
            episodes: Episodes::new(law),
            parts: requirements.chain(signals).collect(),
            axis: None,
            stretch: 0,
        }
    }

    /// Takes the next step, with its number and its time in microseconds.
    pub fn add(&mut self, number: u64, time: Option<i64>, step: &Assessment) {
        *match step.ruling() {
            Ruling::Accepted => &mut self.counts.accepted,
            Ruling::Anchor(_) => &mut self.counts.anchors,
            Ruling::Violation(_) => &mut self.counts.violations,
        } += 1;
        let known = self.episodes.list().len();
        self.episodes.add(number, time, step);
        let begun = &self.episodes.list()[known..];
        let (is_timed, last) = self.axis.unwrap_or((time.is_some(), 0.0));
        let place = match is_timed {
            true => time.map_or(last, |time| time as f64 / 1e6),
            false => number as f64,
        };
        self.axis = Some((is_timed, place));
        self.stretch += u64::from(step.anchor().is_some());

        let (unit, stretch) = (self.law.unit(), self.stretch);
        let field = |field: usize| step.nodes().get(field).map(|&units| units as f64 * unit);
        let mark = |state, value, lower: Option<f64>, upper: Option<f64>| Mark {
            place,
            stretch,
            value,
            lower: lower.unwrap_or(f64::NEG_INFINITY),
            upper: upper.unwrap_or(f64::INFINITY),
            state,
        };
        let (requirements, signals) = self.parts.split_at_mut(self.law.requirements().len());
        for ((part, standing), requirement) in requirements
            .iter_mut()
            .zip(step.standings())
            .zip(self.law.requirements())
        {
            let state = match (standing.applies, standing.unmet, standing.broken) {
                (.., true) => State::Broken,
                (_, true, _) => State::InGrace,
                (true, ..) => State::Met,
                _ => State::Idle,
            };
            part.count(state);
            let starts = begun.iter().any(|episode| episode.name == part.name);
            for ((track, at), band) in part
                .tracks
                .iter_mut()
                .zip(&standing.bands)
                .zip(requirement.bands())
            {
                // Of several bands, only those that the value is outside are at fault.
                let is_innocent = standing.bands.len() > 1 && at.margin() > 0.0;
                let state = if is_innocent {
                    state.min(State::Met)
                } else {
                    state
                };
                track.add(
                    mark(state, at.value, at.lower, at.upper),
                    band.against().and_then(field),
                    starts,
                );
            }
            if requirement.bands().is_empty() {
                let truth = f64::from(u8::from(!standing.unmet));
                part.tracks[0].add(mark(state, truth, Some(0.5), None), None, starts);
            }
        }
        let readings = (!signals.is_empty() && !step.nodes().is_empty()).then(|| step.readings());
        let readings = readings
            .into_iter()
            .flatten()
            .filter_map(|reading| Some((reading.reported?, reading)));
        for (part, (reported, reading)) in signals.iter_mut().zip(readings) {
            let value = reported as f64 * unit;
            let state = match (reading.residual, reading.within) {
                (None, _) => State::Idle,
                (_, true) => State::Met,
                (_, false) => State::Broken,
            };
            let limit = |side: f64| {
                reading
                    .residual
                    .map(|residual| value - residual + side * reading.tolerance)
            };
            part.count(state);
            part.tracks[0].add(
                mark(state, value, limit(-1.0), limit(1.0)),
                field(0),
                !begun.is_empty(),
            );
        }
    }

    /// The violations so far.
    pub fn episodes(&self) -> &Episodes {
        &self.episodes
    }

    /// The drawings of the requirement with this name, if the law has one.
    pub(crate) fn requirement(&self, name: &str) -> Result<Vec<Drawing>> {
        let mut requirements = self.parts[..self.law.requirements().len()].iter();
        requirements
            .find(|part| part.name == name)
            .map_or(Ok(Vec::new()), |part| self.drawings(part))
    }

    fn drawings(&self, part: &Part) -> Result<Vec<Drawing>> {
        let scales = Scales {
            is_timed: self.axis.is_some_and(|(is_timed, _)| is_timed),
            unit: self.law.unit(),
        };
        let mut drawings = Vec::new();
        for track in part.tracks.iter().filter(|track| !track.marks.is_empty()) {
            drawings.push(scales.over_time(&track.name, track, &track.marks, 240)?);
            // A run that is hardly longer than a close-up needs none.
            let close_ups = track
                .close_ups
                .iter()
                .filter(|marks| 3 * marks.len() < track.marks.len());
            for (marks, which) in close_ups.zip(["first", "second"]) {
                let title = format!("{}: the start of the {which} episode", track.name);
                drawings.push(scales.over_time(&title, track, marks, 150)?);
            }
            if let Some(scatter) = &track.scatter {
                let title = format!(
                    "{}: {} against {}",
                    track.name, track.subject, scatter.against
                );
                drawings.push(scales.scatter(&title, track, scatter)?);
            }
        }
        Ok(drawings)
    }
}

impl Part {
    fn count(&mut self, state: State) {
        self.applied += u64::from(state != State::Idle);
        self.broken += u64::from(state == State::Broken);
    }
}
