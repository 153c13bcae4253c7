//! From what a handler returns to a document.

use axum::extract::Request;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::Response;

use super::layout::Page;
use super::sign_in;
use crate::problem::Problem;

/// Stands outside the guard, so that a refusal is a page too.
pub async fn frame(request: Request, next: Next) -> Response {
    let asked = request.uri().path_and_query();
    let asked = asked.filter(|_| request.method().is_safe());
    let back = asked.map_or("/".into(), ToString::to_string);
    let (mut head, body) = next.run(request).await.into_parts();
    let page = match (
        head.extensions.remove::<Page>(),
        head.extensions.get::<Problem>(),
    ) {
        (Some(page), _) => page,
        (None, Some(_)) if head.status == StatusCode::UNAUTHORIZED => sign_in::page(&back, None),
        (None, Some(problem)) => Page::of_problem(problem),
        (None, None) => return Response::from_parts(head, body),
    };
    let content_type = HeaderValue::from_static("text/html; charset=utf-8");
    head.headers.insert(CONTENT_TYPE, content_type);
    head.headers.remove(CONTENT_LENGTH);
    let document = page.document(head.extensions.get());
    Response::from_parts(head, document.into_string().into())
}
