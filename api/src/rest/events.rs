//! The live stream. It holds no control value, whoever listens.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::sse::{Event, KeepAlive};
use axum::response::{IntoResponse, Sse};
use futures_util::{StreamExt, stream};
use gridseal_control::order::Verdict;
use gridseal_ledger::{Committed, FindingKind, Notice};
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;
use tokio::sync::broadcast::{Receiver, error::RecvError};
use tokio::time::{Interval, MissedTickBehavior};

use super::findings::{Finding, FindingFilter};
use crate::access::Caller;
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::Time;

/// A revoked token's stream ends within this time.
const RECHECK: Duration = Duration::from_secs(1);

type Events = Vec<Result<Event, axum::Error>>;

struct Listener {
    app: App,
    caller: Caller,
    filter: FindingFilter,
    feed: Receiver<Arc<Committed>>,
    recheck: Interval,
    _slot: OwnedSemaphorePermit,
}

impl Listener {
    /// The events of the next commit; `None` ends the stream.
    async fn next(&mut self) -> Option<Events> {
        tokio::select! {
            biased;
            _ = self.recheck.tick() => self.app.gate.still_admits(&self.caller).await.then(Vec::new),
            news = self.feed.recv() => match news {
                Ok(committed) => self.events(&committed).await,
                Err(RecvError::Lagged(commits)) => Some(vec![event("lagged", json!({ "commits": commits }))]),
                Err(RecvError::Closed) => None,
            },
        }
    }

    async fn events(&self, committed: &Committed) -> Option<Events> {
        let FindingFilter { controller, kind } = &self.filter;
        let follows = |name: Option<&str>| controller.is_none() || controller.as_deref() == name;
        let findings = (committed.findings.iter())
            .filter(|finding| follows(finding.controller.as_deref()))
            .filter(|finding| kind.is_none_or(|kind| kind.0 == finding.kind));
        let (findings, mut broken) = self.findings(findings.cloned().collect()).await.ok()?;
        if kind.is_some() {
            return Some(findings);
        }
        let verdicts = (committed.verdicts.iter())
            .filter(|notice| follows(Some(&notice.controller)))
            .map(|notice| verdict(notice, broken.take(notice)));
        let seals = (committed.sealed.iter())
            .filter(|window| follows(Some(&window.controller)))
            .map(|window| event("seal", window));
        Some(verdicts.chain(findings).chain(seals).collect())
    }

    async fn findings(&self, findings: Vec<gridseal_ledger::Finding>) -> Result<(Events, Broken)> {
        if findings.is_empty() {
            return Ok(Default::default());
        }
        let shown = self.app.read(move |ledger| {
            let (mut events, mut broken) = (Events::new(), Broken::default());
            for finding in findings {
                let shown = Finding::public(ledger, &finding)?;
                events.push(event("finding", &shown));
                if let (FindingKind::Violation, Some(controller)) =
                    (finding.kind, finding.controller)
                {
                    let attempts = broken.0.entry((controller, finding.step)).or_default();
                    attempts.push_back(shown.broken);
                }
            }
            Ok((events, broken))
        });
        shown.await
    }
}

/// The requirements that each attempt at a controller's step broke. A violation's finding names them, and is
/// in the same commit as its verdict.
#[derive(Default)]
struct Broken(HashMap<(Arc<str>, Option<u64>), Attempts>);

type Attempts = VecDeque<Vec<String>>;

impl Broken {
    fn take(&mut self, notice: &Notice) -> Vec<String> {
        if !matches!(
            notice.verdict,
            Verdict::Violation | Verdict::Redo | Verdict::Late
        ) {
            return Vec::new();
        }
        let attempts = self.0.get_mut(&(notice.controller.clone(), notice.step));
        attempts.and_then(VecDeque::pop_front).unwrap_or_default()
    }
}

fn verdict(notice: &Notice, broken: Vec<String>) -> Result<Event, axum::Error> {
    let mut data = json!({
        "controller": notice.controller,
        "step": notice.step,
        "verdict": notice.verdict,
        "received": Time(notice.received),
    });
    if !broken.is_empty() {
        data["broken"] = broken.into();
    }
    event("verdict", data)
}

fn event(name: &str, data: impl serde::Serialize) -> Result<Event, axum::Error> {
    Event::default().event(name).json_data(data)
}

/// Verdicts, findings and seals as they become durable, as server-sent events.
///
/// The events are named `verdict`, `finding` and `seal`; with `kind`, only findings are sent.
/// A listener that falls behind gets `lagged` in place of what it missed.
#[utoipa::path(get, path = "/v1/events", tag = "findings", params(FindingFilter),
    responses((status = 200, description = "An endless stream", body = String, content_type = "text/event-stream")))]
pub async fn stream_events(
    State(app): State<App>,
    caller: Caller,
    Query(filter): Query<FindingFilter>,
) -> Result<impl IntoResponse> {
    let mut recheck = tokio::time::interval(RECHECK);
    recheck.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let listener = Listener {
        _slot: app.stream_slot()?,
        feed: app.backend.feed(),
        app,
        caller,
        filter,
        recheck,
    };
    let commits = stream::unfold(listener, |mut listener| async move {
        Some((stream::iter(listener.next().await?), listener))
    });
    // Proxies hold back a response until its first bytes.
    let greeting = stream::iter([Ok(Event::default().comment("listening"))]);
    Ok(Sse::new(greeting.chain(commits.flatten())).keep_alive(KeepAlive::default()))
}
