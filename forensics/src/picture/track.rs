//! One value and its band through a run, kept in bounded memory.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

/// A track is thinned when it holds this many marks, to the telling ones of [`KEPT_COLUMNS`] columns.
const MOST_MARKS: usize = 32_000;
const KEPT_COLUMNS: usize = 2000;
/// A close-up shows this many steps before a violation, and as many again from it on.
const CLOSE_UP: usize = 40;
const CLOSE_UPS: usize = 2;
const MOST_CELLS: usize = 4000;

/// How a requirement stands at a step, from the least to the most telling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State {
    Idle,
    Met,
    InGrace,
    Broken,
}

/// One step of a track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Mark {
    /// Seconds since the Unix epoch, or the step's number.
    pub place: f64,
    /// How many anchors came before it. No line is drawn from one stretch to the next.
    pub stretch: u64,
    pub value: f64,
    /// Infinite where there is no limit.
    pub lower: f64,
    pub upper: f64,
    pub state: State,
}

impl Mark {
    /// Orders marks so that the one which says most about obedience comes last.
    pub fn by_concern(one: &&Self, other: &&Self) -> std::cmp::Ordering {
        let margin = |mark: &Self| (mark.value - mark.lower).min(mark.upper - mark.value);
        (one.state.cmp(&other.state)).then(margin(other).total_cmp(&margin(one)))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Track {
    /// The requirement's name, or the signal's.
    pub name: String,
    /// What the value is.
    pub subject: String,
    pub marks: Vec<Mark>,
    /// Every step around the start of the first few episodes.
    pub close_ups: Vec<Vec<Mark>>,
    pub scatter: Option<Scatter>,
    recent: VecDeque<Mark>,
}

impl Track {
    /// `against` is the name of a field to draw the value against, and `unit` the smallest step of a value.
    pub fn new(name: &str, subject: &str, against: Option<&str>, unit: f64) -> Self {
        Self {
            name: name.into(),
            subject: subject.into(),
            marks: Vec::new(),
            close_ups: Vec::new(),
            scatter: against.map(|against| Scatter {
                against: against.into(),
                cells: BTreeMap::new(),
                grain: [unit; 2],
            }),
            recent: VecDeque::new(),
        }
    }

    pub fn add(&mut self, mark: Mark, against: Option<f64>, starts_episode: bool) {
        if starts_episode && mark.state == State::Broken && self.close_ups.len() < CLOSE_UPS {
            self.close_ups.push(self.recent.iter().copied().collect());
        }
        for close_up in self
            .close_ups
            .iter_mut()
            .filter(|marks| marks.len() < 2 * CLOSE_UP)
        {
            close_up.push(mark);
        }
        if self.recent.len() == CLOSE_UP {
            self.recent.pop_front();
        }
        self.recent.push_back(mark);
        if let Some((scatter, place)) = self.scatter.as_mut().zip(against) {
            scatter.add(Mark { place, ..mark });
        }
        self.marks.push(mark);
        if self.marks.len() >= MOST_MARKS {
            self.thin();
        }
    }

    /// Keeps each column's ends, extremes and worst step.
    fn thin(&mut self) {
        let marks = in_order(&self.marks);
        self.marks.clear();
        for column in columns(
            &marks,
            extent(marks.iter().map(|mark| mark.place)),
            KEPT_COLUMNS,
        ) {
            let by_value = |a: &&Mark, b: &&Mark| a.value.total_cmp(&b.value);
            let all = || column.iter();
            let telling = [
                column.first(),
                all().min_by(by_value),
                all().max_by(by_value),
                all().max_by(Mark::by_concern),
                column.last(),
            ];
            self.marks.extend(telling.into_iter().flatten());
        }
    }
}

/// By place.
pub(super) fn in_order(marks: &[Mark]) -> Vec<Mark> {
    let mut marks = marks.to_vec();
    marks.sort_by(|one, other| one.place.total_cmp(&other.place));
    marks
}

/// From the least to the greatest of the finite numbers.
pub(super) fn extent(numbers: impl Iterator<Item = f64>) -> Range<f64> {
    let ends = numbers
        .filter(|number| number.is_finite())
        .map(|number| number..number);
    ends.reduce(|all, one| all.start.min(one.start)..all.end.max(one.end))
        .unwrap_or(0.0..0.0)
}

/// Marks that are in order, split among `count` equal parts of `places`.
pub(super) fn columns(
    marks: &[Mark],
    places: Range<f64>,
    count: usize,
) -> impl Iterator<Item = &[Mark]> {
    let width = (places.end - places.start).max(f64::MIN_POSITIVE) / count as f64;
    let column = move |mark: &Mark| ((mark.place - places.start) / width) as i64;
    marks.chunk_by(move |one, other| column(one) == column(other))
}

/// A value against a field, with one mark for each cell of a grid that coarsens as it fills.
#[derive(Clone, Debug)]
pub(super) struct Scatter {
    pub against: String,
    /// Each cell's first mark, whose place is the field's value, and how many steps fell in it.
    cells: BTreeMap<(State, i64, i64), (Mark, u64)>,
    grain: [f64; 2],
}

impl Scatter {
    fn add(&mut self, mark: Mark) {
        self.count(mark, 1);
        while self.cells.len() > MOST_CELLS {
            let sizes = [|mark: &Mark| mark.place, |mark: &Mark| mark.value].map(|axis| {
                let range = extent(self.marks().map(|(mark, _)| axis(&mark)));
                range.end - range.start
            });
            // The picture is about twice as wide as it is high.
            let finer = usize::from(sizes[0] / self.grain[0] < 2.0 * sizes[1] / self.grain[1]);
            self.grain[finer] *= 1.5;
            for (mark, steps) in std::mem::take(&mut self.cells).into_values() {
                self.count(mark, steps);
            }
        }
    }

    fn count(&mut self, mark: Mark, steps: u64) {
        let (x, y) = (mark.place / self.grain[0], mark.value / self.grain[1]);
        let cell = (mark.state, x.round() as i64, y.round() as i64);
        self.cells.entry(cell).or_insert((mark, 0)).1 += steps;
    }

    /// Each mark with the number of steps that it stands for. The most telling come last.
    pub fn marks(&self) -> impl Iterator<Item = (Mark, u64)> {
        self.cells.values().copied()
    }
}
