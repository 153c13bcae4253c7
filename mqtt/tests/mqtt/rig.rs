//! A [`Router`] with clients that speak to it in bytes, under a clock that the test moves.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use bytes::BytesMut;
use gridseal_mqtt::broker::{Decoder, Input, Router};
use gridseal_mqtt::{Account, Message};
pub use rumqttc::v5::mqttbytes::QoS::{self, AtLeastOnce, AtMostOnce, ExactlyOnce};
pub use rumqttc::v5::mqttbytes::v5::{self, Packet};

pub const STEP: &str = "gridseal/a/step";

pub struct Rig {
    pub router: Router,
    pub now: Instant,
    decoders: Vec<Decoder>,
    unread: HashMap<u64, BytesMut>,
    closed: HashSet<u64>,
    /// Clients whose sockets take nothing more.
    pub stalled: HashSet<u64>,
}

impl Rig {
    pub fn new(accounts: Vec<Account>) -> Self {
        let mut router = Router::new(accounts);
        router.record(&["gridseal/+/step".into()]);
        Self {
            router,
            now: Instant::now(),
            decoders: Vec::new(),
            unread: HashMap::new(),
            closed: HashSet::new(),
            stalled: HashSet::new(),
        }
    }

    pub fn open() -> Self {
        Self::new(Vec::new())
    }

    /// A connection on which nothing has been said.
    pub fn dial(&mut self) -> u64 {
        self.decoders.push(Decoder::new(([127, 0, 0, 1], 1).into()));
        self.decoders.len() as u64 - 1
    }

    pub fn greet(&mut self, hello: Packet) -> (u64, v5::ConnAck) {
        let client = self.dial();
        self.send(client, hello);
        let Some(Packet::ConnAck(ack)) = self.next(client) else {
            panic!("no CONNACK");
        };
        (client, ack)
    }

    /// Connects in version 5, with a session that is kept for an hour.
    pub fn connect(&mut self, id: &str) -> u64 {
        let (client, ack) = self.greet(Packet::Connect(hello(id), None, None));
        assert_eq!(ack.code, v5::ConnectReturnCode::Success);
        client
    }

    pub fn send(&mut self, client: u64, packet: Packet) {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, None).unwrap();
        self.send_bytes(client, &bytes);
    }

    pub fn send_bytes(&mut self, client: u64, bytes: &[u8]) {
        let mut bytes = BytesMut::from(bytes);
        while let Some(input) = self.decoders[client as usize].decode(&mut bytes) {
            let is_last = input.is_last();
            self.router.handle(client, input, self.now);
            if is_last {
                break;
            }
        }
        self.flush();
    }

    pub fn subscribe(&mut self, client: u64, filter: v5::Filter) -> v5::SubscribeReasonCode {
        let request = v5::Subscribe::new(filter, None);
        self.send(
            client,
            Packet::Subscribe(v5::Subscribe { pkid: 1, ..request }),
        );
        let Some(Packet::SubAck(ack)) = self.next(client) else {
            panic!("no SUBACK");
        };
        ack.return_codes[0]
    }

    /// A new client that has subscribed at QoS 1.
    pub fn listener(&mut self, id: &str, filter: &str) -> u64 {
        let client = self.connect(id);
        self.subscribe(client, v5::Filter::new(filter, AtLeastOnce));
        client
    }

    pub fn cut(&mut self, client: u64) {
        self.router.handle(client, Input::lost(), self.now);
        self.flush();
    }

    pub fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.router.tick(self.now);
        self.flush();
    }

    /// Takes a batch and says that it is on disk.
    pub fn record(&mut self) -> Vec<Message> {
        if !self.router.has_batch() {
            return Vec::new();
        }
        let (number, messages) = self.router.take_batch();
        self.router.recorded(number);
        self.flush();
        messages
    }

    pub fn flush(&mut self) {
        loop {
            let outputs = self.router.outputs(self.now);
            if outputs.is_empty() {
                return;
            }
            for output in outputs {
                let client = output.connection;
                (self.unread.entry(client).or_default()).extend_from_slice(&output.bytes);
                self.closed.extend(output.is_last.then_some(client));
                if !self.stalled.contains(&client) {
                    self.router.written(client);
                }
            }
        }
    }

    pub fn next(&mut self, client: u64) -> Option<Packet> {
        let unread = self.unread.get_mut(&client).filter(|all| !all.is_empty())?;
        Some(Packet::read(unread, None).unwrap())
    }

    pub fn bytes(&mut self, client: u64) -> Vec<u8> {
        self.unread.remove(&client).unwrap_or_default().into()
    }

    /// The messages among all that the client has been sent.
    pub fn messages(&mut self, client: u64) -> Vec<v5::Publish> {
        let message = |packet| match packet {
            Packet::Publish(message) => Some(message),
            _ => None,
        };
        std::iter::from_fn(|| self.next(client))
            .filter_map(message)
            .collect()
    }

    pub fn topics(&mut self, client: u64) -> Vec<String> {
        let topic = |message: v5::Publish| String::from_utf8(message.topic.into()).unwrap();
        self.messages(client).into_iter().map(topic).collect()
    }

    pub fn is_closed(&self, client: u64) -> bool {
        self.closed.contains(&client)
    }
}

pub fn hello(id: &str) -> v5::Connect {
    v5::Connect {
        keep_alive: 0,
        client_id: id.into(),
        clean_start: false,
        properties: Some(v5::ConnectProperties {
            session_expiry_interval: Some(3600),
            ..v5::ConnectProperties::new()
        }),
    }
}

pub fn message(topic: &str, qos: QoS, pkid: u16) -> v5::Publish {
    v5::Publish {
        pkid,
        ..v5::Publish::new(topic, qos, "{}", None)
    }
}

pub fn publish(topic: &str, qos: QoS, pkid: u16) -> Packet {
    Packet::Publish(message(topic, qos, pkid))
}

pub fn puback(pkid: u16) -> Packet {
    Packet::PubAck(v5::PubAck::new(pkid, None))
}

/// The bytes of a packet of version 3.1.1.
pub fn old(packet: rumqttc::Packet) -> BytesMut {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, usize::MAX).unwrap();
    bytes
}
