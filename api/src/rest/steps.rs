//! Recorded steps.

use std::collections::BTreeMap;

use axum::extract::State;
use axum::response::Response;
use gridseal_control::order::Verdict;
use gridseal_control::{Law, Ruling, format_fixed};
use gridseal_ledger::{Breach, StepRecord};
use serde::ser::{Error, SerializeMap};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::controllers::{ControllerPath, find_controller};
use super::paging::{Cursor, List, Paging, Sorting};
use super::windows::find_window;
use crate::access::Caller;
use crate::app::App;
use crate::extract::{Path, Query};
use crate::problem::Result;
use crate::time::{PeriodQuery, Time};

/// A step in the trace.
#[derive(Serialize, ToSchema)]
pub struct Step {
    /// Its identity and its cursor: the run's ordinal, a dash, and its unwrapped number.
    id: String,
    /// Its number as sent; under a sampled law, its place in its run.
    step: u64,
    /// Its run's ordinal, from 0.
    run: u32,
    /// The device's time.
    time: Option<Time>,
    received: Time,
    /// `accepted`, `anchor`, `violation` or `late`.
    verdict: &'static str,
    /// What the law made of it, late or not: `accepted`, `anchor` or `violation`.
    ruling: &'static str,
    /// Why it is an anchor or a violation, without values.
    cause: Option<String>,
    /// The names of the requirements that it breaks.
    broken: Vec<String>,
    /// Whether it came from a file.
    imported: bool,
    window: u64,
    /// The entry that records it.
    entry: u64,
    /// With exactly the law's decimals. Absent for an auditor, and once pruned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<BTreeMap<String, f64>>)]
    values: Option<Values>,
}

impl Step {
    fn new(step: StepRecord, broken: Vec<String>, law: Option<Law>, caller: &Caller) -> Self {
        let verdict = step.verdict().as_str();
        let units = Some(step.values).filter(|units| !units.is_empty());
        Self {
            id: step.id.encode(),
            step: step.number,
            run: step.id.run,
            time: step.time.map(Time),
            received: Time(step.received),
            verdict,
            ruling: Verdict::of(step.ruling, false).as_str(),
            cause: match step.ruling {
                Ruling::Accepted => None,
                Ruling::Anchor(cause) => Some(cause.to_string()),
                Ruling::Violation(cause) => Some(Breach::describe(cause, &broken)),
            },
            broken,
            imported: step.imported,
            window: step.window,
            entry: step.entry,
            values: caller.reveal(law.zip(units).map(|(law, units)| Values { law, units })),
        }
    }
}

/// A step's values, written as decimal text so that no float rounds them.
struct Values {
    law: Law,
    units: Vec<i64>,
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.units.len()))?;
        for (name, &units) in self.law.fields().iter().zip(&self.units) {
            let number = RawValue::from_string(format_fixed(units, self.law.decimals()));
            map.serialize_entry(name, &number.map_err(S::Error::custom)?)?;
        }
        map.end()
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StepFilter {
    /// Only the steps of this window.
    window: Option<u64>,
}

/// A controller's steps by run and number, late ones in their places.
///
/// `from` and `to` go by the device's time, or by the time received if it sent none.
#[utoipa::path(get, path = "/v1/controllers/{id}/steps", tag = "controllers",
    params(ControllerPath, StepFilter, PeriodQuery, Sorting, Paging),
    responses((status = 200, description = "A page", body = List<Step>)))]
pub async fn list_steps(
    State(app): State<App>,
    caller: Caller,
    Path(ControllerPath { id }): Path<ControllerPath>,
    Query(filter): Query<StepFilter>,
    Query(period): Query<PeriodQuery>,
    Query(sorting): Query<Sorting>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let query = paging.query(sorting, period)?;
    app.answer(move |ledger| {
        find_controller(ledger, &id)?;
        let page = match filter.window {
            Some(n) => ledger.window_steps(&id, find_window(ledger, &id, n)?.number, &query)?,
            None => ledger.steps(&id, &query)?,
        };
        let mut laws = BTreeMap::new();
        List::try_of(page, |step| {
            let law = laws.entry(step.law).or_insert_with(|| ledger.law(step.law));
            let broken = ledger.broken(&id, &step)?;
            Ok(Step::new(step, broken, law.clone(), &caller))
        })
    })
    .await
}
