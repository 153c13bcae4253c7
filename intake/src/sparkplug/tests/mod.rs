mod faults;

use gridseal_control::Law;
use prost::Message;

use super::wire::{self, Metric, Payload, PropertySet, PropertyValue, Value};
use crate::{Command, Decoder, Profile};

const UINT32: u32 = 7;
const DOUBLE: u32 = 10;

/// An edge node with one device, whose metrics `step`, `v` and `q` have the aliases 0, 1 and 2.
struct Edge {
    decoder: Decoder,
    law: Law,
    seq: u64,
    commands: Vec<Command>,
}

fn aliased(alias: u64, step: u64, value: Value) -> Metric {
    Metric {
        alias: Some(alias),
        timestamp: Some(1000 * step),
        value: Some(value),
        ..Metric::default()
    }
}

fn metrics(step: u64, v: Option<f64>, q: Option<f64>) -> Vec<Metric> {
    let values = [
        Some(Value::Int(step)),
        v.map(Value::Double),
        q.map(Value::Double),
    ];
    (0..)
        .zip(values)
        .filter_map(|(alias, value)| Some(aliased(alias, step, value?)))
        .collect()
}

fn session(number: u64) -> Vec<Metric> {
    vec![Metric {
        name: Some("bdSeq".into()),
        value: Some(Value::Long(number)),
        ..Metric::default()
    }]
}

impl Edge {
    fn new(table: &str) -> Self {
        let law = Law::parse(include_str!("../../../../tests/inputs/law.toml")).unwrap();
        Self {
            decoder: Decoder::new(&[], &[toml::from_str(table).unwrap()]).unwrap(),
            law,
            seq: 0,
            commands: Vec::new(),
        }
    }

    /// Each step as `number [values]`, each rejection as its cause.
    fn send(&mut self, kind: &str, metrics: Vec<Metric>) -> Vec<String> {
        let topic = format!(
            "spBv1.0/plant/{kind}/edge{}",
            if kind.starts_with('D') {
                "/inverter"
            } else {
                ""
            }
        );
        let payload = Payload {
            metrics,
            seq: (kind != "NDEATH").then_some(self.seq % 256),
            ..Payload::default()
        };
        self.seq += u64::from(kind != "NDEATH");
        let profile = |name: &str| {
            (name == "inverter").then_some(Profile {
                law: &self.law,
                key: None,
            })
        };
        let decoded = self
            .decoder
            .decode(&topic, &payload.encode_to_vec(), profile);
        self.commands.extend(decoded.commands);
        let steps = decoded
            .deliveries
            .into_iter()
            .flat_map(|delivery| delivery.steps);
        steps
            .map(|step| {
                step.map_or_else(
                    |why| why.cause,
                    |step| format!("{} {:?}", step.number, step.values),
                )
            })
            .collect()
    }

    fn birth(&mut self, step: u64) -> Vec<String> {
        self.seq = 0;
        assert!(self.send("NBIRTH", session(step)).is_empty());
        let mut metrics = metrics(step, Some(1.0), Some(0.0));
        for (metric, (name, datatype)) in
            metrics
                .iter_mut()
                .zip([("step", UINT32), ("v", DOUBLE), ("q", DOUBLE)])
        {
            (metric.name, metric.datatype) = (Some(name.into()), Some(datatype));
        }
        self.send("DBIRTH", metrics)
    }
}

#[test]
fn unchanged_values_are_held_across_a_wrap_of_seq() {
    let mut edge = Edge::new("rebirth = true");
    assert_eq!(edge.birth(0), ["0 [10000, 0]"]);
    assert_eq!(
        edge.send("DDATA", metrics(1, Some(1.02), None)),
        ["1 [10200, 0]"]
    );
    for step in 2..600 {
        assert_eq!(
            edge.send("DDATA", metrics(step, None, None)),
            [format!("{step} [10200, 0]")]
        );
    }
    assert!(edge.commands.is_empty());
}

