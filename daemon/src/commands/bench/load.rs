//! `gridseal bench load`: a fleet's traffic, from one process.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use gridseal_mqtt::{Endpoint, topic};

use crate::bench::load::{self, Plan, Report};
use crate::bench::{Discard, Fleet};
use crate::commands::Outcome;
use crate::commands::broker::BrokerArgs;
use crate::commands::progress::progress_bar;
use crate::config::parse_duration;

const MAX_STEPS: u64 = 10_000_000_000;
const SLOWEST_RATE: f64 = 0.01;
const DEFAULT_DURATION: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// The law that the daemon has for these controllers
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// How many controllers take turns
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u64).range(1..=1_000_000))]
    controllers: u64,

    /// Their ids are this and a number from 0
    #[arg(long, value_name = "TEXT", default_value = "bench-")]
    prefix: String,

    /// Steps a second, over all controllers [default: one for each; with --steps, no limit]
    #[arg(long, value_name = "N")]
    rate: Option<f64>,

    /// How long to publish at that rate, like 90s or 10m [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,

    /// How many steps to publish, over all controllers
    #[arg(long, value_name = "N", conflicts_with = "duration", value_parser = value_parser!(u64).range(1..=MAX_STEPS))]
    steps: Option<u64>,

    /// Await only the broker's acknowledgements, for a daemon with verdicts = "findings"
    #[arg(long)]
    no_verdicts: bool,

    /// Subscribe to the steps and discard them, to measure the broker without a daemon
    #[arg(long)]
    discard: bool,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    broker: BrokerArgs,
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    parse_duration(text).ok_or("expected a length of time, like 90s or 10m")
}

pub fn run(args: Args) -> Result<Outcome> {
    let plan = args.plan()?;
    let fleet = Fleet::new(
        &crate::files::read_law(&args.law)?,
        plan.controllers as usize,
    );
    let endpoint = args.broker.endpoint()?;
    let report = publish(&endpoint, &plan, fleet, args.discard)
        .with_context(|| format!("the broker at {endpoint}"))?;
    match args.json {
        true => crate::output::json(&report)?,
        false => print(&report),
    }

    let obeyed = |verdict: &String| verdict == "accepted" || verdict == "anchor";
    let all_obeyed = report.verdicts.keys().all(obeyed);
    if !all_obeyed {
        note!(
            "Not every step was accepted. Has the daemon a [[controller]] for \"{}*\" with this law?",
            plan.prefix
        );
    } else if report.unanswered > 0 {
        note!(
            "{} steps got no verdict. Is a daemon subscribed to this broker, with verdicts = \"all\"?",
            report.unanswered
        );
    }
    Ok(Outcome::of(report.unanswered == 0 && all_obeyed))
}

fn publish(endpoint: &Endpoint, plan: &Plan, fleet: Fleet, discard: bool) -> Result<Report> {
    let bar = progress_bar("publishing", "{msg} {wide_bar} {percent:>3} % {eta}");
    bar.set_length(plan.steps);
    if !discard {
        return load::run(endpoint, plan, fleet, &bar);
    }
    let subscriber = Discard::start(endpoint, plan)?;
    let began = Instant::now();
    let mut report = load::run(endpoint, plan, fleet, &bar)?;
    subscriber.finish()?;
    report.took(began.elapsed());
    Ok(report)
}

fn print(report: &Report) {
    say!(
        "steps     {} in {:.2} s: {:.0} a second, of {} bytes each",
        report.steps,
        report.seconds,
        report.steps_per_second,
        report.payload_bytes / report.steps.max(1)
    );
    if let Some(delay) = &report.delay_ms {
        let count = |(verdict, count): (&String, _)| format!("{count} {}", verdict.escape_debug());
        let counts: Vec<_> = report.verdicts.iter().map(count).collect();
        say!("verdicts  {}", counts.join(", "));
        say!(
            "delay     p50 {} ms, p90 {} ms, p99 {} ms, longest {} ms",
            delay.p50,
            delay.p90,
            delay.p99,
            delay.max
        );
    }
}

impl Args {
    fn plan(&self) -> Result<Plan> {
        ensure!(
            topic::is_level(&self.prefix),
            "--prefix must fit in one level of a topic: no /, + or #"
        );
        ensure!(
            (self.rate).is_none_or(|rate| rate.is_finite() && rate >= SLOWEST_RATE),
            "--rate must be a number from {SLOWEST_RATE} up"
        );
        let (steps, rate) = match self.steps {
            Some(steps) => (steps, self.rate),
            None => {
                let rate = self.rate.unwrap_or(self.controllers as f64);
                let seconds = self.duration.unwrap_or(DEFAULT_DURATION).as_secs_f64();
                ((rate * seconds).ceil() as u64, Some(rate))
            }
        };
        ensure!(
            steps <= MAX_STEPS,
            "--rate times --duration is past the limit of {MAX_STEPS} steps"
        );
        Ok(Plan {
            prefix: self.prefix.clone(),
            controllers: self.controllers,
            steps,
            rate,
            await_verdicts: !(self.no_verdicts || self.discard),
        })
    }
}
