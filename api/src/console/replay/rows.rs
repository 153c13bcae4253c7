//! A replay's steps as a table. Each leads to its message.

use gridseal_control::Reading;
use gridseal_forensics::{Replay, ReplayedStep};
use maud::{Markup, html};

use super::view::View;
use crate::console::links::Link;
use crate::console::widgets::{Tone, foreign, ruling_badge, table, time};
use crate::console::words::count;

const ROWS: usize = 60;

pub fn table_of(view: &View, replay: &Replay, signal: &str) -> Markup {
    let is_listed = |step: &&ReplayedStep| !view.violations || step.is_violation();
    let listed: Vec<_> = replay.steps.iter().filter(is_listed).collect();
    let nearest = view
        .at
        .and_then(|at| listed.iter().min_by_key(|step| step.moment().abs_diff(at)));
    let is_requirement = replay.requirements().iter().any(|name| name == signal);
    let head = html! {
        th { "Step" } th.wide { "Time" } th { "Verdict" }
        @if is_requirement {
            th.number { "Value" } th.number.wide { "At least" } th.number.wide { "At most" } th { (foreign(signal)) }
        } @else {
            th.number { "Reported " (foreign(signal)) }
            th.number { "Expected" } th.number.wide { "Residual" } th.wide { "Held by" }
        }
        td {}
    };
    let rows = html! {
        @for step in listed.iter().skip(view.skip).take(ROWS) {
            tr aria-current=[nearest.filter(|nearest| nearest.id == step.id).map(|_| "time")] {
                th scope="row" { (step.number) }
                td.wide { (time(step.moment())) }
                td { (ruling_badge(step.ruling)) }
                @if is_requirement { (band_cells(step, signal)) } @else { (signal_cells(step, signal)) }
                td.links { a href=(Link::step(&replay.controller, step.id)) { "Message" } }
            }
        }
    };
    let link = |violations, skip| {
        format!(
            "{}#steps",
            View {
                violations,
                skip,
                ..view.clone()
            }
            .link()
        )
    };
    let end = view.skip.saturating_add(ROWS).min(listed.len());
    html! {
        section.card #steps {
            div.heading {
                h2 { "Steps" }
                a href=(link(!view.violations, 0)) { @if view.violations { "Show all" } @else { "Show only violations" } }
            }
            @if view.skip >= end { p.empty { "None." } } @else { (table("Steps", head, rows)) }
            @if listed.len() > ROWS && view.skip < end {
                nav.pager aria-label="Pages" {
                    span.muted { (count(view.skip as u64 + 1)) " to " (count(end as u64)) " of " (count(listed.len() as u64)) }
                    @if view.skip > 0 { a.button rel="prev" href=(link(view.violations, view.skip.saturating_sub(ROWS))) { "Previous" } }
                    @if end < listed.len() { a.button rel="next" href=(link(view.violations, end)) { "Next" } }
                }
            }
        }
    }
}

/// The value that is nearest to its edge, or furthest beyond it.
fn band_cells(step: &ReplayedStep, requirement: &str) -> Markup {
    let mut standings = step
        .law
        .requirements()
        .iter()
        .zip(step.assessment.standings());
    let standing = standings
        .find(|(one, _)| one.name() == requirement)
        .map(|(_, standing)| standing);
    let bands = standing.iter().flat_map(|standing| &standing.bands);
    let at = bands.min_by(|one, other| one.margin().total_cmp(&other.margin()));
    let (words, tone) = match &standing {
        Some(standing) if standing.broken => ("broken", Tone::Bad),
        Some(standing) if standing.unmet => ("in its grace", Tone::Plain),
        Some(standing) if standing.applies => ("met", Tone::Plain),
        _ => ("does not apply", Tone::Plain),
    };
    let show =
        |number: Option<f64>| number.map_or("–".into(), |number| step.law.show_number(number));
    html! {
        td.number.(tone) { (show(at.map(|at| at.value))) }
        td.number.wide { (show(at.and_then(|at| at.lower))) }
        td.number.wide { (show(at.and_then(|at| at.upper))) }
        td.(tone) { (words) }
    }
}

fn signal_cells(step: &ReplayedStep, signal: &str) -> Markup {
    let readings = step.readings();
    let reading = readings.iter().find(|reading| reading.signal == signal);
    let value = |units: Option<i64>| units.map_or("–".into(), |units| step.show(units));
    let residual = reading.and_then(|reading| reading.residual);
    let tone = if reading.is_none_or(|reading| reading.within) {
        Tone::Plain
    } else {
        Tone::Bad
    };
    html! {
        td.number.(tone) { (value(step.value(signal))) }
        td.number { (value(reading.and_then(|reading| reading.expected))) }
        td.number.wide { (residual.map_or("–".into(), |residual| step.show_fine(residual))) }
        td.wide { @match reading {
            Some(Reading { alpha_lower: Some(false), .. }) => "lower bound",
            Some(Reading { alpha_upper: Some(false), .. }) => "upper bound",
            _ => {}
        } }
    }
}
