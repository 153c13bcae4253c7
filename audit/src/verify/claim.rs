//! A stretch of a proof, cut into passages and placed in time.

use gridseal_control::{AnchorCause, Digest};
use gridseal_proofs::{Start, Stretch};
use serde::{Deserialize, Serialize};

use super::Checked;
use super::signed::{Vouched, span_of};
use crate::Span;
use crate::coverage::{Backing, Footing, Grounds, Passage, time_at};

/// What a proof claims of one stretch, before that is held against its neighbours.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Claim {
    /// Its window, and its place among that window's stretches.
    pub order: (u64, usize),
    /// The same of its last step, which differs once linked claims are merged.
    pub last_order: (u64, usize),
    pub law: Digest,
    pub start: Beginning,
    pub end: Ending,
    /// Under a sampled law, the proved times of its first and last step in milliseconds.
    pub times: Option<(i64, i64)>,
    /// Whether its window's steps all follow one another, as those of a window of late steps may not.
    pub is_whole_window: bool,
    /// Never empty. The footing of the first is for [`join`](super::joins::join) to settle.
    pub passages: Vec<(Passage, Backing)>,
}

/// What a stretch's first step was judged from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Beginning {
    Anchor(AnchorCause),
    Link(Digest),
    /// A row of format 1.
    Carried,
}

/// What the next stretch can go on from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Ending {
    Link(Digest),
    /// Nothing: its last step was beyond the carrying range.
    Closed,
    /// Format 1 does not say.
    Unstated,
}

impl Claim {
    /// The claims of a window's proof. `vouched` are its steps that the source signed, in order, if the
    /// caller demands a source.
    pub fn all(window: &Checked, vouched: Option<&[Vouched]>) -> Vec<Self> {
        let stretches = &window.stretches;
        let is_whole_window = stretches.array_windows().all(|[one, next]| {
            one.run == next.run && one.last_step.checked_add(1) == Some(next.first_step)
        });
        let unsigned = match (vouched, window.report.cosigners.is_empty()) {
            (Some(_), _) => Backing::Unsigned,
            (None, true) => Backing::Operator,
            (None, false) => Backing::Cosigner,
        };
        let (vouched, spans) = (vouched.unwrap_or_default(), spread(window));
        let claim = |(place, stretch): (usize, &Stretch)| {
            let [from, to] =
                [place, place + 1].map(|end| vouched.partition_point(|one| one.stretch < end));
            let cutter = Cutter {
                stretch,
                span: spans[place],
                vouched: &vouched[from..to],
                unsigned,
                proves_violations: window.format > 1,
            };
            Self {
                order: (stretch.window, place),
                last_order: (stretch.window, place),
                law: window.law.digest(),
                start: match stretch.start {
                    Start::Anchor(cause) => Beginning::Anchor(cause),
                    Start::Link { digest, .. } => Beginning::Link(Digest(digest.0)),
                    Start::Carried => Beginning::Carried,
                },
                end: match (stretch.end, window.format) {
                    (Some(link), _) => Ending::Link(Digest(link.0)),
                    (None, 1) => Ending::Unstated,
                    (None, _) => Ending::Closed,
                },
                times: stretch.times.map(|times| (times.first, times.last)),
                is_whole_window,
                passages: cutter.passages(),
            }
        };
        stretches.iter().enumerate().map(claim).collect()
    }

    pub fn first(&self) -> &Passage {
        &self.passages[0].0
    }

    pub fn last(&self) -> &Passage {
        &self.passages[self.passages.len() - 1].0
    }
}

/// The times of each stretch: the proved ones, or else its share of the seal's span, over which the
/// window's steps are spread evenly with the missing ones between them.
fn spread(window: &Checked) -> Vec<Option<Span>> {
    let stretches = &window.stretches;
    let mut sorted = Vec::from_iter(0..stretches.len());
    sorted.sort_by_key(|&place| (stretches[place].run, stretches[place].first_step));
    let (mut places, mut reached, mut before) =
        (vec![[0, 0]; sorted.len()], 0_u64, None::<&Stretch>);
    for place in sorted {
        let stretch = &stretches[place];
        let first = reached.saturating_add(match before.replace(stretch) {
            None => 0,
            Some(before) if before.run != stretch.run => 1,
            Some(before) => stretch.first_step.saturating_sub(before.last_step),
        });
        reached = first.saturating_add(stretch.steps() - 1);
        places[place] = [first, reached];
    }
    let span = |(stretch, places): (&Stretch, [u64; 2])| {
        let sealed = window.report.span.map(|span| {
            let [from, to] = places.map(|place| time_at(span, place, reached));
            Span { from, to }
        });
        proved_span(stretch).or(by_unset_clock(stretch, sealed))
    };
    stretches.iter().zip(places).map(span).collect()
}

