//! Pacing reconnection.

use std::time::Duration;

use super::Endpoint;
use crate::Error;

/// A connection that lasted this long starts the count of failures afresh.
const SOUND: Duration = Duration::from_secs(20);

/// Waits ever longer, and logs each cause of failure once rather than once an attempt.
#[derive(Default)]
pub struct Retry {
    failures: u32,
    cause: String,
}

impl Retry {
    /// Waits before the next attempt, after a connection that `lasted` so long has ended with `error`.
    pub async fn pause(
        &mut self,
        purpose: &str,
        endpoint: &Endpoint,
        error: &Error,
        lasted: Duration,
    ) {
        if lasted > SOUND {
            *self = Self::default();
        }
        let cause = error.to_string();
        if cause != self.cause {
            tracing::warn!(broker = %endpoint, cause, "no connection for {purpose}; retrying");
            self.cause = cause;
        }
        tokio::time::sleep(Duration::from_millis(50 << self.failures.min(5))).await;
        self.failures = self.failures.saturating_add(1);
    }

    /// The next pause is the shortest.
    pub fn hurry(&mut self) {
        self.failures = 0;
    }
}
