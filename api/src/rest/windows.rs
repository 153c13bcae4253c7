//! Windows, their proofs and their evidence.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use gridseal_ledger::{Input, Reader, WindowInfo};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::controllers::{ControllerPath, find_controller};
use super::openapi::Binary;
use super::paging::{List, Paging, Sorting};
use crate::app::App;
use crate::download::Download;
use crate::extract::{Path, Query};
use crate::problem::{Problem, Result};
use crate::time::{PeriodQuery, Time};

/// A stretch of one controller's steps under one law, which one proof covers.
#[derive(Serialize, ToSchema)]
pub struct Window {
    /// Its number, from 0.
    window: u64,
    /// `open`, `proving`, `sealed` or `failed`.
    state: &'static str,
    /// The number of its first step, as sent.
    first_step: u64,
    /// The number of its last step, as sent.
    last_step: u64,
    first_run: u32,
    last_run: u32,
    /// `accepted` + `anchors` + `violations`.
    steps: u64,
    accepted: u64,
    anchors: u64,
    violations: u64,
    /// How many of its steps came from a file.
    imported: u64,
    /// Whether it is a window of late steps.
    late: bool,
    /// Whether retention has dropped its values.
    pruned: bool,
    /// The time of its earliest step.
    from: Time,
    /// The time of its latest step.
    to: Time,
    opened: Time,
    closed: Option<Time>,
    law_entry: u64,
    closing_entry: Option<u64>,
    proof_entry: Option<u64>,
    /// The entry of its seal, or of its placeholder if it failed.
    seal_entry: Option<u64>,
}

impl From<WindowInfo> for Window {
    fn from(info: WindowInfo) -> Self {
        Self {
            window: info.number,
            state: info.state.as_str(),
            first_step: info.first_number,
            last_step: info.last_number,
            first_run: info.first.run,
            last_run: info.last.run,
            steps: info.counts.steps(),
            accepted: info.counts.accepted,
            anchors: info.counts.anchors,
            violations: info.counts.violations,
            imported: info.imported,
            late: info.late,
            pruned: info.pruned,
            from: Time(info.span.from),
            to: Time(info.span.to),
            opened: Time(info.opened),
            closed: info.finished.map(Time),
            law_entry: info.law,
            closing_entry: info.closing.map(|job| job.0),
            proof_entry: info.proof,
            seal_entry: info.seal,
        }
    }
}

/// What a request to seal did.
#[derive(Serialize, ToSchema)]
pub struct Closed {
    /// The windows that were open, and now wait for their proofs or last blocks. There may be none.
    windows: Vec<u64>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct WindowPath {
    /// The controller's id, percent-encoded.
    pub id: String,
    /// The window's number.
    pub n: u64,
}

pub fn find_window(ledger: &Reader, controller: &str, n: u64) -> Result<WindowInfo> {
    find_controller(ledger, controller)?;
    let unknown = || Problem::not_found(format!("{controller:?} has no window {n}"));
    ledger.window(controller, n)?.ok_or_else(unknown)
}

/// The answer for what only a sealed window has.
pub fn not_yet(window: &WindowInfo, what: &str) -> Problem {
    let (n, state) = (window.number, window.state.as_str());
    Problem::not_found(format!("window {n} has no {what}: its state is {state}"))
}

/// A controller's windows by number.
///
/// `from` and `to` pick those with a step in that period.
#[utoipa::path(get, path = "/v1/controllers/{id}/windows", tag = "windows",
    params(ControllerPath, PeriodQuery, Sorting, Paging),
    responses((status = 200, description = "A page", body = List<Window>)))]
pub async fn list_windows(
    State(app): State<App>,
    Path(ControllerPath { id }): Path<ControllerPath>,
    Query(period): Query<PeriodQuery>,
    Query(sorting): Query<Sorting>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let query = paging.query(sorting, period)?;
    app.answer(move |ledger| {
        find_controller(ledger, &id)?;
        Ok(List::of(ledger.windows(&id, &query)?, Window::from))
    })
    .await
}

/// One window.
#[utoipa::path(get, path = "/v1/controllers/{id}/windows/{n}", tag = "windows", params(WindowPath),
    responses((status = 200, description = "The window", body = Window)))]
pub async fn get_window(
    State(app): State<App>,
    Path(WindowPath { id, n }): Path<WindowPath>,
) -> Result<Response> {
    app.answer(move |ledger| Ok(Json(Window::from(find_window(ledger, &id, n)?))))
        .await
}

/// A sealed window's proof, as `gridseal prove` writes it.
#[utoipa::path(get, path = "/v1/controllers/{id}/windows/{n}/proof", tag = "windows", params(WindowPath),
    responses((status = 200, description = "The file", body = Binary, content_type = "application/octet-stream")))]
pub async fn get_proof(
    State(app): State<App>,
    Path(WindowPath { id, n }): Path<WindowPath>,
) -> Result<Response> {
    app.answer(move |ledger| {
        let window = find_window(ledger, &id, n)?;
        let proof = ledger.proof(&id, n)?;
        let proof = proof.ok_or_else(|| not_yet(&window, "proof"))?;
        Ok(Download::binary(format!("{id}-{n}.proof"), proof))
    })
    .await
}

/// A window's proof, law, seal, inclusion proofs and checkpoint, for `gridseal verify`.
#[utoipa::path(get, path = "/v1/controllers/{id}/windows/{n}/evidence", tag = "windows", params(WindowPath),
    responses((status = 200, description = "The file", body = Binary, content_type = "application/octet-stream")))]
pub async fn get_evidence(
    State(app): State<App>,
    Path(WindowPath { id, n }): Path<WindowPath>,
) -> Result<Response> {
    app.answer(move |ledger| {
        let window = find_window(ledger, &id, n)?;
        let evidence = ledger.evidence(&id, n)?;
        let evidence = evidence.ok_or_else(|| not_yet(&window, "evidence"))?;
        let name = format!("{id}-{n}.evidence");
        Ok(Download::binary(name, evidence.to_bytes()))
    })
    .await
}

/// Closes a controller's open windows. Their proofs follow in the background.
///
/// A window of signed steps stays open until its last block has come, for 40 s at most.
#[utoipa::path(post, path = "/v1/controllers/{id}/seal", tag = "windows", params(ControllerPath),
    responses((status = 200, description = "They are closed, or wait for a signed block", body = Closed)))]
pub async fn seal(
    State(app): State<App>,
    Path(ControllerPath { id }): Path<ControllerPath>,
) -> Result<Json<Closed>> {
    let found = app.read(move |ledger| find_controller(ledger, &id)).await?;
    let controller = found.name.to_string();
    app.write(vec![Input::Seal { controller }]).await?;
    let windows = found.open.iter().flatten().map(|window| window.number);
    Ok(Json(Closed {
        windows: windows.collect(),
    }))
}
