//! A replay: reported against expected, with zoom, a what-if, and a table of the steps.

mod rows;
mod view;

use axum::extract::State;
use axum::response::Response;
use gridseal_forensics::{Replay, ReplayedStep, Scope, WhatIf};
use gridseal_ledger::{Binding, Span};
use maud::{Markup, PreEscaped, html};

use self::view::{View, Zoom};
use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, foreign, period, table, time, trail};
use super::words::counted;
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::PeriodQuery;

/// A period may draw on any number of windows. Those that fail their check are always named.
const WINDOWS_NAMED: usize = 6;
const EPISODES_LISTED: usize = 50;

pub async fn show(State(app): State<App>, Query(view): Query<View>) -> Result<Response> {
    app.answer_at_length(move |ledger| {
        let scope = view.scope(ledger)?;
        let what_if = WhatIf { law: None, tolerance: view.tolerance.clone() };
        let mut replay = Replay::read(ledger, &view.controller, scope)?.what_if(&what_if)?;
        let whole = Zoom::over(&replay.steps);
        replay.steps.retain(|step| view.shows(step));
        let span = span_of(&replay.steps);
        let body = html! {
            (trail(Some(&view.controller), view.window))
            div.heading {
                div {
                    h1 { "Replay of " (foreign(&view.controller)) }
                    @if let Some(span) = span { p.muted { (counted(replay.steps.len() as u64, "step")) ", " (period(span)) } }
                }
                @if let Some(span) = span { (downloads(&view, scope, span)) }
            }
            @if !replay.is_intact() { (alarm(&replay)) }
            @if let (Some(whole), Some(shown), Some(span)) = (whole, Zoom::over(&replay.steps), span) {
                @let signal = view.signal.clone().unwrap_or_else(|| most_telling(&replay));
                (answer(&view, &replay))
                section.card {
                    div.heading { (tabs(&view, &replay, &signal)) (zoom_links(view.moves(shown, whole, span))) }
                    // The plotting crate escapes the names that it draws.
                    div.plot { (PreEscaped(replay.plot(&signal, view.obedient)?)) }
                    (view.form(shown, !replay.signals().is_empty()))
                    (bindings(&replay))
                }
                @if !replay.requirements().is_empty() { (episodes(&view, &replay)) }
                (rows::table_of(&view, &replay, &signal))
            } @else {
                section.card { p.empty {
                    "There is no step here. "
                    @if whole.is_some() { a href=(view.zoomed(None)) { "Zoom out" } }
                } }
            }
        };
        Ok(Page::new(Section::Fleet, format!("Replay of {}", view.controller), body))
    })
    .await
}

fn span_of(steps: &[ReplayedStep]) -> Option<Span> {
    let moments = || steps.iter().map(ReplayedStep::moment);
    Some(Span {
        from: moments().min()?,
        to: moments().max()?,
    })
}

/// The requirement or signal that first broke the law, or else the first.
fn most_telling(replay: &Replay) -> String {
    if let Some(name) = replay
        .first_divergence()
        .and_then(|step| step.broken().into_iter().next())
    {
        return name.to_owned();
    }
    let signals = replay.signals();
    let readings = replay.first_divergence().map(ReplayedStep::readings);
    let mut faults = readings
        .into_iter()
        .flatten()
        .filter(|reading| !reading.within);
    let fault = faults.find(|reading| signals.contains(&reading.signal));
    (fault.map(|reading| reading.signal))
        .or(replay.requirements().into_iter().next())
        .or(signals.into_iter().next())
        .unwrap_or_default()
}

fn alarm(replay: &Replay) -> Markup {
    html! {
        section.notice.bad role="alert" {
            h2 { "The record does not hold up" }
            @for window in replay.windows.iter().filter(|window| matches!(window.binding, Binding::Differs { .. })) {
                p { "Window " (window.number) ": " (window.standing()) "." }
            }
            @if replay.misjudged > 0 {
                p { "The journal's verdict is not the law's for " (counted(replay.misjudged, "step")) "." }
            }
        }
    }
}

