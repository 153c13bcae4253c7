//! Every route with every role, and a search of all that an auditor can fetch.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::harness::{Api, Scene};

const ROLES: [&str; 3] = ["auditor", "forensic", "operator"];

struct Operation {
    method: String,
    template: String,
    /// The least role, as the document gives it.
    role: Option<String>,
}

fn operations(api: &Api) -> Vec<Operation> {
    let document = api.json("/openapi.json");
    let mut found = Vec::new();
    for (template, item) in document["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            found.push(Operation {
                method: method.to_uppercase(),
                template: template.clone(),
                role: operation["security"][0]["token"][0]
                    .as_str()
                    .map(Into::into),
            });
        }
    }
    assert!(found.len() > 25);
    found
}

impl Operation {
    fn path(&self) -> String {
        let filled = [
            ("{id}", "pv-1"),
            ("{n}", "0"),
            ("{step}", "0-10"),
            ("{finding}", "0"),
            ("{incident}", "0"),
            ("{action}", "hold"),
            ("{i}", "0"),
            ("{entry}", "1"),
            ("{path}", "entries/000.p/3"),
        ];
        let fill = |path: String, (name, value): (&str, &str)| path.replace(name, value);
        let path = filled.into_iter().fold(self.template.clone(), fill);
        assert!(!path.contains('{'), "no sample for {path}");
        path + "?from=2026-01-01&to=2999-01-01"
    }

    /// Only the status: one route's body never ends.
    fn status(&self, api: &Api) -> u16 {
        match self.template.as_str() {
            "/v1/events" => api.listen("/v1/events").status,
            _ => api.request(&self.method, &self.path(), &[], &[]).status,
        }
    }
}

#[test]
fn each_route_admits_exactly_the_roles_that_it_should() {
    let scene = Scene::new();
    scene.auditor.get("/log/checkpoint").ok();
    for operation in operations(&scene.daemon) {
        let Operation {
            method,
            template,
            role,
        } = &operation;
        let last = template.rsplit('/').next().unwrap();
        let expected = match (method.as_str(), last) {
            (_, "healthz" | "readyz" | "openapi.json") => None,
            (_, "message" | "replay" | "disclosure") => Some("forensic"),
            ("GET", "access") | ("POST", _) => Some("operator"),
            _ => Some("auditor"),
        };
        assert_eq!(role.as_deref(), expected, "{method} {template}");

        let least = ROLES.iter().position(|role| Some(*role) == expected);
        for stranger in [scene.daemon.api.clone(), scene.daemon.with_token("gs_0")] {
            let status = if least.is_some() { 401 } else { 200 };
            assert_eq!(operation.status(&stranger), status, "{method} {template}");
        }
        for (rank, api) in [&scene.auditor, &scene.forensic, &scene.operator]
            .into_iter()
            .enumerate()
        {
            let allowed: &[u16] = match method.as_str() {
                _ if Some(rank) < least => &[403],
                "GET" => &[200],
                _ => &[200, 400],
            };
            let status = operation.status(api);
            assert!(
                allowed.contains(&status),
                "{method} {template} gave {} {status}",
                ROLES[rank]
            );
        }
    }
}

#[test]
fn each_console_page_admits_exactly_the_roles_that_it_should() {
    let scene = Scene::new();
    let pages = [
        (0, "GET", "/"),
        (0, "GET", "/controller?id=pv-1"),
        (0, "GET", "/window?controller=pv-1&n=0&verify=true"),
        (0, "GET", "/law?entry=1"),
        (0, "GET", "/findings"),
        (0, "GET", "/incidents"),
        (0, "GET", "/incident?id=0"),
        (0, "GET", "/report?from=2026-06-01&to=2026-06-30"),
        (1, "GET", "/replay?controller=pv-1&window=0"),
        (1, "GET", "/step?controller=pv-1&step=10"),
        (1, "GET", "/message?finding=0"),
        (2, "GET", "/access"),
        (2, "POST", "/incident?id=0"),
        (2, "POST", "/seal?controller=pv-1"),
    ];
    let table = include_str!("../../api/src/routes.rs");
    let guarded = table
        .lines()
        .filter(|line| line.contains("routes.page(") && !line.contains("Need::Nothing"));
    assert_eq!(guarded.count(), pages.len(), "a page is not walked");
    for (least, method, path) in pages {
        let form = [("content-type", "application/x-www-form-urlencoded")];
        let status = |api: &Api| api.request(method, path, &form, b"action=hold").status;
        assert_eq!(status(&scene.daemon), 401, "{path}");
        for (rank, api) in [&scene.auditor, &scene.forensic, &scene.operator]
            .into_iter()
            .enumerate()
        {
            let granted = if method == "GET" { 200 } else { 303 };
            assert_eq!(
                status(api),
                if rank < least { 403 } else { granted },
                "{path} for {}",
                ROLES[rank]
            );
        }
    }
}

