//! Sparkplug B: edge nodes' sessions here, each device's metrics in `device`, the bytes in `wire`.

mod device;
#[cfg(test)]
mod tests;
mod wire;

use std::collections::HashMap;

use prost::Message;
use serde::Deserialize;

use crate::decoder::{Command, check_size};
use crate::inbox::Inbox;
use crate::rejection::{Rejection, RejectionKind};
use crate::scalar::Scalar;
use crate::stage::{Ratings, Scaling, Signals};
use crate::time::Period;
use device::Device;
use wire::{Metric, Payload, Value};

const NAMESPACE: &str = "spBv1.0";
/// How many edge nodes and devices are remembered.
const MAX_SESSIONS: usize = 100_000;
/// How many more messages an edge node may send without a birth before it is asked again.
const REBIRTH_PATIENCE: u32 = 100;

/// The `[[sparkplug]]` table of a config: how one group's metrics become steps.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sparkplug {
    /// Every group, if absent.
    group: Option<String>,
    /// The controller's name, from `{group}`, `{node}` and `{device}`.
    controller: Option<String>,
    /// The metric that counts steps.
    step: Option<String>,
    period: Option<Period>,
    /// Whether gridseal may command an edge node to publish its births again.
    #[serde(default)]
    rebirth: bool,
    #[serde(default)]
    signals: Signals,
    #[serde(default)]
    ratings: Ratings,
    #[serde(default)]
    missing: Vec<Scalar>,
}

impl Sparkplug {
    /// The table's names and units for the law's values.
    pub fn scaling(&self) -> Scaling {
        Scaling {
            signals: self.signals.clone(),
            ratings: self.ratings.clone(),
            missing: self.missing.clone(),
        }
    }

    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let anyone = Address {
            group: "",
            kind: "",
            node: "",
            device: None,
        };
        if self
            .group
            .as_ref()
            .is_some_and(|group| group.is_empty() || group.contains(['/', '+', '#']))
        {
            Err("`group` must be one group's id; leave it out to take every group")
        } else if self.step.is_some() && self.period.is_some() {
            Err("steps are numbered by `step` or by `period`; remove one")
        } else if self.controller(&anyone).contains(['{', '}', '/', '+', '#']) {
            Err("`controller` may use {group}, {node} and {device}, and none of / + #")
        } else {
            self.scaling().check()
        }
    }

    pub(crate) fn filter(&self) -> String {
        format!("{NAMESPACE}/{}/#", self.group.as_deref().unwrap_or("+"))
    }

    pub(crate) fn matches(&self, topic: &str) -> bool {
        let mut levels = topic.split('/');
        levels.next() == Some(NAMESPACE)
            && self
                .group
                .as_deref()
                .is_none_or(|group| levels.next() == Some(group))
    }

    /// For an edge node's own metrics, `{device}` is the node.
    fn controller(&self, address: &Address<'_>) -> String {
        let template = self.controller.as_deref().unwrap_or("{device}");
        let device = address.device.unwrap_or(address.node);
        template
            .replace("{group}", address.group)
            .replace("{node}", address.node)
            .replace("{device}", device)
    }
}

struct Address<'a> {
    group: &'a str,
    /// `BIRTH`, `DATA` or `DEATH`.
    kind: &'a str,
    node: &'a str,
    device: Option<&'a str>,
}

impl<'a> Address<'a> {
    /// `None` for commands and host states, which carry no steps.
    fn parse(topic: &'a str) -> Option<Self> {
        let (group, kind, node, device) = match topic.split('/').collect::<Vec<_>>()[..] {
            [_, group, kind, node] => (group, kind.strip_prefix('N')?, node, None),
            [_, group, kind, node, device] => (group, kind.strip_prefix('D')?, node, Some(device)),
            _ => return None,
        };
        matches!(kind, "BIRTH" | "DATA" | "DEATH").then_some(Self {
            group,
            kind,
            node,
            device,
        })
    }
}

/// Every edge node that has been heard, by `group/node`.
#[derive(Debug, Default)]
pub(crate) struct Nodes {
    nodes: HashMap<String, Node>,
    sessions: usize,
}

#[derive(Debug, Default)]
struct Node {
    /// The `bdSeq` of its birth, which its death repeats.
    session: Option<u64>,
    seq: Option<u8>,
    /// Messages to go until a rebirth may be requested again.
    patience: u32,
    /// The node's own metrics are under `None`.
    devices: HashMap<Option<String>, Device>,
}

