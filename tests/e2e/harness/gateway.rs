//! An MQTT client that publishes steps and hears verdicts.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use rumqttc::{Client, Event, MqttOptions, Packet, QoS};
use serde_json::Value;

use super::{lag_step, wait_for, wait_until};

#[derive(Default)]
struct Heard {
    subscribed: bool,
    confirmed: usize,
    verdicts: Vec<(String, Value)>,
}

pub struct Gateway {
    client: Client,
    sent: AtomicUsize,
    heard: Arc<Mutex<Heard>>,
}

impl Gateway {
    /// Connects, and subscribes to every verdict. It does not reconnect.
    pub fn connect(broker: SocketAddr) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        let id = format!("gateway-{}", NEXT.fetch_add(1, Ordering::Relaxed));
        let mut options = MqttOptions::new(id, broker.ip().to_string(), broker.port());
        options.set_max_packet_size(64 << 20, 64 << 20);
        let (client, mut connection) = Client::new(options, 256);
        let mut network = rumqttc::NetworkOptions::new();
        network.set_tcp_nodelay(true);
        network.set_connection_timeout(60);
        connection.eventloop.set_network_options(network);
        client
            .subscribe("gridseal/+/verdict", QoS::AtLeastOnce)
            .unwrap();

        let heard = Arc::new(Mutex::new(Heard::default()));
        let ears = heard.clone();
        std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                let mut heard = ears.lock().unwrap();
                match event {
                    Event::Incoming(Packet::SubAck(_)) => heard.subscribed = true,
                    Event::Incoming(Packet::PubAck(_)) => heard.confirmed += 1,
                    Event::Incoming(Packet::Publish(message)) => {
                        let controller = message.topic.split('/').nth(1).unwrap().to_owned();
                        heard.verdicts.push((
                            controller,
                            serde_json::from_slice(&message.payload).unwrap(),
                        ));
                    }
                    _ => {}
                }
            }
        });
        wait_until("the gateway to subscribe", || {
            heard.lock().unwrap().subscribed
        });
        Self {
            client,
            sent: AtomicUsize::new(0),
            heard,
        }
    }

    pub fn publish_to(&self, topic: &str, payload: impl Into<Vec<u8>>, retain: bool) {
        self.sent.fetch_add(1, Ordering::Relaxed);
        self.client
            .publish(topic, QoS::AtLeastOnce, retain, payload)
            .unwrap();
    }

    /// Publishes to a controller's step topic.
    pub fn publish(&self, controller: &str, payload: impl Into<Vec<u8>>) {
        self.publish_to(&format!("gridseal/{controller}/step"), payload, false);
    }

    /// The same at QoS 0.
    pub fn publish_unconfirmed(&self, controller: &str, payload: String) {
        let topic = format!("gridseal/{controller}/step");
        (self.client.publish(topic, QoS::AtMostOnce, false, payload)).unwrap();
    }

    /// Publishes steps that obey the lag law.
    pub fn obey(&self, controller: &str, steps: impl IntoIterator<Item = u64>) {
        for step in steps {
            self.publish(controller, lag_step(step));
        }
    }

    /// How many messages the broker has confirmed so far.
    pub fn confirmed(&self) -> u64 {
        self.heard.lock().unwrap().confirmed as u64
    }

    /// Waits until the broker has confirmed all that was published.
    pub fn flush(&self) {
        wait_until("the broker's confirmations", || {
            self.heard.lock().unwrap().confirmed >= self.sent.load(Ordering::Relaxed)
        });
    }

    /// The verdicts heard so far for a controller.
    pub fn verdicts(&self, controller: &str) -> Vec<Value> {
        let heard = self.heard.lock().unwrap();
        heard
            .verdicts
            .iter()
            .filter(|(name, _)| name == controller)
            .map(|(_, verdict)| verdict.clone())
            .collect()
    }

    /// Waits for `count` verdicts or more.
    #[track_caller]
    pub fn wait_verdicts(&self, controller: &str, count: usize) -> Vec<Value> {
        let what = format!("{count} verdicts for {controller}");
        wait_for(&what, || {
            Some(self.verdicts(controller)).filter(|verdicts| verdicts.len() >= count)
        })
    }

    /// The same, as words such as `3 accepted`.
    #[track_caller]
    pub fn wait_words(&self, controller: &str, count: usize) -> Vec<String> {
        let words = |verdict: &Value| {
            format!(
                "{} {}",
                verdict["step"],
                verdict["verdict"].as_str().unwrap()
            )
        };
        self.wait_verdicts(controller, count)
            .iter()
            .map(words)
            .collect()
    }
}
