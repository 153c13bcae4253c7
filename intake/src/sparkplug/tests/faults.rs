//! What networks and edge nodes do to an honest device's metrics. No step may come out with other
//! values than the device had.

use std::io::Write;
use std::time::Duration;

use gridseal_control::{Law, Step};
use prost::Message;

use super::super::wire::{self, Metric, Payload, Template, Value};
use crate::{Decoder, Overdue, Profile, Reception, Rejection};

const NAMES: [&str; 4] = ["step", "v", "q", "v_avg"];

struct Link {
    decoder: Decoder,
    law: Law,
    seq: u64,
    /// The alias of each of [`NAMES`]; `None` while metrics go by name.
    aliases: Option<[u64; 4]>,
    out: Vec<Result<Step, Rejection>>,
    requests: usize,
}

fn decoder(table: &str) -> Decoder {
    Decoder::new(&[], &[toml::from_str(table).unwrap()]).unwrap()
}

fn metric(name: &str, millis: u64, value: f64) -> Metric {
    let (datatype, value) = match name {
        "step" => (wire::INT64, Value::Long(value as u64)),
        _ => (super::DOUBLE, Value::Double(value)),
    };
    Metric {
        name: Some(name.into()),
        timestamp: Some(millis),
        datatype: Some(datatype),
        value: Some(value),
        ..Metric::default()
    }
}

/// Every metric of a step.
fn whole(step: u64, v: f64, q: f64) -> Vec<Metric> {
    let values = NAMES.iter().zip([step as f64, v, q, 0.5]);
    values
        .map(|(name, value)| metric(name, 1000 * step, value))
        .collect()
}

fn counter(step: u64) -> Vec<Metric> {
    vec![metric("step", 1000 * step, step as f64)]
}

impl Link {
    fn new(table: &str) -> Self {
        Self {
            decoder: decoder(table),
            law: Law::parse(include_str!("../../../../tests/inputs/law.toml")).unwrap(),
            seq: 0,
            aliases: None,
            out: Vec::new(),
            requests: 0,
        }
    }

    fn encode(&mut self, kind: &str, mut metrics: Vec<Metric>) -> Vec<u8> {
        for metric in &mut metrics {
            let index = NAMES.iter().position(|name| *name == metric.name());
            metric.alias = self
                .aliases
                .zip(index)
                .map(|(aliases, index)| aliases[index]);
            metric
                .name
                .take_if(|_| metric.alias.is_some() && kind == "DDATA");
        }
        self.seq += 1;
        let seq = Some((self.seq - 1) % 256);
        Payload {
            metrics,
            seq,
            ..Payload::default()
        }
        .encode_to_vec()
    }

    fn receive(&mut self, topic: &str, payload: &[u8]) {
        let law = &self.law;
        let profile = |name: &str| (name == "inv").then_some(Profile { law, key: None });
        let decoded = (self.decoder).receive(
            &format!("spBv1.0/g/{topic}"),
            payload,
            Reception::at(0),
            profile,
        );
        self.requests += decoded.commands.len();
        self.out.extend(
            decoded
                .deliveries
                .into_iter()
                .flat_map(|delivery| delivery.steps),
        );
    }

    fn data(&mut self, metrics: Vec<Metric>) -> &mut Self {
        let payload = self.encode("DDATA", metrics);
        self.receive("DDATA/n/inv", &payload);
        self
    }

    fn birth(&mut self, metrics: Vec<Metric>) -> &mut Self {
        self.seq = 0;
        for (topic, metrics) in [("NBIRTH/n", Vec::new()), ("DBIRTH/n/inv", metrics)] {
            let payload = self.encode("BIRTH", metrics);
            self.receive(topic, &payload);
        }
        self
    }

    fn keep(&mut self, overdue: Vec<Overdue>) -> &mut Self {
        self.out
            .extend(overdue.into_iter().flat_map(|late| late.delivery.steps));
        self
    }

    fn wait(&mut self, seconds: u64) -> &mut Self {
        let overdue = self.decoder.tick(Duration::from_secs(seconds), i64::MAX);
        self.keep(overdue)
    }

