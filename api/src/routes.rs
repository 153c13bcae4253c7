//! The table of routes. The router is private to it, so no route can exist without a [`Need`].

use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::{from_fn, from_fn_with_state, map_response};
use axum::response::Response;
use axum::routing::{MethodRouter, get, post};
use axum::{Extension, Router};
use utoipa_axum::router::UtoipaMethodRouter;
use utoipa_axum::routes;

use crate::access::Need;
use crate::app::App;
use crate::console;
use crate::extract::MAX_BODY_BYTES;
use crate::guard::guard;
use crate::problem::Problem;
use crate::rest::Document;

/// No script runs, and nothing loads from elsewhere or frames a page.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self'; \
     form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub fn all(app: App) -> Router {
    let mut routes = Routes::new(app);
    add_rest(&mut routes);
    add_console(&mut routes);
    routes.finish()
}

fn add_rest(routes: &mut Routes) {
    use crate::rest::{
        access_log, archive, controllers, cosignatures, disclosure, events, findings, incidents,
        laws, log, messages, openapi, replay, report, service, steps, windows,
    };

    routes.rest(Need::Nothing, routes!(service::health));
    routes.rest(Need::Nothing, routes!(service::readiness));
    routes.rest(Need::Nothing, routes!(openapi::describe));
    routes.rest(Need::Read, routes!(service::metrics));

    routes.rest(Need::Read, routes!(controllers::list_controllers));
    routes.rest(Need::Read, routes!(controllers::get_controller));
    routes.rest(Need::Read, routes!(steps::list_steps));
    routes.rest(Need::Values, routes!(messages::get_step_message));
    routes.rest(Need::Read, routes!(laws::list_law_changes));
    routes.rest(Need::Read, routes!(laws::get_law));

    routes.rest(Need::Read, routes!(windows::list_windows));
    routes.rest(Need::Read, routes!(windows::get_window));
    routes.rest(Need::Read, routes!(windows::get_proof));
    routes.rest(Need::Read, routes!(windows::get_evidence));
    routes.rest(Need::Write, routes!(windows::seal));

    routes.rest(Need::Values, routes!(replay::replay_window));
    routes.rest(Need::Values, routes!(replay::replay_period));
    routes.rest(Need::Values, routes!(disclosure::get_disclosure));
    routes.rest(Need::Write, routes!(cosignatures::add_cosignature));
    routes.rest(Need::Read, routes!(report::get_report));
    routes.rest(Need::Read, routes!(archive::get_archive));

    routes.rest(Need::Read, routes!(findings::list_findings));
    routes.rest(Need::Read, routes!(findings::get_finding));
    routes.rest(Need::Values, routes!(messages::get_finding_message));
    routes.rest(Need::Read, routes!(incidents::list_incidents));
    routes.rest(Need::Read, routes!(incidents::get_incident));
    routes.rest(Need::Write, routes!(incidents::act_on_incident));
    routes.rest(Need::Read, routes!(events::stream_events));

    routes.rest(Need::Write, routes!(access_log::list_accesses));
    routes.rest(Need::Read, routes!(log::get_entry));
    routes.rest(Need::Read, routes!(log::get_key));
    routes.rest(Need::Read, routes!(log::get_checkpoint));
    routes.rest(Need::Read, routes!(log::get_tile));
}

fn add_console(routes: &mut Routes) {
    use crate::console::{
        access, controller, findings, fleet, incidents, law, replay, report, sign_in, step, window,
    };

    let style = asset("text/css", console::STYLE);
    let icon = asset("image/svg+xml", console::ICON);
    routes.page(Need::Nothing, "/style.css", style);
    routes.page(Need::Nothing, "/icon.svg", icon);
    routes.page(Need::Nothing, "/sign-in", get(sign_in::form));
    routes.page(Need::Nothing, "/sign-in", post(sign_in::enter));
    routes.page(Need::Nothing, "/sign-out", post(sign_in::leave));

    routes.page(Need::Read, "/", get(fleet::show));
    routes.page(Need::Read, "/controller", get(controller::show));
    routes.page(Need::Read, "/law", get(law::show));
    routes.page(Need::Read, "/window", get(window::show));
    routes.page(Need::Read, "/findings", get(findings::list));
    routes.page(Need::Read, "/incidents", get(incidents::list));
    routes.page(Need::Read, "/incident", get(incidents::show));
    routes.page(Need::Read, "/report", get(report::show));

    routes.page(Need::Values, "/replay", get(replay::show));
    routes.page(Need::Values, "/step", get(step::show));
    routes.page(Need::Values, "/message", get(step::show_message));

    routes.page(Need::Write, "/access", get(access::list));
    routes.page(Need::Write, "/incident", post(incidents::act));
    routes.page(Need::Write, "/seal", post(window::seal));
}

fn asset(content_type: &'static str, content: &'static str) -> MethodRouter<App> {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "max-age=300"),
    ];
    get(move || async move { (headers, content) })
}

struct Routes {
    app: App,
    router: Router<App>,
    document: Document,
}

impl Routes {
    fn new(app: App) -> Self {
        Self {
            app,
            router: Router::new(),
            document: Document::new(),
        }
    }

    /// Adds a REST route, as `utoipa_axum::routes!` gives it, and its description.
    fn rest(&mut self, need: Need, (schemas, paths, handler): UtoipaMethodRouter<App>) {
        for path in paths.paths.keys() {
            self.add(path, self.guarded(need, handler.clone()));
        }
        self.document.add(need, paths, schemas);
    }

    /// Adds a route of the console.
    fn page(&mut self, need: Need, path: &str, handler: MethodRouter<App>) {
        let guarded = self.guarded(need, handler);
        self.add(path, guarded.route_layer(from_fn(console::frame)));
    }

    fn guarded(&self, need: Need, handler: MethodRouter<App>) -> MethodRouter<App> {
        handler.route_layer(from_fn_with_state((self.app.clone(), need), guard))
    }

    fn add(&mut self, path: &str, handler: MethodRouter<App>) {
        self.router = std::mem::take(&mut self.router).route(path, handler);
    }

    fn finish(self) -> Router {
        self.router
            .fallback(no_route)
            .method_not_allowed_fallback(no_method)
            .layer(Extension(self.document.finish()))
            .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .layer(map_response(harden))
            .with_state(self.app)
    }
}

async fn no_route() -> Problem {
    Problem::not_found("there is no such route; /openapi.json lists them")
}

async fn no_method(method: Method) -> Problem {
    let detail = format!("this route does not take {method}");
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, detail)
}

async fn harden(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        let entry = response.headers_mut().entry(name);
        entry.or_insert(HeaderValue::from_static(value));
    }
    response
}
