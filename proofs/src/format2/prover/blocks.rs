//! Finds the signed step that each step of a window is.

use std::collections::HashMap;

use gridseal_control::{Law, Window};
use gridseal_source::OpenBlock;

use crate::format2::limits::Room;
use crate::format2::piece::is_about;

/// A block's step, by its place.
#[derive(Clone, Copy)]
pub struct SignedStep<'a> {
    pub block: &'a OpenBlock,
    pub offset: usize,
}

/// Walks through a window's blocks beside its steps.
pub struct BlockWalk<'a> {
    law: &'a Law,
    /// The blocks that can be proved, by their first steps.
    starts: HashMap<(u32, u64), &'a OpenBlock>,
    next: Option<SignedStep<'a>>,
    /// The place in that block of each of the law's fields.
    places: Vec<usize>,
}

impl<'a> BlockWalk<'a> {
    pub fn new(law: &'a Law, window: &'a Window) -> Self {
        let mut room = Room::new(law);
        let can_sign = room.take_stretch().is_ok() && window.salt().is_some();
        let can_be_proved = |block: &OpenBlock| {
            can_sign
                && is_about(block.header(), law, window.controller())
                && room.clone().take_block(block.header()).is_ok()
        };
        let blocks = window
            .blocks()
            .iter()
            .filter(|(.., block)| can_be_proved(block));
        let starts = blocks
            .map(|(run, step, block)| ((*run, *step), block))
            .collect();
        Self {
            law,
            starts,
            next: None,
            places: Vec::new(),
        }
    }

    /// The signed step that the window's next step is, if the circuit can show that. `values` are `None` where
    /// the law does not carry them.
    pub fn step(
        &mut self,
        run: u32,
        step: u64,
        time: i64,
        values: Option<&[i64]>,
    ) -> Option<SignedStep<'a>> {
        if let Some(&block) = self.starts.get(&(run, step)) {
            self.next = Some(SignedStep { block, offset: 0 });
            self.places = self
                .law
                .fields()
                .iter()
                .filter_map(|name| block.header().field(name))
                .collect();
        }
        let own @ SignedStep { block, offset } = self.next.take()?;
        self.next = (offset + 1 < block.count()).then_some(SignedStep {
            block,
            offset: offset + 1,
        });

        let signed = self
            .places
            .iter()
            .map(|&place| (block.value(offset, place), &block.header().fields[place]));
        let is_same = match values {
            Some(values) => signed.zip(values).all(|((signed, field), &value)| {
                signed == value && (1 - field.offset()..field.offset() - 1).contains(&value)
            }),
            None => !self
                .law
                .carries(&Vec::from_iter(signed.map(|(value, _)| value))),
        };
        let is_timely = self.law.max_interval().is_none() || block.time(offset) == Some(time);
        (is_same && is_timely).then_some(own)
    }
}