    fn take(&mut self) -> Vec<String> {
        let brief = |step: Step| format!("{} {:?}", step.number, step.values);
        (self.out.drain(..))
            .map(|step| step.map_or_else(|why| why.cause, brief))
            .collect()
    }
}

#[test]
fn a_batch_may_be_cut_between_a_value_and_its_counter() {
    let mut link = Link::new("");
    link.birth(whole(0, 1.0, 0.0))
        .data(vec![metric("v", 700, 1.1)]);
    link.data(
        [
            counter(1),
            vec![metric("q", 1000, 0.1), metric("v", 1700, 1.2)],
        ]
        .concat(),
    );
    assert_eq!(link.take(), ["0 [10000, 0]", "1 [11000, 1000]"]);
    link.data(counter(2)).data(vec![metric("q", 2000, 0.2)]);
    assert_eq!(link.wait(3).take(), ["2 [12000, 2000]"]);
}

#[test]
fn a_loss_that_brings_seq_round_is_a_loss() {
    for (table, lost) in [("", 255), ("", 256), ("period = '1s'", 256)] {
        let mut link = Link::new(table);
        link.birth(whole(0, 1.0, 0.0)).seq += lost;
        link.data([counter(lost + 1), vec![metric("q", 1000 * (lost + 1), 0.1)]].concat());
        assert_eq!(
            link.wait(3).take(),
            ["0 [10000, 0]", "v has no value"],
            "{table} {lost}"
        );
    }
}

#[test]
fn values_are_held_while_the_counter_begins_again() {
    let mut link = Link::new("");
    link.birth(whole(9999, 1.0, 0.0))
        .data(vec![metric("step", 10_000_000, 0.0)]);
    assert_eq!(link.wait(3).take(), ["9999 [10000, 0]", "0 [10000, 0]"]);
}

#[test]
fn a_message_that_comes_twice_is_no_loss() {
    let mut link = Link::new("");
    let payload = link.birth(whole(0, 1.0, 0.0)).encode("DDATA", counter(1));
    link.receive("DDATA/n/inv", &payload);
    link.data(counter(2)).receive("DDATA/n/inv", &payload);
    assert_eq!(
        link.data(counter(3)).wait(3).take()[1..],
        ["1 [10000, 0]", "2 [10000, 0]", "3 [10000, 0]"]
    );
}

#[test]
fn aliases_are_not_trusted_after_a_birth_that_may_have_been_missed() {
    let misses: [fn(&mut Link); 4] = [
        |link| link.seq = 2,
        |link| link.seq += 1,
        |link| link.decoder.disconnected(),
        |_| {},
    ];
    for miss in misses {
        let mut link = Link::new("");
        link.aliases = Some([1, 2, 3, 4]);
        link.birth(whole(0, 1.0, 0.0))
            .data(whole(1, 1.0, 0.0))
            .data(whole(2, 1.0, 0.0))
            .take();
        miss(&mut link);
        link.aliases = Some([1, 4, 3, 2]);
        let said = link
            .data(whole(8, 1.0, 0.0))
            .data(whole(9, 1.0, 0.0))
            .take();
        assert!(
            said.len() == 2 && said.iter().all(|cause| cause.contains("birth")),
            "{said:?}"
        );
        assert_eq!(link.birth(whole(10, 1.0, 0.0)).take(), ["10 [10000, 0]"]);
    }
}

#[test]
fn a_birth_does_not_repeat_a_step_from_before_a_restart_nor_make_one_between_steps() {
    let mut link = Link::new("");
    link.decoder.resume("inv", 5, Some(4_900_000));
    assert!(link.birth(whole(5, 1.0, 0.0)).take().is_empty());
    link.birth(
        [
            counter(6),
            vec![metric("q", 6000, 0.1), metric("v", 6700, 1.2)],
        ]
        .concat(),
    );
    assert_eq!(link.data(counter(7)).wait(3).take(), ["7 [12000, 1000]"]);
}

