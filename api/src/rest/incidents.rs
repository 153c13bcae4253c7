//! Incidents, and what operators do about them.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use gridseal_ledger::{self as ledger, Input, NoteAction, Reader};
use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::paging::{List, Paging, Sorting};
use crate::access::Caller;
use crate::app::App;
use crate::extract::{JsonBody, Path, Query};
use crate::problem::{Problem, Result};
use crate::time::{PeriodQuery, Time};

/// Even at four bytes each, the ledger keeps this many whole.
pub const MAX_NOTE_CHARS: usize = 4000;

/// The ledger's actions, with a schema that lists them.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Action(NoteAction);

impl PartialSchema for Action {
    fn schema() -> RefOr<Schema> {
        let names = ["acknowledge", "annotate", "hold", "release"];
        let text = ObjectBuilder::new().schema_type(Type::String);
        text.enum_values(Some(names)).into()
    }
}

impl ToSchema for Action {}

/// A run of violations. Under a law with requirements it ends after ten obedient minutes, and otherwise
/// with the first obedient step.
#[derive(Serialize, ToSchema)]
pub struct Incident {
    /// The id of its first finding.
    id: u64,
    controller: String,
    run: u32,
    /// The unwrapped number of its first violation.
    first_step: u64,
    /// The unwrapped number of its latest violation.
    last_step: u64,
    violations: u64,
    /// The names of the requirements that they break.
    broken: Vec<String>,
    from: Time,
    to: Time,
    first_window: u64,
    last_window: u64,
    /// Whether no step has ended it yet.
    ongoing: bool,
    acknowledged: bool,
    /// Whether retention spares its windows: as the latest hold or release says, or else until
    /// it is acknowledged.
    held: bool,
    notes: Vec<Note>,
}

/// An operator's act on an incident.
#[derive(Serialize, ToSchema)]
pub struct Note {
    /// The entry that records it.
    entry: u64,
    time: Time,
    action: Action,
    /// The name of the operator's token.
    author: String,
    /// Absent if empty, and for an auditor, since it may quote values.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
}

impl Incident {
    fn shown_to(caller: &Caller, ledger: &Reader, incident: ledger::Incident) -> Result<Self> {
        let note = |note: ledger::Note| Note {
            entry: note.entry,
            time: Time(note.time),
            action: Action(note.action),
            author: note.author,
            text: caller.reveal(Some(note.text).filter(|text| !text.is_empty())),
        };
        Ok(Self {
            id: incident.id,
            broken: ledger.incident_requirements(incident.id)?,
            controller: incident.controller.to_string(),
            run: incident.first.run,
            first_step: incident.first.step,
            last_step: incident.last.step,
            violations: incident.violations,
            from: Time(incident.span.from),
            to: Time(incident.span.to),
            first_window: incident.first_window,
            last_window: incident.last_window,
            ongoing: incident.ongoing,
            acknowledged: incident.is_acknowledged(),
            held: incident.is_held(),
            notes: incident.notes.into_iter().map(note).collect(),
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct IncidentFilter {
    /// Only this controller's.
    controller: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ActionPath {
    /// The incident's id.
    incident: u64,
    /// What to do. `hold` keeps its windows from retention, and `release` lets them go.
    action: Action,
}

/// What an operator has to say.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Remark {
    /// Only `annotate` needs one.
    #[serde(default)]
    #[schema(max_length = 4000)]
    text: String,
}

pub fn find_incident(ledger: &Reader, id: u64) -> Result<ledger::Incident> {
    let unknown = || Problem::not_found(format!("there is no incident {id}"));
    ledger.incident(id)?.ok_or_else(unknown)
}

/// Records an operator's act on an incident.
pub async fn add_note(
    app: &App,
    author: &Caller,
    incident: u64,
    action: NoteAction,
    text: String,
) -> Result<()> {
    app.read(move |ledger| find_incident(ledger, incident))
        .await?;
    if text.chars().count() > MAX_NOTE_CHARS {
        let detail = format!("the text is past the limit of {MAX_NOTE_CHARS} characters");
        return Err(Problem::bad_request(detail));
    }
    if action == NoteAction::Annotate && text.trim().is_empty() {
        return Err(Problem::bad_request("a note needs some text"));
    }
    let note = Input::Note {
        incident,
        action,
        author: author.name.clone(),
        text,
    };
    app.write(vec![note]).await
}

/// Incidents in the order in which they began.
///
/// `from` and `to` go by the times of their steps.
#[utoipa::path(get, path = "/v1/incidents", tag = "incidents", params(IncidentFilter, PeriodQuery, Sorting, Paging),
    responses((status = 200, description = "A page", body = List<Incident>)))]
pub async fn list_incidents(
    State(app): State<App>,
    caller: Caller,
    Query(filter): Query<IncidentFilter>,
    Query(period): Query<PeriodQuery>,
    Query(sorting): Query<Sorting>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let query = paging.query(sorting, period)?;
    app.answer(move |ledger| {
        let page = ledger.incidents(filter.controller.as_deref(), &query)?;
        List::try_of(page, |found| Incident::shown_to(&caller, ledger, found))
    })
    .await
}

/// One incident.
#[utoipa::path(get, path = "/v1/incidents/{incident}", tag = "incidents",
    params(("incident" = u64, Path, description = "The incident's id")),
    responses((status = 200, description = "The incident", body = Incident)))]
pub async fn get_incident(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<u64>,
) -> Result<Response> {
    app.answer(move |ledger| {
        let incident = find_incident(ledger, id)?;
        Incident::shown_to(&caller, ledger, incident).map(Json)
    })
    .await
}

/// Acknowledges, annotates, holds or releases an incident. Each is an entry in the ledger.
#[utoipa::path(post, path = "/v1/incidents/{incident}/{action}", tag = "incidents", params(ActionPath),
    request_body = Option<Remark>,
    responses((status = 200, description = "The incident, once the note is on disk", body = Incident)))]
pub async fn act_on_incident(
    State(app): State<App>,
    caller: Caller,
    Path(ActionPath { incident, action }): Path<ActionPath>,
    JsonBody(remark): JsonBody<Option<Remark>>,
) -> Result<Response> {
    let text = remark.map(|remark| remark.text).unwrap_or_default();
    add_note(&app, &caller, incident, action.0, text).await?;
    get_incident(State(app), caller, Path(incident)).await
}
