//! Writing a snapshot to sled on a thread of its own.

use std::sync::Arc;
use std::thread::JoinHandle;

use super::{Snapshot, Store};
use crate::error::{Error, Result};

/// A fleet's snapshot keeps a core busy for a second, so it yields to verdicts. It does so less than
/// proving does, since the writer waits once it is a whole snapshot behind.
const NICE: i32 = 5;

/// The snapshot that is being written, if one is.
#[derive(Default)]
pub(crate) struct Flusher(Option<JoinHandle<Result<()>>>);

impl Flusher {
    /// Starts on all that the store has in memory, once the snapshot before is written.
    pub fn start(&mut self, store: Arc<Store>, snapshot: Snapshot) -> Result<()> {
        self.wait()?;
        store.freeze();
        self.0 = Some(std::thread::spawn(move || {
            // Only Linux lowers one thread's priority. A refusal costs nothing but some delay.
            if cfg!(target_os = "linux") {
                let _ = rustix::process::nice(NICE);
            }
            store.write_out(&snapshot)
        }));
        Ok(())
    }

    /// Fails if a snapshot has, and does not wait.
    pub fn check(&mut self) -> Result<()> {
        match self.0.as_ref().is_some_and(JoinHandle::is_finished) {
            true => self.wait(),
            false => Ok(()),
        }
    }

    pub fn wait(&mut self) -> Result<()> {
        let running = self.0.take();
        running.map_or(Ok(()), |running| {
            running.join().unwrap_or(Err(Error::Stopped))
        })
    }
}

impl Drop for Flusher {
    fn drop(&mut self) {
        if let Err(error) = self.wait() {
            tracing::warn!(%error, "a snapshot was not written; the next start will replay more");
        }
    }
}
