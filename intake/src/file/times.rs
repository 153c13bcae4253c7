//! Each row's time, with what the rows before it add: the day, and the pass through a repeated hour.

use super::clock::Clock;
use super::request::Request;
use crate::time::{DAY, Instants, TimeError, TimeFormat};

/// Why a row has no time.
#[derive(Debug, thiserror::Error)]
pub(super) enum TimeFault {
    #[error("without a step column, each row needs a time")]
    Absent,
    #[error(
        "this would be a time in 1970; say what it counts with --time-unit, or leave it out with --column time="
    )]
    In1970,
    #[error("{} with --date-order dmy, mdy or ymd", TimeError::DateOrder)]
    DateOrder,
    #[error(transparent)]
    Other(#[from] TimeError),
}

/// One tag's latest time, and how far that was from the one before.
#[derive(Clone, Copy)]
struct Pace {
    time: i64,
    stride: i64,
}

pub(super) struct Times<'a> {
    request: &'a Request<'a>,
    format: TimeFormat,
    lanes: Vec<Option<Pace>>,
    latest: Option<Pace>,
}

impl<'a> Times<'a> {
    pub(super) fn new(request: &'a Request<'a>, format: TimeFormat) -> Self {
        Self {
            request,
            format,
            lanes: vec![None; 2 * request.law.fields().len()],
            latest: None,
        }
    }

    /// `lane` tells apart the tags whose rows each run through time.
    pub(super) fn read(&mut self, text: &str, clock: Clock, lane: usize) -> Result<i64, TimeFault> {
        if text.trim().is_empty() {
            return Err(TimeFault::Absent);
        }
        let options = self.request.options;
        let is_count = || !text.contains(':');
        let own = self.lanes[lane];
        let before = own.or(self.latest.map(|latest| Pace {
            stride: 0,
            ..latest
        }));
        self.format.unit = options.time.unit.or(clock.unit);
        let time = match self.format.instants(text) {
            Ok(Instants::One(time))
                if options.for_ledger
                    && time < 365 * DAY
                    && options.time.unit.is_none()
                    && is_count()
                    && !self.request.is_sampled() =>
            {
                return Err(TimeFault::In1970);
            }
            Ok(Instants::One(time)) => time,
            Ok(Instants::Either(first, second)) => {
                before.ok_or(TimeError::DaylightSaving)?.pass(first, second)
            }
            // Without a ledger only the spacing of times matters: take the day that puts this one nearest to the last.
            Err(TimeError::NoDate) if !options.for_ledger => {
                let clock = crate::parse_time(&format!("2000-01-01 {text}"))?;
                clock
                    + own.map_or(0, |before| {
                        (before.time - clock + DAY / 2).div_euclid(DAY) * DAY
                    })
            }
            Err(TimeError::DateOrder) => return Err(TimeFault::DateOrder),
            Err(error) => return Err(error.into()),
        };
        let stride = own.map_or(0, |own| {
            if own.time == time {
                own.stride
            } else {
                time - own.time
            }
        });
        self.latest = Some(Pace { time, stride });
        self.lanes[lane] = self.latest;
        Ok(time)
    }
}

impl Pace {
    /// The pass through the repeated hour that comes next, in the direction that the rows run.
    fn pass(self, first: i64, second: i64) -> i64 {
        // With a row an hour, the same time again is the other pass.
        let least = i64::from(self.stride.abs() >= second - first);
        let is_first = match self.stride < 0 {
            true => self.time - second < least,
            false => first - self.time >= least,
        };
        if is_first { first } else { second }
    }
}
