//! Every controller, worst first.

use std::cell::Cell;
use std::collections::HashSet;
use std::sync::Arc;

use axum::extract::State;
use gridseal_ledger::{Controller, Counts, Reader};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, badge, controller_link, coverage_bar, foreign, summary, table, tile};
use super::words::{ago, count, counted, date_time, share};
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;

const ROWS: usize = 50;
const REFRESH_SECONDS: u32 = 10;

#[derive(Clone, Deserialize)]
pub struct View {
    /// Part of an id.
    find: Option<String>,
    #[serde(default)]
    skip: usize,
    /// A refresh would wipe what is being typed, so only a paused page has the search field.
    #[serde(default)]
    paused: bool,
}

impl View {
    fn link(&self, skip: usize, paused: bool) -> Link {
        Link::to("/")
            .with_some("find", self.find.as_ref())
            .with_some("skip", (skip > 0).then_some(skip))
            .with_some("paused", paused.then_some(true))
    }
}

pub async fn show(State(app): State<App>, Query(view): Query<View>) -> Result<Page> {
    let (readiness, silent) = (app.backend.readiness(), app.backend.silent());
    app.read(move |ledger| {
        let wanted = view
            .find
            .as_deref()
            .unwrap_or_default()
            .trim()
            .to_lowercase();
        let matches = Cell::new(0);
        let is_wanted = |controller: &Controller| {
            let found = controller.name.to_lowercase().contains(&wanted);
            matches.update(|matches| matches + usize::from(found));
            found
        };
        let controllers = ledger.worst_first(is_wanted, &silent, view.skip, ROWS);
        let (size, totals) = (ledger.controller_count() as u64, ledger.totals());
        let mut steps = format!("{} recorded", counted(totals.steps(), "step"));
        if !silent.is_empty() {
            steps = format!("{} silent; {steps}", count(silent.len() as u64));
        }
        let waiting = format!("{} under no proof yet", counted(totals.unsealed(), "step"));
        let sealed = share(totals.steps() - totals.unsealed(), totals.steps());
        let body = html! {
            div.heading { h1 { "Fleet" } (freshness(&view)) }
            @if let Err(cause) = readiness {
                p.notice.bad role="alert" { strong { "Not recording: " } (cause) "." }
            }
            (summary(tile(Tone::Plain, "Controllers", count(size), steps), tile(Tone::Plain, "Steps sealed", sealed, waiting), &totals))
            section.card {
                @if size == 0 { (first_steps(totals.rejected)) } @else {
                    div.heading { h2 { "Controllers, worst first" } (search(&view)) }
                    (rows(ledger, &controllers, &silent)?)
                    (pages(&view, controllers.len(), matches.get()))
                }
            }
        };
        let page = Page::new(Section::Fleet, "Fleet", body);
        Ok(page.refreshed((!view.paused).then_some(REFRESH_SECONDS)))
    })
    .await
}

/// The worst that can be said of a controller, and whether it has gone quiet.
pub fn standing(counts: &Counts, is_silent: bool) -> Markup {
    html! { (record(counts)) @if is_silent { " " (badge(Tone::Warn, "silent")) } }
}

fn record(counts: &Counts) -> Markup {
    match counts {
        Counts {
            unacknowledged: open @ 1..,
            ..
        } => badge(Tone::Bad, counted(*open, "incident")),
        Counts {
            failed_windows: 1..,
            ..
        } => badge(Tone::Bad, "proof failed"),
        Counts { incidents: 1.., .. } => badge(Tone::Warn, "past violations"),
        Counts { missing: 1.., .. } => badge(Tone::Warn, "steps missing"),
        Counts { accepted: 0, .. } => badge(Tone::Plain, "no step accepted"),
        _ => badge(Tone::Good, "no violation"),
    }
}

fn freshness(view: &View) -> Markup {
    let now = date_time(jiff::Timestamp::now().as_microsecond());
    html! {
        p.muted {
            @if view.paused { "Paused at " (now) ". " } @else { "As of " (now) ", refreshed every " (REFRESH_SECONDS) " s. " }
            a href=(view.link(view.skip, !view.paused)) { @if view.paused { "Resume" } @else { "Pause" } }
        }
    }
}

fn search(view: &View) -> Markup {
    html! {
        @if view.paused {
            form.fields role="search" action="/" {
                input type="hidden" name="paused" value="true";
                input type="search" name="find" value=[&view.find] aria-label="Part of an id" placeholder="Part of an id" autofocus;
                button { "Find" }
            }
        } @else {
            a.button href=(view.link(0, true)) { "Find a controller" }
        }
    }
}

fn rows(ledger: &Reader, controllers: &[Controller], silent: &HashSet<Arc<str>>) -> Result<Markup> {
    let head = html! {
        th { "Controller" } th { "State" } th.wide { "Law" } th.number.wide { "Last step" }
        th.wide { "Heard" } th.number.wide { "Findings" } th title="Of the 24 hours up to its latest step" { "Coverage" }
    };
    let rows = html! {
        @for Controller { name, law, counts, last_step, .. } in controllers {
            tr {
                th.id scope="row" { (controller_link(name)) }
                td { (standing(counts, silent.contains(name))) }
                td.wide { (foreign(law.name())) }
                @if let Some(last) = last_step {
                    td.number.wide { (last.number) }
                    td.wide title=(date_time(last.received)) { (ago(last.received)) }
                } @else {
                    td.number.wide { "–" } td.wide { "–" }
                }
                td.number.wide { a href=(Link::to("/findings").with("controller", name)) { (count(counts.findings)) } }
                td { (coverage_bar(&ledger.recent_coverage(name)?)) }
            }
        }
    };
    Ok(html! {
        @if controllers.is_empty() { p.empty { "No controller matches." } } @else { (table("Controllers", head, rows)) }
    })
}

fn pages(view: &View, shown: usize, matches: usize) -> Markup {
    let end = view.skip.saturating_add(shown);
    html! {
        @if shown > 0 && shown < matches {
            nav.pager aria-label="Pages" {
                span.muted { (count(view.skip as u64 + 1)) " to " (count(end as u64)) " of " (count(matches as u64)) }
                @if view.skip > 0 { a.button rel="prev" href=(view.link(view.skip.saturating_sub(ROWS), view.paused)) { "Previous" } }
                @if end < matches { a.button rel="next" href=(view.link(end, view.paused)) { "Next" } }
            }
        }
    }
}

fn first_steps(rejected: u64) -> Markup {
    html! {
        div.empty {
            h2 { "No controller has been heard from yet" }
            p { "One appears here with its first message to " code { "gridseal/<controller>/step" } "." }
            @if rejected > 0 {
                p { a href="/findings?kind=rejected" { "See why " (counted(rejected, "message")) " could not be used" } }
            }
        }
    }
}
