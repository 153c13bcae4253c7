//! The checks of a disclosure: its evidence holds, and its values are the ones that were proved.

use std::collections::BTreeMap;

use gridseal_control::order::StepId;
use gridseal_control::{AnchorCause, Before, Law, Row, Ruling, ViolationCause, Window};
use gridseal_proofs::Statement;
use serde::Serialize;

use super::{Demands, FileKind, Refusal, Report, check_evidence};
use crate::binding::same;
use crate::disclosure::damaged;
use crate::{Closing, Disclosure, Seal, WindowId};

/// What a valid disclosure opens.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Disclosed {
    /// The steps whose values it gives, over all its windows.
    pub steps: u64,
    /// The other windows of a shared proof, whose values it gives too.
    pub others: Vec<WindowId>,
    /// Violations beyond the carrying range. Their trace rows hold zeros, so their values are unbound.
    pub unbound: u64,
    /// Violations of the sent slack variables alone. No proof holds those, so this is the log's word.
    pub slack_only: u64,
    /// Anchors that break the law by the disclosed step before them. One that came late leaves these.
    pub undeclared: Vec<(WindowId, StepId)>,
}

/// The values of each disclosed step, by its controller and identity.
type Steps<'a> = BTreeMap<(&'a str, StepId), &'a [i64]>;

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
    let commitment = gridseal_proofs::commit(law, chain, windows, seed).map_err(damaged)?;
    same(
        "commitment to the disclosed values",
        pinned.commitment,
        commitment,
    )?;

    // 3. The law bears out each exemption, which a proof alone cannot show.
    let mut disclosed = Disclosed {
        others,
        ..Disclosed::default()
    };
    for window in windows {
        rejudge(law, window, &mut disclosed)?;
    }

    // 4. The steps agree with each other, in whatever order their rows were proved.
    let steps = index(windows)?;
    for window in windows {
        check_joins(law, window, &steps, &mut disclosed)?;
    }
    let mut report = Report::of_window(FileKind::Disclosure, demands, log, window)?;
    report.disclosed = Some(disclosed);
    Ok(report)
}

/// A carried row that the trace would ignore or blank could show any values.
fn check_carried(law: &Law, windows: &[Window], statement: &Statement) -> Result<(), Refusal> {
    let rows = windows.iter().flat_map(Window::rows);
    let carried: Vec<_> = rows.filter(|(row, _)| *row == Row::Carried).collect();
    let in_trace = statement.segments.iter().filter(|segment| segment.carried);
    if carried.len() == in_trace.count() && carried.iter().all(|(_, values)| law.carries(values)) {
        return Ok(());
    }
    Err(damaged(
        "it carries over values that the proof does not hold",
    ))
}

fn rejudge(law: &Law, window: &Window, disclosed: &mut Disclosed) -> Result<(), Refusal> {
    let mut last: Option<(Row, &[i64])> = None;
    for (row, values) in window.rows() {
        let earlier = last.replace((row, values));
        let Row::Step { run, step, ruling } = row else {
            continue;
        };
        let predecessor = earlier.filter(|(earlier, _)| match *earlier {
            Row::Carried => true,
            Row::Step {
                run: r, step: s, ..
            } => r == run && s.checked_add(1) == Some(step),
        });
        let before = match (predecessor, ruling) {
            (Some((_, values)), _) => Before::Step(values),
            (None, Ruling::Anchor(cause)) => Before::Anchor(cause),
            (None, _) => Before::Anchor(AnchorCause::Gap),
        };
        disclosed.steps += 1;
        match (ruling, law.judge(before, step, values, &[]).ruling) {
            (Ruling::Violation(ViolationCause::Slack), Ruling::Accepted | Ruling::Anchor(_)) => {
                disclosed.slack_only += 1;
            }
            (declared, derived) if declared != derived => {
                return Err(Refusal::Misjudged {
                    controller: window.controller().into(),
                    step,
                    declared,
                    derived,
                });
            }
            _ => disclosed.unbound += u64::from(!law.carries(values)),
        }
    }
    Ok(())
}

/// Stops a step that is proved twice, with one value to follow the step before and one to lead to the next.
fn index(windows: &[Window]) -> Result<Steps<'_>, Refusal> {
    let mut steps = Steps::new();
    for window in windows {
        let controller = window.controller();
        for (row, values) in window.rows() {
            let Row::Step { run, step, .. } = row else {
                continue;
            };
            if steps
                .insert((controller, StepId { run, step }), values)
                .is_some()
            {
                return Err(Refusal::Repeated {
                    controller: controller.into(),
                    step,
                });
            }
        }
    }
    Ok(steps)
}

/// Holds each carried row and each anchor to the step before, where that is disclosed.
fn check_joins(
    law: &Law,
    window: &Window,
    steps: &Steps,
    disclosed: &mut Disclosed,
) -> Result<(), Refusal> {
    let (controller, mut carried) = (window.controller(), None);
    for (row, values) in window.rows() {
        let Row::Step { run, step, ruling } = row else {
            carried = Some(values);
            continue;
        };
        let (id, carried) = (StepId { run, step }, carried.take());
        let before = step
            .checked_sub(1)
            .map(|step| (controller, StepId { run, step }));
        let Some(&before) = before.and_then(|before| steps.get(&before)) else {
            continue;
        };
        if carried.is_some_and(|carried| carried != before) {
            return Err(Refusal::Carried {
                controller: controller.into(),
                step,
            });
        }
        let derived = || law.judge(Before::Step(before), step, values, &[]).ruling;
        if matches!(ruling, Ruling::Anchor(_)) && matches!(derived(), Ruling::Violation(_)) {
            let window = WindowId {
                controller: controller.into(),
                window: window.number(),
            };
            disclosed.undeclared.push((window, id));
        }
    }
    Ok(())
}
