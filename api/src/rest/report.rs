//! A period's compliance report.

use axum::Json;
use axum::extract::State;
use axum::http::header::CONTENT_SECURITY_POLICY;
use axum::response::{Html, IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use gridseal_audit::Span;
use gridseal_forensics::{Compliance, Report, parse_period};
use jiff::Timestamp;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};

use crate::app::App;
use crate::download::Download;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::Time;

/// A period as people type it.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ZonedPeriodQuery {
    /// The start: a year, a month, a day or a time. Without it, the beginning.
    #[param(example = "2026-06")]
    from: Option<String>,
    /// The end, of which the whole month, day, minute or second is included. Without it, now.
    #[param(example = "2026-06-30")]
    to: Option<String>,
    /// The zone of whichever has no offset, like `America/Denver`. Without it, UTC.
    timezone: Option<String>,
}

impl ZonedPeriodQuery {
    pub fn span(&self) -> Result<Span> {
        let [from, to, zone] = [&self.from, &self.to, &self.timezone].map(Option::as_deref);
        Ok(parse_period(
            from,
            to,
            zone,
            Timestamp::now().as_microsecond(),
        )?)
    }
}

/// The name to save a period's file under.
pub fn file_name(what: &str, period: Span, extension: &str) -> String {
    let [from, to] = [period.from, period.to].map(|time| Time(time).timestamp().strftime("%F"));
    format!("gridseal-{what}-{from}-to-{to}.{extension}")
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ReportFormat {
    #[default]
    Json,
    Html,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Form {
    /// `json` unless given.
    #[param(inline)]
    format: Option<ReportFormat>,
}

/// What became of every step of a period, with incidents, law changes and the checkpoint.
///
/// For each controller `total` = `proved` + `exempt` + `missing` + `unsealed`, and `coverage` is the share
/// of its steps and time that is proved. It holds no control value.
#[utoipa::path(get, path = "/v1/report", tag = "compliance", params(ZonedPeriodQuery, Form),
    responses((status = 200, description = "The report",
        content((Object = "application/json"), (String = "text/html"), (String = "text/csv")))))]
pub async fn get_report(
    State(app): State<App>,
    Query(period): Query<ZonedPeriodQuery>,
    Query(Form { format }): Query<Form>,
) -> Result<Response> {
    let (period, named) = (period.span()?, app.backend.named());
    app.answer_at_length(move |ledger| {
        let report = Compliance::of(ledger, period, Timestamp::now().as_microsecond(), &named)?;
        Ok(match format.unwrap_or_default() {
            ReportFormat::Json => Json(report).into_response(),
            ReportFormat::Html => page(&report),
            ReportFormat::Csv => Download {
                name: file_name("report", period, "csv"),
                content_type: "text/csv; charset=utf-8",
                body: report.to_csv().into(),
            }
            .into_response(),
        })
    })
    .await
}

/// The page holds its own style, so that it can be saved. The policy allows exactly that style.
fn page(report: &Compliance) -> Response {
    let style = BASE64_STANDARD.encode(Sha256::digest(Report::STYLE));
    let policy = format!(
        "default-src 'none'; style-src 'sha256-{style}'; form-action 'none'; base-uri 'none'; \
         frame-ancestors 'none'"
    );
    ([(CONTENT_SECURITY_POLICY, policy)], Html(report.to_html())).into_response()
}
