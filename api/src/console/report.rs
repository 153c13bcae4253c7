//! Did every controller follow its law in a period, and what to hand the regulator.

use axum::extract::State;
use axum::response::Response;
use gridseal_forensics::{
    Compliance, ControllerCompliance, ControllerReport, Standing, parse_period,
};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, badge, coverage_bar, coverage_tile, foreign, table, tile};
use super::words::{count, counted, share};
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::PeriodQuery;

const ROWS: usize = 100;

#[derive(Deserialize)]
pub struct View {
    from: Option<String>,
    to: Option<String>,
    #[serde(rename = "timezone")]
    zone: Option<String>,
}

pub async fn show(State(app): State<App>, Query(view): Query<View>) -> Result<Response> {
    let named = app.backend.named();
    app.answer_at_length(move |ledger| {
        let now = Timestamp::now();
        let View { from, to, zone } = &view;
        let body = html! {
            div.heading { h1 { "Compliance report" } }
            section.card { (form(&view, TimeZone::UTC.to_datetime(now).date())) }
            @if from.is_some() || to.is_some() {
                @let span = parse_period(from.as_deref(), to.as_deref(), zone.as_deref(), now.as_microsecond())?;
                @let report = Compliance::of(ledger, span, now.as_microsecond(), &named)?;
                @let period = PeriodQuery { from: Some(span.from), to: Some(span.to) };
                (answer(&report))
                (handover(period))
                @if !report.controllers.is_empty() { (controllers(&report.controllers, period)) }
            }
        };
        Ok(Page::new(Section::Report, "Compliance report", body))
    })
    .await
}

fn form(view: &View, today: Date) -> Markup {
    let last_month = today.saturating_sub(1.month());
    let month = |day: Date| {
        let link = Link::to("/report").with("from", day.first_of_month());
        link.with("to", day.last_of_month())
            .with_some("timezone", view.zone.as_ref())
    };
    let from = view
        .from
        .clone()
        .unwrap_or_else(|| last_month.first_of_month().to_string());
    let to = view
        .to
        .clone()
        .unwrap_or_else(|| last_month.last_of_month().to_string());
    html! {
        div.heading {
            form.fields action="/report" {
                label { "First day" input type="date" name="from" value=(from) required; }
                label { "Last day" input type="date" name="to" value=(to) required; }
                label { "Time zone of the days" input name="timezone" value=[&view.zone] placeholder="UTC, or America/Denver"; }
                button.primary { "Make the report" }
            }
            p { a href=(month(last_month)) { "Last month" } " · " a href=(month(today)) { "This month" } }
        }
    }
}

fn answer(report: &Compliance) -> Markup {
    let steps = report.totals;
    let tone = match report
        .controllers
        .first()
        .map(|worst| worst.report.standing)
    {
        Some(Standing::Violated) => Tone::Bad,
        _ if report.is_spotless() => Tone::Good,
        _ => Tone::Warn,
    };
    let of_all = format!(
        "{} of {}",
        share(steps.proved, steps.total.max(1)),
        counted(steps.total, "step")
    );
    let faults = format!("{} in the period", counted(steps.violations, "violation"));
    html! {
        section.notice.(tone) role="status" { h2 { (report.verdict()) } @if let Some(word) = report.whose_word() { p { (word) } } }
        dl.tiles {
            @if let Some(coverage) = &report.coverage { (coverage_tile(coverage)) }
            (tile(Tone::Good.if_any(steps.proved), "Proved", count(steps.proved), of_all))
            (tile(Tone::Bad.if_any(steps.violations), "Exempt", count(steps.exempt), faults))
            (tile(Tone::Warn.if_any(steps.missing), "Missing", count(steps.missing), "never received"))
            (tile(Tone::Plain, "Unsealed", count(steps.unsealed), "recorded, with no proof yet"))
        }
    }
}

fn handover(period: PeriodQuery) -> Markup {
    let report = |format| Link::to("/v1/report").during(period).with("format", format);
    html! {
        section.card { div.heading {
            div {
                h2 { "What to hand over" }
                p.muted { "None holds a control value. " code { "gridseal verify" } " checks the whole archive offline." }
            }
            div.actions {
                a.button href=(report("html")) { "Printable report" }
                a.button href=(report("csv")) download { "CSV" }
                a.button href=(report("json")) download { "JSON" }
                a.button.primary href=(Link::to("/v1/archive").during(period)) { "Evidence archive" }
            }
        } }
    }
}

fn controllers(controllers: &[ControllerCompliance], period: PeriodQuery) -> Markup {
    let head = html! {
        th { "Controller" } th { "Answer" } th { "Coverage" }
        @for name in ["Proved", "Exempt", "Missing", "Unsealed", "Incidents", "Law changes"] { th.number { (name) } }
    };
    let rows = html! {
        @for one in controllers.iter().take(ROWS) {
            @let ControllerReport { controller, standing, steps, incidents, law_changes, .. } = &one.report;
            tr {
                th.id scope="row" { a href=(Link::controller(controller).during(period)) { (foreign(controller)) } }
                td { (match standing {
                    Standing::Violated => badge(Tone::Bad, "broke its law"),
                    Standing::Incomplete => badge(Tone::Warn, "too little proved"),
                    Standing::Silent => badge(Tone::Warn, "sent no step"),
                    Standing::Proved => badge(Tone::Good, "followed its law"),
                }) @if let Some(remark) = one.remark() { br; small.muted { (foreign(&remark)) } } }
                td { @if let Some(coverage) = &one.coverage { (coverage_bar(coverage)) } }
                @for number in [steps.proved, steps.exempt, steps.missing, steps.unsealed] { td.number { (count(number)) } }
                td.number { a href=(Link::to("/incidents").with("controller", controller).during(period)) { (incidents.len()) } }
                td.number { (law_changes.len()) }
            }
        }
    };
    html! {
        section.card {
            h2 { "Controllers, worst first" }
            (table("Controllers", head, rows))
            @if controllers.len() > ROWS {
                p.muted { "These are the first " (ROWS) " of " (count(controllers.len() as u64)) ". The files above have them all." }
            }
        }
    }
}
