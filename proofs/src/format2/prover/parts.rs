//! Follows windows step by step, computes every node, and cuts the steps into stretches and parts.

use std::collections::VecDeque;

use gridseal_control::{
    AnchorCause, Broken, Digest, Law, Line, Memory, Ruling, Salt, ViolationCause, Window,
    link_salt, millis,
};

use super::blocks::{BlockWalk, SignedStep};
use super::witness::{Kept, Witness};
use crate::format2::limits::{Full, Room};
use crate::format2::piece::{Piece, shares_block};
use crate::{
    Link, ProveError, Seed, Signed, Start, StatementError, Stretch, StretchTimes, Violations,
};

/// Takes each part that is complete.
pub type Sink<'a> = &'a mut dyn FnMut(Witness) -> Result<(), ProveError>;

pub struct Parts {
    law: Law,
    /// The salt of windows that have none.
    spare_salt: Salt,
    part: Witness,
    room: Room,
    /// Whether the part's last piece is yet to be closed.
    is_open: bool,
    /// The part's last signed steps, as the places of their piece.
    last_signed: Option<usize>,
    /// The salt of the last step's window.
    salt: Salt,
    /// What the next step reads, if it goes on from the last: its age, the time before it, and the tapes.
    age: u64,
    time: i64,
    tapes: Vec<VecDeque<i64>>,
    rows: usize,
}

/// A step of a window.
struct Next<'a> {
    window: &'a Window,
    run: u32,
    step: u64,
    time: i64,
    ruling: Ruling,
    anchor: Option<AnchorCause>,
    /// `None` in a window that keeps no details.
    broken: Option<Broken>,
    /// `None` if the law does not carry them.
    values: Option<&'a [i64]>,
    resumed: Option<(&'a [i64], Salt)>,
    signed: Option<SignedStep<'a>>,
}

impl Parts {
    pub fn new(law: &Law, seed: &Seed) -> Self {
        Self {
            law: law.clone(),
            spare_salt: Digest::of(&[b"gridseal window salt 2", &seed.0]).0,
            part: Witness::default(),
            room: Room::new(law),
            is_open: false,
            last_signed: None,
            salt: Salt::default(),
            age: 0,
            time: 0,
            tapes: law
                .graph()
                .tapes
                .iter()
                .map(|tape| vec![0; tape.steps].into())
                .collect(),
            rows: 0,
        }
    }

    pub fn add(&mut self, window: &Window, sink: Sink) -> Result<(), ProveError> {
        let law = self.law.clone();
        let (mut blocks, mut resumed) = (BlockWalk::new(&law, window), None);
        for line in window.lines() {
            let (run, step, ruling, detail, values) = match line {
                Line::Resumed { memory, salt } => {
                    resumed = Some((memory, salt));
                    continue;
                }
                Line::Step {
                    run,
                    step,
                    ruling,
                    detail,
                    values,
                } => (run, step, ruling, detail, values),
            };
            let time = law.max_interval().and(detail.time).map_or(0, millis);
            let values = (ruling != Ruling::Violation(ViolationCause::Overflow)).then_some(values);
            values.map_or(Ok(()), |values| self.check_carried(values))?;
            let anchor = if let Ruling::Anchor(cause) = ruling {
                Some(cause)
            } else {
                detail.anchor
            };
            let (broken, signed) = (
                window.salt().map(|_| detail.broken),
                blocks.step(run, step, time, values),
            );
            let resumed = resumed.take().filter(|_| step > 0);
            self.step(
                &Next {
                    window,
                    run,
                    step,
                    time,
                    ruling,
                    anchor,
                    broken,
                    values,
                    resumed,
                    signed,
                },
                sink,
            )?;
        }
        Ok(())
    }

    /// The last part.
    pub fn finish(mut self) -> Result<Witness, ProveError> {
        self.close();
        match self.part.pieces.is_empty() {
            true => Err(StatementError::Empty.into()),
            false => Ok(self.part),
        }
    }

    fn unlawful(&self, variable: &str) -> ProveError {
        ProveError::Unlawful {
            row: self.rows,
            variable: variable.to_owned(),
        }
    }

