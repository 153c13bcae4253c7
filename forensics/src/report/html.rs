//! A report as one printable page, which loads nothing.

use std::collections::BTreeMap;

use gridseal_audit::coverage::Coverage;
use gridseal_control::wording::grouped;
use maud::{Markup, html};

use super::{Compliance, LawName, Report, Standing, StepCounts};
use crate::document::document;
use crate::period::plain;

const MEANINGS: [(&str, &str); 6] = [
    (
        "Coverage",
        "The share that is proved, of the steps or of the period's time, whichever is less. Silence counts against it, and so does the law's warm-up after an anchor. The standing \"proved\" needs 95% and no violation.",
    ),
    ("Total", "Proved + exempt + missing + unsealed."),
    (
        "Proved",
        "A zero-knowledge proof shows that the step obeys the law.",
    ),
    (
        "Exempt",
        "Under a proof that does not prove them: violations; anchors, which have no step before them to be judged from; and unlinked steps, which nothing ties to the step before.",
    ),
    (
        "Missing",
        "Skipped in the controller's numbering, and never received.",
    ),
    (
        "Unsealed",
        "Recorded and judged, but under no proof yet. Anchors and violations are counted here too.",
    ),
];

impl Compliance {
    /// The report as an HTML document.
    pub fn to_html(&self) -> String {
        let period = match self.from.as_second() {
            ..=0 => format!("Up to {} UTC", plain(self.to)),
            _ => format!("{} to {} UTC", plain(self.from), plain(self.to)),
        };
        let body = html! {
            h1 { "Control-law compliance report" }
            p { (period) }
            p.quiet { "Made by gridseal at " (plain(self.made)) " UTC. It holds no control value." }
            p.verdict { (self.verdict()) }
            @if let Some(word) = self.whose_word() { p { (word) } }
            (self.steps())
            (self.incidents())
            (self.laws())
            (self.law_changes())
            (self.checkpoints())
        };
        document(
            &format!("Compliance report, {period}"),
            &[Report::STYLE],
            body,
        )
    }

    fn steps(&self) -> Markup {
        let counts = |steps: &StepCounts, coverage: &Option<Coverage>| {
            html! { td.number { @if let Some(coverage) = coverage { (coverage.share.to_string()) } } @for count in steps.in_order() { td.number { (grouped(count)) } } }
        };
        html! {
            h2 { "Steps" }
            div.scroll { table.steps {
                thead { tr {
                    th { "Controller" } th { "Standing" } th.number { "Coverage" }
                    @for name in StepCounts::NAMES { th.number { (name) } }
                } }
                tbody {
                    @for full in &self.controllers {
                        @let one = &full.report;
                        tr {
                            th scope="row" {
                                (one.controller)
                                @if let Some((earliest, latest)) = one.earliest.zip(one.latest) {
                                    br; small.quiet { (plain(earliest)) " to " (plain(latest)) }
                                }
                                @if let Some(remark) = full.shortfall.clone().or(full.remark()) { br; small.quiet { (remark) } }
                            }
                            td.standing.(one.standing.as_str()) { (one.standing.as_str()) }
                            (counts(&one.steps, &full.coverage))
                        }
                    }
                    tr.sum { th scope="row" { "All" } td {} (counts(&self.totals, &self.coverage)) }
                }
            } }
            dl { @for (term, meaning) in MEANINGS { dt { (term) } dd { (meaning) } } }
        }
    }

    fn incidents(&self) -> Markup {
        let rows =
            self.controllers.iter().flat_map(|full| {
                let one = &full.report;
                one.incidents.iter().map(move |incident| html! { tr {
                th scope="row" { (one.controller) }
                td { (incident.id) }
                td { (plain(incident.from)) }
                td { (plain(incident.to)) }
                td {
                    (incident.first_step)
                    @if incident.last_step != incident.first_step { "–" (incident.last_step) }
                }
                td { (grouped(incident.violations)) " " (full.broken_in(incident.id)) }
                @match incident.acknowledged {
                    Some(time) => td { (plain(time)) },
                    None => td.(Standing::Violated.as_str()) { "No" },
                }
            } })
            });
        let header = [
            "Controller",
            "Incident",
            "From",
            "To",
            "Steps",
            "Violations",
            "Acknowledged",
        ];
        section("Incidents", &header, rows.collect())
    }

    fn laws(&self) -> Markup {
        let mut governed = BTreeMap::<_, Vec<&str>>::new();
        for one in self.controllers.iter().map(|full| &full.report) {
            for law in &one.laws {
                governed
                    .entry((&law.name, law.digest))
                    .or_default()
                    .push(&one.controller);
            }
        }
        let rows = governed.iter().map(|((name, digest), controllers)| {
            html! { tr {
                th scope="row" { (name) }
                td { code { (digest) } }
                td { (controllers.join(", ")) }
            } }
        });
        section(
            "Laws in force",
            &["Law", "Digest", "Controllers"],
            rows.collect(),
        )
    }

    fn law_changes(&self) -> Markup {
        let law = |law: &LawName| html! { (law.name) " " code { (law.digest.to_string()[..12]) } };
        let rows = self
            .controllers
            .iter()
            .map(|full| &full.report)
            .flat_map(|one| {
                one.law_changes.iter().map(move |change| {
                    html! { tr {
                        th scope="row" { (one.controller) }
                        td { (plain(change.time)) }
                        td { (law(&change.from)) }
                        td { (law(&change.to)) }
                        td { (change.first_window) }
                    } }
                })
            });
        let header = ["Controller", "Made", "Old law", "New law", "First window"];
        section("Law changes", &header, rows.collect())
    }

    fn checkpoints(&self) -> Markup {
        html! {
            h2 { "Checkpoint" }
            p {
                "Every seal counted here is under a signed checkpoint below. This page proves nothing by itself: check the period's archive with "
                code { "gridseal verify ARCHIVE --key KEY" }
                ", and take the key from your own records."
            }
            @for log in &self.logs {
                p { "Key: " code { (log.key) } }
                pre { (log.checkpoint) }
            }
        }
    }
}

fn section(heading: &str, header: &[&str], rows: Vec<Markup>) -> Markup {
    html! {
        h2 { (heading) }
        @if rows.is_empty() {
            p.quiet { "None in this period." }
        } @else {
            div.scroll { table {
                thead { tr { @for name in header { th { (name) } } } }
                tbody { @for row in rows { (row) } }
            } }
        }
    }
}
