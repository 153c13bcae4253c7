//! Trading a token for a session cookie.

use axum::Form;
use axum::extract::State;
use axum::extract::rejection::FormRejection;
use axum::http::HeaderMap;
use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use serde::Deserialize;

use super::layout::Page;
use crate::app::App;
use crate::guard::refuse;
use crate::problem::Result;

#[derive(Deserialize)]
pub struct Credentials {
    token: String,
    /// The page that was asked for.
    #[serde(default)]
    back: String,
}

pub fn page(back: &str, complaint: Option<&str>) -> Page {
    let body = html! {
        form.card.lone method="post" action="/sign-in" {
            h1 { "Sign in" }
            @if let Some(complaint) = complaint { p.notice.bad.sentence role="alert" { (complaint) "." } }
            input type="hidden" name="back" value=(back);
            label { "Token" input type="password" name="token" autocomplete="current-password" required autofocus; }
            button.primary { "Sign in" }
            p.muted { "Whoever runs this daemon makes one with " code { "gridseal token create" } "." }
        }
    };
    Page::new(None, "Sign in", body)
}

pub async fn form() -> Page {
    page("/", None)
}

pub async fn enter(
    State(app): State<App>,
    parts: Parts,
    form: Result<Form<Credentials>, FormRejection>,
) -> Result<Response> {
    let Form(Credentials { token, back }) = form?;
    Ok(match app.gate.sign_in(token.trim()).await {
        Ok(cookie) => ([(SET_COOKIE, cookie)], Redirect::to(on_this_site(&back))).into_response(),
        Err(refusal) => {
            let again = page(&back, Some(&refusal.problem.detail));
            let mut response = refuse(&app, &parts, refusal).await;
            response.extensions_mut().insert(again);
            response
        }
    })
}

pub async fn leave(State(app): State<App>, headers: HeaderMap) -> impl IntoResponse {
    let cookie = app.gate.sessions.end(&headers);
    ([(SET_COOKIE, cookie)], Redirect::to("/sign-in"))
}

/// `path`, unless a browser could read it as another site's address.
fn on_this_site(path: &str) -> &str {
    let is_plain = path.chars().all(|c| c.is_ascii_graphic() && c != '\\');
    let is_local = is_plain && path.starts_with('/') && !path.starts_with("//");
    if is_local { path } else { "/" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signing_in_never_leads_to_another_site() {
        assert_eq!(on_this_site("/window?n=1"), "/window?n=1");
        for path in ["", "//a.test", "/\\a.test", "/\t/a.test", "http://a.test"] {
            assert_eq!(on_this_site(path), "/", "{path:?}");
        }
    }
}
