//! One pass through a controller's passages, which sorts each step into its count and notes the time it fills.

use gridseal_control::Law;

use super::time::{length, longest_pause, micros, steps_before, time_at, usual_pace};
use super::warmth::{Cold, Warmth};
use super::{Backing, Counted, Declared, Doubt, Footing, Grounds, Passage, add};
use crate::Span;

/// A passage, with what it was proved under.
pub(super) struct Part<'a> {
    pub passage: Passage,
    /// `None` for a neighbour.
    pub window: Option<u64>,
    pub law: &'a Law,
    pub backing: Backing,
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
        // Slow steps from before the period must not make a few steps seem to fill it.
        let counted = parts.iter().filter(|part| part.window.is_some());
        let mut walk = Self {
            pace: usual_pace(counted.map(|part| &part.passage)),
            period,
            counted: Counted::default(),
            filled: Vec::new(),
        };
        let (mut warmth, mut before) = (Warmth::default(), None::<&Part>);
        for part in parts {
            let joined = before.filter(|before| before.passage.adjoins(&part.passage));
            let cold = warmth.take(part, joined.is_some());
            walk.count(part, cold);
            walk.note_doubt(part, cold);
            walk.fill(part, cold.steps, joined);
            walk.note_silence(part, before);
            before = Some(part);
        }
        walk.fill_after_the_last(parts);
        walk
    }

    fn count(&mut self, part: &Part, cold: Cold) {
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
                let is_anchor = matches!(part.passage.footing, Footing::Anchor | Footing::Reset);
                let anchors = u64::from(is_anchor);
                let unlinked = if cold.is_unlinked {
                    cold.steps - anchors
                } else {
                    0
                };
                if cold.lasts && unlinked > 0 {
                    (coverage.unlinked_state).extend(part.law.recall().lasting.iter().cloned());
                }
                let proved = steps - anchors - unlinked;
                add(&mut coverage.anchors, anchors);
                add(&mut coverage.unlinked, unlinked);
                add(&mut coverage.warm_up, cold.steps - anchors - unlinked);
                add(&mut coverage.proved, proved);
                add(
                    &mut coverage.covered_steps,
                    to.saturating_sub(from.max(cold.steps)),
                );
                add(self.counted.proved.entry(window).or_default(), proved);
            }
        }
    }

    /// Notes the passage's violations that its proof does not bear out.
    fn note_doubt(&mut self, part: &Part, cold: Cold) {
        let Part { passage, law, .. } = *part;
        let Some(broken) = passage.violation.filter(|_| part.window.is_some()) else {
            return;
        };
        // One requirement that reads no lasting state is enough to bear a violation out.
        let needs_state = broken.0 & !law.recall().lasting_requirements.0 == 0;
        let (doubt, steps) = match (passage.grounds, part.backing) {
            (Grounds::None, _) | (_, Backing::Unsealed) => (Doubt::Unproved, passage.steps()),
            (_, Backing::Unsigned) => (Doubt::Unsigned, passage.steps()),
            (Grounds::Step, _) => return,
            _ if cold.lasts && needs_state => (Doubt::Unlinked, passage.steps()),
            _ => (Doubt::Unlinked, cold.in_doubt),
        };
        add(&mut self.counted.coverage.declared, steps);
        self.counted.declared.extend((steps > 0).then(|| Declared {
            run: passage.run,
            first: passage.first,
            last: passage.first + (steps - 1),
            doubt,
        }));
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