/// A sampled law's timers run on the device's clock, also if that was never set. The seal then says when
/// a stretch was, but it lasts no longer than by that clock, or a slow clock would lengthen every grace.
fn by_unset_clock(stretch: &Stretch, sealed: Option<Span>) -> Option<Span> {
    let Some(times) = stretch.times else {
        return sealed;
    };
    let [from, to] = [times.first, times.last].map(|time| time.saturating_mul(1000));
    Some(sealed.map_or(Span { from, to }, |sealed| Span {
        to: (sealed.to).min(sealed.from.saturating_add_unsigned(to.abs_diff(from))),
        ..sealed
    }))
}

fn proved_span(stretch: &Stretch) -> Option<Span> {
    stretch
        .times
        .and_then(|times| span_of((times.first, times.last)))
}

/// Cuts a stretch wherever a violation or a signed block begins or ends.
struct Cutter<'a> {
    stretch: &'a Stretch,
    span: Option<Span>,
    vouched: &'a [Vouched<'a>],
    /// What stands behind the steps that are not among `vouched`.
    unsigned: Backing,
    proves_violations: bool,
}

impl Cutter<'_> {
    fn passages(&self) -> Vec<(Passage, Backing)> {
        let Stretch {
            first_step,
            last_step,
            violations,
            ..
        } = self.stretch;
        let violations = violations.iter().map(|one| (one.first, one.last));
        let ranges = violations.chain(self.vouched.iter().map(|one| (one.first, one.last)));
        let cuts = ranges
            .flat_map(|(first, last)| [Some(first), last.checked_add(1)])
            .flatten();
        let mut cuts = Vec::from_iter(cuts.filter(|cut| cut > first_step && cut <= last_step));
        cuts.sort_unstable();
        cuts.dedup();
        let firsts = [*first_step].into_iter().chain(cuts.iter().copied());
        let lasts = cuts.iter().map(|cut| cut - 1).chain([*last_step]);
        firsts
            .zip(lasts)
            .map(|(first, last)| self.passage(first, last))
            .collect()
    }

    fn passage(&self, first: u64, last: u64) -> (Passage, Backing) {
        let violations = &self.stretch.violations;
        let violation = violations.get(violations.partition_point(|one| one.last < first));
        let vouched = self
            .vouched
            .get(self.vouched.partition_point(|one| one.last < first));
        let vouched = vouched.filter(|one| one.first <= first);
        let backing = vouched.map_or(self.unsigned, |_| Backing::Source);
        let times = self.time(first, vouched).zip(self.time(last, vouched));
        // Invented steps must not set the pace that silences are measured by.
        let span = times
            .filter(|_| backing != Backing::Unsigned)
            .map(|(from, to)| Span { from, to });
        let mut passage =
            Passage::new(self.stretch.run, first..=last, Footing::Follows).during(span);
        if let Some(one) = violation.filter(|one| one.first <= first) {
            passage.violation = Some(one.broken);
            // Only an overflow asks, and that is a stretch's last step.
            let is_signed = self
                .stretch
                .signed
                .last()
                .is_some_and(|own| own.last == last);
            if self.proves_violations {
                passage.grounds = Grounds::of(one.cause, one.broken, is_signed);
            }
        }
        (passage, backing)
    }

    /// A step's time, from the nearest ones that are proved or signed, and failing those from the seal.
    fn time(&self, step: u64, vouched: Option<&Vouched>) -> Option<i64> {
        let Stretch {
            first_step,
            last_step,
            ..
        } = *self.stretch;
        let Some((one, mut span)) = vouched.and_then(|one| Some((one, one.span()?))) else {
            return Some(time_at(
                self.span?,
                step - first_step,
                last_step - first_step,
            ));
        };
        // A gap can cut a block, whose steps are then far from evenly spread.
        if let Some(proved) = proved_span(self.stretch) {
            span.from = if one.first == first_step {
                proved.from
            } else {
                span.from
            };
            span.to = if one.last == last_step {
                proved.to
            } else {
                span.to
            };
        }
        Some(time_at(span, step - one.first, one.last - one.first))
    }
}
