//! A series of MQTT messages, each after a byte that picks its topic.

use std::sync::LazyLock;
use std::time::Duration;

use gridseal_control::{AnchorCause, Before, Law};
use gridseal_intake::{Decoder, DeviceKey, Mapping, Profile, Reception, Sparkplug};

const GATEWAYS: [&str; 4] = ["telegraf", "kepware", "thingsboard", "sparkplug"];

const TOPICS: [&str; 15] = [
    "telegraf/site",
    "iotgateway",
    "v1/gateway/telemetry",
    "gridseal/inverter-1/step",
    "gridseal/keyed/step",
    "spBv1.0/feeder4/NBIRTH/edge",
    "spBv1.0/feeder4/DBIRTH/edge/inverter-1",
    "spBv1.0/feeder4/DDATA/edge/inverter-1",
    "spBv1.0/feeder4/DDEATH/edge/inverter-1",
    "spBv1.0/feeder4/NDEATH/edge",
    "held/inverter-1",
    "held/sampled",
    "periodic/inverter-1",
    "each/inverter-1/v",
    "each/inverter-1/q",
];

/// Tables whose steps wait for later messages.
const WAITING: &str = "mapping = [
    { topic = 'held/{controller}', partial = 'hold' },
    { topic = 'periodic/{controller}', partial = 'hold', period = '1s' },
    { topic = 'each/{controller}/{name}', clock = 'arrival' },
]";

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Tables {
    mapping: Vec<Mapping>,
    sparkplug: Vec<Sparkplug>,
}

static SETUP: LazyLock<(Tables, [Law; 2], DeviceKey)> = LazyLock::new(|| {
    let mut all: Tables = toml::from_str(WAITING).unwrap();
    for gateway in GATEWAYS {
        let config = crate::read_text(&format!("examples/gateways/{gateway}.toml"));
        let tables: Tables = toml::from_str(&config).unwrap();
        all.mapping.extend(tables.mapping);
        all.sparkplug.extend(tables.sparkplug);
    }
    let law = Law::parse(crate::LAG_LAW).unwrap();
    let sampled = "name = 'band'\ndecimals = 4\nmax_interval = '30s'\ninputs = { v = [0, 2], q = [-1, 1] }\n\
                   [[require]]\nname = 'band'\nthat = 'q <= v'";
    (
        all,
        [law, Law::parse(sampled).unwrap()],
        DeviceKey::of_secret(&[1; 32]),
    )
});

/// Decodes each message and judges its steps. None is signed, so none may reach `keyed`.
pub fn run(input: &[u8]) -> bool {
    let (tables, [law, sampled], key) = &*SETUP;
    let mut decoder = Decoder::new(&tables.mapping, &tables.sparkplug).unwrap();
    let profile = |name: &str| {
        let key = (name == "keyed").then_some(key);
        let law = if name == "sampled" { sampled } else { law };
        Some(Profile { law, key })
    };
    let mut deliveries = Vec::new();
    let messages = crate::pieces(input).filter_map(<[u8]>::split_first);
    for (second, (topic, payload)) in (0..).zip(messages) {
        let (topic, time) = (
            TOPICS[usize::from(*topic) % TOPICS.len()],
            second * 1_000_000,
        );
        let decoded = decoder.receive(topic, payload, Reception::at(time), profile);
        assert!(!decoded.deliveries.is_empty() || !topic.starts_with("gridseal/"));
        deliveries.extend(decoded.deliveries);
        let overdue = decoder.tick(Duration::from_secs(1), time);
        deliveries.extend(overdue.into_iter().map(|late| late.delivery));
    }
    deliveries.extend(decoder.finish().into_iter().map(|late| late.delivery));
    let mut accepted = false;
    for delivery in deliveries {
        for step in delivery.steps.iter().flatten() {
            assert_ne!(delivery.controller, "keyed");
            assert_eq!(step.values.len(), law.fields().len());
            for before in [Before::Anchor(AnchorCause::First), Before::Step(&[0, 0])] {
                law.judge(before, step.number, &step.values, &step.slack);
            }
            accepted = true;
        }
    }
    accepted
}

/// Each gateway's sample, the standard payload in several spellings, reports by exception, and a Sparkplug session.
pub fn seeds() -> Vec<Vec<u8>> {
    let message = |topic: u8, payload: &[u8]| [&[topic], payload].concat();
    let sample = |(topic, gateway)| {
        message(
            topic,
            &crate::read(&format!("examples/gateways/{gateway}.json")),
        )
    };
    let standard = [
        r#"{"step":7,"run":"a","time":"2026-06-01T12:00:07+02:00","values":{"v":1.031,"q":-4.1e-2},
            "slack":{"q":{"alpha_upper":1,"alpha_lower":1,"delta":0.88}}}"#,
        r#"[{seq:'1',ts:1780315200000,/* c */metrics:[{"name":"V","value":"1,04"},["q",0]],},
            {"step":2,"t":"Mon, 1 Jun 2026 1:00:07 PM GMT","v":{"value":1,"quality":192},"q":".5"}]"#,
        r#""{\"step\":1,\"time\":\"/Date(1780315200000)/\",\"v\":1,\"\\u0071\":0}""#,
    ];
    let session = [
        message(5, &sparkplug(0, &[("bdSeq", 9, 0)])),
        message(
            6,
            &sparkplug(
                1,
                &[
                    ("Control/Cycle", 0, 0),
                    ("Inputs/Voltage", 1, 1),
                    ("Outputs/Reactive", 2, 0),
                ],
            ),
        ),
        message(7, &sparkplug(2, &[("", 0, 1), ("", 2, 5)])),
        message(9, &sparkplug(3, &[("bdSeq", 9, 0)])),
    ];
    let by_exception = |topic| {
        let payloads = [
            r#"{"step":1,"t":1,"v":1,"q":0,"v_quality":192}"#,
            r#"[{"t":3.7,"v":1.1},{"step":4,"t":4},{"step":2,"t":2,"q":0.1}]"#,
            "ac,site=a v=1.2,step=5i 5",
        ];
        payloads
            .map(|text| message(topic, text.as_bytes()))
            .join(crate::SEPARATOR)
    };
    let each = [message(13, b"1.02"), message(14, br#"{"value":0}"#)];
    ((0..).zip(&GATEWAYS[..3]).map(sample))
        .chain(standard.map(|text| message(3, text.as_bytes())))
        .chain([10, 11, 12].map(by_exception))
        .chain([session.join(crate::SEPARATOR), each.join(crate::SEPARATOR)])
        .collect()
}

/// A payload of Int32 metrics, each a name, an alias and a value below 128.
fn sparkplug(seq: u8, metrics: &[(&str, u8, u8)]) -> Vec<u8> {
    let mut payload = vec![0x08, seq, 0x18, seq];
    for &(name, alias, value) in metrics {
        let mut metric = vec![0x10, alias, 0x20, 3, 0x50, value];
        if !name.is_empty() {
            metric.extend([0x0A, name.len() as u8].into_iter().chain(name.bytes()));
        }
        payload.extend([0x12, metric.len() as u8].into_iter().chain(metric));
    }
    payload
}
