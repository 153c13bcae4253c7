//! A controller's windows as passages, for the verifier's own counting code.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use gridseal_audit::Span;
use gridseal_audit::coverage::{Backing, Counted, Counter, Coverage, Footing, Grounds, Passage};
use gridseal_control::order::StepId;
use gridseal_control::{Broken, Law, Ruling};

use super::{Query, Reader};
use crate::error::{Error, Result};
use crate::event::{Attested, ControllerId};
use crate::model::{StepRecord, WindowInfo, WindowState, instant};
use crate::store::steps::of_window;
use crate::store::{Order, Tables, keys};

/// How far back [`Reader::recent_coverage`] looks, in microseconds.
const RECENT: i64 = 86_400_000_000;

/// The most passages that are kept in memory, about 16 MB.
const REMEMBERED: usize = 250_000;

/// A window's passages. One that goes on from a step outside
/// the window is [`Footing::Unlinked`], since only its neighbour can show otherwise.
type Outline = Arc<[(Passage, Marks)]>;

/// What all steps of a passage have in common, beside what the passage says.
#[derive(Clone, Copy, PartialEq)]
struct Marks {
    is_inside: bool,
    is_signed: bool,
}

/// The outlines of finished windows that had to be read step by step, and how many passages they have.
#[derive(Default)]
pub(super) struct Outlines(Mutex<(ByWindow, usize)>);

type ByWindow = HashMap<(ControllerId, u64), Outline>;

/// A window that is counted, or that lies just before those.
struct Outlined {
    info: WindowInfo,
    law: Law,
    outline: Outline,
    is_linked: bool,
    is_counted: bool,
}

impl Reader {
    /// Counts the steps of these windows of a controller, which are in order, as `verify` would.
    ///
    /// With a `period`, only its steps count, and all its time. `missing` is for a caller who knows
    /// of the gaps at its ends.
    pub fn coverage(
        &self,
        controller: &str,
        windows: &[WindowInfo],
        period: Option<Span>,
        missing: Option<u64>,
    ) -> Result<Counted> {
        let outlined = self.outline_all(controller, windows, period)?;
        // Each passage's last step, and whether a proof gives it a link.
        let mut ends = HashMap::new();
        for window in &outlined {
            let has_links = window.is_linked && window.info.state == WindowState::Sealed;
            let lasts = window.outline.iter().map(|(one, _)| StepId {
                run: one.run,
                step: one.last,
            });
            ends.extend(lasts.map(|id| (id, has_links)));
        }
        let is_anchored = match windows.first() {
            Some(first) => self.is_anchored(controller, first)?,
            None => false,
        };

        let mut counter = Counter::default();
        for window in &outlined {
            let of_window = self.backing(&window.info)?;
            for &(
                mut passage,
                Marks {
                    is_inside,
                    is_signed,
                },
            ) in window.outline.iter()
            {
                let backing = if is_signed && of_window != Backing::Unsealed {
                    Backing::Source
                } else {
                    of_window
                };
                let before = StepId {
                    run: passage.run,
                    step: passage.first,
                }
                .predecessor();
                // A step before the windows at hand is on the way back to the anchor.
                let is_tied = before.is_some_and(|id| *ends.get(&id).unwrap_or(&is_anchored));
                if !window.is_linked {
                    passage.grounds = Grounds::None;
                }
                passage.footing = match passage.footing {
                    Footing::Unlinked if window.is_linked && is_tied => Footing::Follows,
                    Footing::Unlinked if of_window == Backing::Cosigner => Footing::Cosigned,
                    footing => footing,
                };
                match window.is_counted && is_inside {
                    true => counter.add(passage, window.info.number, &window.law, backing),
                    false => counter.add_neighbour(passage, &window.law, backing),
                }
            }
        }
        missing.inspect(|&steps| counter.set_missing(steps));
        Ok(counter.finish(period))
    }

