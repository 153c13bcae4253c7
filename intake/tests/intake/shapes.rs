//! More of the kinds that `tests/field` has one case of each.

use std::io::Write;

use gridseal_intake::MAX_PAYLOAD;

use crate::NOON;
use crate::live::{Live, mapping};

#[test]
fn bad_quality_is_known_under_its_usual_names() {
    for (members, is_good) in [
        (r#""v":1,"DataQuality":"Bad""#, false),
        (r#""v":1,"isValid":false"#, false),
        (r#""v":1,"Status":2150694912"#, false),
        (r#""v":1,"status":"offline","StatusCode":7"#, true),
        (r#""v":1,"v_quality":"Uncertain""#, false),
        (r#""v":1,"v.quality":192"#, true),
        (r#""v":1,"quality":{"v":"bad","q":"good"}"#, false),
        (r#""v":1,"temperature_quality":"Bad""#, true),
        (r#""v":{"Value":1,"StatusCode":0}"#, true),
        (r#""v":{"Value":1,"Status":{"Code":1083113472}}"#, false),
        (
            r#""v":{"Value":{"Type":11,"Body":1},"StatusCode":{}}"#,
            true,
        ),
        (r#""v":{"value":1,"q":{"validity":"questionable"}}"#, false),
        (r#""v":{"value":1,"Good":true,"Questionable":true}"#, false),
    ] {
        let expected = if is_good {
            "1 [10000, 0]"
        } else {
            "v has no value: its quality is bad"
        };
        let payload = format!(r#"{{"step":1,"q":0,{members}}}"#);
        assert_eq!(
            Live::new("").send_to("gridseal/inv/step", &payload).take(),
            [expected],
            "{members}"
        );
    }
}

#[test]
fn a_code_that_only_one_system_has_settles_what_zero_means() {
    let mut live = Live::new(&mapping(""));
    live.send(r#"{"step":1,"v":1,"q":0,"quality":192}"#).take();
    live.send(r#"{"step":2,"v":0,"q":0,"quality":0}"#)
        .rejects("quality is bad");
}

#[test]
fn a_date_is_joined_to_its_time_of_day() {
    for (keys, members) in [
        ("", r#""date":"2026-06-01","time":"12:00:00""#),
        (
            "date_order = 'dmy'\ntimezone = 'Europe/Paris'",
            r#""Datum":"01.06.2026","Time":"14:00:00""#,
        ),
        (
            "time = 'at.clock'",
            r#""at":{"date":"1 juin 2026","clock":"12:00"}"#,
        ),
        (
            "time = 'hms'\ndate = 'ymd'",
            r#""ymd":20260601,"hms":120000"#,
        ),
        ("", r#""date":"2020-01-01","time":1780315200"#),
    ] {
        let mut live = Live::new(&mapping(keys));
        live.send(&format!(r#"{{"step":1,"v":1,"q":0,{members}}}"#));
        assert_eq!(
            live.out[0].as_ref().map(|step| step.time),
            Ok(Some(NOON)),
            "{members}"
        );
    }
}

#[test]
fn a_list_of_tags_needs_nothing_around_it() {
    for (keys, payload) in [
        (
            "",
            r#"[{"tag":"q","value":0,"ts":7.1},{"tag":"v","value":1,"ts":7},{"tag":"f","value":50,"ts":7}]"#,
        ),
        (
            "",
            r#"{"values":[{"id":"v","v":1,"t":7},{"id":"q","v":0,"t":7}]}"#,
        ),
        (
            "tag = { name = 'N', value = 'X.Y' }",
            r#"[{"N":"v","X":{"Y":1,"t":7}},{"N":"q","X":{"Y":0,"t":7}}]"#,
        ),
        ("", "# note\nv,site=a value=1 7\nq value=0i 7"),
    ] {
        assert_eq!(
            Live::new(&mapping(&format!("period = '1s'\n{keys}")))
                .send(payload)
                .take(),
            ["7 [10000, 0]"],
            "{payload}"
        );
    }
}

#[test]
fn line_protocol_names_controllers_by_a_tag_and_a_bad_line_costs_only_itself() {
    let mut live = Live::new(
        "[[mapping]]\ntopic = 'all'\ncontroller = 'device'\nonly = { measurement = 'ac side' }",
    );
    let lines = "ac\\ side,device=inv v=1,q=0,step=1i\ndc,device=inv v=400,step=1i\nac v\nac\\ side,device=inv v=1.1,q=0,step=2u";
    let said = live.send_to("all", lines).take();
    assert_eq!([&said[0], &said[1]], ["1 [10000, 0]", "2 [11000, 0]"]);
    assert!(
        said.len() == 3 && said[2].contains("line protocol"),
        "{said:?}"
    );
}

#[test]
fn gzip_is_read_up_to_the_limit_of_a_payload() {
    let gzip = |padding: usize| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        write!(
            encoder,
            r#"{{"step":1,"v":1,"q":0}}{}"#,
            " ".repeat(padding)
        )
        .unwrap();
        encoder.finish().unwrap()
    };
    let mut live = Live::new("");
    assert_eq!(
        live.receive("gridseal/inv/step", &gzip(0), |_| {}).take(),
        ["1 [10000, 0]"]
    );
    live.receive("gridseal/inv/step", &gzip(MAX_PAYLOAD), |_| {})
        .rejects("once decompressed");
    live.receive("gridseal/inv/step", &gzip(0)[..20], |_| {})
        .rejects("damaged");
}

#[test]
fn a_fleet_of_different_sizes_shares_a_law_in_per_unit() {
    let keys = "missing = [-1]\nsignals.v = { from = 'U', scale = '1/240', scale_factor = 'U_SF' }\n\
                signals.q = { from = 'Q', signed = 16, per = 'rating' }\nratings = { small = 5000, 'big*' = 20000 }";
    let mut live = Live::new(&mapping(keys));
    for name in ["small", "big-2"] {
        live.send_to(
            &format!("site/{name}"),
            r#"{"step":1,"U":2400,"U_SF":-1,"Q":64536}"#,
        );
    }
    assert_eq!(live.take(), ["1 [10000, -2000]", "1 [10000, -500]"]);
    live.send_to("site/other", r#"{"step":1,"U":2400,"U_SF":-1,"Q":0}"#)
        .rejects("`ratings` has none");
    live.send_to("site/small", r#"{"step":2,"U":-1,"U_SF":-1,"Q":0}"#)
        .rejects("sentinel");
}
