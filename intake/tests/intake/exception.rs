//! JSON that reports by exception, and messages that come to nothing.

use gridseal_control::Law;
use gridseal_intake::Profile;

use crate::live::{Live, decoder, mapping, sampled_law};

const BY_PERIOD: &str = "period = '10s'\npartial = 'hold'";

fn after_a_whole_step() -> Live {
    let mut live = Live::new(&mapping(BY_PERIOD));
    assert_eq!(
        live.send(r#"{"t":10,"v":1,"q":0}"#).take(),
        ["1 [10000, 0]"]
    );
    live
}

#[test]
fn a_step_waits_until_it_is_complete_or_its_period_is_over() {
    let mut live = Live::new(&mapping(BY_PERIOD));
    live.send(r#"{"t":1780315200,"v":1,"q":0}"#).wait(10).take();
    assert!(
        live.send(r#"{"t":1780315210,"v":1.1}"#)
            .wait(4)
            .take()
            .is_empty()
    );
    assert_eq!(
        live.send(r#"{"t":1780315214,"q":0.1}"#).take(),
        ["178031521 [11000, 1000]"]
    );
    assert!(
        live.wait(6)
            .send(r#"{"t":1780315220,"q":0.2}"#)
            .wait(9)
            .take()
            .is_empty()
    );
    assert_eq!(live.wait(20).take(), ["178031522 [11000, 2000]"]);
}

#[test]
fn a_stop_rejects_the_open_step_and_the_next_run_does_not_guess_its_rest() {
    let mut live = after_a_whole_step();
    let unfinished = live.send(r#"{"t":20,"v":1.1}"#).decoder.stop();
    assert_eq!(&*unfinished[0].payload, br#"{"t":20,"v":1.1}"#);
    live.keep(unfinished).rejects("q has no value");

    live.decoder = decoder(&mapping(BY_PERIOD));
    live.decoder.resume("inv", 1, Some(10_000_000));
    live.send(r#"{"t":20.1,"q":0.1}"#)
        .send(r#"{"t":30,"v":1.2}"#)
        .wait(5);
    assert_eq!(live.take(), ["v has no value", "3 [12000, 1000]"]);
}

#[test]
fn held_values_outlast_a_broken_connection_only_if_the_broker_kept_their_changes() {
    let mut live = after_a_whole_step();
    live.decoder.disconnected();
    assert_eq!(
        live.send(r#"{"t":20,"q":0.1}"#).wait(5).take(),
        ["2 [10000, 1000]"]
    );
    live.decoder.session_lost();
    live.send(r#"{"t":30,"q":0.2}"#)
        .wait(130)
        .rejects("v has no value");

    live.receive("site/inv", br#"{"t":40,"v":1,"q":0}"#, |how| {
        how.confirmed = false
    })
    .take();
    live.decoder.disconnected();
    live.send(r#"{"t":50,"q":0.2}"#)
        .wait(130)
        .rejects("v has no value");
}

#[test]
fn an_unreadable_message_may_have_held_a_change() {
    let mut live = after_a_whole_step();
    live.send(r#"{"t":20,"v":1."#).rejects("cut short");
    live.send(r#"{"t":30,"q":0.1}"#)
        .wait(5)
        .rejects("v has no value");
}

#[test]
fn a_backlog_continues_the_past_and_mends_what_the_present_has_not_repeated() {
    let mut live = after_a_whole_step();
    live.send(r#"{"t":40,"q":0.4}"#);
    live.send(r#"[{"t":20,"v":1.2},{"t":30,"q":0.3}]"#).wait(5);
    assert_eq!(
        live.take(),
        ["2 [12000, 0]", "3 [12000, 3000]", "4 [12000, 4000]"]
    );
}

#[test]
fn tags_are_given_to_counts_by_their_own_times() {
    let mut live = Live::new(&mapping(
        "partial = 'hold'\ntag = { name = 'id', time = 't' }",
    ));
    let list = |name: &str, values: [&str; 3]| {
        let tags = (1..)
            .zip(values)
            .map(|(t, value)| format!(r#"{{"id":"{name}","v":{value},"t":{t}}}"#));
        format!(r#"{{"values":[{}]}}"#, Vec::from_iter(tags).join(","))
    };
    live.send(&list("v", ["1", "1.1", "1.2"]))
        .send(&list("q", ["0", "0.1", "0.2"]));
    assert_eq!(
        live.send(&list("step", ["5", "6", "7"])).take(),
        ["5 [10000, 0]", "6 [11000, 1000]", "7 [12000, 2000]"]
    );
}

#[test]
fn a_flag_that_is_sent_apart_holds_like_a_value() {
    let mut live = after_a_whole_step();
    live.send(r#"{"t":20,"v_quality":"Bad"}"#)
        .send(r#"{"t":30,"v":0,"q":0}"#);
    live.send(r#"{"t":40,"v":1,"q":0,"v_quality":"Good"}"#);
    let bad = "v has no value: its quality is bad";
    assert_eq!(live.take(), [bad, bad, "4 [10000, 0]"]);
}

#[test]
fn a_reload_keeps_held_values_unless_their_table_has_changed() {
    let mut live = after_a_whole_step();
    let reload = |live: &mut Live, config: String| {
        let old = std::mem::replace(&mut live.decoder, decoder(&config));
        live.decoder.keep_state_of(old);
    };
    reload(
        live.send(r#"{"t":20,"q":0.1}"#),
        mapping(BY_PERIOD) + "\n[[sparkplug]]",
    );
    assert_eq!(live.send(r#"{"t":30,"q":0.2}"#).take(), ["2 [10000, 1000]"]);
    reload(&mut live, mapping(BY_PERIOD) + "\nsignals.v.scale = 2");
    live.wait(1).rejects("v has no value");
}

#[test]
fn an_open_step_is_not_judged_in_the_units_of_an_old_law() {
    let mut live = after_a_whole_step();
    let text = include_str!("../../../tests/inputs/law.toml");
    let law = Law::parse(&text.replace("decimals = 4", "decimals = 5")).unwrap();
    live.send(r#"{"t":20,"q":0.1}"#);
    live.decoder.change_laws(|_| {
        Some(Profile {
            law: &law,
            key: None,
        })
    });
    live.wait(5).rejects("v has no value");
}

#[test]
fn messages_that_come_to_nothing_are_rejected_together_with_the_reason() {
    for (config, topic, payload, reason) in [
        (
            mapping("only = { kind = 'data' }"),
            "site/inv",
            r#"{"kind":"log"}"#,
            "`only`",
        ),
        (
            mapping("period = '1s'\npartial = 'join'"),
            "site/inv",
            r#"{"t":1,"v":1}"#,
            "q has not come",
        ),
        (
            mapping("period = '1s'\npartial = 'join'"),
            "site/inv",
            r#"{"t":1,"U":1}"#,
            "looked for as",
        ),
        (
            mapping("partial = 'hold'"),
            "site/inv",
            r#"{"v":1,"q":0}"#,
            "no step number",
        ),
        (
            mapping("partial = 'hold'\nvalues = 'x'"),
            "site/inv",
            "{}",
            "`values`",
        ),
        (
            mapping("tag.time = 't'"),
            "site/inv",
            r#"{"values":[{"id":"U","v":1,"t":1}]}"#,
            "none of its names",
        ),
        (
            "[[mapping]]\ntopic = '{controller}/{name}'".into(),
            "inv/U",
            "1",
            "{name}",
        ),
        (
            "[[mapping]]\ntopic = 'all'\ntag.pattern = 'a.{controller}.{name}'".into(),
            "all",
            r#"{"b.inv.v":1}"#,
            "`tag.pattern`",
        ),
        (
            "[[sparkplug]]".into(),
            "spBv1.0/g/DDATA/n/inv",
            "",
            "none of its metrics",
        ),
    ] {
        let mut live = Live::new(&config);
        assert!(
            live.send_to(topic, payload)
                .send_to(topic, payload)
                .take()
                .is_empty(),
            "{config}"
        );
        let said = live.wait(5).take();
        let is_told =
            |said: &String| said.starts_with("2 messages gave no step") && said.contains(reason);
        assert!(said.len() == 1 && is_told(&said[0]), "{config}: {said:?}");
    }
}

#[test]
fn other_traffic_between_steps_is_no_fault() {
    let mut live = Live::new(&mapping("only = { kind = 'data' }"));
    for step in 0..5 {
        live.send(&format!(r#"{{"kind":"data","step":{step},"v":1,"q":0}}"#));
        live.send(r#"{"kind":"log"}"#).wait(100);
    }
    assert!(
        live.out.len() == 5 && live.out.iter().all(Result::is_ok),
        "{:?}",
        live.out
    );
}

#[test]
fn a_sampled_step_needs_a_time_and_no_number() {
    let times = |live: &mut Live| {
        Vec::from_iter(
            live.out
                .drain(..)
                .map(|step| step.unwrap().time.unwrap() / 1000),
        )
    };
    for (keys, topic, payloads) in [
        (
            "",
            "gridseal/inv/step",
            vec![
                r#"{"t":1.5,"v":1,"q":0,"seq":-1}"#,
                r#"{"t":12,"v":1,"q":0}"#,
            ],
        ),
        (
            "",
            "gridseal/inv/step",
            vec![r#"{"rows":[{"t":1.5,"v":1,"q":0},{"t":12,"v":1,"q":0}]}"#],
        ),
        (
            "period = '10s'",
            "site/inv",
            vec![r#"[{"t":1.5,"v":1,"q":0},{"t":12,"v":1,"q":0}]"#],
        ),
        (
            "partial = 'hold'",
            "site/inv",
            vec![
                r#"{"t":1.5,"v":1}"#,
                r#"{"t":1.6,"q":0}"#,
                r#"{"t":12,"q":0.1}"#,
            ],
        ),
        (
            "partial = 'join'",
            "site/inv",
            vec![
                r#"[{"t":1.5,"v":1},{"t":12,"v":1}]"#,
                r#"[{"t":1.6,"q":0},{"t":12.1,"q":0}]"#,
            ],
        ),
    ] {
        let mut live = Live::new(&mapping(keys));
        live.law = sampled_law();
        for payload in payloads {
            live.send_to(topic, payload);
        }
        assert_eq!(times(live.wait(5)), [1500, 12_000], "{keys}");
        live.send_to(topic, r#"{"step":3,"v":1,"q":0}"#)
            .rejects("no time");
    }
}
