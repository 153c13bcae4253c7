//! What a file's numbers show of its decimal mark.

use crate::number::{DecimalMark, Notation, Separators};

#[derive(Default)]
pub(super) struct Marks {
    settled: Option<Notation>,
    /// Whether a number like 1.234, or like 1,234, has been seen.
    point: bool,
    comma: bool,
}

impl Marks {
    pub(super) fn new(chosen: Option<DecimalMark>) -> Self {
        Self {
            settled: chosen.map(|mark| Notation {
                mark,
                grouped: true,
            }),
            ..Self::default()
        }
    }

    /// Whether more numbers could change the reading. Where `points_are_plain`, only commas can.
    pub(super) fn in_doubt(&self, points_are_plain: bool) -> bool {
        self.settled.is_none() && (self.comma || (self.point && !points_are_plain))
    }

    pub(super) fn see(&mut self, cell: &str) {
        let is_number = || Notation::PLAIN.canonical(cell).is_ok();
        match (Separators::of(cell), &mut self.settled) {
            (Separators::Settled(shown), settled @ None) if is_number() => *settled = Some(shown),
            (Separators::Settled(shown), Some(known))
                if shown.mark == known.mark && shown.grouped =>
            {
                known.grouped |= is_number()
            }
            (Separators::Either(DecimalMark::Point), _) => self.point = true,
            (Separators::Either(DecimalMark::Comma), _) => self.comma = true,
            _ => {}
        }
    }

    pub(super) fn conclude(&self, semicolons: bool, notes: &mut Vec<String>) -> Notation {
        if self.settled.is_some() || !semicolons || self.point == self.comma {
            return self.settled.unwrap_or(Notation::PLAIN);
        }
        let (mark, name, other) = if self.comma {
            (DecimalMark::Comma, "comma", "point")
        } else {
            (DecimalMark::Point, "point", "comma")
        };
        notes.push(format!("every {name} has three digits after it and is read as a decimal mark; if it groups thousands, pass --decimal {other}"));
        Notation {
            mark,
            grouped: false,
        }
    }
}
