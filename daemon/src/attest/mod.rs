//! Signing steps beside their meter.
//!
//! An `input` feeds steps to the `signer`, which writes them and their blocks to the `spool`. The `courier`
//! takes messages from there to the broker. Nothing is sent before it is on disk, so a restart sends the
//! same bytes again and never signs anew.

mod courier;
pub mod input;
mod layout;
mod signed;
mod signer;
mod spool;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use gridseal_audit::SignerKey;
use gridseal_control::Step;
use gridseal_mqtt::{Endpoint, Receipt};
use tokio::sync::oneshot;

pub use layout::Layout;
pub use signer::{Signer, Tally};
use spool::Spool;

/// The steps in a full block, unless another number is asked for.
pub const BLOCK_STEPS: u16 = 1024;

/// How long a stop waits for the broker to take what is left.
const GRACE: Duration = Duration::from_secs(5);

pub struct Settings {
    pub layout: Layout,
    pub key: SignerKey,
    pub spool: PathBuf,
    /// A block is signed at this many steps, or this long after its first.
    pub block_steps: usize,
    pub block_age: Duration,
}

enum Fed {
    /// The receipt is redeemed once the steps are on disk.
    Steps(Vec<Step>, Option<Receipt>),
    End,
}

/// The way to the signer.
#[derive(Clone)]
pub struct Feed(mpsc::SyncSender<Fed>);

impl Feed {
    /// Waits for room, and fails once the signer has stopped.
    pub fn send(&self, steps: Vec<Step>, receipt: Option<Receipt>) -> Result<()> {
        (self.0.send(Fed::Steps(steps, receipt))).map_err(|_| anyhow!("signing has stopped"))
    }

    fn end(&self) {
        // A signer that has stopped reports its own cause.
        let _ = self.0.send(Fed::End);
    }
}

/// Signs and delivers what `input` feeds, until that has returned and the broker has all, or until `stop`.
pub async fn run(
    signer: Signer,
    broker: &Endpoint,
    input: impl FnOnce(&Feed) -> Result<()> + Send + 'static,
    stop: impl Future<Output = ()>,
) -> Result<Tally> {
    let (spool, topic) = (Arc::clone(signer.spool()), signer.topic());
    let (sender, fed) = mpsc::sync_channel(8);
    let (feed, ender) = (Feed(sender.clone()), Feed(sender));
    let (read, mut was_read) = oneshot::channel();
    thread::spawn(move || {
        let _ = read.send(input(&feed));
        feed.end();
    });
    let (signed, was_signed) = oneshot::channel();
    thread::spawn(move || drop(signed.send(signer.serve(&fed))));
    let is_all_signed = AtomicBool::new(false);
    let delivered = async {
        let signer = was_signed.await.context("the signer has failed")??;
        is_all_signed.store(true, Ordering::Relaxed);
        spool.emptied().await;
        signer.close()
    };
    let stopped = async {
        stop.await;
        thread::spawn(move || ender.end());
        tokio::time::sleep(GRACE).await;
    };
    let left = |spool: &Spool| format!("what is not delivered stays in {}", spool.dir().display());
    let tally = tokio::select! {
        tally = delivered => tally?,
        error = courier::run(&spool, broker, &topic, &is_all_signed) => {
            return Err(error.context(format!("cannot deliver to {broker}; {}", left(&spool))));
        }
        () = stopped => return Err(anyhow!("stopped before the broker had all; {}", left(&spool))),
    };
    was_read.try_recv().unwrap_or(Ok(())).map(|()| tally)
}
