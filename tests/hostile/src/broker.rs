//! What four clients send the embedded broker, between cuts, syncs, verdicts and the passing of time.
//!
//! Each piece begins with a byte whose low two bits pick the client, and whose others what happens.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use gridseal_mqtt::broker::{Decoder, Input, Router};
use gridseal_mqtt::{Account, Confinement, Login, Outgoing};
use rumqttc::v5::mqttbytes::{QoS, v5};

/// Only the login `all` may hear this verdict, or publish on its topic.
const FOREIGN: &str = "gridseal/b/verdict";
const SECRET: &[u8] = b"a verdict for somebody else";

struct Client {
    id: u64,
    decoder: Decoder,
    unread: BytesMut,
    said: Vec<u8>,
}

struct Scene {
    router: Router,
    now: Instant,
    clients: [Option<Client>; 4],
    connections: u64,
    /// Messages at QoS 1 or 2 that are on disk, less the PUBACKs that were sent.
    unacknowledged: i64,
    recorded: usize,
    /// Whether the broker has hung up on a client.
    refused: bool,
    /// Whether a client has said the secret itself.
    is_secret_out: bool,
}

/// Plays the input. No message is acknowledged early, and the confined login stays in its bounds.
pub fn run(input: &[u8]) -> bool {
    let account = |name: &str, confinement| Account {
        login: Login {
            username: name.into(),
            password: "p".into(),
        },
        confinement,
    };
    let confined = Confinement::new(
        "own".into(),
        vec!["a".into()],
        vec!["s/{controller}".into()],
    );
    let mut scene = Scene {
        router: Router::new(vec![
            account("all", None),
            account("own", Some(Arc::new(confined))),
        ]),
        now: Instant::now(),
        clients: Default::default(),
        connections: 0,
        unacknowledged: 0,
        recorded: 0,
        refused: false,
        is_secret_out: false,
    };
    scene.router.record(&["#".into()]);
    for (&what, bytes) in crate::pieces(input).filter_map(<[u8]>::split_first) {
        let slot = usize::from(what & 3);
        match what >> 2 & 7 {
            1 => scene.cut(slot),
            2 => scene.sync(),
            3 => scene.wait(bytes.len()),
            4 => scene.announce(),
            _ => scene.send(slot, bytes),
        }
        scene.listen();
        // `#` does not take topics that begin with `$`, so those are acknowledged at once.
        assert!(scene.unacknowledged >= 0 || input.contains(&b'$'));
    }
    scene.recorded > 0 && !scene.refused
}

impl Scene {
    fn send(&mut self, slot: usize, bytes: &[u8]) {
        let client = self.clients[slot].get_or_insert_with(|| {
            self.connections += 1;
            Client {
                id: self.connections,
                decoder: Decoder::new(([127, 0, 0, 1], 1).into()),
                unread: BytesMut::new(),
                said: Vec::new(),
            }
        });
        client.unread.extend_from_slice(bytes);
        client.said.extend_from_slice(bytes);
        self.is_secret_out |= holds(&client.said, SECRET);
        while let Some(input) = client.decoder.decode(&mut client.unread) {
            let is_last = input.is_last();
            self.router.handle(client.id, input, self.now);
            if is_last {
                return;
            }
        }
    }

    fn cut(&mut self, slot: usize) {
        if let Some(client) = self.clients[slot].take() {
            self.router.handle(client.id, Input::lost(), self.now);
        }
    }

    fn sync(&mut self) {
        if !self.router.has_batch() {
            return;
        }
        let (number, messages) = self.router.take_batch();
        for message in &messages {
            let topic = message.topic.as_str();
            let is_own = ["gridseal/a", "s/a"].contains(&topic) || topic.starts_with("gridseal/a/");
            assert!(message.sender.is_none() || (is_own && topic != "gridseal/a/verdict"));
            self.unacknowledged += i64::from(message.confirmed);
        }
        self.recorded += messages.len();
        self.router.recorded(number);
    }

    fn wait(&mut self, doublings: usize) {
        self.now += Duration::from_secs(1 << doublings.min(20));
        self.router.tick(self.now);
    }

