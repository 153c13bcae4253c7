//! More than one machine, on NATS JetStream. The queue, the copies and their consensus are NATS's.
//!
//! - `work`: a [`Dispatcher`] has jobs proved by any number of [`Worker`]s.
//! - `replica`: each [`Member`] holds a copy of one log. The primary writes its journal to a
//!   stream, and standbys follow it.
//!
//! What this page lists is for outside use, and all of it needs a multi-threaded tokio runtime.
//!
//! ```
//! use gridseal_cluster::{Nats, Worker};
//!
//! async fn prove_for_daemons(nats: Nats) {
//!     let worker = Worker::new(nats, "rack-4".into(), |job, seed| {
//!         gridseal_proofs::prove(&job.law, job.chain, &job.windows, seed)
//!             .map_err(|error| error.to_string())
//!     });
//!     worker.run().await;
//! }
//! ```

mod error;
mod nats;
mod replica;
mod work;

pub use error::Error;
pub use nats::{Access, Login, Nats, Party, Server};
pub use replica::{Handover, Member, Mode, NODE_FILE, Replication, Role, Settings, Turn};
pub use work::{Dispatcher, Patience, Worker};

/// A name that nobody else will choose.
fn random_name() -> String {
    let digits = gridseal_control::Digest(gridseal_proofs::Seed::fresh().0).to_string();
    digits[..24].to_owned()
}
