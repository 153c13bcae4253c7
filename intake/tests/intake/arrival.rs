//! Steps that are stamped on receipt, and a topic for each value.

use crate::NOON;
use crate::live::{Live, decoder, mapping, sampled_law};

const BY_ARRIVAL: &str = "clock = 'arrival'";
const BY_TOPIC: &str = "[[mapping]]\ntopic = 'site/{controller}/{name}'\n";

fn payload(q: u32) -> String {
    format!(r#"{{"v":1,"q":{q}e-4}}"#)
}

/// Steps 0 to 4 have come, ten seconds apart, and the next is due.
fn on_the_beat(mut live: Live) -> Live {
    for q in 0..5 {
        live.send(&payload(q)).wait(10);
    }
    assert!(live.out.len() == 5 && live.out.drain(..).all(|step| step.is_ok()));
    live
}

#[test]
fn steps_are_stamped_on_receipt_and_numbered_in_order() {
    let mut live = Live::new(&mapping(BY_ARRIVAL));
    live.send(r#"{"time":"junk","v":1,"q":0}"#)
        .wait(1)
        .send(&payload(1));
    let places = Vec::from_iter(
        live.out
            .iter()
            .flatten()
            .map(|step| (step.number, step.time)),
    );
    assert_eq!(places, [(0, Some(NOON)), (1, Some(NOON + 1_000_000))]);
}

#[test]
fn a_redelivery_is_rejected_and_the_next_step_is_not_judged_from_before_it() {
    let mut live = on_the_beat(Live::new(&mapping(BY_ARRIVAL)));
    live.receive("site/inv", payload(4).as_bytes(), |how| {
        how.redelivered = true
    })
    .rejects("delivered it again");
    assert_eq!(live.send(&payload(5)).take(), ["6 [10000, 5]"]);
    // A gateway's own repeat comes through a broker unmarked.
    live.send(&payload(4)).rejects("repeats a recent step");
    assert_eq!(live.wait(10).send(&payload(6)).take(), ["8 [10000, 6]"]);
    assert_eq!(live.wait(10).send(&payload(6)).take(), ["9 [10000, 6]"]);
}

#[test]
fn a_missed_beat_or_a_restart_leaves_a_gap() {
    let mut live = on_the_beat(Live::new(&mapping(BY_ARRIVAL)));
    assert_eq!(live.wait(10).send(&payload(6)).take(), ["6 [10000, 6]"]);
    live.decoder = decoder(&mapping(BY_ARRIVAL));
    live.decoder.resume("inv", 6, Some(live.time));
    live.decoder.subscribed();
    live.receive("site/inv", payload(6).as_bytes(), |how| how.retained = true);
    assert_eq!(
        live.send(&payload(7)).send(&payload(8)).take(),
        ["8 [10000, 7]", "9 [10000, 8]"]
    );
}

#[test]
fn a_backlog_is_rejected_where_its_stamps_would_be_judged() {
    let mut live = Live::new(&mapping(BY_ARRIVAL));
    live.law = sampled_law();
    let mut live = on_the_beat(live);
    live.decoder.disconnected();
    live.decoder.subscribed();
    live.send(&payload(5)).rejects("waited at the broker");
    // A gateway's own backlog shows only in its haste.
    live.wait(30)
        .send(&payload(6))
        .rejects("off the usual beat");
    live.send(&payload(7)).rejects("off the usual beat");
    assert!(live.wait(10).send(&payload(8)).out[0].is_ok());
}

#[test]
fn a_backlog_under_a_period_makes_no_conflict() {
    let mut live = on_the_beat(Live::new(&mapping("clock = 'arrival'\nperiod = '10s'")));
    live.wait(20)
        .send(&payload(5))
        .send(&payload(6))
        .send(&payload(7));
    live.wait(10).send(&payload(8)).wait(10).send(&payload(9));
    let numbers = Vec::from_iter(live.out.iter().flatten().map(|step| step.number % 10));
    assert_eq!((numbers, live.out.len()), (vec![7, 9], 5));
}

#[test]
fn a_counted_step_that_comes_again_keeps_its_first_stamp() {
    let mut live = Live::new(&mapping("clock = 'arrival'\nstep = 'n'"));
    live.send(r#"{"n":4,"v":1,"q":0}"#)
        .wait(1)
        .send(r#"{"n":4,"v":1,"q":0}"#);
    assert!(live.out[0].is_ok() && live.out[0] == live.out[1]);
}

#[test]
fn a_topic_names_a_bare_number_or_a_value() {
    for (v, q) in [
        ("1.02", "-0.04\n"),
        ("\"1,02\"", "\"-0.04\""),
        (r#"{"value":1.02}"#, r#"{"val":-0.04,"unit":"pu"}"#),
    ] {
        let mut live = Live::new(&format!("{BY_TOPIC}{BY_ARRIVAL}"));
        live.send_to("site/inv/v", v)
            .send_to("site/inv/state", "{on")
            .send_to("site/inv/q", q);
        assert_eq!(live.take(), ["0 [10200, -400]"], "{v}");
        live.send_to("site/inv/v", "unavailable")
            .send_to("site/inv/q", q)
            .rejects("v ");
    }
    let mut live = Live::new(&format!("{BY_TOPIC}period = '1s'"));
    live.send_to("site/inv/v", r#"{"value":1,"ts":7}"#)
        .send_to("site/inv/v", r#"{"value":2,"ts":8,"quality":"bad"}"#);
    live.send_to("site/inv/q", r#"{"value":0,"ts":7.1}"#)
        .send_to("site/inv/q", r#"{"value":0,"ts":8}"#);
    assert_eq!(
        live.take(),
        ["7 [10000, 0]", "v has no value: its quality is bad"]
    );
}

#[test]
fn a_lost_value_never_pairs_the_values_of_two_rounds() {
    for pause in [0, 5] {
        let mut live = Live::new(&format!("{BY_TOPIC}{BY_ARRIVAL}"));
        for round in 1..8 {
            for (name, lost_in) in [("v", 3), ("q", 5)] {
                if round != lost_in {
                    live.send_to(&format!("site/inv/{name}"), &format!("0.{round}"));
                }
            }
            live.wait(pause);
        }
        let steps = Vec::from_iter(
            live.out
                .iter()
                .flatten()
                .map(|step| (step.number, step.values[0], step.values[1])),
        );
        assert_eq!(
            steps,
            [
                (0, 1000, 1000),
                (1, 2000, 2000),
                (3, 4000, 4000),
                (5, 6000, 6000),
                (6, 7000, 7000)
            ]
        );
    }
}
