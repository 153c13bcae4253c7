//! The checks of a disclosure: its evidence holds, and its values are the ones that were proved.

use std::collections::{BTreeMap, BTreeSet};

use gridseal_control::order::{Rejudged, StepId, Visit, Walk};
use gridseal_control::{Law, Line, Memory, Row, Ruling, ViolationCause, Window};
use gridseal_proofs::Statement;

use super::{Demands, Disclosed, FileKind, Refusal, Report, check_evidence};
use crate::binding::same;
use crate::disclosure::{bound_part, damaged};
use crate::{Closing, Disclosure, Seal, WindowId};

/// A disclosed step, by its controller and identity.
type Place<'a> = (&'a str, StepId);

/// Where a window's steps do not simply follow each other.
#[derive(Default)]
struct Joins<'a> {
    /// The steps that go on from a carried row or from nothing, each with its window and that row.
    starts: Vec<(&'a Window, Option<&'a [i64]>, Visit<'a>)>,
    /// What a step left, where the step after it is disclosed elsewhere.
    ends: BTreeMap<Place<'a>, Memory>,
}

pub(super) fn verify(bytes: &[u8], demands: &Demands) -> Result<Report, Refusal> {
    // 1. The evidence holds, so the seal pins a valid proof's statement and commitment.
    let disclosure = Disclosure::from_bytes(bytes)?;
    let Disclosure {
        evidence,
        law,
        seed,
        windows,
    } = &disclosure;
    let (log, window) = check_evidence(evidence, &demands.expected)?;
    let seal: Seal = evidence.seal.entry.body()?;
    let pinned = seal
        .proof()
        .ok_or_else(|| damaged("its window has no proof"))?;
    let mut others = disclosure.window_ids();
    if others != evidence.closing.entry.body::<Closing>()?.windows {
        return Err(damaged("its windows are not those of the closing"));
    }
    others.retain(|other| *other != window.report.id);

    // 2. The steps make that statement, and with the seed that commitment.
    let chain = seal.closing.hash;
    let statement = Statement::of(law, chain, windows).map_err(damaged)?;
    same(
        "statement of the disclosed steps",
        pinned.statement,
        statement.digest(),
    )?;
    check_carried(law, windows, &statement)?;
    let commitment = gridseal_proofs::commit(law, chain, windows, seed).map_err(|error| {
        damaged(format!(
            "its values cannot be those of the commitment: {error}"
        ))
    })?;
    same(
        "commitment to the disclosed values",
        pinned.commitment,
        commitment,
    )?;

    // 3. The law bears out each exemption, which a proof of format 1 cannot show.
    let mut disclosed = Disclosed {
        others,
        ..Disclosed::default()
    };
    let (steps, mut joins) = (index(windows)?, Joins::default());
    for window in windows {
        rejudge(law, window, &steps, &mut joins, &mut disclosed)?;
    }

    // 4. The steps agree with each other, in whatever order their rows were proved.
    joins.check(law, &mut disclosed)?;
    let mut report = Report::of_window(FileKind::Disclosure, demands, log, window)?;
    report.disclosed = Some(disclosed);
    Ok(report)
}

/// A carried row that the trace would ignore or blank could show any values.
fn check_carried(law: &Law, windows: &[Window], statement: &Statement) -> Result<(), Refusal> {
    let rows = windows.iter().flat_map(Window::rows);
    let carried: Vec<_> = rows.filter(|(row, _)| *row == Row::Carried).collect();
    let can_be_left =
        |values| Memory::resume(law, values).is_some_and(|own| own.anchor_cause().is_none());
    let in_trace = statement.segments.iter().filter(|segment| segment.carried);
    if carried.len() == in_trace.count() && carried.iter().all(|(_, values)| can_be_left(values)) {
        return Ok(());
    }
    Err(damaged(
        "it carries over values that the proof does not hold",
    ))
}

/// Stops a step that is proved twice, with one value to follow the step before and one to lead to the next.
fn index(windows: &[Window]) -> Result<BTreeSet<Place<'_>>, Refusal> {
    let mut steps = BTreeSet::new();
    for window in windows {
        let controller = window.controller();
        for (row, _) in window.rows() {
            if let Row::Step { run, step, .. } = row
                && !steps.insert((controller, StepId { run, step }))
            {
                let controller = controller.into();
                return Err(Refusal::Repeated { controller, step });
            }
        }
    }
    Ok(steps)
}

fn rejudge<'a>(
    law: &Law,
    window: &'a Window,
    steps: &BTreeSet<Place>,
    joins: &mut Joins<'a>,
    disclosed: &mut Disclosed,
) -> Result<(), Refusal> {
    let (controller, mut walk) = (window.controller(), Walk::new(law, window.salt().is_some()));
    let (mut lines, mut carried, mut follows) = (window.lines().peekable(), None, false);
    while let Some(line) = lines.next() {
        if let Line::Resumed { memory, .. } = line {
            carried = Some(memory);
        }
        let Some(visit) = walk.visit(line) else {
            continue;
        };
        check_ruling(law, controller, &visit, disclosed)?;
        let id = visit.id;
        if !follows {
            joins.starts.push((window, carried.take(), visit));
        }
        follows = matches!(lines.peek(), Some(&Line::Step { run, step, .. }) if walk.leads_to(StepId { run, step }));
        if !follows && steps.contains(&(controller, id.successor())) {
            joins.ends.insert((controller, id), walk.memory().clone());
        }
    }
    Ok(())
}

fn check_ruling(
    law: &Law,
    controller: &str,
    visit: &Visit,
    disclosed: &mut Disclosed,
) -> Result<(), Refusal> {
    let Rejudged {
        ruling: derived,
        broken,
        ..
    } = visit.rejudged;
    let passes_but_for_requirements =
        !matches!(derived, Ruling::Violation(_)) || !broken.is_empty();
    disclosed.steps += 1;
    match visit.declared {
        Ruling::Violation(ViolationCause::Slack) if passes_but_for_requirements => {
            disclosed.slack_only += 1
        }
        declared if declared != derived => {
            return Err(Refusal::Misjudged {
                controller: controller.into(),
                step: visit.id.step,
                declared,
                derived,
            });
        }
        _ => disclosed.unbound += u64::from(!law.carries(visit.values)),
    }
    Ok(())
}

impl Joins<'_> {
    /// Holds each carried row and each anchor to the step before, where that is disclosed.
    fn check(&self, law: &Law, disclosed: &mut Disclosed) -> Result<(), Refusal> {
        for (window, carried, visit) in &self.starts {
            let (controller, id) = (window.controller(), visit.id);
            let left = id
                .predecessor()
                .and_then(|before| self.ends.get(&(controller, before)));
            let Some(left) = left else {
                continue;
            };
            let linked = window.salt().is_some();
            let shown = || match linked {
                true => bound_part(left, law),
                false => left.proved_values(),
            };
            if carried.is_some_and(|carried| carried != shown()) {
                return Err(Refusal::Carried {
                    controller: controller.into(),
                    step: id.step,
                });
            }
            let derived = || Rejudged::of(law, linked, left, id.step, &visit.step()).ruling;
            if matches!(visit.declared, Ruling::Anchor(_))
                && matches!(derived(), Ruling::Violation(_))
            {
                let window = WindowId {
                    controller: controller.into(),
                    window: window.number(),
                };
                disclosed.undeclared.push((window, id));
            }
        }
        Ok(())
    }
}
