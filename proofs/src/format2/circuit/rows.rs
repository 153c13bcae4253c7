//! What is public of each row of the table of steps. It follows from a part's head alone.

use gridseal_control::{Broken, ViolationCause};

use crate::format2::piece::Piece;

#[derive(Clone, Copy, Debug, Default)]
pub struct Row {
    /// Steps since the last anchor. It is exact only up to the law's greatest age.
    pub age: u64,
    /// Whether it is an anchor at step 0, where initial values apply.
    pub is_initial: bool,
    /// In a stretch's first row, its `dt`.
    pub first_dt: Option<i64>,
    /// Its address on the bus. The next step of its stretch has the next.
    pub position: i64,
    pub violation: Option<ViolationCause>,
    pub broken: Broken,
    /// The address of the signed step that it equals.
    pub signed: Option<i64>,
}

impl Row {
    /// Whether its reported signals may be off. A violation of the slack variables alone has obedient values.
    pub fn excuses_signals(&self) -> bool {
        self.violation
            .is_some_and(|cause| cause != ViolationCause::Slack)
    }

    /// Whether it is a violation that the table of violations must bear out.
    pub fn is_accused(&self) -> bool {
        match self.violation {
            None | Some(ViolationCause::Slack | ViolationCause::Overflow) => false,
            Some(ViolationCause::Formula) => self.broken.is_empty(),
            Some(ViolationCause::Input | ViolationCause::Bounds | ViolationCause::Initial) => true,
        }
    }

    pub fn overflows(&self) -> bool {
        self.violation == Some(ViolationCause::Overflow)
    }
}

/// The rows of `pieces`. So many positions are left `between` them, for what their last steps hand on.
pub fn rows(pieces: &[Piece], between: usize) -> Vec<Row> {
    let mut rows = Vec::with_capacity(pieces.iter().map(Piece::rows).sum());
    for (place, piece) in pieces.iter().enumerate() {
        let (stretch, first, age) = (&piece.stretch, rows.len(), piece.age());
        rows.extend((0..piece.rows()).map(|at| Row {
            age: age + at as u64,
            position: (first + at + place * between) as i64,
            ..Row::default()
        }));
        let (own, [before, time, _]) = (&mut rows[first..], piece.times());
        own[0].is_initial = age == 0 && stretch.first_step == 0;
        own[0].first_dt = Some(time - before);
        for violations in &stretch.violations {
            for step in violations.first..=violations.last {
                let row = &mut own[(step - stretch.first_step) as usize];
                (row.violation, row.broken) = (Some(violations.cause), violations.broken);
            }
        }
    }
    rows
}