#[test]
fn history_ends_while_the_present_goes_on() {
    let mut link = Link::new("");
    link.birth(whole(0, 1.0, 0.0))
        .birth(whole(3, 1.3, 0.3))
        .take();
    let history = [counter(1), vec![metric("v", 1000, 1.1)], counter(2)].concat();
    link.data(
        history
            .into_iter()
            .map(|metric| Metric {
                is_historical: true,
                ..metric
            })
            .collect(),
    );
    for step in 4..12 {
        link.wait(1).data(whole(step, 1.0, 0.0));
    }
    let said = link.take();
    assert!(
        said[0] == "1 [11000, 0]" && said.contains(&"2 [11000, 0]".into()),
        "{said:?}"
    );
}

#[test]
fn history_that_is_not_marked_leaves_the_present_alone() {
    let mut link = Link::new("");
    link.birth(whole(0, 1.0, 0.0))
        .data(whole(1, 1.0, 0.0))
        .birth(whole(3, 1.3, 0.3))
        .take();
    link.data([counter(2), vec![metric("v", 2030, 1.2)]].concat());
    assert_eq!(
        link.data(counter(4)).wait(3).take(),
        ["2 [12000, 0]", "4 [13000, 3000]"]
    );
}

#[test]
fn an_alias_cannot_spell_out_a_long_name_without_end() {
    let mut link = Link::new("");
    let long = Metric {
        alias: Some(9),
        ..metric(&"x".repeat(100_000), 0, 0.0)
    };
    let short = Metric {
        name: None,
        ..long.clone()
    };
    for (topic, metrics) in [
        ("DBIRTH/n/inv", vec![long]),
        ("DDATA/n/inv", vec![short; 50]),
    ] {
        link.receive(
            topic,
            &Payload {
                metrics,
                ..Payload::default()
            }
            .encode_to_vec(),
        );
    }
    assert!(link.take()[0].contains("limit"));
}

#[test]
fn rebirths_are_asked_for_ever_more_rarely_and_only_when_they_would_help() {
    let mut link = Link::new("rebirth = true");
    link.birth(whole(0, 1.0, 0.0));
    link.seq += 1;
    link.receive("DBIRTH/n/stranger", &vec![0; crate::MAX_PAYLOAD + 1]);
    link.data(counter(1)).seq += 1;
    assert_eq!(link.data(whole(3, 1.0, 0.0)).requests, 0);
    for second in 2..3600 {
        link.birth(whole(2 * second, 1.0, 0.0)).seq += 1;
        link.data(counter(2 * second + 1)).wait(1);
    }
    assert_eq!(link.requests, 6);
}

#[test]
fn templates_nest_and_are_null_as_a_whole() {
    let template = |name: &str, metrics| Metric {
        name: Some(name.into()),
        datatype: Some(wire::TEMPLATE),
        template: Some(Box::new(Template {
            metrics,
            is_definition: false,
        })),
        ..Metric::default()
    };
    let mut link = Link::new("signals = { v = 'Unit/AC/v', q = 'Unit/q' }");
    let members = [
        counter(0),
        vec![
            template("AC", vec![metric("v", 0, 1.0)]),
            metric("q", 0, 0.0),
        ],
    ];
    link.birth(vec![template("Unit", members.concat())]);
    link.data(vec![template(
        "Unit",
        [counter(1), vec![metric("q", 1000, 0.1)]].concat(),
    )]);
    let null = Metric {
        is_null: true,
        timestamp: Some(2000),
        ..template("AC", Vec::new())
    };
    link.data(vec![template("Unit", [counter(2), vec![null]].concat())]);
    assert_eq!(
        link.wait(3).take(),
        ["0 [10000, 0]", "1 [10000, 1000]", "v has no value"]
    );
}

