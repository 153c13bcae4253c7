//! Signed blocks share their steps' topic, which keeps the two in order and under one access rule.

use gridseal_control::order::Channel;
use gridseal_intake::Delivery;
use gridseal_mqtt::Message;

/// Whose block a message is, if it is one, and how it came.
pub fn delivery(message: &Message) -> Option<(Delivery, Channel)> {
    let topic =
        Some(&message.topic).filter(|_| message.payload.starts_with(gridseal_source::MAGIC))?;
    let controller = topic.strip_prefix("gridseal/")?.strip_suffix("/step")?;
    let delivery = Delivery {
        controller: controller.to_owned(),
        steps: Vec::new(),
    };
    // What the broker itself sends again is no repeat by the source, and so no finding.
    let source = match message.retained || message.redelivered {
        true => Channel::Retained,
        false => Channel::Live,
    };
    gridseal_mqtt::topic::is_level(controller).then_some((delivery, source))
}
