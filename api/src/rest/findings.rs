//! Findings.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use gridseal_ledger::{self as ledger, FindingKind, Reader};
use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::paging::{List, Paging, Sorting};
use crate::access::Caller;
use crate::app::App;
use crate::extract::{Path, Query};
use crate::problem::{Problem, Result};
use crate::time::{PeriodQuery, Time};

/// The ledger's kinds, with a schema that lists them.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Kind(pub FindingKind);

impl PartialSchema for Kind {
    fn schema() -> RefOr<Schema> {
        let names = FindingKind::ALL.map(FindingKind::as_str);
        let text = ObjectBuilder::new().schema_type(Type::String);
        text.enum_values(Some(names)).into()
    }
}

impl ToSchema for Kind {}

/// Something that a person may want to know about.
#[derive(Serialize, ToSchema)]
pub struct Finding {
    /// Its place among all findings, which is also its cursor.
    id: u64,
    kind: Kind,
    /// When it was recorded.
    time: Time,
    /// A rejected message may name one that does not exist.
    controller: Option<String>,
    /// The step's number; for a gap, the first missing step.
    step: Option<u64>,
    run: Option<u32>,
    /// The time of that step.
    step_time: Option<Time>,
    /// For a gap, the last missing step.
    through: Option<u64>,
    /// For a gap, how many of its steps have come since.
    filled: Option<u64>,
    window: Option<u64>,
    incident: Option<u64>,
    /// The entry that records it.
    entry: u64,
    /// For a violation, the names of the requirements that it breaks.
    pub broken: Vec<String>,
    /// What happened, without values.
    summary: String,
    /// What happened in full. For an auditor, and once pruned, it is the summary.
    reason: String,
}

impl Finding {
    /// The finding as any role may see it.
    pub fn public(ledger: &Reader, finding: &ledger::Finding) -> Result<Self> {
        Ok(Self {
            id: finding.id,
            kind: Kind(finding.kind),
            time: Time(finding.time),
            controller: finding.controller.as_deref().map(str::to_owned),
            step: finding.step,
            run: finding.at.map(|step| step.run),
            step_time: finding.moment.map(Time),
            through: finding.through,
            filled: (finding.kind == FindingKind::Gap).then_some(finding.filled),
            window: finding.window,
            incident: finding.incident,
            entry: finding.entry,
            broken: ledger.breach(finding)?.requirements,
            summary: finding.summary.clone(),
            reason: finding.summary.clone(),
        })
    }

    fn shown_to(caller: &Caller, ledger: &Reader, finding: ledger::Finding) -> Result<Self> {
        let mut shown = Self::public(ledger, &finding)?;
        if let Some(detail) = caller.reveal(finding.detail) {
            shown.reason = detail;
        }
        Ok(shown)
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FindingFilter {
    /// Only this controller's.
    pub controller: Option<String>,
    /// Only findings of this kind.
    pub kind: Option<Kind>,
}

pub fn find_finding(ledger: &Reader, id: u64) -> Result<ledger::Finding> {
    let unknown = || Problem::not_found(format!("there is no finding {id}"));
    ledger.finding(id)?.ok_or_else(unknown)
}

/// Findings in the order in which they were recorded.
///
/// `from` and `to` go by that time.
#[utoipa::path(get, path = "/v1/findings", tag = "findings", params(FindingFilter, PeriodQuery, Sorting, Paging),
    responses((status = 200, description = "A page", body = List<Finding>)))]
pub async fn list_findings(
    State(app): State<App>,
    caller: Caller,
    Query(filter): Query<FindingFilter>,
    Query(period): Query<PeriodQuery>,
    Query(sorting): Query<Sorting>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let query = paging.query(sorting, period)?;
    app.answer(move |ledger| {
        let kind = filter.kind.map(|kind| kind.0);
        let page = ledger.findings(filter.controller.as_deref(), kind, &query)?;
        List::try_of(page, |found| Finding::shown_to(&caller, ledger, found))
    })
    .await
}

/// One finding.
#[utoipa::path(get, path = "/v1/findings/{finding}", tag = "findings",
    params(("finding" = u64, Path, description = "The finding's id")),
    responses((status = 200, description = "The finding", body = Finding)))]
pub async fn get_finding(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<u64>,
) -> Result<Response> {
    app.answer(move |ledger| {
        Finding::shown_to(&caller, ledger, find_finding(ledger, id)?).map(Json)
    })
    .await
}
