//! Controllers and their counts.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use gridseal_audit::coverage::Coverage;
use gridseal_ledger::{self as ledger, Reader};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::law_name::LawName;
use super::paging::{List, Paging};
use crate::app::App;
use crate::extract::{Path, Query};
use crate::problem::{Problem, Result};
use crate::time::Time;

/// A controller, with counts over its whole history.
#[derive(Serialize, ToSchema)]
pub struct Controller {
    id: String,
    /// The law in force.
    law: LawName,
    /// `accepted` + `anchors` + `violations`, and also `proved` + `exempt` + `unsealed`.
    steps: u64,
    accepted: u64,
    anchors: u64,
    violations: u64,
    /// Accepted steps in sealed windows. `coverage` tells the unlinked ones of format 1 apart.
    proved: u64,
    /// What is proved of the windows in the 24 hours up to its latest step, as `verify` counts.
    #[schema(value_type = Object)]
    coverage: Coverage,
    /// Whose word those values are: `operator`, `cosigner` or `source`.
    word: &'static str,
    /// Anchors and violations in sealed windows.
    exempt: u64,
    /// Steps that no proof covers yet.
    unsealed: u64,
    /// Steps that came after their gap was declared. They count under their rulings too.
    late: u64,
    /// Steps that came from a file.
    imported: u64,
    duplicates: u64,
    conflicts: u64,
    /// Violations that were refused and awaited again.
    redos: u64,
    rejected: u64,
    gaps: u64,
    /// Steps in gaps that have not come since.
    missing: u64,
    restarts: u64,
    /// Windows in any state.
    windows: u64,
    sealed_windows: u64,
    failed_windows: u64,
    findings: u64,
    incidents: u64,
    unacknowledged_incidents: u64,
    /// Early steps that wait for those before them.
    waiting: usize,
    /// The number of the last step that came in order.
    last_step: Option<u64>,
    /// The device's time for that step.
    last_time: Option<Time>,
    /// When that step was received.
    last_received: Option<Time>,
}

impl Controller {
    fn of(ledger: &Reader, controller: ledger::Controller) -> Result<Self> {
        let (counts, last) = (controller.counts, controller.last_step);
        let coverage = ledger.recent_coverage(&controller.name)?;
        Ok(Self {
            word: coverage.word(),
            coverage,
            id: controller.name.to_string(),
            law: LawName::new(controller.terms.law, &controller.law),
            steps: counts.steps(),
            accepted: counts.accepted,
            anchors: counts.anchors,
            violations: counts.violations,
            proved: counts.proved,
            exempt: counts.exempt,
            unsealed: counts.unsealed(),
            late: counts.late,
            imported: counts.imported,
            duplicates: counts.duplicates,
            conflicts: counts.conflicts,
            redos: counts.redos,
            rejected: counts.rejected,
            gaps: counts.gaps,
            missing: counts.missing,
            restarts: counts.restarts,
            windows: counts.windows,
            sealed_windows: counts.sealed_windows,
            failed_windows: counts.failed_windows,
            findings: counts.findings,
            incidents: counts.incidents,
            unacknowledged_incidents: counts.unacknowledged,
            waiting: controller.held,
            last_step: last.map(|last| last.number),
            last_time: last.and_then(|last| last.time).map(Time),
            last_received: last.map(|last| Time(last.received)),
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ControllerPath {
    /// The controller's id, percent-encoded.
    pub id: String,
}

pub fn find_controller(ledger: &Reader, id: &str) -> Result<ledger::Controller> {
    let unknown = || Problem::not_found(format!("no controller {id:?} has been heard from"));
    ledger.controller(id).ok_or_else(unknown)
}

/// The controllers that have been heard from, by id.
#[utoipa::path(get, path = "/v1/controllers", tag = "controllers", params(Paging),
    responses((status = 200, description = "A page", body = List<Controller>)))]
pub async fn list_controllers(
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let (after, limit) = (paging.after::<Arc<str>>()?, paging.limit()?);
    app.answer(move |ledger| {
        let page = ledger.controllers(after.as_deref(), limit);
        let items = page
            .items
            .into_iter()
            .map(|one| Controller::of(ledger, one));
        let (items, next) = (items.collect::<Result<_>>()?, page.next);
        Ok(List::of(ledger::Page { items, next }, |one: Controller| {
            one
        }))
    })
    .await
}

/// One controller.
#[utoipa::path(get, path = "/v1/controllers/{id}", tag = "controllers", params(ControllerPath),
    responses((status = 200, description = "The controller", body = Controller)))]
pub async fn get_controller(
    State(app): State<App>,
    Path(ControllerPath { id }): Path<ControllerPath>,
) -> Result<Response> {
    app.answer(move |ledger| Ok(Json(Controller::of(ledger, find_controller(ledger, &id)?)?)))
        .await
}
