//! What the parts of a proof say together: their stretches, joined and matched, and the [`Statement`] that a
//! seal names.

use std::collections::HashMap;

use gridseal_control::{Digest, Law, Line, Ruling, Window};

use super::piece::{StretchError, StretchFault};
use crate::format1::Schedule;
use crate::{Link, ProveError, Segment, Start, Statement, Stretch};

/// A proof's stretches, in order.
#[derive(Default)]
pub struct Stretches(Vec<Stretch>);

impl Stretches {
    /// Adds a stretch, as more of the last one if it goes on from that one's link.
    pub fn push(&mut self, next: Stretch) {
        let goes_on = |open: &&mut Stretch| {
            open.window == next.window && open.end.is_some() && open.end == start_of(&next)
        };
        let Some(open) = self.0.last_mut().filter(goes_on) else {
            return self.0.push(next);
        };
        (open.last_step, open.end) = (next.last_step, next.end);
        if let (Some(times), Some(more)) = (&mut open.times, next.times) {
            times.last = more.last;
        }
        next.violations
            .into_iter()
            .for_each(|more| open.add_violations(more));
        for more in next.signed {
            match open.signed.last_mut() {
                Some(own) if own.is_continued_by(more.first, &more.block, more.offset) => {
                    own.last = more.last
                }
                _ => open.signed.push(more),
            }
        }
    }

    /// Stops a stretch that starts from an invented memory while the step before it is in the same proof.
    pub fn matched(self) -> Result<Vec<Stretch>, StretchError> {
        let ends: HashMap<_, _> = (self.0.iter())
            .map(|own| ((&own.controller, own.run, own.last_step), own.end))
            .collect();
        for stretch in &self.0 {
            if let Some(link) = start_of(stretch)
                && let Some(end) =
                    ends.get(&(&stretch.controller, stretch.run, stretch.first_step - 1))
                && *end != Some(link)
            {
                return Err(StretchFault::Link.of(stretch));
            }
        }
        Ok(self.0)
    }
}

fn start_of(stretch: &Stretch) -> Option<Link> {
    match stretch.start {
        Start::Link { digest, .. } => Some(digest),
        Start::Anchor(_) | Start::Carried => None,
    }
}

/// The statement that a proof of linked `windows` makes. It needs no value.
pub fn statement_of(law: &Law, chain: Digest, windows: &[Window]) -> Result<Statement, ProveError> {
    let mut statement = Statement {
        law: law.digest(),
        chain,
        segments: Vec::new(),
    };
    for window in windows {
        let mut resumed = false;
        for line in window.lines() {
            if let Line::Step {
                run,
                step,
                ruling,
                detail,
                ..
            } = line
            {
                let is_anchor = detail.anchor.is_some() || matches!(ruling, Ruling::Anchor(_));
                let linked = resumed && !is_anchor && step > 0;
                segment(
                    &mut statement,
                    window.controller(),
                    window.number(),
                    run,
                    step,
                    linked,
                )
                .extend(step, ruling);
            }
            resumed = matches!(line, Line::Resumed { .. });
        }
    }
    Schedule::of(&statement)?;
    Ok(statement)
}

/// The same statement, from the proof's stretches.
pub fn statement(law: &Law, chain: Digest, stretches: &[Stretch]) -> Statement {
    let mut statement = Statement {
        law: law.digest(),
        chain,
        segments: Vec::new(),
    };
    for own in stretches {
        let linked = start_of(own).is_some();
        let segment = segment(
            &mut statement,
            &own.controller,
            own.window,
            own.run,
            own.first_step,
            linked,
        );
        let mut violations = own.violations.iter().peekable();
        for step in own.first_step..=own.last_step {
            violations.next_if(|passed| passed.last < step);
            let ruling = match (violations.peek(), own.start) {
                (Some(next), _) if next.first <= step => Ruling::Violation(next.cause),
                (_, Start::Anchor(cause)) if step == own.first_step => Ruling::Anchor(cause),
                _ => Ruling::Accepted,
            };
            segment.extend(step, ruling);
        }
    }
    statement
}

/// The segment for the next step. A step that is `linked` to one outside the last segment starts a new one.
fn segment<'a>(
    statement: &'a mut Statement,
    controller: &str,
    window: u64,
    run: u32,
    step: u64,
    linked: bool,
) -> &'a mut Segment {
    let segments = &mut statement.segments;
    let goes_on = segments.last().is_some_and(|open| {
        (open.controller.as_str(), open.window, open.run) == (controller, window, run)
            && open.last_step < step
            && (!linked || open.last_step + 1 == step)
    });
    if !goes_on {
        segments.push(Segment {
            controller: controller.to_owned(),
            window,
            run,
            first_step: step,
            last_step: step,
            carried: linked,
            gaps: Vec::new(),
            exempt: Vec::new(),
        });
    }
    let last = segments.len() - 1;
    &mut segments[last]
}
