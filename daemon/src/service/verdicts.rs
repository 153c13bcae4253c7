//! Verdicts as gateways receive them.

use gridseal_control::order::{Channel, Verdict};
use gridseal_ledger::{Notice, Particulars};
use gridseal_mqtt::{Outgoing, topic};

use crate::clock;
use crate::config::Verdicts;

#[derive(serde::Serialize)]
struct Payload<'a> {
    step: Option<u64>,
    /// Under a sampled law, by which the gateway knows its step.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    verdict: Verdict,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    broken: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

/// The message that announces a verdict, unless nobody is waiting for it.
pub fn announce(notice: &Notice, more: &Particulars, wanted: Verdicts) -> Option<Outgoing> {
    let routine = matches!(
        notice.verdict,
        Verdict::Accepted | Verdict::Anchor | Verdict::Duplicate
    );
    let unasked = match notice.source {
        Channel::Live => false,
        Channel::Retained => notice.verdict == Verdict::Duplicate,
        Channel::Imported => true,
    };
    if unasked || (routine && wanted == Verdicts::Findings) || !topic::is_level(&notice.controller)
    {
        return None;
    }
    let reason = notice
        .reason
        .as_deref()
        .filter(|_| notice.verdict != Verdict::Accepted);
    let payload = Payload {
        step: notice.step,
        time: more.time.map(clock::format),
        verdict: notice.verdict,
        broken: &more.broken,
        reason,
    };
    Some(Outgoing {
        topic: format!("gridseal/{}/verdict", notice.controller),
        payload: serde_json::to_vec(&payload).ok()?.into(),
        confirmed: true,
    })
}

/// Whether a topic carries verdicts. A wide filter brings our own back, and answering them would
/// never end.
pub fn is_verdict_topic(topic: &str) -> bool {
    let controller = topic
        .strip_prefix("gridseal/")
        .and_then(|rest| rest.strip_suffix("/verdict"));
    controller.is_some_and(|name| !name.contains('/'))
}
