//! Incidents, and an operator's notes on them.

use axum::Form;
use axum::extract::State;
use axum::extract::rejection::FormRejection;
use axum::response::Redirect;
use gridseal_ledger::{Incident, Note, NoteAction, Reader};
use maud::{Markup, html};
use serde::Deserialize;

use super::findings;
use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{
    Tone, badge, controller_link, foreign, pager, period, table, time, time_field, trail,
};
use super::words::{count, counted, range};
use crate::access::{Caller, Role};
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::rest::{MAX_NOTE_CHARS, add_note, find_finding, find_incident};
use crate::time::{PeriodQuery, Time};

const ROWS: usize = 50;
/// What a replay shows before and after an incident.
const CONTEXT_STEPS: u64 = 25;

#[derive(Deserialize)]
pub struct View {
    controller: Option<String>,
    after: Option<u64>,
}

#[derive(Deserialize)]
pub struct WhichIncident {
    id: u64,
}

#[derive(Deserialize)]
pub struct NoteForm {
    action: NoteAction,
    #[serde(default)]
    text: String,
}

pub async fn list(
    State(app): State<App>,
    Query(view): Query<View>,
    Query(period): Query<PeriodQuery>,
) -> Result<Page> {
    let period = period.checked()?;
    app.read(move |ledger| {
        let controller = view.controller.as_deref();
        let page = ledger.incidents(controller, &period.latest(ROWS, view.after))?;
        let link = Link::to("/incidents").with_some("controller", controller);
        let body = html! {
            div.heading { h1 { "Incidents" } p.muted { "A run of violations is one incident, also if the fault comes and goes." } }
            section.card {
                form.fields action="/incidents" {
                    label { "Controller" input name="controller" value=[controller] placeholder="any"; }
                    (time_field("From", "from", period.from))
                    (time_field("To", "to", period.to))
                    button { "Show" }
                }
                @if page.items.is_empty() { p.empty { "No incidents." } } @else { (rows(ledger, &page.items)?) }
                (pager(&link.during(period), view.after, page.next))
            }
        };
        Ok(Page::new(Section::Incidents, "Incidents", body))
    })
    .await
}

pub async fn show(
    State(app): State<App>,
    caller: Caller,
    Query(WhichIncident { id }): Query<WhichIncident>,
) -> Result<Page> {
    app.read(move |ledger| {
        let incident = find_incident(ledger, id)?;
        let body = html! {
            (trail(Some(&incident.controller), None))
            div.heading {
                h1 { "Incident " (id) " " (standing(&incident)) }
                @if caller.sees_values() {
                    @let middle = Time(incident.span.from.midpoint(incident.span.to));
                    @let replay = Link::replay(&incident.controller).with("at", middle);
                    a.button.primary href=(replay.with("around", incident.violations / 2 + CONTEXT_STEPS)) { "Replay" }
                }
            }
            section.card {
                h2 { "What happened" }
                (account(&incident, &ledger.incident_requirements(id)?))
                h2 { "How it began" }
                (findings::rows(vec![find_finding(ledger, id)?], &caller, false))
            }
            section.card {
                h2 { "Notes" }
                @if incident.notes.is_empty() { p.muted { "Nobody has written anything yet." } }
                @for note in &incident.notes { (entry(note, &caller)) }
                @if caller.role == Role::Operator { (note_form(&incident)) }
            }
        };
        Ok(Page::new(Section::Incidents, format!("Incident {id}"), body))
    })
    .await
}

pub async fn act(
    State(app): State<App>,
    caller: Caller,
    Query(WhichIncident { id }): Query<WhichIncident>,
    form: Result<Form<NoteForm>, FormRejection>,
) -> Result<Redirect> {
    let Form(NoteForm { action, text }) = form?;
    add_note(&app, &caller, id, action, text.replace("\r\n", "\n")).await?;
    Ok(Redirect::to(&Link::incident(id).to_string()))
}

