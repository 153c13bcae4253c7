//! Signals from the operator, and word back to the service manager.

use std::io;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub enum Instruction {
    Stop,
    Reload,
}

/// How a daemon's run came to an end.
pub enum Ending {
    Stopped,
    NewRole,
}

pub struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hangup: Signal,
}

impl Signals {
    pub fn listen() -> io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hangup: signal(SignalKind::hangup())?,
        })
    }

    /// Waits for the instruction to stop, where there is nothing to reload.
    pub async fn stop(&mut self) {
        while let Instruction::Reload = self.next().await {
            tracing::info!("nothing is reloaded in this role");
        }
    }

    pub async fn next(&mut self) -> Instruction {
        tokio::select! {
            _ = self.terminate.recv() => Instruction::Stop,
            _ = self.interrupt.recv() => Instruction::Stop,
            _ = self.hangup.recv() => Instruction::Reload,
        }
    }
}

/// Tells systemd, if it started us.
pub fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}
