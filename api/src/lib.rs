//! REST routes, roles and the console.
//!
//! [`router`] serves a ledger's [`Reader`], and asks the [`Backend`] for every write. Those, its
//! [`Settings`] and the [`TokenFile`] are meant for outside use.
//!
//! ```
//! use gridseal_api::{Role, TokenFile};
//!
//! # let data_dir = tempfile::tempdir()?;
//! let tokens = TokenFile::in_dir(data_dir.path());
//! let (_, secret) = tokens.create(Some("compliance"), Role::Auditor)?;
//! println!("Authorization: Bearer {secret}");
//! assert_eq!(tokens.read()?.map(|all| all.len()), Some(1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! - `routes` lists every route with who may call it.
//! - `access` decides who is calling. `guard` holds them to their role, and logs refusals and disclosures of values.
//! - `rest` answers in JSON and describes itself in OpenAPI; `console` answers in HTML.

mod access;
mod app;
mod console;
mod download;
mod extract;
mod guard;
mod problem;
mod rest;
mod routes;
mod time;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use gridseal_ledger::{Committed, Input, Reader};
use tokio::sync::broadcast;

pub use access::{Role, TOKEN_FILE, Token, TokenError, TokenFile};

/// What the API needs from the daemon around it.
pub trait Backend: Send + Sync + 'static {
    /// Why the daemon is not subscribed and able to write, if it is not.
    fn readiness(&self) -> Result<(), String>;

    /// The controllers for which the alarm of silence stands.
    fn silent(&self) -> Arc<HashSet<Arc<str>>>;

    /// The controllers that are configured by name. A report lists them even if they never spoke.
    fn named(&self) -> Vec<String> {
        Vec::new()
    }

    /// The metrics in Prometheus's text format. They must hold no control value.
    fn metrics(&self) -> String;

    /// Has the recorder do `inputs`, and blocks until that is durable.
    fn write(&self, inputs: Vec<Input>) -> Result<(), String>;

    /// Every commit from now on that has news.
    fn feed(&self) -> broadcast::Receiver<Arc<Committed>>;
}

/// Where the API runs.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The directory that holds the [`TOKEN_FILE`].
    pub data_dir: PathBuf,
    /// The address that it is served on.
    pub listen: SocketAddr,
    /// Whether it is served over TLS.
    pub https: bool,
}

/// Why the API will not start.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Anyone on the network would be an operator.
    #[error(
        "the API would listen on {0} without tokens; make one with `gridseal token create`, or listen on loopback"
    )]
    Unprotected(SocketAddr),
    /// The token file cannot be used.
    #[error(transparent)]
    Tokens(#[from] TokenError),
}

/// Every route. Serve it with `ConnectInfo<SocketAddr>`, so that the access log can name peers.
pub fn router(
    ledger: Reader,
    backend: Arc<dyn Backend>,
    settings: Settings,
) -> Result<axum::Router, Error> {
    let gate = access::Gate::new(&settings)?;
    Ok(routes::all(app::App::new(ledger, backend, gate)))
}