/// Every GET route in every format, every entry and finding, and every page that links lead to.
fn fetch_everything(api: &Api) -> BTreeMap<String, Vec<u8>> {
    let checkpoint = api.get("/log/checkpoint").ok().text();
    let entries: u64 = checkpoint.lines().nth(1).unwrap().parse().unwrap();
    let mut waiting: Vec<String> = (0..entries).map(|i| format!("/v1/entries/{i}")).collect();
    for operation in operations(api)
        .iter()
        .filter(|operation| operation.method == "GET")
    {
        let formats = ["", "csv", "html", "svg"]
            .map(|format| format!("{}&format={format}", operation.path()));
        waiting.extend(
            formats
                .into_iter()
                .filter(|path| !path.starts_with("/v1/events")),
        );
    }
    for finding in api.items("/v1/findings") {
        let id = &finding["id"];
        waiting.extend([
            format!("/v1/findings/{id}/message"),
            format!("/message?finding={id}"),
        ]);
    }
    let behind_forms = [
        "/window?controller=pv-1&n=0&verify=true",
        "/report?from=2026-06-01&to=2026-06-30",
    ];
    waiting.extend(behind_forms.into_iter().chain(["/"]).map(String::from));

    let (mut fetched, mut linked, mut failed) = (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
    while let Some(path) = waiting.pop() {
        if fetched.contains_key(&path) {
            continue;
        }
        let response = api.get(&path);
        assert!(response.status < 500, "{path}: {}", response.text());
        // Replays link to endless zooms of themselves, so of their links only downloads are followed.
        let is_endless = path.starts_with("/replay") || path.starts_with("/step");
        for link in links(&response.text()) {
            if !is_endless || link.starts_with("/v1/") {
                linked.insert(link.clone());
                waiting.push(link);
            }
        }
        failed.extend((response.status != 200).then(|| path.clone()));
        let mut body = response.body;
        if path.starts_with("/v1/entries/") {
            let reply: gridseal_audit::EntryReply = serde_json::from_slice(&body).unwrap();
            let parts = reply.into_entry().unwrap().parts;
            body.extend(parts.iter().filter_map(|part| part.bytes()).flatten());
        }
        fetched.insert(path, body);
    }
    assert_eq!(
        linked
            .intersection(&failed)
            .find(|link| !link.starts_with("/v1/")),
        None,
        "a link that leads nowhere"
    );
    fetched
}

fn links(page: &str) -> Vec<String> {
    let targets = page
        .split("href=\"/")
        .skip(1)
        .filter_map(|rest| rest.split(['"', '#']).next());
    targets
        .map(|target| format!("/{}", target.replace("&amp;", "&")))
        .collect()
}

/// Whether `value` stands in `body` as a number of its own, or as a machine word of its units.
fn holds(body: &[u8], value: &str) -> bool {
    let text = String::from_utf8_lossy(body);
    let is_digit = |c: char| c.is_ascii_digit();
    let as_text = text.match_indices(value).any(|(at, _)| {
        let after = text[at + value.len()..].trim_start_matches('0');
        !text[..at].ends_with(is_digit) && !after.starts_with(is_digit)
    });
    let units: i64 = value.replace('.', "").parse().unwrap();
    let words = [units.to_le_bytes(), (-units).to_le_bytes()];
    as_text || body.array_windows().any(|word| words.contains(word))
}

#[test]
fn an_auditor_finds_no_value_where_an_investigator_finds_each() {
    let scene = Scene::new();
    let seen_by_auditor = fetch_everything(&scene.auditor);
    assert!(seen_by_auditor.contains_key("/incident?id=0"));
    for (path, body) in &seen_by_auditor {
        let leaked = Scene::VALUES.iter().find(|value| holds(body, value));
        assert_eq!(leaked, None, "{path}");
    }
    let accesses = scene.operator.items("/v1/access");
    let to_auditor = |access: &&Value| access["who"].as_str().unwrap().starts_with("auditor");
    assert!(
        accesses
            .iter()
            .filter(to_auditor)
            .all(|access| access["granted"] == false)
    );

    let seen = fetch_everything(&scene.forensic);
    let is_found = |value: &&str| seen.values().any(|body| holds(body, value));
    let found: BTreeSet<_> = Scene::VALUES.into_iter().filter(is_found).collect();
    assert_eq!(found, Scene::VALUES.into());
}