    fn announce(&mut self) {
        let verdict = Outgoing {
            topic: FOREIGN.into(),
            payload: SECRET.into(),
            confirmed: true,
        };
        assert_eq!(self.router.announce(vec![verdict], self.now), 0);
    }

    fn listen(&mut self) {
        for output in self.router.outputs(self.now) {
            self.unacknowledged -= pubacks(&output.bytes);
            let is_it = |client: &Client| client.id == output.connection;
            if let Some(slot) = self.clients.iter_mut().find(|slot| slot.iter().any(is_it)) {
                let is_unconfined = slot.iter().any(|client| holds(&client.said, b"\0\x03all"));
                assert!(is_unconfined || self.is_secret_out || !holds(&output.bytes, SECRET));
                self.refused |= slot.take_if(|_| output.is_last).is_some();
            }
            self.router.written(output.connection);
        }
    }
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// How many messages `packets` acknowledge. They must be whole.
fn pubacks(mut packets: &[u8]) -> i64 {
    let mut count = 0;
    while !packets.is_empty() {
        let header = rumqttc::check(packets.iter(), usize::MAX).unwrap();
        let (packet, rest) = packets.split_at(header.frame_length());
        count += i64::from(matches!(packet, [0x40, 2, _, _] | [0x40, _, _, _, 0, ..]));
        packets = rest;
    }
    count
}

/// Sessions in both versions, with each kind of packet.
pub fn seeds() -> Vec<Vec<u8>> {
    let (cut, sync, wait, verdict) = (vec![4], vec![8], vec![12, 0, 0], vec![16]);
    let new = |slot: u8, packet: v5::Packet| {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, None).unwrap();
        [&[slot], &bytes[..]].concat()
    };
    let hello = |slot, name: &str| {
        let connect = v5::Connect {
            keep_alive: 5,
            client_id: "c".into(),
            clean_start: false,
            properties: Some(v5::ConnectProperties {
                session_expiry_interval: Some(9),
                receive_maximum: Some(2),
                max_packet_size: Some(99),
                ..v5::ConnectProperties::new()
            }),
        };
        let will = v5::LastWill::new("s/a", "w", QoS::AtLeastOnce, true, None);
        new(
            slot,
            v5::Packet::Connect(connect, Some(will), Some(v5::Login::new(name, "p"))),
        )
    };
    let subscribe = |slot, filter: &str| {
        let request = v5::Subscribe::new(v5::Filter::new(filter, QoS::ExactlyOnce), None);
        new(
            slot,
            v5::Packet::Subscribe(v5::Subscribe { pkid: 1, ..request }),
        )
    };
    let publish = |topic: &str, qos| {
        let properties = v5::PublishProperties {
            topic_alias: Some(1),
            message_expiry_interval: Some(3),
            user_properties: vec![("k".into(), "v".into())],
            ..Default::default()
        };
        let mut message = v5::Publish::new(topic, qos, "{}", Some(properties));
        (message.pkid, message.retain) = (1, true);
        new(0, v5::Packet::Publish(message))
    };
    let step = publish("gridseal/a/step", QoS::AtLeastOnce);
    let answers = b"\x01\x40\x02\0\x01\x50\x02\0\x02\x70\x02\0\x02\xC0\0\xA2\x06\0\x02\0\0\x01#";
    let old_hello = b"\0\x10\x15\0\x04MQTT\x04\xC0\0\0\0\x01c\0\x03own\0\x01p".to_vec();
    let old_work = b"\0\x82\x06\0\x01\0\x01#\x01\x32\x08\0\x03s/a\0\x01x\x34\x08\0\x03s/a\0\x02x";
    [
        vec![
            hello(0, "own"),
            subscribe(0, "#"),
            step.clone(),
            verdict.clone(),
            sync.clone(),
        ],
        vec![
            hello(0, "own"),
            hello(1, "all"),
            subscribe(1, "$share/g/gridseal/+/+"),
            step,
            publish("", QoS::ExactlyOnce),
            sync.clone(),
            answers.into(),
            cut,
            wait,
            hello(0, "own"),
            b"\0\x62\x02\0\x01".into(),
        ],
        vec![old_hello, old_work.into(), sync, verdict],
    ]
    .map(|pieces| pieces.join(crate::SEPARATOR))
    .into()
}
