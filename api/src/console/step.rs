//! One step from inside its law, and messages as they were received.

use axum::extract::State;
use gridseal_control::order::{Channel, Origin};
use gridseal_control::{Assessment, Law, Reading, Ruling, format_fixed};
use gridseal_ledger::{Breach, Reader, StepRecord};
use maud::{Markup, html};
use serde::Deserialize;

use super::findings;
use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, badge, foreign, ruling_badge, table, trail};
use super::words::counted;
use crate::access::Caller;
use crate::app::App;
use crate::extract::Query;
use crate::problem::{Problem, Result};
use crate::rest::{find_finding, find_law, find_step};
use crate::time::Time;

#[derive(Deserialize)]
pub struct WhichStep {
    controller: String,
    step: String,
}

#[derive(Deserialize)]
pub struct WhichFinding {
    finding: u64,
}

pub async fn show(State(app): State<App>, Query(which): Query<WhichStep>) -> Result<Page> {
    app.read(move |ledger| {
        let id = which.controller.as_str();
        let step = find_step(ledger, id, &which.step)?;
        let law = find_law(ledger, step.law)?;
        let before = step.id.predecessor().map(|before| ledger.step(id, before));
        let (before, after) = (before.transpose()?.flatten(), ledger.step(id, step.id.successor())?);
        let body = html! {
            (trail(Some(id), Some(step.window)))
            div.heading {
                h1 { "Step " (step.number) " " (ruling_badge(step.ruling)) }
                div.actions {
                    @if let Some(before) = &before { a.button rel="prev" href=(Link::step(id, before.id)) { "Step before" } }
                    @if let Some(after) = &after { a.button rel="next" href=(Link::step(id, after.id)) { "Step after" } }
                    a.button href=(Link::replay(id).with("at", Time(step.moment()))) { "Replay" }
                }
            }
            section.card {
                h2 { "Against the law" }
                (facts(&step, &ledger.broken(id, &step)?, &law))
                @match ledger.assessment(id, &step)? {
                    Some(assessment) => { (requirements(&assessment, &law)) (readings(&assessment, &law)) }
                    None => p.empty { "Retention has dropped the values." },
                }
            }
            (message(ledger, id, step.origin)?)
        };
        Ok(Page::new(Section::Fleet, format!("Step {} of {id}", step.number), body))
    })
    .await
}

pub async fn show_message(
    State(app): State<App>,
    caller: Caller,
    Query(which): Query<WhichFinding>,
) -> Result<Page> {
    app.read(move |ledger| {
        let finding = find_finding(ledger, which.finding)?;
        let title = format!("Finding {}", finding.id);
        let none = || Problem::not_found("the finding is not about a message");
        let controller = finding.controller.as_deref().unwrap_or_default();
        let message = message(ledger, controller, finding.origin.ok_or_else(none)?)?;
        let body = html! {
            div.heading { h1 { (title) } }
            section.card { (findings::rows(vec![finding], &caller, true)) }
            (message)
        };
        Ok(Page::new(Section::Findings, title, body))
    })
    .await
}

fn facts(step: &StepRecord, broken: &[String], law: &Law) -> Markup {
    html! {
        dl.facts {
            dt { "Law" } dd { a href=(Link::law(step.law)) { (foreign(law.name())) } }
            @match step.ruling {
                Ruling::Accepted => {}
                Ruling::Anchor(cause) => { dt { "Cause" } dd { (cause) } }
                Ruling::Violation(cause) => { dt { "Cause" } dd { (foreign(&Breach::describe(cause, broken))) } }
            }
            dt { "Device's time" } dd { @if let Some(time) = step.time { (Time(time)) } @else { "not sent" } }
            dt { "Received" } dd { (Time(step.received)) @if step.late { ", late" } }
            @for (name, units) in law.fields().iter().zip(&step.values).take(law.inputs()) {
                dt { "Input " (foreign(name)) } dd { (format_fixed(*units, law.decimals())) }
            }
        }
    }
}

fn requirements(assessment: &Assessment, law: &Law) -> Markup {
    let standings = law.requirements().iter().zip(assessment.standings());
    let rows = html! {
        @for (place, (requirement, standing)) in standings.enumerate() {
            @let (tone, state) = match (standing.broken, standing.unmet, standing.applies) {
                (true, ..) => (Tone::Bad, "broken"),
                (_, true, _) => (Tone::Warn, "unmet, within its grace"),
                (.., true) => (Tone::Plain, "met"),
                _ => (Tone::Plain, "does not apply"),
            };
            tr {
                th scope="row" { (foreign(requirement.name())) }
                td { (badge(tone, state)) }
                td.prose { @if standing.unmet { (foreign(&assessment.reason_for(place))) } }
            }
        }
    };
    let head = html! { th { "Requirement" } th { "At this step" } th { "Why" } };
    html! { @if !law.requirements().is_empty() { (table("Requirements", head, rows)) } }
}

fn readings(assessment: &Assessment, law: &Law) -> Markup {
    let readings = assessment.readings();
    if readings.is_empty() {
        return html! {};
    }
    let head = html! {
        th { "Signal" }
        @for name in ["Reported", "Expected", "Residual", "Tolerance", "Lower bound", "Upper bound"] { th.number { (name) } }
    };
    table(
        "Signals",
        head,
        html! { @for reading in &readings { (row(reading, law.decimals())) } },
    )
}

fn row(reading: &Reading, decimals: u32) -> Markup {
    let fixed =
        |units: Option<i64>| units.map_or("–".into(), |units| format_fixed(units, decimals));
    let bound = |units, is_free: Option<bool>| html! { (fixed(units)) @if is_free == Some(false) { " (holds it)" } };
    let places = decimals as usize + 1;
    html! {
        tr {
            th scope="row" { (foreign(&reading.signal)) }
            td.number.(if reading.within { Tone::Plain } else { Tone::Bad }) { (fixed(reading.reported)) }
            td.number { (fixed(reading.expected)) }
            td.number { (reading.residual.map_or("–".into(), |residual| format!("{residual:+.places$}"))) }
            td.number { @if reading.reported.is_some() { (format!("±{:.places$}", reading.tolerance)) } @else { "not reported" } }
            td.number { (bound(reading.lower, reading.alpha_lower)) }
            td.number { (bound(reading.upper, reading.alpha_upper)) }
        }
    }
}

fn message(ledger: &Reader, controller: &str, origin: Origin) -> Result<Markup> {
    Ok(html! {
        section.card {
            h2 { "The message as received" }
            @if let Some(message) = ledger.message(controller, origin)? {
                dl.facts {
                    dt { @if message.source == Channel::Imported { "File" } @else { "Topic" } } dd { (foreign(&message.topic)) }
                    dt { "Kept in" } dd { a href={ "/v1/entries/" (origin.entry) } { "entry " (origin.entry) } }
                    dt { "Size" } dd {
                        (counted(message.raw.len() as u64, "byte"))
                        @if message.cut > 0 { "; " (counted(message.cut, "more byte")) " not kept" }
                        @if message.source == Channel::Retained { ", retained by the broker" }
                    }
                }
                pre { @match str::from_utf8(&message.raw) {
                    Ok(text) => (foreign(text)),
                    Err(_) => (message.raw.escape_ascii()),
                } }
            } @else {
                p.empty { "Retention has dropped it." }
            }
        }
    })
}
