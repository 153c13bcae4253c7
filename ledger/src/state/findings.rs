//! Writing findings, notes and the access log.

use gridseal_control::order::{self, Incoming, StepId};
use serde::{Deserialize, Serialize};

use super::{ControllerState, Effects, State, touch};
use crate::error::Result;
use crate::event::{ControllerId, Event, Junk};
use crate::model::{Access, Finding, FindingKind, Note, instant};
use crate::store::spans::Spans;
use crate::store::{Order, Tables, keys};

/// Numbers findings, and keeps their times in order so that they can be searched by time.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct FindingLog {
    pub next: u64,
    time: i64,
}

impl FindingLog {
    fn write(&mut self, mut finding: Finding, fx: &mut Effects) {
        self.time = self.time.max(fx.time);
        (finding.id, finding.time, finding.entry) = (self.next, self.time, fx.entry);
        self.next += 1;
        let Finding { id, kind, .. } = finding;
        fx.staged.put(keys::findings().number(id), &finding);
        (fx.staged).put(keys::findings_of(None, kind).number(id), &fx.entry);
        if let Some(name) = &finding.controller {
            (fx.staged).put(keys::findings_of(Some(name), kind).number(id), &fx.entry);
        }
        fx.news.findings.push(finding);
    }
}

impl Finding {
    pub(super) fn new(kind: FindingKind, summary: String) -> Self {
        Self {
            id: 0,
            kind,
            time: 0,
            entry: 0,
            controller: None,
            step: None,
            at: None,
            through: None,
            filled: 0,
            moment: None,
            window: None,
            incident: None,
            origin: None,
            summary,
            detail: None,
        }
    }

    pub(super) fn about(mut self, id: StepId, incoming: &Incoming) -> Self {
        self.step = Some(incoming.step.number);
        self.at = Some(id);
        self.moment = Some(order::moment(incoming.step.time, incoming.received));
        self.origin = Some(incoming.origin);
        self
    }
}

impl ControllerState {
    pub(super) fn report(&mut self, mut finding: Finding, log: &mut FindingLog, fx: &mut Effects) {
        self.counts.findings += 1;
        finding.controller = Some(self.name.clone());
        log.write(finding, fx);
    }

    pub(super) fn report_at(
        &mut self,
        id: StepId,
        mut finding: Finding,
        log: &mut FindingLog,
        fx: &mut Effects,
    ) {
        (finding.step, finding.at) = (Some(id.step), Some(id));
        self.report(finding, log, fx);
    }
}

pub(super) fn log_access(who: &str, what: &str, granted: bool, fx: &mut Effects) -> Result<()> {
    let last = fx
        .staged
        .walk(keys::accesses().all(), Order::Descending)
        .next();
    let id = last
        .transpose()?
        .map_or(0, |(key, _)| key.last_number() + 1);
    let access = Access {
        id,
        entry: fx.entry,
        time: fx.time,
        who: who.into(),
        what: what.into(),
        granted,
    };
    fx.staged.put(keys::accesses().number(id), &access);
    Spans::by_number(keys::accesses()).cover(id, instant(fx.time), fx.staged);
    Ok(())
}

impl State {
    pub(super) fn reject(
        &mut self,
        id: ControllerId,
        junk: Option<&Junk>,
        fx: &mut Effects,
    ) -> Result<()> {
        if id == ControllerId::NOBODY {
            self.strays += 1;
            self.last_stray = junk.map(|_| fx.entry).or(self.last_stray);
        } else {
            let controller = touch(&mut self.controllers, id, fx)?;
            controller.last_entry = fx.entry;
            controller.counts.rejected += 1;
            controller.counts.findings += u64::from(junk.is_some());
        }
        if let Some(junk) = junk {
            let finding = Finding {
                controller: (!junk.claimed.is_empty()).then(|| junk.claimed.as_str().into()),
                step: junk.step,
                origin: Some(junk.origin),
                detail: junk.detail.clone(),
                ..Finding::new(FindingKind::Rejected, junk.cause.clone())
            };
            self.findings.write(finding, fx);
        }
        Ok(())
    }

    pub(super) fn observe(
        &mut self,
        kind: FindingKind,
        name: Option<&str>,
        summary: &str,
        fx: &mut Effects,
    ) -> Result<()> {
        if let Some(id) = name.and_then(|name| self.id_of(name)) {
            touch(&mut self.controllers, id, fx)?.counts.findings += 1;
        }
        let mut finding = Finding::new(kind, summary.to_owned());
        finding.controller = name.map(Into::into);
        self.findings.write(finding, fx);
        Ok(())
    }

    pub(super) fn note(&mut self, event: &Event, fx: &mut Effects) -> Result<()> {
        let Event::Noted {
            controller,
            incident,
            action,
            settles,
            author,
            text,
        } = event
        else {
            return Ok(());
        };
        let counts = &mut touch(&mut self.controllers, *controller, fx)?.counts;
        counts.unacknowledged = counts.unacknowledged.saturating_sub(u64::from(*settles));
        let note = Note {
            entry: fx.entry,
            time: fx.time,
            action: *action,
            author: author.clone(),
            text: text.clone(),
        };
        (fx.staged).put(keys::notes(*incident).number(fx.entry), &note);
        Ok(())
    }
}
