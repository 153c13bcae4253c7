//! Whether the daemon can do its job right now.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

pub const STANDBY: &str = "this daemon is a standby, which only serves reads";

#[derive(Clone)]
pub struct Health {
    /// The controllers for which the alarm of silence stands.
    pub silent: Arc<HashSet<Arc<str>>>,
    pub broker: Connection,
    /// Why the subscription was last lost or refused.
    pub broker_failure: Option<String>,
    /// Why the ledger takes no more writes. Only a restart, with its recovery, clears this.
    pub write_failure: Option<String>,
    pub standby: bool,
    pub stopping: bool,
}

/// The state of the subscription, and since when it has held.
#[derive(Clone, Copy)]
pub enum Connection {
    Up(Instant),
    Down(Instant),
}

impl Default for Health {
    fn default() -> Self {
        Self {
            silent: Arc::default(),
            broker: Connection::Down(Instant::now()),
            broker_failure: None,
            write_failure: None,
            standby: false,
            stopping: false,
        }
    }
}

impl Health {
    pub fn is_subscribed(&self) -> bool {
        matches!(self.broker, Connection::Up(_))
    }

    /// Why the daemon is not ready, if it is not.
    pub fn readiness(&self) -> Result<(), String> {
        match &self.write_failure {
            Some(cause) => Err(format!("the ledger cannot be written: {cause}")),
            None if self.standby => Err(STANDBY.into()),
            None if self.stopping => Err("the daemon is stopping".into()),
            None if !self.is_subscribed() => Err(match &self.broker_failure {
                Some(cause) => format!("not subscribed to the broker: {cause}"),
                None => "not subscribed to the broker".into(),
            }),
            None => Ok(()),
        }
    }
}
