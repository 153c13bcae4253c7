//! One controller: its time line, windows, findings and law.

use axum::extract::State;
use gridseal_audit::coverage::Coverage;
use gridseal_ledger::{self as ledger, Controller, Reader, WindowInfo};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{
    Tone, badge, coverage_tile, foreign, pager, period, summary, table, tile, time, time_field,
    trail,
};
use super::words::{ago, count, range};
use super::{findings, fleet, timeline};
use crate::access::{Caller, Role};
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::rest::{find_controller, find_law};
use crate::time::PeriodQuery;

const WINDOWS: usize = 24;
const FINDINGS: usize = 8;

#[derive(Deserialize)]
pub struct View {
    id: String,
    /// Only windows before this one.
    after: Option<u64>,
}

pub async fn show(
    State(app): State<App>,
    caller: Caller,
    Query(View { id, after }): Query<View>,
    Query(period): Query<PeriodQuery>,
) -> Result<Page> {
    let period = period.checked()?;
    let is_silent = app.backend.silent().contains(id.as_str());
    app.read(move |ledger| {
        let controller = find_controller(ledger, &id)?;
        let windows = ledger.windows(&id, &period.latest(WINDOWS, after))?;
        let latest = ledger.findings(Some(&id), None, &ledger::Query::latest(FINDINGS))?;
        let body = html! {
            (trail(None, None))
            (heading(&controller, &ledger.recent_coverage(&id)?, is_silent, &caller))
            section.card {
                div.heading { h2 { "Windows" } (period_form(&id, period)) }
                @if windows.items.is_empty() { p.empty { "No window has a step in this period." } } @else {
                    (timeline::draw(ledger, &id, &windows.items)?)
                    (window_rows(&id, &windows.items, &caller))
                }
                (pager(&Link::controller(&id).during(period), after, windows.next))
            }
            @if let Some(last) = controller.last_step.filter(|_| caller.sees_values()) {
                (replay_form(&id, last.time.unwrap_or(last.received)))
            }
            section.card {
                div.heading {
                    h2 { "Latest findings" }
                    a href=(Link::to("/findings").with("controller", &id)) { "All findings" }
                }
                (findings::rows(latest.items, &caller, false))
            }
            (law(ledger, &controller)?)
        };
        Ok(Page::new(Section::Fleet, id, body))
    })
    .await
}

fn heading(
    controller: &Controller,
    coverage: &Coverage,
    is_silent: bool,
    caller: &Caller,
) -> Markup {
    let Controller { name, counts, .. } = controller;
    let last = match controller.last_step {
        Some(last) => format!("step {} came {}", last.number, ago(last.received)),
        None => "none recorded yet".into(),
    };
    let has_open_window = controller.open.iter().any(Option::is_some);
    html! {
        div.heading {
            h1 { (foreign(name)) " " (fleet::standing(counts, is_silent)) }
            div.actions {
                a.button href=(Link::to("/incidents").with("controller", name)) { "Incidents" }
                @if has_open_window && caller.role == Role::Operator {
                    form method="post" action=(Link::to("/seal").with("controller", name)) {
                        button { "Seal the open window" }
                    }
                }
            }
        }
        (summary(tile(Tone::Plain, "Steps", count(counts.steps()), last), coverage_tile(coverage), counts))
        p.muted { "Coverage is that of the 24 hours up to its latest step. " (coverage.whose_word()) }
    }
}

fn period_form(id: &str, period: PeriodQuery) -> Markup {
    html! {
        form.fields.inline action="/controller" {
            input type="hidden" name="id" value=(id);
            (time_field("From", "from", period.from))
            (time_field("To", "to", period.to))
            button { "Show" }
        }
    }
}

fn replay_form(id: &str, suggestion: i64) -> Markup {
    html! {
        section.card { div.heading {
            h2 { "What did it do, and what should it have done?" }
            form.fields.inline action="/replay" {
                input type="hidden" name="controller" value=(id);
                (time_field("At", "at", Some(suggestion)))
                button.primary { "Replay" }
            }
        } }
    }
}

fn window_rows(id: &str, windows: &[WindowInfo], caller: &Caller) -> Markup {
    let head = html! {
        th { "Window" } th { "State" } th { "Steps" } th.wide { "Time" }
        th.number.wide { "Accepted" } th.number.wide { "Anchors" } th.number { "Violations" }
        @if caller.sees_values() { td.wide {} }
    };
    let rows = html! {
        @for window in windows {
            tr {
                th scope="row" { a href=(Link::window(id, window.number)) { "Window " (window.number) } }
                td {
                    (badge(Tone::of_window(window.state), window.state.as_str()))
                    @if window.late { " " (badge(Tone::Warn, "late")) }
                }
                td { (range(window.first_number, window.last_number)) }
                td.wide { (period(window.span)) }
                td.number.wide { (count(window.counts.accepted)) }
                td.number.wide { (count(window.counts.anchors)) }
                td.number.(Tone::Bad.if_any(window.counts.violations)) { (count(window.counts.violations)) }
                @if caller.sees_values() {
                    td.number.wide { @if window.pruned { span.muted { "pruned" } } @else {
                        a href=(Link::replay(id).with("window", window.number)) { "Replay" }
                    } }
                }
            }
        }
    };
    table("Windows", head, rows)
}

fn law(ledger: &Reader, controller: &Controller) -> Result<Markup> {
    let head = html! { th { "In force since" } th { "Law" } th.number { "From window" } th.wide { "Digest" } };
    let rows = html! {
        @for change in ledger.law_history(&controller.name)?.iter().rev() {
            @let law = find_law(ledger, change.law)?;
            tr {
                td { (time(change.time)) }
                td { a href=(Link::law(change.law)) { (foreign(law.name())) } }
                td.number { (change.first_window) }
                td.wide { code { (format!("{:.16}", law.digest().to_string())) "…" } }
            }
        }
    };
    Ok(html! {
        section.card {
            h2 { "Law in force" }
            pre { (foreign(&controller.law.explain())) }
            h2 { "History of its laws" }
            (table("History of its laws", head, rows))
        }
    })
}
