//! How a file's rows become steps: their order, and which of them belong together.

use std::rc::Rc;

use super::error::{FileError, Place};
use super::header::Header;
use super::order::{Course, Order, sort_key};
use super::row::GO_ON;
use super::rows::{Entry, RowReader};
use super::survey::Survey;
use super::table::Table;
use crate::time::{Period, may_repeat_an_hour};

/// How many rows' times are kept to find the period.
const SAMPLE: usize = 100_000;

pub(super) struct Plan {
    pub order: Order,
    pub joining: Joining,
}

/// Which rows make one step.
#[derive(Clone, Copy)]
pub(super) enum Joining {
    /// Each row is one.
    Never,
    /// Those with one number. Without a step column, this period gives it.
    ByNumber(Option<Period>),
    /// Under a sampled law: those of different tags within so many microseconds.
    Within(i64),
}

/// What the times of rows that may be joined show.
#[derive(Default)]
struct Timeline {
    sample: Vec<(usize, i64)>,
    last: Option<(Option<i64>, Option<u64>)>,
    unsorted: bool,
    lanes: Vec<Option<Lane>>,
}

/// The latest row's header and time, and the span of the times.
type Lane = (Rc<Header>, i64, [i64; 2]);

impl Plan {
    pub(super) fn of(table: &Table<'_>, survey: &mut Survey) -> Result<Self, FileError> {
        let (request, header) = (&table.request, &survey.header);
        let by_time = header.step.is_none() && header.has_times();
        let joins = by_time || survey.spread;
        let mut plan = Self {
            order: Order::Kept,
            joining: Joining::Never,
        };
        if !header.is_placed() {
            survey.notes.push("there is no step or time column: rows are numbered from 0, and a missing row cannot show as a gap".to_owned());
        }
        if !joins && survey.rising && !survey.ends_before_start {
            return Ok(plan);
        }
        let (mut course, mut timeline) = (Course::default(), Timeline::default());
        let (mut reader, mut entries) = (RowReader::new(table, survey, false), Vec::new());
        table.scan(&mut |header, row| {
            reader.read(header, row, &mut entries)?;
            reader.notes.clear();
            for entry in entries.drain(..).filter(|entry| entry.short.is_none()) {
                match joins {
                    true => timeline.see(
                        &entry,
                        survey.zone_unknown && by_time,
                        request.is_sampled(),
                    )?,
                    false => course.see(&entry.draft),
                }
            }
            GO_ON
        })?;
        if !joins {
            if course.numbers_slots() {
                return Err(FileError::Columns(
                    "by its times this is a circular log, but its step numbers run on past the seam; if they only \
                     count rows, pass --column step=, and if the clock was set back, --column time=".to_owned(),
                ));
            }
            plan.order = course.order();
            return Ok(plan);
        }
        if timeline.unsorted {
            plan.order = Order::Sorted;
        }
        let start = timeline.sample.iter().map(|&(_, time)| time).min();
        timeline.sample.sort_unstable();
        let skew = skew(&timeline.sample);
        let (spacings, chosen) = (spacings(timeline.sample), request.options.period);
        plan.joining = if request.is_sampled() {
            // Under half the spacing of the fastest rate, no value can join the poll before its own.
            let shortest = spacings
                .get(spacings.len() / 50)
                .copied()
                .unwrap_or_default();
            Joining::Within(chosen.map_or(shortest, Period::micros) / 2)
        } else if by_time {
            let period = chosen.or_else(|| {
                let period = usual_spacing(spacings)?;
                survey.notes.push(format!("there is no step column: steps are numbered by time, one every {period}, unless you pass --period"));
                Some(period)
            });
            let is_near_half = |(period, start): (Period, i64)| {
                let period = period.micros();
                start.rem_euclid(period).abs_diff(period / 2) < period.unsigned_abs() / 10
            };
            if request.options.for_ledger && period.zip(start).is_some_and(is_near_half) {
                survey.notes.push("times lie near half a period, so another file or a mapping may number the same steps one higher or lower".to_owned());
            }
            if period
                .zip(skew)
                .is_some_and(|(period, skew)| skew > period.micros() / 3)
                && !request.options.hold
            {
                survey.notes.push("the values of one step are sampled up to half a period apart, so some may be joined with the step before or after".to_owned());
            }
            Joining::ByNumber(period)
        } else {
            Joining::ByNumber(None)
        };
        Ok(plan)
    }
}