#[test]
fn a_compressed_payload_is_read_up_to_the_limit() {
    let mut link = Link::new("");
    let inner = link
        .birth(whole(0, 1.0, 0.0))
        .encode("DDATA", whole(1, 1.1, 0.1));
    for plain in [inner, vec![0; crate::MAX_PAYLOAD + 1]] {
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&plain).unwrap();
        let outer = Payload {
            uuid: Some(wire::COMPRESSED.into()),
            body: encoder.finish().ok(),
            ..Payload::default()
        };
        link.receive("DDATA/n/inv", &outer.encode_to_vec());
    }
    let said = link.take();
    assert!(
        said[1] == "1 [11000, 1000]" && said[2].contains("limit"),
        "{said:?}"
    );
}

#[test]
fn a_sampled_law_needs_no_counter() {
    let mut link = Link::new("");
    let law = "name = 'band'\ndecimals = 4\nmax_interval = '30s'\ninputs = { v = [0, 2], q = [-1, 1] }\n\
               [[require]]\nname = 'band'\nthat = 'q <= v'";
    link.law = Law::parse(law).unwrap();
    link.birth(vec![metric("v", 0, 1.0), metric("q", 0, 0.0)])
        .data(vec![metric("v", 9000, 1.1)]);
    link.data(vec![metric("q", 9050, 0.1), metric("q", 21_000, 0.2)])
        .wait(3);
    let steps = link
        .out
        .iter()
        .flatten()
        .map(|step| (step.time.unwrap() / 1000, step.values.iter().sum::<i64>()));
    assert_eq!(
        Vec::from_iter(steps),
        [(0, 10_000), (9000, 12_000), (21_000, 13_000)]
    );
}

#[test]
fn no_mix_of_cuts_losses_births_and_restarts_gives_a_step_other_values() {
    const STEPS: u64 = 120;
    for seed in 0..60_u64 {
        let mut state = seed;
        let mut one_in = |odds: u64| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 33) % odds == 0
        };
        let table = ["", "period = '1s'"][seed as usize % 2];
        let (lead, is_lossy) = ([0, 300, 5][seed as usize % 3], seed % 5 > 0);
        let mut link = Link::new(table);
        let mut truth = vec![[10_000, 0]];
        let mut batch = Vec::new();
        link.birth(whole(0, 1.0, 0.0));
        for step in 1..STEPS {
            let before = truth[step as usize - 1];
            let now = before.map(|units| units + i64::from(one_in(2)));
            truth.push(now);
            let [v, q] = now.map(|units| units as f64 / 1e4);
            let mut changes = counter(step);
            changes.extend((now[1] != before[1]).then(|| metric("q", 1000 * step, q)));
            changes.rotate_left(usize::from(one_in(2)));
            changes.splice(
                ..0,
                (now[0] != before[0]).then(|| metric("v", 1000 * step - lead, v)),
            );
            for change in changes {
                batch.push(change);
                if one_in(2) {
                    let payload = link.encode("DDATA", std::mem::take(&mut batch));
                    if !(is_lossy && one_in(12)) {
                        link.receive("DDATA/n/inv", &payload);
                    }
                }
                if is_lossy && one_in(100) {
                    let unfinished = link.decoder.stop();
                    link.keep(unfinished).decoder = decoder(table);
                    if let Some(last) = link.out.iter().flatten().last() {
                        link.decoder.resume("inv", last.number, last.time);
                    }
                }
            }
            if is_lossy && one_in(20) {
                link.data(std::mem::take(&mut batch))
                    .birth(whole(step, v, q));
            }
        }
        link.data(batch).wait(60);
        let steps = Vec::from_iter(link.out.iter().flatten());
        assert!(
            steps.is_sorted_by(|one, next| one.number < next.number),
            "seed {seed}"
        );
        for step in &steps {
            assert_eq!(
                step.values, truth[step.number as usize],
                "seed {seed}, step {}",
                step.number
            );
        }
        let reported = truth
            .windows(2)
            .filter(|pair| table.is_empty() || pair[0] != pair[1])
            .count()
            + 1;
        assert!(
            steps.len() >= if is_lossy { reported / 4 } else { reported },
            "seed {seed}: {}",
            steps.len()
        );
    }
}
