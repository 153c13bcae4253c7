//! One window: what is proved, what is not, and the evidence.

use axum::extract::State;
use axum::response::{Redirect, Response};
use gridseal_audit::coverage::Coverage;
use gridseal_audit::{Cosignature, Expectations, Outcome};
use gridseal_control::order::StepId;
use gridseal_control::{Law, Ruling, ViolationCause};
use gridseal_ledger::{self as ledger, Input, Reader, WindowInfo, WindowState};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, badge, foreign, period, ruling_badge, table, tile, trail};
use super::words::{count, counted, range};
use crate::access::Caller;
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::rest::{find_controller, find_law, find_window, not_yet};

const EXEMPTIONS: usize = 50;
const STEPS_PER_READ: usize = 8192;

#[derive(Deserialize)]
pub struct View {
    controller: String,
    n: u64,
    #[serde(default)]
    verify: bool,
}

pub async fn show(
    State(app): State<App>,
    caller: Caller,
    Query(view): Query<View>,
) -> Result<Response> {
    app.answer_at_length(move |ledger| {
        let (id, n) = (view.controller.as_str(), view.n);
        let window = find_window(ledger, id, n)?;
        let law = find_law(ledger, window.law)?;
        let coverage = ledger.coverage(id, &[window], None, None)?.coverage;
        let body = html! {
            (trail(Some(id), None))
            (heading(id, &window, &caller))
            @if view.verify { (verification(ledger, id, &window)?) }
            (figures(&window, &coverage))
            section.card { h2 { "What is proved" } (claim(ledger, id, &window, &law, &coverage)?) }
            section.card { h2 { "What is exempt" } (exemptions(ledger, id, &window, &caller)?) }
            @if let Some(seal) = window.seal { (evidence(ledger, id, &window, seal, &caller)?) }
        };
        let page = Page::new(Section::Fleet, format!("Window {n} of {id}"), body);
        Ok(page.refreshed((window.state == WindowState::Proving).then_some(3)))
    })
    .await
}

#[derive(Deserialize)]
pub struct Target {
    controller: String,
}

pub async fn seal(State(app): State<App>, Query(target): Query<Target>) -> Result<Redirect> {
    let found = app
        .read(move |ledger| find_controller(ledger, &target.controller))
        .await?;
    let controller = found.name.to_string();
    app.write(vec![Input::Seal { controller }]).await?;
    let next = match found.open.iter().flatten().next() {
        Some(window) => Link::window(&found.name, window.number),
        None => Link::controller(&found.name),
    };
    Ok(Redirect::to(&next.to_string()))
}

fn heading(id: &str, window: &WindowInfo, caller: &Caller) -> Markup {
    let n = window.number;
    html! {
        div.heading {
            div {
                h1 { "Window " (n) " " (badge(Tone::of_window(window.state), window.state.as_str())) }
                p.muted { (period(window.span)) }
            }
            div.actions {
                @if caller.sees_values() && !window.pruned {
                    a.button href=(Link::replay(id).with("window", n)) { "Replay" }
                }
                @if window.seal.is_some() {
                    a.button href=(Link::window_file(id, n, "evidence")) { "Download the evidence" }
                    form action="/window" {
                        input type="hidden" name="controller" value=(id);
                        input type="hidden" name="n" value=(n);
                        button.primary name="verify" value="true" { "Verify" }
                    }
                }
            }
        }
    }
}

fn figures(window: &WindowInfo, coverage: &Coverage) -> Markup {
    let counts = window.counts;
    let numbers = format!(
        "numbered {}",
        range(window.first_number, window.last_number)
    );
    let (tone, label, steps, remark) = match window.state {
        WindowState::Sealed => (Tone::Good, "Proved", coverage.proved, "to follow the law"),
        _ => (
            Tone::Plain,
            "Accepted",
            counts.accepted,
            "judged, but not proved",
        ),
    };
    html! {
        dl.tiles {
            (tile(Tone::Plain, "Steps", count(counts.steps()), numbers))
            (tile(tone, label, count(steps), remark))
            (tile(Tone::Warn.if_any(counts.anchors), "Anchors", count(counts.anchors), "had no step before them"))
            (tile(Tone::Bad.if_any(counts.violations), "Violations", count(counts.violations), "broke the law"))
        }
    }
}