impl Timeline {
    /// Fails where sorting would shuffle two series into one.
    fn see(
        &mut self,
        entry: &Entry,
        zone_unknown: bool,
        is_sampled: bool,
    ) -> Result<(), FileError> {
        let key = Some(sort_key(&entry.draft));
        self.unsorted |= std::mem::replace(&mut self.last, key) > key;
        let Some(time) = entry.draft.time else {
            return Ok(());
        };
        if self.sample.len() < SAMPLE {
            self.sample.push((entry.lane, time));
        }
        self.lanes
            .resize(self.lanes.len().max(entry.lane + 1), None);
        let lane = &mut self.lanes[entry.lane];
        let (header, last, [from, to]) =
            lane.get_or_insert_with(|| (entry.header.clone(), time, [time; 2]));
        if zone_unknown && time > *from && *last == *to && may_repeat_an_hour(*last, time) {
            return Err(Place::row(entry.row).error(
                "the time goes back an hour, as at the end of daylight saving; pass --timezone, with UTC if it is that",
            ));
        }
        if !Rc::ptr_eq(header, &entry.header) {
            if is_sampled && header.title != entry.header.title && (*from..=*to).contains(&time) {
                return Err(Place::row(entry.header.row).error(
                    "the rows under this header have another title than those above, and the same times; pick a title's device with --controller",
                ));
            }
            *header = entry.header.clone();
        }
        (*last, *from, *to) = (time, time.min(*from), time.max(*to));
        Ok(())
    }
}

/// How far a value usually is in time from the nearest one of the first lane, in the lane where that is most.
fn skew(sorted: &[(usize, i64)]) -> Option<i64> {
    let mut lanes = sorted.chunk_by(|one, other| one.0 == other.0);
    let first = lanes.next()?;
    let distance = |&(_, time): &(usize, i64)| {
        let after = first.partition_point(|&(_, other)| other < time);
        let around = first.get(after.checked_sub(1)?..=after)?;
        Some((time - around[0].1).min(around[1].1 - time))
    };
    let median = |lane: &[(usize, i64)]| {
        let mut distances: Vec<i64> = lane.iter().filter_map(distance).collect();
        distances.sort_unstable();
        distances.get(distances.len() / 2).copied()
    };
    lanes.filter_map(median).max()
}

/// The spacings within each lane, from the shortest. `times` are sorted.
fn spacings(mut times: Vec<(usize, i64)>) -> Vec<i64> {
    times.dedup();
    let pairs = times.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    let mut spacings: Vec<i64> = pairs.map(|pair| pair[1].1 - pair[0].1).collect();
    spacings.sort_unstable();
    spacings
}

/// The period, in spite of gaps and jitter.
fn usual_spacing(mut spacings: Vec<i64>) -> Option<Period> {
    // Gaps only lengthen spacings, so a low one is a single period; those near it average the jitter out.
    let low = *spacings.get(spacings.len() / 4)?;
    spacings.retain(|&spacing| (low / 2..=low + low / 2).contains(&spacing));
    let mean = (spacings
        .iter()
        .map(|&spacing| i128::from(spacing))
        .sum::<i128>()
        / spacings.len() as i128) as i64;
    let grain = 10_i64.pow(mean.max(10).ilog10() - 1);
    let round = (mean + grain / 2) / grain * grain;
    Period::from_micros(if round.abs_diff(mean) * 200 <= mean.unsigned_abs() {
        round
    } else {
        mean
    })
}
