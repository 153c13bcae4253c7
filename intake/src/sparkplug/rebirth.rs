//! Asking an edge node for its births again. A birth can be large and a link narrow, so each request
//! makes the next wait longer, whether or not it was answered.

use prost::Message;

use super::wire::{self, Metric, Payload, Value};
use super::{Address, NAMESPACE};

/// A message that gridseal should publish, at QoS 0 and not retained.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Command {
    /// Its topic.
    pub topic: String,
    /// Its payload.
    pub payload: Vec<u8>,
}

const SECOND: i64 = 1_000_000;
const FIRST_WAIT: i64 = 5 * SECOND;
const LONGEST_WAIT: i64 = 3600 * SECOND;
/// What a message counts for where nobody tells the time.
const MESSAGE: i64 = FIRST_WAIT / 100;

#[derive(Debug, Default)]
pub(super) struct Backoff {
    messages: i64,
    /// When the last request was made, and how long the next must wait.
    asked: Option<(i64, i64)>,
}

impl Backoff {
    /// Notes a message, and tells whether to ask now.
    pub(super) fn ask(&mut self, is_wanted: bool, now: Option<i64>) -> bool {
        self.messages += 1;
        let now = now.unwrap_or(self.messages * MESSAGE);
        let wait = match self.asked {
            _ if !is_wanted => return false,
            Some((then, wait)) if now - then < wait => return false,
            // A node that has needed nothing for a while has a fresh start.
            Some((then, wait)) if now - then < 10 * wait.max(60 * SECOND) => {
                (wait * 4).min(LONGEST_WAIT)
            }
            _ => FIRST_WAIT,
        };
        self.asked = Some((now, wait));
        true
    }
}

/// The command bears the time of the message that prompted it, since a decoder has no clock.
pub(super) fn request(address: &Address<'_>, timestamp: Option<u64>) -> Command {
    let metric = Metric {
        name: Some("Node Control/Rebirth".to_owned()),
        timestamp,
        datatype: Some(wire::BOOLEAN),
        value: Some(Value::Boolean(true)),
        ..Metric::default()
    };
    Command {
        topic: format!("{NAMESPACE}/{}/NCMD/{}", address.group, address.node),
        payload: Payload {
            timestamp,
            metrics: vec![metric],
            ..Payload::default()
        }
        .encode_to_vec(),
    }
}
