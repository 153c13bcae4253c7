//! One pass through a controller's passages, which sorts each step into its count and notes the time it fills.

use gridseal_control::Law;

use super::time::{length, longest_pause, steps_before, time_at, usual_pace};
use super::{Backing, Counted, Footing, Passage, add};
use crate::Span;

/// A passage, with what it was proved under.
pub(super) struct Part<'a> {
    pub passage: Passage,
    /// `None` for a neighbour.
    pub window: Option<u64>,
    pub law: &'a Law,
    pub backing: Backing,
}

/// What is left of the law's warm-up: first some steps, then some time from the last of those.
#[derive(Clone, Copy)]
struct WarmUp {
    steps: u64,
    time: u64,
    until: Option<i64>,
    /// Whether its steps read values that the prover may have invented.
    is_unlinked: bool,
}

impl WarmUp {
    /// The warm-up that a passage begins, if it begins one.
    fn of(part: &Part) -> Option<Self> {
        let needed = part.law.warm_up();
        let steps = needed.steps.max(1);
        Some(Self {
            steps: match part.passage.footing {
                Footing::Follows => return None,
                Footing::Anchor | Footing::Unlinked => steps,
                Footing::Cosigned => steps - 1,
            },
            time: micros(needed.time),
            until: None,
            is_unlinked: part.passage.footing == Footing::Unlinked,
        })
    }

    /// How many of the passage's steps it takes.
    fn take(&mut self, passage: &Passage) -> u64 {
        let (all, taken) = (passage.steps(), self.steps.min(passage.steps()));
        self.steps -= taken;
        let Some(span) = passage.span.filter(|_| self.steps == 0 && self.time > 0) else {
            return taken;
        };
        let from = time_at(span, taken.saturating_sub(1), all - 1);
        let until = *(self.until).get_or_insert(from.saturating_add_unsigned(self.time));
        taken.max(steps_before(span, all, until))
    }
}

/// What is gathered on the way through the passages, in the order of their steps.
pub(super) struct Walk {
    pace: u64,
    period: Option<Span>,
    pub counted: Counted,
    /// For each covered step, the time since the step before it.
    pub filled: Vec<Span>,
}

impl Part<'_> {
    fn is_proved(&self) -> bool {
        self.passage.violation.is_none()
            && !matches!(self.backing, Backing::Unsealed | Backing::Unsigned)
    }
}

impl Walk {
    /// Goes through parts that are in the order of their steps.
    pub fn through(parts: &[Part], period: Option<Span>) -> Self {
        let mut walk = Self {
            pace: usual_pace(parts.iter().map(|part| &part.passage)),
            period,
            counted: Counted::default(),
            filled: Vec::new(),
        };
        let (mut warm_up, mut before) = (None, None::<&Part>);
        for part in parts {
            let joined = before.filter(|before| before.passage.adjoins(&part.passage));
            warm_up = WarmUp::of(part).or(warm_up.filter(|_| joined.is_some()));
            let cold = warm_up.as_mut().map_or(0, |left| left.take(&part.passage));
            walk.count(part, cold, warm_up.is_some_and(|left| left.is_unlinked));
            walk.fill(part, cold, joined);
            walk.note_silence(part, before);
            before = Some(part);
        }
        walk.fill_after_the_last(parts);
        walk
    }

