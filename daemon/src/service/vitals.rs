//! Noticing that a thread or task that the daemon needs has ended.

use tokio::sync::watch;
use tokio::task::JoinHandle;

/// The parts that must run for as long as the daemon does.
#[derive(Clone, Default)]
pub struct Vitals {
    first_death: watch::Sender<Option<String>>,
}

/// Held by a part while it lives. However the part ends, by a panic too, this is dropped.
pub struct Pulse {
    name: String,
    vitals: Vitals,
}

impl Drop for Pulse {
    fn drop(&mut self) {
        let name = std::mem::take(&mut self.name);
        (self.vitals.first_death).send_modify(|first| _ = first.get_or_insert(name));
    }
}

impl Vitals {
    pub fn pulse(&self, name: &str) -> Pulse {
        let (name, vitals) = (name.to_owned(), self.clone());
        Pulse { name, vitals }
    }

    /// Runs `part` on a thread of its own.
    pub fn thread(&self, name: &str, part: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
        let pulse = self.pulse(name);
        let thread = std::thread::Builder::new().name(name.into());
        let spawned = thread.spawn(move || {
            let _pulse = pulse;
            part();
        });
        spawned.map(drop)
    }

    /// Runs `part` as a task.
    pub fn task(&self, name: &str, part: impl Future + Send + 'static) -> JoinHandle<()> {
        let pulse = self.pulse(name);
        tokio::spawn(async move {
            let _pulse = pulse;
            part.await;
        })
    }

    /// The error to end with, if a part has ended. Parts also end when the daemon stops, so this
    /// means nothing after that has begun.
    pub fn failure(&self) -> Option<anyhow::Error> {
        let name = self.first_death.borrow().clone()?;
        Some(anyhow::anyhow!(
            "the daemon's {name:?} part has died, and it cannot go on without"
        ))
    }

    /// Waits until a part has ended.
    pub async fn death(&self) {
        // We hold a sender, so the channel stays open.
        let _ = self.first_death.subscribe().wait_for(Option::is_some).await;
    }
}
