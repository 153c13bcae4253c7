//! The thread that talks to an outside broker.
//!
//! A broker writes each packet by itself, and waking a thread for one costs both sides more than the
//! packet does. So under heavy traffic this thread naps, where no packet wakes it, and then reads many.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, EnterGuard, Runtime};

use super::metrics::Metrics;

const NAP: Duration = Duration::from_micros(400);
/// Traffic is heavy after a period with so many messages, which is two a nap.
const HEAVY: u64 = 500;
const PERIOD: Duration = Duration::from_millis(100);

pub struct BrokerThread(Option<Runtime>);

impl BrokerThread {
    pub fn start(metrics: Arc<Metrics>) -> std::io::Result<Self> {
        let traffic = Mutex::new(Traffic::new(Instant::now(), metrics.messages.get()));
        let nap_if_heavy = move || {
            let mut traffic = traffic.lock().unwrap_or_else(PoisonError::into_inner);
            if traffic.is_heavy(Instant::now(), metrics.messages.get()) {
                std::thread::sleep(NAP);
            }
        };
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("mqtt")
            .on_thread_park(nap_if_heavy)
            .enable_all()
            .build()?;
        Ok(Self(Some(runtime)))
    }

    /// While the guard lives, new tasks go to this thread.
    pub fn enter(&self) -> Option<EnterGuard<'_>> {
        self.0.as_ref().map(Runtime::enter)
    }
}

impl Drop for BrokerThread {
    /// A task may not wait for a runtime to end.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

struct Traffic {
    /// When the current period began, and the count of messages then.
    since: Instant,
    count: u64,
    was_heavy: bool,
}

impl Traffic {
    fn new(since: Instant, count: u64) -> Self {
        Self {
            since,
            count,
            was_heavy: false,
        }
    }

    /// `count` is that of all messages so far.
    fn is_heavy(&mut self, now: Instant, count: u64) -> bool {
        let periods = (now - self.since).div_duration_f64(PERIOD);
        if periods >= 1.0 {
            self.was_heavy = (count - self.count) as f64 >= periods * HEAVY as f64;
            (self.since, self.count) = (now, count);
        }
        self.was_heavy
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn traffic_is_heavy_by_the_rate_of_the_last_period() {
        let start = Instant::now();
        let mut traffic = Traffic::new(start, 0);
        let counts = [(50, 900), (100, 1000), (150, 1000), (1100, 3000)];
        let heavy =
            counts.map(|(ms, count)| traffic.is_heavy(start + Duration::from_millis(ms), count));
        assert_eq!(heavy, [false, true, true, false]);
    }
}
