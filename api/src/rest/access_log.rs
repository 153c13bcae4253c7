//! Who was refused, and who was shown values.

use axum::extract::State;
use axum::response::Response;
use gridseal_ledger as ledger;
use serde::Serialize;
use utoipa::ToSchema;

use super::paging::{List, Paging, Sorting};
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::{PeriodQuery, Time};

/// A refused request, or a disclosure of values.
#[derive(Serialize, ToSchema)]
pub struct Access {
    /// The entry that records it.
    entry: u64,
    time: Time,
    /// The token's name and the peer's address.
    who: String,
    /// The request. Past the rate limit, it begins with how many there were.
    what: String,
    /// True for a disclosure, false for a refusal.
    granted: bool,
}

impl From<ledger::Access> for Access {
    fn from(access: ledger::Access) -> Self {
        Self {
            entry: access.entry,
            time: Time(access.time),
            who: access.who,
            what: access.what,
            granted: access.granted,
        }
    }
}

/// Refused requests and disclosures of values, in the order in which they were recorded.
#[utoipa::path(get, path = "/v1/access", tag = "log", params(PeriodQuery, Sorting, Paging),
    responses((status = 200, description = "A page", body = List<Access>)))]
pub async fn list_accesses(
    State(app): State<App>,
    Query(period): Query<PeriodQuery>,
    Query(sorting): Query<Sorting>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let query = paging.query(sorting, period)?;
    app.answer(move |ledger| Ok(List::of(ledger.accesses(&query)?, Access::from)))
        .await
}
