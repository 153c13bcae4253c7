//! Messages as they were received.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use base64::prelude::{BASE64_STANDARD, Engine};
use gridseal_control::order::{Channel, Origin, StepId};
use gridseal_ledger::{self as ledger, Reader, StepRecord};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::controllers::find_controller;
use super::findings::find_finding;
use super::paging::Cursor;
use crate::app::App;
use crate::extract::Path;
use crate::problem::{Problem, Result};

/// A message, from the journal.
#[derive(Serialize, ToSchema)]
pub struct Message {
    /// The MQTT topic, or the name of the imported file.
    topic: String,
    /// `live`, `retained` or `imported`.
    source: &'static str,
    /// Its bytes.
    base64: String,
    /// The same, if they are UTF-8.
    text: Option<String>,
    /// How many more bytes it had. Junk is cut, and so is bulk past its limit.
    cut: u64,
}

impl From<ledger::Message> for Message {
    fn from(message: ledger::Message) -> Self {
        Self {
            topic: message.topic,
            source: match message.source {
                Channel::Live => "live",
                Channel::Retained => "retained",
                Channel::Imported => "imported",
            },
            base64: BASE64_STANDARD.encode(&message.raw),
            text: String::from_utf8(message.raw).ok(),
            cut: message.cut,
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct StepPath {
    /// The controller's id, percent-encoded.
    id: String,
    /// The step's `id`. A number alone is a step of the first run.
    #[param(pattern = "^([0-9]{1,9}-)?[0-9]{1,19}$")]
    step: String,
}

pub fn find_step(ledger: &Reader, controller: &str, step: &str) -> Result<StepRecord> {
    find_controller(ledger, controller)?;
    let malformed = || Problem::bad_request("a step is named by its run and number, as in 0-17");
    let found = ledger.step(controller, StepId::decode(step).ok_or_else(malformed)?)?;
    found.ok_or_else(|| Problem::not_found(format!("{controller:?} has no step {step}")))
}

fn message(ledger: &Reader, controller: &str, origin: Origin) -> Result<Json<Message>> {
    let pruned = || Problem::new(StatusCode::GONE, "retention has dropped the message");
    let message = ledger.message(controller, origin)?.ok_or_else(pruned)?;
    Ok(Json(message.into()))
}

/// The message that brought a step.
#[utoipa::path(get, path = "/v1/controllers/{id}/steps/{step}/message", tag = "controllers",
    params(StepPath), responses((status = 200, description = "The message", body = Message)))]
pub async fn get_step_message(
    State(app): State<App>,
    Path(StepPath { id, step }): Path<StepPath>,
) -> Result<Response> {
    app.answer(move |ledger| message(ledger, &id, find_step(ledger, &id, &step)?.origin))
        .await
}

/// The message that a finding is about, such as a rejected or a conflicting one.
#[utoipa::path(get, path = "/v1/findings/{finding}/message", tag = "findings",
    params(("finding" = u64, Path, description = "The finding's id")),
    responses((status = 200, description = "The message", body = Message)))]
pub async fn get_finding_message(State(app): State<App>, Path(id): Path<u64>) -> Result<Response> {
    app.answer(move |ledger| {
        let finding = find_finding(ledger, id)?;
        let none = || Problem::not_found(format!("finding {id} is not about a message"));
        let controller = finding.controller.unwrap_or_default();
        message(ledger, &controller, finding.origin.ok_or_else(none)?)
    })
    .await
}
