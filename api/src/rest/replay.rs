//! Recorded steps, judged again.

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use gridseal_forensics::{JsonOptions, Replay, Scope, WhatIf};
use serde::Deserialize;
use utoipa::IntoParams;

use super::controllers::ControllerPath;
use super::report::ZonedPeriodQuery;
use super::windows::WindowPath;
use crate::app::App;
use crate::download::Download;
use crate::extract::{Path, Query};
use crate::problem::{Problem, Result};

#[derive(Clone, Copy, Default, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ReplayFormat {
    #[default]
    Json,
    Csv,
    Svg,
    Html,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct View {
    /// `json` unless given.
    #[param(inline)]
    format: Option<ReplayFormat>,
    /// What if this had been every signal's tolerance?
    tolerance: Option<String>,
    /// What if the law in this entry of the log had been the law?
    law: Option<u64>,
    /// SVG: the requirement, signal or input to plot. Without it, every requirement and reported signal.
    signal: Option<String>,
    /// SVG: also plot the path of a controller that had obeyed throughout.
    obedient: Option<bool>,
    /// JSON: leave out each step's `signals` and `obedient`.
    brief: Option<bool>,
    /// JSON: the most steps to give. Without it, all.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<std::num::NonZeroUsize>,
    /// JSON: the `next` of the page before.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,9}$")]
    after: Option<usize>,
}

/// Every step of a window, judged again from the journal and checked against the sealed commitment.
///
/// `intact` says whether the record holds up, `first_divergence` is the first violation, and each of
/// the `items` has every signal's reported and expected values, bounds, slack flags and residual.
#[utoipa::path(get, path = "/v1/controllers/{id}/windows/{n}/replay", tag = "forensics",
    params(WindowPath, View),
    responses((status = 200, description = "The replay",
        content((Object = "application/json"), (String = "text/csv"), (String = "image/svg+xml"), (String = "text/html")))))]
pub async fn replay_window(
    State(app): State<App>,
    Path(WindowPath { id, n }): Path<WindowPath>,
    Query(view): Query<View>,
) -> Result<Response> {
    replay(app, id, Scope::Window(n), view).await
}

/// The same for the steps of a period, from whichever windows hold them.
#[utoipa::path(get, path = "/v1/controllers/{id}/replay", tag = "forensics",
    params(ControllerPath, ZonedPeriodQuery, View),
    responses((status = 200, description = "The replay",
        content((Object = "application/json"), (String = "text/csv"), (String = "image/svg+xml"), (String = "text/html")))))]
pub async fn replay_period(
    State(app): State<App>,
    Path(ControllerPath { id }): Path<ControllerPath>,
    Query(period): Query<ZonedPeriodQuery>,
    Query(view): Query<View>,
) -> Result<Response> {
    replay(app, id, Scope::Period(period.span()?), view).await
}

async fn replay(app: App, id: String, scope: Scope, view: View) -> Result<Response> {
    app.answer_at_length(move |ledger| {
        let no_law = |entry| Problem::not_found(format!("entry {entry} is not a law"));
        let law = |entry| ledger.law(entry).ok_or_else(|| no_law(entry));
        let what_if = WhatIf {
            law: view.law.map(law).transpose()?,
            tolerance: view.tolerance.clone(),
        };
        view.show(&Replay::read(ledger, &id, scope)?.what_if(&what_if)?)
    })
    .await
}

impl View {
    fn show(&self, replay: &Replay) -> Result<Response> {
        let mut body = Vec::new();
        let (extension, content_type) = match self.format.unwrap_or_default() {
            ReplayFormat::Json => {
                let options = JsonOptions {
                    skip: self.after.unwrap_or_default(),
                    limit: self.limit.map(Into::into),
                    brief: self.brief.unwrap_or_default(),
                };
                replay
                    .write_json(&mut body, options)
                    .map_err(Problem::internal)?;
                return Ok(([(CONTENT_TYPE, "application/json")], body).into_response());
            }
            ReplayFormat::Csv => {
                replay.write_csv(&mut body).map_err(Problem::internal)?;
                ("csv", "text/csv; charset=utf-8")
            }
            ReplayFormat::Svg => {
                let obedient = self.obedient.unwrap_or_default();
                body = replay.to_svg(self.signal.as_slice(), obedient)?.into();
                ("svg", "image/svg+xml")
            }
            ReplayFormat::Html => {
                body = replay.to_html()?.into();
                ("html", "text/html; charset=utf-8")
            }
        };
        let download = Download {
            name: format!("{}-replay.{extension}", replay.controller),
            content_type,
            body: body.into(),
        };
        Ok(download.into_response())
    }
}
