//! Tokens, the open loopback API, and the access log.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::harness::Site;

const FLEET: &str = "/v1/controllers";

#[test]
fn a_token_is_kept_hashed_and_works_from_creation_to_revocation() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    let mut open_stream = daemon.listen("/v1/events");
    assert_eq!(daemon.get(FLEET).status, 200);

    let secret = site.token("auditor");
    let auditor = daemon.with_token(&secret);
    assert_eq!(daemon.get(FLEET).status, 401);
    assert_eq!(auditor.get(FLEET).status, 200);
    assert_eq!(open_stream.next(), None);

    let mode = fs::metadata(site.path("data/tokens.json"))
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o777, 0o600);
    let listed = site.run(&["token", "list"]).exits(0).says("auditor").stdout;
    for text in [site.read("data/tokens.json"), listed, daemon.log()] {
        assert!(!text.contains(&secret[3..]));
    }
    site.run(&["token", "create", "--role", "operator", "--name", "auditor"])
        .exits(2)
        .says("taken");
    site.run(&["token", "revoke", "nobody"])
        .exits(2)
        .says("no token named");

    let mut stream = auditor.listen("/v1/events");
    site.run(&["token", "revoke", "auditor"])
        .exits(0)
        .says("No token is left");
    assert_eq!(auditor.get(FLEET).status, 401);
    assert_eq!(stream.next(), None);
}

#[test]
fn nothing_that_happens_to_the_tokens_opens_the_api() {
    let site = Site::with_lag_law("");
    site.token("operator");
    site.run(&["token", "revoke", "operator"]).exits(0);
    let daemon = site.serve();
    assert_eq!(daemon.get(FLEET).status, 401);

    site.run(&["backup", "copy"]).exits(0);
    assert_eq!(site.read("copy/tokens.json"), site.read("data/tokens.json"));

    site.write("data/tokens.json", "[{");
    assert_eq!(daemon.get(FLEET).status, 503);
    assert_eq!(daemon.get("/healthz").status, 200);
    fs::remove_file(site.path("data/tokens.json")).unwrap();
    assert_eq!(daemon.get(FLEET).status, 401);
}

#[test]
fn an_open_api_answers_only_its_own_host_and_origin() {
    let site = Site::with_lag_law("");
    let daemon = site.serve();
    for (header, value, status) in [
        ("host", "localhost:8080", 200),
        ("host", "[::1]", 200),
        ("host", "rebound.test", 403),
        ("host", "localhost.rebound.test", 403),
        ("host", "127.0.0.1.rebound.test:8080", 403),
        ("origin", &daemon.url, 200),
        ("origin", "http://127.0.0.1:1", 403),
        ("origin", "null", 403),
    ] {
        for path in [FLEET, "/"] {
            let response = daemon.request("GET", path, &[(header, value)], &[]);
            assert_eq!(response.status, status, "{path} with {header}: {value}");
        }
    }
    let from_elsewhere = [("sec-fetch-site", "cross-site")];
    assert_eq!(
        daemon
            .request("POST", "/v1/controllers/a/seal", &from_elsewhere, &[])
            .status,
        403
    );
}

#[test]
fn refusals_and_disclosures_are_in_the_ledger_before_the_answer_leaves() {
    let site = Site::with_lag_law("");
    let tokens = ["auditor", "forensic", "operator"].map(|role| site.token(role));
    let daemon = site.serve();
    let [auditor, forensic, operator] = tokens.each_ref().map(|token| daemon.with_token(token));
    daemon.gateway().obey("pv", 0..2);
    auditor.wait_steps("pv", 2);

    auditor.get("/v1/controllers/pv/steps").ok();
    forensic.get("/v1/controllers/pv/windows").ok();
    forensic.get("/v1/controllers/pv/steps?limit=1").ok();
    auditor.post("/v1/controllers/pv/seal");
    daemon.get(&format!("{FLEET}?token={}", tokens[2]));

    let line = |access: &Value| {
        format!("{} {} {}", access["granted"], access["who"], access["what"]).replace('"', "")
    };
    let expected = [
        "true forensic at 127.0.0.1 GET /v1/controllers/pv/steps?limit=1",
        "false auditor at 127.0.0.1 POST /v1/controllers/pv/seal: this needs the operator role; yours is auditor",
        "false no token at 127.0.0.1 GET /v1/controllers: send a token as `Authorization: Bearer TOKEN`",
    ];
    assert_eq!(
        Vec::from_iter(operator.items("/v1/access").iter().map(line)),
        expected
    );

    let newest = operator.json("/v1/access?order=desc&limit=2");
    let rest = operator.json(&format!(
        "/v1/access?order=desc&after={}",
        newest["next"].as_str().unwrap()
    ));
    assert_eq!(line(&rest["items"][0]), expected[0]);
    daemon.stop();
    site.run(&["fsck"]).exits(0);
}