fn answer(view: &View, replay: &Replay) -> Markup {
    let (first, counts) = (replay.first_divergence(), replay.counts());
    html! {
        section.notice.(if first.is_some() { Tone::Bad } else { Tone::Good }) {
            h2 {
                @if let Some(tolerance) = &view.tolerance { "What if the tolerance were " (tolerance) ": " }
                @if first.is_some() { (counted(counts.violations, "violation")) } @else { "No violation" }
                " in these steps"
            }
            @if let Some(step) = first {
                p {
                    "The first is " a href=(Link::step(&replay.controller, step.id)) { "step " (step.number) }
                    ", at " (time(step.moment())) ": " (foreign(step.reason.as_deref().unwrap_or_default())) ". "
                    a href=(view.zoomed(Some(Zoom::around(step.id.step)))) { "Zoom to it" }
                }
            }
        }
    }
}

fn episodes(view: &View, replay: &Replay) -> Markup {
    let episodes = replay.episodes();
    let head = html! { th { "When" } th.number { "Violations" } th { "At its worst" } };
    let rows = html! {
        @for episode in episodes.iter().take(EPISODES_LISTED) {
            @let signal = replay.requirements().into_iter().find(|name| *name == episode.name);
            @let link = View { signal, ..view.clone() }.zoomed(Some(Zoom::around(episode.first)));
            tr {
                th scope="row" { a href=(link) { (episode.extent()) } }
                td.number { (episode.violations) }
                td { (foreign(&episode.reason)) }
            }
        }
    };
    html! {
        @if !episodes.is_empty() {
            section.card {
                div.heading { h2 { (counted(episodes.len() as u64, "episode")) } }
                (table("Episodes", head, rows))
            }
        }
    }
}

fn tabs(view: &View, replay: &Replay, current: &str) -> Markup {
    let tab = |name: &String, remark: &str| {
        let link = View {
            signal: Some(name.clone()),
            ..view.clone()
        }
        .link();
        html! { a href=(link) aria-current=[(name == current).then_some("true")] { (foreign(name)) (remark) } }
    };
    html! {
        nav.tabs aria-label="Requirements, signals and inputs" {
            @for name in &replay.requirements() { (tab(name, "")) }
            @for name in &replay.signals() { (tab(name, "")) }
            @for name in &replay.inputs() { (tab(name, " (input)")) }
        }
    }
}

fn zoom_links(moves: Vec<(&str, Option<Link>)>) -> Markup {
    html! {
        nav.actions aria-label="Zoom" {
            @for (name, link) in moves {
                @if let Some(link) = link { a.button href=(link) { (name) } } @else { span.button.off { (name) } }
            }
        }
    }
}

fn bindings(replay: &Replay) -> Markup {
    html! {
        p.muted {
            "Read from the journal and judged again."
            @for window in replay.windows.iter().take(WINDOWS_NAMED) {
                " " a href=(Link::window(&replay.controller, window.number)) { "Window " (window.number) }
                ": " (window.standing()) "."
            }
            @if let Some(more @ 1..) = replay.windows.len().checked_sub(WINDOWS_NAMED) {
                " And " (counted(more as u64, "more window")) "."
            }
        }
    }
}

fn downloads(view: &View, scope: Scope, span: Span) -> Markup {
    let file = match scope {
        Scope::Window(n) if !view.is_zoomed() => Link::window_file(&view.controller, n, "replay"),
        _ => Link::controller_file(&view.controller, "replay").during(PeriodQuery {
            from: Some(span.from),
            to: Some(span.to),
        }),
    };
    let file = file.with_some("tolerance", view.tolerance.as_ref());
    let file = file.with_some("obedient", view.obedient.then_some(true));
    html! {
        div.actions {
            span.muted { "Download" }
            @for format in ["csv", "json", "svg", "html"] {
                a.button href=(file.clone().with("format", format)) download { (format.to_uppercase()) }
            }
        }
    }
}
