//! Laws, and when each governed a controller. A law is public: every proof holds its text.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use gridseal_control as control;
use gridseal_ledger::{Page, Reader};
use serde::Serialize;
use utoipa::ToSchema;

use super::controllers::{ControllerPath, find_controller};
use super::law_name::LawName;
use super::paging::{List, Paging};
use crate::app::App;
use crate::extract::{Path, Query};
use crate::problem::{Problem, Result};
use crate::time::Time;

/// A law in full.
#[derive(Serialize, ToSchema)]
pub struct Law {
    #[serde(flatten)]
    name: LawName,
    decimals: u32,
    /// What a step carries: inputs, then reported signals.
    fields: Vec<String>,
    /// Its TOML.
    text: String,
    /// What `gridseal law check` says of it.
    explanation: String,
}

/// A law coming into force.
#[derive(Serialize, ToSchema)]
pub struct LawChange {
    time: Time,
    /// The first window that it can govern.
    first_window: u64,
    law: LawName,
}

pub fn find_law(ledger: &Reader, entry: u64) -> Result<control::Law> {
    let unknown = || Problem::not_found(format!("entry {entry} holds no law"));
    ledger.law(entry).ok_or_else(unknown)
}

/// The laws that a controller has been under, oldest first.
#[utoipa::path(get, path = "/v1/controllers/{id}/laws", tag = "laws", params(ControllerPath, Paging),
    responses((status = 200, description = "A page", body = List<LawChange>)))]
pub async fn list_law_changes(
    State(app): State<App>,
    Path(ControllerPath { id }): Path<ControllerPath>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let (after, limit) = (paging.after::<u64>()?, paging.limit()?);
    app.answer(move |ledger| {
        find_controller(ledger, &id)?;
        let history = (0..).zip(ledger.law_history(&id)?);
        let mut rest = history.filter(|(place, _)| Some(*place) > after);
        let (mut items, mut last) = (Vec::new(), None);
        for (place, change) in rest.by_ref().take(limit) {
            last = Some(place);
            items.push(LawChange {
                time: Time(change.time),
                first_window: change.first_window,
                law: LawName::new(change.law, &find_law(ledger, change.law)?),
            });
        }
        let next = rest.next().and(last);
        Ok(List::of(Page { items, next }, |change| change))
    })
    .await
}

/// One law.
#[utoipa::path(get, path = "/v1/laws/{entry}", tag = "laws",
    params(("entry" = u64, Path, description = "The entry that holds it")),
    responses((status = 200, description = "The law", body = Law)))]
pub async fn get_law(State(app): State<App>, Path(entry): Path<u64>) -> Result<Response> {
    app.answer(move |ledger| {
        let law = find_law(ledger, entry)?;
        Ok(Json(Law {
            name: LawName::new(entry, &law),
            decimals: law.decimals(),
            fields: law.fields().into(),
            text: law.source().into(),
            explanation: law.explain(),
        }))
    })
    .await
}
