//! Takes the spool's messages to the broker in order, through any outage.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::ErrorKind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use anyhow::Result;
use gridseal_mqtt::client::Retry;
use gridseal_mqtt::{Client, Endpoint, Error, Notice, Outgoing};

use super::spool::Spool;

/// Messages that may be on their way at once. A cut connection repeats at most so many.
const IN_FLIGHT: usize = 16;

/// Returns only with a cause that waiting will not mend. A certificate may only have lapsed, so
/// it is no such cause while steps still come that would be lost: until `is_all_signed`.
pub async fn run(
    spool: &Spool,
    broker: &Endpoint,
    topic: &str,
    is_all_signed: &AtomicBool,
) -> anyhow::Error {
    let (mut retry, mut has_connected) = (Retry::default(), false);
    loop {
        let began = Instant::now();
        let Err(error) = deliver(spool, broker, topic, &mut has_connected).await;
        let is_final = |cause| {
            is_wrong_setting(cause) || (is_wrong_certificate(cause) && is_all_signed.load(Relaxed))
        };
        match error.downcast_ref() {
            Some(cause) if has_connected || !is_final(cause) => {
                retry.pause("steps", broker, cause, began.elapsed()).await;
            }
            _ => return error,
        }
    }
}

fn is_wrong_setting(error: &Error) -> bool {
    match error {
        Error::Refused(cause) => !cause.contains("unavailable") && !cause.contains("busy"),
        other => matches!(other, Error::Protocol(_)),
    }
}

/// So TLS reports a certificate that either side refuses.
fn is_wrong_certificate(error: &Error) -> bool {
    matches!(error, Error::Tls(cause) | Error::Io(cause) if cause.kind() == ErrorKind::InvalidData)
}

async fn deliver(
    spool: &Spool,
    broker: &Endpoint,
    topic: &str,
    has_connected: &mut bool,
) -> Result<Infallible> {
    let mut client = Client::connect(broker, &Client::random_id("gridseal-attest")?).await?;
    *has_connected = true;
    // The oldest waiting messages, each by its number until it is acknowledged.
    let mut sent: VecDeque<Option<u64>> = VecDeque::new();
    loop {
        while sent.len() < IN_FLIGHT
            && let Some(payload) = spool.message(sent.len())?
        {
            let message = Outgoing {
                topic: topic.to_owned(),
                payload: payload.into(),
                confirmed: true,
            };
            sent.push_back(Some(client.publish(&message).await?));
        }
        let notice = tokio::select! {
            notice = client.next() => notice?,
            () = spool.filled_past(sent.len()), if sent.len() < IN_FLIGHT => continue,
        };
        if let Notice::Acknowledged { number, refusal } = notice {
            refusal.map_or(Ok(()), |cause| Err(Error::Dismissed(cause)))?;
            sent.iter_mut()
                .for_each(|own| _ = own.take_if(|own| *own == number));
        }
        while sent.front() == Some(&None) {
            spool.delivered()?;
            sent.pop_front();
        }
        if !sent.is_empty() && spool.waiting() == sent.len() {
            client.nudge()?;
        }
    }
}