    /// The coverage of the windows that reach into the 24 hours up to a controller's latest step.
    pub fn recent_coverage(&self, controller: &str) -> Result<Coverage> {
        let latest = self
            .controller(controller)
            .and_then(|found| found.last_step);
        let latest = latest.map(|last| gridseal_control::order::moment(last.time, last.received));
        let from = latest.map(|latest| latest.saturating_sub(RECENT));
        let windows = self.windows(
            controller,
            &Query {
                from,
                ..Query::first(usize::MAX)
            },
        )?;
        Ok(self
            .coverage(controller, &windows.items, None, None)?
            .coverage)
    }

    fn backing(&self, window: &WindowInfo) -> Result<Backing> {
        Ok(
            match window.seal.filter(|_| window.state == WindowState::Sealed) {
                None => Backing::Unsealed,
                Some(seal) if self.cosignatures(seal)?.is_empty() => Backing::Operator,
                Some(_) => Backing::Cosigner,
            },
        )
    }

    fn outline_all(
        &self,
        controller: &str,
        windows: &[WindowInfo],
        period: Option<Span>,
    ) -> Result<Vec<Outlined>> {
        let Some((id, first)) = self.id_of(controller).zip(windows.first()) else {
            return Ok(Vec::new());
        };
        // The first window goes on from the one before it, or from that before a window of late steps.
        let mut before = Vec::new();
        for number in first.number.saturating_sub(2)..first.number {
            before.extend(self.window(controller, number)?);
        }
        let (mut outlined, mut pace) = (Vec::new(), None);
        for &info in before.iter().chain(windows) {
            let unknown = || {
                Error::Derived(format!(
                    "window {} names an entry that holds no law",
                    info.number
                ))
            };
            let law = self.law(info.law).ok_or_else(unknown)?;
            let is_counted = info.number >= first.number
                && period.is_none_or(|period| period.overlaps(info.span));
            let cut = period.filter(|period| is_counted && !period.contains(info.span));
            let signed = self.signed_places(id, &info)?;
            let signed_steps: u64 = signed.iter().map(|places| places.end - places.start).sum();
            let is_uniform =
                cut.is_none() && (signed.is_empty() || signed_steps == info.counts.steps());
            let by_unset_clock = law.max_interval().is_some()
                && (self.step(controller, info.first)?).is_some_and(|step| is_unset(&step));
            let outline = match plain(&info, &law, pace).filter(|_| is_uniform && !by_unset_clock) {
                Some(passage) => Arc::from([(
                    passage,
                    Marks {
                        is_inside: true,
                        is_signed: !signed.is_empty(),
                    },
                )]),
                None => {
                    let outline = self.outline(id, &info, &law, &signed, cut)?;
                    let longest = outline
                        .iter()
                        .map(|(passage, _)| passage)
                        .max_by_key(|one| one.steps());
                    pace = longest.and_then(Passage::pace);
                    outline
                }
            };
            let is_linked = self.window_format(controller, info.number)? > 1;
            outlined.push(Outlined {
                info,
                law,
                outline,
                is_linked,
                is_counted,
            });
        }
        Ok(outlined)
    }

    /// The places in a window of the steps that their source signed, in order.
    fn signed_places(&self, id: ControllerId, window: &WindowInfo) -> Result<Vec<Range<u64>>> {
        let blocks = self.store().values(
            keys::attested(id).number(window.number).all(),
            Order::Ascending,
        );
        blocks
            .map(|block| block.map(|block: Attested| block.place..block.end()))
            .collect()
    }

