//! The document around every page.

use axum::response::{IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use crate::access::{Caller, Role};
use crate::problem::Problem;

/// The parts of the console that the menu names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    Fleet,
    Incidents,
    Findings,
    Report,
    Access,
}

const MENU: [(Section, &str, &str); 5] = [
    (Section::Fleet, "/", "Fleet"),
    (Section::Incidents, "/incidents", "Incidents"),
    (Section::Findings, "/findings", "Findings"),
    (Section::Report, "/report", "Report"),
    (Section::Access, "/access", "Access"),
];

#[derive(Clone)]
pub struct Page {
    title: String,
    section: Option<Section>,
    body: Markup,
    /// The seconds after which the browser asks for it again.
    refresh: Option<u32>,
}

impl Page {
    pub fn new(section: impl Into<Option<Section>>, title: impl ToString, body: Markup) -> Self {
        Self {
            title: title.to_string(),
            section: section.into(),
            body,
            refresh: None,
        }
    }

    pub fn refreshed(self, refresh: Option<u32>) -> Self {
        Self { refresh, ..self }
    }

    pub fn of_problem(problem: &Problem) -> Self {
        let body = html! {
            section.card.lone {
                h1 { (problem.title) }
                p.sentence { (problem.detail) "." }
                p { a href="/" { "Back to the fleet" } }
            }
        };
        Self::new(None, problem.title, body)
    }

    pub fn document(self, caller: Option<&Caller>) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    @if let Some(seconds) = self.refresh {
                        meta http-equiv="refresh" content=(seconds);
                    }
                    title { (self.title) " · gridseal" }
                    link rel="stylesheet" href="/style.css";
                    link rel="icon" href="/icon.svg";
                }
                body {
                    a.skip href="#main" { "Skip to the content" }
                    (masthead(self.section, caller))
                    main #main { (self.body) }
                    footer { "Times are in UTC. " a href="/openapi.json" { "API description" } }
                }
            }
        }
    }
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        axum::Extension(self).into_response()
    }
}

fn masthead(current: Option<Section>, caller: Option<&Caller>) -> Markup {
    html! {
        header.masthead { div {
            a.brand href="/" { img src="/icon.svg" alt="" width="22" height="22"; "gridseal" }
            @if let Some(caller) = caller {
                nav aria-label="Sections" {
                    @for (section, path, name) in MENU {
                        @if section != Section::Access || caller.role == Role::Operator {
                            a href=(path) aria-current=[(current == Some(section)).then_some("page")] { (name) }
                        }
                    }
                }
                @if caller.token.is_some() {
                    form.who method="post" action="/sign-out" {
                        span { bdi { (caller.name) } " · " (caller.role) }
                        button.quiet { "Sign out" }
                    }
                } @else {
                    span.who { "Open on this machine" }
                }
            }
        } }
    }
}