    fn check_carried(&self, values: &[i64]) -> Result<(), ProveError> {
        let (fields, nodes) = (self.law.fields(), &self.law.graph().nodes);
        if values.len() != fields.len() {
            return Err(ProveError::Fields {
                expected: fields.len(),
                found: values.len(),
            });
        }
        let beyond = (0..values.len()).find(|&field| !nodes[field].range.contains(values[field]));
        beyond.map_or(Ok(()), |field| Err(self.unlawful(&fields[field])))
    }

    fn step(&mut self, next: &Next, sink: Sink) -> Result<(), ProveError> {
        let last = self.part.pieces.last().filter(|Piece { stretch, .. }| {
            (
                stretch.window,
                stretch.run,
                stretch.last_step.checked_add(1),
            ) == (next.window.number(), next.run, Some(next.step))
                && stretch.controller == next.window.controller()
        });
        let (follows, after_overflow) = (last.is_some(), last.is_some_and(Piece::overflows));
        let goes_on = follows && !after_overflow && next.anchor.is_none();
        if !goes_on || self.make_room(next, false).is_err() {
            let salt = self.close();
            let start = match (next.anchor, next.resumed.filter(|_| !follows)) {
                _ if goes_on => Ok(salt),
                (Some(cause), _) => Err(cause),
                (None, Some((memory, salt))) => Ok(self.resume(next, memory, salt)?),
                (None, None) if after_overflow => Err(AnchorCause::Overflow),
                (None, None) => Err(AnchorCause::Gap),
            };
            if goes_on || self.make_room(next, true).is_err() {
                sink(std::mem::take(&mut self.part))?;
                (self.room, self.last_signed) = (Room::new(&self.law), None);
                self.make_room(next, true)
                    .expect("an empty part has room for any step");
            }
            self.open(next, start)?;
        }
        self.push(next)
    }

    fn make_room(&mut self, next: &Next, opens: bool) -> Result<(), Full> {
        self.room.take_steps(1)?;
        if opens {
            self.room.take_stretch()?;
        }
        let Some(SignedStep { block, offset }) = next.signed else {
            return Ok(());
        };
        let latest = self
            .last_signed
            .and_then(|piece| self.part.pieces[piece].stretch.signed.last());
        match latest.is_some_and(|latest| shares_block(latest, block.signed(), offset as u32)) {
            true => Ok(()),
            false => self.room.take_block(block.header()),
        }
    }

    /// Has the next step go on from a memory that another window left, and gives the salt of that link.
    fn resume(&mut self, next: &Next, values: &[i64], salt: Salt) -> Result<Salt, ProveError> {
        let memory =
            Memory::resume(&self.law, values).filter(|memory| memory.anchor_cause().is_none());
        let memory = memory.ok_or_else(|| no_predecessor(next))?;
        (self.age, self.time) = (memory.age(), memory.time());
        self.tapes = memory.tapes().to_vec();
        Ok(if next.window.salt().is_some() {
            salt
        } else {
            link_salt(&self.spare(next.window), next.run, next.step - 1)
        })
    }

    /// A salt for a window that has none. No other proof has it, so its links match nothing.
    fn spare(&self, window: &Window) -> Salt {
        Digest::of(&[
            &self.spare_salt,
            &window.number().to_le_bytes(),
            window.controller().as_bytes(),
        ])
        .0
    }

    fn kept(&self, salt: Salt) -> Kept {
        Kept {
            words: self.tapes.iter().flatten().copied().collect(),
            salt: gridseal_source::Salt(salt),
        }
    }

    /// Starts a piece from a link with this salt, or else at an anchor.
    fn open(&mut self, next: &Next, from: Result<Salt, AnchorCause>) -> Result<(), ProveError> {
        let start = match from {
            Ok(_) => Start::Link {
                digest: Link([0; 32]),
                age: self.age,
            },
            Err(_) if next.ruling == Ruling::Accepted => return Err(no_predecessor(next)),
            Err(cause) => {
                (self.age, self.time) = (0, next.time);
                self.tapes.iter_mut().flatten().for_each(|value| *value = 0);
                Start::Anchor(cause)
            }
        };
        let (window, kept) = (next.window, self.kept(from.unwrap_or_default()));
        let mut stretch = Stretch::new(
            window.controller(),
            window.number(),
            next.run,
            next.step..=next.step,
            start,
        );
        let times = StretchTimes::new(from.ok().map(|_| self.time), next.time, next.time);
        stretch.times = self.law.max_interval().map(|_| times);
        self.part.pieces.push(Piece {
            stretch,
            opening: from.ok().map(|_| kept.digest()),
            closing: None,
        });
        self.part.ends.push(kept);
        self.salt = window.salt().copied().unwrap_or_else(|| self.spare(window));
        self.is_open = true;
        Ok(())
    }

