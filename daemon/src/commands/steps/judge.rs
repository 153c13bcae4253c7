//! The one place where a file's steps are ordered and judged.

use std::sync::mpsc;
use std::{mem, panic, thread};

use anyhow::Result;
use gridseal_control::order::{Channel, Event, Incoming, Origin, Recorded, Seen, Transcript};
use gridseal_control::{Assessment, Law};
use gridseal_intake::file::{FileStep, Item, StepFile};

use super::{Reading, StepsArgs};

const BATCH_STEPS: usize = 512;
const BATCHES_AHEAD: usize = 4;

/// Follows a file's steps as they are judged. Two observers in a pair are one.
pub trait Observer {
    /// Takes each step, in order unless it is `late`. Its time is `step.incoming.step.time`, and its
    /// row `step.incoming.origin.entry`.
    fn step(&mut self, step: &Recorded, assessment: &Assessment);

    /// Takes each other event.
    fn event(&mut self, _event: &Event) {}
}

impl<A: Observer, B: Observer> Observer for (A, B) {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        self.0.step(step, assessment);
        self.1.step(step, assessment);
    }

    fn event(&mut self, event: &Event) {
        self.0.event(event);
        self.1.event(event);
    }
}

impl<T: Observer> Observer for Option<T> {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        self.iter_mut()
            .for_each(|observer| observer.step(step, assessment));
    }

    fn event(&mut self, event: &Event) {
        self.iter_mut().for_each(|observer| observer.event(event));
    }
}

/// A file's steps after ordering and judging.
pub struct Judged<T> {
    pub observer: T,
    /// All of the steps, if the file was so far out of order that they had to be kept.
    pub transcript: Option<Transcript>,
    /// The rows of steps that lack a value.
    pub left_out: Vec<u64>,
}

impl StepsArgs {
    /// Orders and judges the steps as the daemon would, and prints the file's warnings.
    ///
    /// Only the latest steps are kept. If one turns out to need older ones, the file is judged again
    /// with all of them, and a `fresh` observer.
    pub fn judge<T: Observer>(&self, file: &StepFile, fresh: impl Fn() -> T) -> Result<Judged<T>> {
        let mut judging = Judging::streaming(file.law(), fresh());
        let left_out = self.read_ahead(file, |step| judging.take(step))?.left_out;
        if judging.finish() {
            return Ok(Judged {
                observer: judging.observer,
                transcript: None,
                left_out,
            });
        }
        let mut judging = Judging::keeping(file.law(), fresh());
        self.visit(file, "judging", |item, _| {
            if let Item::Step(step) = item {
                judging.take(step);
            }
            Ok(())
        })?;
        judging.finish();
        Ok(Judged {
            observer: judging.observer,
            transcript: Some(judging.transcript),
            left_out,
        })
    }

    /// [`Self::read`] on a thread of its own, which stays a few batches ahead of `take`.
    fn read_ahead(&self, file: &StepFile, take: impl FnMut(FileStep)) -> Result<Reading> {
        let (sender, batches) = mpsc::sync_channel(BATCHES_AHEAD);
        // A batch is refused only if `take` has panicked.
        let read = move || {
            let mut batch = Vec::with_capacity(BATCH_STEPS);
            let reading = self.read(file, |step| {
                batch.push(step);
                if batch.len() == BATCH_STEPS {
                    drop(sender.send(mem::replace(&mut batch, Vec::with_capacity(BATCH_STEPS))));
                }
            });
            drop(sender.send(batch));
            reading
        };
        thread::scope(|scope| {
            let reader = thread::Builder::new().spawn_scoped(scope, read)?;
            batches.into_iter().flatten().for_each(take);
            (reader.join()).unwrap_or_else(|cause| panic::resume_unwind(cause))
        })
    }
}

struct Judging<T> {
    transcript: Transcript,
    observer: T,
    keeps_all: bool,
    any_late: bool,
}

impl<T: Observer> Judging<T> {
    fn streaming(law: &Law, observer: T) -> Self {
        Self {
            transcript: Transcript::streaming(law.clone()),
            observer,
            keeps_all: false,
            any_late: false,
        }
    }

    fn keeping(law: &Law, observer: T) -> Self {
        Self {
            transcript: Transcript::new(law.clone(), false),
            observer,
            keeps_all: true,
            any_late: false,
        }
    }

    /// Whether the observer has seen what keeping every step would have shown, and could prove from it.
    fn is_sound(&self) -> bool {
        self.keeps_all || (self.transcript.is_exact() && !self.any_late)
    }

    fn take(&mut self, FileStep { step, row, .. }: FileStep) {
        if self.is_sound() {
            let origin = Origin {
                entry: row,
                index: 0,
            };
            let incoming = Incoming {
                step,
                received: 0,
                source: Channel::Imported,
                origin,
            };
            self.transcript.offer_with(incoming, |seen| {
                self.any_late |= show(&mut self.observer, &seen)
            });
        }
    }

    fn finish(&mut self) -> bool {
        self.transcript
            .finish_with(|seen| self.any_late |= show(&mut self.observer, &seen));
        self.is_sound()
    }
}

/// Tells whether the event is a late step.
fn show(observer: &mut impl Observer, seen: &Seen) -> bool {
    match (seen.event, seen.assessment) {
        (Event::Recorded(step), Some(assessment)) => observer.step(step, assessment),
        (event, _) => observer.event(event),
    }
    matches!(seen.event, Event::Recorded(step) if step.late)
}
