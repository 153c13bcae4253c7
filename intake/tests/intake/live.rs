//! A decoder as the daemon drives it, on a clock that the test moves.

use std::time::Duration;

use gridseal_control::{Law, Step};
use gridseal_intake::{
    Decoder, Delivery, Mapping, Overdue, Profile, Reception, Rejection, Sparkplug,
};

use crate::{NOON, lag_law};

const TICK: Duration = Duration::from_millis(100);

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Tables {
    mapping: Vec<Mapping>,
    sparkplug: Vec<Sparkplug>,
}

pub struct Live {
    pub decoder: Decoder,
    pub law: Law,
    pub time: i64,
    /// All that has come out and has not been taken.
    pub out: Vec<Result<Step, Rejection>>,
}

pub fn decoder(config: &str) -> Decoder {
    let tables: Tables = toml::from_str(config).unwrap();
    Decoder::new(&tables.mapping, &tables.sparkplug).unwrap()
}

/// The config of one mapping on `site/<controller>`.
pub fn mapping(keys: &str) -> String {
    format!("[[mapping]]\ntopic = 'site/{{controller}}'\n{keys}")
}

/// The fields `v` and `q`, with at most 30 s between steps.
pub fn sampled_law() -> Law {
    let law = "name = 'band'\ndecimals = 4\nmax_interval = '30s'\ninputs = { v = [0, 2], q = [-1, 1] }\n\
               [[require]]\nname = 'band'\nthat = 'q <= v'";
    Law::parse(law).unwrap()
}

impl Live {
    pub fn new(config: &str) -> Self {
        let mut decoder = decoder(config);
        decoder.subscribed();
        Self {
            decoder,
            law: lag_law(),
            time: NOON,
            out: Vec::new(),
        }
    }

    pub fn receive(&mut self, topic: &str, payload: &[u8], mark: fn(&mut Reception)) -> &mut Self {
        let mut reception = Reception::at(self.time);
        reception.confirmed = true;
        mark(&mut reception);
        let law = &self.law;
        let decoded = (self.decoder).receive(topic, payload, reception, |_| {
            Some(Profile { law, key: None })
        });
        let steps = decoded
            .deliveries
            .into_iter()
            .flat_map(|Delivery { steps, .. }| steps);
        self.out.extend(steps);
        self
    }

    pub fn send_to(&mut self, topic: &str, payload: &str) -> &mut Self {
        self.receive(topic, payload.as_bytes(), |_| {})
    }

    pub fn send(&mut self, payload: &str) -> &mut Self {
        self.send_to("site/inv", payload)
    }

    pub fn wait(&mut self, seconds: u32) -> &mut Self {
        for _ in 0..10 * seconds {
            self.time += 100_000;
            let overdue = self.decoder.tick(TICK, self.time);
            self.keep(overdue);
        }
        self
    }

    pub fn keep(&mut self, overdue: Vec<Overdue>) -> &mut Self {
        self.out
            .extend(overdue.into_iter().flat_map(|late| late.delivery.steps));
        self
    }

    /// Each new step as `number [values]`, each rejection as its cause.
    pub fn take(&mut self) -> Vec<String> {
        let brief = |step: Step| format!("{} {:?}", step.number, step.values);
        (self.out.drain(..))
            .map(|step| step.map_or_else(|why| why.cause, brief))
            .collect()
    }

    /// The one new thing is a rejection with these words.
    #[track_caller]
    pub fn rejects(&mut self, words: &str) {
        let said = self.take();
        assert!(said.len() == 1 && said[0].contains(words), "{said:?}");
    }
}