    /// Counts a passage whose first `cold` steps are in a warm-up.
    fn count(&mut self, part: &Part, cold: u64, is_unlinked: bool) {
        let (Some(window), coverage) = (part.window, &mut self.counted.coverage) else {
            return;
        };
        let steps = part.passage.steps();
        add(&mut coverage.steps, steps);
        let times = part
            .passage
            .span
            .zip(self.period)
            .filter(|_| part.passage.violation.is_none());
        let [from, to] = times.map_or([0, steps], |(span, period)| {
            [period.from, period.to.saturating_add(1)].map(|end| steps_before(span, steps, end))
        });
        add(&mut coverage.period_steps, to.saturating_sub(from));
        match part.backing {
            Backing::Source => add(&mut coverage.by_source, steps),
            Backing::Cosigner => add(&mut coverage.by_cosigner, steps),
            Backing::Unsealed => self.counted.unsealed.add(part.passage.counts()),
            Backing::Operator | Backing::Unsigned => {}
        }
        match (part.passage.violation, part.backing) {
            (Some(broken), _) => {
                add(&mut coverage.violations, steps);
                for name in part.law.broken_names(broken) {
                    add(coverage.broken.entry(name.into()).or_default(), steps);
                }
            }
            (None, Backing::Unsealed) => add(&mut coverage.unsealed, steps),
            (None, Backing::Unsigned) => add(&mut coverage.unsigned, steps),
            (None, _) => {
                let anchors = u64::from(part.passage.footing == Footing::Anchor);
                let unlinked = if is_unlinked { cold } else { 0 };
                let proved = steps - anchors - unlinked;
                add(&mut coverage.anchors, anchors);
                add(&mut coverage.unlinked, unlinked);
                add(&mut coverage.warm_up, cold - anchors - unlinked);
                add(&mut coverage.proved, proved);
                add(
                    &mut coverage.covered_steps,
                    to.saturating_sub(from.max(cold)),
                );
                add(self.counted.proved.entry(window).or_default(), proved);
            }
        }
    }

    /// A sampled law says itself what a silence is, and its proof shows that a stretch holds none.
    fn longest_pause(&self, part: &Part) -> u64 {
        let stated = part
            .law
            .max_interval()
            .map(|interval| micros(interval) + 1000);
        stated.unwrap_or(longest_pause(self.pace))
    }

    /// A covered step fills the time since the step before it; after a silence, only one usual pace.
    fn fill(&mut self, part: &Part, cold: u64, joined: Option<&Part>) {
        let (steps, longest) = (part.passage.steps(), self.longest_pause(part));
        let Some(span) = part
            .passage
            .span
            .filter(|_| part.is_proved() && cold < steps)
        else {
            return;
        };
        let back =
            |time: i64, paces: u64| time.saturating_sub_unsigned(self.pace.saturating_mul(paces));
        let from = time_at(span, cold.saturating_sub(1), steps - 1);
        let from = match part.passage.pace() {
            Some(pace) if pace > longest => back(span.to, steps - cold.max(1)).max(from),
            _ => from,
        };
        self.filled.push(Span { from, to: span.to });
        if cold == 0 {
            let before = joined.and_then(|before| Some(before.passage.span?.to));
            let before = before.filter(|&before| before.abs_diff(span.from) <= longest);
            let from = before.unwrap_or(back(span.from, 1));
            self.filled.push(Span {
                from,
                to: span.from,
            });
        }
    }

    /// The next step is not due until one pace after the last, so that time is no silence.
    fn fill_after_the_last(&mut self, parts: &[Part]) {
        let latest = parts
            .iter()
            .filter_map(|part| Some(part.passage.span?.to))
            .max();
        if let Some(from) = latest.filter(|&end| self.filled.iter().any(|span| span.to == end)) {
            let to = from.saturating_add_unsigned(self.pace);
            self.filled.push(Span { from, to });
        }
    }

    fn note_silence(&mut self, part: &Part, before: Option<&Part>) {
        let Some(span) = part
            .passage
            .span
            .filter(|_| part.law.max_interval().is_none())
        else {
            return;
        };
        let before = before.filter(|before| {
            let no_gap =
                before.passage.run != part.passage.run || before.passage.adjoins(&part.passage);
            no_gap && before.window == part.window
        });
        let pause = before.and_then(|before| {
            Some(Span {
                from: before.passage.span?.to,
                to: span.from,
            })
        });
        let longest = self.longest_pause(part);
        let pause = pause.filter(|&pause| length(pause) > longest);
        let sparse = part.passage.pace().is_some_and(|pace| pace > longest);
        self.counted
            .silences
            .extend(pause.into_iter().chain(sparse.then_some(span)));
    }
}

fn micros(time: std::time::Duration) -> u64 {
    time.as_micros().try_into().unwrap_or(u64::MAX / 2)
}
