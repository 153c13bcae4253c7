//! What each row of the trace is held to. It follows from the statement alone, so the prover has no say
//! in which rows are exempt.

use std::iter::repeat_n;

use gridseal_control::ViolationCause;
use gridseal_stark::MIN_ROWS;

use crate::statement::count;
use crate::{Exemption, Segment, Statement};

/// What one row is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// The whole law, given the row before.
    Checked,
    /// What needs no row before.
    Anchor,
    /// That, and the initial values.
    Start,
    /// Only the carrying ranges: a violation, a carried row or padding.
    Exempt,
}

/// A statement that no steps could give.
#[derive(Debug, thiserror::Error)]
pub enum StatementError {
    /// It has no steps.
    #[error("there are no steps")]
    Empty,
    /// Its gaps and exempt steps overlap, are out of order or lie outside their segment.
    #[error("the steps of {controller:?} are out of order at step {step}")]
    Order {
        /// The segment's controller.
        controller: String,
        /// Where the order breaks.
        step: u64,
    },
    /// It calls a step proved that has none before it.
    #[error(
        "step {step} of {controller:?} counts as accepted, but the step before it is not there"
    )]
    NoPredecessor {
        /// The segment's controller.
        controller: String,
        /// The step.
        step: u64,
    },
}

/// The modes of a statement's rows, as runs of equal ones.
pub(crate) struct Schedule(Vec<(Mode, u64)>);

/// The rows that one STARK covers.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    /// The index of its first row among the statement's.
    pub first_row: usize,
    /// The mode of each row, before padding.
    pub modes: Vec<Mode>,
}

impl Part {
    /// The height of its trace.
    pub fn height(&self) -> usize {
        self.modes.len().next_power_of_two().max(MIN_ROWS)
    }

    /// The mode of every row of its trace, in the order of time.
    pub fn padded_modes(&self) -> Vec<Mode> {
        self.modes
            .iter()
            .copied()
            .chain(repeat_n(Mode::Exempt, self.height() - self.modes.len()))
            .collect()
    }
}

impl Schedule {
    pub fn of(statement: &Statement) -> Result<Self, StatementError> {
        let mut schedule = Self(Vec::new());
        statement
            .segments
            .iter()
            .try_for_each(|segment| schedule.add(segment))?;
        if schedule.0.is_empty() {
            Err(StatementError::Empty)
        } else {
            Ok(schedule)
        }
    }

    fn add(&mut self, segment: &Segment) -> Result<(), StatementError> {
        let disorder = |step| StatementError::Order {
            controller: segment.controller.clone(),
            step,
        };
        if segment.first_step > segment.last_step
            || (segment.carried && segment.first_step == 0)
            || !segment.gaps.is_sorted_by_key(|gap| gap.first)
            || !segment.exempt.is_sorted_by_key(|exempt| exempt.first)
        {
            return Err(disorder(segment.first_step));
        }
        let gaps = segment.gaps.iter().map(|gap| (gap.first, gap.last, None));
        let exempt = segment
            .exempt
            .iter()
            .map(|exempt| (exempt.first, exempt.last, Some(exempt.exemption)));
        let mut stretches: Vec<_> = gaps.chain(exempt).collect();
        stretches.sort_by_key(|&(first, ..)| first);

        self.0.push((Mode::Exempt, segment.carried.into()));
        let mut has_predecessor = segment.carried;
        // `None` once the last step is placed.
        let mut next = Some(segment.first_step);
        for (first, last, exemption) in stretches {
            let gap_at_an_end =
                exemption.is_none() && (first == segment.first_step || last == segment.last_step);
            let from = next.filter(|&next| {
                next <= first && first <= last && last <= segment.last_step && !gap_at_an_end
            });
            let from = from.ok_or_else(|| disorder(first))?;
            self.add_accepted(segment, from, first - from, has_predecessor)?;
            match exemption {
                None => {}
                Some(Exemption::Violation(_)) => self.0.push((Mode::Exempt, count(first, last))),
                Some(Exemption::Anchor(_)) if first == 0 => {
                    self.0.extend([(Mode::Start, 1), (Mode::Anchor, last)])
                }
                Some(Exemption::Anchor(_)) => self.0.push((Mode::Anchor, count(first, last))),
            }
            has_predecessor = !matches!(
                exemption,
                None | Some(Exemption::Violation(ViolationCause::Overflow))
            );
            next = (last < segment.last_step).then(|| last + 1);
        }
        next.map_or(Ok(()), |from| {
            self.add_accepted(
                segment,
                from,
                count(from, segment.last_step),
                has_predecessor,
            )
        })
    }

    fn add_accepted(
        &mut self,
        segment: &Segment,
        from: u64,
        steps: u64,
        has_predecessor: bool,
    ) -> Result<(), StatementError> {
        if steps > 0 && !has_predecessor {
            return Err(StatementError::NoPredecessor {
                controller: segment.controller.clone(),
                step: from,
            });
        }
        self.0.push((Mode::Checked, steps));
        Ok(())
    }

    /// How many parts [`Schedule::parts`] gives.
    pub fn part_count(&self, max_rows: usize) -> u128 {
        let rows: u128 = self.0.iter().map(|&(_, rows)| u128::from(rows)).sum();
        (rows - 1).div_ceil(max_rows as u128 - 1).max(1)
    }

    /// Splits the rows into parts of at most `max_rows`, so that memory does not grow with a window.
    /// Each part but the first starts with the last row of the one before, as a carried row.
    pub fn parts(&self, max_rows: usize) -> impl Iterator<Item = Part> {
        let mut modes = self
            .0
            .iter()
            .flat_map(|&(mode, rows)| (0..rows).map(move |_| mode))
            .peekable();
        let mut first_row = 0;
        std::iter::from_fn(move || {
            modes.peek()?;
            let carried = (first_row > 0).then_some(Mode::Exempt);
            let part = Part {
                first_row,
                modes: carried
                    .into_iter()
                    .chain(&mut modes)
                    .take(max_rows)
                    .collect(),
            };
            first_row += max_rows - 1;
            Some(part)
        })
    }
}