    /// Ends the open piece, if there is one, and gives the salt of its link.
    fn close(&mut self) -> Salt {
        let Some(last) = self.part.pieces.last().filter(|_| self.is_open) else {
            return Salt::default();
        };
        let kept = self.kept(link_salt(
            &self.salt,
            last.stretch.run,
            last.stretch.last_step,
        ));
        let (salt, place) = (kept.salt.0, self.part.pieces.len() - 1);
        let piece = &mut self.part.pieces[place];
        piece.closing = (!piece.overflows()).then(|| kept.digest());
        piece.bind(&self.law);
        self.part.ends.push(kept);
        self.is_open = false;
        salt
    }

    /// Adds a step to the open piece.
    fn push(&mut self, next: &Next) -> Result<(), ProveError> {
        let broken = self.evaluate(next)?;
        let declared = match next.ruling {
            Ruling::Violation(_) => next.broken.unwrap_or(broken),
            Ruling::Accepted | Ruling::Anchor(_) => Broken::default(),
        };
        if broken != declared {
            let mut names = self.law.broken_names(Broken(broken.0 ^ declared.0));
            return Err(self.unlawful(names.next().unwrap_or("requirement")));
        }
        let place = self.part.pieces.len() - 1;
        let (stretch, step) = (&mut self.part.pieces[place].stretch, next.step);
        stretch.last_step = step;
        stretch
            .times
            .iter_mut()
            .for_each(|times| times.last = next.time);
        if let Ruling::Violation(cause) = next.ruling {
            stretch.add_violations(Violations::new(step, step, cause, broken));
        }
        if let Some(SignedStep { block, offset }) = next.signed {
            match stretch.signed.last_mut() {
                Some(own) if own.is_continued_by(step, block.signed(), offset as u32) => {
                    own.last = step
                }
                _ => {
                    stretch.signed.push(Signed {
                        first: step,
                        last: step,
                        offset: offset as u32,
                        block: block.signed().clone(),
                    });
                    self.part
                        .blocks
                        .entry(block.header().digest)
                        .or_insert_with(|| block.clone());
                }
            }
            self.last_signed = Some(place);
        }
        self.rows += 1;
        Ok(())
    }

    /// Computes a step's row, moves past it, and gives the requirements that it breaks. A step that the law does
    /// not carry has a row of zeros.
    fn evaluate(&mut self, next: &Next) -> Result<Broken, ProveError> {
        let (graph, dt) = (self.law.graph(), next.time.saturating_sub(self.time));
        if self.age > 0
            && graph
                .max_interval
                .is_some_and(|longest| !(1..=longest).contains(&dt))
        {
            return Err(no_predecessor(next));
        }
        let zeros = vec![0; next.values.map_or(self.law.fields().len(), |_| 0)];
        let first = self.part.nodes.len();
        self.part.nodes.resize(first + graph.nodes.len(), 0);
        let nodes = &mut self.part.nodes[first..];
        let past = |of, steps: usize| self.tapes[graph.tape_of(of)][steps - 1];
        graph.evaluate(next.values.unwrap_or(&zeros), self.age, dt, past, nodes);
        for (values, tape) in self.tapes.iter_mut().zip(&graph.tapes) {
            values.pop_back();
            values.push_front(nodes[tape.of]);
        }
        (self.age, self.time) = (graph.max_age.min(self.age + 1), next.time);
        self.part.times.push([next.time, dt]);
        let bits = graph
            .broken
            .iter()
            .enumerate()
            .map(|(place, form)| form.value(nodes).unsigned_abs() << place);
        Ok(Broken(next.values.map_or(0, |_| bits.sum())))
    }
}

fn no_predecessor(next: &Next) -> ProveError {
    StatementError::NoPredecessor {
        controller: next.window.controller().to_owned(),
        step: next.step,
    }
    .into()
}