#[test]
fn a_lost_message_makes_held_values_missing_and_asks_once_for_a_rebirth() {
    for (table, requests) in [("", 0), ("rebirth = true", 1)] {
        let mut edge = Edge::new(table);
        edge.birth(0);
        edge.seq += 1;
        assert_eq!(
            edge.send("DDATA", metrics(2, Some(1.02), None)),
            ["q has no value"]
        );
        edge.seq += 1;
        assert_eq!(
            edge.send("DDATA", metrics(4, Some(1.02), Some(0.1))),
            ["4 [10200, 1000]"]
        );
        assert_eq!(edge.commands.len(), requests);
        for command in &edge.commands {
            assert_eq!(command.topic, "spBv1.0/plant/NCMD/edge");
            let asked = &Payload::decode(&command.payload[..]).unwrap().metrics[0];
            assert_eq!(
                (asked.name.as_deref(), &asked.value),
                (Some("Node Control/Rebirth"), &Some(Value::Boolean(true)))
            );
        }
        assert!(edge.birth(4).is_empty(), "a rebirth repeats the last step");
    }
}

#[test]
fn aliases_die_with_their_own_session_only() {
    let mut edge = Edge::new("");
    edge.birth(5);
    edge.send("NDEATH", session(4));
    assert_eq!(edge.send("DDATA", metrics(6, None, None)), ["6 [10000, 0]"]);
    edge.send("NDEATH", session(5));
    assert!(edge.send("DDATA", metrics(7, None, None))[0].contains("birth"));
    edge.birth(8);
    edge.send("DDEATH", Vec::new());
    assert!(edge.send("DDATA", metrics(9, None, None))[0].contains("birth"));
}

#[test]
fn historical_metrics_continue_the_past_and_leave_the_present_alone() {
    let mut edge = Edge::new("");
    edge.birth(0);
    edge.send("DDATA", metrics(1, Some(1.02), Some(0.1)));
    edge.send("NDEATH", session(0));
    edge.birth(4);
    let backlog = [metrics(3, None, Some(0.3)), metrics(2, Some(1.05), None)].concat();
    let backlog = backlog
        .into_iter()
        .map(|metric| Metric {
            is_historical: true,
            ..metric
        })
        .collect();
    assert_eq!(
        edge.send("DDATA", backlog),
        ["2 [10500, 1000]", "3 [10500, 3000]"]
    );
    assert_eq!(edge.send("DDATA", metrics(5, None, None)), ["5 [10000, 0]"]);
}

#[test]
fn null_and_bad_quality_are_missing_values() {
    let mut edge = Edge::new("period = '1s'");
    edge.birth(0);
    let stale = PropertySet {
        keys: vec!["Quality".into()],
        values: vec![PropertyValue {
            int_value: Some(500),
            ..PropertyValue::default()
        }],
    };
    let stale = Metric {
        properties: Some(stale),
        ..aliased(1, 1, Value::Double(0.0))
    };
    let null = Metric {
        is_null: true,
        ..aliased(1, 2, Value::Double(0.0))
    };
    let rest = [3, 4].map(|step| aliased(1, step, Value::Float(1.03)));
    assert_eq!(
        edge.send("DDATA", [&[stale, null], &rest[..]].concat()),
        [
            "0 [10000, 0]",
            "v has no value: its quality is bad",
            "v has no value",
            "3 [10300, 0]"
        ]
    );
}

#[test]
fn signed_integers_read_the_same_with_and_without_sign_extension() {
    for (datatype, bits) in [
        (wire::INT8, 8),
        (wire::INT16, 16),
        (wire::INT32, 32),
        (wire::INT64, 64),
    ] {
        for width in [8, 16, 32, 64].into_iter().filter(|&width| width >= bits) {
            let metric = aliased(0, 0, Value::Int(-5_i64 as u64 & (u64::MAX >> (64 - width))));
            assert_eq!(metric.text(Some(datatype)), "-5");
        }
    }
    assert_eq!(
        aliased(0, 0, Value::Long(0xFFFF_FFFB)).text(Some(UINT32)),
        "4294967291"
    );
    assert_eq!(
        aliased(0, 0, Value::Int(0xFFFF_8000)).count(Some(wire::INT16)),
        Some(32_768)
    );
}
