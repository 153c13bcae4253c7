//! `gridseal bench prove`: the cost of sealing one window, or several in a shared proof.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use gridseal_control::order::Transcript;
use gridseal_control::{Digest, Law, Window};
use gridseal_proofs::Seed;

use crate::bench::Fleet;
use crate::commands::Outcome;
use crate::commands::progress::progress_bar;

/// As in the largest window that a configuration may ask for.
const MAX_STEPS: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The law
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// The steps in a window
    #[arg(long, value_name = "N", default_value_t = 65_000, value_parser = value_parser!(u64).range(1..=MAX_STEPS))]
    steps: u64,

    /// How many controllers' windows share the proof
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u64).range(1..=MAX_STEPS))]
    controllers: u64,

    /// How many proofs to make; the median is reported
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u64).range(1..=1000))]
    rounds: u64,

    /// The proving threads [default: one a core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Answer<'a> {
    law: &'a str,
    controllers: u64,
    /// Over all controllers.
    steps: u64,
    threads: usize,
    prove_seconds: f64,
    verify_seconds: f64,
    steps_per_second: f64,
    proof_bytes: usize,
    conjectured_bits: u32,
    proven_bits: u32,
}

pub fn run(args: Args) -> Result<Outcome> {
    let steps = args.steps * args.controllers;
    ensure!(
        steps <= MAX_STEPS,
        "--steps times --controllers is {steps}; the most is {MAX_STEPS}"
    );
    let law = crate::files::read_law(&args.law)?;
    let windows = windows(&law, args.controllers as usize, args.steps);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, usize::from))
        .build()?;

    let bar = progress_bar("proving", "{msg} {wide_bar} {pos}/{len}");
    bar.set_length(args.rounds);
    let (mut proving, mut verifying, mut proof_bytes) = (Vec::new(), Vec::new(), 0);
    let mut soundness = None;
    for _ in bar.wrap_iter(0..args.rounds) {
        let prove = || gridseal_proofs::prove(&law, Digest::default(), &windows, &Seed::fresh());
        let proof = timed(&mut proving, || pool.install(prove))?;
        let verified = timed(&mut verifying, || gridseal_proofs::verify(&proof))
            .context("the proof does not verify")?;
        soundness.get_or_insert_with(|| verified.security());
        proof_bytes = proof_bytes.max(proof.len());
    }
    bar.finish_and_clear();

    let soundness = soundness.context("no proof was made")?;
    let prove_seconds = median(proving);
    let answer = Answer {
        law: law.name(),
        controllers: args.controllers,
        steps,
        threads: pool.current_num_threads(),
        prove_seconds,
        verify_seconds: median(verifying),
        steps_per_second: steps as f64 / prove_seconds,
        proof_bytes,
        conjectured_bits: soundness.conjectured,
        proven_bits: soundness.proven,
    };
    match args.json {
        true => crate::output::json(&answer)?,
        false => answer.print(),
    }
    Ok(Outcome::Passed)
}

fn windows(law: &Law, controllers: usize, steps: u64) -> Vec<Window> {
    let mut fleet = Fleet::new(law, controllers);
    let window = |controller| {
        let mut transcript = Transcript::new(law.clone(), false);
        for number in 0..steps {
            transcript.push(fleet.step(controller, number));
        }
        transcript.finish();
        transcript.linked_windows(&format!("bench-{controller}"), Seed::fresh().0)
    };
    (0..controllers).flat_map(window).collect()
}

pub fn timed<T>(seconds: &mut Vec<f64>, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let done = work();
    seconds.push(began.elapsed().as_secs_f64());
    done
}

pub fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

impl Answer<'_> {
    fn print(&self) {
        say!("law      {}", self.law.escape_debug());
        say!("threads  {}", self.threads);
        say!(
            "prove    {} steps in {:.3} s",
            self.steps,
            self.prove_seconds
        );
        say!("verify   {:.1} ms", self.verify_seconds * 1e3);
        say!(
            "proof    {} bytes, {:.1} a step",
            self.proof_bytes,
            self.proof_bytes as f64 / self.steps as f64
        );
        say!(
            "sound to {} bits conjectured, {} proven",
            self.conjectured_bits,
            self.proven_bits
        );
        say!("\n{:.0} steps proved a second.", self.steps_per_second);
    }
}
