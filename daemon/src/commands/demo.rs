//! `gridseal demo [--dir D] [--listen ADDR] [--exit]`

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::Outcome;
use crate::config::{Api, Config};
use crate::demo::{Tour, folder};
use crate::service::{Service, Signals, runtime};

#[derive(clap::Args)]
pub struct Args {
    /// Keep the configuration, laws and ledger here [default: a temporary folder]
    #[arg(long, value_name = "D")]
    dir: Option<PathBuf>,
    /// The address of the API and console [default: 127.0.0.1:8080, or a free port]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<SocketAddr>,
    /// Stop once a proof has been verified, instead of serving on
    #[arg(long)]
    exit: bool,
}

fn address(text: &str) -> Result<SocketAddr> {
    text.to_socket_addrs()?.min().context("it names no address")
}

pub fn run(args: Args) -> Result<Outcome> {
    let runtime = runtime()?;
    let outcome = match &args.dir {
        Some(dir) => runtime.block_on(show(dir, &args)),
        None => runtime.block_on(show(
            tempfile::TempDir::with_prefix("gridseal-demo-")?.path(),
            &args,
        )),
    };
    runtime.shutdown_background();
    outcome
}

async fn show(dir: &Path, args: &Args) -> Result<Outcome> {
    let mut signals = Signals::listen()?;
    // The usual ports are a convenience for someone who stays to look around.
    let address = |usual| folder::loopback(if args.exit { 0 } else { usual });
    let api = args
        .listen
        .unwrap_or_else(|| address(Api::DEFAULT_LISTEN.port()));
    let (config, meter) = folder::prepare(dir, api, address(1883))?;
    let mut service = Service::start(Config::load(&config)?).await?;
    let tour = Tour {
        meter,
        began: crate::clock::now(),
        config: service.config(),
        folder: dir.to_owned(),
        url: service.url().to_owned(),
        broker: service
            .broker_address()
            .context("the demo's broker is embedded")?,
    };

    let story = tokio::task::spawn_blocking(move || (tour.run(), tour));
    let told = tokio::select! {
        told = story => Some(told?),
        () = service.serve(&mut signals) => None,
    };
    let outcome = match told {
        Some((Ok(fetched), tour)) => {
            if !args.exit {
                tour.suggest(&fetched);
                service.serve(&mut signals).await;
            }
            Outcome::Passed
        }
        Some((Err(error), _)) => {
            note!("the demo failed: {error:#}");
            Outcome::Failed
        }
        None => Outcome::Failed,
    };
    service.stop().await.map(|()| outcome)
}
