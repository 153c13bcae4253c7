//! Sparkplug B: the config's table here, edge nodes' sessions in `node`, each device's metrics in
//! `device`, the bytes in `wire`.

mod aliases;
mod device;
mod node;
mod rebirth;
mod sample;
#[cfg(test)]
mod tests;
mod wire;

use serde::Deserialize;

use crate::draft::Draft;
use crate::scalar::Scalar;
use crate::stage::{Clock, Partial, Ratings, Rules, Scaling, Signals};
use crate::time::Period;
pub(crate) use node::Nodes;
pub use rebirth::Command;

const NAMESPACE: &str = "spBv1.0";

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

    pub(crate) fn rules(&self, table: usize) -> Rules {
        Rules {
            table,
            lasts: true,
            scaling: self.scaling(),
            partial: Partial::Hold,
            clock: Clock::Device,
            period: self.period,
            counted: self.step.is_some(),
        }
    }

    /// The count or period that a part is of, if it says.
    fn place(&self, part: &Draft) -> Option<u64> {
        self.period
            .map_or(part.number, |period| period.number(part.time?, None))
    }

    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let anyone = Address {
            group: "",
            kind: Kind::Data,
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Birth,
    Data,
    Death,
}

struct Address<'a> {
    group: &'a str,
    kind: Kind,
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
        let kind = match kind {
            "BIRTH" => Kind::Birth,
            "DATA" => Kind::Data,
            "DEATH" => Kind::Death,
            _ => return None,
        };
        Some(Self {
            group,
            kind,
            node,
            device,
        })
    }
}