fn claim(
    ledger: &Reader,
    id: &str,
    window: &WindowInfo,
    law: &Law,
    coverage: &Coverage,
) -> Result<Markup> {
    let law = html! { a href=(Link::law(window.law)) { (foreign(law.name())) } };
    let outcome = ledger
        .seal(id, window.number)?
        .map(|(_, seal)| seal.outcome);
    Ok(html! {
        @match (window.state, outcome) {
            (WindowState::Sealed, _) => {
                p {
                    "The proof shows, without revealing a value, that " strong { (counted(coverage.proved, "step")) }
                    " obeyed the law " (law) ", with every input in range."
                }
                p { (coverage.summary()) "." }
                ul { @for loss in coverage.violations_in_words().into_iter().chain(coverage.losses()) { li { (loss) } } }
                p.muted { (coverage.whose_word()) " That they are what the device did, no proof shows." }
            }
            (_, Some(Outcome::Failed { reason })) => {
                p.notice.bad { "Nothing: the window could not be proved, and the log has a placeholder for it. Cause: " (reason) }
            }
            (WindowState::Open, _) => p { "Nothing yet. The window still takes steps under the law " (law) ", and is proved once it closes." },
            _ => p { "Nothing yet. The window is closed, and its proof under the law " (law) " is on its way." },
        }
        @if window.late { p { "These steps came after their gap had been declared, so they have a window of their own." } }
        @if window.imported > 0 { p { (counted(window.imported, "step")) " came from a file, not from the device." } }
        @if window.pruned { p { "Retention has dropped the values. The evidence does not need them." } }
    })
}

/// Consecutive steps with the same ruling, or with none because the window lacks them.
struct Stretch {
    first: StepId,
    last: u64,
    ruling: Option<Ruling>,
    broken: Vec<String>,
}

/// The window's stretches of anything but accepted steps, up to one more than is shown.
fn stretches(ledger: &Reader, id: &str, window: u64) -> Result<Vec<Stretch>> {
    let (mut found, mut query) = (Vec::<Stretch>::new(), ledger::Query::first(STEPS_PER_READ));
    loop {
        let page = ledger.window_steps(id, window, &query)?;
        for step in &page.items {
            let expected = query.after.replace(step.id).map(StepId::successor);
            if let Some(first) =
                expected.filter(|first| first.run == step.id.run && *first < step.id)
            {
                found.push(Stretch {
                    first,
                    last: step.id.step - 1,
                    ruling: None,
                    broken: Vec::new(),
                });
            }
            let (first, last, ruling) = (step.id, step.id.step, Some(step.ruling));
            let broken = ledger.broken(id, step)?;
            match found.last_mut() {
                _ if step.ruling == Ruling::Accepted => {}
                Some(open)
                    if open.ruling == ruling
                        && open.broken == broken
                        && open.first.run == first.run
                        && open.last + 1 == last =>
                {
                    open.last = last
                }
                _ => found.push(Stretch {
                    first,
                    last,
                    ruling,
                    broken,
                }),
            }
        }
        if page.next.is_none() || found.len() > EXEMPTIONS {
            return Ok(found);
        }
    }
}

/// What a proof of this format shows of a violation.
fn of_violations(format: u8, cause: ViolationCause, breaks_requirements: bool) -> &'static str {
    match cause {
        _ if format == 1 => "nothing: it is declared, not hidden",
        _ if breaks_requirements => "that it breaks these requirements, and no other",
        ViolationCause::Slack => {
            "that its values obey the law: the fault in its slack is only declared"
        }
        ViolationCause::Overflow => {
            "that it is so, if its source signed it; otherwise it is only declared"
        }
        _ => "that it is so, but not of which value",
    }
}

