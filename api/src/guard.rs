//! The check before every route, and the log entry after it.

use std::net::SocketAddr;
use std::time::Duration;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use gridseal_ledger::Input;

use crate::access::{Need, Refusal, Visit};
use crate::app::App;

/// How long a round of the logbook lasts.
const ROUND: Duration = Duration::from_secs(10);
/// How long a response waits for a stalled disk. Its line is still written afterwards.
const PATIENCE: Duration = Duration::from_secs(5);

pub async fn guard(
    State((app, need)): State<(App, Need)>,
    request: Request,
    next: Next,
) -> Response {
    let (mut parts, body) = request.into_parts();
    let caller = match app.gate.admit(need, &parts).await {
        Ok(Some(caller)) => caller,
        Ok(None) => return next.run(Request::from_parts(parts, body)).await,
        Err(refusal) => return refuse(&app, &parts, refusal).await,
    };
    let disclosure = Visit {
        who: who(&caller.name, &parts),
        route: route(&parts),
        more: (parts.uri.query().map(|query| format!("?{query}"))).unwrap_or_default(),
        granted: true,
    };
    parts.extensions.insert(caller.clone());
    let mut response = next.run(Request::from_parts(parts, body)).await;
    if caller.was_shown_values() || (need == Need::Values && response.status().is_success()) {
        log(&app, disclosure).await;
    }
    // For the console, whose error pages say who is signed in.
    response.extensions_mut().insert(caller);
    response
}

/// Logs a refusal and answers with it.
///
/// The query is left out of the log, since a mistaken client may have put its token there.
pub async fn refuse(app: &App, parts: &Parts, Refusal { token, problem }: Refusal) -> Response {
    let visit = Visit {
        who: who(token.as_deref().unwrap_or("no token"), parts),
        route: route(parts),
        more: format!(": {}", problem.detail),
        granted: false,
    };
    log(app, visit).await;
    problem.into_response()
}

fn who(name: &str, parts: &Parts) -> String {
    match parts.extensions.get::<ConnectInfo<SocketAddr>>() {
        Some(peer) => format!("{name} at {}", peer.ip()),
        None => name.into(),
    }
}

fn route(parts: &Parts) -> String {
    format!("{} {}", parts.method, parts.uri.path())
}

async fn log(app: &App, visit: Visit) {
    let line = app
        .logbook
        .take(visit, || drop(tokio::spawn(end_round(app.clone()))));
    if let Some(line) = line {
        let writing = tokio::spawn(write(app.clone(), vec![line]));
        let _ = tokio::time::timeout(PATIENCE, writing).await;
    }
}

async fn end_round(app: App) {
    tokio::time::sleep(ROUND).await;
    let counts = app.logbook.end_round();
    if !counts.is_empty() {
        write(app, counts).await;
    }
}

/// A ledger that cannot be written is when reading it matters most, so the request goes on.
async fn write(app: App, lines: Vec<Input>) {
    let described = |line: &Input| match line {
        Input::Access { who, what, granted } => Some((who.clone(), what.clone(), *granted)),
        _ => None,
    };
    let copies: Vec<_> = lines.iter().filter_map(described).collect();
    if app.write(lines).await.is_err() {
        for (who, what, granted) in copies {
            tracing::warn!(who, what, granted, "the ledger did not take this access");
        }
    }
}