impl Nodes {
    /// Delivers a message's steps. Returns a rebirth request, if one is needed and allowed.
    pub(crate) fn read(
        &mut self,
        table: &Sparkplug,
        topic: &str,
        bytes: &[u8],
        inbox: &mut Inbox<'_, '_>,
    ) -> Option<Command> {
        let address = Address::parse(topic)?;
        let controller = table.controller(&address);
        // A node that only fronts devices is no controller, and a birth or death of a stranger is no step.
        let concerned =
            inbox.knows(&controller) || (address.kind == "DATA" && address.device.is_some());
        let seat = concerned.then(|| inbox.admit(&controller)).flatten();
        let key = format!("{}/{}", address.group, address.node);
        let full = self.sessions >= MAX_SESSIONS;
        let crowded = || {
            let cause = format_args!(
                "there are more edge nodes and devices than the limit of {MAX_SESSIONS}"
            );
            Rejection::new(RejectionKind::Limit, cause)
        };
        let payload = if full && !self.nodes.contains_key(&key) {
            Err(crowded())
        } else {
            decode(bytes)
        };
        // A message that cannot be read counts as lost: the next one's `seq` will show it.
        let payload = payload
            .map_err(|rejection| seat.map(|seat| inbox.push(seat, Err(rejection))))
            .ok()?;
        let node = self.nodes.entry(key).or_insert_with(|| {
            self.sessions += 1;
            Node::default()
        });

        let mut wants_birth = node.follow(&address, &payload);
        let mut has_values = false;
        if let Some(seat) = seat.filter(|_| address.kind != "DEATH") {
            let name = address.device.map(str::to_owned);
            if full && !node.devices.contains_key(&name) {
                inbox.push(seat, Err(crowded()));
                return None;
            }
            let device = node.devices.entry(name).or_insert_with(|| {
                self.sessions += 1;
                Device::default()
            });
            let steps = match address.kind {
                "BIRTH" => device.birth(table, &payload, seat.law),
                _ => device.data(table, &payload, seat.law),
            };
            steps.into_iter().for_each(|step| inbox.push(seat, step));
            wants_birth |= !device.is_born();
            has_values = device.has_values();
        }
        // A pattern such as `*` covers the names of nodes too, which must not make them controllers.
        if address.device.is_none() && !has_values {
            inbox.drop_bare();
        }
        (table.rebirth && wants_birth && node.may_ask())
            .then(|| rebirth_request(&address, payload.timestamp))
    }
}

impl Node {
    /// Tracks births, deaths and `seq`. True if messages were lost that a controller may have needed.
    fn follow(&mut self, address: &Address<'_>, payload: &Payload) -> bool {
        let session = payload
            .metrics
            .iter()
            .find(|metric| metric.name.as_deref() == Some("bdSeq"));
        let session = session.and_then(|metric| metric.count(None));
        let seq = payload.seq.map(|seq| seq as u8);
        self.patience = self.patience.saturating_sub(1);
        match (address.kind, address.device) {
            // The will of a connection that has been replaced already.
            ("DEATH", None)
                if session.is_some() && self.session.is_some() && session != self.session =>
            {
                false
            }
            ("BIRTH" | "DEATH", None) => {
                (self.session, self.seq, self.patience) =
                    (session, seq.filter(|_| address.kind == "BIRTH"), 0);
                self.devices.values_mut().for_each(Device::die);
                false
            }
            (kind, device) => {
                let lost = self
                    .seq
                    .zip(seq)
                    .is_some_and(|(last, seq)| seq.wrapping_sub(last) > 1);
                self.seq = seq.or(self.seq);
                if lost {
                    self.devices.values_mut().for_each(Device::forget_values);
                }
                if kind == "DEATH" {
                    self.devices
                        .get_mut(&device.map(str::to_owned))
                        .into_iter()
                        .for_each(Device::die);
                }
                lost && !self.devices.is_empty()
            }
        }
    }

    fn may_ask(&mut self) -> bool {
        let due = self.patience == 0;
        if due {
            self.patience = REBIRTH_PATIENCE;
        }
        due
    }
}

fn decode(bytes: &[u8]) -> Result<Payload, Rejection> {
    check_size(bytes)?;
    let payload = Payload::decode(bytes)
        .map_err(|_| Rejection::unreadable("the payload is not Sparkplug B protobuf"))?;
    if payload.uuid.as_deref() == Some(wire::COMPRESSED) {
        return Err(Rejection::unreadable(
            "the payload is compressed; turn compression off at the edge node",
        ));
    }
    Ok(payload)
}

/// The command bears the time of the message that prompted it, since a decoder has no clock.
fn rebirth_request(address: &Address<'_>, timestamp: Option<u64>) -> Command {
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
