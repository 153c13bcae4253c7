//! The access log, newest first.

use axum::extract::State;
use maud::html;
use serde::Deserialize;

use super::layout::{Page, Section};
use super::links::Link;
use super::widgets::{Tone, badge, foreign, pager, table, time, time_field};
use crate::app::App;
use crate::extract::Query;
use crate::problem::Result;
use crate::time::PeriodQuery;

const ROWS: usize = 50;

#[derive(Deserialize)]
pub struct View {
    after: Option<u64>,
}

pub async fn list(
    State(app): State<App>,
    Query(View { after }): Query<View>,
    Query(period): Query<PeriodQuery>,
) -> Result<Page> {
    let query = period.checked()?.latest(ROWS, after);
    app.read(move |ledger| {
        let page = ledger.accesses(&query)?;
        let head = html! { th { "Recorded" } th { "Outcome" } th { "Who" } th { "Request" } };
        let rows = html! {
            @for access in &page.items {
                tr {
                    td { (time(access.time)) }
                    td { @if access.granted { (badge(Tone::Plain, "saw values")) } @else { (badge(Tone::Warn, "refused")) } }
                    td.id { (foreign(&access.who)) }
                    td.prose { (foreign(&access.what)) }
                }
            }
        };
        let body = html! {
            div.heading { h1 { "Access" } p.muted { "Who was refused, and who was shown control values." } }
            section.card {
                form.fields action="/access" {
                    (time_field("From", "from", period.from))
                    (time_field("To", "to", period.to))
                    button { "Show" }
                }
                @if page.items.is_empty() { p.empty { "Nobody." } } @else { (table("Accesses", head, rows)) }
                (pager(&Link::to("/access").during(period), after, page.next))
            }
        };
        Ok(Page::new(Section::Access, "Access", body))
    })
    .await
}
