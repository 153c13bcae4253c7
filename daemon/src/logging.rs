//! Logs, as text or JSON, on standard error.

use std::io::{self, IsTerminal};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// The shape of a log line.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Installs the logger. `GRIDSEAL_LOG` overrides `level`, as in `debug` or `warn,gridseal_mqtt=debug`.
pub fn start(format: Format, level: LevelFilter) {
    let filter = filter(&std::env::var("GRIDSEAL_LOG").unwrap_or_else(|_| level.to_string()));
    let logger = tracing_subscriber::fmt()
        .with_max_level(LevelFilter::TRACE)
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .with_target(false);
    match format {
        Format::Text => (logger
            .with_ansi(io::stderr().is_terminal())
            .finish()
            .with(filter))
        .init(),
        Format::Json => (logger.json().flatten_event(true).finish().with(filter)).init(),
    }
}

fn filter(wanted: &str) -> Targets {
    let is_usable = |directive: &&str| {
        let parsed = directive.parse::<Targets>();
        (parsed.inspect_err(|error| note!("ignoring {directive:?} in GRIDSEAL_LOG: {error}")))
            .is_ok()
    };
    let directives = wanted
        .split(',')
        .map(str::trim)
        .filter(|text| !text.is_empty());
    // The NATS client reports each try at reconnecting. The HTTP client's lines hold tokens and the
    // webhook's address, and sled's trace lines may hold its records.
    let quiet = ["async_nats=off", "ureq=off", "sled=warn"];
    let directives = Vec::from_iter(directives.filter(is_usable).chain(quiet));
    directives.join(",").parse().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    #[test]
    fn a_bad_directive_spoils_no_other_and_secrets_stay_quiet() {
        let filter = super::filter("warn, a=loud,gridseal_mqtt=debug,ureq=trace");
        assert!(filter.would_enable("gridseal_mqtt::broker", &Level::DEBUG));
        assert!(filter.would_enable("gridseal", &Level::WARN));
        assert!(!filter.would_enable("gridseal", &Level::INFO));
        assert!(!filter.would_enable("ureq::run", &Level::ERROR));
    }
}
