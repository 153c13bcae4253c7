//! A picture as one page, which loads nothing.

use gridseal_control::Grace;
use gridseal_control::wording::{counted, grouped};
use maud::{Markup, PreEscaped, html};

use super::Picture;
use crate::Report;
use crate::document::document;
use crate::error::Result;
use crate::plot::canvas::svg;

/// The page lists this many episodes.
const LISTED: usize = 200;
const STYLE: &str =
    "svg{display:block;width:100%;height:auto}section{margin-top:2.5em}a{color:inherit}";

impl Picture {
    /// An HTML document about `subject`, such as a file's name or a controller's id. It shows control values.
    pub fn to_html(&self, subject: &str) -> Result<String> {
        Self::page_of(std::slice::from_ref(self), subject)
    }

    /// One document for a run that came under several laws in turn.
    pub(crate) fn page_of(pictures: &[Self], subject: &str) -> Result<String> {
        let bodies = pictures
            .iter()
            .enumerate()
            .map(|(place, picture)| picture.body(place));
        let bodies = bodies.collect::<Result<Vec<_>>>()?;
        let body = html! {
            h1 { (subject) }
            p.quiet { "Made by gridseal. This page shows control values. It is a picture, not a proof." }
            @if bodies.is_empty() { p.verdict { "There are no steps." } }
            @for body in bodies { (body) }
        };
        Ok(document(subject, &[Report::STYLE, STYLE], body))
    }

    fn body(&self, picture: usize) -> Result<Markup> {
        let drawings = self
            .parts
            .iter()
            .map(|part| self.drawings(part))
            .collect::<Result<Vec<_>>>()?;
        let (counts, id) = (&self.counts, |place| format!("part-{picture}-{place}"));
        Ok(html! {
            p.verdict.(if counts.violations > 0 { "violated" } else { "proved" }) {
                @match counts.violations {
                    0 => "No violation",
                    violations => { (counted(violations, "violation")) " in " (counted(self.episodes.count() as u64, "episode")) ", among" },
                }
                @if counts.violations == 0 { " in" }
                " " (counted(counts.steps(), "step")) " under the law " (self.law.name()) "."
            }
            @if counts.anchors > 1 {
                p { (grouped(counts.anchors)) " of the steps are anchors: the first, and those after a gap or a restart. What needs earlier steps is not judged there." }
            }
            table {
                thead { tr { th { "requirement" } th.number { "steps at which it applied" } th.number { "violations" } } }
                tbody { @for (place, part) in self.parts.iter().enumerate() { tr {
                    th { a href={ "#" (id(place)) } { (part.name) } }
                    td.number.incomplete[part.applied == 0] { @if part.applied == 0 { "never" } @else { (grouped(part.applied)) } }
                    td.number.violated[part.broken > 0] { (grouped(part.broken)) }
                } } }
            }
            @if self.episodes.count() > 0 { (self.episode_table()) }
            @for (place, (part, drawings)) in self.parts.iter().zip(drawings).enumerate() {
                section id=(id(place)) {
                    h2 { (part.name) }
                    p { (self.demand(place)) }
                    @if part.applied == 0 { p.incomplete { "It never applied, so these steps say nothing about it." } }
                    // The plotting crate escapes the names that it draws.
                    @if !drawings.is_empty() { (PreEscaped(svg(&drawings, &part.name, false))) }
                }
            }
        })
    }

    fn demand(&self, place: usize) -> Markup {
        let Some(requirement) = self.law.requirements().get(place) else {
            return html! { "The signal must be within its tolerance of the law's formula." };
        };
        html! {
            code { (requirement.that()) }
            @if let Some(when) = requirement.when() { ", when " code { (when) } }
            @if requirement.grace() != Grace::Steps(0) { ", with a grace of " (requirement.grace()) }
        }
    }

    fn episode_table(&self) -> Markup {
        html! {
            h2 { "Episodes" }
            div.scroll { table {
                thead { tr { th { "when" } th.number { "violations" } th { "at its worst" } } }
                tbody { @for episode in self.episodes.list().iter().take(LISTED) { tr {
                    td { (episode.extent()) }
                    td.number { (grouped(episode.violations)) }
                    td { (episode.reason) }
                } } }
            } }
            @if let Some(more @ 1..) = self.episodes.count().checked_sub(LISTED) {
                p { "And " (counted(more as u64, "more episode")) "." }
            }
        }
    }
}
