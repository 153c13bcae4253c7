//! The analyst's and the investigator's paths through the console, in Chromium.

use serde_json::json;

use crate::browser::{Browser, ENTER, TAB};
use crate::harness::{Api, ODD_ID, ODD_ID_ENCODED, Scene, wait_until};

/// Signs in by keyboard alone.
fn signed_in(api: &Api) -> Browser {
    let browser = Browser::start();
    browser.open(&api.url);
    wait_until("the token's field to have the focus", || {
        browser.evaluate("document.activeElement.name") == "token"
    });
    browser.press(&format!("{}{ENTER}", api.token.as_ref().unwrap()));
    browser.shows("Controllers, worst first");
    browser
}

#[test]
fn an_analyst_finds_who_broke_the_law_and_takes_away_evidence_that_verifies() {
    let scene = Scene::new();
    let verify = |file: std::path::PathBuf| {
        let arguments = [
            "verify",
            file.to_str().unwrap(),
            "--key",
            &scene.auditor.key(),
        ];
        scene.site.run(&arguments).exits(0).says("violation");
    };
    let browser = signed_in(&scene.auditor);
    browser.shows(ODD_ID);
    assert_eq!(browser.evaluate("document.cookie"), "");
    browser.press(TAB);
    assert_eq!(
        browser.evaluate("document.activeElement.innerText"),
        "Skip to the content"
    );

    // Nobody touches the page, and the newcomer appears.
    scene.daemon.gateway().obey("newcomer", 0..2);
    browser.shows("newcomer");

    browser.click("Report");
    browser.shows("First day");
    browser.fill("from", "2026-06-01");
    browser.fill("to", "2026-06-30");
    browser.click("Make the report");
    browser.shows("1 broke the law");
    browser.click("Evidence archive");
    verify(browser.download(".tar"));

    browser.click("pv-1");
    browser.click("Window 0");
    browser.shows("17 steps obeyed the law");
    browser.shows("10 to 11");
    assert!(!browser.text().contains("Replay"));
    browser.click("Verify");
    browser.shows("The evidence is valid, with 2 violations proved");
    browser.click("Download the evidence");
    verify(browser.download("pv-1-0.evidence"));

    browser.click("Sign out");
    browser.shows("Token");
    browser.open(&scene.daemon.url);
    browser.shows("Token");
    assert_eq!(browser.complaints(), [""; 0]);
}

#[test]
fn an_investigator_goes_from_a_time_down_to_the_message_and_acknowledges() {
    let scene = Scene::new();
    let browser = signed_in(&scene.operator);
    browser.click("pv-1");
    browser.shows("what should it have done?");
    browser.fill("at", "2026-06-01T12:00:10");
    browser.evaluate("document.querySelector('input[name=at]').focus()");
    browser.press(ENTER);
    browser.shows("2 violations in these steps");
    browser.shows("rebuild the sealed commitment");
    let row = browser.evaluate("document.querySelector('tr[aria-current]').innerText");
    assert!(row.as_str().unwrap().contains("0.3777\t-0.1252"), "{row}");
    assert!(
        browser
            .evaluate("document.querySelector('.plot svg').clientHeight")
            .as_u64()
            > Some(300)
    );

    browser.click("Zoom in");
    browser.shows("15 steps");
    browser.click("Later");
    browser.shows("12:00:10 to 12:00:24");
    browser.fill("tolerance", "0.6");
    browser.click("Apply");
    browser.shows("No violation in these steps");
    browser.fill("tolerance", "");
    browser.click("Apply");
    browser.click("step 10");
    browser.shows(r#""values":{"v":1.0313,"q":0.3777}"#);

    browser.click("Incidents");
    browser.click("Incident 0");
    browser.shows("not acknowledged");
    browser.fill("text", "firmware was swapped");
    browser.click("Acknowledge");
    browser.shows("operator acknowledged it");
    assert_eq!(
        scene.forensic.json("/v1/incidents/0")["notes"][1]["text"],
        "firmware was swapped"
    );

    every_page_fits_a_phone_in_the_dark(&browser, &scene.daemon.url);
    assert_eq!(browser.complaints(), [""; 0]);
}

fn every_page_fits_a_phone_in_the_dark(browser: &Browser, url: &str) {
    let phone = json!({"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": false});
    browser.emulate("setDeviceMetricsOverride", phone);
    browser.emulate(
        "setEmulatedMedia",
        json!({"features": [{"name": "prefers-color-scheme", "value": "dark"}]}),
    );
    for path in [
        "/?paused=true",
        "/controller?id=pv-1",
        &format!("/controller?id={ODD_ID_ENCODED}"),
        "/window?controller=pv-1&n=0&verify=true",
        "/replay?controller=pv-1&window=0",
        "/step?controller=pv-1&step=10",
        "/findings",
        "/access",
        "/incidents",
        "/incident?id=0",
        "/report?from=2026-06-01&to=2026-06-30",
    ] {
        browser.open(&format!("{url}{path}"));
        assert!(
            browser
                .evaluate("document.documentElement.scrollWidth")
                .as_u64()
                <= Some(360),
            "{path}"
        );
        let red =
            browser.evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]");
        assert!((1..64).contains(&red.as_u64().unwrap()), "{path}");
    }
}
