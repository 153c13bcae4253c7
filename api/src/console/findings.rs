//! Findings, newest first.

use axum::extract::State;
use gridseal_ledger::{Finding, FindingKind};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, badge, controller_link, foreign, pager, table, time, time_field};
use super::words::{count, range};
use crate::access::Caller;
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::PeriodQuery;

const ROWS: usize = 50;

#[derive(Deserialize)]
pub struct View {
    controller: Option<String>,
    kind: Option<FindingKind>,
    after: Option<u64>,
}

pub async fn list(
    State(app): State<App>,
    caller: Caller,
    Query(view): Query<View>,
    Query(period): Query<PeriodQuery>,
) -> Result<Page> {
    let period = period.checked()?;
    app.read(move |ledger| {
        let controller = view.controller.as_deref();
        let page = ledger.findings(controller, view.kind, &period.latest(ROWS, view.after))?;
        let link = Link::to("/findings").with_some("controller", controller);
        let link = link.with_some("kind", view.kind).during(period);
        let body = html! {
            div.heading { h1 { "Findings" } }
            section.card {
                (filter(&view, period))
                (rows(page.items, &caller, true))
                (pager(&link, view.after, page.next))
            }
        };
        Ok(Page::new(Section::Findings, "Findings", body))
    })
    .await
}

fn filter(view: &View, period: PeriodQuery) -> Markup {
    html! {
        form.fields action="/findings" {
            label { "Controller" input name="controller" value=[&view.controller] placeholder="any"; }
            label { "Kind" select name="kind" {
                option value="" { "any" }
                @for kind in FindingKind::ALL { option value=(kind) selected[view.kind == Some(kind)] { (name(kind)) } }
            } }
            (time_field("Recorded from", "from", period.from))
            (time_field("To", "to", period.to))
            button { "Show" }
        }
    }
}

fn name(kind: FindingKind) -> String {
    kind.as_str().replace('_', " ")
}

pub fn rows(findings: Vec<Finding>, caller: &Caller, names_controllers: bool) -> Markup {
    if findings.is_empty() {
        return html! { p.empty { "No findings." } };
    }
    let head = html! {
        th { "Recorded" } th { "Kind" } @if names_controllers { th { "Controller" } }
        th.number { "Step" } th { "What happened" } td {}
    };
    let rows = html! { @for finding in findings { (row(finding, caller, names_controllers)) } };
    table("Findings", head, rows)
}

fn row(finding: Finding, caller: &Caller, names_controller: bool) -> Markup {
    let tone = match finding.kind {
        FindingKind::Violation | FindingKind::ProofFailed => Tone::Bad,
        FindingKind::Late => Tone::Plain,
        _ => Tone::Warn,
    };
    // A rejected message may name a controller that has no page.
    let has_page = finding.kind != FindingKind::Rejected;
    html! {
        tr {
            td { (time(finding.time)) }
            td { (badge(tone, name(finding.kind))) }
            @if names_controller {
                td.id { @if let Some(id) = &finding.controller {
                    @if has_page { (controller_link(id)) } @else { (foreign(id)) }
                } }
            }
            td.number.step { @if let Some(step) = finding.step { (range(step, finding.through.unwrap_or(step))) } }
            td.prose {
                (foreign(&caller.reveal(finding.detail).unwrap_or(finding.summary)))
                @if finding.filled > 0 { "; " (count(finding.filled)) " came later" }
            }
            td.links {
                @if let Some(id) = finding.incident { a href=(Link::incident(id)) { "Incident" } }
                @if finding.origin.is_some() && caller.sees_values() {
                    a href=(Link::to("/message").with("finding", finding.id)) { "Message" }
                }
            }
        }
    }
}
