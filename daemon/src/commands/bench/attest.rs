//! `gridseal bench attest`: what it costs to sign a file's steps, and to prove them signed.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use clap::value_parser;
use gridseal_audit::{Demands, SignerKey};
use gridseal_control::order::Transcript;
use gridseal_control::{Digest, Law, Line, Window};
use gridseal_mqtt::{Broker, BrokerSettings, Endpoint, Event, Inlet, Outbox};
use gridseal_proofs::Seed;
use gridseal_source::{MAX_STEPS, OpenBlock};
use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};
use tokio::runtime::Builder;
use tokio::sync::{mpsc, watch};

use super::prove::{median, timed};
use crate::attest::{self, BLOCK_STEPS, Feed, Layout, Settings, Signer};
use crate::commands::Outcome;
use crate::commands::steps::StepsArgs;

const CONTROLLER: &str = "bench";

#[derive(clap::Args)]
pub struct Args {
    /// The law
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// The steps in a block
    #[arg(long, value_name = "N", default_value_t = BLOCK_STEPS, value_parser = value_parser!(u16).range(1..=MAX_STEPS as i64))]
    block_steps: u16,

    /// How often to measure; the medians are reported
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u64).range(1..=1000))]
    rounds: u64,

    /// The proving threads
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = value_parser!(u16).range(1..=1024))]
    threads: u16,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    steps: StepsArgs,
}

#[derive(serde::Serialize)]
struct Answer {
    steps: usize,
    blocks: usize,
    attest_seconds: f64,
    unsigned_seconds: f64,
    signed_seconds: f64,
    unsigned_bytes: usize,
    signed_bytes: usize,
}

pub fn run(args: Args) -> Result<Outcome> {
    let (law, args) = (crate::files::read_law(&args.law)?, Arc::new(args));
    let (key, options) = (
        SignerKey::from_seed(CONTROLLER, &[1; 32])?,
        args.steps.options(),
    );
    let mut transcript = Transcript::new(law.clone(), false);
    (args.steps).read(&args.steps.open(&law, &options)?, |found| {
        drop(transcript.push(found.step))
    })?;
    transcript.finish();
    let unsigned = transcript.linked_windows(CONTROLLER, [1; 32]);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.into())
        .build()?;
    let prove = |windows: &[Window]| {
        pool.install(|| gridseal_proofs::prove(&law, Digest::default(), windows, &Seed::fresh()))
    };
    let mut demands = Demands::default();
    demands.sources.add(None, key.verifier());

    let ([mut attesting, mut plain, mut with_blocks], mut last) =
        (<[Vec<f64>; 3]>::default(), None);
    for _ in 0..args.rounds {
        let (seconds, blocks) = deliver(&args, &law, &key)?;
        attesting.push(seconds);
        let (steps, signed) = attach(&unsigned, blocks)?;
        let unsigned_bytes = timed(&mut plain, || prove(&unsigned))?.len();
        let proof = timed(&mut with_blocks, || prove(std::slice::from_ref(&signed)))?;
        ensure!(
            demands.verify(&proof)?.passed(),
            "not every step is proved to be the source's"
        );
        last = Some((steps, signed.blocks().len(), unsigned_bytes, proof.len()));
    }
    let (steps, blocks, unsigned_bytes, signed_bytes) = last.context("nothing was measured")?;
    let answer = Answer {
        steps,
        blocks,
        attest_seconds: median(attesting),
        unsigned_seconds: median(plain),
        signed_seconds: median(with_blocks),
        unsigned_bytes,
        signed_bytes,
    };
    match args.json {
        true => crate::output::json(&answer)?,
        false => answer.print(),
    }
    Ok(Outcome::Passed)
}

/// Does all that `attest` does, on one core, with a broker on loopback. Gives the seconds and the blocks.
fn deliver(args: &Arc<Args>, law: &Law, key: &SignerKey) -> Result<(f64, Vec<OpenBlock>)> {
    let (runtime, spool) = (
        Builder::new_current_thread().enable_all().build()?,
        tempfile::tempdir()?,
    );
    let broker = runtime
        .block_on(async { Broker::bind(BrokerSettings::new((Ipv4Addr::LOCALHOST, 0).into())) })?;
    let endpoint = Endpoint::new(broker.address().into());
    let (events, mut heard) = mpsc::channel::<Event>(64);
    let (_filters, filters) = watch::channel(vec!["gridseal/+/step".to_owned()]);
    let (_stop, stop) = watch::channel(false);
    let (_outbox, verdicts) = runtime.block_on(async { Outbox::new(Default::default()) });
    runtime.spawn(broker.run(
        Inlet {
            filters,
            events,
            stop,
        },
        verdicts,
    ));

    let settings = Settings {
        layout: Layout::of(CONTROLLER, law)?,
        key: key.clone(),
        spool: spool.path().to_owned(),
        block_steps: args.block_steps.into(),
        block_age: Duration::from_hours(1),
    };
    let (args, law) = (Arc::clone(args), law.clone());
    let source = runtime.spawn_blocking(move || {
        // The threads that it starts inherit the one core.
        let mut core = CpuSet::new();
        core.set(sched_getcpu());
        sched_setaffinity(None, &core)?;
        let began = Instant::now();
        let input = move |feed: &Feed| attest::input::read(&args.steps, &law, true, feed);
        let delivery = attest::run(
            Signer::open(settings)?,
            &endpoint,
            input,
            std::future::pending(),
        );
        Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(delivery)?;
        anyhow::Ok(began.elapsed().as_secs_f64())
    });
    let mut payloads: Vec<Bytes> = Vec::new();
    let listen = async {
        while let Some(event) = heard.recv().await {
            if let Event::Messages(messages, receipt) = event {
                payloads.extend(messages.into_iter().map(|message| message.payload));
                receipt.acknowledge();
            }
        }
    };
    let seconds = runtime.block_on(async {
        tokio::select! {
            seconds = source => seconds?,
            () = listen => Err(anyhow!("the broker has stopped")),
        }
    })?;
    let blocks = payloads
        .iter()
        .filter_map(|payload| OpenBlock::from_bytes(payload).ok());
    Ok((seconds, blocks.collect()))
}

/// The count of the window's steps, and the window with its blocks.
fn attach(windows: &[Window], blocks: Vec<OpenBlock>) -> Result<(usize, Window)> {
    let steps = Vec::from_iter(windows[0].lines().filter_map(|line| match line {
        Line::Step { run, step, .. } => Some((run, step)),
        Line::Resumed { .. } => None,
    }));
    ensure!(
        windows.len() == 1 && steps.len() == blocks.iter().map(OpenBlock::count).sum::<usize>(),
        "the benchmark needs a file whose steps are in order, each once"
    );
    let (mut window, mut place) = (windows[0].clone(), 0);
    for block in blocks {
        let (run, step) = steps[place];
        place += block.count();
        window.attest(run, step, block);
    }
    Ok((steps.len(), window))
}

impl Answer {
    fn print(&self) {
        say!("steps           {} in {} blocks", self.steps, self.blocks);
        say!("attest          {:.3} s, on one core", self.attest_seconds);
        say!(
            "prove unsigned  {:.3} s, {} bytes",
            self.unsigned_seconds,
            self.unsigned_bytes
        );
        say!(
            "prove signed    {:.3} s, {} bytes",
            self.signed_seconds,
            self.signed_bytes
        );
        say!(
            "\nSigned steps take {:.2} times as long to prove, and are signed {:.1} times as fast as that.",
            self.signed_seconds / self.unsigned_seconds,
            self.signed_seconds / self.attest_seconds
        );
    }
}