fn standing(incident: &Incident) -> Markup {
    html! {
        @if incident.is_acknowledged() { (badge(Tone::Plain, "acknowledged")) } @else { (badge(Tone::Bad, "not acknowledged")) }
        @if incident.ongoing { " " (badge(Tone::Bad, "ongoing")) }
    }
}

fn rows(ledger: &Reader, incidents: &[Incident]) -> Result<Markup> {
    let head = html! {
        th { "Incident" } th { "Controller" } th { "State" } th { "Broken" } th { "Time" } th { "Steps" }
        th.number { "Violations" } th.number { "Notes" }
    };
    let rows = html! {
        @for incident in incidents {
            tr {
                th scope="row" { a href=(Link::incident(incident.id)) { "Incident " (incident.id) } }
                td.id { (controller_link(&incident.controller)) }
                td { (standing(incident)) }
                td { (foreign(&ledger.incident_requirements(incident.id)?.join(", "))) }
                td { (period(incident.span)) }
                td { (range(incident.first.step, incident.last.step)) }
                td.number { (count(incident.violations)) }
                td.number { (incident.notes.len()) }
            }
        }
    };
    Ok(table("Incidents", head, rows))
}

fn account(incident: &Incident, broken: &[String]) -> Markup {
    let window = |n| html! { a href=(Link::window(&incident.controller, n)) { "window " (n) } };
    html! {
        dl.facts {
            dt { "Controller" } dd { (controller_link(&incident.controller)) }
            @if !broken.is_empty() { dt { "Broken" } dd { (foreign(&broken.join(", "))) } }
            dt { "Time" } dd { (period(incident.span)) }
            dt { "Steps" } dd {
                (range(incident.first.step, incident.last.step)) ", with " (counted(incident.violations, "violation"))
            }
            dt { "Recorded in" } dd {
                (window(incident.first_window))
                @if incident.last_window != incident.first_window { " to " (window(incident.last_window)) }
            }
            dt { "Retention" } dd {
                @if incident.is_held() { "on hold: the values of its windows are kept" } @else { "may drop the values of its windows" }
            }
        }
    }
}

fn entry(note: &Note, caller: &Caller) -> Markup {
    let deed = match note.action {
        NoteAction::Annotate => "wrote",
        NoteAction::Acknowledge => "acknowledged it",
        NoteAction::Hold => "put it on hold",
        NoteAction::Release => "released the hold",
    };
    html! {
        article.note {
            p {
                strong { (foreign(&note.author)) } " " (deed) " "
                span.muted { (time(note.time)) " · " a href={ "/v1/entries/" (note.entry) } { "entry " (note.entry) } }
            }
            @if !note.text.is_empty() {
                @match caller.reveal(Some(&note.text)) {
                    Some(text) => p.written { (foreign(text)) },
                    None => p.muted { "The text is withheld from auditors, since it may quote control values." },
                }
            }
        }
    }
}

fn note_form(incident: &Incident) -> Markup {
    // Acknowledging ends the hold that every new incident has, so until then offer a lasting one.
    let is_decided = |note: &Note| matches!(note.action, NoteAction::Hold | NoteAction::Release);
    let has_lasting_hold = incident.is_held() && incident.notes.iter().any(is_decided);
    html! {
        form.stack method="post" action=(Link::incident(incident.id)) {
            label {
                "A note becomes a ledger entry, and cannot be changed"
                textarea name="text" rows="3" maxlength=(MAX_NOTE_CHARS) required {}
            }
            div.actions {
                @if !incident.is_acknowledged() { button.primary name="action" value="acknowledge" formnovalidate { "Acknowledge" } }
                button name="action" value="annotate" { "Add the note" }
                @if has_lasting_hold {
                    button name="action" value="release" formnovalidate { "Release the hold" }
                } @else {
                    button name="action" value="hold" formnovalidate { "Hold until released" }
                }
            }
        }
    }
}