fn exemptions(ledger: &Reader, id: &str, window: &WindowInfo, caller: &Caller) -> Result<Markup> {
    let stretches = stretches(ledger, id, window.number)?;
    let format = ledger.window_format(id, window.number)?;
    let of_anchors = match format {
        1 => "inputs in range, signals within fixed bounds",
        _ => "all of the law that needs no earlier step",
    };
    let head =
        html! { th { "Steps" } th { "Kind" } th { "Why" } th { "What a proof still shows" } };
    let rows = html! {
        @for Stretch { first, last, ruling, broken } in stretches.iter().take(EXEMPTIONS) {
            @let steps = range(first.step, *last);
            @let has_page = ruling.is_some() && caller.sees_values() && !window.pruned;
            tr {
                th scope="row" { @if has_page { a href=(Link::step(id, *first)) { (steps) } } @else { (steps) } }
                td { (ruling.map_or_else(|| badge(Tone::Warn, "gap"), ruling_badge)) }
                @match ruling {
                    Some(Ruling::Anchor(cause)) => { td.prose { (cause) } td.prose { (of_anchors) } }
                    Some(Ruling::Violation(cause)) => {
                        td.prose { (foreign(&ledger::Breach::describe(*cause, broken))) }
                        td.prose { (of_violations(format, *cause, !broken.is_empty())) }
                    }
                    _ => { td.prose { "not in this window" } td.prose { "nothing" } }
                }
            }
        }
    };
    Ok(html! {
        @if stretches.is_empty() { p { "Nothing. There is no violation, anchor or gap in this window." } } @else {
            (table("Exempt steps", head, rows))
        }
        @if stretches.len() > EXEMPTIONS {
            p.muted { "These are the first " (EXEMPTIONS) ". The evidence file lists them all." }
        }
    })
}

/// Runs the auditor's verifier on the very bytes that the download gives.
fn verification(ledger: &Reader, id: &str, window: &WindowInfo) -> Result<Markup> {
    let evidence = ledger.evidence(id, window.number)?;
    let bytes = evidence
        .ok_or_else(|| not_yet(window, "evidence"))?
        .to_bytes();
    let key = Some(ledger.journal().key().clone());
    let result = gridseal_audit::verify(
        &bytes,
        &Expectations {
            key,
            ..Expectations::default()
        },
    );
    Ok(html! {
        @match result {
            Ok(report) if report.passed() => section.notice.(if report.tally.violations > 0 { Tone::Warn } else { Tone::Good }) role="status" {
                h2 {
                    "The evidence is valid"
                    @if let Some(violations) = report.coverage.violations_in_words() { ", with " (violations) }
                }
                p {
                    "Checked just now: the checkpoint's signature, the seal's place in the log, the law and the proof. "
                    "This daemon checked its own work; to trust nobody, verify the download yourself."
                }
                @if report.coverage.unlinked > 0 {
                    p {
                        "On its own, this file cannot tie its first " (counted(report.coverage.unlinked, "step"))
                        " to the window before, so the verifier leaves them unproved. The archive of a period has both windows."
                    }
                }
                details { summary { "The verifier's words" } pre { (foreign(&report.to_string())) } }
            },
            Ok(report) => section.notice.bad role="alert" { h2 { "The window is not proved" } pre { (foreign(&report.to_string())) } },
            Err(refusal) => section.notice.bad role="alert" { h2 { "The evidence is refused" } p.sentence { (refusal) "." } },
        }
    })
}

fn evidence(
    ledger: &Reader,
    id: &str,
    window: &WindowInfo,
    seal: u64,
    caller: &Caller,
) -> Result<Markup> {
    let cosignatures = ledger.cosignatures(seal)?;
    let file = |name| Link::window_file(id, window.number, name);
    Ok(html! {
        section.card {
            h2 { "Check it without this daemon" }
            p {
                "The evidence file holds the proof, the law, " a href={ "/v1/entries/" (seal) } { "the seal" }
                " and a signed checkpoint, and no control value. Compare the key with one that you got by another way."
            }
            pre { "gridseal verify FILE --key '" (ledger.journal().key()) "'" }
            p.muted { "If the meter signs its steps, add " code { "--source" } " with the meter's public key. Without it the verifier takes the values as the operator's word." }
            @if window.proof.is_some() {
                @if cosignatures.is_empty() { p.muted { "Nobody has cosigned this window." } }
                @for entry in cosignatures {
                    @let key = ledger.journal().body::<Cosignature>(entry)?.key;
                    p { "Cosigned by " code { (foreign(&key.to_string())) } }
                }
                div.actions {
                    a.button href=(file("proof")) { "The proof alone" }
                    @if caller.sees_values() && !window.pruned {
                        a.button href=(file("disclosure")) { "Disclosure file, with the values" }
                    }
                }
            }
        }
    })
}
