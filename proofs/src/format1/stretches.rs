//! A statement of format 1 as stretches.

use gridseal_control::{AnchorCause, Broken, ViolationCause};

use crate::{Exemption, Segment, Start, Statement, Stretch, Violations};

/// The stretches of a verified statement whose parts have at most `max_rows` rows.
///
/// Each part but the first starts with a copy of the row before, which nothing ties to the original. So a
/// part's first step starts a stretch, as a segment's does.
pub(super) fn stretches(statement: &Statement, max_rows: usize) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    let mut row = 0;
    for segment in &statement.segments {
        row += usize::from(segment.carried);
        let mut before = None;
        for (step, exemption) in steps(segment) {
            let starts_part = row > 1 && (row - 1) % (max_rows - 1) == 0;
            let start = start(segment, step, exemption, before);
            if let Some(start) = start.or(starts_part.then_some(Start::Carried)) {
                let controller = &segment.controller;
                stretches.push(Stretch::new(
                    controller,
                    segment.window,
                    segment.run,
                    step..=step,
                    start,
                ));
            }
            if let Some(open) = stretches.last_mut() {
                open.last_step = step;
                if let Some(Exemption::Violation(cause)) = exemption {
                    open.add_violations(Violations::new(step, step, cause, Broken::default()));
                }
            }
            before = Some((step, exemption));
            row += 1;
        }
    }
    stretches
}

/// What `step` starts from, unless it simply follows the segment's step `before` it.
fn start(
    segment: &Segment,
    step: u64,
    exemption: Option<Exemption>,
    before: Option<(u64, Option<Exemption>)>,
) -> Option<Start> {
    let cause = match (exemption, before) {
        (Some(Exemption::Anchor(cause)), _) => cause,
        (_, None) if segment.carried => return Some(Start::Carried),
        (_, None) if segment.window == 0 && segment.run == 0 => AnchorCause::First,
        (_, None) if step == 0 => AnchorCause::Restart,
        (_, None) => AnchorCause::Gap,
        (_, Some((last, _))) if last + 1 < step => AnchorCause::Gap,
        (_, Some((_, Some(Exemption::Violation(ViolationCause::Overflow))))) => {
            AnchorCause::Overflow
        }
        _ => return None,
    };
    Some(Start::Anchor(cause))
}

/// Each step that is not missing, with its exemption.
fn steps(segment: &Segment) -> impl Iterator<Item = (u64, Option<Exemption>)> {
    let firsts = [segment.first_step]
        .into_iter()
        .chain(segment.gaps.iter().map(|gap| gap.last + 1));
    let lasts = segment
        .gaps
        .iter()
        .map(|gap| gap.first - 1)
        .chain([segment.last_step]);
    let mut exempt = segment.exempt.iter().peekable();
    firsts
        .zip(lasts)
        .flat_map(|(first, last)| first..=last)
        .map(move |step| {
            while exempt.next_if(|exempt| exempt.last < step).is_some() {}
            let found = exempt.peek().filter(|exempt| exempt.first <= step);
            (step, found.map(|exempt| exempt.exemption))
        })
}

#[cfg(test)]
mod tests {
    use gridseal_control::Digest;

    use super::*;
    use crate::{Exempt, Gap};

    #[test]
    fn every_free_row_and_every_anchor_starts_a_stretch() {
        let exempt = |first, last, exemption| Exempt {
            first,
            last,
            exemption,
        };
        let segment = Segment {
            controller: "a".into(),
            window: 3,
            run: 0,
            first_step: 10,
            last_step: 29,
            carried: true,
            gaps: vec![Gap {
                first: 20,
                last: 21,
            }],
            exempt: vec![
                exempt(15, 17, Exemption::Violation(ViolationCause::Formula)),
                exempt(22, 22, Exemption::Violation(ViolationCause::Overflow)),
                exempt(23, 23, Exemption::Anchor(AnchorCause::Overflow)),
            ],
        };
        let statement = Statement {
            law: Digest::default(),
            chain: Digest::default(),
            segments: vec![segment],
        };
        let found: Vec<_> = stretches(&statement, 8)
            .iter()
            .map(|stretch| {
                (
                    stretch.first_step,
                    stretch.last_step,
                    stretch.start,
                    stretch.violations.len(),
                )
            })
            .collect();
        let expected = [
            (10, 16, Start::Carried, 1),
            (17, 19, Start::Carried, 1),
            (22, 22, Start::Anchor(AnchorCause::Gap), 1),
            (23, 25, Start::Anchor(AnchorCause::Overflow), 0),
            (26, 29, Start::Carried, 0),
        ];
        assert_eq!(found, expected);
    }
}
