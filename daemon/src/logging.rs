//! Logs, as text or JSON, on standard error.

use std::io::{self, IsTerminal};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// The shape of a log line.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Installs the logger. `GRIDSEAL_LOG` overrides `level`.
pub fn start(format: Format, level: LevelFilter) {
    let wanted = std::env::var("GRIDSEAL_LOG").unwrap_or_else(|_| level.to_string());
    // The NATS client reports each try at reconnecting. The HTTP client's lines hold tokens and the
    // webhook's address, and sled's trace lines may hold its records.
    let quiet = "async_nats=off,ureq=off,sled=warn";
    let filter = EnvFilter::new(format!("{wanted},{quiet}"));
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .with_target(false);
    match format {
        Format::Text => logger.with_ansi(io::stderr().is_terminal()).init(),
        Format::Json => logger.json().flatten_event(true).init(),
    }
}