    /// Reads a window step by step, unless it was read before. `cut` is a period that cuts through it.
    fn outline(
        &self,
        id: ControllerId,
        window: &WindowInfo,
        law: &Law,
        signed: &[Range<u64>],
        cut: Option<Span>,
    ) -> Result<Outline> {
        let known = || {
            self.0
                .outlines
                .0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let key =
            (window.state != WindowState::Open && cut.is_none()).then_some((id, window.number));
        if let Some(outline) = key.and_then(|key| known().0.get(&key).cloned()) {
            return Ok(outline);
        }
        let mut passages = Vec::<(Passage, Marks)>::new();
        let mut clock_start = None;
        // An open window may have grown since the caller looked.
        let mut steps = of_window(self.store(), id, window)?;
        steps.truncate(window.counts.steps() as usize);
        let is_dated_inside =
            |step: &StepRecord| cut.is_none_or(|period| period.contains(instant(step.moment())));
        // A step between two of the period's belongs to it, or a device could hide each violation by
        // dating it to another year. Under a sampled law, time itself gives the order.
        let own = steps
            .iter()
            .filter(|step| is_dated_inside(step))
            .map(|step| step.id);
        let ends = (own.clone().min().zip(own.max())).filter(|_| law.max_interval().is_none());
        let mut last_inside = None;
        for step in &steps {
            let block = signed.get(signed.partition_point(|places| places.end <= step.place));
            let is_signed = block.is_some_and(|places| places.contains(&step.place));
            let mut next = self.passage(id, step, is_signed)?;
            // A sampled law's timers run on the device's clock, also if that was never set. Steps fill
            // no more time than it shows, or a slow clock would lengthen every grace.
            if let Some(time) =
                (step.time).filter(|_| law.max_interval().is_some() && is_unset(step))
            {
                let own = step.received.saturating_sub(time);
                let start = clock_start.filter(|_| step.anchor.is_none() && step.carried.is_none());
                let start = *clock_start.insert(start.unwrap_or(own));
                next.span = Some(instant(time.saturating_add(start).min(step.received)));
            }
            let is_between = ends.is_some_and(|(first, last)| (first..=last).contains(&step.id));
            let is_inside = is_between || is_dated_inside(step);
            if is_dated_inside(step) {
                last_inside = next.span;
            } else if is_between {
                next.span = last_inside;
            }
            let marks = Marks {
                is_inside,
                is_signed,
            };
            if let Some((open, own)) = passages.last_mut().filter(|(open, _)| open.adjoins(&next)) {
                next.footing = if step.anchor.is_some() {
                    Footing::Anchor
                } else {
                    Footing::Follows
                };
                if *own == marks && open.absorb(&next) {
                    continue;
                }
            }
            passages.push((next, marks));
        }
        let outline = Outline::from(passages);
        if let Some(key) = key {
            let mut known = known();
            if known.1 > REMEMBERED {
                *known = Default::default();
            }
            known.1 += outline.len();
            known.0.insert(key, outline.clone());
        }
        Ok(outline)
    }

    fn passage(
        &self,
        controller: ControllerId,
        step: &StepRecord,
        is_signed: bool,
    ) -> Result<Passage> {
        let footing = step.anchor.map_or(Footing::Unlinked, |_| Footing::Anchor);
        let mut passage = Passage::new(step.id.run, step.id.step..=step.id.step, footing);
        if let Ruling::Violation(cause) = step.ruling {
            let broken: Option<Broken> = self
                .store()
                .value(&keys::broken(controller).step(step.id))?;
            passage.violation = Some(broken.unwrap_or_default());
            passage.grounds = Grounds::of(cause, broken.unwrap_or_default(), is_signed);
        }
        Ok(passage.during(Some(instant(step.moment()))))
    }
}

/// Whether the step has no time of a clock that is set.
fn is_unset(step: &StepRecord) -> bool {
    step.time != Some(step.moment())
}

/// The one passage of a window in which nothing happened, so that a month need not be read step by step.
/// A silence would lengthen it, so it must keep to within 1% of the `pace` that was last read.
fn plain(window: &WindowInfo, law: &Law, pace: Option<u64>) -> Option<Passage> {
    let (first, last) = (window.first, window.last);
    let passage = Passage::new(first.run, first.step..=last.step, Footing::Unlinked)
        .during(Some(window.span));
    let counts = window.counts;
    let is_uneventful = !window.late && first.run == last.run && counts.accepted == counts.steps();
    let keeps_pace = passage
        .pace()
        .zip(pace)
        .is_some_and(|(own, pace)| own.abs_diff(pace) <= pace / 100);
    // Under a sampled law a silence makes an anchor.
    (is_uneventful
        && passage.steps() == counts.accepted
        && (keeps_pace || law.max_interval().is_some()))
    .then_some(passage)
}
